"""Ruin before a horizon T under Poisson arrivals, by inversion in capital and time.

The transform in time is the discounted ruin probability divided by the discount q. The contours pass
through the saddle point of the bound  psi(u, T) <= exp(-theta u + kappa(-theta) T),  theta >= R, which
keeps relative accuracy. Where kinks or a heavy tail defeat that, other routes take over point by point.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.base import is_discrete
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent, Terms
from ruinkit.models.one_line import far_tail, seal
from ruinkit.models.one_line.contours import contours, hidden_frequency, ripple, saddle_tilt
from ruinkit.models.one_line.infinite_horizon import (
    gerber_shiu_numerator,
    invert_past_kinks,
    outflow_difference,
)
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert

# Each retry can take a second or more; points beyond these keep their first value, with a warning.
_MAX_RETRIES = 500
# Seal's sums go point by point, and an inversion serves more points than these at once.
_MAX_SUMS = 10_000
# Above this tolerance, kinks and ripples are not worth any work.
_ROUGH = 1e-4


def ruin_probability(exponent: LaplaceExponent, u: Array, horizon: Array, rtol: float) -> Approximation:
    """psi(u, T) for finite T > 0."""
    claims = exponent.claims
    if claims is None:
        return Approximation.exact(_brownian(exponent, u, horizon))
    result = Approximation(np.zeros(u.size), np.full(u.size, np.inf))
    if exponent.drift < 0 and (least := exponent.minimiser):
        # Chernoff's bound on ending above 0 can show that ruin is all but certain.
        result.put(least * u + exponent(least) * horizon < -40, Approximation.exact(1.0))
    if exponent.decay_rate == 0:
        moved = (abs(exponent.premium) + exponent.intensity * exponent.length) * horizon
        moved += exponent.volatility * np.sqrt(horizon)
        far_tail.one_claim(
            result, claims, u, -np.expm1(-exponent.intensity * horizon * claims.tail(u)), moved
        )
    atomic = is_discrete(claims)
    discrete = atomic and not exponent.volatility
    if discrete and u.size <= _MAX_SUMS:
        for k in np.flatnonzero(result.error):
            if (
                value := _summed(exponent, claims, u[k], horizon[k], seal.WORK / max(u.size / 10, 10))
            ) is not None:
                result.value[k], result.error[k] = value, 1e-12 * value
    elif atomic and exponent.premium > 0 and exponent.volatility:
        # A faint Brownian part moves the surplus so little that it is better left out and counted as error.
        plain = replace(exponent, volatility=0.0)
        slope = exponent.intensity / exponent.premium + best_tilt(plain, (u / horizon).max(initial=0))
        shift = 3 * exponent.volatility * np.sqrt(horizon) + 40 * exponent.half_variance / exponent.premium
        if (faint := np.flatnonzero((slope * shift < 1e-4) & (u > shift))).size:
            value, error = ruin_probability(plain, u[faint], horizon[faint], rtol)
            result.improve(faint, Approximation(value, error + value * slope * shift[faint]))
    pending = np.flatnonzero(result.misses(rtol=rtol))
    # The lattice is a better use of time than many more terms, but it costs a convolution per claim.
    many = exponent.intensity * horizon.max(initial=0) > 30
    nodes = 2**22 if exponent.volatility or many else 2**19 if discrete else 2**20
    result.improve(pending, _inverted(exponent, u[pending], horizon[pending], rtol, nodes))

    farthest = far_tail.FARTHEST * exponent.length
    for k in np.flatnonzero(result.misses(rtol=5 * rtol))[:_MAX_RETRIES]:
        at, expected = np.array([k]), exponent.intensity * horizon[k]
        sure, tried = _sure_to_ruin(exponent, u[k], horizon[k]), math.inf
        while not discrete and result.value[k] < 1e-3 and result.misses(rtol=5 * rtol)[k]:
            # A lower cap allows a better contour, and will do if larger claims are far rarer than ruin.
            least = max(result.value[k] - result.error[k], min(expected, 1) * claims.tail(2 * u[k]) / 10)
            cap = min(sure, claims.tail_quantile(np.clip(1e-9 * least / expected, 1e-300, 1e-3)))
            if claims.tail(cap) > 1e-3 or cap >= min(0.8 * tried, claims.support[1], farthest):
                break
            short, tried = replace(exponent, claims=capped(claims, cap)), cap
            value, error = _inverted(short, u[at], horizon[at], rtol, 2 * nodes)
            result.improve(at, Approximation(value, error + (cap < sure) * expected * claims.tail(cap)))
        if not exponent.volatility and result.misses(rtol=5 * rtol)[k] and sure < farthest:
            short = replace(exponent, claims=capped(claims, sure))
            result.improve(
                at, seal.approximate(short, u[k], horizon[k], best_tilt(short, u[k] / horizon[k]), rtol)
            )
    return result


def _summed(exponent: LaplaceExponent, claims: Law, u: float, horizon: float, work: float) -> Any:
    """Seal's exact sum, tilted if it is small; None where there is no lattice or too much work."""
    value = seal.exact(exponent, u, horizon, work)
    if value is None or value >= 1e-6:
        return value
    short = replace(exponent, claims=capped(claims, _sure_to_ruin(exponent, u, horizon)))
    return seal.exact(short, u, horizon, 4 * work, best_tilt(short, u / horizon))


