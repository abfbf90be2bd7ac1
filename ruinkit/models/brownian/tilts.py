"""Changes of drift for importance sampling.

The tilt x turns the drift mu into mu - Sigma x. A path stopped at the time t at R has the weight

    exp(-x . (u - R) + kappa(x) t),    kappa(x) = x' Sigma x/2 - mu . x.

Each stage of the simulation takes the tilt with the least bound on its weights. For an infinite
horizon that tilt has kappa = 0 and sends the path to the dominating point. A horizon T that is too
short for this raises kappa to the `hurry` at which the path takes exactly the time T.

Any tilt gives an unbiased estimate, so an error here could cost precision but not hide a wrong formula.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.brownian.plane import Plane
from ruinkit.numerics.roots import crossing

# From the hurry to the tilt, and to the time that the tilted mean path takes.
Plan = Callable[[float], tuple[Array, float]]


def tilts(plane: Plane, u: Array, drift: Array, kind: str, horizon: float) -> tuple[Array, float]:
    """A tilt for the paths on which each line is ruined first, as rows, and a bound on a path's score.

    Simultaneous ruin needs only one tilt, which fills both rows. Ruin that is not rare gets none.
    """
    untilted = np.zeros((2, 2)), 1.0
    if horizon == 0 or not u.any():
        return untilted
    if kind == "sim":
        plans = [partial(_at_once, plane, u, drift)]
    else:
        plan = partial(_alone, u, drift) if kind == "or" else partial(_in_turn, plane, u, drift)
        plans = [partial(plan, first) for first in (0, 1)]
    rows, bounds = zip(*(_in_time(plan, u, horizon) for plan in plans), strict=True)
    return (np.broadcast_to(rows, (2, 2)), sum(bounds)) if sum(bounds) < 1 else untilted


def _in_time(plan: Plan, u: Array, horizon: float) -> tuple[Array, float]:
    hurry = 0.0
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if plan(0.0)[1] > horizon:
            hurry = crossing(lambda trial: 1 - plan(trial)[1] / horizon, 1 / horizon, rtol=1e-10) or 0.0
        tilt = plan(hurry)[0]
    return tilt, math.exp(min((hurry * horizon if hurry else 0) - tilt @ u, 0))


def _alone(u: Array, drift: Array, line: int, hurry: float) -> tuple[Array, float]:
    """The line falls to 0, and the other follows as the correlation has it."""
    fall = np.hypot(drift[line], math.sqrt(2 * hurry))
    return (drift[line] + fall) * np.eye(2)[line], u[line] / fall


def _to_corner(plane: Plane, u: Array, drift: Array, hurry: float) -> tuple[Array, float]:
    pace = np.hypot(plane.length(drift), math.sqrt(2 * hurry)) / plane.length(u)
    change = drift + pace * u
    return np.array([plane.abscissa(change), plane.abscissa(change[::-1])]) / plane.sine, float(1 / pace)


def _at_once(plane: Plane, u: Array, drift: Array, hurry: float) -> tuple[Array, float]:
    """Straight to the corner, unless one line's fall takes the other below 0 anyway."""
    tilt, time = _to_corner(plane, u, drift, hurry)
    return (tilt, time) if tilt.min() >= 0 else _alone(u, drift, int(tilt.argmax()), hurry)


def _in_turn(plane: Plane, u: Array, drift: Array, first: int, hurry: float) -> tuple[Array, float]:
    """Straight to the corner, unless that tilts the second line more than it needs on its own."""
    second, rho = 1 - first, plane.correlation
    corner, time = _to_corner(plane, u, drift, hurry)
    tilt = _alone(u, drift, second, hurry)[0]
    if corner[second] <= tilt[second]:
        return corner, time
    first_drift = drift[first] - rho * tilt[second]
    tilt[first] = max(2 * first_drift, 0)
    first_time = u[first] / abs(first_drift) if u[first] else 0.0
    fall = tilt[second] - drift[second]
    return tilt, (u[second] - rho * tilt[first] * first_time) / fall
