"""Endless streams of variates for compiled path kernels. Importing this module loads numba.

NumPy fills a block at a time and the kernel takes one number at a time, so any law serves any kernel:

    @kernel
    def count_claims(waits, horizon, out):
        for path in range(out.size):
            time = draw(waits)
            while time <= horizon:
                out[path] += 1
                time += draw(waits)

    with streams(partial(law.sample, rng)) as (waits,):
        count_claims(waits, horizon, out)

A kernel may also take the generator itself, for uniform, normal and exponential variates.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np

from ruinkit._checks import Array
from ruinkit.simulation.runner import checkpoint, kernel_cache


def _compiled(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit` with a cache, which for an installed package is in the user's cache folder."""

    def decorate(function: Any) -> Any:
        config: Any = numba.config
        chosen = config.CACHE_DIR
        config.CACHE_DIR = chosen or kernel_cache()
        try:
            return numba.njit(cache=True, **options)(function)
        finally:
            config.CACHE_DIR = chosen

    return decorate


# Kernels release the GIL, so that chunks run on all cores.
kernel = _compiled(nogil=True, error_model="numpy")

# A stream is one float array: the read position, the key of its source, then the block.
_HEADER, _FIRST_BLOCK, _BLOCK = 2, 256, 65_536
_keys = itertools.count()
_sources: dict[int, "_Source"] = {}


class _Source:
    def __init__(self, key: int, sample: Callable[[int], Array]) -> None:
        self.sample, self.size = sample, _FIRST_BLOCK
        self.stream = np.empty(_HEADER + _BLOCK)
        self.stream[:_HEADER] = self.stream.size, key

    def refill(self) -> None:
        checkpoint()
        self.stream[-self.size :] = self.sample(self.size)
        self.stream[0] = self.stream.size - self.size
        # Blocks grow, so that a short run or an unused stream wastes little.
        self.size = min(4 * self.size, _BLOCK)


@contextmanager
def streams(*samplers: Callable[[int], Array]) -> Iterator[tuple[Array, ...]]:
    """One stream for each function from a size to that many variates."""
    keys = [next(_keys) for _ in samplers]
    _sources.update({key: _Source(key, sample) for key, sample in zip(keys, samplers, strict=True)})
    try:
        yield tuple(_sources[key].stream for key in keys)
    finally:
        for key in keys:
            del _sources[key]


def _refill_in_python(key: float) -> None:
    _sources[int(key)].refill()


@_compiled()
def _refill(key: float) -> None:
    with numba.objmode():
        _refill_in_python(key)


@kernel
def next_block(stream: Array) -> Array:
    """Fresh variates all at once, for a tight loop. Streams read only this way give equal sizes."""
    _refill(stream[1])
    start, stream[0] = int(stream[0]), stream.size
    return stream[start:]


# Without reference counting, which would cost more than the read.
@_compiled(nogil=True, _nrt=False)
def draw(stream: Array) -> float:
    """The stream's next variate."""
    if stream[0] == stream.size:
        _refill(stream[1])
    position = stream[0]
    stream[0] = position + 1
    return stream[np.uint64(position)]
