"""Laplace inversion in one or more variables, by Euler's method with an error estimate.

The Bromwich integral along a vertical line becomes, by the midpoint rule, a Fourier series that
converges slowly. Euler summation (Abate and Whitt 1992) cures that by fading the last terms out with
binomial weights. The weights here come from a Kaiser window instead, which does the same for a whole
range of arguments, so that one set of nodes serves an octave of a curve.

Three errors remain, each relative to the size of exp(-shift t) f(t):

* aliasing, about exp(-damping);
* rounding, magnified by exp(damping / (2 stretch)) per variable;
* truncation, which is negligible for a smooth f and falls like a power of the terms at a kink.

All are estimated, the first only if exp(-shift t) f(t) grows slowly at most, and the terms double
until the tolerance is met. For relative accuracy
in a tail that decays like exp(-R t), shift by -R.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON, Approximation
from ruinkit.numerics.series import powers

_KAISER_SHAPE = 32.0
_TERMS_PER_HALF_TURN = 36
_FADE = 0.6


def invert(
    transform: Callable[..., Array],
    *points: ArrayLike,
    shifts: Sequence[ArrayLike] | None = None,
    frequencies: Sequence[float] | None = None,
    rtol: float = 1e-10,
    atol: ArrayLike = 0.0,
    offset: ArrayLike = 0.0,
    damping: float = 30.0,
    stretch: float | None = None,
    max_terms: int = 2**15,
    max_nodes: int = 2**22,
    together: bool = False,
) -> Approximation:
    """The real function f at positive `points`, one array per variable, from its Laplace transform.

    `transform` gets one complex array per variable, shaped to broadcast into a grid, and must be
    analytic to the right of the `shifts`. No node is real. Points share nodes when they lie within
    an octave and have equal shifts, so round shifts that vary from point to point. `frequencies`
    are angular frequencies that the first attempt must already cover, for an f with a hidden
    periodicity. `offset` is a known part of f that was taken out of the transform; it is added back
    before the tolerance is applied. Doubling stops at `max_terms` per variable and `max_nodes` in all.
    With `together`, a transform in one variable gets the first nodes of all octaves in one call.
    """
    count = len(points)
    stretch = stretch or (2 if count == 1 else 4)
    arrays = np.broadcast_arrays(*points, *(shifts or [0.0] * count), atol, offset)
    columns = np.array([array.ravel() for array in arrays], float)
    where, moved, (floor, known) = columns[:count], columns[count:-2], columns[-2:]
    value, error = np.zeros(floor.size), np.zeros(floor.size)
    groups = _groups(where, moved)
    # Unequal damping keeps nodes off removable singularities such as s1 = s2.
    first_lines = [
        [
            _Line.covering(where[k, members], moved[k, members[0]], damping + k, stretch).reaching(
                f, max_terms
            )
            for k, f in enumerate(frequencies or [0.0] * count)
        ]
        for members in groups
    ]
    known_grids: dict[_Line, Array] = {}
    if together and groups:
        only = [line for (line,) in first_lines]
        joined = transform(np.concatenate([line.nodes() for line in only]))
        known_grids.update(
            zip(only, np.split(joined, np.cumsum([line.terms for line in only])[:-1]), strict=True)
        )
    for members, lines in zip(groups, first_lines, strict=True):
        while True:
            grid = known_grids[lines[0]] if lines[0] in known_grids else _grid(transform, lines)
            value[members], truncation, rounding = _sum(grid, lines, where[:, members])
            aliasing = 5 * count * math.exp(-damping) * np.abs(value[members])
            error[members] = truncation.sum(axis=0) + rounding + aliasing
            value[members] += known[members]
            allowed = np.maximum(floor[members] + rtol * np.abs(value[members]), rounding) / count
            short = truncation > allowed
            finer = _refined(lines, short.any(axis=1), max_terms, max_nodes)
            if finer == lines:
                break
            lines, members = finer, members[short.any(axis=0)]
    return Approximation(value.reshape(arrays[0].shape), error.reshape(arrays[0].shape))


def fade(position: ArrayLike) -> Array:
    """A step from 1 at position 0 to 0 at position 1, smooth to rounding error and analytic."""
    return special.erfc(11.6 * (np.asarray(position) - 0.5)) / 2


@dataclass(frozen=True)
class _Line:
    """Equally spaced nodes on the upper half of a vertical line."""

    abscissa: float
    spacing: float
    terms: int

    @classmethod
    def covering(cls, t: Array, shift: float, damping: float, stretch: float) -> "_Line":
        half_period = stretch * t.max()
        terms = 8 * math.ceil(_TERMS_PER_HALF_TURN * half_period / t.min() / 8)
        return cls(shift + damping / (2 * half_period), math.pi / half_period, terms)

    def reaching(self, frequency: float, max_terms: int) -> "_Line":
        wanted = min(frequency / self.spacing / (1 - _FADE), max_terms)
        return replace(self, terms=max(self.terms, math.ceil(wanted)))

    def nodes(self) -> Array:
        return self.abscissa + 1j * self.spacing * (np.arange(self.terms) + 0.5)

    def series(self, coefficients: Array, t: Array) -> Array:
        """phases(t) @ coefficients, in blocks of terms so that the phases are never all formed."""
        width = math.isqrt(self.terms) + 1
        blocks = np.zeros((width * width, coefficients.shape[1]), complex)
        blocks[: self.terms] = coefficients
        half_step = np.exp(0.5j * self.spacing * t)
        within = powers(half_step**2, width + 1).T
        partial = blocks.T.reshape(-1, width) @ within[:width]
        return (partial.reshape(-1, width, t.size) * powers(within[width], width).T).sum(
            axis=1
        ).T * half_step[:, None]

    def phases(self, t: Array) -> Array:
        half_step = np.exp(0.5j * self.spacing * t)
        return powers(half_step**2, self.terms) * half_step[:, None]


@lru_cache(maxsize=64)
def _weights(terms: int) -> tuple[Array, Array]:
    """The summation weights, and their difference from weights that fade out earlier."""
    window = np.kaiser(round(_FADE * terms), _KAISER_SHAPE)
    falling = np.cumsum(window[::-1])[::-1] / window.sum()
    flat = terms - window.size
    weights = np.concatenate([np.ones(flat), falling])
    earlier = np.concatenate([np.ones(flat // 2), falling, np.zeros(flat - flat // 2)])
    return weights, weights - earlier


def _groups(where: Array, shifts: Array) -> list[Array]:
    if not where.size:
        return []
    octaves = np.floor(np.log2(where.max(axis=1, keepdims=True)) - np.log2(where))
    keys = np.concatenate([octaves, shifts])
    ordering = np.lexsort(keys)
    return np.split(ordering, np.flatnonzero(np.diff(keys[:, ordering]).any(axis=0)) + 1)


def _refined(lines: list[_Line], short: Array, max_terms: int, max_nodes: int) -> list[_Line]:
    finer = list(lines)
    for k in sorted(np.flatnonzero(short), key=lambda k: lines[k].terms):
        nodes = math.prod(2 * line.terms for line in finer) // 2
        if 2 * lines[k].terms <= max_terms and 2 * nodes <= max_nodes:
            finer[k] = replace(lines[k], terms=2 * lines[k].terms)
    return finer


def _grid(transform: Callable[..., Array], lines: list[_Line]) -> Array:
    # As f is real, the first variable needs only the upper half of its line.
    axes = [line.nodes() for line in lines]
    axes[1:] = [np.concatenate([nodes, nodes.conj()]) for nodes in axes[1:]]
    return np.broadcast_to(transform(*np.ix_(*axes)), [nodes.size for nodes in axes])


def _sum(grid: Array, lines: list[_Line], where: Array) -> tuple[Array, Array, Array]:
    """The values, their truncation errors by variable, and their rounding errors."""
    size = np.abs(grid)
    for k, line in enumerate(lines):
        size = (_weights(line.terms)[0] @ size.reshape(2 if k else 1, line.terms, -1)).sum(axis=0)

    block = max(1, 500_000 // max(*grid.shape, grid.size // len(grid))) if len(lines) > 1 else 512
    parts = [_contract(grid, lines, where[:, at : at + block]) for at in range(0, where.shape[1], block)]
    sums = np.concatenate(parts, axis=1)
    exponent = sum(line.abscissa * t + math.log(line.spacing) for line, t in zip(lines, where, strict=True))
    with np.errstate(over="ignore"):
        factor = 2 * np.exp(exponent) / (2 * math.pi) ** len(lines)
    # At a kink, what the last terms add is 2/5 of the error that is left.
    return factor * sums[0], 3 * factor * sums[1:], factor * EPSILON * size


def _contract(grid: Array, lines: list[_Line], where: Array) -> Array:
    """Row 0: the weighted sums. Row k + 1: how much the last terms of variable k add to them.

    Moduli of one-sided sums give the envelope of that contribution, which cannot vanish by luck.
    """
    if len(lines) == 1:
        total, last = lines[0].series(np.column_stack(_weights(lines[0].terms)) * grid[:, None], where[0]).T
        return np.array([total.real, np.abs(last)])
    phases = [line.phases(t) for line, t in zip(lines, where, strict=True)]
    matrix = grid.reshape(len(grid), -1)
    weights, band = _weights(lines[0].terms)
    total, bands = phases[0] @ (weights[:, None] * matrix), [[phases[0] @ (band[:, None] * matrix)]]
    for line, phase in zip(lines[1:], phases[1:], strict=True):
        weights, band = _weights(line.terms)
        bands = [[sum(_halves(part, phase * weights)) for part in parts] for parts in bands]
        bands.append(_halves(total, phase * band))
        total = sum(_halves(total, phase * weights))
    return np.array([total[:, 0].real, *(sum(np.abs(part)[:, 0] for part in parts) for parts in bands)])


def _halves(partial: Array, weights: Array) -> list[Array]:
    """Sum out the next variable, over the upper and the lower half of its line."""
    split = partial.reshape(len(weights), 2, weights.shape[1], -1)
    return [(weights[:, None] @ split[:, 0])[:, 0], (weights.conj()[:, None] @ split[:, 1])[:, 0]]
