"""Ruin under renewal arrivals: the choice of route, and the far end of a heavy tail."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import far_tail, infinite_horizon, renewal_factors, renewal_ladders
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.accuracy import Approximation

Solver = Callable[[Walk, Array], Approximation]


def ruin_probability(walk: Walk, u: Array, rtol: float = 1e-6) -> Approximation:
    """psi(u) for a flat array of capitals. A second route is tried where the first misses `rtol`."""
    if walk.never_rises or walk.margin <= 0 or not u.size:
        return Approximation.exact(np.full(u.size, not walk.never_rises))
    claims, waits = walk.claims.phase_type, walk.waits.phase_type
    if waits is not None and len(waits[0]) == 1:
        return infinite_horizon.ruin_probability(
            LaplaceExponent(walk.premium, -waits[1][0, 0], walk.claims), u
        )

    def mend(solve: Solver) -> None:
        if walk.lundberg_root is None and walk.margin < math.inf:
            far_tail.mend(result, walk.claims, u, partial(_with_rising_caps, walk, solve))
        if walk.claims.decay_rate == 0 and walk.margin < math.inf:
            # The share of time spent in waits so long that they earn a noticeable part of u.
            doubt = walk.premium * walk.waits.stop_loss(1e-9 * u / walk.premium) * u / walk.margin
            far_tail.one_claim(result, walk.claims, u, walk.claims.stop_loss(u) / walk.margin, doubt)

    result = Approximation(np.zeros(u.size), np.full(u.size, np.inf))
    if claims is not None:
        result = renewal_ladders.with_phase_type_claims(walk, claims, u)
    elif waits is not None:
        result = renewal_ladders.with_phase_type_waits(walk, waits, u)
        mend(lambda short, x: renewal_ladders.with_phase_type_waits(short, waits, x))
    # The ladders' eigenvectors can be ill-conditioned, as when the loading is huge.
    if (pending := np.flatnonzero(result.misses(rtol=rtol))).size:
        result.improve(pending, renewal_factors.ruin_probability(walk, u[pending], rtol / 5))
        mend(lambda short, x: renewal_factors.ruin_probability(walk, x, rtol / 5, short))
    return result


def _with_rising_caps(walk: Walk, solve: Solver, u: Array, cap: float) -> Approximation:
    """psi(u) from walks with capped claims, for which `solve` keeps relative accuracy; see `far_tail`.

    What a cap takes off the mean claim, over the margin, is the chance that some record of the walk is
    out of all reach. That is exact if the walk forgets between the cap and u how its wait began, and
    higher caps show whether it does.
    """
    best, nearer = Approximation(np.zeros(u.size), np.full(u.size, np.inf)), np.full(u.size, np.inf)
    gap = max(cap - u.max(), min(walk.premium * walk.waits.typical_size, u.max() / 4))
    for level in u.max() + gap * 2.0 ** np.arange(5):
        short = replace(walk, claims=capped(walk.claims, level))
        if short.never_rises:
            continue
        if short.tail_rate * level > 690:
            best.improve(np.arange(u.size), far_tail.underflow(short.tail_rate * u))
            break
        value, error = solve(short, u)
        beyond = walk.claims.stop_loss(level) / short.margin
        value += (1 - value) * beyond
        change, nearer = np.minimum(3 * np.abs(value - nearer), 10 * beyond), value
        best.improve(np.arange(u.size), Approximation(value, error + change))
        if (change <= error + 2e-7 * value).all():
            break
    return best
