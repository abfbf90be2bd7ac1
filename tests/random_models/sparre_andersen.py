from functools import partial

import numpy as np

import ruinkit as rk
from ruinkit.models.one_line import renewal_factors
from tests.random_models.cramer_lundberg import capitals, rare_target
from tests.random_models.draw import Comparison


def build(draw):
    claims, waits = draw.law(draw.money), draw.law(draw.time)
    return rk.SparreAndersen((1 + draw.loading()) * draw.money / draw.time, waits, claims)


def _first_step(model, u, rng, paths=300):
    """Simulate the first claim, and leave what follows to the solver, at other capitals."""
    left = u + (model.premium * model.waits.sample(rng, paths) - model.claims.sample(rng, paths))[:, None]
    scores = np.ones(left.shape)
    scores[left >= 0] = model._ruin(left[left >= 0], rough=True).value
    return rk.Estimate(scores.mean(axis=0), scores.std(axis=0) / paths**0.5, paths)


def comparisons(model, draw):
    u, walk = capitals(model, draw), model._walk
    run = {"paths": 2000, "seed": draw.seed}
    # At a thin loading or in a very heavy tail, a crude path needs too many claims.
    reach = 1000 * walk.margin
    long = reach > 0 and (reach < 100 * draw.money or model.claims.stop_loss(reach) > 1e-3 * walk.margin)
    check = partial(_first_step, model, u, draw.rng) if long else partial(model.simulate_ruin, u, **run)
    yield Comparison("ruin", partial(model.ruin_probability, u), check)
    if walk.margin <= 0 or walk.never_rises:
        return
    if model.claims.decay_rate == 0 and draw.chance(0.4):
        far = draw.between(1e3, 1e7) * draw.money * np.array([0.7, 1])
        yield Comparison(
            f"far capitals {far[1]:g}, together and alone",
            partial(model.ruin_probability, far),
            lambda: [model.ruin_probability(x) for x in far],
            rtol=2e-6,
        )
    if (model.claims.phase_type or model.waits.phase_type) and not model.claims.atoms[0].size:
        u = u if walk.lundberg_root else u[:3]
        yield Comparison(
            "factors against ladders",
            partial(model.ruin_probability, u),
            lambda: renewal_factors.ruin_probability(walk, u).checked("factors", rtol=1e-6),
        )
    # With atoms in both laws, the probability falls in steps and misses its target.
    if (
        walk.lundberg_root
        and not (model.claims.atoms[0].size and model.waits.atoms[0].size)
        and draw.chance(0.4)
    ):
        target, found = rare_target(model, draw), {}

        def target_with_capital():
            found["u"] = model.required_capital(target)
            return target

        yield Comparison(
            f"capital for {target:g}",
            target_with_capital,
            lambda: model.simulate_ruin(found["u"], paths=200, seed=draw.seed, method="importance"),
        )
