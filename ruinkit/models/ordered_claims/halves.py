"""Inversion in each half of the quadrant, knowing where the claims put kinks and waves.

The functions are not smooth across the diagonal, so their variables are the smaller capital and the lead
of the other. Premiums and the Brownian part leave the lead alone, and so never smooth a function of it:
where the gap B1 - B2 is close to a lattice, the function has a wave of that period however far out it is
taken. An inversion that stops short of the wave's frequency would look converged.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.kinks import invert_without_ramps
from ruinkit.numerics.accuracy import Approximation

ACCURACY = 1e-6


def invert_first_poorer(
    exponent: JointExponent,
    transform: Callable[..., Array],
    x: Array,
    lead: float,
    shift: float,
    **options: Any,
) -> Approximation:
    """A function at u1 = x and u2 = x + lead, from its transform in x. The x lie within an octave."""
    in_first, in_second, _ = _kink_places(exponent)
    return invert_without_ramps(transform, [x], [shift], [np.append(in_first, in_second - lead)], **options)


def invert_second_poorer(
    exponent: JointExponent,
    transform: Callable[..., Array],
    points: Array,
    shifts: Sequence[float],
    **options: Any,
) -> Approximation:
    """A function of the rows of `points`: u2, the lead u1 - u2, and perhaps a horizon.

    Each row lies within an octave. If u2 is 0, the transform is in the other variables alone.
    """
    in_first, in_second, in_gap = _kink_places(exponent)
    first, count = int(not points[0].any()), len(points)
    places = [in_second, np.append(in_gap, in_first) if first else in_gap, np.empty(0)]
    frequency, size = _hidden_wave(exponent, points[1].min(), *shifts[:2])
    # The terms that would cover the wave, and the fewest that the other variables take.
    terms = 1.6 * frequency * points[1].max()
    others = math.prod(72 * k * row.max() / row.min() for k, row in enumerate(points[::2], 1) if row.any())
    covered = 2 * terms * others <= options["max_nodes"] and terms <= options.get("max_terms", math.inf)
    value, error = invert_without_ramps(
        transform,
        list(points[first:]),
        shifts[first:count],
        places[first:count],
        frequencies=[0.0, frequency * covered, 0.0][first:count],
        **options,
    )
    return Approximation(value, error + (not covered) * size * np.abs(value - options.get("offset", 0)))


def _kink_places(exponent: JointExponent) -> tuple[Array, Array, Array]:
    """The values of u1, of u2 and of u1 - u2 that have the strongest kinks."""
    second, gap = exponent.claims.corners.T
    if exponent.volatility:
        return np.empty(0), np.empty(0), _sums(gap, 50)
    return _sums(second + gap, 2), _sums(second, 2), _sums(gap, 50)


def _sums(sizes: Array, most: int) -> Array:
    """The positive sums of up to `most` sizes; of fewer if there are many."""
    sizes = sums = np.union1d(sizes, 0)
    for _ in range(most - 1):
        if sizes.size == 1 or sums.size * sizes.size > 100:
            break
        sums = np.unique(sums[:, None] + sizes)
    return sums[1:]


def _hidden_wave(exponent: JointExponent, lead: float, s: float, t: float) -> tuple[float, float]:
    """The frequency and the relative size of the largest wave that a first inversion would miss, or zeros.

    Each claim that helps to close the lead damps the wave of frequency w by the gap's characteristic
    function there. Undamped, it is below (r / w)^2 / 5, where r is the rate at which the function varies.
    """
    claims, step = exponent.claims, 1e-3 / lead
    level, moved = claims.complement(t + np.array([0, step]))(s)
    mean, gaps = (moved - level) / step, claims.corners[:, 1][claims.corners[:, 1] > 0]
    if not mean > 1e-9 * lead or (lead < 6 * mean and not gaps.size):
        return 0.0, 0.0
    spread = math.sqrt(lead * max(mean, gaps.mean() if gaps.size else 0))
    rate = abs(t) + 1 / spread
    highest = min(1500 * rate, 1e5 / claims.corners.max() if gaps.size else 8 * math.pi / mean)
    frequencies = np.linspace(0, highest, min(math.ceil(2 * highest * spread) + 3, 20_000))
    loss = claims.complement(t + 1j * frequencies)(s).real - level
    revived = (loss[1:-1] < loss[:-2]) & (loss[1:-1] <= loss[2:]) & (frequencies[1:-1] > 70 / lead)
    waves = frequencies[1:-1][revived]
    sizes = np.exp(-np.maximum(loss[1:-1][revived], 0) * lead / mean) * (rate / waves) ** 2 / 5
    return (1.05 * waves[sizes.argmax()], sizes.max()) if (sizes > ACCURACY / 10).any() else (0.0, 0.0)
