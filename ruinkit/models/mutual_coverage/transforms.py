"""The transform of the survival probability for independent claims (Theorem 1), and its inversion.

All transforms here are means over exponential capitals: s F1(s) and s1 s2 F(s1, s2). The Wiener-Hopf
factors give the two edges phi(u, 0) and phi(0, v), and the kernel equation (8) gives the rest. The
paper states the theorem where psi_i(s_i) > 0. An inversion contour leaves that region even for positive
drifts, so the factors are continued across the imaginary axis.

Kinks slow inversion down, so a function with the same kinks (`Agreement.kinks`) is taken out of the
transform and added back exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.mutual_coverage.agreement import Agreement
from ruinkit.models.mutual_coverage.factors import Factors, side_speeds
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.series import circle_mean

_TARGET = 7e-8
# Capitals are held within these multiples of a company's income between two events.
_SMALLEST, _LARGEST = 1e-13, 1e60
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Solution:
    """The survival probability of a profitable agreement without shocks. Companies are 0 and 1."""

    agreement: Agreement

    @cached_property
    def ratio(self) -> Factors:
        """The factors of the side L over those of the side R."""
        costs = self.agreement.costs
        return Factors(self.agreement.lines, side_speeds(costs, "L"), side_speeds(costs, "R"))

    @cached_property
    def at_origin(self) -> float:
        """phi(0, 0), by Corollary 2."""
        first, second = self.agreement.lines
        limit = self.ratio(np.array([math.inf]), 0).value[0]
        return self._constant(0) * limit / (first.premium / self.agreement.costs[1] + second.premium)

    def edge(self, s: Array, company: int, frequency: float = 0.0) -> Array:
        """s F1(s) or s F2(s), for any s with a positive real part."""
        line, other = self.agreement.lines[company], self.agreement.lines[1 - company]
        cost = self.agreement.costs[1 - company]
        own = line.over_s(s)
        ratio = self.ratio.continued(s * own, own, company, frequency)
        outlay = own / cost + (other.premium if cost == math.inf else other.over_s(cost * s))
        return self._constant(company) * (1 / ratio if company else ratio) / outlay

    def transform(self, s1: Array, s2: Array) -> Approximation:
        """s1 s2 F(s1, s2) for real 0 < s <= inf."""
        rates = np.array([s1, s2])
        rates = np.clip(rates, 1 / (_LARGEST * self._lengths), 1e3 / (_SMALLEST * self._lengths))

        def around(centre: Array) -> Array:
            # Every denominator can vanish at real arguments, with its numerator; a circle avoids that.
            def along(z: Array) -> Array:
                first, second = centre[0, :, None] * (1 + z), centre[1, :, None] * (1 - z)
                return self._joint(first, second, self.edge(first, 0), self.edge(second, 1))

            return circle_mean(along, np.zeros(centre.shape[1]), 0.1, points=12).real

        parts = [around(rates[:, start : start + _BLOCK]) for start in range(0, s1.size, _BLOCK)]
        value = np.concatenate([np.empty(0), *parts])
        return Approximation(value, self.ratio.error * value)

    def survival(self, u: Array, v: Array) -> Approximation:
        capitals = np.minimum([u, v], _LARGEST * self._lengths)
        positive = capitals > _SMALLEST * self._lengths
        result = Approximation(np.full(u.size, self.at_origin), np.full(u.size, self.ratio.error))
        for company in range(2):
            if (alone := positive[company] & ~positive[1 - company]).any():
                result.put(alone, self._on_edge(capitals[company, alone], company))
        if (inside := positive[0] & positive[1]).any():
            result.put(inside, self._inside(*capitals[:, inside]))
        return result

    @cached_property
    def _lengths(self) -> Array:
        """What each company earns between two events; over much less, phi cannot change."""
        return np.array([[line.premium / self.agreement.intensity] for line in self.agreement.lines])

    def _constant(self, company: int) -> float:
        """The paper's p'_R/r2 or p'_L/r1."""
        (own, other), costs = self._side(company).drifts, self._side(company).costs
        return other + (own / costs[1] if own >= 0 else own * costs[0])

    def _side(self, company: int) -> Agreement:
        return self.agreement.swapped if company else self.agreement

    def _joint(self, s1: Array, s2: Array, edge1: Array, edge2: Array) -> Array:
        """The kernel equation, solved for s1 s2 F."""
        (first, second), (r1, r2) = self.agreement.lines, self.agreement.costs
        psi1, psi2 = first(s1), second(s2)
        total = _chord(second, s2, psi2, r2, s1) * s2 * edge1 + _chord(first, s1, psi1, r1, s2) * s1 * edge2
        return total / (psi1 + psi2)

    def _on_edge(self, x: Array, company: int) -> Approximation:
        units = {company: 1.0, 1 - company: self.agreement.costs[1 - company]}
        kinks = [
            (units[k], law, weight * self.at_origin)
            for k, law, weight in self.agreement.kinks
            if units[k] < math.inf
        ]
        contour = _Contour(self, company)

        def transform(s: Array) -> Array:
            known = sum(weight * unit * law.stop_loss_transform(unit * s) for unit, law, weight in kinks)
            return (contour(s) - 1) / s - known

        known = 1 + sum(weight * law.stop_loss(x / unit) for unit, law, weight in kinks)
        result = self._invert(transform, known, x)
        return Approximation(result.value, result.error + contour.error)

    def _inside(self, u: Array, v: Array) -> Approximation:
        costs, contours = self.agreement.costs, [_Contour(self, company) for company in range(2)]

        def transform(*s: Array) -> Array:
            edges = [contour(nodes) for contour, nodes in zip(contours, s, strict=True)]
            total = (self._joint(*s, *edges) - 1) * (1 / s[0]) * (1 / s[1])
            for k, law, weight in self.agreement.kinks:
                own, other = law.stop_loss_transform(s[k]), s[1 - k]
                if costs[k] == math.inf:
                    total -= weight * own * (edges[1 - k] / other)
                else:
                    scale, through = weight * self.at_origin, law.stop_loss_transform(costs[k] * other)
                    total -= (scale * own - scale * through) / (other - s[k] / costs[k])
            return total

        known, error = np.ones(u.size), np.zeros(u.size)
        for k, law, weight in self.agreement.kinks:
            own, other = (v, u) if k else (u, v)
            shape = weight * law.stop_loss(own + other / costs[k])
            if costs[k] == math.inf:
                # A company that cannot be helped has its kink at every capital of the other.
                edge = self._on_edge(other, 1 - k)
                known, error = known + shape * edge.value, error + np.abs(shape) * edge.error
            else:
                known += shape * self.at_origin
        result = self._invert(transform, known, u, v)
        return Approximation(result.value, result.error + error + max(c.error for c in contours))

    def _invert(
        self, transform: Callable[..., Array], known: Array | float, *capitals: Array
    ) -> Approximation:
        # The inversion's estimate is about three times the error beside a lone kink. Among many kinks,
        # their shares of it can cancel.
        count = max((law.kinks.size for _, law, _ in self.agreement.kinks), default=0)
        caution = 1.0 if not count else 0.6 if count <= 2 else 1.0 if count <= 4 else 4.0
        result = invert(
            transform,
            *capitals,
            offset=known,
            rtol=0.0,
            atol=_TARGET / caution,
            damping=22.0,
            stretch=2.0 if len(capitals) == 1 else 2.5,
            max_terms=2**13,
            max_nodes=5_000_000,
        )
        return Approximation(result.value, caution * result.error)


