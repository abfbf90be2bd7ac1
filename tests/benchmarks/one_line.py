import numpy as np

import ruinkit as rk

AMOUNTS = np.random.default_rng(0).lognormal(-0.5, 1, 100_000)
CAPITALS = np.linspace(0, 100, 1000)


def line(claims):
    return rk.CramerLundberg(1.2, 1, claims)


CASES = {
    "100,000 unrounded claims, 1000 capitals": lambda: line(rk.Empirical(AMOUNTS)).ruin_probability(CAPITALS),
    "finite horizon, Erlang claims": lambda: line(rk.Erlang(2, 2)).ruin_probability(10, horizon=100),
    "finite horizon, Lomax claims": lambda: line(rk.Lomax(2.5, 1.5)).ruin_probability(10, horizon=100),
    "finite horizon, 10,000 claims": lambda: line(rk.Exponential(1)).ruin_probability(100, horizon=10_000),
    "renewal, no phase-type law": lambda: rk.SparreAndersen(
        1.2, rk.Gamma(1.5, 1.5), rk.Lomax(2.5, 1.5)
    ).ruin_probability(10),
    "importance sampling at 1e-20, to 1%": lambda: line(rk.Exponential(1)).simulate_ruin(
        275, paths=1000, seed=0, method="importance"
    ),
}
