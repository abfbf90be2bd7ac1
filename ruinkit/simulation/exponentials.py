"""Exponential variates in about two thirds of NumPy's time. Importing this module loads numba.

They are most of the cost of a Poisson path. The method is NumPy's own, Marsaglia and Tsang's exact
ziggurat on the SFC64 generator, but compiled into one loop.
"""

import math

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.streams import kernel

_LAYERS = 256
# The width of the base layer for which 256 layers of equal area end exactly at the density's peak.
_BASE = 7.697117470131050


def _layer_widths() -> Array:
    """Decreasing widths. The first is that of a rectangle with the area of the base and its tail."""
    area, widths = (_BASE + 1) * math.exp(-_BASE), [_BASE + 1, _BASE]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


def exponentials(rng: Generator, size: int, mean: float) -> Array:
    out = np.empty(size)
    _fill(rng.bit_generator.random_raw(4), mean, out)
    return out


@kernel
def _advance(a: np.uint64, b: np.uint64, c: np.uint64, count: np.uint64) -> tuple[np.uint64, ...]:
    """One step of SFC64: 64 random bits, then the next state."""
    bits = a + b + count
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, count + np.uint64(1)


@kernel
def _fill(state: Array, mean: float, out: Array) -> None:
    a, b, c, count = state[0], state[1], state[2], state[3]
    for k in range(out.size):
        passed = 0.0
        while True:
            bits, a, b, c, count = _advance(a, b, c, count)
            layer = bits & np.uint64(_LAYERS - 1)
            above = layer + np.uint64(1)
            x = np.int64(bits >> np.uint64(11)) * 2.0**-53 * _WIDTHS[layer]
            if x < _WIDTHS[above]:
                break
            if layer == 0:
                passed += _BASE  # The tail is again exponential.
                continue
            bits, a, b, c, count = _advance(a, b, c, count)
            share = np.int64(bits >> np.uint64(11)) * 2.0**-53
            if _HEIGHTS[layer] + share * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x):
                break
        out[k] = mean * (passed + x)
