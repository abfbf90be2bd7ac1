import math
from dataclasses import replace
from functools import partial

import numpy as np

import ruinkit as rk
from ruinkit.laws import as_law
from tests.random_models.draw import PHASE_TYPE, Comparison
from tests.reinsurance.routes import marked_chain

KINDS = ("or", "both", "sim")


def build(draw):
    claims, shares = draw.law(draw.money), np.array([draw.between(0.05, 3), draw.between(0.05, 3)])
    rates = np.array([1 + draw.loading(), 1 + draw.loading()]) * draw.money / draw.time
    if not draw.mild and draw.chance(0.05):
        rates[1] = rates[0] * draw.one_of(1, 1.001)
    if draw.chance(0.3):
        waits = draw.law(draw.time, PHASE_TYPE if draw.mild or draw.chance(0.8) else None)
        return rk.ProportionalReinsurance(shares * rates, shares, claims, waits=waits)
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) * draw.money / draw.time**0.5 * draw.chance(0.35)
    if volatility and draw.chance(0.15):
        premiums = shares * (rates - draw.money / draw.time)
        return rk.ProportionalReinsurance(premiums, shares, None, 0, volatility=volatility)
    return rk.ProportionalReinsurance(shares * rates, shares, claims, 1 / draw.time, volatility=volatility)


def comparisons(model, draw):
    """Capitals x are per share, and the first belongs to the company with the larger loading."""
    kind, rates = KINDS[draw.seed % 3], np.divide(model.premiums, model.shares)
    order, (p2, p1) = np.argsort(-rates), np.sort(rates)
    claims = model.claims and as_law("claims", model.claims)
    atoms = claims.atoms[0] if claims else []
    rational = claims is None or claims.phase_type is not None
    rtol = 1e-5 if len(atoms) else 1e-9 if rational else 1e-6
    solvable = model.waits is None or model.waits.phase_type is not None

    def at(function, x1, x2, **options):
        capitals = np.array(np.broadcast_arrays(x1, x2))[order]
        return partial(function, *(capitals.T * model.shares).T, **{"kind": kind} | options)

    def simulated(x1, x2, paths, method, **options):
        return at(model.simulate_ruin, x1, x2, paths=paths, seed=draw.seed, method=method, **options)

    def apart(x1, most_claims):
        """The other capital, for a crossing after so many claims at most."""
        return x1 + (p1 - p2) * draw.time * draw.between(0.3, most_claims)

    def alone(premium, x, horizon):
        line = rk.CramerLundberg(premium, model.intensity, claims, volatility=model.volatility)
        return line.ruin_probability(x, horizon=horizon)

    x1 = draw.money * draw.between(0.1, 20)
    x2 = apart(x1, 200)
    kink = draw.one_of(*atoms) if len(atoms) else draw.money
    edge = draw.one_of((0, x2 - x1), (0, 0), (x1, x1), (x2, x1), (kink, apart(kink, 5)), (kink / 2, kink))
    points = np.array([(x1, x2), edge] if solvable else [(x2, x1)]).T
    yield Comparison(kind, at(model.ruin_probability, *points), simulated(*points, 10_000, "crude"), rtol)

    variance = model.volatility**2 * draw.time + (draw.money**2 if claims else 0)
    profit = p1 * draw.time - (draw.money if claims else 0)
    far = min(variance / abs(profit) * draw.between(2, 30), 200 * draw.money)
    if profit > 0.1 * draw.money:
        rare = (far, apart(far, 400)) if solvable else (far, far)
        yield Comparison(
            f"rare {kind}", at(model.ruin_probability, *rare), simulated(*rare, 1000, "importance"), rtol
        )

    crossing = (x2 - x1) / (p1 - p2) if p1 > p2 else draw.time
    if draw.chance(0.25) and model.waits is None:
        early = crossing * draw.between(0.01, 1)
        yield Comparison(
            f"{kind} before the crossing",
            partial(alone, *((p1, x1) if kind == "or" else (p2, x2)), early),
            simulated(x1, x2, 2000, "importance", horizon=early),
        )
    elif draw.chance(0.4):
        late = crossing * draw.between(1, 4)
        runs = (simulated(x1, x2, 2000, method, horizon=late) for method in ("crude", "importance"))
        yield Comparison(f"{kind} within a horizon", partial(_overlap, *runs), lambda: True)

    if (
        kind != "both"
        and solvable
        and rational
        and claims
        and not model.volatility
        and p2 * draw.time > draw.money
    ):
        waits = model.waits or rk.Exponential(model.intensity)
        marks = -claims.phase_type[1].diagonal().min() * (x2 + p1 * crossing)
        if marks < 600 and -waits.phase_type[1].diagonal().min() * crossing < 2000:
            path = (p1, p2, x1) if kind == "or" else (p2, p1, x2)
            check = partial(marked_chain, *path, crossing, waits, claims)
            yield Comparison(f"{kind} by uniformisation", at(model.ruin_probability, x1, x2), check, rtol)
    elif model.intensity and not model.volatility:
        # An exponential wait in two phases takes the renewal solver.
        waits = rk.PhaseType([0.3, 0.7], np.array([[-2, 1], [1, -2]]) * model.intensity)
        other = replace(model, intensity=None, waits=waits)
        routes = (at(one.ruin_probability, x1, x2) for one in (model, other))
        yield Comparison(f"{kind} by two solvers", *routes, 2 * rtol)
    elif solvable and p1 > p2:
        # A crossing that comes at once hardly matters, but it takes the whole inversion.
        routes = (at(model.ruin_probability, x1, x1 * factor) for factor in (1 + 1e-13, 1))
        yield Comparison(f"{kind} at the cone's edge", *routes, 2 * rtol)

    if rational and model.waits is None and p1 > 1.01 * p2 and profit > (p1 - p2) * draw.time:
        s1, s2, s3 = model.cone_slopes()
        inner = s2 if kind == "sim" else s3
        slope = draw.one_of(inner / 2 or s1 / 2, (inner + s1) / 2, (s1 + 1) / 2)
        line = rk.CramerLundberg(p1, model.intensity, claims, volatility=model.volatility)
        sizes = np.array([100, 400]) / line.adjustment_coefficient()
        exact = at(model.ruin_probability, slope * sizes, sizes)
        terms = [at(model.asymptotic_ruin_probability, slope * sizes, sizes, terms=k) for k in (1, 2)]
        leading = draw.one_of(*terms)
        # Near a cone's boundary the second term outweighs the first, and the error need not fall yet.
        if terms[1]()[0] > 0:
            yield Comparison(f"asymptotic {kind}", partial(_converges, leading, exact), lambda: True)


def _overlap(first, second):
    (low, high), (other_low, other_high) = (run().interval(1 - 1e-4) for run in (first, second))
    return low <= other_high and other_low <= high


def _converges(leading, exact):
    """Whether four times the capital removes a third of the error at least."""
    near, far = np.abs(np.log(np.abs(leading() / exact())))
    return far < max(near / 1.5, 1e-7) and math.isfinite(far)
