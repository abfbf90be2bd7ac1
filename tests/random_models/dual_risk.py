"""Expenses run at rate 1, so durations are in the unit of money."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

import ruinkit as rk
from ruinkit.models.dual_risk.simulation import simulate_ruin
from ruinkit.numerics.panels import gauss_rule
from tests.random_models.draw import Comparison
from tests.random_models.run import LEVEL


def build(draw):
    waits = draw.law(draw.money)
    delay = draw.between(0.01, 0.8, mild=(0.01, 0.2)) if draw.chance(0.4) else 0
    growth = "fast" if draw.mild else draw.one_of("fast", "fast", "fast", "mixed", "slow", "none", "none")
    side = partial(_jumps, draw, delay, growth)
    if draw.chance(0.25):
        mean = draw.between(0.3, 3) * draw.money
        jumps = rk.Threshold(mean if draw.chance(0.4) and not draw.mild else draw.law(mean), side(), side())
    else:
        jumps = side()
    return rk.DualRisk(waits, jumps, delay=delay)


def _jumps(draw, delay, growth):
    """One gain, or a list with at least one. Without fast growth, the gains' mean follows from a loading."""
    kinds = [rk.Gain, *draw.one_of([], [], [], [rk.Gain], [rk.Loss], [rk.Loss], [rk.Gain, rk.Loss])]
    weights = draw.rng.dirichlet(np.full(len(kinds), 3.0))
    means = np.array([draw.between(0.1, 10, mild=(0.3, 2)) * draw.money for _ in kinds])
    if growth in ("slow", "none"):
        gains = np.array([kind is rk.Gain for kind in kinds])
        outgo = draw.money / (1 - delay) + weights[~gains] @ means[~gains]
        loading = draw.between(1e-4, 0.02) if draw.chance(0.15) else draw.loading()
        means[gains] *= (1 + loading) * outgo / (weights[gains] @ means[gains])
    jumps = [
        kind(draw.law(mean), proportion=_proportion(draw, delay, growth), weight=weight, copula=_copula(draw))
        for kind, mean, weight in zip(kinds, means, weights / weights.sum(), strict=True)
    ]
    return jumps if len(jumps) > 1 else jumps[0]


def _proportion(draw, delay, growth):
    if growth == "mixed" and draw.chance(0.4):
        return 0
    if growth == "none":
        return delay / (1 - delay)
    if growth == "slow":
        excess = draw.one_of(1, 1, 1, -1) * draw.between(1e-6, 0.05)
    else:
        excess = draw.between(0.05, 10, mild=(0.5, 3))
    proportion = max((delay + excess) / (1 - delay), 0)
    if proportion and draw.chance(0.25):
        spread = draw.between(0.02, 0.5) if draw.mild or draw.chance(0.6) else 1
        return rk.Uniform(proportion * (1 - spread), proportion * (1 + spread))
    return proportion


def _copula(draw):
    if draw.chance(0.6):
        return None
    if draw.chance(0.6):
        return rk.FGM(draw.one_of(-1, 1, draw.uniform(-1, 1)))
    powers = [draw.between(1, 8, mild=(1, 3)) for _ in range(4)]
    powers = np.round(powers) if draw.mild or draw.chance(0.6) else powers
    products = np.outer(*(bump.slope_range() for bump in rk.GFGM(0, *powers).bumps))
    return rk.GFGM(draw.uniform(-1 / products.max(), -1 / products.min()), *powers)


def comparisons(model, draw):
    """Simulation for every model, and in turn one of the sharper routes."""
    kink = draw.one_of(draw.money, *model.waits.kinks) / (1 - model.delay)
    x = np.array([0, draw.between(0.01, 1) * draw.money, kink, draw.between(1, 20) * draw.money])
    discount = draw.between(0.02, 3) / draw.money if draw.chance(0.3) else 0
    # Paths that would take too long to settle are ended by a discount.
    level = model._long_run.level_below(1e-4) / draw.money
    long = level > (1e12 if model._long_run.step.growth > 0.1 else 150) and not model._long_run.certain
    rate, paths = discount or long * 0.03 / draw.money, 4000 if level > 50 else 20_000
    yield Comparison(
        "ruin",
        partial(model.ruin_time_transform, x, rate),
        partial(simulate_ruin, model, x, discount=rate, paths=paths, seed=draw.seed),
        1e-8,
        # An early ruin outweighs all late ones, so the interval must allow for some that no path has shown.
        -math.log(1 - LEVEL) / paths if rate else 0,
    )
    yield from (_series, _poisson, _far_tail, _one_line, _integral)[draw.seed % 5](model, draw, x, discount)


