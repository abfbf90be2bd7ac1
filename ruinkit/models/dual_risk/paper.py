"""Formulas of Dimitriou (2024), as printed and as corrected, for the notebooks to test.

No solver uses them. Most give a branch's share of the right-hand side of rho = H + J rho(s/(1 + a)).
Fed with the true transform, a right formula returns that transform, and a misprinted one does not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.numerics.panels import Panels, gauss_rule

Function = Callable[..., Array]


def wait_transform(waits: Law, weight: Function = np.ones_like) -> Function:
    """s -> E[weight(B) exp(-s B)], by quadrature, for a wait with a smooth density."""
    edges = np.linspace(0, waits.tail_quantile(1e-18), 9)
    tolerance = 1e-14 / waits.mean()
    return Panels.fit(
        lambda t: waits.density(t) * weight(t), edges, lambda size, *_: 0 * size + tolerance
    ).laplace


def derivatives(rho: Function, point: float, count: int) -> Array:
    """rho and its first derivatives at a point, from an interpolant around it."""
    nearby = Chebyshev.interpolate(rho, 24, domain=(point / 2, 3 * point / 2))
    return np.array([nearby.deriv(order)(point) for order in range(count)])


def mixed_erlang_gain(
    sigma: Array, weights: Sequence[float], rate: float, at_rate: Array, *, printed: bool
) -> tuple[Array, Array]:
    """One side of (2.9) at sigma = s/(1 + a), without its factor chi(s)/(1 + a): the parts of J and H."""
    ratio = rate / (rate + sigma if printed else rate - sigma)
    step = -1.0 if printed else -rate
    multiplier, source = np.zeros((2, *np.shape(sigma)))
    for n, weight in enumerate(weights, start=1):
        multiplier += weight * ratio**n
        source -= weight * sum(step**k / math.factorial(k) * ratio ** (n - k) * at_rate[k] for k in range(n))
    return multiplier, source


@dataclass(frozen=True)
class ErlangFGM:
    """An Erlang gain under an FGM copula: (3.4), (3.6) and, for a proportion of 0, (3.10)."""

    waits: Law
    shape: int
    rate: float
    proportion: float
    theta: float
    discount: float = 0.0

    def multiplier(self, s: Array) -> Array:
        """J, which is right as printed."""
        n, pole = self.shape, self.rate * (1 + self.proportion)
        first, second = self._fronts(s)
        pairs = sum(math.comb(n - 1 + i, i) * (pole / (2 * pole - s)) ** (n + i) for i in range(n))
        return first * (pole / (pole - s)) ** n + second * pairs

    def source(self, s: Array, at_rate: Array, at_double: Array, *, printed: str | None = None) -> Array:
        """H without its first term: corrected, or as `printed` in "(3.4)" or "(3.10)"."""
        n, pole = self.shape, self.rate * (1 + self.proportion)
        first, second = self._fronts(s)
        near, far, unit = pole / (s - pole), pole / (s - 2 * pole), 1.0 if printed else self.rate
        terms = (unit**k * at_rate[k] / math.factorial(k) * near ** (n - k) for k in range(n))
        total = (-1) ** (n - 1) * first * sum(terms)
        for i in range(n):
            for k in range(n + i):
                term = {
                    None: (-1) ** (n + i - 1) * self.rate**k * far ** (n + i - k),
                    "(3.4)": (-1) ** (n + i - 1) / 2**k * far ** (n + i),
                    "(3.10)": (-1) ** (n + i - 1) / 2**k * far ** (n + i - k),
                }[printed]
                total += second * math.comb(n - 1 + i, i) * term * at_double[k] / math.factorial(k)
        return total

    def _fronts(self, s: Array) -> tuple[Array, Array]:
        plain = self.waits.transform(s + self.discount)
        tilted = self.theta * wait_transform(self.waits, lambda t: 2 * self.waits.tail(t) - 1)(
            s + self.discount
        )
        return (plain - tilted) / (1 + self.proportion), 2 * tilted / (1 + self.proportion)


@dataclass(frozen=True)
class ExponentialGFGM:
    """An exponential gain under a GFGM copula with the powers (k, b, c, d): (3.18) and Remark 3.6."""

    waits: Law
    rate: float
    proportion: float
    theta: float
    powers: tuple[int, int, int, int]

    def multiplier(self, s: Array, *, printed: bool = False) -> Array:
        return sum((term for _, term in self._terms(s, printed)), 0 * s)

    def source(self, s: Array, at_multiples: Array, *, printed: bool = False) -> Array:
        """H without its first term. `at_multiples[j]` is rho(j * rate)."""
        return sum((-term * at_multiples[multiple] for multiple, term in self._terms(s, printed)), 0 * s)

    def _terms(self, s: Array, printed: bool) -> list[tuple[int, Array]]:
        k, b, c, d = self.powers

        def slope(t: Array) -> Array:
            u = 1 - self.waits.tail(t)
            return k * u ** (k - 1) * (1 - u) ** b - b * u**k * (1 - u) ** (b - 1)

        tilted = self.theta * wait_transform(self.waits, slope)(s)
        fronts = [(1, self.waits.transform(s))]
        for i in range(c):
            front = tilted * math.comb(c - 1, i) * (-1) ** (i if printed else c - 1 - i)
            fronts += [(c + d - i, (c + d) * front), (c + d - i - 1, -d * front)]
        return [(j, front * self.rate / (j * self.rate * (1 + self.proportion) - s)) for j, front in fronts]


def count_roots(function: Function, poles: Sequence[float]) -> int:
    """The zeros in the right half-plane of a function that tends to 1 there, by the argument principle.

    `poles` must include all its poles in that half-plane. Their orders are measured, and may be 0.
    """

    def turns(path: Array) -> float:
        values = function(np.append(path, path[0]))
        return float(np.angle(values[1:] / values[:-1]).sum() / (2 * np.pi))

    angles = np.pi * (np.arange(400) + 0.5) / 400
    around_all = turns(1j * max(poles) / np.tan(angles))
    return round(around_all - sum(turns(pole * (1 + 1e-6 * np.exp(2j * angles))) for pole in set(poles)))


def lattice_weight(multipliers: Sequence[Function], factors: Sequence[float], s: float, steps: int) -> float:
    """The sum of the products L over all ways to take that many steps: the limit term of (2.8)."""
    weights = np.ones(1)
    for n in range(steps):
        points = s / factors[0] ** np.arange(n + 1) / factors[1] ** np.arange(n, -1, -1)
        weights = np.append(0, weights * multipliers[0](points)) + np.append(
            weights * multipliers[1](points), 0
        )
    return float(weights.sum())


def uniform_terms(
    waits: Law, rate: float, low: float, high: float, count: int
) -> list[tuple[Chebyshev, ...]]:
    """The terms of (5.4) on 0 <= s <= rate: each as a known part and the coefficient of rho(rate).

    A term is the integral of the one before, so the nested integrals are taken one at a time.
    """
    s = rate * (1 + chebyshev.chebpts1(64)) / 2
    edges = np.geomspace(low, high, 5)
    v, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:], 24))
    front = waits.transform(s) / (high - low)
    kernel = front[:, None] * weights * rate / (rate * (1 + v) - s[:, None])
    parts = [waits.tail_transform(s), -front * np.log(((1 + high) * rate - s) / ((1 + low) * rate - s))]
    terms = []
    for _ in range(count):
        terms.append(tuple(Chebyshev.fit(s, part, s.size - 1, domain=(0, rate)) for part in parts))
        parts = [(kernel * part(s[:, None] / (1 + v))).sum(axis=1) for part in terms[-1]]
    return terms


@dataclass(frozen=True)
class DelaySeries:
    """Equations (3.26) to (3.29): exponential waits and gains, an FGM copula and a delay."""

    intensity: float
    gain_rate: float
    proportion: float
    theta: float
    delay: float
    discount: float = 0.0

    def next_point(self, s: Array) -> Array:
        return (s + self.delay * self.discount) / ((1 - self.delay) * (1 + self.proportion))

    def terms(self, s: Array) -> tuple[Array, Array]:
        """J, and along a new last axis the coefficients of 1, rho(mu) and rho(2 mu) in H."""
        lam, mu, theta, kept = self.intensity, self.gain_rate, self.theta, 1 - self.delay
        r, total = (s + self.delay * self.discount) / kept, s + self.discount
        slow, fast = total + lam * kept, total + 2 * lam * kept
        near, far = mu * (1 + self.proportion) - r, 2 * mu * (1 + self.proportion) - r
        front = lam * mu / (slow * fast)
        multiplier = front * (fast * far - theta * total * r) / (near * far)
        sources = [1 / slow, -front * (fast - theta * total) / near, -front * 2 * theta * total / far]
        return multiplier, np.stack(sources, axis=-1)

    def products(self, s: ArrayLike, last: int) -> tuple[Array, Array]:
        """For k from 0 to `last`, along the first axis: the product of k factors J, and H after k steps."""
        points = [np.asarray(s) + 0.0]
        for _ in range(last):
            points.append(self.next_point(points[-1]))
        multipliers, sources = self.terms(np.array(points))
        return np.cumprod([np.ones_like(points[0]), *multipliers[:-1]], axis=0), sources

    def constants(self, last: int) -> Array:
        """rho(mu) and rho(2 mu), from the series cut off after the term k = `last`."""
        rows = self._columns(self.gain_rate * np.array([1, 2]), last)
        return np.linalg.solve(np.eye(2) - rows[:, 1:], rows[:, 0])

    def transform(self, s: ArrayLike, last: int, constants: ArrayLike) -> Array:
        """The series up to the term k = `last`, with the given rho(mu) and rho(2 mu)."""
        return self._columns(s, last) @ np.append(1.0, constants)

    def _columns(self, s: ArrayLike, last: int) -> Array:
        products, sources = self.products(s, last)
        return (products[..., None] * sources).sum(axis=0)
