"""Compiled paths of one line. Each kernel fills one entry of its outputs per path."""

import math

from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.brownian import bridge_minimum, step
from ruinkit.simulation.streams import draw, kernel, next_block


@kernel
def deepest_loss(
    waits: Array, claims: Array, premium: float, horizon: float, enough: float, safe: float, losses: Array
) -> None:
    """How far the surplus falls below its start. A path ends once it loses `enough` or gains `safe`."""
    path = 0
    time = level = lowest = 0.0
    while True:
        wait_block, claim_block = next_block(waits), next_block(claims)
        for k in range(wait_block.size):
            time += wait_block[k]
            if time <= horizon:
                level += premium * wait_block[k] - claim_block[k]
                lowest = min(lowest, level)
                if -enough <= level <= safe:
                    continue
            losses[path] = -lowest
            path += 1
            if path == losses.size:
                return
            time = level = lowest = 0.0


@kernel
def deepest_perturbed_loss(
    rng: Generator,
    waits: Array,
    claims: Array,
    premium: float,
    volatility: float,
    horizon: float,
    enough: float,
    losses: Array,
) -> None:
    """The same with a Brownian part, whose minimum between claims is drawn exactly."""
    for path in range(losses.size):
        time = level = lowest = 0.0
        while lowest >= -enough and time < horizon:
            wait = draw(waits)
            duration = min(wait, horizon - time)
            variance = volatility * volatility * duration
            end = level + premium * duration + math.sqrt(variance) * rng.standard_normal()
            lowest = min(lowest, bridge_minimum(level, end, variance, rng.standard_exponential()))
            time += wait
            if time <= horizon:
                level = end - draw(claims)
                lowest = min(lowest, level)
        losses[path] = -lowest


@kernel
def first_passage(
    rng: Generator,
    waits: Array,
    claims: Array,
    premium: float,
    volatility: float,
    u: float,
    horizons: Array,
    max_claims: int,
    out: Array,
) -> None:
    """Rows of (ruin time, surplus just before, deficit). The time is inf without ruin, nan if undecided."""
    for path in range(horizons.size):
        time, level, horizon = 0.0, u, horizons[path]
        out[path, 0], out[path, 1], out[path, 2] = math.nan, 0.0, 0.0
        for _ in range(max_claims):
            wait = draw(waits)
            if volatility > 0:
                level, passage = step(rng, level, premium, volatility, min(wait, horizon - time))
                if passage < math.inf:
                    out[path, 0] = time + passage
                    break
            else:
                level += premium * wait
            time += wait
            if time > horizon:
                out[path, 0] = math.inf
                break
            claim = draw(claims)
            # A surplus of 0, up to rounding, is not ruin.
            if claim * (1 - 1e-11) > level:
                out[path, 0], out[path, 1], out[path, 2] = time, level, claim - level
                break
            level -= claim


@kernel
def ladder_passage(
    rng: Generator, crossing_claims: Array, load: float, dip: float, capitals: Array, out: Array
) -> None:
    """Rows of (deepest loss, surplus before ruin, deficit) over all time, from the record lows alone.

    Between records set by claims, the Brownian part sets an exponential one of mean `dip`. Another
    claim sets a record with probability `load`; it is size-biased, and the old record cuts it uniformly.
    """
    for path, u in enumerate(capitals):
        loss = before = deficit = 0.0
        while True:
            if dip > 0:
                loss += dip * rng.standard_exponential()
            if loss > u or rng.random() >= load:
                break
            claim = draw(crossing_claims)
            below = claim * rng.random()
            if loss + below > u:
                before, deficit = u - loss + (claim - below), loss + below - u
                loss += below
                break
            loss += below
        out[path, 0], out[path, 1], out[path, 2] = loss, before, deficit
