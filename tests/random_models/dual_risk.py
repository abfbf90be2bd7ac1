from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    """Expenses run at rate 1, so durations are in the unit of money."""
    size, waits = draw.law(draw.between(0.3, 3) * draw.money), draw.law(draw.money)
    copula = rk.FGM(draw.uniform(-1, 1)) if draw.chance(0.4) else None
    gain = rk.Gain(size, proportion=draw.between(0.05, 4, mild=(0.5, 3)), copula=copula)
    return rk.DualRisk(
        waits, gain, delay=draw.between(0.01, 0.6, mild=(0.01, 0.2)) if draw.chance(0.4) else 0
    )


def comparisons(model, draw):
    x = draw.money * np.array([draw.between(0.05, 1), 1, draw.between(1, 10)])
    yield Comparison(
        "ruin",
        partial(model.ruin_probability, x),
        partial(model.simulate_ruin, x, paths=40_000, seed=draw.seed),
        1e-8,
    )
