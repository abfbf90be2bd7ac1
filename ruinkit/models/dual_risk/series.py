"""The transform as a series of products: the route of Dimitriou (2024), corrected.

Let rho be the Laplace transform, in the capital, of m(x) = E[exp(-discount tau); tau < inf]. With
u = (s + discount)/(1 - delay) and s_j = (s + discount * delay)/g_j, one step of the model gives

    rho(s) = (1 - phi(u))/(s + discount) + sum over j of b_j(u) h_j(s_j)/g_j,

where phi and b_j are transforms of the wait and of the wait measures. For a loss with transform f,
h(s) = f(s) rho(s) + (1 - f(s))/s. For an Erlang(n, mu) gain,

    h(s) = (mu/(mu - s))^n (rho(s) - the first n terms of rho's Taylor series at mu).

So rho(s) = H(s) + sum of J_j(s) rho(s_j). Iterating visits a lattice of points, since the maps
s -> s_j commute, and gives rho up to the Taylor coefficients. Cauchy's formula, applied to the
series, then gives linear equations for those. A branch with s_j = s moves to the left-hand side;
its coefficients follow from the roots of 1 - J(s), at which the right-hand side must vanish.

The points crowd towards the fixed point of the maps. If rho is analytic there, its Taylor series at
that point joins the unknowns and sums the rest of the series at once.

The terms have poles that cancel only in the sum, and for g near 1 they are huge. Everything is
therefore computed twice, with different circles and inversion nodes; the difference shows the error.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.dual_risk.long_run import LongRun
from ruinkit.models.dual_risk.transform_equation import Disc, TransformEquation, refusal
from ruinkit.numerics.accuracy import EPSILON, Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.series import powers

ACCURACY = 1e-7

_CLOSING_TERMS = 32
_CIRCLE_POINTS = 96
_RADII = (0.62, 0.55, 0.47, 0.41)
_NEGLIGIBLE = 1e-16
_MAX_LEVELS = 5000
_MAX_WORK = 15_000_000


def ruin(long_run: LongRun, x: Array, discount: float) -> Approximation:
    """m at positive capitals, by numerical inversion."""
    with np.errstate(all="ignore"):
        series = Series(long_run, discount)
        result = Approximation(np.zeros(x.size), np.full(x.size, math.inf))
        decay = series.equation.decay_rate
        # Taking out the tail's decay keeps relative accuracy, unless that decay sets in late.
        for shift in (decay, 0.0, 0.7 * decay) if 0 < decay < math.inf else (0.0,):
            missed = np.flatnonzero(result.misses(rtol=ACCURACY / 100))
            if missed.size:
                result.improve(missed, series.inverted(x[missed], -shift))
            if series.hopeless:
                break
    return result


def transform(long_run: LongRun, s: Array, discount: float) -> Approximation:
    """Rho at real s >= 0."""
    with np.errstate(all="ignore"):
        series = Series(long_run, discount)
        result = series.averaged(s, 0.0)
        # At and near a pole of the terms, take the mean over a circle.
        for share in _RADII:
            missed = np.flatnonzero(result.misses(rtol=1e-12))
            if missed.size:
                result.improve(missed, series.averaged(s[missed], share))
            if series.hopeless:
                break
    return result


@dataclass(eq=False)
class Series:
    long_run: LongRun
    discount: float
    _work: float = 0

    @cached_property
    def equation(self) -> TransformEquation:
        return TransformEquation(self.long_run.step, self.discount)

    @cached_property
    def hopeless(self) -> bool:
        """Whether rounding has spoilt the constants, so that more effort would be wasted."""
        first, second = self._unknowns
        return not np.abs(first - second)[1:].max(initial=0) <= 1e-3 * np.abs(first[1:]).max(initial=0)

    def inverted(self, x: Array, shift: float) -> Approximation:
        first, second = (
            invert(
                partial(self._value, unknowns),
                x,
                shifts=[shift],
                rtol=ACCURACY / 1000,
                damping=damping,
                stretch=3,
                max_terms=256 if self.hopeless else 2048,
            )
            for unknowns, damping in zip(self._unknowns, (32.0, 29.0), strict=True)
        )
        return Approximation(first.value, first.error + 5 * np.abs(first.value - second.value))

    def averaged(self, s: Array, share: float) -> Approximation:
        """The mean of rho over circles that reach this share of the way to its nearest singularity."""
        turns = _upper_half_circle() if share else np.zeros(1)
        reach = s + min(self.equation.decay_rate, 1 / self._typical_capital)
        nodes = s[:, None] + share * reach[:, None] * turns
        sums, sizes = self._sum(nodes.ravel().astype(complex), np.transpose(self._unknowns))
        first, second = sums.real.T.reshape(2, *nodes.shape).mean(axis=2)
        error = 5 * np.abs(first - second) + 20 * EPSILON * sizes.reshape(nodes.shape).mean(axis=1)
        return Approximation(np.nan_to_num(first), np.nan_to_num(error, nan=math.inf))

    def _value(self, unknowns: Array, s: Array) -> Array:
        return self._sum(s, unknowns[:, None])[0][:, 0]

    @cached_property
    def _typical_capital(self) -> float:
        """A capital by which the ruin probability has begun to fall, even if there were no gains."""
        step = self.long_run.step
        outflow = step.waits.typical_size / step.kept + sum(
            loss.jump.size.typical_size for loss in step.losses
        )
        shrinkage = self.long_run.shrinkage(1.0)
        return outflow / (1 - shrinkage) if shrinkage < 1 - 1e-9 else outflow

    @cached_property
    def _closing(self) -> Disc | None:
        """The disc about the fixed point, within which a Taylor series stands for the series."""
        equation = self.equation
        if not equation.factors.size or equation.factors.min() <= 1:
            return None
        centre = equation.offset / (equation.factors[0] - 1)
        radius = min((centre + equation.decay_rate) / 3.3, 2 / self._typical_capital + centre / 3.3)
        return Disc(centre, radius, _CLOSING_TERMS) if radius > 0 else None

    @cached_property
    def _unknowns(self) -> tuple[Array, Array]:
        """Two computations of the vector (1, Taylor coefficients at the poles, those of the closing disc)."""
        equation, closing = self.equation, self._closing
        count = equation.columns + (closing.terms if closing else 0)
        identity = np.eye(count)
        systems: tuple[list[Array], list[Array]] = [], []
        circles: list[tuple[Disc, int, Iterable[float]]]
        circles = [(disc, start, _RADII) for disc, start in equation.moving_poles]
        if closing:
            circles.append((closing, equation.columns, (1.0, 0.97, 0.93)))
        for disc, start, shares in circles:
            pair = self._cauchy_rows(disc, shares, identity)
            for system, rows in zip(systems, pair, strict=True):
                system.append(rows - identity[start : start + disc.terms])
        for system, nudge in zip(systems, (0, 4 * EPSILON), strict=True):
            if equation.roots.size:
                system.append(self._sum(equation.roots * (1 + nudge), identity, divide=False)[0])
        first, second = (_null_vector(system) for system in systems)
        return first, second

    def _cauchy_rows(self, disc: Disc, shares: Iterable[float], identity: Array) -> list[Array]:
        """The series' Taylor coefficients on a disc, from the two circles that pass farthest from poles."""
        turns, found = _upper_half_circle(), []
        for share in shares:
            sums, sizes = self._sum(disc.centre + share * disc.radius * turns, identity)
            rows = (powers(1 / (share * turns), disc.terms).T @ sums).real / turns.size
            found.append((sizes.mean() / share ** (disc.terms - 1), rows))
        return [rows for _, rows in sorted(found, key=lambda pair: pair[0])[:2]]

    def _sum(self, s: Array, unknowns: Array, *, divide: bool = True) -> tuple[Array, Array]:
        """The series for each column of unknowns, and the sum of the moduli of its terms."""
        block = 1024 if self.equation.factors.size < 3 else 128
        parts = [self._sum_block(s[at : at + block], unknowns, divide) for at in range(0, s.size, block)]
        sums, sizes = zip(*parts, strict=True)
        return np.concatenate(sums), np.concatenate(sizes)

    def _sum_block(self, s: Array, unknowns: Array, divide: bool) -> tuple[Array, Array]:
        equation, closing = self.equation, self._closing
        total, size = np.zeros((s.size, unknowns.shape[1]), complex), np.zeros(s.size)

        def add(owner: Array, terms: Array, coefficients: Array) -> None:
            starts = np.flatnonzero(np.diff(owner, prepend=-1))
            total[owner[starts]] += np.add.reduceat(terms, starts) @ coefficients
            size[owner[starts]] += np.add.reduceat(np.abs(terms) @ np.abs(coefficients).max(axis=1), starts)

        # A key holds the argument's index above the logarithm of the product of the factors so far.
        moves = np.round(np.log(equation.factors) * 2.0**40).astype(np.int64)
        key, weight = (np.arange(s.size) << 52) + (1 << 51), np.ones(s.size, complex)
        for level in range(_MAX_LEVELS):
            self._work += (s.size + 100) * equation.cost
            if self._work > _MAX_WORK:
                break
            owner = key >> 52
            sources, multipliers = equation.terms(s, divide=divide or level > 0)
            add(owner, weight[:, None] * sources, unknowns[: equation.columns])
            key, first, merged = np.unique(key[:, None] + moves, return_index=True, return_inverse=True)
            products, merged = (weight[:, None] * multipliers).ravel(), merged.ravel()
            weight = np.bincount(merged, products.real) + 1j * np.bincount(merged, products.imag)
            s, owner = ((s[:, None] + equation.offset) / equation.factors).ravel()[first], key >> 52
            # Rho at a point is at most about a typical capital, or 1/|s| if that is less.
            alive = np.abs(weight) * self._typical_capital > _NEGLIGIBLE * size[owner]
            if closing and (inside := alive & (np.abs(s - closing.centre) < closing.radius)).any():
                taylor = powers((s[inside] - closing.centre) / closing.radius, closing.terms)
                add(owner[inside], weight[inside, None] * taylor, unknowns[equation.columns :])
                alive &= ~inside
            if not alive.any():
                return total, size
            s, key, weight = s[alive], key[alive], weight[alive]
        raise refusal("its terms fall too slowly, as they do when the surplus grows little")


def _upper_half_circle() -> Array:
    """Rho is real on the real axis, so half a circle is enough. No node is real, as the poles are."""
    return np.exp(2j * np.pi * (np.arange(_CIRCLE_POINTS // 2) + 0.5) / _CIRCLE_POINTS)


def _null_vector(system: list[Array]) -> Array:
    """The real vector that starts with 1 and is annihilated by the rows."""
    if not system:
        return np.ones(1)
    rows = np.concatenate(system)
    rows = rows / np.abs(rows[:, 1:]).max(axis=1, keepdims=True)
    try:
        return np.append(1.0, np.linalg.solve(rows[:, 1:], -rows[:, 0]).real)
    except np.linalg.LinAlgError:
        raise refusal("the equations for its unknown constants are singular") from None
