"""Exact paths of two correlated lines of unit volatility. Importing this module loads numba.

Nothing is stepped in time. One line's first passage through 0 has an inverse Gaussian law, and the
other line is normal at that moment, so a path jumps from one passage to the next at a cost that does
not depend on the horizon.

- Simultaneous ruin: jump to the edge of a half-plane that contains the negative quadrant, and repeat
  until the path lands in the quadrant, escapes or runs out of time.
- Whether the other line was ruined in the meantime: bisect the bridge until on each piece one of the
  lines is too far from 0 to matter. The crossing probability of a single bridge then decides.

"Too far" neglects a probability of about exp(-45) for a piece, which is below rounding.
"""

import math

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.streams import kernel

_FAR = 45.0
# A duration cannot be halved or doubled more often than this in floating point.
_OCTAVES = 2200


@kernel
def _passage(rng: Generator, level: float, drift: float) -> float:
    """The time at which one line first reaches 0, or inf (Michael, Schucany and Haas, 1976)."""
    if level <= 0:
        return 0.0
    if drift > 0 and rng.standard_exponential() < 2 * level * drift:
        return math.inf
    pull, square = level * abs(drift), rng.standard_normal() ** 2
    root = pull + square / 2 + math.sqrt(square * (square / 4 + pull))
    if rng.random() * (root + pull) <= root:
        return level * (level / root)
    return root / drift / drift


@kernel
def _other_line(
    rng: Generator, rho: float, start: float, drift: float, surprise: float, time: float
) -> float:
    """A line's level at `time`, given that a line correlated with it is `surprise` above its own mean."""
    return (
        start
        + drift * time
        + rho * surprise
        + math.sqrt((1 - rho) * (1 + rho) * time) * rng.standard_normal()
    )


@kernel
def _dips(
    rng: Generator, rho: float, a: float, b: float, a_end: float, b_end: float, time: float, stack: Array
) -> bool:
    """Whether the bridge from b to b_end reaches 0, given that the one from a to a_end stays above 0."""
    depth = 0
    while True:
        if b <= 0 or b_end <= 0:
            return True
        a_distance, b_distance = 2 * a * (a_end / time), 2 * b * (b_end / time)
        if b_distance < _FAR and a_distance < _FAR and depth < _OCTAVES:
            # A positive bridge is the length of a bridge in three dimensions. Its ends form a random angle.
            spread = -math.log1p(rng.random() * math.expm1(-a_distance)) * time / 2
            mean = (a + a_end) / 2
            along = math.sqrt(max(mean * mean - spread, 0.0)) + math.sqrt(time) / 2 * rng.standard_normal()
            middle = math.sqrt(along * along + time / 2 * rng.standard_exponential())
            time /= 2
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = a_end, b_end, time
            depth += 1
            a_end, b_end = middle, _other_line(rng, rho, (b + b_end) / 2, 0.0, middle - mean, time / 2)
        elif b_distance < _FAR and rng.standard_exponential() > b_distance:
            return True
        elif depth == 0:
            return False
        else:
            depth -= 1
            a, b = a_end, b_end
            a_end, b_end, time = stack[depth, 0], stack[depth, 1], stack[depth, 2]


@kernel
def _tilted(rho: float, drift: Array, tilt: Array) -> tuple[float, float, float]:
    """The two tilted drifts, and kappa."""
    pull1, pull2 = tilt[0] + rho * tilt[1], tilt[1] + rho * tilt[0]
    kappa = tilt[0] * (pull1 / 2 - drift[0]) + tilt[1] * (pull2 / 2 - drift[1])
    return drift[0] - pull1, drift[1] - pull2, kappa


