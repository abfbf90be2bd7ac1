"""One company's capital axis for the direct solver: continuous piecewise polynomials in log capital.

A function is held by its values at each panel's left end and Gauss nodes, and at the far end. Those
nodes make collocation stable whichever way the capital drifts.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.numerics.panels import Panels, gauss, gauss_rule

_MAX_KINKS = 200
_SMOOTH = 1e-7


@dataclass(frozen=True, eq=False)
class Mesh:
    """Polynomials of the `degree` in log(1 + x/scale) between the `edges`, of which the first is 0."""

    scale: float
    edges: Array
    degree: int

    @cached_property
    def nodes(self) -> Array:
        logs = self._logs[:-1, None] + self._halves[:, None] * (1 + self._reference[:-1])
        nodes = np.append(self.scale * np.expm1(logs), 0.0)
        nodes[:: self.degree] = self.edges
        return nodes

    @cached_property
    def derivative(self) -> Array:
        """The matrix that gives the slope to the right of each node."""
        return self.slopes(self.nodes, self.panel(self.nodes))

    @cached_property
    def left_derivative(self) -> Array:
        """The matrix that gives the slope to the left of each node but the first."""
        return self.slopes(self.nodes[1:], np.arange(self.nodes.size - 1) // self.degree)

    def panel(self, x: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], x, side="right")

    def basis(self, x: Array) -> Array:
        """The matrix from values at the nodes to values at x; beyond the end, at the end."""
        x, panel = np.minimum(x, self.edges[-1]), self.panel(x)
        local = legendre.legvander(self._position(x, panel), self.degree) @ self._coefficients
        return self._spread(local, np.arange(x.size), panel, x.size)

    def slopes(self, x: Array, panel: Array) -> Array:
        """The matrix from values at the nodes to the slope that each `panel` has at its x."""
        return self._spread(self._slope_sums(x[:, None], 1.0, panel), np.arange(x.size), panel, x.size)

    def exponential_means(self, rates: Array) -> Array:
        """The rows that average over an exponential capital: f(0) plus the integral of exp(-s x) df."""
        distinct, index = np.unique(rates, return_inverse=True)
        cuts = np.append(self._quadrature_edges, self.scale * 2.0 ** np.arange(-40, 70))
        cuts = np.unique(np.minimum(cuts, self.edges[-1]))
        x, weights = (part.ravel() for part in gauss_rule(cuts[:-1], cuts[1:], self.degree))
        with np.errstate(over="ignore"):
            rows = (weights * np.exp(-np.outer(distinct, x))) @ self.slopes(x, self.panel(x))
        rows[:, 0] += 1
        return rows[index]

    def refined(self, values: Array, degree: int, nodes: float, extension: float) -> "Mesh":
        """A longer mesh, with the panels divided on which the columns of `values` are roughest."""
        panels = np.lib.stride_tricks.sliding_window_view(values, self.degree + 1, axis=0)[:: self.degree]
        roughness = np.abs(panels @ self._coefficients[-2:].T).max(axis=(1, 2))
        pieces = np.ones(roughness.size, int)
        while (pieces.sum() + 1) * degree <= nodes and (left := roughness / pieces**3).max() > _SMOOTH:
            pieces[left.argmax()] += 1
        ends = np.append(self.edges[:-1], extension * self.edges[-1])
        starts = np.append(0, np.cumsum(pieces))
        logs = np.interp(np.arange(starts[-1] + 1), starts, np.log1p(ends / self.scale))
        edges = self.scale * np.expm1(logs)
        edges[starts] = ends
        return Mesh(self.scale, edges, degree)

    def convolution(self, law: Law) -> Array:
        """The matrix that takes f to the integral of P(C > x - z) df(z) over 0 < z < x, at the nodes."""
        marks = np.append(law.kinks[:: 1 + law.kinks.size // _MAX_KINKS], landmarks(law))
        breaks = np.append(marks, resolution(law) / 16 * 4.0 ** np.arange(40))
        breaks = np.unique(np.minimum(breaks, law.tail_quantile(1e-40)))
        x = self.nodes[:, None]
        cuts = np.hstack([x - self._quadrature_edges, np.tile(breaks, x.shape)])
        cuts = np.sort(np.clip(cuts, 0, np.minimum(x, breaks[-1])))
        row, piece = np.nonzero(np.diff(cuts))
        low, high = cuts[row, piece], cuts[row, piece + 1]
        y, weights = gauss_rule(low, high, self.degree if marks.size < 20 else 8)
        # Far from 0, x - y may round onto an edge, so y itself decides the panel.
        panel = (x[row] - self.edges[1:-1] >= high[:, None]).sum(axis=1)
        local = self._slope_sums(x[row] - y, weights * law.tail(y), panel)
        return self._spread(local, row, panel, x.size)

    def _position(self, x: Array, panel: Array) -> Array:
        return (np.log1p(x / self.scale) - self._logs[panel]) / self._halves[panel] - 1

    def _slope_sums(self, x: Array, weights: Array | float, panel: Array) -> Array:
        """For each row of x, the weighted sum of the slopes of its panel's basis functions."""
        weights = weights / (self._halves[panel, None] * (self.scale + x))
        terms = legendre.legvander(self._position(x, panel[:, None]), self.degree - 1)
        return np.einsum("pq,pqk->pk", weights, terms) @ legendre.legder(self._coefficients)

    def _spread(self, local: Array, row: Array, panel: Array, rows: int) -> Array:
        """Add up entries that belong to one panel each into a matrix with a column for every node."""
        places = (row * self.nodes.size + panel * self.degree)[:, None] + np.arange(self.degree + 1)
        return np.bincount(places.ravel(), local.ravel(), rows * self.nodes.size).reshape(rows, -1)

    @cached_property
    def _logs(self) -> Array:
        return np.log1p(self.edges / self.scale)

    @cached_property
    def _halves(self) -> Array:
        return np.diff(self._logs) / 2

    @cached_property
    def _quadrature_edges(self) -> Array:
        """The edges, and points between them so that no piece spans over 1.5 in log capital."""
        steps = [np.linspace(a, b, math.ceil((b - a) / 1.5) + 1)[1:-1] for a, b in pairwise(self._logs)]
        return np.append(self.edges, self.scale * np.expm1(np.concatenate(steps)))

    @cached_property
    def _reference(self) -> Array:
        return np.concatenate([[-1.0], gauss(self.degree - 1)[0], [1.0]])

    @cached_property
    def _coefficients(self) -> Array:
        return np.linalg.inv(legendre.legvander(self._reference, self.degree))


def resolution(law: Law) -> float:
    """The length on which the tail varies near 0: short if the density is singular there."""
    size = law.typical_size
    if law.atoms[0].size:
        return size
    fit = Panels.fit(law.tail, [0, size / 2], lambda _, low, high: 3e-8 * size / (high - low), order=12)
    return 2 * float(fit.edges[1])


def landmarks(law: Law) -> Array:
    """Where the tail bends sharply: its kinks if they are few, or the flanks of a narrow law."""
    if 0 < law.kinks.size <= 4:
        return law.kinks
    low, middle, high = law.tail_quantile([0.99, 0.5, 0.01])
    return np.array([middle, low, high]) if high < 8 * low or law.kinks.size else np.empty(0)
