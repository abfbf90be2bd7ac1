from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    claims, waits = draw.law(draw.money), draw.law(draw.time)
    return rk.SparreAndersen((1 + draw.loading()) * draw.money / draw.time, waits, claims)


def comparisons(model, draw):
    u = draw.money * np.array([0, 1, draw.between(0.05, 5), draw.between(5, 40)])
    yield Comparison(
        "ruin",
        partial(model.ruin_probability, u),
        partial(model.simulate_ruin, u, paths=10_000, seed=draw.seed),
    )
