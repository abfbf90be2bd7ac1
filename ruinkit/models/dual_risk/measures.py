"""The law of a wait or a size, reweighted by a copula or a threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.base import is_discrete
from ruinkit.laws.copulas import Bump
from ruinkit.models.dual_risk import erlang_sums
from ruinkit.models.dual_risk.erlang_sums import ErlangSum
from ruinkit.numerics.exponential_sums import ExponentialSum
from ruinkit.numerics.panels import Panels, gauss, gauss_rule, lagrange
from ruinkit.numerics.series import exprel

MAX_ATOMS = 600

_CELL_ORDER = 20
_FIT_TOLERANCE = 2e-12
_UNDERFLOW = 1e-290
_MAX_CANCELLATION = 1e6


@dataclass(frozen=True, eq=False)
class Measure:
    """The signed measure bump'(F(t)) share(t) dF(t), where F is the distribution function of `law`.

    The share is P(threshold >= t) if `shorter`, and else its complement. A missing factor is 1.
    """

    law: Law
    bump: Bump | None = None
    threshold: Law | None = None
    shorter: bool = True

    def density(self, t: Array) -> Array:
        density = np.nan_to_num(self.law.density(t), posinf=0.0) * self._share(t)
        return density if self.bump is None else density * self.bump.slope(self._tail(t))

    def mass_between(self, low: Array, high: Array) -> Array:
        """The mass, without atoms, of intervals so short that the share is constant on them."""
        upper, lower = self._tail(low), self._tail(high) + mass_at(self.law, high)
        return self._spread(upper, lower) * self._share((low + high) / 2)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.law.atoms
        if self.bump is not None and values.size:
            masses = self._spread(self._tail(values) + masses, self._tail(values))
        masses = masses * self._share(values)
        return values[masses != 0], masses[masses != 0]

    @cached_property
    def erlang_sum(self) -> ErlangSum | None:
        """The density as a signed sum of Erlang densities, if it is a well-conditioned one."""
        total = own = erlang_sums.of_law(self.law)
        if total and own and self.bump is not None:
            if self.bump.rise % 1 or self.bump.fall % 1:
                return None
            height = Polynomial([1, -1]) ** int(self.bump.rise) * Polynomial([0, 1]) ** int(self.bump.fall)
            total = erlang_sums.times_polynomial(total, list(-height.deriv().coef), own)
        if total and self.threshold is not None:
            other = erlang_sums.of_law(self.threshold)
            total = other and erlang_sums.times_polynomial(total, [0, 1] if self.shorter else [1, -1], other)
        return total if total and sum(map(abs, total.values())) < _MAX_CANCELLATION else None

    def transform(self, s: Array) -> Array:
        """The integral of exp(-s t)."""
        if self.erlang_sum is not None:
            poles = ((weight, shape, float(rate)) for (shape, rate), weight in self.erlang_sum.items())
            return sum((weight * (rate / (rate + s)) ** shape for weight, shape, rate in poles), 0 * s)
        if self.bump is None and self.threshold is None:
            return self.law.transform(s)
        continuous = self._table.densities[0].laplace(s)
        return continuous + ExponentialSum(*self.atoms)(s) if self.atoms[0].size else continuous

    def tail_transform(self, s: Array) -> Array:
        """The integral of (1 - exp(-s t))/s, without cancellation near 0."""
        if self.bump is None and self.threshold is None:
            return self.law.tail_transform(s)
        total = np.zeros_like(s)
        if self.erlang_sum is not None:
            for (shape, exact_rate), weight in self.erlang_sum.items():
                rate = float(exact_rate)
                total += weight / rate * sum((rate / (rate + s)) ** (k + 1) for k in range(shape))
            return total
        for value, mass in zip(*self.atoms, strict=True):
            total += mass * value * exprel(-s * value)
        density = self._table.densities[0]
        return total + Panels(density.edges, density.integral_beyond(density.rule[0])).laplace(s)

    @cached_property
    def _table(self) -> "Table":
        return Table.of([self])

    def _tail(self, t: Array) -> Array:
        return np.clip(self.law.tail(t), 0, 1)

    def _spread(self, upper: Array, lower: Array) -> Array:
        """The mass between two values of the law's tail."""
        if self.bump is None:
            return upper - lower
        return self.bump.height(np.minimum(lower, 1)) - self.bump.height(np.minimum(upper, 1))

    def _share(self, t: Array) -> Array | float:
        if self.threshold is None:
            return 1.0
        reached = np.minimum(self.threshold.tail(t) + mass_at(self.threshold, t), 1)
        return reached if self.shorter else 1 - reached


