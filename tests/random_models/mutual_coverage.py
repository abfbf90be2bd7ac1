from dataclasses import replace
from functools import cache, partial

import numpy as np

import ruinkit as rk
from ruinkit.laws.derived import scaled
from ruinkit.models.mutual_coverage import paper
from tests.random_models.draw import Comparison

Absolute = partial(Comparison, rtol=0, atol=1e-7)


def build(draw):
    sizes, rates = ([draw.between(0.2, 5, mild=(0.6, 1.6)) for _ in range(2)] for _ in range(2))
    claims = [draw.law(size * draw.money) for size in sizes]
    kinds = draw.one_of(1, 1, 1, 2) if draw.chance(0.25) else 0
    shocks = [
        (draw.between(0.05, 1) / draw.time, *(draw.law(size * draw.money) for size in sizes))
        for _ in range(kinds)
    ]
    common = sum(shock[0] for shock in shocks) * draw.time
    costs = [np.inf if draw.chance(0.15) else draw.between(0.3, 10, mild=(0.7, 3)) for _ in range(2)]
    incomes = [(1 + draw.loading()) * (rate + common) * size for size, rate in zip(sizes, rates, strict=True)]
    if not draw.mild:
        k = draw.one_of(0, 1)
        outgo = [(rate + common) * size for size, rate in zip(sizes, rates, strict=True)]
        if draw.chance(0.2):
            # One company breaks even, or loses what the other can just about make good.
            affordable = min(max(incomes[1 - k] - outgo[1 - k], 0) / costs[k], outgo[k] / 2)
            incomes[k] = outgo[k] - draw.one_of(0, 1, 1) * draw.uniform(0, 1.1) * affordable
        elif draw.chance(0.1):
            rates[k], claims[k] = 0, None
    lines = [
        rk.CramerLundberg(income * draw.money / draw.time, rate / draw.time, law)
        for income, rate, law in zip(incomes, rates, claims, strict=True)
    ]
    return rk.MutualCoverage(*lines, costs, shocks=shocks)


def comparisons(model, draw):
    a, b = (draw.money * draw.between(0.1, 10) for _ in range(2))
    u, v = np.array([(0, 0), (a, 0), (0, b), (a, b), *on_kink(model, draw)]).T
    s1, s2 = np.array([(1 / a, 1 / b), (np.inf, 1 / b), (1e-3 / a, 1e3 / b)]).T
    run = {"paths": 2000, "seed": draw.seed}
    ruin, transform = partial(model.ruin_probability, u, v), partial(model.survival_transform, s1, s2)
    profitable = not model.shocks and model._agreement.profitable
    if profitable and draw.chance(0.6):
        mesh = cache(partial(paper.Direct, model))
        yield Absolute(
            "ruin by collocation", ruin, lambda: spanning(mesh(), 1 - mesh().survival_probability(u, v))
        )
        yield Absolute("transform", transform, lambda: spanning(mesh(), mesh().survival_transform(s1, s2)))
    else:
        where = draw.one_of(*zip(u, v, strict=True))
        yield Absolute(
            "ruin", partial(model.ruin_probability, *where), partial(model.simulate_ruin, *where, **run)
        )
    if model.shocks:
        if np.isfinite(model.costs).all():
            solve = partial(model.survival_transform, s1[0], s2[0])
            yield Absolute("kernel equation", solve, partial(from_edges, model, s1[0], s2[0]), atol=1e-6)
        return
    if profitable and draw.chance(0.3):
        options = (
            np.array([0, draw.between(0.01, 100), np.inf]) / draw.time,
            *draw.one_of("L+", "L-", "R+", "R-"),
        )
        solve = partial(model.wiener_hopf_factor, *options)
        yield Absolute("factor", solve, partial(model.simulate_wiener_hopf_factor, *options, **run))
    if model.first.claims is not None and draw.chance(0.5):
        yield merger(model.first, draw)


def on_kink(model, draw):
    """Capitals from which the first company's largest claim is only just covered, if it has one."""
    kinks = [] if model.first.claims is None else model.first.claims.kinks[-1:]
    share, cost = draw.one_of(1, draw.uniform(0, 1)), model.costs[0]
    return [(share * size, (1 - share) * size * cost) if cost < np.inf else (size, size) for size in kinks]


def spanning(mesh, value):
    """An estimate whose interval spans the error that collocation claims for itself."""
    return rk.Estimate(value, np.full(value.shape, mesh.error / 5), 10**12)


def from_edges(model, s1, s2):
    """The transform by the kernel equation, which needs it only along the edges."""
    (r1, r2), psi = model.costs, paper.exponent(model, s1, s2)
    first = (psi - paper.exponent(model, s1, r2 * s1)) / (s2 - r2 * s1) * model.survival_transform(s1, np.inf)
    second = (
        (psi - paper.exponent(model, r1 * s2, s2)) / (s1 - r1 * s2) * model.survival_transform(np.inf, s2)
    )
    return (s2 * first + s1 * second) / psi


def merger(line, draw):
    """Costs r and 1/r only change the currency, so ruin is that of one line, however rare it is."""
    cost, share, claims = draw.between(0.2, 5), draw.uniform(0.2, 0.8), line.claims
    income = min(max(share + draw.uniform(-0.1, 0.1), 0.1), 0.9)
    first = replace(line, premium=income * line.premium, intensity=share * line.intensity)
    second = rk.CramerLundberg(
        cost * (1 - income) * line.premium, (1 - share) * line.intensity, scaled(claims, cost)
    )
    if draw.chance(0.2):
        # A shock that costs the second company next to nothing is a claim on the first.
        shocks = [(first.intensity, claims, rk.Exponential(1e12 / claims.mean()))]
        pair = rk.MutualCoverage(replace(first, intensity=0), second, (cost, 1 / cost), shocks=shocks)
        u, v = (claims.mean() * draw.between(0.1, 5) for _ in range(2))
        solve, check = partial(pair.ruin_probability, u, cost * v), partial(line.ruin_probability, u + v)
        return Absolute("shocks after a merger", solve, check)
    pair = rk.MutualCoverage(first, second, (cost, 1 / cost))
    u, v = (claims.mean() * draw.between(1, 50) for _ in range(2))
    solve, check = partial(pair.ruin_probability, u, cost * v), partial(line.ruin_probability, u + v)
    return Comparison("rare ruin after a merger", solve, check, rtol=0.01)
