"""Unknown piecewise polynomials, and the matrices that integrate them against a tabulated measure.

The unknowns are values at the Chebyshev points of each panel, both ends included. With interior
points alone, a panel much wider than the jumps would never notice its neighbours.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ruinkit._checks import Array
from ruinkit.models.dual_risk.measures import Table
from ruinkit.numerics.panels import Panels, gauss

_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels from 0 to the last edge, beyond which a function is 0."""

    edges: Array
    order: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.edges.size - 1, self.order

    @cached_property
    def nodes(self) -> Array:
        low, high = self.edges[:-1, None], self.edges[1:, None]
        share = (1 + chebyshev.chebpts2(self.order)) / 2
        return low * (1 - share) + high * share

    @property
    def inner_nodes(self) -> Array:
        """The nodes with the ends moved inwards by a hair, to stand on their own side of a jump."""
        nodes = self.nodes.copy()
        hair = np.minimum(2e-14 * self.edges[1:], np.diff(self.edges) / 1000)
        nodes[:, 0] += hair
        nodes[:, -1] -= hair
        return nodes

    def coefficients(self, values: Array) -> Array:
        """Chebyshev coefficients by panel."""
        return values.reshape(self.shape) @ _to_coefficients(self.order).T

    def panels(self, values: Array) -> Panels:
        return Panels(self.edges, self.coefficients(values) @ _at_gauss_points(self.order, self.order).T)

    def integrals(self, table: Table, offset: Array, slope: Array | float, reach: float = np.inf) -> Array:
        """For each measure m, the matrix from values of f to the integrals of f(offset + slope t) m(dt).

        Each integral is cut wherever f or the density changes its polynomial, and ends at t = `reach`.
        """
        slopes = np.broadcast_to(slope, offset.shape)
        moments = np.zeros((len(table.densities), offset.size * self.shape[0], self.order))
        if table.densities[0].values.any():
            self._add_densities(moments, table, offset, slopes, reach)
        if table.values.size:
            self._add_atoms(moments, table, offset, slopes)
        return (moments @ _to_coefficients(self.order)).reshape(len(moments), offset.size, -1)

    def _add_densities(self, moments: Array, table: Table, offset: Array, slope: Array, reach: float) -> None:
        crossings = (self.edges - offset[:, None]) / slope[:, None]
        first = np.maximum(np.minimum(crossings[:, :1], crossings[:, -1:]), 0)
        last = np.minimum(np.maximum(crossings[:, :1], crossings[:, -1:]), table.edges[-1])
        cells = table.edges[: np.searchsorted(table.edges, min(last.max(), reach)) + 1]
        cuts = np.concatenate([crossings, np.broadcast_to(cells, (offset.size, cells.size))], axis=1)
        cuts = np.clip(cuts, first, np.maximum(first, np.minimum(last, cells[-1])))
        # Counting the cuts passed tells each piece its cell and panel, with no rounding to mislead.
        ordering = np.argsort(cuts, axis=1, kind="stable")
        cuts, is_cell = np.take_along_axis(cuts, ordering, axis=1), ordering >= self.edges.size
        row, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        low, high = cuts[row, column], cuts[row, column + 1]
        cell = np.cumsum(is_cell, axis=1)[row, column] - 1
        panel = column - cell - 1
        if slope[0] < 0:
            panel = self.shape[0] - 1 - panel

        points, weights = gauss(self.order - 2)
        at_points = _at_gauss_points(points.size, table.order)
        series = np.array([density.values @ _from_gauss_points(table.order).T for density in table.densities])
        ends = crossings[row, panel], crossings[row, panel + 1]
        whole_cell = (low == cells[cell]) & (high == cells[cell + 1])
        whole_panel = (low == np.minimum(*ends)) & (high == np.maximum(*ends))
        basis = _at_gauss_points(points.size, self.order)[:: 1 if slope[0] > 0 else -1]
        for start in range(0, row.size, _BLOCK):
            part = np.arange(start, min(start + _BLOCK, row.size))
            masses = series[:, cell[part]] @ at_points.T
            cut = ~whole_cell[part]
            at = part[cut]
            positions = _positions(low[at], high[at], cells[cell[at]], cells[cell[at] + 1], points)
            masses[:, cut] = (series[:, cell[at], None] @ _chebyshev(positions, table.order))[:, :, 0]
            masses *= (high - low)[part, None] / 2 * weights
            pieces = masses @ basis
            cut = ~whole_panel[part]
            at = part[cut]
            positions = _positions(low[at], high[at], ends[0][at], ends[1][at], points)
            pieces[:, cut] = (_chebyshev(positions, self.order) @ masses[:, cut, :, None])[..., 0]
            _accumulate(moments, row[part] * self.shape[0] + panel[part], pieces)

    def _add_atoms(self, moments: Array, table: Table, offset: Array, slope: Array) -> None:
        rows = max(1, 16 * _BLOCK // table.values.size)
        for start in range(0, offset.size, rows):
            arguments = offset[start : start + rows, None] + slope[start : start + rows, None] * table.values
            row, atom = np.nonzero((arguments >= 0) & (arguments < self.edges[-1]))
            arguments = arguments[row, atom]
            panel = np.searchsorted(self.edges, arguments, side="right") - 1
            positions = 2 * (arguments - self.edges[panel]) / np.diff(self.edges)[panel] - 1
            pieces = table.masses[:, atom, None] * chebyshev.chebvander(positions, self.order - 1)
            _accumulate(moments, (start + row) * self.shape[0] + panel, pieces)


def _positions(low: Array, high: Array, start: Array, end: Array, points: Array) -> Array:
    """Where the Gauss points of [low, high] lie if `start` is at -1 and `end` at 1."""
    share = (high - low) / (end - start)
    return (2 * (low - start) / (end - start) - 1 + share)[:, None] + share[:, None] * points


def _chebyshev(positions: Array, order: int) -> Array:
    """The Chebyshev polynomials, by piece, degree and point."""
    table = np.empty((order, *positions.shape))
    table[0], table[1], twice = 1, positions, 2 * positions
    for degree in range(2, order):
        np.multiply(twice, table[degree - 1], out=table[degree])
        table[degree] -= table[degree - 2]
    return table.transpose(1, 0, 2)


def _accumulate(moments: Array, index: Array, pieces: Array) -> None:
    """Add pieces to their places. Equal indices are adjacent."""
    if index.size:
        starts = np.flatnonzero(np.diff(index, prepend=-1))
        moments[:, index[starts]] += np.add.reduceat(pieces, starts, axis=1)


@cache
def _to_coefficients(order: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(order), order - 1))


@cache
def _at_gauss_points(points: int, order: int) -> Array:
    return chebyshev.chebvander(gauss(points)[0], order - 1)


@cache
def _from_gauss_points(order: int) -> Array:
    return np.linalg.inv(_at_gauss_points(order, order))
