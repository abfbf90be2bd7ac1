"""The joint Laplace exponent of the two lines, its roots, and where to put contours.

With v = sigma^2 / 2 and B the transform of the claim pair, the paper's exponent at (a1, a2) is

    kappa(s, t) = v s^2 + r s - lambda (1 - B(s, t)),      s = a1 + a2,  t = a1.

Ordered claims make |B| <= 1 wherever s and t have positive real parts, whatever the sign of a2. By
Rouché's theorem kappa = q then has exactly one such root s for each t (Lemma 1), and likewise one
for each a2. Both facts persist to the right of any real point at which kappa < q.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.pairs import OrderedPair
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT
from ruinkit.numerics.roots import newton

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

    @cached_property
    def between_claims(self) -> LaplaceExponent:
        return LaplaceExponent(self.premium, 0.0, None, self.volatility)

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
        return self._root(a1, q, floor, second=False)

    def root_given_second(self, a2: Array, q: Any, floor: float = 0.0) -> Array:
        """The s with kappa(s, s - a2) = q and Re s >= floor; the paper's alpha° is s - a2."""
        return self._root(a2, q, floor, second=True)

    def _root(self, a: Array, q: Any, floor: float, second: bool) -> Array:
        shape = np.broadcast_shapes(np.shape(a), np.shape(q))
        given, level = (np.broadcast_to(part, shape).ravel() for part in (a, q))
        # A complex root lies to the right of the root for the real parts, where Newton's method is safe.
        parts, owner = np.unique(given.real + 1j * level.real, return_inverse=True)
        roots = _real_roots(self, tuple(parts), floor, second)[owner]
        if np.iscomplexobj(given) or np.iscomplexobj(level):
            roots = _newton(self, given + 0j, level + 0j, roots, second)
        return roots.reshape(shape)


@lru_cache(maxsize=16)
def _real_roots(exponent: JointExponent, parts: tuple[complex, ...], floor: float, second: bool) -> Array:
    """The roots for pairs a + i q. All the nodes of a contour ask for the same one."""
    return _newton(exponent, np.real(parts), np.imag(parts), np.full(len(parts), floor), second)


def _newton(exponent: JointExponent, a: Array, q: Array, floor: Array, second: bool) -> Array:
    # A root may be 0, so Newton's relative tolerance is applied to its distance from a point left of it.
    # Forming s - a2 also rounds s to the precision of a2.
    margin = 1e-4 / exponent.lines[0].length + 1e-5 * (np.abs(floor) + second * np.abs(a.imag))
    origin = floor - margin

    def residual_and_slope(distance: Array, at: Array) -> tuple[Array, Array]:
        step = 1e-7 * np.abs(distance)
        s = origin[at] + distance + [0 * step, step]
        value, moved = exponent(s, s - a[at] if second else a[at])
        return value - q[at], (moved - value) / step

    start = exponent.between_claims.right_inverse(q + exponent.intensity)
    start = start + np.maximum(floor + margin - start.real, 0)
    return origin + newton(residual_and_slope, start - origin, margin)


def candidates(low: float, high: float) -> Array:
    """Abscissae to choose from between low <= 0 and high >= 0, crowding towards `low` and 0."""
    near = np.geomspace(1e-9, 0.04, 18)
    shares = np.concatenate([near, np.linspace(0, 1, 21)])
    return np.unique(np.concatenate([low * (1 - shares), low * near, high * shares]))


def shared_choices(points: Array, shifts: Array, preference: Any = 0.0) -> Iterator[tuple[Array, Array]]:
    """Choose among the columns of `shifts`, and yield each choice with the `points` that it serves.

    The product of a shift and a column of points is the logarithm of a bound on the value there, and so on
    its rounding error. With the `preference`, it is the cost of a choice. Points that underflow are
    left out.
    """
    # Points that no shift can tell apart choose together.
    cells = np.floor(points * (2 * np.abs(shifts).max(axis=1, keepdims=True)))
    _, chosen, cell = np.unique(cells, axis=1, return_index=True, return_inverse=True)
    choices = np.full(chosen.size, -1)
    for start in range(0, choices.size, 1024):
        bounds = np.nan_to_num(
            points[:, chosen[start : start + 1024]].T @ shifts, posinf=1e300, neginf=-1e300
        )
        pending = np.flatnonzero(bounds.min(axis=1) > -UNDERFLOW_EXPONENT)
        losses = bounds[pending] + preference
        losses -= losses.min(axis=1, keepdims=True)
        used = np.isin(np.arange(shifts.shape[1]), choices[:start])
        while pending.size:
            suits = losses <= _SHARED_CONTOUR_LOSS
            votes = suits.sum(axis=0) * np.where(used, 2000, 1)
            popular = np.flatnonzero(votes == votes.max())
            best = popular[np.where(suits[:, popular], losses[:, popular], 0).sum(axis=0).argmin()]
            choices[start + pending[suits[:, best]]] = best
            pending, losses = pending[~suits[:, best]], losses[~suits[:, best]]
    for best in np.unique(choices[choices >= 0]):
        yield shifts[:, best], np.flatnonzero(choices[cell.ravel()] == best)
