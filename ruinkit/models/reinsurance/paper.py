"""The paper's own formulas, for the book to hold against the solvers. Nothing here is public.

Capitals and premiums are per share, company 1 has the larger premium, and equations are numbered as in
the preprint of Avram, Palmowski and Pistorius (2006).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from ruinkit._checks import Array
from ruinkit.numerics.panels import gauss_rule


@dataclass(frozen=True)
class ExponentialLine:
    """One company with Poisson arrivals and exponential claims of this `rate` (Example 1)."""

    premium: float
    intensity: float
    rate: float

    @property
    def gamma(self) -> float:
        return self.rate - self.intensity / self.premium

    def kappa(self, s: float) -> float:
        return self.premium * s - self.intensity * s / (self.rate + s)

    def slope(self, s: float) -> float:
        return self.premium - self.intensity * self.rate / (self.rate + s) ** 2

    def roots(self, q: float) -> tuple[float, float]:
        """The smaller and the larger root of kappa = q."""
        middle = (q + self.intensity - self.premium * self.rate) / (2 * self.premium)
        half_width = math.sqrt(middle**2 + q * self.rate / self.premium)
        return middle - half_width, middle + half_width

    def tilted(self, tilt: float) -> "ExponentialLine":
        """The same company under the measure P^(-tilt)."""
        return ExponentialLine(
            self.premium, self.intensity * self.rate / (self.rate - tilt), self.rate - tilt
        )

    def ruin(self, x: float) -> float:
        """psi(x)."""
        if self.gamma <= 0:
            return 1.0
        return self.intensity / (self.rate * self.premium) * math.exp(-self.gamma * x)

    def late_ruin(self, x: float, t: float) -> float:
        """w(x, t) = P(t < ruin time < inf) by (70), with the phase phi as the variable of integration."""
        income, p = self.rate * self.premium, self.premium
        mixed = math.sqrt(self.intensity * income)

        def integrand(phi: float) -> float:
            q = (math.sqrt(self.intensity) - math.sqrt(income)) ** 2 + 4 * mixed * math.sin(phi / 2) ** 2
            a, b = (self.intensity - income - q) / (2 * p), mixed * math.sin(phi) / p
            return math.exp(a * x - q * t) * math.sin(b * x + phi) * 2 * mixed * math.sin(phi) / q

        total = integrate.quad(integrand, 0, math.pi, epsabs=1e-13, epsrel=1e-11, limit=400, full_output=True)
        return math.sqrt(self.intensity / income) * total[0] / math.pi

    def ruin_by(self, x: float, t: float) -> float:
        """psi(x, t)."""
        return self.ruin(x) - self.late_ruin(x, t)

    def saddle(self, speed: float) -> float:
        """theta_v, at which kappa'(-theta) = -speed."""
        return self.rate - math.sqrt(self.intensity * self.rate / (self.premium + speed))

    def conjugate(self, speed: float) -> float:
        """kappa*(v) of (34)."""
        return speed * self.saddle(speed) - self.kappa(-self.saddle(speed))

    def arfwedson(self, speed: float) -> float:
        """The constant D of (35)."""
        theta = self.saddle(speed)
        other = -self.roots(self.kappa(-theta))[1]
        curvature = 2 * self.intensity * self.rate / (self.rate - theta) ** 3
        return (theta - other) / abs(theta * other) / math.sqrt(2 * math.pi * curvature)


@dataclass(frozen=True)
class ErlangLine:
    """One company with Poisson arrivals and Erlang claims, whose total claims have the density (39)."""

    premium: float
    intensity: float
    shape: int
    rate: float

    def claims_density(self, t: Array | float, z: Array) -> Array:
        """The density of S(t) at z, without the atom at 0."""
        mean = self.intensity * np.max(t)
        total, scaled = np.zeros(np.broadcast(t, z).shape), self.rate * np.maximum(z, 0)
        for n in range(1, math.ceil(mean + 8 * math.sqrt(mean) + 15)):
            poisson = special.xlogy(n, self.intensity * t) - self.intensity * t - math.lgamma(n + 1)
            erlang = special.xlogy(n * self.shape - 1, scaled) - scaled - math.lgamma(n * self.shape)
            total += np.exp(poisson + erlang)
        return self.rate * total * (z > 0)

    def surviving_density(self, x: float, t: float, z: Array, *, atom: bool = True) -> Array:
        """The density at z > 0 of the surplus at t on the paths without ruin, by (32).

        The `atom` is the paths that recover from ruin and then meet no claim at all.
        """
        p, quickest = self.premium, np.minimum(z / self.premium, t)
        # The time since the last recovery is integrated on a logarithmic scale, which absorbs its reciprocal.
        logs, weights = gauss_rule(np.log(quickest), math.log(t), 64)
        since = np.minimum(np.exp(logs), t)
        at_zero = self.claims_density(t - since, x + p * (t - since))
        recovered = z * (weights * at_zero * self.claims_density(since, p * since - z[:, None])).sum(axis=1)
        if atom:
            recovered += np.exp(-self.intensity * quickest) * self.claims_density(t - quickest, x + p * t - z)
        return self.claims_density(t, x + p * t - z) - recovered

    def surviving_mean(
        self, x: float, t: float, payoff: Callable[[Array], Array], *, atom: bool = True
    ) -> float:
        """E[payoff(X(t)); no ruin by t]."""
        gain = self.premium * t
        pieces = np.linspace(0, 1, min(3 + math.ceil(max(gain, x) * self.rate / 12), 60))
        edges = np.union1d(gain * np.append(4.0 ** -np.arange(1, 7), pieces), gain + x * pieces)
        z, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:], 16))
        without_claims = math.exp(-self.intensity * t) * payoff(np.array([x + gain]))[0]
        return without_claims + weights @ (self.surviving_density(x, t, z, atom=atom) * payoff(z))
