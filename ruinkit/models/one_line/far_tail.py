"""Tiny probabilities for claims without an adjustment coefficient.

An inversion has relative accuracy only if its contour can move left, and a heavy tail forbids that. But
up to a capital u, ruin depends on the claims beyond u only through a few of their averages. So the claims
are capped just beyond u, which makes their transform entire, and those averages are put back by hand.
"""

import math
from collections.abc import Callable

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.numerics.accuracy import Approximation

# In typical claims: how far out a heavy tail is still fitted, and so can be cut off.
FARTHEST = 1e29


def mend(
    result: Approximation, claims: Law, u: Array, solve: Callable[[Array, float], Approximation]
) -> None:
    """Improve the values that rounding has spoilt, from the largest capital down, by `solve(u, cap)`."""
    reachable = (u > claims.typical_size) & (u < FARTHEST * claims.typical_size) & (result.value < 1e-3)
    pending = np.flatnonzero(result.misses(rtol=1e-7) & reachable)
    while pending.size:
        largest = u[pending].max()
        near = pending[u[pending] > largest / 2]
        # A capital loses the share (cap - u)/cap of the digits by which the tail has fallen.
        gap = min(0.04, 4 / (1 - math.log(max(claims.tail(largest), 1e-300))))
        result.improve(near, solve(u[near], (1 + gap) * largest))
        # Where even the capital that the cap was chosen for fails, caps for its neighbours would too.
        below = largest / (2 if result.misses(rtol=1e-6)[near[u[near].argmax()]] else 1 + gap / 2)
        pending = pending[result.misses(rtol=1e-7)[pending] & (u[pending] < below)]


def underflow(exponents: Array) -> Approximation:
    """The result where Lundberg's bounds have these exponents, and all beyond the cap underflows."""
    return Approximation(np.zeros(exponents.size), np.where(exponents > 600, 0.0, np.inf))


def one_claim(result: Approximation, claims: Law, u: Array, chance: Array, moved: Array | float) -> None:
    """Beyond all caps, use the `chance` of ruin by a single claim, while the surplus has `moved` so little.

    A tail that has not underflowed out there is no steeper than the power -1000.
    """
    at = np.flatnonzero(u >= FARTHEST * claims.typical_size)
    share = np.broadcast_to(moved, u.shape)[at] / u[at]
    result.improve(at, Approximation(chance[at], 1000 * chance[at] * (chance[at] + share)))
