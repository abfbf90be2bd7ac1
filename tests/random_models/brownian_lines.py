from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    count = round(draw.between(2, 6, mild=(2, 4)))
    drifts, volatilities = (
        np.array([draw.between(0.05, 5, mild=(0.5, 2)) for _ in range(count)]) for _ in range(2)
    )
    correlation = np.corrcoef(draw.rng.normal(size=(count, count + 2)))
    return rk.BrownianLines(
        drifts * draw.money / draw.time, correlation, volatilities=volatilities * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    alone = 2 * np.array(model.drifts) / np.square(model.volatilities)
    yield Comparison("one line is ruined", partial(model.adjustment_coefficient, ruined=1), alone.min)