def _sure_to_ruin(exponent: LaplaceExponent, u: float, horizon: float) -> float:
    """A size from which on any claim ruins, so that capping the claims there changes nothing."""
    reach = u + max(exponent.premium, 0) * horizon + 12 * exponent.volatility * math.sqrt(horizon)
    return max(1.04 * reach, 1e-6 * exponent.length)


def best_tilt(exponent: LaplaceExponent, speed: float) -> float:
    """The theta of the best bound, for a surplus that must fall at this speed."""
    return saddle_tilt(exponent, speed, *_tilt_range(exponent))


def _tilt_range(exponent: LaplaceExponent) -> tuple[float, float]:
    return exponent.tail_rate(), exponent.decay_rate * (1 - 1e-9)


def _brownian(exponent: LaplaceExponent, u: Array, horizon: Array) -> Array:
    if not exponent.volatility:
        return np.zeros(u.size)
    gain, deviation = exponent.premium * horizon, exponent.volatility * np.sqrt(horizon)
    reflected = special.log_ndtr((gain - u) / deviation) - exponent.premium * u / exponent.half_variance
    return special.ndtr(-(u + gain) / deviation) + np.exp(reflected)


def _inverted(exponent: LaplaceExponent, u: Array, horizon: Array, rtol: float, nodes: int) -> Approximation:
    start = u <= 1e-60 * exponent.length
    result = Approximation.exact(start)
    if not exponent.volatility:
        constant = _constant(exponent, horizon[start], rtol)
        result.put(start, Approximation(constant.value / exponent.premium, constant.error / exponent.premium))
    inner = np.flatnonzero(~start)
    for members, tilt, growth in contours(exponent, u[inner], horizon[inner], *_tilt_range(exponent)):
        scales = np.floor((np.log2(horizon[inner[members]]) + math.log2(exponent.intensity / 3)) / 2)
        for scale in np.unique(scales):
            at = inner[members][scales == scale]
            result.put(at, _with_ripple(exponent, u[at], horizon[at], tilt, max(growth, 0.0), rtol, nodes))
    return result


def _with_ripple(
    exponent: LaplaceExponent, u: Array, horizon: Array, tilt: float, growth: float, rtol: float, nodes: int
) -> Approximation:
    """Reach a hidden frequency where that is affordable, and count the waves left unseen as error."""
    if rtol > _ROUGH:
        value, error = _on_contour(exponent, u, horizon, tilt, growth, 0.0, rtol, nodes)
        return Approximation(value, error + _ROUGH * np.abs(value))
    result, frequency = Approximation.exact(np.zeros(u.size)), hidden_frequency(exponent, horizon.min(), tilt)
    # The terms that it takes in capital and in time.
    terms = 100 + 3.2 * frequency * np.array([u, abs(exponent.premium) * horizon])
    covered = (terms.max(axis=0) < 2**15) & (np.log2(terms).sum(axis=0) < 21)
    for at, seen in ((covered, frequency), (~covered, 0.0)):
        if at.any():
            value, error = _on_contour(exponent, u[at], horizon[at], tilt, growth, seen, rtol, nodes)
            waves = ripple(exponent, u[at], horizon[at], tilt, seen, suspect=seen < frequency)
            result.put(at, Approximation(value, error + np.abs(value) * waves))
    return result


