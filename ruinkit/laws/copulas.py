"""Copulas of the Farlie-Gumbel-Morgenstern family: C(u, v) = u v + theta p(u) g(v).

Here p and g are bumps, u^k (1 - u)^b, that vanish at 0 and 1. The density is 1 + theta p'(u) g'(v),
so a dependent pair is an independent pair plus one signed product. That keeps transforms explicit.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ruinkit._checks import Array, real, store

_MAX_POWER = 50


class Bump(NamedTuple):
    """The function u^rise (1 - u)^fall. It takes the tail 1 - u, which stays accurate when small."""

    rise: float
    fall: float

    def height(self, tail: Array) -> Array:
        return (1 - tail) ** self.rise * tail**self.fall

    def slope(self, tail: Array) -> Array:
        """The derivative in u."""
        u = 1 - tail
        return u ** (self.rise - 1) * tail ** (self.fall - 1) * (self.rise * tail - self.fall * u)

    def slope_range(self) -> tuple[float, float]:
        """The least and the greatest slope, which lie at the two points of inflection."""
        total = self.rise + self.fall
        spread = math.sqrt(self.rise * self.fall / (total - 1))
        least, greatest = self.slope(np.clip((self.fall + np.array([-spread, spread])) / total, 0, 1))
        return float(least), float(greatest)


class Copula(ABC):
    """The copula u v + theta p(u) g(v)."""

    theta: float

    @property
    @abstractmethod
    def bumps(self) -> tuple[Bump, Bump]:
        """p, which acts on the wait, and g, which acts on the size."""


@dataclass(frozen=True)
class FGM(Copula):
    """The copula u v + theta u v (1 - u)(1 - v), for `theta` in [-1, 1].

    Spearman's rank correlation is theta/3: with theta > 0, long waits tend to end in large jumps.

    >>> FGM(theta=0.7)
    FGM(theta=0.7)
    """

    theta: float

    def __post_init__(self) -> None:
        store(self, theta=real("theta", self.theta, at_least=-1, at_most=1))

    @property
    def bumps(self) -> tuple[Bump, Bump]:
        return Bump(1, 1), Bump(1, 1)


@dataclass(frozen=True)
class GFGM(Copula):
    """The generalised FGM copula u v + theta u^k (1 - u)^b v^c (1 - v)^d, with powers from 1 to 50.

    u is the rank of the wait and v that of the size. Any `theta` that keeps the density non-negative
    is allowed, which often reaches well beyond [-1, 1].

    >>> GFGM(theta=6, k=2, b=1, c=2, d=2)
    Traceback (most recent call last):
    ValueError: theta must be from -5.196152423 to 5.196152423 for these powers, ...
    """

    theta: float
    k: float
    b: float
    c: float
    d: float

    def __post_init__(self) -> None:
        powers = {name: real(name, getattr(self, name), at_least=1, at_most=_MAX_POWER) for name in "kbcd"}
        store(self, theta=real("theta", self.theta), **powers)
        products = np.outer(self.bumps[0].slope_range(), self.bumps[1].slope_range())
        if (self.theta * products).min() < -1 - 1e-9:
            raise ValueError(
                f"theta must be from {-1 / products.max():.10g} to {-1 / products.min():.10g} for these "
                f"powers, or the copula's density is negative somewhere, got {self.theta:g}"
            )

    @property
    def bumps(self) -> tuple[Bump, Bump]:
        return Bump(self.k, self.b), Bump(self.c, self.d)
