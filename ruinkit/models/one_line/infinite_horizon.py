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

import numpy as np
from scipy import optimize

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line.kinks import kinks
from ruinkit.models.one_line.phase_type import is_quick, maximum_tail, poisson_ladder
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT, Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.panels import gauss_rule
from ruinkit.numerics.series import exprel

_NEGLIGIBLE_CAPITAL = 1e-60
# In typical claims: how far out a heavy tail is still fitted, and so can be cut off.
FARTHEST = 1e29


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
    if claims is not None and not claims.atoms[0].size and exponent.tail_rate() == claims.decay_rate:
        pending = np.flatnonzero(result.misses(rtol=1e-7) & (u < FARTHEST * exponent.length))
        while pending.size:
            near = pending[u[pending] > u[pending].max() / 2]
            result.improve(near, _far_tail(exponent, claims, u[near]))
            pending = pending[result.misses(rtol=1e-7)[pending] & (u[pending] < u[near].max() / 1.02)]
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
    return result


def gerber_shiu_transform(
    exponent: LaplaceExponent, discount: float, undershoot: float, overshoot: float, *, jumps: bool = True
) -> tuple[Callable[[Array], Array], float]:
    """The transform in the capital, and the constant lambda w(Phi) - v Phi of its numerator."""
    v = exponent.half_variance
    root = np.array(exponent.right_inverse(discount))
    plain = undershoot == overshoot == 0
    root_terms = exponent.claim_terms(root)
    at_root = root_terms[0] if plain else _penalty(exponent, root + undershoot, overshoot)
    constant = float(jumps * at_root - v * root)

    def transform(s: Array) -> Array:
        terms = exponent.claim_terms(s)
        if not jumps:
            by_jump: Array | float = 0.0
        elif plain:
            by_jump = outflow_difference(root_terms, terms)
        else:
            by_jump = at_root - _penalty(exponent, s + undershoot, overshoot)
        return (v * (s - root) + by_jump) / (s * exponent.over_s_from(s, *terms) - discount)

    return transform, constant


def scale_function(exponent: LaplaceExponent, x: Array, q: float) -> Approximation:
    v, growth = exponent.half_variance, exponent.right_inverse(q)
    result = Approximation.exact(np.where(x < 0, 0.0, x / v if v else 1 / exponent.premium))
    result.value[growth * x > 2 * UNDERFLOW_EXPONENT] = math.inf
    live = (x > _NEGLIGIBLE_CAPITAL * exponent.length) & (growth * x <= 2 * UNDERFLOW_EXPONENT)
    result.put(live, invert_past_kinks(exponent, lambda s: 1 / (exponent(s) - q), x[live], growth, (1, 0, 0)))
    return result


def outflow_difference(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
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
    weights: tuple[float, float, float],
    undershoot: float = 0.0,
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
            rtol=target_accuracy(exponent.claims),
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


def _far_tail(exponent: LaplaceExponent, claims: Law, u: Array) -> Approximation:
    """Tiny ruin probabilities for claims without an adjustment coefficient.

    The ruin probability solves a renewal equation, which up to u involves the claims' tail and stop
    loss only up to u. Cutting both off just beyond makes their transforms entire, and the contour
    can then move to the best exponential bound.
    """
    cap = 1.04 * u.max()
    v, beyond = exponent.half_variance, claims.stop_loss(cap)
    truncated = replace(exponent, claims=capped(claims, cap))

    def transform(s: Array) -> Array:
        terms = truncated.claim_terms(s)
        source = terms[1] / s + exponent.intensity * beyond * cap * exprel(-s * cap)
        return (v + source) / truncated.over_s_from(s, *terms)

    pole = truncated.tail_rate()
    if pole * cap > 690:
        # Lundberg's bound is at the edge of underflow, and so is all that was cut off.
        return Approximation(np.zeros(u.size), np.where(pole * u > 650, 0.0, np.inf))
    best = optimize.minimize_scalar(
        lambda share: np.log(transform(np.array(-share * pole))) - share * pole * u.max(),
        bounds=(0, 0.9999),
        options={"xatol": 1e-3},
    )
    return invert(transform, u, shifts=[-best.x * pole], rtol=1e-8, stretch=3, max_terms=2**13)
