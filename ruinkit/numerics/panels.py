"""Piecewise polynomials on Gauss-Legendre panels: the package's quadrature and interpolation.

A function is held by its values at the Gauss nodes of each panel. Its Legendre coefficients show
whether a panel resolves it, and they integrate exactly against kernels that the nodes alone could
not: a fast oscillation (`laplace`) or a pole beside the panel (`cauchy`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.series import powers

Tolerance = Callable[[Array, Array, Array], Array]

_TAYLOR_REACH, _TAYLOR_TERMS = 3.0, 30
_NEGLIGIBLE_EXPONENT = 42.0


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [-1, 1]."""
    return legendre.leggauss(order)


@cache
def to_coefficients(order: int) -> Array:
    """The matrix that turns a row of values at the Gauss nodes into Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(gauss(order)[0], order - 1)).T


def gauss_rule(low: ArrayLike, high: ArrayLike, order: int) -> tuple[Array, Array]:
    """Nodes and weights for each interval [low, high], along a new last axis."""
    start = np.asarray(low, float)[..., None]
    half = (np.asarray(high, float)[..., None] - start) / 2
    nodes, weights = gauss(order)
    return start + half * (1 + nodes), half * weights


def lagrange(nodes: Array, gaps: Array) -> Array:
    """The Lagrange polynomials of the nodes at points x, written over gaps[j] = x - nodes[j].

    The gaps may be in any unit. The barycentric formula keeps the relative accuracy of each gap, so
    it sees a move away from a node that is far too small to be added to that node.
    """
    weights = 1 / (nodes[:, None] - nodes + np.eye(nodes.size)).prod(axis=1)
    with np.errstate(divide="ignore", over="ignore"):
        terms = np.divide((weights / weights.max()).reshape(-1, *[1] * (gaps.ndim - 1)), gaps, out=gaps)
    total = terms.sum(axis=0)
    if (on_node := np.isinf(total)).any():
        terms[:, on_node], total[on_node] = np.isinf(terms[:, on_node]), 1
    terms *= 1 / total
    return terms


@dataclass(frozen=True, eq=False)
class Panels:
    """A real or complex function on [edges[0], edges[-1]], and zero outside it.

    `values[p]` holds the function at the Gauss nodes of panel p.
    """

    edges: Array
    values: Array

    @classmethod
    def fit(
        cls,
        function: Callable[[Array], Array],
        edges: ArrayLike,
        tolerance: Tolerance,
        *,
        order: int = 24,
        max_depth: int = 60,
        max_panels: int = 4000,
    ) -> "Panels":
        """Bisect panels until their last coefficients are below `tolerance(size, low, high)`.

        `size` is the largest modulus on the panel. Bisection also stops at the function's rounding
        noise and at the two limits; `errors` tells what was reached.
        """
        bounds = np.asarray(edges, float)
        low, high = bounds[:-1], bounds[1:]
        parent_error = np.full(low.shape, np.inf)
        kept_low, kept_values = [], []
        count = low.size
        for depth in range(max_depth + 1):
            nodes = gauss_rule(low, high, order)[0]
            values = function(nodes.ravel()).reshape(nodes.shape)
            size, error = np.abs(values).max(axis=1), _truncation_error(values)
            split = (error > tolerance(size, low, high)) & (high - low > 1e-13 * np.abs(high))
            if depth:
                # A singularity leaves one half resolved; noise leaves both as bad as their parent.
                stalled = (error > parent_error / 8) & (error < 1e-8 * size)
                split &= ~np.tile(stalled.reshape(2, -1).all(axis=0), 2)
            count += int(split.sum())
            if depth == max_depth or count > max_panels:
                split[:] = False
            kept_low.append(low[~split])
            kept_values.append(values[~split])
            if not split.any():
                break
            middle = (low[split] + high[split]) / 2
            low, high = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
            parent_error = np.tile(error[split], 2)
        starts = np.concatenate(kept_low)
        ordering = np.argsort(starts)
        return cls(np.append(starts[ordering], bounds[-1]), np.concatenate(kept_values)[ordering])

    @property
    def order(self) -> int:
        return self.values.shape[1]

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """The nodes and the quadrature weights, shaped like `values`."""
        return gauss_rule(self.edges[:-1], self.edges[1:], self.order)

    @cached_property
    def coefficients(self) -> Array:
        return self.values @ to_coefficients(self.order)

    @property
    def errors(self) -> Array:
        """An estimate of the interpolation error on each panel."""
        return _truncation_error(self.values)

    def __call__(self, x: ArrayLike) -> Array:
        points = np.asarray(x, float)
        inside = (points >= self.edges[0]) & (points <= self.edges[-1])
        panel, position = self.locate(points)
        return np.where(inside, _legendre_sum(self.coefficients, panel, position), 0.0)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The panel of each point and its position in [-1, 1]; outside points move to the ends."""
        panel = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.values) - 1)
        return panel, np.clip((x - self.edges[panel]) / self._halves[panel] - 1, -1, 1)

    def integral(self) -> float:
        return (self.values * self.rule[1]).sum()

    def integral_beyond(self, x: ArrayLike) -> Array:
        """The integral from x to the last edge, summed from the right so that small tails stay accurate."""
        panel, position = self.locate(np.asarray(x, float))
        within, beyond = self._antiderivative
        return np.where(position < 1, _legendre_sum(within, panel, position), 0.0) + beyond[panel]

    def laplace(self, s: ArrayLike) -> Array:
        """The integral against exp(-s x), for any real or complex s. Needs edges[0] >= 0.

        Panels near 0 are summed at once by a Taylor series, panels that resolve the exponential by
        a series about their centre, and the others by parts, so that the cost hardly depends on s.
        """
        points = np.asarray(s)
        flat = points.ravel().astype(np.result_type(points, float))
        parts = [self._laplace(flat[start : start + 2048]) for start in range(0, max(flat.size, 1), 2048)]
        return np.concatenate(parts).reshape(points.shape)

    def cauchy(self, z: ArrayLike) -> Array:
        """The integral against 1/(x - z), for complex z off the panels, however close."""
        points = np.asarray(z, complex)
        flat = points.ravel()
        if flat.size * len(self.values) <= 4096:
            return self._cauchy(flat).reshape(points.shape)
        total = np.zeros(flat.size, complex)
        for group, centre, half, moments in self._groups:
            far = np.abs(flat - centre) > 3 * half
            ratio = half / (flat[far] - centre)
            total[far] -= powers(ratio, moments.size) @ moments * ratio / half
            near = np.flatnonzero(~far)
            for start in range(0, near.size, 512):
                total[near[start : start + 512]] += group._cauchy(flat[near[start : start + 512]])
        return total.reshape(points.shape)

    @cached_property
    def _groups(self) -> list[tuple["Panels", float, float, Array]]:
        """Runs of panels with their centre, half-width and moments, which are all that a far pole sees."""
        groups = []
        for start in range(0, len(self.values), 16):
            group = Panels(self.edges[start : start + 17], self.values[start : start + 16])
            centre, half = (group.edges[-1] + group.edges[0]) / 2, (group.edges[-1] - group.edges[0]) / 2
            nodes, weights = group.rule
            moments = (group.values * weights).ravel() @ powers((nodes.ravel() - centre) / half, 34)
            groups.append((group, centre, half, moments))
        return groups

    @cached_property
    def _halves(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def _largest_onwards(self) -> Array:
        return np.maximum.accumulate(np.abs(self.values).max(axis=1)[::-1])[::-1]

    @cached_property
    def _antiderivative(self) -> tuple[Array, Array]:
        within = -legendre.legint(self.coefficients, lbnd=1, axis=1) * self._halves[:, None]
        totals = (self.values * self.rule[1]).sum(axis=1)
        return within, np.append(np.cumsum(totals[:0:-1])[::-1], 0.0)

    @cached_property
    def _leading_moments(self) -> Array:
        """Row p: the integrals of (x/edges[p])^k / k! up to edges[p]."""
        nodes, weights = self.rule
        ends = self.edges[1:]
        own = ((self.values * weights)[:, None] @ powers(nodes / ends[:, None], _TAYLOR_TERMS))[:, 0]
        carry = powers(self.edges[:-1] / ends, _TAYLOR_TERMS)
        moments = np.zeros((len(self.edges), _TAYLOR_TERMS), own.dtype)
        for panel in range(len(own)):
            moments[panel + 1] = own[panel] + carry[panel] * moments[panel]
        return moments / special.factorial(np.arange(_TAYLOR_TERMS))

    @cached_property
    def _end_derivatives(self) -> Array:
        """All derivatives of each panel's polynomial at its two ends: (end, panel, order)."""
        return self.coefficients @ _legendre_derivatives(self.order)

    @cached_property
    def _centred_moments(self) -> Array:
        """Row p: the integrals of t^k / k! over panel p, with t running from -1 to 1 across it."""
        return (self.values * self.rule[1]) @ _taylor_terms(self.order)

    def _laplace(self, s: Array) -> Array:
        edges, count = self.edges, len(self.values)
        with np.errstate(divide="ignore", over="ignore"):
            first = np.searchsorted(edges[1:], _TAYLOR_REACH / np.abs(s), side="right")
            reach = np.where(s.real > 0, edges[0] + _NEGLIGIBLE_EXPONENT / s.real, np.inf)
        argument = np.where(first > 0, -s * edges[first], 0)
        total = _horner(self._leading_moments, first, argument)

        # Leave out the panels on which the exponential or the function has died away.
        felt = np.searchsorted(-self._largest_onwards, -1e-19 * np.abs(s * total), side="right")
        last = np.minimum(np.searchsorted(edges, reach), np.where(s.real >= 0, felt, count))
        lengths = np.maximum(last - first, 0)
        owner = np.repeat(np.arange(s.size), lengths)
        panel = np.arange(owner.size) + (first - np.cumsum(lengths) + lengths)[owner]
        rate = s[owner]
        resolved = np.abs(rate) * self._halves[panel] <= self.order / 5
        pieces = np.empty(owner.size, total.dtype)

        at, near = panel[resolved], rate[resolved]
        sums = _horner(self._centred_moments, at, -near * self._halves[at])
        pieces[resolved] = sums * np.exp(-near * (edges[at] + self._halves[at]))

        at, rate = panel[~resolved], rate[~resolved]
        inverse = 1 / (rate * self._halves[at])
        left, right = (_horner(derivatives, at, inverse) for derivatives in self._end_derivatives)
        pieces[~resolved] = (left * np.exp(-rate * edges[at]) - right * np.exp(-rate * edges[at + 1])) / rate
        np.add.at(total, owner, pieces)
        return total

    def _cauchy(self, z: Array) -> Array:
        nodes, weights = self.rule
        position = (z[:, None] - self.edges[:-1]) / self._halves - 1
        # The Gauss rule errs by rho^(-2 order) for a pole on the Bernstein ellipse rho.
        rho = 10 ** (8 / self.order)
        near = np.abs(position - 1) + np.abs(position + 1) < rho + 1 / rho
        with np.errstate(divide="ignore", invalid="ignore"):
            pieces = np.einsum("zpn,pn->zp", 1 / (nodes - z[:, None, None]), self.values * weights)
        pole, coefficients = position[near], self.coefficients[np.nonzero(near)[1]]
        # Integrals of P_n(t)/(t - pole) obey Legendre's recurrence.
        previous = np.log((pole - 1) / (pole + 1))
        current = 2 + pole * previous
        exact = coefficients[:, 0] * previous
        for n in range(1, self.order):
            exact += coefficients[:, n] * current
            previous, current = current, ((2 * n + 1) * pole * current - n * previous) / (n + 1)
        pieces[near] = exact
        return pieces.sum(axis=1)


@cache
def _legendre_derivatives(order: int) -> Array:
    """The derivatives of the Legendre polynomials at -1 and at 1: (end, degree, order)."""
    degree, k = np.ogrid[:order, :order]
    at_right = special.comb(degree + k, 2 * k) * special.factorial(2 * k) / special.factorial(k) / 2.0**k
    return np.stack([at_right * (-1.0) ** (degree + k), at_right])


@cache
def _taylor_terms(order: int) -> Array:
    """t^k / k! at the Gauss nodes, with enough terms for an exponential that the nodes resolve."""
    count = 14 + order
    return powers(gauss(order)[0], count) / special.factorial(np.arange(count))


def _horner(coefficients: Array, row: Array, x: Array) -> Array:
    """The polynomials in these rows of `coefficients`, each at its x."""
    table = coefficients.T.astype(np.result_type(coefficients, x), order="C")
    # Gathering all at once saves calls, and term by term keeps a long x in the cache.
    terms = iter(table[::-1, row]) if row.size < 300 else (column.take(row) for column in table[::-1])
    total = next(terms)
    for term in terms:
        total *= x
        total += term
    return total


def _truncation_error(values: Array) -> Array:
    return np.abs(values @ to_coefficients(values.shape[1])[:, -2:]).sum(axis=1)


def _legendre_sum(coefficients: Array, panel: Array, position: Array) -> Array:
    """Clenshaw's recurrence, gathering one coefficient at a time to keep the memory linear."""
    current = following = np.zeros(position.shape)
    for n in range(coefficients.shape[1] - 1, -1, -1):
        step = (2 * n + 1) / (n + 1) * position * current - (n + 1) / (n + 2) * following
        current, following = coefficients[panel, n] + step, current
    return current
