import math
from functools import partial

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Comparison

PATHS = 20_000


def build(draw):
    share, split = draw.uniform(0.1, 0.9), draw.one_of("layered", "quota share", "excess of loss")
    if split == "layered":
        claims = rk.Layered(draw.law(share * draw.money), draw.law((1 - share) * draw.money))
    elif split == "quota share":
        claims = rk.QuotaShare(draw.law(draw.money), 1 if draw.chance(0.05) else share)
    else:
        claims = rk.ExcessOfLoss(draw.law(draw.money), draw.between(0.3, 5) * draw.money)
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) if draw.chance(0.4) else 0
    premium = (1 + draw.loading()) * draw.money / draw.time
    if volatility and not draw.mild and draw.chance(0.05):
        premium *= draw.one_of(0, -0.2)
    return rk.OrderedClaims(
        premium, 1 / draw.time, claims, volatility=volatility * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    """Ruin at any time for every model, and one of the other quantities in turn."""
    yield from _ruin(model, draw, math.inf)
    others = _by_a_horizon, _gerber_shiu, _rare, _transform, _second_routes
    yield from others[draw.seed % len(others)](model, draw)


def _capitals(model, draw):
    """Mostly u1 > u2, where the lines interact; now and then on an axis, the diagonal or a kink."""
    u2, lead = (draw.money * draw.between(0.1, 8) for _ in range(2))
    place = draw.one_of(*["inside"] * 4, "swapped", "swapped", "axis", "diagonal", "kink")
    if place == "kink":
        u2 = getattr(model.claims, "retention", model.claims.marginals[1].tail_quantile(0.5) or u2)
        if (share := getattr(model.claims, "share", 1)) < 1:
            return u2 / share, u2
    special = {
        "swapped": (u2, u2 + lead),
        "axis": draw.one_of((lead, 0), (0, u2), (0, 0)),
        "diagonal": (u2, u2),
    }
    return special.get(place, (u2 + lead, u2))


def _penalty(draw):
    def rate(unit):
        return draw.between(0.02, 2) / unit if draw.chance(0.6) else 0.0

    units = {"discount": 3 * draw.time, "undershoot": draw.money, "overshoot": draw.money}
    return {"killing": rate(3 * draw.time)} | {name: (rate(unit), rate(unit)) for name, unit in units.items()}


def _line(model, index):
    law = model.claims.marginals[index]
    return rk.CramerLundberg(model.premium, model.intensity, law, volatility=model.volatility)


def _ruin(model, draw, horizon, scale=1.0, **simulation):
    u = scale * np.array(_capitals(model, draw))
    options = {"kind": draw.one_of("or", "both"), "horizon": horizon}
    yield Comparison(
        f"ruin at {u}, {options} {simulation}",
        partial(model.ruin_probability, *u, **options),
        partial(model.simulate_ruin, *u, **options, **{"paths": PATHS, "seed": draw.seed} | simulation),
    )


def _by_a_horizon(model, draw):
    yield from _ruin(model, draw, draw.between(0.05, 100) * draw.time)


def _rare(model, draw):
    horizon = draw.one_of(math.inf, math.inf, draw.between(3, 100) * draw.time)
    if model.claims.marginals[0].decay_rate:
        yield from _ruin(model, draw, horizon, draw.between(3, 20), paths=3000, method="importance")
    else:
        yield from _ruin(model, draw, horizon, draw.between(3, 20))


def _gerber_shiu(model, draw):
    u, penalty = _capitals(model, draw), _penalty(draw)
    light = model.claims.marginals[0].decay_rate > 0
    if not light:
        # Without killing, paths with a heavy tail have no quick end.
        penalty["killing"] = penalty["killing"] or 0.01 / draw.time
    method = draw.one_of("crude", "importance") if light else "crude"
    yield Comparison(
        f"Gerber-Shiu at {u}, {penalty}, {method}",
        partial(model.gerber_shiu, *u, **penalty),
        partial(model.simulate_gerber_shiu, *u, **penalty, paths=PATHS // 2, seed=draw.seed, method=method),
    )


def _transform(model, draw):
    """The transform is the mean penalty from exponential capitals, over the product of their rates."""
    rates = np.array([draw.between(0.1, 10) / draw.money for _ in range(2)])
    penalty = _penalty(draw) | {"killing": draw.between(0.03, 1) / draw.time}

    def simulate():
        u1, u2, clock = (
            draw.rng.standard_exponential((3, PATHS)) / np.append(rates, penalty["killing"])[:, None]
        )
        ruins = model.sample_ruins(u1, u2, horizon=clock, paths=PATHS, seed=draw.seed)
        both, scores = np.isfinite(ruins.times).all(axis=1), np.zeros(PATHS)
        weights = (penalty[name] for name in ("discount", "undershoot", "overshoot"))
        scores[both] = np.exp(-sum(part[both] @ weight for part, weight in zip(ruins, weights, strict=True)))
        return rk.Estimate(scores.mean(), scores.std(ddof=1) / PATHS**0.5, PATHS)

    yield Comparison(
        f"transform at {rates}, {penalty}",
        lambda: rates.prod() * model.gerber_shiu_transform(*rates, **penalty),
        simulate,
    )


def _second_routes(model, draw):
    """Special cases of the Gerber-Shiu function that other solvers give, to all the documented digits."""
    (u1, u2), penalty = _capitals(model, draw), _penalty(draw)
    if u1 <= u2:
        own = {name: penalty[name][1] for name in ("discount", "undershoot", "overshoot")}
        yield Comparison(
            f"the penalty of line 2 alone at {u1, u2}, {own}",
            partial(model.gerber_shiu, u1, u2, **{name: (0, rate) for name, rate in own.items()}),
            partial(_line(model, 1).gerber_shiu, u2, **own),
            rtol=2e-6,
        )
        return
    both = partial(model.ruin_probability, u1, u2, kind="both")
    trace = partial(model.gerber_shiu, u1, u2, undershoot=(1e-12 / draw.money, 0))
    yield Comparison(f"a vanishing penalty at {u1, u2}", trace, both, rtol=2e-6)
    if isinstance(model.claims, rk.QuotaShare) and not model.volatility:
        shares = 1, model.claims.share
        treaty = rk.ProportionalReinsurance([model.premium] * 2, shares, model.claims.claims, model.intensity)
        other = partial(treaty.ruin_probability, u1, u2, kind="both")
        yield Comparison(f"proportional reinsurance at {u1, u2}", both, other, rtol=2e-6)
