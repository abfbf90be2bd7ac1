"""Laplace inversion on or beside a kink, where it would otherwise converge slowly.

A claim that just ruins a line, or just closes the gap u1 - u2, parts the starting points into two sides on
which a function has different derivatives. The places of these kinks are known, from the claim pair's
`corners`. Their sizes are not, but the transform shows them: a kink at x = b adds

    exp(-s b) (J2 / s^2 + J3 / s^3 + ...)

to it, and at high frequencies a smooth window separates that from all that happens elsewhere. The J are
fitted there, and ramps of those sizes are subtracted. The ramps vanish at the wanted point, so nothing is
added back, and a bad fit shows in the error estimate.

Weak and oblique kinks are left in. On them the inversion's own error estimate, an envelope, can be a
thousand times too large. How far the value moved over the last half of the terms is then used instead.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON, Approximation
from ruinkit.numerics.inversion import invert

# As shares of a coordinate: how close a kink must be to matter, and how far from the next to be measured.
_NEAR, _ISOLATED = 0.2, 0.02
_MAX_FITS = 200
# The share of its frequencies that `invert` covers before its weights fade.
_COVERED = 0.4


def invert_without_ramps(
    transform: Callable[..., Array],
    points: Sequence[Array],
    shifts: Sequence[float],
    places: Sequence[Array],
    *,
    atol: Any = 0.0,
    offset: Any = 0.0,
    **options: Any,
) -> Approximation:
    """`invert`, at points of one octave, for a function with kinks at these `places` of each variable."""
    columns = np.array(np.broadcast_arrays(*points, atol, offset))
    return _Octave(transform, shifts, options, columns[:-2], *columns[-2:]).solved(places)


def octaves(*arrays: Array) -> list[Array]:
    """Groups of indices whose entries lie within an octave in each array, or are all 0."""
    if not arrays[0].size:
        return []
    with np.errstate(divide="ignore", invalid="ignore"):
        keys = [np.where(x > 0, np.floor(np.log2(x.max()) - np.log2(x) + 1e-9), -1) for x in arrays]
    group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == k) for k in range(group.max() + 1)]


@dataclass
class _Octave:
    """Points that share their nodes, and the transform on all the grids of nodes met so far.

    A `plan` has a row for each variable: the place of a kink to take out or 0, and how far beyond it the
    point lies.
    """

    transform: Callable[..., Array]
    shifts: Sequence[float]
    options: dict[str, Any]
    points: Array
    atol: Array
    offset: Array
    grids: list[Array] = field(default_factory=list)
    nodes: Sequence[Array] = ()

    def solved(self, places: Sequence[Array]) -> Approximation:
        """Try the fewest terms, then ramps where a kink is near, and last of all more terms alone."""
        plain = np.zeros((len(self.points), 2))
        result = self._inverted(np.arange(self.atol.size), plain, max_nodes=0)
        first_error, at = result.error.copy(), self._missing(result)
        if not (at.size and self.options["max_nodes"]):
            return result
        plans = np.hstack([_nearest(x[at], kinks) for x, kinks in zip(self.points, places, strict=True)])
        plans, group = np.unique(plans, axis=0, return_inverse=True)
        for k in np.flatnonzero(plans.any(axis=1))[:_MAX_FITS]:
            self._refine(result, at[group.ravel() == k], plans[k].reshape(-1, 2))
        # Where ramps have gained much, more terms without them would not do better.
        self._refine(result, np.flatnonzero(result.error > first_error / 10), plain)
        return result

    def _missing(self, result: Approximation) -> Array:
        return np.flatnonzero(result.misses(rtol=1.2 * self.options["rtol"], atol=self.atol))

    def _refine(self, result: Approximation, at: Array, plan: Array) -> None:
        """Let all variables double their terms, round by round, while any of these points misses."""
        fewest, limit, reached = self.grids[0], self.options["max_nodes"], None
        budget = fewest.size
        while (at := np.intersect1d(at, self._missing(result))).size:
            budget *= 2**fewest.ndim
            value, error = found = self._inverted(at, plan, max_nodes=min(budget, limit))
            if (shape := tuple(part.size for part in self.nodes)) == reached:
                return
            # A variable that was not allowed to double would not show in the movement. The fewest terms
            # double first, so one that stayed below where another had been did not ask to.
            terms, stayed = np.divide(shape, [1, 2, 2][: len(shape)]), np.equal(shape, fewest.shape)
            fair = (
                fewest.size * 2**fewest.ndim <= limit
                or (2 * terms[stayed] < terms[~stayed].max(initial=0)).all()
            )
            if fair and not stayed.all() and found.misses(rtol=self.options["rtol"]).any():
                error = np.minimum(error, self._movement(at, plan, value))
            result.improve(at, Approximation(value, error))
            # Without a single digit by now, the trouble is rounding.
            at, reached = at[result.error[at] < np.abs(result.value[at])], shape

    def _movement(self, at: Array, plan: Array, value: Array) -> Array:
        """How far the value at the latest nodes is from those with fewer terms, plus its rounding error."""
        tops = np.array([part.imag.max() for part in self.nodes])
        firsts = np.array([part.flat[0] for part in self.nodes])
        size = 2 * np.abs(self._grid(*self.nodes)).sum() * np.prod(firsts.imag / math.pi)
        rounding = EPSILON * size * np.exp(firsts.real @ self.points[:, at])
        earlier = [
            self._inverted(at, plan, frequencies=list(share * _COVERED * tops), max_nodes=0).value
            for share in (0.5, 0.6, 0.7, 0.85)
        ]
        return 1.2 * np.abs(earlier - value).max(axis=0) + rounding

    def _inverted(self, at: Array, plan: Array, **changes: Any) -> Approximation:
        # The octave's corners ride along without a tolerance, so that every call meets the same nodes.
        value, error = invert(
            partial(self._without_ramps, plan),
            *np.column_stack([self.points[:, at], self.points.min(axis=1), self.points.max(axis=1)]),
            shifts=self.shifts,
            atol=np.append(self.atol[at], [math.inf] * 2),
            offset=np.append(self.offset[at], [0, 0]),
            **self.options | changes,
        )
        return Approximation(value[:-2], error[:-2])

    def _without_ramps(self, plan: Array, *nodes: Array) -> Array:
        grid, self.nodes = self._grid(*nodes), nodes
        for axis in np.flatnonzero(plan[:, 0]).tolist():
            grid = grid - _ramps(grid, axis, nodes[axis].ravel() - self.shifts[axis], *plan[axis])
        return grid

    def _grid(self, *nodes: Array) -> Array:
        shape = [part.size for part in nodes]
        for grid in self.grids:
            if np.greater_equal(grid.shape, shape).all():
                # After the first, each axis has the upper half of its line and then the lower.
                halves = [n for size in grid.shape[1:] for n in (2, size // 2)]
                cuts = [cut for size in shape[1:] for cut in (slice(2), slice(size // 2))]
                return grid.reshape(-1, *halves)[(slice(shape[0]), *cuts)].reshape(shape)
        self.grids.append(self.transform(*nodes))
        return self.grids[-1]


def _nearest(x: Array, places: Array) -> Array:
    """For each x, one variable's row of a plan."""
    places = np.unique(np.append(places[places > 0], math.inf))
    places = places[np.diff(places, prepend=0) > 1e-12 * places.clip(max=1e300)]
    index = np.searchsorted((places[:-1] + places[1:]) / 2, x)
    place, room = places[index], np.diff(places, prepend=-math.inf)
    room = np.minimum(room, np.append(room[1:], math.inf))[index]
    near = (np.abs(place - x) < _NEAR * x) & (room > _ISOLATED * x)
    return np.where(near, [place, np.maximum(x / place - 1, 0)], 0).T


