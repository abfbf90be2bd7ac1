"""How fast the ruin of both lines becomes unlikely, and when it happens if it does.

With capitals a u and a large u, the likeliest way to ruin both lines is one of three:

- Dragged: line j takes its own likeliest path, and the correlation pulls line i through 0 for free.
- In turn: line j is ruined first, and line i goes on alone to be ruined later.
- At once: the path runs straight to the corner.

For equal capitals these are the third, first and second regime of Theorem 1 of Dębicki, Ji and
Rolski (2019). Everything is in units of the volatilities.
"""

from typing import NamedTuple

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.brownian.plane import Plane

# Times this close differ by rounding alone.
_TIE = 1e-13


class Decay(NamedTuple):
    """The limit of -log P(u)/u, and the ruin times (t, s) per unit of u that attain it."""

    rate: float
    points: list[tuple[float, float]]


def decay(plane: Plane, direction: Array, drift: Array) -> Decay:
    """The solution of the two-layer problem for positive directions and drifts."""
    rho, a, mu = plane.correlation, direction.tolist(), drift.tolist()
    for i, j in ((0, 1), (1, 0)):
        if 2 * rho >= a[i] / a[j] + mu[i] / mu[j] and 2 * rho * mu[j] > mu[i]:
            ends = a[i] / (2 * rho * mu[j] - mu[i]), (2 * rho * a[j] - a[i]) / mu[i]
            return Decay(2 * mu[j] * a[j], _distinct([_point(i, end, a[j] / mu[j]) for end in ends]))
    # The line that is sooner ruined alone goes first. The rates of the two orders could not tell: for
    # unlike lines they differ by less than rounding.
    in_turn = []
    for i, j in ((0, 1), (1, 0)):
        fall, later = mu[j] - 2 * rho * mu[i], (a[i] - 2 * rho * a[j]) / mu[i]
        if a[j] / mu[j] <= a[i] / mu[i] * (1 + _TIE) and fall > 0 and later > a[j] / fall:
            in_turn.append((2 * (mu[i] * a[i] + fall * a[j]), _point(i, later, a[j] / fall)))
    if in_turn:
        return Decay(min(in_turn)[0], _distinct([point for _, point in in_turn]))
    time = float(plane.length(direction) / plane.length(drift))
    return Decay(float(plane.corner_exponent(direction, drift)), [(time, time)])


def _point(line: int, own_time: float, other_time: float) -> tuple[float, float]:
    return (other_time, own_time) if line else (own_time, other_time)


def _distinct(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return points[:1] if np.allclose(points[0], points[-1], rtol=_TIE, atol=0) else sorted(points)
