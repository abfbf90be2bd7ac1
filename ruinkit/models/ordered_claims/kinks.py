"""Taking out the kink that a retention puts into functions of line 2's capital.

Let B2 have one atom, at b. As u2 passes b, a claim of that size stops ruining line 2 and leaves it with
nothing instead. Without a Brownian part, the slope of a function along the diagonal then jumps by

    (lambda / r) P(B2 = b) (its mean value after such a claim that ruins - the same after one that does not).

Inversion converges slowly at a kink, so a ramp with the same jump is subtracted and added back exactly.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.one_line.kinks import Kinks
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert


class Kink(NamedTuple):
    """The atom's place, its factor (lambda / r) P(B2 = b), and the law of B1 - B2 that goes with it."""

    place: float
    factor: float
    gap: Law

    @classmethod
    def of(cls, exponent: JointExponent) -> "Kink | None":
        if exponent.volatility or (atom := exponent.claims.lone_atom) is None:
            return None
        return cls(atom[0], exponent.intensity / exponent.premium * atom[1], atom[2])


def invert_past_kink(
    transform: Callable[..., Array],
    points: Sequence[Array],
    shifts: Sequence[float],
    place: float | None,
    jump: Callable[..., Any],
    *,
    offset: Any = 0.0,
    **options: Any,
) -> Approximation:
    """`invert`, for a function whose slope in its first variable jumps at `place`.

    `jump` is the transform of that jump in the other variables, or with none, the jump itself.
    """
    x = points[0]
    if place is None or not x.size or not 0.6 * x.min() <= place <= 1.4 * x.max():
        return invert(transform, *points, shifts=shifts, offset=offset, **options)
    ramp = Kinks(np.array([place]), np.ones(1), max(-shifts[0], 0) + np.array([0.5, 1]) / place)
    size, heights = Approximation.exact(np.zeros(x.size)), ramp(x)
    if len(points) == 1:
        size.value[:] = jump()
    else:
        size.put(x > place, invert(jump, *(p[x > place] for p in points[1:]), shifts=shifts[1:], **options))
    value, error = invert(
        lambda s, *rest: transform(s, *rest) - ramp.transform(s) * jump(*(part[0] for part in rest)),
        *points,
        shifts=shifts,
        offset=offset + heights * size.value,
        **options,
    )
    return Approximation(value, error + heights * size.error)
