"""Each case builds its model anew, so that the factors or the mesh are part of the time."""

import numpy as np

import ruinkit as rk

EXP, ERLANG, FIXED = rk.Exponential(1), rk.Erlang(2, 1), rk.Deterministic(1)
GRID = np.linspace(0, 10, 50)


def pair(first=EXP, second=ERLANG, **options):
    lines = rk.CramerLundberg(1.5, 1, first), rk.CramerLundberg(2, 0.7, second)
    return rk.MutualCoverage(*lines, (1.3, 2), **options)


CASES = {
    "survival at one point, Erlang claims": lambda: pair().survival_probability(1, 2),
    "survival at one point, Lomax claims": lambda: pair(rk.Lomax(2.5, 1.5)).survival_probability(1, 2),
    "survival at one point, fixed claims": lambda: pair(FIXED, FIXED).survival_probability(1.4, 2.3),
    "survival on a kink, fixed claims": lambda: pair(FIXED, FIXED).survival_probability(1, 1),
    "50 x 50 surface, Erlang claims": lambda: pair().survival_probability(GRID[:, None], GRID),
    "50 x 50 surface, common shocks": lambda: pair(shocks=[(0.1, EXP, EXP)]).survival_probability(
        GRID[:, None], GRID
    ),
    "100,000 simulated paths": lambda: pair().simulate_ruin(1, 2, seed=1),
}
