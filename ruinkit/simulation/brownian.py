"""Exact Brownian steps between claims, for path kernels. Importing this module loads numba.

Draw the end of a step first. Given both ends the motion is a Brownian bridge, whatever its drift,
and the bridge's minimum and its time of reaching 0 have explicit laws.
"""

import math

import numpy as np
from numpy.random import Generator

from ruinkit.simulation.streams import kernel


@kernel
def bridge_minimum(start: float, end: float, variance: float, exponential: float) -> float:
    """The least value of a bridge; `variance` is sigma^2 times the duration. Takes arrays too.

    It lies below m with probability exp(-2 (start - m)(end - m) / variance), which a standard
    exponential variate inverts.
    """
    return (start + end - np.sqrt((start - end) ** 2 + 2 * variance * exponential)) / 2


@kernel
def passage_share(rng: Generator, start: float, end: float, variance: float) -> float:
    """When a bridge from start >= 0 that does reach 0 first gets there, as a share of its duration.

    The odds of that share are inverse Gaussian, with mean start/|end| and shape start^2/variance.
    """
    if start <= 0:
        return 0.0
    spread = rng.standard_normal() ** 2 * variance / (2 * start)
    # The two roots of Michael, Schucany and Haas, as start/larger and start*larger/end^2.
    larger = abs(end) + spread + math.sqrt(spread * (spread + 2 * abs(end)))
    if rng.random() * (larger + abs(end)) <= larger:
        return start / (start + larger)
    return start * larger / (start * larger + end * end)


@kernel
def step(
    rng: Generator, start: float, drift: float, volatility: float, duration: float
) -> tuple[float, float]:
    """The end of a free step from start >= 0, and the time at which it first reaches 0, or inf."""
    variance = volatility * volatility * duration
    end = start + drift * duration + math.sqrt(variance) * rng.standard_normal()
    if 2 * start * end > variance * rng.standard_exponential():
        return end, math.inf
    return end, duration * passage_share(rng, start, end, variance)
