"""Ruin before a horizon T under Poisson arrivals, by inversion in capital and time.

The transform in time is the discounted ruin probability divided by the discount q. The contours pass
through the saddle point of the bound  psi(u, T) <= exp(-theta u + kappa(-theta) T),  theta >= R, which
keeps relative accuracy. Where kinks or a heavy tail defeat that, other routes take over point by point.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent, Terms
from ruinkit.models.one_line import seal
from ruinkit.models.one_line.contours import contours, hidden_frequency, ripple, saddle_tilt
from ruinkit.models.one_line.far_tail import FARTHEST
from ruinkit.models.one_line.infinite_horizon import (
    gerber_shiu_numerator,
    invert_past_kinks,
    outflow_difference,
)
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert

# Each retry can take a second or more; points beyond these keep their first value, with a warning.
_MAX_RETRIES = 500


def ruin_probability(exponent: LaplaceExponent, u: Array, horizon: Array, rtol: float) -> Approximation:
    """psi(u, T) for finite T > 0."""
    claims = exponent.claims
    if claims is None:
        return Approximation.exact(_brownian(exponent, u, horizon))
    result = Approximation(np.zeros(u.size), np.full(u.size, np.inf))
    discrete = not exponent.volatility and claims.atoms[1].sum() > 1 - 1e-9
    if discrete:
        work = seal.WORK / max(u.size / 10, 10)
        for k in range(u.size):
            value = seal.exact(exponent, u[k], horizon[k], work)
            if value is not None and value < 1e-6:
                truncated = _truncated(exponent, claims, u[k], horizon[k])[0]
                value = seal.exact(
                    truncated, u[k], horizon[k], 4 * work, best_tilt(truncated, u[k] / horizon[k])
                )
            if value is not None:
                result.value[k], result.error[k] = value, 1e-12 * value
    pending = np.flatnonzero(result.misses(rtol=rtol))
    # The lattice is a better use of time than many more terms, but it costs a convolution per claim.
    many = exponent.intensity * horizon.max(initial=0) > 30
    nodes = 2**22 if exponent.volatility or many else 2**19 if discrete else 2**20
    result.put(pending, _inverted(exponent, u[pending], horizon[pending], rtol, nodes))

    within_reach = u + abs(exponent.premium) * horizon < FARTHEST * exponent.length
    for k in np.flatnonzero(result.misses(rtol=5 * rtol) & within_reach)[:_MAX_RETRIES]:
        at = np.array([k])
        truncated, cut_off = _truncated(exponent, claims, u[k], horizon[k])
        if not discrete and result.value[k] < 1e-3 and cut_off < 1e-3:
            result.improve(at, _inverted(truncated, u[at], horizon[at], rtol, 2 * nodes))
        if not exponent.volatility and result.misses(rtol=5 * rtol)[k]:
            tilt = best_tilt(truncated, u[k] / horizon[k])
            result.improve(at, seal.approximate(truncated, u[k], horizon[k], tilt, rtol))
    return result


def _truncated(
    exponent: LaplaceExponent, claims: Law, u: float, horizon: float
) -> tuple[LaplaceExponent, float]:
    """The model with claims capped where any of them is sure to ruin, and the share that is capped."""
    reach = u + max(exponent.premium, 0) * horizon + 12 * exponent.volatility * math.sqrt(horizon)
    return replace(exponent, claims=capped(claims, 1.04 * reach)), claims.tail(reach)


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
        at = inner[members]
        result.put(at, _on_contour(exponent, u[at], horizon[at], tilt, max(growth, 0.0), rtol, nodes))
    return result


def _on_contour(
    exponent: LaplaceExponent, u: Array, horizon: Array, tilt: float, growth: float, rtol: float, nodes: int
) -> Approximation:
    assert exponent.claims is not None
    v, rough = exponent.half_variance, rtol > 1e-4
    # Within a short horizon each kink is all but undone by another one close by.
    kinked = (
        not rough
        and exponent.intensity * horizon.min() > 0.01
        and (exponent.claims.kinks < 1.5 * u.max()).any()
    )
    frozen = _Frozen(exponent, growth + 1 / horizon.min()) if kinked else None
    known = frozen.inverse(u, horizon, tilt, rtol / 4) if frozen else Approximation.exact(np.zeros(u.size))

    def transform(s: Array, q: Array) -> Array:
        upper = exponent.right_inverse(q[:, : q.size // 2])
        root = np.concatenate([upper, upper.conj()], axis=1)
        terms, root_terms = exponent.claim_terms(s), exponent.claim_terms(root)
        grid = outflow_difference(root_terms, terms)
        if v:
            grid += v * (s - root)
        grid /= s * exponent.over_s_from(s, *terms) - q
        if frozen:
            grid -= frozen.discounted(s, terms)
            grid -= (root_terms[0] - v * root - frozen.constant) * frozen.resolvent(s, terms)
        grid /= q
        return grid

    frequency = 0.0 if rough else hidden_frequency(exponent, horizon.min(), tilt)
    value, error = invert(
        transform,
        u,
        horizon,
        shifts=[-tilt, growth],
        frequencies=[frequency, frequency * abs(exponent.premium)],
        rtol=rtol,
        offset=known.value,
        max_nodes=nodes,
    )
    waves = 1e-4 if rough else ripple(exponent, u, horizon, tilt)
    return Approximation(value, error + known.error + np.abs(value) * waves)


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
        root = exponent.right_inverse(q)
        return (exponent.claim_terms(root)[0] - exponent.half_variance * root) / q

    frequency = hidden_frequency(exponent, horizon.min(), 0.0) if horizon.size else 0.0
    return invert(
        transform, horizon, frequencies=[frequency * abs(exponent.premium)], rtol=rtol, max_terms=2**13
    )
