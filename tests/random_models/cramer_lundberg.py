import math
from dataclasses import replace
from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) if draw.chance(0.35) else 0
    premium, claims = 1 + draw.loading(), draw.law(draw.money)
    if volatility and not draw.mild and draw.chance(0.1):
        premium, claims = draw.one_of((premium, None), (0, claims), (-premium, claims))
    return rk.CramerLundberg(
        premium * draw.money / draw.time,
        0 if claims is None else 1 / draw.time,
        claims,
        volatility=volatility * draw.money / draw.time**0.5,
    )


def capitals(model, draw):
    """Zero, a capital on a kink if there is one, and two others."""
    kinks = model.claims.kinks if model.claims else []
    kink = draw.one_of(*kinks) / draw.money if len(kinks) else 1
    return draw.money * np.array([0, kink, draw.between(0.05, 5), draw.between(5, 40)])


def comparisons(model, draw):
    u, horizon = capitals(model, draw), draw.between(0.1, 100) * draw.time
    run = {"paths": 20_000, "seed": draw.seed}
    for end in (np.inf, horizon):
        yield Comparison(
            f"horizon {end:g}",
            partial(model.ruin_probability, u, horizon=end),
            partial(model.simulate_ruin, u, horizon=end, **run),
        )
    yield from (_penalties, _rare, _identities)[draw.seed % 3](model, draw, u, horizon)


def _some_penalties(draw):
    units = {"discount": draw.time, "undershoot": draw.money, "overshoot": draw.money}
    return {name: draw.chance(0.7) * draw.between(0.02, 3) / unit for name, unit in units.items()}


def _penalties(model, draw, u, horizon):
    penalties, run = _some_penalties(draw), {"paths": 10_000, "seed": draw.seed}
    yield Comparison(
        f"penalties {penalties}",
        partial(model.gerber_shiu, u, **penalties),
        partial(model.simulate_gerber_shiu, u, **penalties, **run),
    )
    if model.volatility:
        yield Comparison(
            "creeping",
            partial(model.creeping_probability, u[1:]),
            partial(model.simulate_gerber_shiu, u[1:], overshoot=1e12 / draw.money, **run),
        )


def rare_target(model, draw):
    """A small probability. At a thin loading tilted paths are long, and it is less small."""
    try:
        depth = min(7 + 1000 * (model.adjustment_coefficient() * draw.money) ** 2, 70)
    except ValueError:
        depth = 25
    return math.exp(-draw.uniform(5, depth))


def _rare(model, draw, u, horizon):
    """Ruin at the required capital is the target, by importance sampling."""
    target = rare_target(model, draw)
    end = np.inf if model._exponent.drift > 0 and draw.chance(0.6) else max(horizon, draw.time)
    found = {}

    def target_with_capital():
        found["u"] = model.required_capital(target, horizon=end)
        return target

    yield Comparison(
        f"capital for {target:g}, horizon {end:g}",
        target_with_capital,
        lambda: model.simulate_ruin(found["u"], horizon=end, paths=1000, seed=draw.seed, method="importance"),
    )


def _identities(model, draw, u, horizon):
    """Exact relations, which see errors far below those that a simulation can."""
    exponent, far = model._exponent, np.append(u[1:], draw.between(40, 1e4) * draw.money)
    if exponent.drift > 0:
        yield Comparison(
            "scale function",
            partial(model.scale_function, u[1:]),
            lambda: (1 - model.ruin_probability(u[1:])) / exponent.drift,
        )
        yield Comparison(
            "a vast horizon",
            partial(model.ruin_probability, u, horizon=1e60 * draw.time),
            partial(model.ruin_probability, u),
        )
    penalties = _some_penalties(draw)
    faster = replace(
        model,
        premium=7 * model.premium,
        intensity=7 * model.intensity,
        volatility=math.sqrt(7) * model.volatility,
    )
    yield Comparison(
        f"far capitals {far[-1]:g}, one by one in another unit of time, {penalties}",
        partial(model.gerber_shiu, far, **penalties),
        lambda: [faster.gerber_shiu(x, **penalties | {"discount": 7 * penalties["discount"]}) for x in far],
        rtol=2e-6,
    )
