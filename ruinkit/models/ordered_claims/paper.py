"""The route of Boxma, Hinze and Mandjes (2024), formula by formula, for two exponential layers.

The book sets this beside the package's solver, with which it shares only the root finder. The paper leaves
one step implicit: from the transform xi of a measure to integrals against that measure, (15) and (22).
With exponential layers the step is explicit. Read the master equation (14) or (21) for all real u. Its
two-sided transform rho is a combination of xi and pi_2, and has only poles in the left half-plane. The part
of rho that belongs to u > 0 is the sum of the residues there, which one loop around them collects.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, real
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.model import OrderedClaims
from ruinkit.simulation.estimate import Estimate

_LOOP_POINTS = 1024


@dataclass(frozen=True)
class Paper:
    """The paper's symbols for `Layered(Exponential, Exponential)` claims. Overshoot is -gamma_3."""

    model: OrderedClaims
    killing: float
    discount: tuple[float, float]
    undershoot: tuple[float, float]
    overshoot: tuple[float, float]

    def __post_init__(self) -> None:
        real("killing", self.killing, above=0)

    @property
    def rate(self) -> float:
        """beta + gamma_11 + gamma_12."""
        return self.killing + sum(self.discount)

    def b(self, a1: Any, a2: Any) -> Any:
        """E exp(-a1 B1 - a2 B2), continued past its poles."""
        common, extra = self._rates
        return common / (common + a1 + a2) * extra / (extra + a1)

    def phi(self, a1: Any, a2: Any) -> Any:
        """The Laplace exponent (2)."""
        model = self.model
        return self._v * (a1 + a2) ** 2 + model.premium * (a1 + a2) - model.intensity * (1 - self.b(a1, a2))

    def omega2(self, a1: Any) -> Any:
        """The root of Lemma 1."""
        return self._exponent.root_given_first(np.asarray(a1), self.rate) - a1

    def single(self, line: int, alpha: Any) -> Any:
        """pi_1 or pi_2, by Theorem 1."""
        k, on_line = line - 1, (lambda a: (a, 0)) if line == 1 else (lambda a: (0, a))
        rate = self.killing + self.discount[k]
        psi = self._exponent.lines[k].right_inverse(rate)
        at_psi, at_alpha = (
            self._quotient(lambda x: self.b(*on_line(x)), a + self.undershoot[k], self.overshoot[k])
            for a in (psi, alpha)
        )
        numerator = self._v * (alpha - psi) + self.model.intensity * (at_psi - at_alpha)
        return numerator / (self.phi(*on_line(alpha)) - rate)

    def zeta(self, a1: Any, a2: Any) -> Any:
        """The transform of what a ruinous claim leaves: line 1 alone, line 2 alone, or neither."""
        quotient, (o1, o2) = self._quotient, self.overshoot
        x1, x2 = a1 + self.undershoot[0], a2 + self.undershoot[1]
        return (
            self.single(1, a1) * quotient(lambda y: self.b(a1, y), x2, o2)
            + self.single(2, a2) * quotient(lambda x: self.b(x, a2), x1, o1)
            + quotient(lambda x: quotient(lambda y: self.b(x, y), x2, o2), x1, o1)
        )

    def xi(self, delta1: Any) -> Callable[[Any], Any]:
        """xi(delta1, delta2) as a function of delta2: (18), or with a Brownian part (23)."""
        model = self.model
        root = self._exponent.root_given_second(np.asarray(delta1), self.rate) - delta1

        def of_delta2(delta2: Any) -> Any:
            jump = model.intensity * self._quotient(
                lambda x: self.b(x, delta1 + delta2), root + self.undershoot[0], self.overshoot[0]
            )
            if not self._v:
                return jump / model.premium
            return (jump - model.premium) / self._v - 2 * delta1 - root

        return of_delta2

    def master(self, u: Any) -> Any:
        """The right side of (14), p(0, u), or with a Brownian part of (21), the slope in u1 there."""
        z, steps, rho = self._loop
        return (np.exp(np.multiply.outer(u, z)) @ (rho * steps)).real

    def first_boundary(self, alpha: float) -> float:
        """(15) or (22): the transform of `master`, continued to every real alpha but its poles."""
        z, steps, rho = self._loop
        # Subtracting rho(alpha) changes nothing outside the loop, and inside it cancels the pole at alpha.
        inside = self._rho(np.array(alpha)) if alpha < z.real.max() / 2 else 0.0
        return float((((rho - inside) / (alpha - z)) @ steps).real)

    def second_boundary(self, alpha: float, *, printed: bool = False) -> float:
        """(13), or with a Brownian part (20). As `printed`, (20) divides its zeta term by the premium."""
        model, omega = self.model, float(self.omega2(alpha))
        source = model.intensity * self.zeta(alpha, omega).real
        if not self._v:
            return source / model.premium - self.first_boundary(omega)
        source /= model.premium if printed else 1.0
        return (source - self._known_terms(alpha, omega)) / self._v - self.first_boundary(omega)

    def transform(self, a1: float, a2: float, *, printed: bool = False) -> float:
        """Theorem 2, or with a Brownian part Theorem 3."""
        return self.from_boundaries(
            a1, a2, self.first_boundary(a2) + self.second_boundary(a1, printed=printed)
        )

    def from_boundaries(self, a1: float, a2: float, boundaries: float) -> float:
        """Proposition 1 or 3, given the sum of the two boundary transforms."""
        edge = (
            self._v * boundaries + self._known_terms(a1, a2) if self._v else self.model.premium * boundaries
        )
        return float((edge - self.model.intensity * self.zeta(a1, a2).real) / (self.phi(a1, a2) - self.rate))

    def simulate(self, a1: ArrayLike, a2: ArrayLike, *, paths: int, seed: int) -> Estimate:
        """The transform at a row of arguments, from exact paths with exponential capitals of those rates."""
        rng, values, errors = np.random.default_rng(seed), [], []
        for rates in np.column_stack(np.broadcast_arrays(a1, a2)):
            u1, u2, clock = (rng.standard_exponential((paths, 3)) / [*rates, self.killing]).T
            ruins = self.model.sample_ruins(u1, u2, horizon=clock, paths=paths, seed=int(rng.integers(2**62)))
            both = np.isfinite(ruins.times).all(axis=1)
            weights = self.discount, self.undershoot, self.overshoot
            scores = np.zeros(paths)
            scores[both] = np.exp(
                -sum(part[both] @ weight for part, weight in zip(ruins, weights, strict=True))
            )
            values.append(scores.mean() / rates.prod())
            errors.append(scores.std(ddof=1) / math.sqrt(paths) / rates.prod())
        return Estimate(np.array(values), np.array(errors), paths)

    @cached_property
    def _exponent(self) -> JointExponent:
        model = self.model
        return JointExponent(model.premium, model.intensity, model.claims, model.volatility)

    @property
    def _v(self) -> float:
        return self.model.volatility**2 / 2

    @property
    def _rates(self) -> tuple[float, float]:
        claims: Any = self.model.claims
        return claims.common.rate, claims.extra.rate

    def _known_terms(self, a1: float, a2: float) -> float:
        """(Sigma - 2) sigma^2 / 2 + r (pi_1 + pi_2), of (19)."""
        first, second = self.single(1, a1).real, self.single(2, a2).real
        sigma = (a2 + 2 * a1) * first + (a1 + 2 * a2) * second
        return self._v * (sigma - 2) + self.model.premium * (first + second)

    def _quotient(self, function: Callable[[Any], Any], x: Any, start: float) -> Any:
        """(function(start) - function(x)) / (x - start), as a mean over four nearby x, which avoids 0/0."""
        nearby = [x + 1e-3 * min(self._rates) * 1j ** (k + 0.5) for k in range(4)]
        return sum((function(start) - function(y)) / (y - start) for y in nearby) / 4

    def _rho(self, z: Array) -> Any:
        """Line 2 outlives line 1, or falls to the same claim."""
        xi = self.xi(z)
        together = self._quotient(lambda y: xi(y - z), z + self.undershoot[1], self.overshoot[1])
        return self.single(2, z) * xi(0.0) + together

    @cached_property
    def _loop(self) -> tuple[Array, Array, Array]:
        """Nodes of a loop around the poles of rho, their steps dz / (2 pi i), and rho there."""
        model, common = self.model, self._rates[0]
        nearest = self._exponent.lines[1].tail_rate(self.killing + self.discount[1])
        # The Brownian part adds a pole near the negative root of v z^2 + r z = lambda + q.
        layer = (
            abs(model.premium) / self._v + math.sqrt((model.intensity + self.rate) / self._v)
            if self._v
            else 0
        )
        ends = np.log([nearest / 3, 3 * (common + self.overshoot[0] + self.undershoot[1] + layer)])
        angle = 2 * np.pi * (np.arange(_LOOP_POINTS) + 0.5) / _LOOP_POINTS
        half = (ends[1] - ends[0]) / 2
        z = -np.exp(ends.mean() + half * np.cos(angle) + 1j * np.sin(angle))
        return z, z * (np.cos(angle) + 1j * half * np.sin(angle)) / _LOOP_POINTS, self._rho(z)
