"""Each case builds its model anew, so that the factors or the mesh are part of the time."""

import numpy as np

import ruinkit as rk

EXP, ERLANG, FIXED = rk.Exponential(1), rk.Erlang(2, 1), rk.Deterministic(1)
GRID = np.linspace(0, 10, 50)


def pair(first=EXP, second=ERLANG, **options):
    lines = rk.CramerLundberg(1.5, 1, first), rk.CramerLundberg(2, 0.7, second)
    return rk.MutualCoverage(*lines, (1.3, 2), **options)


def surface(model, grid=GRID):
    return model.survival_probability(grid[:, None], grid)


def observed(count):
    return rk.Empirical(np.random.default_rng(0).gamma(2, 0.5, count))


def shocked(kinds=1):
    return pair(shocks=[(0.1 / kinds, EXP, rk.Exponential(1 + k / kinds)) for k in range(kinds)])


CASES = {
    "one point, Erlang claims": lambda: pair().survival_probability(1, 2),
    "one point, Lomax claims": lambda: pair(rk.Lomax(2.5, 1.5)).survival_probability(1, 2),
    "one point, fixed claims": lambda: pair(FIXED, FIXED).survival_probability(1.4, 2.3),
    "one point on a kink, fixed claims": lambda: pair(FIXED, FIXED).survival_probability(1, 1),
    "one point, 1,000 observed claims": lambda: pair(observed(1000)).survival_probability(1, 2),
    "one point, 10,000 observed claims": lambda: pair(observed(10_000)).survival_probability(1, 2),
    "ruin probability of 3e-25, Erlang claims": lambda: pair().ruin_probability(150, 150),
    "50 x 50 surface, Erlang claims": lambda: surface(pair()),
    "160 x 160 surface, Erlang claims": lambda: surface(pair(), np.linspace(0, 10, 160)),
    "50 x 50 surface, common shocks": lambda: surface(shocked()),
    "50 x 50 surface, ten kinds of shock": lambda: surface(shocked(kinds=10)),
    "100,000 simulated paths": lambda: pair().simulate_ruin(1, 2, seed=1),
}
