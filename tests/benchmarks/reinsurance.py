from functools import partial

import numpy as np

import ruinkit as rk


def pair(claims, **arrivals):
    return rk.ProportionalReinsurance((2, 1.3), (1, 1), claims, **(arrivals or {"intensity": 1}))


def solve(claims, u1, u2, kind="sim", **arrivals):
    return pair(claims, **arrivals).ruin_probability(u1, u2, kind=kind)


def rare(claims, u1, u2):
    return pair(claims).simulate_ruin(u1, u2, kind="both", method="importance", paths=4000, seed=1)


ERLANG, GRID = rk.Erlang(3, 3), np.linspace(0, 20, 30)

CASES = {
    "phase-type claims": partial(solve, ERLANG, 2, 5),
    "phase-type claims, at 1e-28": partial(solve, ERLANG, 50, 140),
    "phase-type claims, 30 by 30 capitals": partial(solve, ERLANG, GRID[:, None], GRID, "both"),
    "phase-type claims and waits": partial(solve, ERLANG, 2, 5, waits=rk.Erlang(2, 2)),
    "Lomax claims": lambda: solve(rk.Lomax(2.5, 1.5), 40, 100),
    "Lomax claims, 50 capitals on a ray": lambda: solve(
        rk.Lomax(2.5, 1.5), np.linspace(1, 40, 50), np.linspace(2.5, 100, 50)
    ),
    "claims on a lattice": partial(solve, rk.Empirical([0.5, 1, 1, 2]), 2, 5),
    "importance sampling at 1e-31, 4000 paths": partial(rare, rk.Exponential(1), 100, 250),
    "conditional simulation, Lomax claims, 4000 paths": partial(rare, rk.Lomax(2.5, 1.5), 40, 100),
}
