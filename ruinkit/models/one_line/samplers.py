"""Scores of simulated paths of one line. Each sampler takes (rng, count) last and can be pickled.

Importing this module loads numba.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.one_line import kernels
from ruinkit.models.one_line.simulate import Line
from ruinkit.simulation.exponentials import exponentials
from ruinkit.simulation.runner import checkpoint
from ruinkit.simulation.streams import streams


def ruined_by(line: Line, u: Array, horizon: float, safe: float, rng: Generator, count: int) -> Array:
    """Whether each path ruins each capital. A path that gains `safe` is given up as a survivor."""
    losses = np.empty(count)
    with streams(*_sources(line, rng, 0.0, 0.0)) as (waits, claims):
        if line.volatility:
            kernels.deepest_perturbed_loss(
                rng, waits, claims, line.premium, line.volatility, horizon, u.max(), losses
            )
        else:
            kernels.deepest_loss(waits, claims, line.premium, horizon, u.max(), safe, losses)
    # A surplus of 0, up to rounding, is not ruin.
    return losses[:, None] > u + (0.0 if line.volatility else 1e-11 * line.length)


def ruined_ever(line: Line, u: Array, rng: Generator, count: int) -> Array:
    """Whether each path ever ruins each capital, under Poisson arrivals with net profit.

    `u` is one row for all paths, or has a row for each.
    """
    return ladders(line, u.max(axis=-1), rng, count)[:, :1] > u


def ladder_penalty(line: Line, u: float, penalties: Array, rng: Generator, count: int) -> Array:
    """The undiscounted penalty at ruin, under Poisson arrivals with net profit."""
    rows = ladders(line, u, rng, count)
    return (rows[:, 0] > u) * np.exp(-rows[:, 1:] @ penalties[1:])


def passage_penalty(
    line: Line,
    u: float,
    horizon: float,
    penalties: Array,
    tilt: float,
    max_claims: int,
    rng: Generator,
    count: int,
) -> Array:
    """The discounted penalty at ruin on paths tilted by `tilt`, times their likelihood ratio.

    The second column flags paths that were still undecided after `max_claims`.
    """
    growth = line.growth(tilt)
    horizons, certain = np.full(count, horizon), math.inf
    if (rate := penalties[0] - growth) > 1e-9 * penalties[0] and not tilt:
        # Once the weight is small, discounting is done by ending the path at random.
        certain = 2 / rate
        horizons = np.minimum(horizons, certain + rng.standard_exponential(count) / rate)
    rows = np.empty((count, 3))
    drift = line.premium - tilt * line.volatility**2
    with streams(*_sources(line, rng, tilt, growth)) as (waits, claims):
        kernels.first_passage(rng, waits, claims, drift, line.volatility, u, horizons, max_claims, rows)
    ruined = np.isfinite(rows[:, 0])
    time, before, deficit = rows[ruined].T
    scores = np.zeros((count, 2))
    scores[ruined, 0] = np.exp(
        -rate * np.minimum(time, certain)
        - penalties[1] * before
        - penalties[2] * deficit
        - tilt * (u + deficit)
    )
    scores[:, 1] = np.isnan(rows[:, 0])
    return scores


def largest_record(line: Line, u: Array, rng: Generator, count: int) -> Array:
    """Asmussen and Kroese's estimator for heavy tails, under Poisson arrivals with net profit.

    Of N record lows set by claims, draw all but one; that one is the largest and causes ruin with a
    known probability, and by symmetry it could have been any of the N.
    """
    assert line.claims is not None
    load, dip = line.load, line.dip
    records = rng.geometric(1 - load, count)
    total, largest = dip * rng.standard_gamma(records + 1.0), np.zeros(count)
    ends = np.cumsum(records - 1)
    for start in range(0, ends[-1], 2**20):
        checkpoint()
        owner = np.searchsorted(ends, np.arange(start, min(start + 2**20, ends[-1])), side="right")
        heights = line.claims.sample_equilibrium(rng, owner.size)
        total += np.bincount(owner, heights, count)
        np.maximum.at(largest, owner, heights)
    needed = np.maximum(largest[:, None], u - total[:, None])
    without_claims = (1 - load) * np.exp(-u / dip) if dip else 0.0
    return without_claims + load * records[:, None] * line.claims.stop_loss(needed) / line.claims.mean()


def ladders(line: Line, u: Array | float, rng: Generator, count: int) -> Array:
    rows = np.empty((count, 3))
    source = np.zeros if line.claims is None else partial(line.claims.sample_size_biased, rng)
    with streams(source) as (claims,):
        kernels.ladder_passage(rng, claims, line.load, line.dip, np.full(count, u, float), rows)
    return rows


def _sources(line: Line, rng: Generator, tilt: float, growth: float) -> list[Callable[[int], Array]]:
    if line.claims is None:
        return [partial(line.waits.sample, rng), np.zeros]
    wait_tilt = line.volatility**2 * tilt**2 / 2 - line.premium * tilt - growth
    return [_source(line.waits, rng, wait_tilt), _source(line.claims, rng, tilt)]


def _source(law: Law, rng: Generator, tilt: float) -> Callable[[int], Array]:
    if (form := law.phase_type) is not None and form[0].size == 1:
        return partial(exponentials, rng, mean=1 / (law.decay_rate - tilt))
    return partial(law.sample_tilted, rng, tilt=tilt) if tilt else partial(law.sample, rng)
