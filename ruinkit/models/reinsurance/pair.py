"""The two companies in units of a whole claim, and the exponential rates of their ruin.

Dividing by its share turns each surplus into X_i(t) = x_i + p_i t - S(t), with the same S. Company 1
is the one with the larger p. If it starts lower, it overtakes company 2 at the crossing time
T = (x2 - x1)/(p1 - p2), whatever the claims do.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import infinite_horizon, renewal
from ruinkit.models.one_line.reporting import documented_accuracy
from ruinkit.models.one_line.simulate import Line
from ruinkit.models.reinsurance.renewal_exponent import RenewalExponent
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.roots import crossing


@dataclass(frozen=True)
class Company:
    """One scaled surplus. `waits` is None for Poisson arrivals; for `cap` and `excess` see `Pair.capped`."""

    premium: float
    intensity: float
    claims: Law | None
    volatility: float
    waits: Law | None
    cap: float = math.inf
    excess: float = 0.0

    @property
    def length(self) -> float:
        """A typical amount of money."""
        return self.line.length if self.waits else self.levy_exponent.length

    @cached_property
    def exponent(self) -> LaplaceExponent | RenewalExponent:
        return self.line.exponent or RenewalExponent(self.line.walk)

    @property
    def levy_exponent(self) -> LaplaceExponent:
        """The exponent, for those who need Poisson arrivals."""
        assert self.line.exponent is not None
        return self.line.exponent

    @cached_property
    def line(self) -> Line:
        if self.waits is None:
            return Line.poisson(LaplaceExponent(self.premium, self.intensity, self.claims, self.volatility))
        return Line(self.premium, self.waits, self.claims)

    @cached_property
    def safe(self) -> bool:
        """Whether ruin is impossible."""
        return not self.volatility if self.claims is None else bool(self.waits and self.line.walk.never_rises)

    @cached_property
    def doomed(self) -> bool:
        """Whether ruin is certain."""
        return not self.line.profitable

    @cached_property
    def adjustment(self) -> float | None:
        """The adjustment coefficient R, if there is one."""
        return self.exponent.lundberg_root()

    @cached_property
    def tail_rate(self) -> float:
        """The largest tilt that bounds the ruin probability: R, or else what the claims allow."""
        return 0.0 if self.doomed else self.adjustment or self.exponent.decay_rate * (1 - 1e-9)

    def ruin(self, x: Array) -> Approximation:
        """psi(x), the probability that this company is ever ruined."""
        if self.waits is None:
            return infinite_horizon.ruin_probability(self.levy_exponent, x)
        return renewal.ruin_probability(self.line.walk, x, documented_accuracy(self.claims))

    def one_large_claim(self, x: ArrayLike) -> Any:
        """What psi(x) is equivalent to for subexponential claims."""
        walk = self.line.walk
        return walk.claims.stop_loss(x) / walk.margin

    def growth(self, tilt: float) -> float:
        """The rate at which E exp(tilt S(t)) grows. Taking the premium out of kappa would lose digits."""
        kappa = self.exponent
        if isinstance(kappa, RenewalExponent):
            return kappa.discount(-tilt)
        return (
            tilt * float(kappa.claim_terms(np.array(-tilt))[0] + kappa.half_variance * tilt) if tilt else 0.0
        )

    def pace(self, tilt: float) -> float:
        """The number of claims per unit of time under this tilt."""
        discount, waits = self.growth(tilt) - (self.volatility * tilt) ** 2 / 2, self.line.waits
        if self.waits is None or not tilt:
            return 1 / waits.typical_size + discount
        return waits.transform(discount) / waits.transform(discount, order=1)

    def tilt_to_lose(self, x: float, time: float) -> float:
        """The tilt of the claims under which the surplus is expected to lose x in this time."""
        return min(self.exponent.tilt_with_drift(-x / time), self.exponent.decay_rate * (1 - 1e-9))


@dataclass(frozen=True)
class Pair:
    """`first` has at least the premium of `second`."""

    first: Company
    second: Company

    @property
    def gap(self) -> float:
        """p1 - p2."""
        return self.first.premium - self.second.premium

    def crossing_time(self, x1: Array, x2: Array) -> Array:
        """T, or 0 where company 1 is never the lower one."""
        if not self.gap:
            return np.zeros(np.shape(x1))
        return np.clip(x2 - x1, 0, 1e305 * self.gap) / self.gap

    def capped(self, cap: float) -> "Pair":
        """The pair with claims cut off at `cap`; `excess` keeps the stop loss that is cut away.

        Below the cap, a ruin probability feels larger claims only through that stop loss. So if no
        surplus reaches the cap by T, nothing changes, except that heavy tails gain an adjustment
        coefficient and a contour gains room to move.
        """
        claims = self.first.claims
        assert claims is not None
        cut, excess = capped(claims, cap), claims.stop_loss(cap)
        return Pair(*(replace(one, claims=cut, cap=cap, excess=excess) for one in (self.first, self.second)))

    @cached_property
    def relay_rate(self) -> float:
        """R_2 + R_3, the tilt at which company 1 fails on the way to company 2's ruin."""
        return self.relay_tilt(self.second.tail_rate)

    def relay_tilt(self, tilt: float) -> float:
        """The larger root t of kappa_1(-t) = kappa_1(-tilt).

        If `tilt` makes company 1 lose money this is `tilt` itself. Otherwise the claims that ruin
        company 2 would spare company 1, and to ruin both they must be worse at first.
        """
        kappa = self.first.exponent
        if not tilt or kappa.slope(-tilt) <= 1e-8 * kappa.drift:
            return tilt
        bottom, level = kappa.tilt_with_drift(0.0), kappa(-tilt)
        room = self.first.tail_rate - bottom
        beyond = crossing(lambda t: kappa(-bottom - t) - level, room / 2, room) if room > 0 else None
        return self.first.tail_rate if beyond is None else bottom + beyond

    def tilt_range(self, kind: str) -> tuple[float, float]:
        """The tilts theta for which exp(-theta x1 + kappa_1(-theta) T) bounds "sim" or "both"."""
        return self.second.tail_rate if kind == "sim" else self.relay_rate, self.first.tail_rate
