from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    drifts, volatilities = (
        np.array([draw.between(0.05, 5, mild=(0.5, 2)) for _ in range(2)]) for _ in range(2)
    )
    correlation = draw.one_of(-1, 1) * (1 - draw.between(1e-3, 1, mild=(0.1, 1)))
    return rk.BrownianPair(
        drifts * draw.money / draw.time, correlation, volatilities=volatilities * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    u1, u2 = np.square(model.volatilities) / model.drifts * [draw.between(0.02, 2), draw.between(0.02, 2)]
    for kind in ("or", "both", "sim"):
        yield Comparison(
            kind,
            partial(model.ruin_probability, u1, u2, kind=kind),
            partial(model.simulate_ruin, u1, u2, kind=kind, paths=10_000, seed=draw.seed),
        )
