from functools import partial

import numpy as np

import ruinkit as rk
from ruinkit.models.one_line import renewal_factors
from tests.random_models.cramer_lundberg import capitals
from tests.random_models.draw import Comparison


def build(draw):
    claims, waits = draw.law(draw.money), draw.law(draw.time)
    return rk.SparreAndersen((1 + draw.loading()) * draw.money / draw.time, waits, claims)


def comparisons(model, draw):
    u, walk = capitals(model, draw), model._walk
    # Crude paths in a very heavy tail are long, and are cut short all the same.
    paths = 4000 if model.claims.decay_rate else 500
    yield Comparison(
        "ruin",
        partial(model.ruin_probability, u),
        partial(model.simulate_ruin, u, paths=paths, seed=draw.seed),
    )
    if walk.margin <= 0 or walk.never_rises:
        return
    if model.claims.decay_rate == 0:
        far = draw.between(1e3, 1e7) * draw.money * np.array([0.7, 1])
        yield Comparison(
            f"far capitals {far[1]:g}, together and alone",
            partial(model.ruin_probability, far),
            lambda: [model.ruin_probability(x) for x in far],
            rtol=2e-6,
        )
    if (model.claims.phase_type or model.waits.phase_type) and not model.claims.atoms[0].size:
        yield Comparison(
            "factors against ladders",
            partial(model.ruin_probability, u),
            lambda: renewal_factors.ruin_probability(walk, u).checked("factors", rtol=1e-6),
        )
    if walk.lundberg_root and draw.chance(0.4):
        target, found = draw.between(1e-30, 1e-3), {}

        def target_with_capital():
            found["u"] = model.required_capital(target)
            # With atoms in both laws, the probability falls in steps.
            return model.ruin_probability(found["u"]) if model.waits.atoms[0].size else target

        yield Comparison(
            f"capital for {target:g}",
            target_with_capital,
            lambda: model.simulate_ruin(found["u"], paths=1000, seed=draw.seed, method="importance"),
        )
