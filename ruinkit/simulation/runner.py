"""Split a simulation into seeded chunks, run them on any executor, and pool the scores.

The chunks and their seeds depend on `paths` and `seed` alone, and they are pooled in order, so the
result is the same on any number of threads or machines.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence
from numpy.typing import ArrayLike

from ruinkit._checks import Array, integer, shaped
from ruinkit.simulation.estimate import Estimate

Sampler = Callable[[Generator, int], Array]

DEFAULT_PATHS = 100_000
MAX_PATHS = 10**12

_SCORES_PER_CHUNK = 2**21
# Tasks under way on an executor of the caller's, whose number of workers is unknown.
_WINDOW = 256
_stopped_runs: set[bytes] = set()
_worker = threading.local()


class Stopped(Exception):
    """Raised inside a chunk whose run was interrupted or has failed."""


def checkpoint() -> None:
    """Leave the current chunk if its run has stopped. Long samplers call this now and then."""
    if getattr(_worker, "run", None) in _stopped_runs:
        raise Stopped


def random_generator(seed: Any) -> Generator:
    """The generator for a single sample path."""
    return Generator(SFC64(_entropy(seed)))


def simulate(
    sampler: Sampler,
    *,
    paths: int,
    seed: int | None,
    executor: Executor | None = None,
    progress: bool | None = None,
    shape: tuple[int, ...] = (),
    ceiling: ArrayLike = 1.0,
) -> Estimate:
    """The mean of the scores that `sampler(rng, count)` gives, one row of them per path.

    A row is reshaped to `shape`. The sampler must be picklable, as a `functools.partial` of a module's
    function is. `ceiling` bounds the mean score of a path that scores at all; it sets the interval
    when none does. A dask `Client` stands for its executor.
    """
    paths = integer("paths", paths, at_least=2, at_most=MAX_PATHS)
    entropy = _entropy(seed)
    if callable(get_executor := getattr(executor, "get_executor", None)):
        executor = get_executor(pure=False)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor or None, got {executor!r:.60}")
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r:.60}")
    width = int(np.prod(shape))
    if not width:
        return Estimate(np.empty(shape), np.empty(shape), paths)

    # Enough chunks to share out, each long enough to hide its overhead and short enough for memory.
    size = min(max(paths // 16, 512), 16_384, max(_SCORES_PER_CHUNK // width, 16))
    # Sending a task to another process costs about as much as a chunk, so long runs send several at once.
    batch = 1 if executor is None else max(min(paths // size // _WINDOW, size // 512), 1)
    total = None
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(cores()))
        bar = stack.enter_context(_progress_bar(paths, progress))
        chunks = partial(_run_chunks, sampler, entropy, paths, size)
        starts = range(0, paths, size)
        batches = (starts[first : first + batch] for first in range(0, len(starts), batch))
        tallies = _tallies(pool, chunks, batches, 4 * cores() if executor is None else _WINDOW)
        stack.callback(tallies.close)
        for tally in tallies:
            total = tally if total is None else total.merged(tally)
            bar.update(tally.count)
    assert total is not None
    largest = np.where(total.largest > 0, total.largest, np.broadcast_to(ceiling, shape).ravel())
    error = total.spread / np.sqrt(paths * (paths - 1.0))
    binary = total.binary and bool((largest == 1).all())
    return Estimate(shaped(total.mean, shape), shaped(error, shape), paths, shaped(largest, shape), binary)


@dataclass(frozen=True)
class _Tally:
    """Scores in summary. `spread` is the root of the summed squared deviations, which cannot underflow."""

    count: int
    total: Array
    spread: Array
    largest: Array
    binary: bool

    @classmethod
    def of(cls, scores: Array) -> "_Tally":
        largest = np.abs(scores).max(axis=0)
        unit = np.where(largest > 0, largest, 1.0)
        total = scores.sum(axis=0)
        spread = unit * np.linalg.norm((scores - total / len(scores)) / unit, axis=0)
        return cls(len(scores), total, spread, largest, bool(((scores == 0) | (scores == 1)).all()))

    @property
    def mean(self) -> Array:
        return self.total / self.count

    def merged(self, other: "_Tally") -> "_Tally":
        count = self.count + other.count
        between = (other.mean - self.mean) * np.sqrt(self.count * other.count / count)
        spread = np.hypot(np.hypot(self.spread, other.spread), between)
        largest = np.maximum(self.largest, other.largest)
        return _Tally(count, self.total + other.total, spread, largest, self.binary and other.binary)


def _run_chunks(
    sampler: Sampler, entropy: int, paths: int, size: int, starts: range, run: bytes
) -> list[_Tally]:
    _worker.run = run
    tallies = []
    for start in starts:
        checkpoint()
        count = min(size, paths - start)
        rng = Generator(SFC64(SeedSequence(entropy, spawn_key=(start // size,))))
        tallies.append(_Tally.of(np.asarray(sampler(rng, count), float).reshape(count, -1)))
    return tallies


def _tallies(
    pool: Executor, chunks: Callable[..., list[_Tally]], batches: Iterator[range], window: int
) -> Any:
    """Yield the chunks' tallies in order, with at most `window` batches under way."""
    run = os.urandom(16)
    pending: deque[tuple[range, Future[list[_Tally]]]] = deque()
    try:
        while True:
            for starts in islice(batches, window - len(pending)):
                pending.append((starts, pool.submit(chunks, starts, run)))
            if not pending:
                return
            starts = pending[0][0]
            # Dask repeats the work of a lost worker, unless that dies just as it hands a result over.
            if _first_finished(pending).exception() and not isinstance(pool, ThreadPoolExecutor):
                pending[0] = starts, pool.submit(chunks, starts, run)
            yield from _first_finished(pending).result()
            pending.popleft()
    finally:
        if pending:
            _stopped_runs.add(run)
            for _, future in pending:
                future.cancel()


def _first_finished(pending: deque[tuple[range, Future[list[_Tally]]]]) -> Future[list[_Tally]]:
    first = pending[0][1]
    # Waking up now and then lets Ctrl-C through on every platform.
    while not wait([first], timeout=0.2).done or first.cancelled():
        # When its scheduler goes, dask cancels most futures, but never finishes those it was fetching.
        if any(future.cancelled() for _, future in pending):
            raise RuntimeError("the executor dropped the simulation: it was shut down, or lost its scheduler")
    return first


def _entropy(seed: Any) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(16))
    integer("seed", seed, at_least=0)
    return int(seed)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def kernel_cache() -> str:
    """The folder for compiled kernels: beside the sources ("") in a clone, but never in an installation."""
    module = Path(__file__).resolve()
    if not (module.parents[1] / "_book").is_dir():
        return ""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Numba overlooks changes in the functions that a kernel calls, so each installation starts afresh.
    return os.path.join(home, "ruinkit", f"{module.stat().st_mtime_ns:x}")


def _progress_bar(paths: int, progress: bool | None) -> Any:
    """By default, a bar for long runs in a terminal or notebook, unless RUINKIT_PROGRESS is 0."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    wanted = watched and os.environ.get("RUINKIT_PROGRESS") != "0" if progress is None else progress
    delay = 0 if progress else 2
    return tqdm(total=paths, unit=" paths", unit_scale=True, delay=delay, leave=False, disable=not wanted)
