"""The kinks that atoms of the claim law put into functions of capital.

Each function m here solves  v m'' + c m' - (lambda + q) m + lambda E m(u - C) + source = 0, with
v = sigma^2 / 2. As u passes an atom d, a claim of that size stops causing ruin and leads to m(0)
instead, so the last two terms jump and m has a kink, rounded off over a length v/c if v > 0.
Laplace inversion converges slowly at a kink. So the solvers subtract a sum of exponentials with the
same kinks from the transform, invert the smoother rest, and add the sum back exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.exponential_sums import ExponentialSum, decayed_sum


@dataclass(frozen=True, eq=False)
class Kinks:
    """The function with transform  sum(weights exp(-s points)) * s^power / prod(s + poles)."""

    points: Array
    weights: Array
    poles: Array
    power: int = 0

    @cached_property
    def _sum(self) -> ExponentialSum:
        return ExponentialSum(self.points, self.weights)

    def transform(self, s: Array) -> Array:
        if not self.points.size:
            return np.zeros(s.shape)
        return self._sum(s) * s**self.power / np.prod(s[..., None] + self.poles, axis=-1)

    def __call__(self, u: Array) -> Array:
        total = np.zeros(u.shape)
        for k, pole in enumerate(self.poles if self.points.size else []):
            residue = (-pole) ** self.power / np.prod(np.delete(self.poles, k) - pole)
            total += residue * decayed_sum(self.points, self.weights, pole, u)
        return total


NO_KINKS = Kinks(np.empty(0), np.empty(0), np.empty(0))


def kinks(
    exponent: LaplaceExponent, largest_capital: float, decay: float, undershoot: float = 0.0
) -> tuple[Kinks, Kinks, Kinks]:
    """The kinks of m per unit of: its constant, its weight on creeping, its weight on a jump.

    The constant is the limit of (kappa(s) - q) * transform(s) - creeping weight * v s at infinity.
    All three fall off faster than exp(-decay u).
    """
    if exponent.claims is None:
        return NO_KINKS, NO_KINKS, NO_KINKS
    points, masses = exponent.claims.atoms
    # An atom far beyond every capital does not slow the inversion down.
    felt = points <= 1.5 * largest_capital
    points, masses = points[felt], masses[felt]
    c, v = exponent.premium, exponent.half_variance
    slow = (decay + 1 / exponent.length) * np.array([1.0, 2.0])
    if not points.size or c <= 10 * v * slow[1]:
        return NO_KINKS, NO_KINKS, NO_KINKS
    weights = exponent.intensity * masses / c
    penalised = weights * np.exp(-undershoot * points)
    if c > 1e9 * v * slow[1]:
        return Kinks(points, -weights / c, slow), NO_KINKS, Kinks(points, penalised, slow)
    layer = c / v
    # A double pole, split so that all residues are simple.
    double = np.append(slow, layer * np.array([0.9995, 1.0005]))
    return (
        Kinks(points, -weights * layer**2 / c, double),
        Kinks(points, -weights * layer, double, power=1),
        Kinks(points, penalised * layer, np.append(slow, layer)),
    )
