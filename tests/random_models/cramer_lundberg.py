from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) if draw.chance(0.35) else 0
    return rk.CramerLundberg(
        (1 + draw.loading()) * draw.money / draw.time,
        1 / draw.time,
        draw.law(draw.money),
        volatility=volatility * draw.money / draw.time**0.5,
    )


def comparisons(model, draw):
    u = draw.money * np.array([0, 1, draw.between(0.05, 5), draw.between(5, 40)])
    simulation = {"paths": 40_000, "seed": draw.seed}
    for horizon in (np.inf, draw.between(0.1, 100) * draw.time):
        yield Comparison(
            f"horizon {horizon:g}",
            partial(model.ruin_probability, u, horizon=horizon),
            partial(model.simulate_ruin, u, horizon=horizon, **simulation),
        )