def _listed(jumps):
    if isinstance(jumps, rk.Threshold):
        return _listed(jumps.shorter)
    return list(jumps) if isinstance(jumps, tuple) else [jumps]


def _series(model, draw, x, discount):
    """The paper's route, with the gains and proportions that it needs."""
    jumps = _listed(model.jumps)
    proportion = getattr(jumps[0].proportion, "high", jumps[0].proportion)
    for k, jump in enumerate(jumps):
        jumps[k] = jump = replace(jump, proportion=proportion, copula=jump.copula and rk.FGM(0.7))
        if isinstance(jump, rk.Gain):
            jumps[k] = replace(jump, size=rk.Erlang(k + 1, (k + 1) / jump.size.mean()))
    model = replace(model, jumps=jumps)
    call = partial(model.laplace_transform, 1 / x[1:], discount=discount)
    if not model.waits.kinks.size and draw.chance(0.5):
        call = partial(model.ruin_time_transform, x, discount)
    yield Comparison("series", partial(call, method="series"), call, 1e-7)


def _poisson(model, draw, x, _):
    """After exponential waits, the first gain makes ruin a sum of c_k exp(-r g^k x), far into the tail."""
    size, factor = _listed(model.jumps)[0].size, draw.one_of(1, draw.between(1.3, 10))
    rate = (1 + draw.between(1e-5, 3)) / size.mean() if factor == 1 else 1 / draw.money
    model = rk.DualRisk(rk.Exponential(rate), rk.Gain(size, proportion=factor - 1))
    if factor == 1:
        # The root of rate * tail_transform(r) = 1, written without cancellation.
        excess = size.mean() - 1 / rate
        log = optimize.brentq(
            lambda t: (r := rate * math.exp(t)) * size.stop_loss_transform(r) - excess, -200, 0
        )
        decays, terms = np.array([rate * math.exp(log)]), np.ones(1)
    else:
        decays = rate * factor ** np.arange(40.0)
        terms = np.cumprod([1, *(-size.transform(decays[:-1]) / (decays[1:] / rate - 1))])
    x = np.array([0.3, draw.between(1, 100 if factor == 1 else 500)]) / decays[0]
    exact = np.exp(-np.outer(x, decays)) @ terms / terms.sum()
    yield Comparison("exponential waits", partial(model.ruin_probability, x), lambda: exact, 1e-8)


def _far_tail(model, draw, x, discount):
    """A value alone is computed on a mesh made for it, and within a curve on quite another."""
    if any(law.atoms[0].size > 20 for law in model._long_run.step.outflows):
        return
    far, solve = draw.between(1, 5) * x[-1], partial(model.ruin_time_transform, discount=discount)
    yield Comparison("alone", partial(solve, far), lambda: solve(far * np.linspace(0, 1.25, 11))[8], 2e-8)


def _one_line(model, draw, x, _):
    """With exponential gains and no growth, the waits are the claims of a Cramér-Lundberg line."""
    rate = 1 / (1 + draw.between(1e-3, 3)) / draw.money
    dual, s = rk.DualRisk(model.waits, rk.Gain(rk.Exponential(rate))), 1 / x[1:]
    # The first wait, and then the Pollaczek-Khinchine formula.
    first, after = model.waits.tail_transform(s), rate * model.waits.stop_loss_transform(s)
    exact = first + model.waits.transform(s) * after / (1 - rate * first)
    yield Comparison("one line", partial(dual.laplace_transform, s), lambda: exact, 1e-8)


def _integral(model, draw, x, discount):
    """The transform against quadrature of the curve, where that is smooth."""
    if model.waits.kinks.size or "Deterministic" in repr(model):
        return
    edges = np.concatenate([2.0 ** np.arange(-30, -2), np.geomspace(0.25, 24, 300)]) * draw.money
    points, weights = gauss_rule(np.append(0, edges[:-1]), edges, 8)
    yield Comparison(
        "transform",
        partial(model.laplace_transform, 1 / draw.money, discount=discount),
        lambda: (model.ruin_time_transform(points, discount) * np.exp(-points / draw.money) * weights).sum(),
        2e-8,
    )
