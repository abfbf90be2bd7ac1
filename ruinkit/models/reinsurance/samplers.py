"""Scores of simulated pairs of paths. Each sampler takes (rng, count) last and can be pickled.

Importing this module loads numba.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.models.one_line import samplers as one_line
from ruinkit.models.reinsurance import kernels
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.simulation.streams import streams

GOALS = {"or": kernels.OR, "sim": kernels.SIM, "both": kernels.BOTH}


@dataclass(frozen=True)
class Start:
    """Two scaled capitals with their crossing time, and the ruin that is asked for."""

    pair: Pair
    kind: str
    x1: float
    x2: float
    crossing: float
    horizon: float

    @property
    def lines(self) -> tuple[float, float, float, float, float]:
        first = self.pair.first
        return self.x1, self.x2, first.premium, self.pair.second.premium, first.volatility


def crude(start: Start, safe: float, gains: Sequence[float], rng: Generator, count: int) -> Array:
    """Whether each path is ruined. One on which both surpluses pass `safe` is given up as a survivor.

    Once the surpluses have crossed only one company matters, so an endless path goes on as that
    company's: by its record lows under Poisson arrivals, or else until it has made its entry of `gains`.
    """
    handover = start.crossing if start.horizon == math.inf else math.inf
    outcome, time, loss, first_ruined = _follow(start, (0.0, 0.0, 0.0), handover, safe, rng, count).T
    second_decides = (start.kind == "or") | ((start.kind == "both") & (first_ruined > 0))
    for company, x, gain, decides in (
        (start.pair.first, start.x1, gains[0], ~second_decides),
        (start.pair.second, start.x2, gains[1], second_decides),
    ):
        if (at := np.flatnonzero((outcome < 0) & decides)).size:
            surplus = (x + company.premium * time[at] - loss[at])[:, None]
            if company.waits is None:
                outcome[at] = one_line.ruined_ever(company.line, surplus, rng, at.size)[:, 0]
            else:
                outcome[at] = one_line.ruined_by(company.line, surplus, math.inf, gain, rng, at.size)[:, 0]
    return outcome


def tilted(start: Start, tilts: Sequence[float], rng: Generator, count: int) -> Array:
    """The likelihood ratio of each ruined path; `tilts` has an entry for each stage of the kernel."""
    return _follow(start, tilts, math.inf, math.inf, rng, count)[:, 0]


def tilted_either(early: Start, late: Start, tilts: Sequence[float], rng: Generator, count: int) -> Array:
    """Ruin of company 1 by the crossing, plus ruin of company 2 alone after it, each with its own tilt.

    No single tilt serves where the two are of like size (Glasserman and Wang 1997).
    """
    ratio, time, *_ = _follow(late, [tilts[1]] * 3, math.inf, math.inf, rng, count).T
    return tilted(early, [tilts[0]] * 3, rng, count) + ratio * (time > early.horizon * (1 + 1e-12))


def tilted_waits(
    company: Company, tilts: Sequence[float], growths: Sequence[float], rng: Generator
) -> list[Callable[[int], Array]]:
    waits = company.line.waits
    return [
        partial(waits.sample_tilted, rng, tilt=(company.volatility * tilt) ** 2 / 2 - growth)
        if company.claims is not None and growth
        else partial(waits.sample, rng)
        for tilt, growth in zip(tilts, growths, strict=True)
    ]


def longest_step(company: Company, tilts: Sequence[float]) -> float:
    """A ratio is taken at the end of the Brownian step that holds the ruin, so no step may change it much."""
    rate = (company.volatility * max(tilts)) ** 2
    return 0.25 / rate if rate else math.inf


def _follow(
    start: Start, tilts: Sequence[float], handover: float, safe: float, rng: Generator, count: int
) -> Array:
    first = start.pair.first
    line, volatility = first.line, first.volatility
    growths = [first.growth(tilt) for tilt in tilts]
    boosts = [0.0] * 3
    if any(tilts) and first.intensity and 0 < start.horizon < math.inf:
        # However short the horizon, it should hold a claim.
        for k, tilt in enumerate(tilts):
            intensity = first.pace(tilt)
            boosts[k] = max(-math.log(intensity * start.horizon), 0.0)
            growths[k] += intensity * math.expm1(boosts[k])
    claims: list[Callable[[int], Array]] = [
        np.zeros if line.claims is None else partial(line.claims.sample_tilted, rng, tilt=tilt)
        for tilt in tilts
    ]
    rows = np.empty((count, 4))
    with streams(*tilted_waits(first, tilts, growths, rng), *claims) as sources:
        kernels.follow(
            rng,
            sources[:3],
            sources[3:],
            np.array(tilts, float),
            np.array(growths, float),
            np.array(boosts),
            start.lines,
            (start.crossing, start.horizon, handover, longest_step(first, tilts)),
            # A surplus of 0, up to rounding, is not ruin.
            (0.0 if volatility else -1e-11 * line.length, safe),
            GOALS[start.kind],
            first.waits is None,
            rows,
        )
    return rows
