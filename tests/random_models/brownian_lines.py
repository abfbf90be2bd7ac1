import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

import ruinkit as rk
from ruinkit.models.brownian import second_routes
from tests.random_models.draw import Comparison

# The search over times visits every order of ruin, and is given no more than this many.
MOST_ORDERS = 60


def build(draw):
    count = round(draw.between(1.4, 8.4, mild=(2, 4)))
    spread = draw.one_of(1, 1.001, 3, 10, 1e3)
    drifts, volatilities = (
        np.array([draw.between(1 / spread, spread, mild=(0.5, 2)) for _ in range(count)]) for _ in range(2)
    )
    if not draw.mild and draw.chance(0.15):
        drifts[0] *= draw.one_of(0, -1)
    return rk.BrownianLines(
        drifts * draw.money / draw.time,
        _correlation(draw, count),
        volatilities=volatilities * draw.money / draw.time**0.5,
    )


def _correlation(draw, count):
    """An estimated matrix, or one that is nearly singular: a few factors, or all pairs alike."""
    shape = "estimated" if draw.mild else draw.one_of("estimated", "factors", "alike")
    if shape == "estimated":
        return np.atleast_2d(np.corrcoef(draw.rng.normal(size=(count, count + 2))))
    if shape == "factors":
        loadings = draw.rng.normal(draw.one_of(0, 2), size=(count, draw.one_of(1, 2, 3)))
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        singular = loadings @ loadings.T
    else:
        rho = draw.one_of(1, -1 / max(count - 1, 1))
        singular = rho + (1 - rho) * np.eye(count)
    own = draw.between(*draw.one_of((0.01, 1), (1e-13, 0.01)))
    return (1 - own) * singular + own * np.eye(count)


def comparisons(model, draw):
    count = len(model.drifts)
    direction = np.array([draw.between(0.1, 10) for _ in range(count)]) ** draw.one_of(0, 1, 1, 3)
    direction[-1] *= not draw.chance(0.1)
    scaled, drifts = direction / model.volatilities, np.divide(model.drifts, model.volatilities)
    sound = np.flatnonzero((scaled > 0) & (drifts > 0))
    if not sound.size:
        return
    doomed, matrix = count - sound.size, np.array(model.correlation)

    def rate(lines, ruined):
        return partial(lines.adjustment_coefficient, direction=direction, ruined=doomed + ruined)

    yield Comparison("the first ruin", rate(model, 1), (2 * scaled * drifts)[sound].min, 1e-9)
    if sound.size > 1:
        pairs = itertools.combinations(sound, 2)
        yield Comparison(
            "the second ruin",
            rate(model, 2),
            lambda: min(_pair(model, direction, two) for two in pairs),
            1e-9,
        )
    if sound.size < 3:
        return

    ruined = draw.one_of(sound.size, *range(3, sound.size + 1))
    label, order = f"ruin {ruined} towards {direction.tolist()}", draw.rng.permutation(count)
    shuffled = rk.BrownianLines(drifts[order], matrix[np.ix_(order, order)])
    again = partial(shuffled.adjustment_coefficient, direction=scaled[order], ruined=doomed + ruined)
    yield Comparison(f"{label}, shuffled", rate(model, ruined), again, 1e-9)

    # With only the correlations within pairs left, the rates of the pairs add up.
    groups = [sound[start : start + 2] for start in range(0, sound.size, 2)]
    paired, costs = np.eye(count), []
    for group in groups:
        paired[np.ix_(group, group)] = matrix[np.ix_(group, group)]
        both = [_pair(model, direction, group)] if group.size == 2 else []
        costs.append(list(enumerate([0, (2 * scaled * drifts)[group].min(), *both])))
    totals = (np.sum(shares, axis=0) for shares in itertools.product(*costs))
    least = min(cost for number, cost in totals if number == ruined)
    yield Comparison(
        f"{label}, in pairs", rate(replace(model, correlation=paired), ruined), lambda: least, 1e-9
    )

    few = max(k for k in range(1, sound.size + 1) if math.perm(sound.size, k) <= MOST_ORDERS)
    # The search inverts the covariance, and so loses digits as that nears singularity.
    if np.linalg.eigvalsh(matrix)[0] > 1e-6:
        orders = map(list, itertools.permutations(sound, few))
        costs_in_order = (_search(scaled[at], drifts[at], matrix[np.ix_(at, at)]) for at in orders)
        yield Comparison(f"ruin {few}, by search", rate(model, few), partial(min, costs_in_order), 1e-8)


def _pair(model, direction, lines):
    lines = list(lines)
    drifts, volatilities = (np.array(part)[lines] for part in (model.drifts, model.volatilities))
    pair = rk.BrownianPair(drifts, model.correlation[lines[0]][lines[1]], volatilities=volatilities)
    return pair.adjustment_coefficient(direction=direction[lines])


def _search(capitals, drifts, matrix):
    """The least cost of ruin in this order, over the logarithms of the times, by SciPy's L-BFGS-B."""

    def log_cost(steps):
        times = np.exp(np.cumsum(steps))
        covariance = matrix * np.minimum.outer(times, times)
        cost, levels = second_routes.nearest_point(covariance, capitals + drifts * times)
        weights = np.linalg.solve(covariance, levels)
        later = np.triu(matrix, 1) @ weights
        slopes = times * weights * (2 * drifts - weights - 2 * later) / cost
        return math.log(cost / 2), np.cumsum(slopes[::-1])[::-1]

    alone = np.maximum.accumulate(np.log(capitals / drifts))
    bounds = [(alone[0] - 40, alone[-1] + 40)] + [(0, 40)] * (alone.size - 1)
    options = {"ftol": 1e-15, "gtol": 1e-11}
    found = optimize.minimize(log_cost, np.diff(alone, prepend=0), jac=True, bounds=bounds, options=options)
    return math.exp(found.fun)