@dataclass(frozen=True, eq=False)
class Table:
    """Measures of one law as piecewise polynomials on common cells, and atoms at common values.

    Each cell is accurate relative to its own height, however far out in the tail.
    """

    measures: Sequence[Measure]
    edges: Array
    # Cells that hold a singularity: only their mass is right.
    rough: Array
    values: Array
    masses: Array
    order: int = _CELL_ORDER
    discount: float = 0.0

    @classmethod
    def of(cls, measures: Sequence[Measure]) -> "Table":
        law, values = measures[0].law, measures[0].law.atoms[0]
        masses = np.zeros((len(measures), values.size))
        for row, measure in zip(masses, measures, strict=True):
            row[np.searchsorted(values, measure.atoms[0])] = measure.atoms[1]
        values, masses = values[masses.any(axis=0)], masses[:, masses.any(axis=0)]
        if is_discrete(law):
            return cls(measures, np.array([0.0, law.typical_size]), np.zeros(1, bool), values, masses)
        edges, rough = _cells(measures)
        if edges[-1] < law.support[1] and law.tail(edges[-1]) > _UNDERFLOW:
            beyond = [measure.mass_between(edges[-1:], np.array([math.inf])) for measure in measures]
            values, masses = np.append(values, edges[-1]), np.hstack([masses, beyond])
        return cls(measures, edges, rough, values, masses)

    @cached_property
    def densities(self) -> tuple[Panels, ...]:
        low, high, rough = self.edges[:-1], self.edges[1:], self.rough
        nodes, weights = gauss_rule(low, high, self.order)
        densities = []
        for measure in self.measures:
            heights = measure.density(nodes)
            if rough.any():
                lacking = measure.mass_between(low[rough], high[rough]) - (heights * weights)[rough].sum(
                    axis=1
                )
                heights[rough] += (lacking / (high - low)[rough])[:, None]
            densities.append(Panels(self.edges, heights * np.exp(-self.discount * nodes)))
        return tuple(densities)

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Increasing points, and a row of weights for each measure, that integrate smooth functions."""
        nodes, weights = self.densities[0].rule
        points = np.append(nodes, self.values)
        masses = np.hstack([[(density.values * weights).ravel() for density in self.densities], self.masses])
        ordering = np.argsort(points)
        return points[ordering], masses[:, ordering]

    def reach(self, mass: float) -> float:
        """An edge beyond which the first density has less than this mass."""
        return self.edges[np.append(self._beyond_edges > mass, False).argmin()]

    @cached_property
    def _beyond_edges(self) -> Array:
        return self.densities[0].integral_beyond(self.edges[:-1])

    def remade(self, order: int, discount: float = 0.0) -> "Table":
        """The measures times exp(-discount t), with polynomials of another order."""
        values, masses = _lumped(self.values, self.masses, order)
        if not discount:
            return replace(self, values=values, masses=masses, order=order)
        end = min(float(self.edges[-1]), 680 / discount)
        edges = np.union1d(self.edges[self.edges < end], np.linspace(0, end, 2 + int(end * discount / 6)))
        rough = self.rough[np.searchsorted(self.edges, edges[:-1], side="right") - 1]
        return Table(
            self.measures, edges, rough, values, masses * np.exp(-discount * values), order, discount
        )

    def beyond(self, t: Array) -> Array:
        """A row for each measure: its mass above t."""
        from_atom = np.cumsum(np.pad(self.masses, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        continuous = [
            np.where(t < self.edges[-1], density.integral_beyond(t), 0) for density in self.densities
        ]
        return continuous + from_atom[:, np.searchsorted(self.values, t, "right")]


def bulk_size(law: Law) -> float:
    """The typical size, unless rare huge values put it far above the median."""
    size, above_median = law.typical_size, 1000 * law.tail_quantile(0.5)
    return float(above_median if 1e-40 < above_median / size < 1 else size)


def _lumped(values: Array, masses: Array, order: int) -> tuple[Array, Array]:
    """Fewer atoms with the same first moments on each half octave, if there are very many."""
    if values.size <= MAX_ATOMS:
        return values, masses
    group = np.floor(2 * np.log2(np.maximum(values / values[values.size // 2], 1 / 8)))
    starts, nodes, parts = np.flatnonzero(np.diff(group)) + 1, gauss(order)[0], []
    for points, weights in zip(np.split(values, starts), np.split(masses, starts, axis=1), strict=True):
        if points.size > order:
            lumps = gauss_rule(points[0], points[-1], order)[0]
            points, weights = lumps, weights @ lagrange(nodes, points - lumps[:, None]).T
        parts.append(np.vstack([points, weights]))
    lumped = np.hstack(parts)
    return lumped[0], lumped[1:]


def _cells(measures: Sequence[Measure]) -> tuple[Array, Array]:
    """Edges that resolve every measure, and which cells are left rough because they hold a singularity."""
    law, threshold = measures[0].law, measures[0].threshold
    edges = _ladder(law)
    size = bulk_size(law)
    if threshold is not None:
        marks = _ladder(threshold)
        marks = np.union1d(marks[(threshold.tail(marks) > 1e-18) & (marks < edges[-1])], threshold.kinks)
        edges = np.union1d(edges, marks[marks < edges[-1]])

    def slack(low: Array, high: Array) -> Array:
        # A tiny cell matters only by its mass, which is put right afterwards.
        width = high - low
        return 1e-16 * law.tail(low) / width * np.maximum(size / width, 1) + _UNDERFLOW / size

    plain = Panels.fit(
        Measure(law).density,
        edges,
        lambda height, low, high: _FIT_TOLERANCE * height + slack(low, high),
        order=_CELL_ORDER,
        max_panels=edges.size + 500,
    )
    heights = np.abs(plain.values).max(axis=1)
    fits = [plain]

    def allowed(low: Array, high: Array) -> Array:
        return _FIT_TOLERANCE * heights[plain.locate((low + high) / 2)[0]]

    for measure in measures:
        if measure.bump is not None or threshold is not None:
            scale = max(map(abs, measure.bump.slope_range())) if measure.bump else 1.0
            fits.append(
                Panels.fit(
                    lambda t, measure=measure, scale=scale: measure.density(t) / scale,  # type: ignore[misc]
                    fits[-1].edges,
                    lambda _, low, high: allowed(low, high) + slack(low, high),
                    order=_CELL_ORDER,
                    max_panels=fits[-1].edges.size + 300,
                )
            )
    edges = fits[-1].edges
    low, high = edges[:-1], edges[1:]
    errors = np.max([fit.errors[fit.locate((low + high) / 2)[0]] for fit in fits], axis=0)
    return edges, (errors > allowed(low, high)) & (high - low < 1e-3 * size)


def _ladder(law: Law) -> Array:
    """Points that a fit must not step over: doublings to the end of the tail, and a narrow bulk."""
    quantiles = law.tail_quantile([1 - 1e-9, 0.5, 1e-9])
    middle = quantiles[1] if quantiles[1] > 1e-3 * law.typical_size else bulk_size(law)
    with np.errstate(over="ignore"):
        ladder = np.minimum(middle * 2.0 ** np.arange(1, 330), min(law.support[1], 1e306))
    ladder = ladder[: np.append(law.tail(ladder) > _UNDERFLOW, False).argmin() + 1]
    if quantiles[0] > middle / 4:
        ladder = np.append(ladder, np.minimum(quantiles, 2 * middle))
    return np.union1d(np.append(ladder, 0.0), law.kinks)


def mass_at(law: Law, t: Array) -> Array | float:
    """P(X = t)."""
    values, masses = law.atoms
    if not values.size:
        return 0.0
    index = np.minimum(np.searchsorted(values, t), values.size - 1)
    return np.where(values[index] == t, masses[index], 0.0)
