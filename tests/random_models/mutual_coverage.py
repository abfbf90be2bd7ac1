from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    sizes, rates = ([draw.between(0.2, 5, mild=(0.6, 1.6)) for _ in range(2)] for _ in range(2))
    claims = [draw.law(size * draw.money) for size in sizes]
    shock = draw.between(0.05, 1) if draw.chance(0.25) else 0
    shocks = [(shock / draw.time, *(draw.law(size * draw.money) for size in sizes))] if shock else []
    lines = [
        rk.CramerLundberg(
            (1 + draw.loading()) * (rate + shock) * size * draw.money / draw.time, rate / draw.time, law
        )
        for size, rate, law in zip(sizes, rates, claims, strict=True)
    ]
    costs = [np.inf if draw.chance(0.15) else draw.between(1, 10, mild=(1, 3)) for _ in range(2)]
    return rk.MutualCoverage(*lines, costs, shocks=shocks)


def comparisons(model, draw):
    u, v = (draw.money * draw.between(0.1, 10) for _ in range(2))
    yield Comparison(
        "ruin",
        partial(model.ruin_probability, u, v),
        partial(model.simulate_ruin, u, v, paths=10_000, seed=draw.seed),
    )
