"""The random walk of a renewal model: each step Y is a claim less the premium since the last one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.numerical import small_transform
from ruinkit.numerics.accuracy import EPSILON, difference
from ruinkit.numerics.roots import crossing


@dataclass(frozen=True)
class Walk:
    """Ruin from u is the walk's maximum exceeding u. Below, k(z) = E exp(-z Y)."""

    premium: float
    waits: Law
    claims: Law

    @cached_property
    def margin(self) -> float:
        """-E Y, the expected profit per claim. A difference at rounding level counts as 0."""
        return difference(self.premium * self.waits.mean(), self.claims.mean())

    @property
    def length(self) -> float:
        return self.claims.typical_size

    @property
    def never_rises(self) -> bool:
        return self.claims.support[1] <= self.premium * self.waits.support[0] * (1 + 4 * EPSILON)

    def transform(self, z: Array) -> Array:
        """k(z). Left of 0, a vast factor from the claims may meet a tiny one from the waits."""
        return self.claims.transform(z) * small_transform(self.waits, -self.premium * z)

    def quotient(self, z: Array) -> tuple[Array, Array]:
        """d(z) = (k(z) - 1)/z and (d(z) - margin)/z, accurate near 0. The second needs a finite margin."""
        c, claims, waits = self.premium, self.claims, self.waits
        first, second = np.empty_like(z), np.full_like(z, np.nan)
        small = np.abs(z) * c * waits.typical_size < 1
        if not small.all():
            first[~small] = (self.transform(z[~small]) - 1) / z[~small]
            if self.margin < math.inf:
                second[~small] = (first[~small] - self.margin) / z[~small]
        if small.any():
            s = z[small]
            income, cost = c * waits.tail_transform(-c * s), claims.tail_transform(s)
            if self.margin == math.inf:
                first[small] = income - cost * (1 + s * income)
            else:
                curvature = claims.stop_loss_transform(s) + c * c * waits.stop_loss_transform(-c * s)
                second[small] = curvature - cost * income
                first[small] = self.margin + s * second[small]
        return first, second

    @cached_property
    def lundberg_root(self) -> float | None:
        """R > 0 with k(-R) = 1, or None if there is none."""
        if self.claims.decay_rate == 0 or self.margin <= 0 or self.never_rises:
            return None
        return crossing(
            lambda r: -self.quotient(np.array([-r]))[0][0], 0.5 / self.length, self.claims.decay_rate
        )

    @property
    def tail_rate(self) -> float:
        return self.lundberg_root or self.claims.decay_rate
