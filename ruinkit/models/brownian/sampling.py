"""Scores for the simulation runner, and sample paths for plots."""

import math

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.runner import checkpoint

_GRID_STEPS, _REFINEMENTS = 2048, 36


def scores(
    rho: float, u: Array, drift: Array, kind: str, horizons: Array, tilts: Array, rng: Generator, count: int
) -> Array:
    """A column of scores for each column of capitals: 0 or 1 where its tilts are 0, and weights elsewhere."""
    from ruinkit.models.brownian import kernels

    out = np.zeros((horizons.size, count))
    for column, horizon, rows, row in zip(u.T, horizons, tilts, out, strict=True):
        checkpoint()
        if horizon == 0:
            # The passage time from a tiny capital may underflow to 0.
            row += not (column.all() if kind == "or" else column.any())
        elif kind == "sim":
            kernels.weigh_simultaneous(rng, rho, column.copy(), drift, horizon, rows[0], row)
        elif not rows.any():
            crude = kernels.count_both if kind == "both" else kernels.count_either
            crude(rng, rho, column.copy(), drift, horizon, row)
        else:
            # Either line may be ruined first, and each order has its own likeliest path.
            for order, tilt in zip(([0, 1], [1, 0]), rows, strict=True):
                line_up = column[order], drift[order], horizon, tilt[order]
                kernels.weigh_first(rng, rho, *line_up, kind == "both", row)
    return out.T


def sample_path(
    rng: Generator, rho: float, u: Array, drift: Array, volatilities: Array, horizon: float
) -> SamplePath:
    """Exact levels on a grid, with bridge midpoints added wherever a line's first ruin could hide."""
    mixing = np.array([[1, rho], [0, math.sqrt((1 - rho) * (1 + rho))]])

    def noise(variances: Array) -> Array:
        return np.sqrt(variances)[:, None] * rng.standard_normal((variances.size, 2)) @ mixing

    times = np.unique(np.linspace(0, horizon, _GRID_STEPS + 1))
    levels = u + np.outer(times, drift) + np.cumsum(noise(np.diff(times, prepend=0)), axis=0)
    for _ in range(_REFINEMENTS):
        steps = np.diff(times)
        solvent = np.logical_and.accumulate(levels[:-1] > 0)
        with np.errstate(over="ignore"):
            at = np.flatnonzero((solvent & (levels[:-1] * levels[1:] < 20 * steps[:, None])).any(axis=1))
        middles = (levels[at] + levels[at + 1]) / 2 + noise(steps[at] / 4)
        times = np.insert(times, at + 1, times[at] + steps[at] / 2)
        levels = np.insert(levels, at + 1, middles, axis=0)
    return SamplePath(
        times, levels * volatilities, float(times[(levels <= 0).any(axis=1)].min(initial=math.inf))
    )
