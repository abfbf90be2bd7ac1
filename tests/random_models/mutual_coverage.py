from dataclasses import replace
from functools import partial

import numpy as np

import ruinkit as rk
from ruinkit.laws import as_law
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
    run = {"paths": 4000, "seed": draw.seed}
    ruin, transform = partial(model.ruin_probability, u, v), partial(model.survival_transform, s1, s2)
    if model.shocks or not model._agreement.profitable or draw.chance(0.3):
        yield Absolute(
            "ruin", partial(model.ruin_probability, a, b), partial(model.simulate_ruin, a, b, **run)
        )
    if not model._agreement.profitable:
        return
    if model.shocks:
        yield Absolute("kernel equation", transform, partial(from_edges, model, s1, s2), atol=1e-6)
        return
    mesh = []
    yield Absolute("ruin by collocation", ruin, partial(collocated, model, mesh, "ruin", u, v))
    yield Absolute("transform by collocation", transform, partial(collocated, model, mesh, "mean", s1, s2))
    if draw.chance(0.3):
        where = np.array([0, draw.between(0.01, 100), np.inf]) / draw.time
        options = where, draw.one_of("L", "R"), draw.one_of("+", "-")
        yield Absolute(
            "factor",
            partial(model.wiener_hopf_factor, *options),
            partial(model.simulate_wiener_hopf_factor, *options, **run),
        )
    if draw.chance(0.4) and model.first.claims is not None:
        yield merger(model.first, draw)


def on_kink(model, draw):
    """Capitals from which the first company's largest claim is only just covered, if it has one."""
    kinks = [] if model.first.claims is None else as_law("claims", model.first.claims).kinks[-1:]
    share, cost = draw.one_of(1, draw.uniform(0, 1)), model.costs[0]
    return [(share * size, (1 - share) * size * cost) if cost < np.inf else (size, size) for size in kinks]


def collocated(model, mesh, quantity, *arguments):
    """Values without transforms, as an estimate whose interval spans collocation's own error."""
    mesh[:] = mesh or [paper.Direct(model)]
    if quantity == "ruin":
        value = 1 - mesh[0].survival_probability(*arguments)
    else:
        value = mesh[0].survival_transform(*arguments)
    return rk.Estimate(value, np.full(value.shape, mesh[0].error / 5), 10**12)


def from_edges(model, s1, s2):
    """The transform from the kernel equation, which needs it only along the edges."""
    result = model.survival_transform(s1, s2)
    (r1, r2), x, y = model.costs, s1[0], s2[0]
    psi = paper.exponent(model, x, y)
    first = model.second.premium if r2 == np.inf else (psi - paper.exponent(model, x, r2 * x)) / (y - r2 * x)
    second = model.first.premium if r1 == np.inf else (psi - paper.exponent(model, r1 * y, y)) / (x - r1 * y)
    edges = model.survival_transform([x, np.inf], [np.inf, y])
    result[0] = (y * first * edges[0] + x * second * edges[1]) / psi
    return result


def merger(line, draw):
    """Costs r and 1/r only change the currency, so ruin is that of one line, however rare it is."""
    cost, share, claims = draw.between(0.2, 5), draw.uniform(0.2, 0.8), as_law("claims", line.claims)
    income = min(max(share + draw.uniform(-0.1, 0.1), 0.1), 0.9)
    first = replace(line, premium=income * line.premium, intensity=share * line.intensity)
    second = rk.CramerLundberg(
        cost * (1 - income) * line.premium, (1 - share) * line.intensity, scaled(claims, cost)
    )
    pair = rk.MutualCoverage(first, second, (cost, 1 / cost))
    u, v = (claims.mean() * draw.between(1, 50) for _ in range(2))
    solve, check = partial(pair.ruin_probability, u, cost * v), partial(line.ruin_probability, u + v)
    return Comparison("rare ruin after a merger", solve, check, rtol=0.01)