class _Contour:
    """An edge transform on the lines of an inversion, which a grid of capitals meets many times."""

    def __init__(self, solution: Solution, company: int) -> None:
        self.solution, self.company = solution, company
        self.known: dict[tuple[complex, int], Array] = {}
        self.frequency = 0.0

    def __call__(self, nodes: Array) -> Array:
        s = nodes.ravel()
        if (key := (s[0], s.size)) not in self.known:
            upper = s[s.imag > 0]
            frequency = self._frequency(upper)
            self.frequency = max(self.frequency, frequency)
            values = self.solution.edge(upper, self.company, frequency)
            self.known[key] = np.concatenate([values, values.conj()])[: s.size]
        return self.known[key].reshape(nodes.shape)

    @property
    def error(self) -> float:
        return self.solution.ratio.error_up_to(self.frequency)

    def _frequency(self, s: Array) -> float:
        """How far up the factors must be faithful: not at all for a capital below every kink."""
        lines = self.solution.agreement.lines
        delay = min(
            (line.claims.kinks[0] / line.premium for line in lines if line.claims and line.claims.kinks.size),
            default=math.inf,
        )
        w = lines[self.company].premium * s[-1]
        return w.imag if (w.real - self.solution.agreement.intensity) * delay < 25 else 0.0


def _chord(line: LaplaceExponent, s: Array, psi: Array, cost: float, other: Array) -> Array | float:
    """The slope of the line's exponent between s and cost * other."""
    if cost == math.inf or line.claims is None:
        return line.premium
    return (psi - line(cost * other)) / (s - cost * other)
