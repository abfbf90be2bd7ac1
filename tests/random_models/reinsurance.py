from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import PHASE_TYPE, Comparison


def build(draw):
    claims, shares = draw.law(draw.money), np.array([draw.between(0.05, 1), draw.between(0.05, 1)])
    premiums = shares * [1 + draw.loading(), 1 + draw.loading()] * draw.money / draw.time
    if draw.chance(0.25):
        return rk.ProportionalReinsurance(premiums, shares, claims, waits=draw.law(draw.time, PHASE_TYPE))
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) if draw.chance(0.3) else 0
    return rk.ProportionalReinsurance(
        premiums, shares, claims, 1 / draw.time, volatility=volatility * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    u1, u2 = (share * draw.money * draw.between(0.1, 20) for share in model.shares)
    for kind in ("or", "both", "sim"):
        yield Comparison(
            kind,
            partial(model.ruin_probability, u1, u2, kind=kind),
            partial(model.simulate_ruin, u1, u2, kind=kind, paths=20_000, seed=draw.seed),
        )
