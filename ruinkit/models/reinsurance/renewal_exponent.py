"""The growth rate of E exp(s X(t)) under renewal arrivals, for s <= 0.

It is kappa(s) = p s + k, where k is the discount that balances one wait W and one claim C:
E exp(-k W) E exp(-s C) = 1. It plays the part of the Laplace exponent in every large-deviation bound.
"""

import math
from dataclasses import dataclass, field

from ruinkit.laws import Law
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.roots import crossing


@dataclass(frozen=True)
class RenewalExponent:
    """What tilts and cones need of a `LaplaceExponent`, for one real argument at a time."""

    walk: Walk
    _discounts: dict[float, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def decay_rate(self) -> float:
        return self.walk.claims.decay_rate

    @property
    def drift(self) -> float:
        return self.walk.premium - self.walk.claims.mean() / self.walk.waits.mean()

    def __call__(self, s: float) -> float:
        return self.walk.premium * s + self.discount(s)

    def slope(self, s: float) -> float:
        if (discount := self.discount(s)) == math.inf:
            return -math.inf
        return self.walk.premium - _moment(self.walk.claims, s, 1) / _moment(self.walk.waits, discount, 1)

    def curvature(self, s: float) -> float:
        claim, claim_square = (_moment(self.walk.claims, s, order) for order in (1, 2))
        wait, wait_square = (_moment(self.walk.waits, self.discount(s), order) for order in (1, 2))
        return (claim_square - claim**2 + (claim / wait) ** 2 * (wait_square - wait**2)) / wait

    def lundberg_root(self) -> float | None:
        return self.walk.lundberg_root

    def tilt_with_drift(self, drift: float) -> float:
        """The least theta >= 0 with kappa'(-theta) <= drift, or the decay rate if there is none."""
        if drift >= self.drift or not self.decay_rate:
            return 0.0
        guess = 0.5 / self.walk.length
        return crossing(lambda t: drift - self.slope(-t), guess, self.decay_rate) or self.decay_rate

    def discount(self, s: float) -> float:
        if s and s not in self._discounts:
            waits, claims = self.walk.waits, self.walk.claims
            excess = -s * claims.tail_transform(s)

            def balance(k: float) -> float:
                # Each form is free of cancellation where it is used.
                if excess < 1:
                    return k * waits.tail_transform(k) - excess / (1 + excess)
                return 1 - waits.transform(k) * (1 + excess)

            guess = math.log1p(excess) / waits.typical_size
            self._discounts[s] = (crossing(balance, guess) if guess < math.inf else None) or math.inf
        return self._discounts[s] if s else 0.0


def _moment(law: Law, s: float, order: int) -> float:
    """A moment of the law reweighted by exp(-s x)."""
    total, moment = law.transform(s), law.transform(s, order=order)
    return moment / total if total > 0 and moment > 0 else math.nan
