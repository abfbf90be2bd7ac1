"""One-line curves beside R's actuar, and the path kernel beside vectorised NumPy."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import ruinkit as rk
from tests.one_line.closed_forms import erlang_mixture_ruin

CAPITALS = np.linspace(0, 100, 1000)
PREMIUM = 1.2
WEIGHTS, RATES = np.array([0.6, 0.3, 0.1]), np.array([2, 1, 0.25])
PATHS = 1_000_000


def renewal_by_roots():
    """Hyperexponential claims and Erlang(2) waits: one exponential per root of Lundberg's equation."""

    def lundberg(r):
        return WEIGHTS @ (RATES / (RATES - r)) * (2 / (2 + PREMIUM * r)) ** 2 - 1

    brackets = [(1e-3, 0.25), (0.25, 1), (1, 2)]
    roots = np.array([optimize.brentq(lundberg, a + 1e-9, b - 1e-9, xtol=1e-300) for a, b in brackets])
    weights = [np.prod(1 - r / RATES) / np.prod(1 - r / roots[roots != r]) for r in roots]
    return np.exp(-np.outer(CAPITALS, roots)) @ weights


def by_trapezoids(tail, stop_loss):
    """The renewal equation on three grids, with Romberg's extrapolation."""

    def solve(refinement):
        x = np.linspace(0, 100, 999 * refinement + 1)
        kernel, ruin = x[1] * tail(x) / PREMIUM, stop_loss(x) / PREMIUM
        backwards = kernel[::-1].copy()
        for n in range(1, x.size):
            ruin[n] += backwards[-n - 1 : -1] @ ruin[:n] - kernel[n] * ruin[0] / 2
            ruin[n] /= 1 - kernel[0] / 2
        return ruin[::refinement]

    return (solve(8) - 20 * solve(16) + 64 * solve(32)) / 45


def lognormal_stop_loss(x):
    score = np.log(np.maximum(x, 1e-300)) + 0.5
    return stats.norm.cdf(1 - score) - x * stats.norm.sf(score)


def poisson(claims):
    return rk.CramerLundberg(PREMIUM, 1, claims).ruin_probability(CAPITALS)


# name: (the curve with its model built, an independent reference, the speed-up aimed at)
CURVES = {
    "hyperexponential": (
        lambda: poisson(rk.HyperExponential(WEIGHTS, RATES)),
        lambda: erlang_mixture_ruin(PREMIUM, [(0.6, 1, 2), (0.3, 1, 1), (0.1, 1, 0.25)], CAPITALS),
        5,
    ),
    "erlang": (
        lambda: poisson(rk.Erlang(20, 20)),
        lambda: erlang_mixture_ruin(PREMIUM, [(1, 20, 20)], CAPITALS),
        20,
    ),
    "renewal": (
        lambda: rk.SparreAndersen(
            PREMIUM, rk.Erlang(2, 2), rk.HyperExponential(WEIGHTS, RATES)
        ).ruin_probability(CAPITALS),
        renewal_by_roots,
        10,
    ),
    "lomax": (
        lambda: poisson(rk.Lomax(2.5, 1.5)),
        lambda: by_trapezoids(lambda x: (1 + x / 1.5) ** -2.5, lambda x: (1 + x / 1.5) ** -1.5),
        20,
    ),
    "lognormal": (
        lambda: poisson(rk.LogNormal(-0.5, 1)),
        lambda: by_trapezoids(stats.lognorm(1, scale=np.exp(-0.5)).sf, lognormal_stop_loss),
        20,
    ),
}


def actuar():
    """{name: (seconds, curve)}, or None without R or actuar."""
    if not shutil.which("Rscript"):
        return None
    if subprocess.run(["Rscript", "-e", "library(actuar)"], capture_output=True).returncode:
        return None
    output = subprocess.check_output(["Rscript", str(Path(__file__).with_name("actuar.R"))], text=True)
    rows = [line.split() for line in output.splitlines()]
    return {name: (float(seconds), np.array(curve, float)) for name, seconds, *curve in rows}


def compiled_paths():
    line = rk.CramerLundberg(1.1, 1, rk.Exponential(1))
    return line.simulate_ruin(10, horizon=100, paths=PATHS, seed=0, progress=False).value


def numpy_paths():
    """All living paths of a cache-sized batch advance one claim at a time."""
    rng, batch, ruined = np.random.default_rng(0), 20_000, 0
    for _ in range(PATHS // batch):
        surplus, time = np.full(batch, 10.0), np.zeros(batch)
        while surplus.size:
            waits = rng.standard_exponential(surplus.size)
            time += waits
            surplus += 1.1 * waits
            surplus -= rng.standard_exponential(surplus.size)
            in_time, solvent = time <= 100, surplus >= 0
            ruined += np.count_nonzero(in_time & ~solvent)
            alive = in_time & solvent
            surplus, time = surplus[alive], time[alive]
    return ruined / PATHS
