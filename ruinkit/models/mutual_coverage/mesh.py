"""One company's capital axis for the direct solver: continuous piecewise polynomials in log capital.

A function is held by its values at each panel's left end and Gauss nodes, and at the far end. Those
nodes make collocation stable whichever way the capital drifts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ruinkit._checks import Array
from ruinkit.numerics.panels import gauss, gauss_rule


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
        return self.basis(self.nodes, slopes=True)

    def basis(self, x: Array, *, slopes: bool = False, panel: Array | None = None) -> Array:
        """The matrix from values at the nodes to values, or slopes, at x; beyond the end, at the end."""
        x = np.clip(x, 0, self.edges[-1])
        if panel is None:
            panel = np.minimum(np.searchsorted(self.edges, x, side="right"), self._halves.size) - 1
        position = (np.log1p(x / self.scale) - self._logs[panel]) / self._halves[panel] - 1
        if slopes:
            local = legendre.legvander(position, self.degree - 1) @ self._slope_coefficients
            local /= (self._halves[panel] * (self.scale + x))[:, None]
        else:
            local = legendre.legvander(position, self.degree) @ self._coefficients
        matrix = np.zeros((x.size, self.nodes.size))
        np.put_along_axis(matrix, self.degree * panel[:, None] + np.arange(self.degree + 1), local, axis=1)
        return matrix

    def exponential_means(self, rates: Array) -> Array:
        """The rows that average over an exponential capital: f(0) plus the integral of exp(-s x) df."""
        distinct, index = np.unique(rates, return_inverse=True)
        x, weights = self.slope_rule(0.0, 1.0, self.edges[-1], self.scale * 2.0 ** np.arange(-40, 70))
        with np.errstate(over="ignore"):
            rows = np.exp(-np.outer(distinct, x)) @ weights
        rows[:, 0] += 1
        return rows[index]

    def slope_rule(
        self, origin: float, direction: float, length: float, breaks: Array
    ) -> tuple[Array, Array]:
        """Points y and a matrix W such that g(y) @ W @ f integrates g(y) df(origin + direction y).

        The integral runs over 0 < y < length, and g must be smooth between the `breaks`.
        """
        own = (self._quadrature_edges - origin) / direction
        cuts = np.unique(np.clip(np.concatenate([own, breaks]), 0, length))
        y, weights = (part.ravel() for part in gauss_rule(cuts[:-1], cuts[1:], self.degree))
        # Far from 0, origin + direction y may round onto an edge, so y itself decides the panel.
        sign = np.sign(direction)
        panel = np.searchsorted((self.edges[1:-1] - origin) / abs(direction), sign * y)
        slopes = self.basis(origin + direction * y, slopes=True, panel=panel)
        return y, (direction * weights)[:, None] * slopes

    @cached_property
    def _logs(self) -> Array:
        return np.log1p(self.edges / self.scale)

    @cached_property
    def _halves(self) -> Array:
        return np.diff(self._logs) / 2

    @cached_property
    def _quadrature_edges(self) -> Array:
        middles = (self._logs[:-1] + self._halves)[self._halves > 0.6]
        return np.append(self.edges, self.scale * np.expm1(middles))

    @cached_property
    def _reference(self) -> Array:
        return np.concatenate([[-1.0], gauss(self.degree - 1)[0], [1.0]])

    @cached_property
    def _coefficients(self) -> Array:
        return np.linalg.inv(legendre.legvander(self._reference, self.degree))

    @cached_property
    def _slope_coefficients(self) -> Array:
        return legendre.legder(self._coefficients)
