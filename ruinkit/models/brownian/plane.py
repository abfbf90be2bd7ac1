"""The plane in which two correlated lines move as one standard Brownian motion.

With beta = arccos(-rho), the levels (v1, v2) of two lines of unit volatility go to the point

    ((v1 - rho v2)/sin(beta), v2).

The levels are then the point's distances from two walls: line 2 is ruined on the wall at the angle 0,
and line 1 on the wall at the angle beta. Pairs of levels lie along the first axis of an array.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array


@dataclass(frozen=True)
class Plane:
    """Lengths and angles that keep their relative accuracy as the correlation nears 1 or -1."""

    correlation: float

    @cached_property
    def sine(self) -> float:
        return math.sqrt((1 - self.correlation) * (1 + self.correlation))

    @cached_property
    def opening(self) -> float:
        return math.acos(-self.correlation)

    def abscissa(self, v: Array) -> Array:
        sign = round(self.correlation)
        return ((v[0] - sign * v[1]) + (sign - self.correlation) * v[1]) / self.sine

    def length(self, v: Array) -> Array:
        return np.hypot(self.abscissa(v), v[1])

    def angle(self, v: Array) -> Array:
        """The polar angle as a pair: a whole number of half turns, and the remainder.

        Near a correlation of 1 all angles are near multiples of pi, and only the remainders matter.
        """
        x, y = self.abscissa(v), v[1]
        half_turns = np.where(x < 0, np.where(y < 0, -1, 1), 0)
        return np.array([half_turns, np.arctan2(np.where(x < 0, -y, y), np.abs(x))])

    def sine_ratio(self, k: Array) -> Array:
        """sin(k beta)/sin(beta) for whole numbers k."""
        sign = np.where((self.correlation > 0) & (k % 2 == 0), -1, 1)
        return sign * np.sin(k * math.acos(abs(self.correlation))) / self.sine

    def corner_exponent(self, u: Array, drift: Array) -> Array:
        """|u| |drift| + u . drift: the cost of reaching the corner, where both lines are 0 at once."""
        product = self.length(u) * self.length(drift)
        dot = self.abscissa(u) * self.abscissa(drift) + u[1] * drift[1]
        cross = (u[0] * drift[1] - u[1] * drift[0]) / self.sine
        return np.where(dot < 0, cross * (cross / np.where(dot < 0, product - dot, 1)), product + dot)
