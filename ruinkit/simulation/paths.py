"""Simulated trajectories, for plots."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.runner import Sampler

MAX_EVENTS = 1_000_000

_BROWNIAN_POINTS = 2000


class SamplePath(NamedTuple):
    """The corners of a path: `plot(path.times, path.surplus)` draws it.

    A jump is two corners at one time. With several companies, `surplus` has a column for each.
    `ruin_time` is when the model's ruin first occurs (with several companies, when the first of
    them is ruined), or inf if that is beyond the horizon.
    """

    times: Array
    surplus: Array
    ruin_time: float


def arrival_times(rng: Generator, sample_waits: Sampler, horizon: float) -> Array:
    """The partial sums of the waits that fall before the horizon."""
    times = np.cumsum(sample_waits(rng, 256))
    while times[-1] < horizon:
        if times.size > MAX_EVENTS:
            raise ValueError(f"horizon {horizon:g} is too long for a path of at most {MAX_EVENTS} events")
        times = np.append(times, times[-1] + np.cumsum(sample_waits(rng, times.size)))
    return times[times < horizon]


def skeleton(
    rng: Generator, arrivals: Array, horizon: float, drift: float, volatility: float
) -> tuple[Array, Array, Array]:
    """Corner times, the drift plus Brownian motion at them, and the number of arrivals so far.

    Each arrival gives two corners. A Brownian motion is drawn exactly, on a grid fine enough to plot.
    """
    grid = np.linspace(0, horizon, _BROWNIAN_POINTS if volatility else 2)
    times = np.concatenate([grid, np.repeat(arrivals, 2)])
    jumps = np.concatenate([np.zeros(grid.size, int), np.tile([0, 1], arrivals.size)])
    ordering = np.argsort(times, kind="stable")
    times = times[ordering]
    noise = np.sqrt(np.diff(times, prepend=0.0)) * rng.standard_normal(times.size) if volatility else 0.0
    return times, drift * times + volatility * np.cumsum(noise), np.cumsum(jumps[ordering])


def first_ruin(rng: Generator, times: Array, surplus: Array, volatility: float) -> float:
    """When a path with these corners first falls below 0, counting Brownian dips between corners."""
    start, end, variance = surplus[:-1], surplus[1:], volatility**2 * np.diff(times)
    dips = 2 * start * end < variance * rng.standard_exponential(start.size)
    ruined = np.flatnonzero(dips | (end < 0))
    if not ruined.size:
        return math.inf
    k = ruined[0]
    if not variance[k]:
        return float(times[k + 1])
    from ruinkit.simulation.brownian import passage_share

    return float(times[k] + (times[k + 1] - times[k]) * passage_share(rng, start[k], end[k], variance[k]))
