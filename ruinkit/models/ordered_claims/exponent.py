"""The joint Laplace exponent of the two lines, its roots, and where to put contours.

With v = sigma^2 / 2 and B the transform of the claim pair, the paper's exponent at (a1, a2) is

    kappa(s, t) = v s^2 + r s - lambda (1 - B(s, t)),      s = a1 + a2,  t = a1.

Ordered claims make |B| <= 1 wherever s and t have positive real parts, whatever the sign of a2. By
Rouché's theorem kappa = q then has exactly one such root s for each t (Lemma 1), and likewise one
for each a2. Both facts persist to the right of any real point at which kappa < q.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.pairs import OrderedPair
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.roots import newton

# From the argument that is held fixed to kappa as a function of s.
_Section = Callable[[Array], Callable[[Array], Array]]

# Points share a contour as long as it costs them at most this exponent of accuracy.
_SHARED_CONTOUR_LOSS = 3.0


@dataclass(frozen=True)
class JointExponent:
    """kappa(s, t) and what follows from it."""

    premium: float
    intensity: float
    claims: OrderedPair
    volatility: float = 0.0

    @cached_property
    def lines(self) -> tuple[LaplaceExponent, ...]:
        """The exponents of line 1 and of line 2 alone."""
        return tuple(
            LaplaceExponent(self.premium, self.intensity, law, self.volatility)
            for law in self.claims.marginals
        )

    @property
    def half_variance(self) -> float:
        return self.volatility**2 / 2

    @property
    def length(self) -> float:
        """A typical amount of money."""
        return self.lines[1].length

    def __call__(self, s: Any, t: Any) -> Any:
        return self.from_complement(s, self.claims.complement(t)(s))

    def from_complement(self, s: Any, complement: Any) -> Any:
        """kappa(s, t), given 1 - B(s, t)."""
        return s * (self.half_variance * s + self.premium) - self.intensity * complement

    def where_finite(self, a1: Array, a2: Array) -> Array:
        """The exponent at real (a1, a2), and inf where it does not exist."""
        s, t = np.broadcast_arrays(a1 + a2, a1)
        finite, result = self.claims.converges(s, t), np.full(s.shape, np.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            result[finite] = np.nan_to_num(self(s[finite], t[finite]), nan=np.inf, posinf=np.inf)
        return result

    def bounds(self, tilts: Any, rate: float) -> Array:
        """Columns (a1, a2, growth), with -tilts <= a <= 0 and growth <= rate.

        Both lines are ruined by time T with a probability of at most exp(a1 u1 + a2 u2 + growth T).
        """
        a1, a2 = (part.ravel() for part in np.meshgrid(*(candidates(-tilt, 0.0) for tilt in tilts)))
        # Each line may have to run on alone.
        growth = np.max([self.where_finite(*pair) for pair in ((a1, a2), (a1, 0 * a2), (0 * a1, a2))], axis=0)
        return np.array([a1, a2, np.maximum(growth, 0)])[:, (growth <= rate) & (growth < np.inf)]

    def root_given_first(self, a1: Array, q: Any, floor: float = 0.0) -> Array:
        """The s with kappa(s, a1) = q and Re s >= floor; the paper's omega_2 is s - a1."""

        def exponent(t: Array) -> Callable[[Array], Array]:
            complement = self.claims.complement(t)
            return lambda s: self.from_complement(s, complement(s))

        return self._root(exponent, a1, q, floor, 0.0)

    def root_given_second(self, a2: Array, q: Any, floor: float = 0.0) -> Array:
        """The s with kappa(s, s - a2) = q and Re s >= floor; the paper's alpha° is s - a2."""
        # Forming s - a2 rounds s to the precision of a2.
        return self._root(lambda z: lambda s: self(s, s - z), a2, q, floor, 1e-5)

    def _root(self, exponent: _Section, a: Array, q: Any, floor: float, blur: float) -> Array:
        shape = np.broadcast_shapes(np.shape(a), np.shape(q))
        given, level = (np.broadcast_to(part, shape).ravel() for part in (a, q))
        # A complex root lies to the right of the root for the real parts, where Newton's method is safe.
        parts, owner = np.unique(given.real + 1j * level.real, return_inverse=True)
        roots = self._newton(exponent, parts.real, parts.imag, np.full(parts.size, floor), 0.0)[owner]
        if np.iscomplexobj(given) or np.iscomplexobj(level):
            roots = self._newton(exponent, given + 0j, level + 0j, roots, blur * np.abs(given.imag))
        return roots.reshape(shape)

    def _newton(self, exponent: _Section, a: Array, q: Array, floor: Array, blur: Any) -> Array:
        # A root may be 0, so Newton's relative tolerance is applied to its distance from a point left of it.
        margin = 1e-4 / self.lines[0].length + 1e-5 * np.abs(floor) + blur
        origin = floor - margin

        def residual_and_slope(distance: Array, at: Array) -> tuple[Array, Array]:
            function, s, step = exponent(a[at]), origin[at] + distance, 1e-7 * np.abs(distance)
            value = function(s)
            return value - q[at], (function(s + step) - value) / step

        start = self.lines[0]._without_claim_sizes(q + self.intensity)
        start = start + np.maximum(floor + margin - start.real, 0)
        return origin + newton(residual_and_slope, start - origin, margin)


def candidates(low: float, high: float) -> Array:
    """Abscissae to choose from between low <= 0 and high >= 0, crowding towards `low` and 0."""
    near = np.geomspace(1e-9, 0.04, 18)
    shares = np.concatenate([near, np.linspace(0, 1, 21)])
    return np.unique(np.concatenate([low * (1 - shares), low * near, high * shares]))


def shared_choices(costs: Callable[[Array], Array], count: int) -> Iterator[tuple[int, Array]]:
    """Split points into groups that can share a contour, and yield each contour's index and points.

    `costs(points)` has a row per point and a column per contour: the logarithm of the bound that the
    contour puts on the value, and so on its rounding error.
    """
    for start in range(0, count, 1024):
        pending = np.arange(start, min(start + 1024, count))
        losses = costs(pending)
        losses -= losses.min(axis=1, keepdims=True)
        while pending.size:
            suits = losses <= _SHARED_CONTOUR_LOSS
            votes = suits.sum(axis=0)
            popular = np.flatnonzero(votes == votes.max())
            best = popular[np.where(suits[:, popular], losses[:, popular], 0).sum(axis=0).argmin()]
            yield int(best), pending[suits[:, best]]
            pending, losses = pending[~suits[:, best]], losses[~suits[:, best]]
