"""The Laplace exponent of a surplus process, and its roots. Every Poisson model stands on it.

For X(t) = c t + sigma B(t) - (claims up to t), with claims C arriving at rate lambda,

    kappa(s) = log E exp(s X(1)) = c s + sigma^2 s^2 / 2 - lambda (1 - E exp(-s C)).

On the real line kappa is convex and vanishes at 0, so kappa(s) = q has a root Phi(q) to the right of
its minimum and, for light tails, a root -R(q) to the left.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, shaped
from ruinkit.laws import Law
from ruinkit.numerics.accuracy import difference
from ruinkit.numerics.roots import crossing, newton

Terms = tuple[Array, Array]


@dataclass(frozen=True)
class LaplaceExponent:
    """kappa and what follows from it. `claims` is None exactly when the intensity is 0."""

    premium: float
    intensity: float
    claims: Law | None
    volatility: float = 0.0

    @property
    def half_variance(self) -> float:
        return self.volatility**2 / 2

    @cached_property
    def claim_rate(self) -> float:
        """The expected claims per unit of time."""
        return 0.0 if self.claims is None else self.intensity * self.claims.mean()

    @cached_property
    def drift(self) -> float:
        """E X(1). A difference at rounding level counts as 0."""
        return difference(self.premium, self.claim_rate)

    @cached_property
    def length(self) -> float:
        """A typical amount of money."""
        if self.claims is not None:
            return self.claims.typical_size
        return self.half_variance / abs(self.premium) if self.premium and self.volatility else 1.0

    @property
    def decay_rate(self) -> float:
        """kappa is finite to the right of minus this."""
        return math.inf if self.claims is None else self.claims.decay_rate

    def __call__(self, s: ArrayLike) -> Any:
        return s * self.over_s(s)

    def over_s(self, s: ArrayLike) -> Any:
        """kappa(s)/s, with relative accuracy near 0 however thin the loading."""
        argument = np.asarray(s)
        return shaped(self.over_s_from(argument, *self.claim_terms(argument)), argument.shape)

    def claim_terms(self, s: Array) -> Terms:
        """lambda T(s), for T the claims' tail transform, and what it falls short of lambda T(0).

        Both keep their relative accuracy. The second is infinite if the mean claim is.
        """
        outflow = np.zeros(s.shape, np.result_type(s, float))
        shortfall = outflow.copy()
        if self.claims is not None:
            small = (np.abs(s) * self.length < 0.05) & (self.claim_rate < math.inf)
            near, far = small & (s != 0), ~small
            if near.any():
                shortfall[near] = self.intensity * s[near] * self.claims.stop_loss_transform(s[near])
            if far.any():
                outflow[far] = self.intensity * self.claims.tail_transform(s[far])
                shortfall[far] = self.claim_rate - outflow[far]
            outflow[small] = self.claim_rate - shortfall[small]
        return outflow, shortfall

    def over_s_from(self, s: Array, outflow: Array, shortfall: Array) -> Array:
        """kappa(s)/s from the `claim_terms` at s."""
        net = self.premium - outflow
        if self.claim_rate < math.inf:
            net = np.where(np.abs(shortfall) < np.abs(outflow), self.drift + shortfall, net)
        return net + self.half_variance * s

    def slope(self, s: ArrayLike) -> Any:
        """kappa'(s)."""
        jumps = 0.0 if self.claims is None else self.intensity * self.claims.transform(s, order=1)
        return self.premium + np.multiply(2 * self.half_variance, s) - jumps

    def curvature(self, s: ArrayLike) -> Any:
        """kappa''(s)."""
        jumps = np.zeros(np.shape(s)) if self.claims is None else self.claims.transform(s, order=2)
        return 2 * self.half_variance + self.intensity * jumps

    def right_inverse(self, q: ArrayLike) -> Any:
        """Phi(q), the rightmost root of kappa = q, for real or complex q with Re q >= min kappa."""
        level = np.asarray(q)
        flat = level.ravel().astype(np.result_type(level, float))
        # To the right of its minimum kappa' has a positive real part, so Newton's method is safe.
        floor = self.minimiser if self.drift < 0 or (flat.real < 0).any() else 0.0
        roots = self._without_claim_sizes(flat + self.intensity)
        sought = np.flatnonzero((flat != 0) | (self.drift < 0))
        if self.claims is not None and sought.size:
            start = roots[sought] + np.maximum(floor + abs(floor) / 2 - roots[sought].real, 0)
            roots[sought] = newton(lambda s, at: self._newton_terms(s, flat[sought[at]]), start, floor)
        return shaped(np.where((flat == 0) & (self.drift >= 0), 0, roots), level.shape)

    def lundberg_root(self, q: float = 0.0) -> float | None:
        """R(q) > 0 with kappa(-R) = q >= 0, or None if there is no such root."""
        return self._root_left_of_zero(q) if q else self._adjustment_coefficient

    def tail_rate(self, q: float = 0.0) -> float:
        """The exponential rate at which the ruin probability, discounted at q, falls with capital."""
        if q <= -1e-270 * self.drift and self.drift <= 0:
            return 0.0
        return self.lundberg_root(q) or self.decay_rate

    def tilt_with_drift(self, drift: float) -> float:
        """The theta with kappa'(-theta) = drift: tilting the claims by it gives X that drift.

        Where no tilt is strong enough, the result is the decay rate.
        """
        if drift > self.drift:
            return -(crossing(lambda s: self.slope(s) - drift, 1 / self.length) or 0.0)
        if drift == self.drift or self.decay_rate == 0:
            return 0.0
        tilt = crossing(lambda r: drift - self.slope(-r), 1 / self.length, self.decay_rate)
        return tilt or (self.decay_rate if self.slope(0.0) > drift else 0.0)

    @cached_property
    def minimiser(self) -> float:
        """The real s at which kappa is least."""
        return -self.tilt_with_drift(0.0)

    @cached_property
    def _adjustment_coefficient(self) -> float | None:
        return self._root_left_of_zero(0.0) if self.drift > 0 else None

    def _root_left_of_zero(self, q: float) -> float | None:
        if self.decay_rate == 0:
            return None
        return crossing(lambda r: -self.over_s(-r) - q / r, 1 / self.length, self.decay_rate)

    def _without_claim_sizes(self, q: Array) -> Array:
        """The rightmost root of c s + sigma^2 s^2 / 2 = q."""
        if not self.volatility:
            return q / self.premium
        square = self.premium**2 + 4 * self.half_variance * q
        root = np.sqrt(square if np.iscomplexobj(q) else np.maximum(square, 0))
        return (
            2 * q / (self.premium + root) if self.premium > 0 else (root - self.premium) / self.volatility**2
        )

    def _newton_terms(self, s: Array, q: Array) -> tuple[Array, Array]:
        over_s, slope = self.over_s(s), self.slope(s)
        # Without drift, the slope near 0 is lost to rounding; there kappa is a parabola.
        lost = (np.abs(slope) < 1e-11 * self.claim_rate) & (np.abs(s) * self.length < 1e-6)
        return s * over_s - q, np.where(lost, 2 * over_s - self.drift, slope)
