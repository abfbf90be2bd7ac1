"""Sums of very many exponentials, as in the transform of an empirical law."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON
from ruinkit.numerics.series import powers

_TERMS = 24
_NEGLIGIBLE_EXPONENT = 60.0


@dataclass(frozen=True, eq=False)
class ExponentialSum:
    """s -> sum of weights * exp(-s * points), for increasing points >= 0 and real or complex s.

    Points within 2/|s| of a common centre are merged into one Taylor series, so the cost follows
    the number of oscillations across the points rather than the number of points.
    """

    points: Array
    weights: Array
    _bins: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    def __call__(self, s: ArrayLike) -> Array:
        argument = np.asarray(s)
        flat = argument.ravel().astype(np.result_type(argument, float))
        if self.points.size <= 64 or self.points.size * flat.size <= 200_000:
            return _sum(flat, self.points, self.weights[:, None], 0.0).reshape(argument.shape)
        result = np.empty_like(flat)
        levels = np.ceil(np.log2(np.maximum(np.abs(flat) * self.points[-1], 1)) / 2)
        for level in np.unique(levels):
            width = 4 * self.points[-1] / 4.0**level
            if level not in self._bins:
                self._bins[level] = self._merged(width)
            result[levels == level] = _sum(flat[levels == level], *self._bins[level], width)
        return result.reshape(argument.shape)

    def _merged(self, width: float) -> tuple[Array, Array]:
        """Bin centres and Taylor coefficients, or the points themselves where bins do not pay."""
        index = np.floor((self.points - self.points[0]) / width)
        starts = np.flatnonzero(np.diff(index, prepend=-1))
        if 3 * starts.size > index.size:
            return self.points, self.weights[:, None]
        sizes = np.diff(starts, append=index.size)
        centres = (self.points[starts] + self.points[starts + sizes - 1]) / 2
        offset = (self.points - np.repeat(centres, sizes)) / width
        term, moments = self.weights.copy(), np.empty((starts.size, _TERMS))
        for k in range(_TERMS):
            moments[:, k] = np.add.reduceat(term, starts)
            term *= offset
        return centres, moments / special.factorial(np.arange(_TERMS))


def _sum(s: Array, centres: Array, moments: Array, width: float) -> Array:
    slowest = s.real.min(initial=math.inf)
    if slowest > 0:
        kept = np.searchsorted(centres, centres[0] + width + _NEGLIGIBLE_EXPONENT / slowest, side="right")
        centres, moments = centres[:kept], moments[:kept]
    result = np.empty_like(s)
    block = max(32, 50_000 // centres.size)
    for start in range(0, s.size, block):
        part = s[start : start + block]
        by_order = _product(_exponentials(part, centres), moments)
        result[start : start + block] = (by_order * powers(-part * width, moments.shape[1])).sum(axis=1)
    return result


def _exponentials(s: Array, centres: Array) -> Array:
    """exp(-s centre) with a row per s. Equal steps in s, as on a contour, need only products."""
    step = (s[-1] - s[0]) / max(s.size - 1, 1)
    if s.size > 4 and not step.real and np.abs(np.diff(s) - step).max() <= 4 * EPSILON * np.abs(s).max():
        return powers(np.exp(-step * centres), s.size).T * np.exp(-s[0] * centres)
    return np.exp(-np.outer(s, centres))


def _product(table: Array, moments: Array) -> Array:
    """table @ moments, without making the real moments complex."""
    if not np.iscomplexobj(table) or np.iscomplexobj(moments) or moments.shape[1] == 1:
        return table @ moments
    return np.ascontiguousarray(table.real) @ moments + 1j * (np.ascontiguousarray(table.imag) @ moments)


def decayed_sum(points: Array, weights: Array, rate: float, x: Array) -> Array:
    """The sum of weights * exp(-rate (x - point)) over the increasing points up to each x."""
    running = np.array(weights, float)
    span = 1
    while span < points.size:
        running[span:] += running[:-span] * np.exp(-rate * (points[span:] - points[:-span]))
        span *= 2
    last = np.searchsorted(points, x, side="right") - 1
    return np.where(last >= 0, running[last] * np.exp(-rate * np.abs(x - points[last])), 0.0)
