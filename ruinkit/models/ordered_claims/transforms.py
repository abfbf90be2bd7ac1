"""Theorems 2 and 3 in explicit form, as one integral along a vertical line in each half of the quadrant.

Premiums and the Brownian part move both surpluses alike, so only claims change their difference, and
they only ever lower X1 - X2. Below, q is the sum of the killing and both discounts, v = sigma^2 / 2,
K(s, t) = kappa(s, t) - q, and <f> is the integral of f(z) / (2 pi i) up the line Re z = c2.

**Where u1 <= u2**, the pair never leaves this half, and line 1 is ruined first. Transform in u1 by s,
and in u2 - u1, over the whole real line, by z. The equation of motion becomes

    G(s, z) K(s, s - z) = v s E(z) - lambda Z(s, z) + (an unknown function of z).

Z is what a claim that ruins line 1 leaves behind (the last two terms of the paper's zeta). E is the
value on the axis u1 = 0: line 2's own transform, continued without a jump to negative capital. The
unknown function makes the right side vanish at the root of K. It stands for the paper's measure p-bar.

**Where u1 > u2**, transform in u2 by s and in u1 - u2 by t:

    C(s, t) K(s, t) = v s pi_1(t) - lambda J(s, t) + (an unknown function of t).

J collects the claims that ruin a line and those that carry the pair across the diagonal, where G is
known. The root of Lemma 1 gives the unknown function. Every quotient here has a removable singularity.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.models.one_line.infinite_horizon import gerber_shiu_transform
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.numerics.panels import Panels, to_coefficients

_ORDER = 16
_MAX_TABLE = 1_200_000
# Grids are evaluated in pieces that fit the cache.
_BLOCK = 24_000


class Penalty(NamedTuple):
    """The seven parameters; the last three are pairs."""

    killing: float
    discount: tuple[float, ...]
    undershoot: tuple[float, ...]
    overshoot: tuple[float, ...]

    @property
    def rate(self) -> float:
        """The rate at which weight is lost while both lines are solvent."""
        return self.killing + sum(self.discount)

    def of_line(self, index: int) -> tuple[float, float, float]:
        """The discount, undershoot and overshoot parameters of a line that is left alone."""
        return self.killing + self.discount[index], self.undershoot[index], self.overshoot[index]


@dataclass(frozen=True)
class Transforms:
    """The ingredients of G and C, for s, t and z to the right of c1 + c2, c1 and c2."""

    exponent: JointExponent
    penalty: Penalty
    c1: float
    c2: float
    # The distance of c2 from the nearest singularity on its left, or 0 if it lies on one.
    clearance: float

    @cached_property
    def alone(self) -> list[tuple[Callable[[Array], Array], float]]:
        """For each line, Theorem 1's transform and the value at zero capital."""
        solved = [
            gerber_shiu_transform(line, *self.penalty.of_line(k))
            for k, line in enumerate(self.exponent.lines)
        ]
        return [
            (f, 1.0 if self.exponent.volatility else constant / self.exponent.premium)
            for f, constant in solved
        ]

    def root(self, t: Array) -> Array:
        """Lemma 1's root in s."""
        return self.exponent.root_given_first(t, self.penalty.rate, self.c1 + self.c2)

    def columns(self, z: Array) -> Array:
        """Rows of what depends on z alone: z, pi_2, two terms of Z, E, and G's unknown function."""
        exponent, (a2, o1, o2) = self.exponent, (self.penalty.undershoot[1], *self.penalty.overshoot)
        transform, at_zero = self.alone[1]
        second, ruining = transform(z), exponent.claims.complement(o1)
        known = np.array([z, second, ruining(o1 + z), ruining(o1 + z + a2) - ruining(o1 + o2)])
        on_axis = second + at_zero / (self.c2 + self.clearance + 1 / exponent.length - z)
        root = exponent.root_given_second(z, self.penalty.rate, self.c1 + self.c2)
        unknown = (
            exponent.intensity * self._ruinous_claim(root, known)[0] - exponent.half_variance * root * on_axis
        )
        return np.array([*known, on_axis, unknown])

    def rows(self, s: Array, columns: Array) -> Array:
        """G(s, z), 1 - B(s, s - z) and the same at s + undershoot[0], for a column of s and a row of z.

        Without a Brownian part, s = inf gives the limit of s G, which belongs to u1 = 0.
        """
        exponent, (z, *_, on_axis, unknown) = self.exponent, columns
        if np.isinf(s).all():
            return np.broadcast_to(unknown / exponent.premium, (1, s.size, z.size))
        source, shifted = self._ruinous_claim(s, columns)
        plain = exponent.claims.complement(s - z)(s) if self.penalty.undershoot[0] else shifted
        numerator = exponent.half_variance * s * on_axis - exponent.intensity * source + unknown
        kernel = exponent.from_complement(s, plain) - self.penalty.rate
        # K is exactly 0 only at the root for equal claims, where nothing crosses the diagonal.
        return np.array([numerator / np.where(kernel == 0, math.inf, kernel), plain, shifted])

    def _ruinous_claim(self, s: Array, columns: Array) -> tuple[Array, Array]:
        """Z(s, z), and one of its terms that J needs too."""
        (a1, a2), (o1, o2) = self.penalty.undershoot, self.penalty.overshoot
        z, second, survives, falls = columns[:4]
        t = s - z + a1
        complement = self.exponent.claims.complement(t)
        shifted = complement(s + a1)
        together = falls + complement(t + o2) - (complement(s + a1 + a2) if a2 else shifted)
        return (second * (shifted - survives) + together / (z + a2 - o2)) / (t - o1), shifted


