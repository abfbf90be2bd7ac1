"""Simulated trajectories, for plots."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ruinkit._checks import Array, real
from ruinkit.simulation.runner import Sampler, random_generator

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


def surplus_path(
    capitals: ArrayLike,
    premiums: ArrayLike,
    sample_waits: Sampler,
    sample_claims: Sampler,
    volatility: float,
    horizon: float,
    seed: int | None,
) -> SamplePath:
    """Lines that share their arrivals and one Brownian motion. A claim is one size, or a size for each.

    Each arrival gives two corners. The Brownian motion is drawn exactly, on a grid fine enough to plot.
    """
    horizon, rng = real("horizon", horizon, above=0), random_generator(seed)
    arrivals = arrival_times(rng, sample_waits, horizon)
    grid = np.linspace(0, horizon, _BROWNIAN_POINTS if volatility else 2)
    times = np.concatenate([grid, np.repeat(arrivals, 2)])
    ordering = np.argsort(times, kind="stable")
    times, arrived = times[ordering], np.append(0 * grid, np.tile([0, 1], arrivals.size))[ordering] > 0
    noise = (
        np.sqrt(np.diff(times, prepend=0.0)) * rng.standard_normal(times.size) if volatility else 0 * times
    )
    moves = np.outer(volatility * noise, np.ones(np.size(capitals)))
    moves[arrived] -= np.column_stack([sample_claims(rng, arrivals.size)])
    surplus = np.cumsum(moves, axis=0) + np.outer(times, np.ravel(premiums)) + capitals
    return SamplePath(times, surplus, _first_ruin(rng, times, surplus.min(axis=1), volatility))


@np.errstate(over="ignore")
def _first_ruin(rng: Generator, times: Array, surplus: Array, volatility: float) -> float:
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
