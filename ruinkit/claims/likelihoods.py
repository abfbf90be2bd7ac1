"""Profile likelihoods of claims that are reported only from a threshold t upwards.

Such a claim has the density f(x)/P(X > t). With a threshold, the two parameters of a family trade off
along a narrow ridge, on which a joint search stalls. So one parameter is held fixed while the other is
maximised out, in closed form where there is one, which leaves a search in one dimension.

Each family is a function of the amounts and t. It gives the range of the fixed parameter, and a map from
that parameter to the largest mean log-likelihood and the two arguments of the law that attains it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ruinkit._checks import Array

Point = tuple[float, tuple[float, ...]]
Profile = tuple[tuple[float, float], Callable[[float], Point]]

_GRID = 25
_IMPOSSIBLE = -1e100


def maximise(function: Callable[[float], float], low: float, high: float) -> float:
    """The best argument in [low, high]. A grid comes first, as a Lomax likelihood can have two peaks."""
    grid = np.linspace(low, high, _GRID)
    best = int(np.argmax([function(point) for point in grid]))
    centre, bounds = grid[best], grid[[max(best - 1, 0), min(best + 1, _GRID - 1)]]
    found = optimize.minimize_scalar(
        lambda step: -function(centre + step), bounds=bounds - centre, options={"xatol": 1e-11}
    )
    return float(centre + found.x)


def exponential(x: Array, t: float) -> Point:
    excess = float(np.mean(x - t))
    return -math.log(excess) - 1, (1 / excess,)


def lomax(x: Array, t: float) -> Profile:
    excess = x - t

    def given(scale: float) -> Point:
        ratio = excess / (scale + t)
        spread = float(np.mean(np.log1p(ratio, out=ratio)))
        return -math.log(spread * (scale + t)) - 1 - spread, (1 / spread, scale)

    return (1e-6 * x.min(), 1e5 * x.mean()), given


def weibull(x: Array, t: float) -> Profile:
    top = x.max()
    logs = np.log(x / top)
    mean_log = logs.mean()

    def given(shape: float) -> Point:
        power = float(np.mean(np.exp(shape * logs))) - (t / top) ** shape
        value = math.log(shape / (power * top)) + (shape - 1) * mean_log - 1
        return value, (shape, top * power ** (1 / shape))

    return (0.05, 1e4), given


def gamma(x: Array, t: float) -> Profile:
    mean = x.mean()
    mean_log = np.log(x / mean).mean()

    def given(shape: float) -> Point:
        def value(log_rate: float) -> float:
            rate = math.exp(log_rate)  # per mean amount
            if (reported := special.gammaincc(shape, rate * t / mean)) < 1e-300:
                return _IMPOSSIBLE
            return shape * log_rate - rate - math.log(reported)

        least = math.log(shape)
        best = maximise(value, least, math.log((shape + 1) * mean / (mean - t))) if t else least
        constant = (shape - 1) * mean_log - special.gammaln(shape) - math.log(mean)
        return value(best) + constant, (shape, math.exp(best) / mean)

    return (1e-4, 1e7), given


def lognormal(x: Array, t: float) -> Profile:
    logs = np.log(x)
    centre, variance = logs.mean(), logs.var()
    gap = centre - math.log(t) if t else math.inf

    def given(sigma: float) -> Point:
        def value(shift: float) -> float:  # mu lies `shift` deviations below the mean logarithm
            return -(shift**2) / 2 - special.log_ndtr(gap / sigma - shift)

        shift = maximise(value, 0.0, sigma / gap + 1) if t else 0.0
        constant = -variance / (2 * sigma**2) - math.log(sigma * math.sqrt(2 * math.pi)) - centre
        return value(shift) + constant, (centre - shift * sigma, sigma)

    # Further out, the threshold lies so deep in the tail that the law is a Pareto law in all but name.
    return (min(math.sqrt(variance), gap, 10) / 4, min(10, 15 * gap)), given
