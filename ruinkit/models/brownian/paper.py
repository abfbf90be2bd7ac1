"""The formulas of Dębicki, Ji and Rolski (2019) as printed, for the book to put to the test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinkit._checks import vector


def ordered_drifts(drifts: Any, *, strictly: bool = False) -> tuple[float, ...]:
    """A notebook's `drifts`, which the paper takes to be positive and in increasing order."""
    first, second = vector("drifts", drifts, length=2, above=0)
    if first > second or (strictly and first == second):
        raise ValueError(f"drifts must have mu1 {'<' if strictly else '<='} mu2, got {drifts}")
    return first, second


def thresholds(mu1: float, mu2: float) -> tuple[float, float]:
    """Equation (5): the correlations at which the regime changes."""
    total = mu1 + mu2
    return (total - (total**2 - 4 * mu1 * (mu2 - mu1)) ** 0.5) / (4 * mu1), total / (2 * mu2)


@dataclass(frozen=True)
class Printed:
    """The paper's functions for 0 < mu1 <= mu2. The correlation and the times may be arrays."""

    mu1: float
    mu2: float
    rho: Any

    @property
    def gamma(self) -> Any:
        """Theorem 1."""
        mu1, mu2, rho = self.mu1, self.mu2, self.rho
        low, high = thresholds(mu1, mu2)
        middle = (mu1 + mu2 + 2 / self.t_star) / (1 + rho)
        return np.select([rho <= low, rho < high], [2 * (mu2 + (1 - 2 * rho) * mu1), middle], 2 * mu2)

    @property
    def minimisers(self) -> list[tuple[float, float]]:
        """Proposition 3 (i) to (v), for one correlation up to the second threshold."""
        if self.rho > thresholds(self.mu1, self.mu2)[0]:
            return [(self.t_star, self.t_star)]
        point = ((1 - 2 * self.rho) / self.mu1, self.s_a)
        return [point[::-1], point] if self.mu1 == self.mu2 and self.rho < 0 else [point]

    @property
    def t_star(self) -> Any:
        """Equation (6): the best common time of ruin, also called s*."""
        return np.sqrt(2 * (1 - self.rho) / (self.mu1**2 + self.mu2**2 - 2 * self.rho * self.mu1 * self.mu2))

    @property
    def s1_star(self) -> Any:
        """Equation (14): where D_2 begins."""
        return (1 - self.rho) / (self.rho * self.mu2 - self.mu1)

    @property
    def s_a(self) -> Any:
        """Equation (17)."""
        return 1 / np.abs(self.mu2 - 2 * self.rho * self.mu1)

    @property
    def s_double_star(self) -> Any:
        """Equation (18)."""
        return (1 - self.rho) / (self.mu1 + self.rho * self.mu2 - 2 * self.mu1 * self.rho**2)

    @property
    def t_b(self) -> Any:
        """Equation (24)."""
        return 1 / np.abs(self.mu1 - 2 * self.rho * self.mu2)

    @property
    def t_double_star(self) -> Any:
        """Equation (25)."""
        return (1 - self.rho) / (self.mu2 + self.rho * self.mu1 - 2 * self.mu2 * self.rho**2)

    def f1(self, s: Any) -> Any:
        """Equation (13): the largest t in D_2."""
        return (self.rho - 1 + self.rho * self.mu2 * s) / self.mu1

    def w1(self, s: Any) -> Any:
        """Equation (13): the least t in D_2."""
        return s / (self.rho + (self.rho * self.mu2 - self.mu1) * s)

    def in_d2(self, t: Any, s: Any) -> Any:
        return (self.rho > self.mu1 / self.mu2) and (self.w1(s) <= t) & (t <= self.f1(s))

    def g2(self, s: Any) -> Any:
        return (1 + self.mu2 * s) ** 2 / s

    def g3(self, t: Any, s: Any) -> Any:
        """Equation (11)."""
        x, y, rho = 1 + self.mu1 * t, 1 + self.mu2 * s, self.rho
        early, late = np.where(s <= t, y, x), np.where(s <= t, x, y)
        first, last = np.minimum(t, s), np.maximum(t, s)
        return early**2 / first + (late - rho * early) ** 2 / (last - rho**2 * first)

    def g(self, t: Any, s: Any) -> Any:
        """Lemma 6."""
        return np.where(self.in_d2(t, s), self.g2(s), self.g3(t, s))
