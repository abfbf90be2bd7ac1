"""The two companies and their agreement, as the solvers and simulators see them.

The model is symmetric: whatever holds for the first company holds for the second after `swapped`.
So each formula is written once, for the first.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import EPSILON, difference
from ruinkit.numerics.roots import crossing

Shock = tuple[float, Law, Law]


@dataclass(frozen=True)
class Agreement:
    """`lines` hold each company's own claims; `shocks` hit both and have positive intensities."""

    lines: tuple[LaplaceExponent, LaplaceExponent]
    costs: tuple[float, float]
    shocks: tuple[Shock, ...] = ()

    @cached_property
    def swapped(self) -> "Agreement":
        shocks = tuple((rate, second, first) for rate, first, second in self.shocks)
        return Agreement(self.lines[::-1], self.costs[::-1], shocks)

    @property
    def intensity(self) -> float:
        """The rate of all events."""
        return sum(line.intensity for line in self.lines) + sum(shock[0] for shock in self.shocks)

    def streams(self, company: int) -> list[tuple[float, Law]]:
        """The intensity and the law of each kind of claim that company 0 or 1 pays."""
        line = self.lines[company]
        own = [] if line.claims is None else [(line.intensity, line.claims)]
        return own + [(rate, laws[company]) for rate, *laws in self.shocks]

    @cached_property
    def drifts(self) -> tuple[float, float]:
        """The expected profit of each company per unit of time, before transfers."""
        first, second = (
            difference(line.premium, sum(rate * law.mean() for rate, law in self.streams(company)))
            for company, line in enumerate(self.lines)
        )
        return first, second

    @property
    def first_grows(self) -> bool:
        """Whether the first company makes a profit even after covering the second for ever."""
        first, second = self.drifts
        if first <= 0 or second > 0:
            return first > 0
        noise = 4 * EPSILON * (self.lines[0].premium / self.costs[1] + self.lines[1].premium)
        return first / self.costs[1] + second > noise

    @property
    def profitable(self) -> bool:
        """Whether survival is possible. For r1 r2 >= 1 this is the paper's condition (9), or (19)."""
        return self.first_grows or self.swapped.first_grows

    @property
    def second_leads(self) -> bool:
        """Whether the second company is the better one to rely on in the long run."""
        if not (self.first_grows and self.swapped.first_grows):
            return not self.first_grows
        (mu1, mu2), (r1, r2) = self.drifts, self.costs
        return mu2 / mu1 / r1 > mu1 / mu2 / r2

    @property
    def margins(self) -> tuple[float, float]:
        """Two positive drifts that share out the profit. Needs `first_grows`.

        They are the companies' drifts if the first sends the second a steady flow of capital.
        """
        (mu1, mu2), r2 = self.drifts, self.costs[1]
        flow = max(mu1 - r2 * mu2, 0) / 2
        return mu1 - flow, mu2 + flow / r2

    @property
    def growth(self) -> tuple[float, float]:
        """How fast each capital grows in the long run, after transfers. Needs `profitable`."""
        (mu1, mu2), (r1, r2) = self.drifts, self.costs
        return max(mu1 + (r2 * mu2 if mu2 < 0 else 0), 0), max(mu2 + (r1 * mu1 if mu1 < 0 else 0), 0)

    def one_claim(self, u: Array | float, v: Array | float) -> Array:
        """The chance of ruin by one huge claim on the first company: the limit for large capitals."""
        reach = np.add(u, v / self.costs[0])
        loss = sum((rate * law.stop_loss(reach) for rate, law in self.streams(0)), np.zeros(reach.shape))
        return loss / (loss + self.growth[0] + self.growth[1] / self.costs[0] + 1e-300)

    def cut_off(self, ends: Array, beyond: Array) -> Array:
        """The error from moving capitals back to the two `ends`. `beyond` marks them, by company."""
        error = np.zeros(beyond.shape[1])
        for side, (end,), moved in zip((self, self.swapped), ends, beyond, strict=True):
            if moved.any():
                helped = side.swapped.one_claim(0.0, end) if side.costs[1] < math.inf else 0.0
                error[moved] += side.one_claim(end, 0.0) + helped
        return error

    @cached_property
    def decay_rate(self) -> float:
        """A rate at which ruin falls with the first capital, at least: that of the first company alone,
        or that of the first company paying all the claims of both.
        """
        (first, second), cost = self.lines, self.costs[1]
        if not second.intensity:
            return first.tail_rate()
        alone = first.tail_rate() if first.intensity else math.inf
        if cost == math.inf or not self.first_grows or not (limit := min(alone, second.decay_rate / cost)):
            return 0.0
        guess = 1 / (cost * second.length)
        return crossing(lambda r: -first.over_s(-r) / cost - second.over_s(-cost * r), guess, limit) or limit

    @cached_property
    def kinks(self) -> list[tuple[int, Law, float]]:
        """Each company whose own claims put kinks into phi, their law, and a weight.

        An atom d of the first company's claims bends phi along u + v/r1 = d, where that claim turns from
        fatal to covered. The stop loss at u + v/r1, times the weight and phi(0, 0), bends alike.
        """
        return [
            (k, line.claims, -line.intensity / (line.premium + self.lines[1 - k].premium / self.costs[k]))
            for k, line in enumerate(self.lines)
            if line.claims is not None and line.claims.kinks.size
        ]

    def no_profit(self) -> str:
        return (
            f"with drifts {self.drifts[0]:g} and {self.drifts[1]:g}, neither company makes a profit "
            "after covering the other, so ruin is certain"
        )
