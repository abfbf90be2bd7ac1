"""The matrices that integrate an unknown piecewise polynomial against a tabulated measure.

The unknowns are values at the Chebyshev points of each panel, both ends included. With interior
points alone, a panel much wider than the jumps would never notice its neighbours.

Atoms make more jumps and corners than a mesh can have edges. Values at nodes would turn those into
noise, so the result is projected on the panels instead: that keeps its moments exact, and they are all
that the next integral sees.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy import sparse

from ruinkit._checks import Array
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk.measures import Table
from ruinkit.numerics.panels import Panels, gauss, gauss_rule, lagrange

_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels from 0 to the last edge, beyond which a function is 0. Those narrower than `grain` project."""

    edges: Array
    order: int
    grain: float = 0.0

    @cached_property
    def nodes(self) -> Array:
        share = (1 + chebpts2(self.order)) / 2
        return self.edges[:-1, None] * (1 - share) + self.edges[1:, None] * share

    def panels(self, values: Array) -> Panels:
        at_gauss_points = _resampling(chebpts2(self.order), gauss(self.order)[0])
        return Panels(self.edges, values.reshape(self.nodes.shape) @ at_gauss_points)

    def integrals(
        self, table: Table, target: "Mesh", scale: float, slope: float, reach: float, decay: float = 0.0
    ) -> Array:
        """For each measure, the matrix from f to exp(-decay x) times the integral of f(scale x + slope t).

        The result is a function of x on the mesh `target`. Densities are left out beyond t = `reach`.
        """
        x, narrow = target.nodes.ravel(), target._projects(table)
        matrices = self.against_densities(table, scale * x, np.full(x.size, slope), reach)
        if table.values.size:
            self._add_atoms(matrices, table, np.flatnonzero(~narrow), scale * x, slope)
        if decay:
            matrices *= np.exp(-decay * x)[:, None]
        if narrow.any():
            self._add_projected(matrices, table, target, scale, slope, decay)
        return matrices

    def tails(self, table: Table, scale: float, decay: float = 0.0) -> Array:
        """For each measure, exp(-decay x) times its mass above scale x."""
        x, narrow = self.nodes.ravel(), self._projects(table)
        tails = np.exp(-decay * x) * table.beyond(scale * x)
        if narrow.any():
            line = Mesh(np.array([0, table.values[-1] + self.grain]), 2)
            line._add_projected(matrices := np.zeros((*tails.shape, 2)), table, self, -scale, 1, decay)
            tails[:, narrow] = matrices[:, narrow].sum(axis=2)
        return tails

    def against_densities(self, table: Table, offset: Array, slope: Array, reach: float = np.inf) -> Array:
        """For each measure, the matrix from f to the integrals of f(offset + slope t), without the atoms."""
        count, cells = len(self.nodes), table.edges[: np.searchsorted(table.edges, reach) + 1]
        sums = np.zeros((len(table.masses), offset.size * count, self.order))
        points, weights = gauss(self.order - 2)
        heights = np.array([density.values.T for density in table.densities])
        at_points = _resampling(gauss(table.order)[0], points).T @ heights
        basis = _resampling(chebpts2(self.order), np.sign(slope[0]) * points)
        for piece in self._pieces(cells, offset, slope).in_blocks(_BLOCK) if heights.any() else ():
            # Whole cells and whole panels need no basis of their own.
            masses = at_points.take(piece.cell, axis=2)
            part = np.flatnonzero((piece.low > cells[piece.cell]) | (piece.high < cells[piece.cell + 1]))
            cut, known = piece.select(part), heights.take(piece.cell[part], axis=2)
            masses[:, :, part] = np.einsum("jqp,mjp->mqp", cut.cell_basis(cells, table.order, points), known)
            masses *= weights[:, None] * (piece.high - piece.low) / 2
            integrals = basis @ masses
            part = np.flatnonzero(piece.high - piece.low < np.abs(piece.span))
            cut, known = piece.select(part), masses.take(part, axis=2)
            integrals[:, :, part] = np.einsum("jqp,mqp->mjp", cut.panel_basis(self, points), known)
            starts, places = _runs(piece.row * count + piece.panel)
            sums[:, places] += np.add.reduceat(integrals, starts, axis=2).swapaxes(1, 2)
        return sums.reshape(len(sums), offset.size, -1)

    def _projects(self, table: Table) -> Array:
        return np.repeat((np.diff(self.edges) < self.grain) & is_discrete(table.measures[0].law), self.order)

    def _add_atoms(self, matrices: Array, table: Table, rows: Array, offset: Array, slope: float) -> None:
        sums = matrices.reshape(len(matrices), -1, self.order)
        for block in np.array_split(rows, 1 + rows.size * table.values.size // (16 * _BLOCK)):
            arguments = offset[block, None] + slope * table.values
            row, atom = np.nonzero((arguments >= 0) & (arguments < self.edges[-1]))
            panel = np.searchsorted(self.edges, arguments[row, atom], side="right") - 1
            gaps = offset[block[row]] - self.nodes.T.take(panel, axis=1) + slope * table.values[atom]
            starts, places = _runs(block[row] * len(self.nodes) + panel)
            basis = lagrange(chebpts2(self.order), gaps).T.copy()
            sums[:, places] += _weighted_sums(basis, starts, table.masses[:, atom])

    def _add_projected(
        self, matrices: Array, table: Table, target: "Mesh", scale: float, slope: float, decay: float
    ) -> None:
        """Each atom makes a row of pieces, whose cells are the panels of `target`."""
        cells, order, (points, weights) = target.edges, target.order, gauss(target.order)
        blocks = matrices.reshape(len(matrices), -1, order, *self.nodes.shape).swapaxes(2, 3)
        to_nodes = _resampling(points, chebpts2(order)).T * 2 / weights
        pieces = self._pieces(cells, slope * table.values, np.full(table.values.size, scale))
        pieces = pieces.select(np.lexsort((pieces.panel, pieces.cell)))
        for piece in pieces.select(np.diff(cells)[pieces.cell] < target.grain).in_blocks(_BLOCK // 4):
            x, lengths = gauss_rule(piece.low, piece.high, order)
            lengths *= np.exp(-decay * x) / np.diff(cells)[piece.cell, None]
            tests = piece.cell_basis(cells, order, points).transpose(2, 0, 1).copy()
            terms = tests @ np.multiply(piece.panel_basis(self, points).T, lengths[:, :, None], order="C")
            starts = _runs(piece.cell * len(self.nodes) + piece.panel)[0]
            sums = _weighted_sums(terms, starts, table.masses[:, piece.row])
            blocks[:, piece.cell[starts], piece.panel[starts]] += to_nodes @ sums

    def _pieces(self, cells: Array, offset: Array, slope: Array) -> "_Pieces":
        crossings = (self.edges - offset[:, None]) / slope[:, None]
        first = np.maximum(np.minimum(crossings[:, :1], crossings[:, -1:]), 0)
        last = np.minimum(np.maximum(crossings[:, :1], crossings[:, -1:]), cells[-1])
        cells = cells[: np.searchsorted(cells, last.max()) + 1]
        cuts = np.concatenate([crossings, np.broadcast_to(cells, (offset.size, cells.size))], axis=1)
        cuts = np.clip(cuts, first, np.maximum(first, last))
        # Counting the cuts passed tells each piece its cell and panel, with no rounding to mislead.
        ordering = np.argsort(cuts, axis=1, kind="stable")
        cuts, is_cell = np.take_along_axis(cuts, ordering, axis=1), ordering >= self.edges.size
        row, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        cell = np.cumsum(is_cell, axis=1)[row, column] - 1
        panel = column - cell - 1 if slope[0] > 0 else len(self.nodes) - column + cell
        low, high = cuts[row, column], cuts[row, column + 1]
        span = crossings[row, panel + 1] - crossings[row, panel]
        anchor = np.clip(offset[row], self.edges[panel], self.edges[panel + 1])
        return _Pieces(row, cell, panel, low, high, span, anchor, low - (anchor - offset[row]) / slope[row])


class _Pieces(NamedTuple):
    """Intervals of t that lie in one cell, and on which offset + slope t stays in one panel."""

    row: Array
    cell: Array
    panel: Array
    low: Array
    high: Array
    # The change in t across the panel.
    span: Array
    # The panel's point nearest to the offset, and the change in t from there to `low`. Measured so, a
    # small move from a node keeps all its digits, which a path of a billion steps needs.
    anchor: Array
    lead: Array

    def select(self, which: Array | slice) -> "_Pieces":
        return _Pieces(*(field[which] for field in self))

    def in_blocks(self, size: int) -> Iterator["_Pieces"]:
        return (self.select(slice(start, start + size)) for start in range(0, self.row.size, size))

    def cell_basis(self, cells: Array, order: int, points: Array) -> Array:
        """The Lagrange polynomials of the cell's Gauss nodes, by node, point and piece."""
        start, nodes = cells[self.cell], gauss(order)[0]
        moves = 2 * (self.low - start) + (self.high - self.low) * (1 + points[:, None])
        return lagrange(nodes, moves / (cells[self.cell + 1] - start) - (1 + nodes[:, None, None]))

    def panel_basis(self, mesh: Mesh, points: Array) -> Array:
        """Those of the panel's nodes."""
        moves = (self.lead + (self.high - self.low) * (1 + points[:, None]) / 2) / self.span
        gaps = (self.anchor - mesh.nodes.T.take(self.panel, axis=1)) / np.diff(mesh.edges)[self.panel]
        return lagrange(chebpts2(mesh.order), gaps[:, None] + moves)


def _resampling(nodes: Array, points: Array) -> Array:
    """The matrix that turns a row of values at the nodes into values at the points."""
    return lagrange(nodes, points - nodes[:, None])


def _runs(index: Array) -> tuple[Array, Array]:
    """Where each run of equal indices starts, and its index."""
    starts = np.flatnonzero(np.diff(index, prepend=-1))
    return starts, index[starts]


def _weighted_sums(terms: Array, starts: Array, masses: Array) -> Array:
    """For each row of masses, the sums of mass times term over the runs."""
    layout, flat = (
        (np.arange(len(terms)), np.append(starts, len(terms))),
        terms.reshape(-1, np.prod(terms.shape[1:])),
    )
    sums = [sparse.csr_array((row, *layout), shape=(starts.size, len(terms))) @ flat for row in masses]
    return np.reshape(sums, (len(masses), starts.size, *terms.shape[1:]))
