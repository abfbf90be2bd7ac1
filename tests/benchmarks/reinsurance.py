from functools import partial

import numpy as np

import ruinkit as rk


def pair(claims, **arrivals):
    return rk.ProportionalReinsurance((2, 1.3), (1, 1), claims, **(arrivals or {"intensity": 1}))


def solve(claims, u1, u2, kind="sim", **arrivals):
    return pair(claims, **arrivals).ruin_probability(u1, u2, kind=kind)


def rare(claims, u1, u2):
    return pair(claims).simulate_ruin(u1, u2, kind="both", method="importance", paths=4000, seed=1)


def ray(claims, count):
    return solve(claims, np.linspace(1, 40, count), np.linspace(2.5, 100, count))


def surface(count):
    capitals = np.linspace(0, 20, count)
    return solve(ERLANG, capitals[:, None], capitals, "both")


ERLANG, LATTICE = rk.Erlang(3, 3), rk.Empirical([0.5, 1, 1, 2])

CASES = {
    "phase-type claims": partial(solve, ERLANG, 2, 5),
    "phase-type claims, at 1e-28": partial(solve, ERLANG, 50, 140),
    "phase-type claims, 30 by 30 capitals": partial(surface, 30),
    "phase-type claims, 95 by 95 capitals": partial(surface, 95),
    "waits of 2 phases": partial(solve, ERLANG, 2, 5, waits=rk.Erlang(2, 2)),
    "waits of 20 phases": partial(solve, ERLANG, 2, 5, waits=rk.Erlang(20, 20)),
    "Lomax claims": lambda: solve(rk.Lomax(2.5, 1.5), 40, 100),
    "Lomax claims, ten times the capital": lambda: solve(rk.Lomax(2.5, 1.5), 400, 1000),
    "Lomax claims, 50 capitals on a ray": lambda: ray(rk.Lomax(2.5, 1.5), 50),
    "Lomax claims, 500 capitals on a ray": lambda: ray(rk.Lomax(2.5, 1.5), 500),
    "claims on a lattice": partial(solve, LATTICE, 2, 5),
    "claims on a lattice, ten times the capital": partial(solve, LATTICE, 20, 50),
    "three claim sizes without a common step": partial(solve, rk.Empirical([0.3, 1, 2**0.5]), 2, 5),
    "importance sampling at 1e-31, 4,000 paths": partial(rare, rk.Exponential(1), 100, 250),
    "importance sampling, Lomax claims, 4,000 paths": partial(rare, rk.Lomax(2.5, 1.5), 40, 100),
}