@kernel
def count_either(rng: Generator, rho: float, u: Array, drift: Array, horizon: float, out: Array) -> None:
    """Add 1 where a line is ruined. Spans of doubling length lead to where one line is safe."""
    stack = np.empty((_OCTAVES, 3))
    for path in range(out.size):
        a, b, left = u[0], u[1], horizon
        span, ruined = max(min(a, b) ** 2, 1e-300), min(a, b) <= 0
        for _ in range(_OCTAVES):
            if ruined or left <= 0:
                break
            if 2 * max(a * drift[0], b * drift[1]) > _FAR:
                level, slope = (b, drift[1]) if a * drift[0] > b * drift[1] else (a, drift[0])
                ruined = _passage(rng, level, slope) <= min(left, 1e308)
                break
            span = min(2 * span, left, 1e300)
            surprise = math.sqrt(span) * rng.standard_normal()
            a_end, b_end = a + drift[0] * span + surprise, _other_line(rng, rho, b, drift[1], surprise, span)
            ruined = rng.standard_exponential() > 2 * a * (a_end / span)
            ruined = ruined or _dips(rng, rho, a, b, a_end, b_end, span, stack)
            a, b, left = a_end, b_end, left - span
        out[path] += ruined


@kernel
def count_both(rng: Generator, rho: float, u: Array, drift: Array, horizon: float, out: Array) -> None:
    """Add 1 where line 1 is ruined, and line 2 before or after it."""
    stack, horizon = np.empty((_OCTAVES, 3)), min(horizon, 1e308)
    for path in range(out.size):
        time = _passage(rng, u[0], drift[0])
        if time <= horizon:
            level = _other_line(rng, rho, u[1], drift[1], -u[0] - drift[0] * time, time)
            later = time + _passage(rng, level, drift[1]) <= horizon
            out[path] += later or (time > 0 and _dips(rng, rho, u[0], u[1], 0.0, level, time, stack))


@kernel
def weigh_first(
    rng: Generator, rho: float, u: Array, drift: Array, horizon: float, tilt: Array, both: bool, out: Array
) -> None:
    """Add the weights of tilted paths on which line 1 is ruined first, and if `both`, line 2 later."""
    stack, horizon = np.empty((_OCTAVES, 3)), min(horizon, 1e308)
    drift1, drift2, kappa = _tilted(rho, drift, tilt)
    for path in range(out.size):
        time = _passage(rng, u[0], drift1)
        if time > horizon:
            continue
        level = _other_line(rng, rho, u[1], drift2, -u[0] - drift1 * time, time)
        if level <= 0:
            continue
        log_weight = kappa * time - tilt[0] * u[0] - tilt[1] * (u[1] - level)
        if both:
            # Line 2 goes on alone, falling just fast enough to be on time.
            fall = max(abs(drift[1]), level / (horizon - time))
            wait = _passage(rng, level, -fall)
            if time + wait > horizon or time == horizon:
                continue
            log_weight += (fall + drift[1]) * ((fall - drift[1]) * wait / 2 - level)
        if time == 0 or not _dips(rng, rho, u[0], u[1], 0.0, level, time, stack):
            out[path] += math.exp(log_weight)


@kernel
def weigh_simultaneous(
    rng: Generator, rho: float, u: Array, drift: Array, horizon: float, tilt: Array, out: Array
) -> None:
    """Add the weights of tilted paths on which both lines are at or below 0 at once."""
    drift1, drift2, kappa = _tilted(rho, drift, tilt)
    horizon, sum_unit, gap_unit = min(horizon, 1e308), math.sqrt(2 + 2 * rho), math.sqrt(2 - 2 * rho)
    for path in range(out.size):
        a, b, time = u[0], u[1], 0.0
        # Jumping to the farthest of three edges ends the path with a chance that is bounded below.
        for _ in range(_OCTAVES):
            if max(a, b) <= 0:
                out[path] += math.exp(kappa * time - tilt[0] * (u[0] - a) - tilt[1] * (u[1] - b))
                break
            if (a + b) / sum_unit > max(a, b):
                wait = _passage(rng, (a + b) / sum_unit, (drift1 + drift2) / sum_unit)
                a = (
                    a - b + (drift1 - drift2) * wait + gap_unit * math.sqrt(wait) * rng.standard_normal()
                ) / 2
                b = -a
            elif a > b:
                wait = _passage(rng, a, drift1)
                a, b = 0.0, _other_line(rng, rho, b, drift2, -a - drift1 * wait, wait)
            else:
                wait = _passage(rng, b, drift2)
                a, b = _other_line(rng, rho, a, drift1, -b - drift2 * wait, wait), 0.0
            time += wait
            if time > horizon:
                break
