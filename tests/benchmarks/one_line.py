import numpy as np

import ruinkit as rk

AMOUNTS = np.random.default_rng(0).lognormal(-0.5, 1, 100_000)
HEAVY_AMOUNTS = 1 + np.random.default_rng(0).pareto(1.5, 100_000)
CAPITALS = np.linspace(0, 100, 1000)
LOMAX = (2.5, 1.5)


def line(claims, intensity=1):
    """A loading of 20%. Each call nudges the premium, so that nothing is left over from the one before."""
    return rk.CramerLundberg(next(LOADINGS) * intensity * claims.mean(), intensity, claims)


def renewal():
    return rk.SparreAndersen(next(LOADINGS), rk.Gamma(1.5, 1.5), rk.Lomax(*LOMAX))


LOADINGS = (1.2 + 1e-12 * k for k in range(10**9))
CASES = {
    "Lomax claims, one capital": lambda: line(rk.Lomax(*LOMAX)).ruin_probability(10),
    "Lomax claims, 1,000 capitals": lambda: line(rk.Lomax(*LOMAX)).ruin_probability(CAPITALS),
    "Lomax claims, 10,000 capitals": lambda: line(rk.Lomax(*LOMAX)).ruin_probability(
        np.linspace(0, 100, 10_000)
    ),
    "10,000 observed claims, 1,000 capitals": lambda: line(rk.Empirical(AMOUNTS[:10_000])).ruin_probability(
        CAPITALS
    ),
    "100,000 observed claims, 1,000 capitals": lambda: line(rk.Empirical(AMOUNTS)).ruin_probability(CAPITALS),
    "Lomax claims, horizon of 100 claims": lambda: line(rk.Lomax(*LOMAX)).ruin_probability(10, horizon=100),
    "Lomax claims, horizon of 1,000 claims": lambda: line(rk.Lomax(*LOMAX)).ruin_probability(
        100, horizon=1000
    ),
    "Erlang claims, 20 capitals by 20 horizons": lambda: line(rk.Erlang(2, 2)).ruin_probability(
        np.linspace(0, 20, 20)[:, None], horizon=np.linspace(5, 100, 20)
    ),
    "one-year capital, 100,000 heavy-tailed observed claims": lambda: line(
        rk.Empirical(HEAVY_AMOUNTS), 1000
    ).required_capital(0.005, horizon=1),
    "renewal arrivals, no phase-type law, one capital": lambda: renewal().ruin_probability(10),
    "renewal arrivals, no phase-type law, 1,000 capitals": lambda: renewal().ruin_probability(CAPITALS),
    "simulation, 100,000 paths of 100 claims": lambda: line(rk.Exponential(1)).simulate_ruin(
        10, horizon=100, seed=0
    ),
    "importance sampling at 1e-20, to 1%": lambda: line(rk.Exponential(1)).simulate_ruin(
        275, paths=1000, seed=0, method="importance"
    ),
}