def _on_contour(
    exponent: LaplaceExponent,
    u: Array,
    horizon: Array,
    tilt: float,
    growth: float,
    frequency: float,
    rtol: float,
    nodes: int,
) -> Approximation:
    assert exponent.claims is not None
    v, frozen, known = exponent.half_variance, None, Approximation.exact(np.zeros(u.size))
    unit = horizon.max()  # In any other unit of time, a vast horizon would make small values underflow.
    # Within a short horizon each kink is all but undone by another one close by.
    kinked = exponent.intensity * horizon.min() > 0.01 and (exponent.claims.kinks < 1.5 * u.max()).any()
    if kinked and rtol <= _ROUGH:
        frozen = _Frozen(exponent, growth + 1 / horizon.min())
        known = frozen.inverse(u, horizon, tilt, rtol / 4)

    def transform(s: Array, scaled: Array) -> Array:
        q = scaled / unit
        upper = _roots(exponent, q[0, : q.size // 2].tobytes())
        root, outflow, shortfall = np.concatenate([upper, upper.conj()], axis=1)[:, None]
        terms = exponent.claim_terms(s)
        grid = outflow_difference((outflow, shortfall), terms)
        if v:
            grid += v * (s - root)
        grid /= s * exponent.over_s_from(s, *terms) - q
        if frozen:
            grid -= frozen.discounted(s, terms)
            grid -= (outflow - v * root - frozen.constant) * frozen.resolvent(s, terms)
        grid /= scaled
        return grid

    value, error = invert(
        transform,
        u,
        horizon / unit,
        shifts=[-tilt, growth * unit],
        frequencies=[frequency, frequency * abs(exponent.premium) * unit],
        rtol=rtol,
        offset=known.value,
        max_nodes=nodes,
    )
    return Approximation(value, error + known.error)


@lru_cache(maxsize=16)
def _roots(exponent: LaplaceExponent, nodes: bytes) -> Array:
    """Phi and its `claim_terms` at complex nodes. They are dear, and other capitals use the same nodes."""
    root = exponent.right_inverse(np.frombuffer(nodes, complex))
    return np.array([root, *exponent.claim_terms(root)])


class _Frozen:
    """The double transform with q held at one `discount` in its denominator.

    At high frequencies in capital q hardly matters there, so this has all the kinks that stay in place
    as time passes. It is a sum of products, which takes only single inversions, with many more terms.
    """

    def __init__(self, exponent: LaplaceExponent, discount: float) -> None:
        self.exponent, self.discount = exponent, discount
        self.root = np.array(exponent.right_inverse(discount))
        self.slope = exponent.slope(self.root)
        self.numerator, self.constant = gerber_shiu_numerator(exponent, self.root, 0.0, 0.0, True)

    def discounted(self, s: Array, terms: Terms) -> Array:
        return self.numerator(s, terms) / (s * self.exponent.over_s_from(s, *terms) - self.discount)

    def resolvent(self, s: Array, terms: Terms) -> Array:
        """The scale function's transform without its pole at Phi."""
        return 1 / (s * self.exponent.over_s_from(s, *terms) - self.discount) - 1 / (
            self.slope * (s - self.root)
        )

    def inverse(self, u: Array, horizon: Array, tilt: float, rtol: float) -> Approximation:
        exponent = self.exponent

        def inverted(part: Callable[[Array, Terms], Array], *weights: float, **options: Any) -> Approximation:
            return invert_past_kinks(
                exponent, lambda s: part(s, exponent.claim_terms(s)), u, -tilt, weights, **options
            )

        first = inverted(self.discounted, self.constant, 1, 1, rtol=rtol)
        factor, factor_error = _constant(exponent, horizon, rtol / 2)
        factor -= self.constant
        allowed = rtol * np.abs(first.value) / np.maximum(np.abs(factor), 1e-300)
        second = inverted(self.resolvent, 1, 0, 0, rtol=rtol, atol=allowed)
        error = first.error + np.abs(factor) * second.error + factor_error * np.abs(second.value)
        return Approximation(first.value + factor * second.value, error)


def _constant(exponent: LaplaceExponent, horizon: Array, rtol: float) -> Approximation:
    """The inverse in time of (lambda T(Phi) - v Phi)/q. If v = 0 this is c psi(0, T)."""

    def transform(q: Array) -> Array:
        root, outflow, _ = _roots(exponent, q.tobytes())
        return (outflow - exponent.half_variance * root) / q

    several = horizon[exponent.intensity * horizon >= 3]
    frequency = hidden_frequency(exponent, several.min(), 0.0) if several.size else 0.0
    return invert(
        transform, horizon, frequencies=[frequency * abs(exponent.premium)], rtol=rtol, max_terms=2**13
    )
