from functools import partial

import ruinkit as rk
from tests.random_models.draw import Comparison


def build(draw):
    share, split = draw.uniform(0.1, 0.9), draw.one_of("layered", "quota share", "excess of loss")
    if split == "layered":
        claims = rk.Layered(draw.law(share * draw.money), draw.law((1 - share) * draw.money))
    elif split == "quota share":
        claims = rk.QuotaShare(draw.law(draw.money), share)
    else:
        claims = rk.ExcessOfLoss(draw.law(draw.money), draw.between(0.3, 5) * draw.money)
    volatility = draw.between(0.02, 3, mild=(0.3, 2)) if draw.chance(0.4) else 0
    premium = (1 + draw.loading()) * draw.money / draw.time
    return rk.OrderedClaims(
        premium, 1 / draw.time, claims, volatility=volatility * draw.money / draw.time**0.5
    )


def comparisons(model, draw):
    u1, u2 = (draw.money * draw.between(0.1, 10) for _ in range(2))
    for kind in ("or", "both"):
        yield Comparison(
            kind,
            partial(model.ruin_probability, u1, u2, kind=kind),
            partial(model.simulate_ruin, u1, u2, kind=kind, paths=20_000, seed=draw.seed),
        )