class Table:
    """G at some s, on a rule for <f> that is adapted to them.

    The rule resolves the real combination of G with the `blend` of weights on the s and their conjugates,
    which the caller makes resemble its final integrand, times 1/(1 + reach |z|).
    """

    def __init__(
        self,
        transforms: Transforms,
        s: Array,
        blend: Array,
        lengths: Array,
        tolerance: float,
        reach: float = 0.0,
    ) -> None:
        self.transforms, self.s = transforms, s
        both, weights = np.concatenate([s, s.conj()])[:, None], np.concatenate([blend, blend.conj()])
        seen: list[tuple[Array, Array]] = []
        sizes: list[float] = []

        def blended(heights: Array) -> Array:
            columns = transforms.columns(transforms.c2 + 1j * heights)
            blocks = np.array_split(columns, math.ceil(both.size * heights.size / _BLOCK), axis=1)
            rows = [transforms.rows(both, block)[: 3 if reach else 1].copy() for block in blocks]
            seen.append((columns, np.concatenate(rows, axis=-1)))
            values = weights @ seen[-1][1][0]
            if reach:
                # J integrates E too, whose kinks the blend may not have.
                sizes.append(np.abs(values).max() / (np.abs(columns[4]).max() or 1))
                values += 1j * sizes[0] * columns[4]
            return values / (1 + reach * heights)

        # The line itself costs as much as some thirty rows, and a reach multiplies the work by the t.
        edges, budget = self._ladder(lengths, tolerance, reach), _MAX_TABLE // (_ORDER * (both.size + 30))
        panels = _fit(blended, edges, tolerance, min(max(budget - edges.size, 30), 200 if reach else budget))
        heights, self._edges = panels.rule[0].ravel(), panels.edges
        columns = np.concatenate([part[0] for part in seen], axis=-1)
        ordering = np.argsort(columns[0].imag)
        kept = ordering[np.searchsorted(columns[0].imag[ordering], heights)]
        rows = np.concatenate([part[1] for part in seen], axis=-1)[..., kept]
        # The lower half of the line mirrors the upper half at the conjugate s.
        self.columns = np.hstack([columns[:, kept], columns[:, kept].conj()])
        self.rows = np.concatenate([rows[:, : s.size], rows[:, s.size :].conj()], axis=-1)
        self.weights = np.tile(panels.rule[1].ravel(), 2) / (2 * math.pi)

    def _ladder(self, lengths: Array, tolerance: float, reach: float) -> Array:
        """First panel edges, from the slowest scale to the end of a tail like 1/z^2 (with a reach, 1/z^3)."""
        exponent = self.transforms.exponent
        layer = exponent.half_variance / abs(exponent.premium) if exponent.premium else 0.0
        scales = np.append(lengths, exponent.length)
        rates = 1 / scales[scales > 1e-9 * exponent.length]
        lowest = min(rates.min(), self.transforms.clearance or rates.min() / 100)
        busy = max(np.abs(self.s[np.isfinite(self.s)]).max(initial=0), 8 / exponent.length)
        fastest = max(busy, rates.max(), 1 / layer if layer * busy > 1e-9 else 0.0)
        # Each tolerance gets edges of its own, so that two rules do not share their errors.
        edges = [0.0, lowest * (1 + math.log10(tolerance) * 0.37 % 1) / 2]
        while edges[-1] < fastest * (1e3 / math.sqrt(tolerance) if reach else 100 / tolerance):
            edges.append(edges[-1] * (3 if edges[-1] < 10 * fastest else 10))
        return np.array(edges)

    def at_lead(self, lead: float) -> Array:
        """exp(-c2 lead) <exp(z lead) G>, with the oscillation integrated exactly (Filon's method)."""
        halves, degrees = np.diff(self._edges)[:, None] / 2, np.arange(_ORDER)
        moments = 2 * 1j**degrees * special.spherical_jn(degrees, halves * lead)
        upper = (
            halves
            * np.exp(1j * lead * (self._edges[:-1, None] + halves))
            * (moments @ to_coefficients(_ORDER).T)
        )
        return self.rows[0] @ np.concatenate([upper.ravel(), upper.ravel().conj()]) / (2 * math.pi)

    def across(self, t: Array) -> Array:
        """J at the table's own s, and at a row of t or a column of one t for each s."""
        return self._across(self.s[:, None], t, self.rows)

    def across_at(self, s: Array, t: Array) -> Array:
        """J at other pairs (s, t)."""
        block = max(_BLOCK // self.weights.size, 36)
        parts = [(s[k : k + block, None], t[k : k + block, None]) for k in range(0, s.size, block)]
        return np.concatenate(
            [self._across(s, t, self.transforms.rows(s, self.columns))[:, 0] for s, t in parts]
        )

    def _across(self, s: Array, t: Array, rows: Array) -> Array:
        transforms, (a1, a2), (o1, o2) = self.transforms, *self.transforms.penalty[2:]
        claims, z, on_axis = transforms.exponent.claims, self.columns[0], self.columns[4] * self.weights
        value, plain, shifted = rows
        value = value * self.weights
        sums = _cauchy(
            np.stack(np.broadcast_arrays(value, value * plain, on_axis, on_axis * shifted), -1), z, s - t
        )
        at_t, at_sum, at_o1 = claims.complement(t), claims.complement(t + a1), claims.complement(o1)

        crossing = sums[..., 1] - at_t(s) * sums[..., 0]
        second_only = transforms.alone[0][0](t) * _slope(at_t, s + a2, t + o2)
        upper = sums[..., 3] - at_sum(s + a1) * sums[..., 2]
        upper += _slope(at_sum, s + a1 + a2, t + a1 + o2)
        lower = (on_axis * (shifted - at_o1(s + a1)) / (s + a1 - o1 - z)).sum(axis=1, keepdims=True)
        lower += _slope(at_o1, s + a1 + a2, o1 + o2)
        return second_only + crossing + (lower - upper) / (t + a1 - o1)


def _fit(function: Callable[[Array], Array], edges: Array, tolerance: float, spare: int) -> Panels:
    """Panels whose errors are small beside the integral of the modulus. The worst get the `spare` splits."""
    latest, scale = np.empty(0), 0.0

    def recorded(x: Array) -> Array:
        nonlocal latest
        latest = function(x)
        return latest

    def allowed(size: Array, low: Array, high: Array) -> Array:
        nonlocal scale, spare
        scale = scale or size @ (high - low)
        errors = Panels(np.empty(0), latest.reshape(-1, _ORDER)).errors * (high - low)
        limit = max(tolerance * scale, np.append(np.sort(errors)[::-1], np.zeros(spare + 1))[spare // 2])
        spare -= int((errors > limit).sum())
        return limit * (1 + 1e-9) / (high - low)

    return Panels.fit(recorded, edges, allowed, order=_ORDER)


def _cauchy(values: Array, z: Array, w: Array) -> Array:
    """The sums of values[j, k, :] / (w[j, l] - z[k]) over k, for z on a vertical line.

    This is the bulk of the work, and real arithmetic on one row at a time stays in the cache.
    """
    result = np.empty((*w.shape, values.shape[-1]), complex)
    heights, block = z.imag.copy(), max(30_000 // z.size, 1)
    for j, row in enumerate(values):
        parts = np.ascontiguousarray(row).view(float)
        for start in range(0, w.shape[1], block):
            points = w[j, start : start + block, None]
            across, up = points.real - z[0].real, points.imag - heights
            inverse = up * up
            inverse += across * across
            np.reciprocal(inverse, out=inverse)
            up *= inverse
            result[j, start : start + block] = across * (inverse @ parts).view(complex) - 1j * (
                up @ parts
            ).view(complex)
    return result


def _slope(function: Callable[[Array], Array], end: Array, start: Any) -> Array:
    """The divided difference of a transform. Round parameters can make the two points coincide."""
    half = 1e-5 * np.abs(np.real(start))
    if (close := np.abs(end - start) <= half).any():
        middle = (end + start) / 2
        end, start = np.where(close, middle + half + 1e-100, end), np.where(close, middle - half, start)
    return (function(end) - function(np.asarray(start))) / (end - start)
