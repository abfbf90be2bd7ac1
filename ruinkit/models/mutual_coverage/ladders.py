"""The Wiener-Hopf factors by simulation, as in section 6.3 of Ivanovs and Boxma (2015).

A company's ladder time process Y jumps at rate c - max(mu, 0), by the time to ruin from capital 0
given that ruin occurs. The factors are transforms of the extremes of Y1 - Y2, run at two speeds
until an exponential time.

Rejecting the paths that survive for long would drop the largest jumps. No rejection is needed: for
mu >= 0, a path to ruin read backwards climbs from 0 to a height with density P(C > x)/E C, so a jump
is the time that the surplus takes to climb such a height. For mu < 0, ruin is certain anyway.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import Run

# Near zero drift a jump has a huge or infinite mean. What cutting it short can change is measured.
_MAX_CLAIMS_PER_JUMP = 1_000_000
_MAX_JUMPS_PER_PATH = 1_000


def simulate_factor(
    lines: tuple[LaplaceExponent, ...], speeds: tuple[float, ...], w: Array, run: Run
) -> Estimate:
    """E exp(-w sup) for Y1(speeds[0] t) - Y2(speeds[1] t)."""
    pairs = list(zip(lines, speeds, strict=True))
    killing = sum(speed * max(line.drift, 0) for line, speed in pairs)
    rates = tuple(speed * min(line.premium, line.claim_rate) for line, speed in pairs)
    if sum(rates) > _MAX_JUMPS_PER_PATH * killing:
        raise ValueError(
            f"the drifts are too close to 0 for simulation: a path would make {sum(rates) / killing:.3g} "
            f"ladder jumps, and the limit is {_MAX_JUMPS_PER_PATH}; use wiener_hopf_factor"
        )
    claims = sum(rate / killing * _claims_per_jump(line) for rate, line in zip(rates, lines, strict=True))
    run.afford(claims, "simulating the factor")
    both = run.estimate(partial(_scores, lines, rates, killing, w.ravel()), (2, *w.shape))
    estimate, bias = both[0], np.asarray(both[0].value - both[1].value)
    if (bias > np.maximum(estimate.std_error, 1 / estimate.paths) / 4).any():
        warn_inaccurate(
            f"ladder jumps were cut short after {_MAX_CLAIMS_PER_JUMP:,} claims, "
            f"so the simulated factor may be too high by up to {bias.max():.1e}"
        )
    return estimate


def _claims_per_jump(line: LaplaceExponent) -> float:
    """A rough mean: the jumps of ordinary length, and those that a huge height makes too long."""
    ordinary = 1 / (abs(line.premium / line.claim_rate - 1) + 1e-3) if line.claim_rate else 0.0
    if line.claims is None or line.drift <= 0:
        return ordinary
    too_high = line.claims.stop_loss(_MAX_CLAIMS_PER_JUMP * line.drift / line.intensity) / line.claims.mean()
    return ordinary + _MAX_CLAIMS_PER_JUMP * too_high


def _scores(
    lines: tuple[LaplaceExponent, ...],
    rates: tuple[float, ...],
    killing: float,
    w: Array,
    rng: Generator,
    count: int,
) -> Array:
    from ruinkit.models.mutual_coverage.kernels import ladder_suprema
    from ruinkit.simulation.streams import streams

    samplers: list[Callable[[int], Array]] = [rng.standard_exponential]
    for line in lines:
        law = line.claims
        samplers += (
            [partial(law.sample, rng), partial(law.sample_equilibrium, rng)] if law else [np.zeros] * 2
        )
    counts = rng.geometric(killing / (killing + sum(rates)), count) - 1
    terms = tuple((line.premium, line.intensity, bool(line.drift >= 0)) for line in lines)
    suprema = np.zeros((count, 2))
    with streams(*samplers) as (waits, *sizes):
        sources = (waits, *sizes[:2]), (waits, *sizes[2:])
        ladder_suprema(rng, terms, sources, rates, _MAX_CLAIMS_PER_JUMP, counts, suprema)
    with np.errstate(invalid="ignore", over="ignore"):
        # 0 * inf arises where w or the supremum is 0, and the score is then 1.
        return np.exp(-np.nan_to_num(suprema[..., None] * w))
