import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

import ruinkit as rk
from ruinkit.models.brownian import second_routes
from ruinkit.numerics.panels import gauss_rule
from tests.random_models.draw import Comparison

KINDS = ("or", "both", "sim")


def build(draw):
    spread = 1e4 if draw.chance(0.25) else 10
    drifts, volatilities = (
        np.array([draw.between(1 / spread, spread, mild=(0.5, 2)) for _ in range(2)]) for _ in range(2)
    )
    gap = draw.between(*draw.one_of((0.1, 1), (1e-3, 1), (1e-15, 1e-3)), mild=(0.1, 1))
    correlation = draw.one_of(-1, 1) * (1 - gap)
    if not draw.mild:
        # Alike lines, and the correlations at which images appear, are where the formulas change.
        drifts = volatilities if draw.chance(0.1) else drifts
        drifts = drifts * [draw.one_of(1, 1, 1, 1, 0, -1) for _ in range(2)]
        correlation = draw.one_of(0, 0.5, -0.5, -(0.5**0.5)) if draw.chance(0.1) else correlation
    return rk.BrownianPair(
        drifts * draw.money / draw.time, correlation, volatilities=volatilities * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    volatilities = np.array(model.volatilities)
    drifts = model.drifts / volatilities
    # Capitals in units of the volatilities: mostly of the size at which a line's drift starts to matter.
    sizes = 1 / np.where(drifts, np.abs(drifts), np.abs(drifts).max() or draw.time**-0.5)
    for kind in KINDS:
        for endless in (True, False):
            u = draw.one_of(sizes, sizes.min(), sizes.max()) * np.array([_capital(draw), _capital(draw)])
            reach = draw.one_of(*u) or sizes.min()
            horizon = reach**2 * draw.between(*draw.one_of((0.02, 50), (1e-3, 1e9), (1e-12, 1e12)))
            yield from _probabilities(model, draw, u, kind, math.inf if endless else horizon)
    if drifts.min() > 0:
        direction = np.array([1, draw.one_of(1, draw.between(0.03, 30))])
        yield from _rates(model, drifts, direction, direction * volatilities)
        yield Comparison("suprema", model.supremum_correlation, partial(_hoeffding, model), rtol=0, atol=1e-6)


def _capital(draw):
    return draw.one_of(0, 1, draw.between(1e-9, 0.02), draw.between(2, 100), *[draw.between(0.02, 2)] * 4)


def _probabilities(model, draw, u, kind, horizon):
    capitals, drifts = u * model.volatilities, np.divide(model.drifts, model.volatilities)
    label, question = f"{kind} from {capitals.tolist()} by {horizon}", {"kind": kind, "horizon": horizon}
    solve = partial(model.ruin_probability, *capitals, **question)
    for method in ("crude", "importance"):
        options = {"method": method, "paths": 4000, "seed": draw.seed}
        yield Comparison(
            f"{label}, {method}", solve, partial(model.simulate_ruin, *capitals, **question, **options), 1e-8
        )

    # The plane is laid along line 2, so this changes every angle and every rounding.
    swapped = replace(model, drifts=model.drifts[::-1], volatilities=model.volatilities[::-1])
    yield Comparison(
        f"{label}, swapped", solve, partial(swapped.ruin_probability, *capitals[::-1], **question), 1e-8
    )
    alone = [_one_line(*line, horizon) for line in zip(u, drifts, strict=True)]
    if kind == "or":
        both = partial(model.ruin_probability, *capitals, kind="both", horizon=horizon)
        yield Comparison(f"{label}, by the single lines", solve, lambda: sum(alone) - both(), 1e-8)
    if kind == "both":
        independent = partial(replace(model, correlation=0).ruin_probability, *capitals, **question)
        yield Comparison(f"{label}, if independent", independent, partial(math.prod, alone), 1e-8)
    elif horizon < math.inf and u.all():
        span = (u / horizon**0.5 + np.abs(drifts) * horizon**0.5).sum()
        if span < 5 * (1 - model.correlation**2) ** 0.5:
            series = partial(second_routes.heat_kernel_survival, u, drifts, model.correlation, kind, horizon)
            yield Comparison(f"{label}, by the heat kernel", solve, lambda: 1 - series(), 1e-8, 1e-9)


def _one_line(u, drift, horizon):
    if horizon == math.inf:
        return math.exp(-2 * u * max(drift, 0))
    start, shift = u / horizon**0.5, drift * horizon**0.5
    if start > shift:
        reflected = math.exp(-((start + shift) ** 2) / 2) * special.erfcx((start - shift) / 2**0.5) / 2
    else:
        reflected = math.exp(-2 * start * shift) * special.ndtr(shift - start)
    return special.ndtr(-start - shift) + reflected


def _rates(model, drifts, scaled, direction):
    rate = partial(model.adjustment_coefficient, direction=direction)
    matrix = [[1, model.correlation], [model.correlation, 1]]
    if abs(model.correlation) < 1 - 1e-13:
        lines = rk.BrownianLines(model.drifts, matrix, volatilities=model.volatilities)
        yield Comparison("rate", rate, partial(lines.adjustment_coefficient, direction=direction), 1e-9)
    if abs(model.correlation) < 1 - 1e-6:

        def costs():
            points = model.dominating_points(direction=direction)
            return [second_routes.inner_minimum(point, drifts, matrix, scaled) / 2 for point in points]

        yield Comparison("cost of the dominating points", costs, rate, 1e-9)


def _hoeffding(model):
    """The suprema are exponential, and the mean of their product is the integral of their joint tail."""
    edges = np.array([0, 1e-3, 0.02, 0.1, 0.4, 1, 2, 4, 8, 18, 48])
    x, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:], 8))
    means = np.square(model.volatilities) / model.drifts / 2
    # Near a correlation of 1 the tail has a kink where the capitals are alike, so each side has its own rule.
    ratio, total = model.volatilities[1] / means[1] * means[0] / model.volatilities[0], 0.0
    for order, slope in ((1, ratio), (-1, 1 / ratio)):
        near = x[:, None] / (1 + slope)
        capitals = [near, slope * near + x][::order]
        tail = model.ruin_probability(means[0] * capitals[0], means[1] * capitals[1], kind="both")
        total += weights @ tail @ weights / (1 + slope)
    return total - 1
