"""Ruin over an infinite horizon under Poisson arrivals, by inverting transforms in the capital.

With v = sigma^2 / 2 and Phi the right inverse of kappa at the discount q, the Gerber-Shiu function
has the transform

    [v (s - Phi) + lambda (w(Phi) - w(s))] / (kappa(s) - q),

where w is the transform of the expected penalty for a claim that meets a given capital. The first
term is ruin by creeping and the second ruin by a jump. The scale function has the same denominator.
Shifting the contour to the pole at -R(q) keeps relative accuracy in light tails.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.capped import capped
from ruinkit.laws.derived import excess
from ruinkit.models.exponent import LaplaceExponent, Terms
from ruinkit.models.one_line import far_tail
from ruinkit.models.one_line.kinks import kinks
from ruinkit.models.one_line.phase_type import is_quick, maximum_tail, poisson_ladder
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT, Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.panels import gauss_rule
from ruinkit.numerics.series import exprel

_NEGLIGIBLE_CAPITAL = 1e-60


def target_accuracy(claims: Law | None) -> float:
    """What the solvers aim at: within the documented accuracy, narrowly so if many kinks make it dear."""
    if claims is None or claims.erlang_mixture or claims.phase_type:
        return 1e-10
    return 1e-8 if claims.kinks.size <= 64 else 7e-7


def ruin_probability(exponent: LaplaceExponent, u: Array) -> Approximation:
    claims = exponent.claims
    if exponent.drift <= 0:
        return Approximation.exact(np.ones(u.size))
    if claims is not None and not exponent.volatility and is_quick(form := claims.phase_type, u):
        assert form is not None
        return maximum_tail(poisson_ladder(*form, exponent.intensity / exponent.premium), form[1], u)
    result = gerber_shiu(exponent, u)
    if claims is not None and claims.decay_rate == 0:
        chance = exponent.intensity * claims.stop_loss(u) / exponent.drift
        spread = exponent.half_variance + exponent.claim_rate * exponent.length
        far_tail.one_claim(result, claims, u, chance, spread / exponent.drift)
    return result


def gerber_shiu(
    exponent: LaplaceExponent,
    u: Array,
    discount: float = 0.0,
    undershoot: float = 0.0,
    overshoot: float = 0.0,
    *,
    jumps: bool = True,
) -> Approximation:
    """The expected discounted penalty; without `jumps`, only ruin by creeping counts."""
    claims, v = exponent.claims, exponent.half_variance
    if not v and (claims is None or not jumps):
        return Approximation.exact(np.zeros(u.size))
    decay = exponent.tail_rate(discount)
    if claims is None:
        return Approximation.exact(np.exp(-decay * u))
    transform, constant = gerber_shiu_transform(exponent, discount, undershoot, overshoot, jumps=jumps)
    result = Approximation.exact(np.full(u.size, 1.0 if v else constant / exponent.premium))
    result.value[decay * u > UNDERFLOW_EXPONENT] = 0.0
    live = (u > _NEGLIGIBLE_CAPITAL * exponent.length) & (decay * u <= UNDERFLOW_EXPONENT)
    weights = constant, 1.0, float(jumps)
    result.put(live, invert_past_kinks(exponent, transform, u[live], -decay, weights, undershoot))
    if decay == claims.decay_rate:
        far_tail.mend(
            result, claims, u, partial(_with_cap, exponent, (discount, undershoot, overshoot), jumps)
        )
    return result


def gerber_shiu_transform(
    exponent: LaplaceExponent, discount: float, undershoot: float, overshoot: float, *, jumps: bool = True
) -> tuple[Callable[[Array], Array], float]:
    """The transform in the capital, and the constant lambda w(Phi) - v Phi of its numerator."""
    root = np.array(exponent.right_inverse(discount))
    numerator, constant = gerber_shiu_numerator(exponent, root, undershoot, overshoot, jumps)

    def transform(s: Array) -> Array:
        terms = exponent.claim_terms(s)
        return numerator(s, terms) / (s * exponent.over_s_from(s, *terms) - discount)

    return transform, constant


def gerber_shiu_numerator(
    exponent: LaplaceExponent, root: Array, undershoot: float, overshoot: float, jumps: bool
) -> tuple[Callable[[Array, Terms], Array], float]:
    """The numerator as a function of s and its `claim_terms`, and its constant."""
    v, plain = exponent.half_variance, undershoot == overshoot == 0
    root_terms = exponent.claim_terms(root)
    at_root = root_terms[0] if plain else _penalty(exponent, root + undershoot, overshoot)

    def numerator(s: Array, terms: Terms) -> Array:
        if not jumps:
            return v * (s - root)
        if plain:
            return v * (s - root) + outflow_difference(root_terms, terms)
        return v * (s - root) + (at_root - _penalty(exponent, s + undershoot, overshoot))

    return numerator, float((at_root if jumps else 0.0) - v * root)


def scale_function(exponent: LaplaceExponent, x: Array, q: float) -> Approximation:
    v, growth = exponent.half_variance, exponent.right_inverse(q)
    result = Approximation.exact(np.where(x < 0, 0.0, x / v if v else 1 / exponent.premium))
    result.value[growth * x > 2 * UNDERFLOW_EXPONENT] = math.inf
    live = (x > _NEGLIGIBLE_CAPITAL * exponent.length) & (growth * x <= 2 * UNDERFLOW_EXPONENT)
    result.put(live, invert_past_kinks(exponent, lambda s: 1 / (exponent(s) - q), x[live], growth, (1, 0, 0)))
    return result


def outflow_difference(first: Terms, second: Terms) -> Array:
    """lambda (T(s1) - T(s2)) from the `claim_terms` at s1 and s2, by the form that cancels less."""
    if np.isinf(first[1]).any():
        return first[0] - second[0]
    return np.where(np.abs(first[1]) < np.abs(first[0]), second[1] - first[1], first[0] - second[0])


def _penalty(exponent: LaplaceExponent, z: Array, overshoot: float) -> Array:
    """lambda E[(exp(-overshoot C) - exp(-z C)) / (z - overshoot)]."""
    claims = exponent.claims
    if claims is None or not overshoot:
        return exponent.claim_terms(z)[0]
    if z.ndim == 0 and abs(z - overshoot) < overshoot / 10:
        nodes, weights = gauss_rule(0, 1, 12)
        return exponent.intensity * claims.transform(overshoot + nodes * (z - overshoot), order=1) @ weights
    removed = z * claims.tail_transform(z) if z.any() else 0.0
    return exponent.intensity * (removed - overshoot * claims.tail_transform(overshoot)) / (z - overshoot)


def invert_past_kinks(
    exponent: LaplaceExponent,
    transform: Callable[[Array], Array],
    u: Array,
    shift: float,
    weights: tuple[float, ...],
    undershoot: float = 0.0,
    *,
    rtol: float | None = None,
    atol: ArrayLike = 0.0,
) -> Approximation:
    """Invert at the capitals u > 0, with the `kinks` taken out in these `weights`."""
    shapes = kinks(exponent, u.max(initial=0.0), max(-shift, 0.0), undershoot)
    parts = [(weight, shape) for weight, shape in zip(weights, shapes, strict=True) if shape.points.size]
    if len(parts) == 2:
        # Without a Brownian layer the two shapes share their poles, and one sum over atoms will do.
        (first, shape), (second, other) = parts
        parts = [(1.0, replace(shape, weights=first * shape.weights + second * other.weights))]
    known = sum((weight * shape(u) for weight, shape in parts), np.zeros(u.size))
    kinked = exponent.claims is not None and exponent.claims.kinks.size > 0

    def solve(at: Array, stretch: float) -> Approximation:
        return invert(
            lambda s: transform(s) - sum(weight * shape.transform(s) for weight, shape in parts),
            u[at],
            shifts=[shift],
            rtol=rtol or target_accuracy(exponent.claims),
            atol=np.broadcast_to(atol, u.shape)[at],
            offset=known[at],
            stretch=stretch,
            max_terms=2**17 if kinked else 2**12,
            together=not kinked,
        )

    result = solve(np.arange(u.size), 2)
    if not kinked and (pending := np.flatnonzero(result.misses(rtol=1e-7))).size:
        # What is left is rounding, which a longer period magnifies some 500 times less.
        result.improve(pending, solve(pending, 12))
    return result


def _with_cap(
    exponent: LaplaceExponent, penalties: tuple[float, float, float], jumps: bool, u: Array, cap: float
) -> Approximation:
    """The Gerber-Shiu function below a cap on the claims; see `far_tail`.

    Dividing s - Phi out of the transform leaves a renewal equation. Its kernel and its source are cut off
    at the cap, where they differ from those of the capped claims by averages of the excess.
    """
    assert exponent.claims is not None
    claims, (discount, undershoot, overshoot) = exponent.claims, penalties
    short, root = replace(exponent, claims=capped(claims, cap)), exponent.right_inverse(discount)
    pole = short.tail_rate(discount)
    if not 0 < pole * cap <= 690:
        return far_tail.underflow(pole * u)
    source, killed, spared = exponent.intensity * claims.stop_loss(cap), 0.0, 0.0
    if root or undershoot or overshoot:
        source, rate = 0.0, exponent.intensity * claims.tail(cap)
        if claims.tail(cap) > 1e-295:
            beyond = replace(exponent, intensity=rate, claims=excess(claims, cap))
            source = math.exp(-undershoot * cap) * _penalty(beyond, np.array(root + undershoot), overshoot)
            killed, spared = (x and x * beyond.claim_terms(np.array(x))[0].item() for x in (root, overshoot))
    numerator = gerber_shiu_numerator(short, np.array(root), undershoot, overshoot, jumps)[0]

    def bridge(first: Any, second: float) -> Array:
        """The integral of exp(-first x - second (cap - x)) up to the cap."""
        slow = np.where(np.real(first) < second, first, second)
        return cap * np.exp(-slow * cap) * exprel((2 * slow - first - second) * cap)

    def transform(s: Array) -> Array:
        terms = short.claim_terms(s)
        added = source * (s - root) * bridge(s, root)
        added += spared * (bridge(s + undershoot, overshoot) - bridge(root + undershoot, overshoot))
        denominator = s * short.over_s_from(s, *terms) - discount - killed * np.exp(-s * cap)
        return (numerator(s, terms) + jumps * added) / denominator

    return invert(transform, u, shifts=[-pole], rtol=1e-8, stretch=3, max_terms=2**15)