def _ramps(grid: Array, axis: int, nodes: Array, place: float, beyond: float) -> Array:
    """The transform of ramps that match a kink on this axis, less their height at place * (1 + beyond)."""
    values, y = np.moveaxis(grid, axis, -1), nodes * place
    count = y.size // 2 if axis else y.size
    # High orders would be fitted to rounding errors at high frequencies, and to oblique kinks in time.
    orders = np.arange(2, 4 if grid.ndim > 2 else 4 + (count < 300) + (count < 100))
    window = np.sqrt(np.append(np.zeros(count // 4), np.kaiser(count - count // 4, 32)))
    middle = abs(y[count // 2])
    # Two more orders are fitted than subtracted, so that the fit cannot hide the rest from the estimate.
    basis = window[:, None] * (middle / y[:count, None]) ** np.arange(2, orders[-1] + 3)
    inverse = np.linalg.pinv(np.vstack([basis, basis.conj()]))[: orders.size, :count]
    fit = (inverse * window * np.exp(y[:count]) * middle ** orders[:, None]).T
    sizes = values[..., :count] @ fit
    if axis:
        sizes += values[..., count:] @ fit.conj()
    else:
        # The lower half of the first line mirrors the upper half at the other variables' conjugates.
        sizes += np.roll(sizes, [n // 2 for n in sizes.shape[:-1]] + [0], range(sizes.ndim)).conj()
    # The inversion also sees a faint image of each ramp from one period further on.
    period = math.pi / y[0].imag
    heights = beyond ** (orders - 1) - math.exp(-y[0].real * period) * (beyond + period) ** (orders - 1)
    heights /= special.factorial(orders - 1)
    shapes = np.exp(-y[:, None]) / y[:, None] ** orders - heights / y[:, None]
    return np.moveaxis(sizes @ shapes.T, -1, axis)
