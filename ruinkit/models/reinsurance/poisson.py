"""The three ruin probabilities under Poisson arrivals, by inversion in capital and crossing time.

"or" and "sim" follow one surplus that earns the premium p until the crossing time T and p' from then
on: (p, p') is (p1, p2) for the lower of the two surpluses and (p2, p1) for the higher. It is ruined
either by T, which is the one-line finite-horizon problem, or later, which has the probability

    late(x, T) = E[psi'(X(T)); no ruin by T],  with transform  (Psi'(Phi(q)) - Psi'(s)) / (kappa(s) - q).

Here psi' is the ruin probability at premium p', Psi' its transform, and Phi the right inverse of kappa.
"both" is psi_1 + psi_2 - "or", but when it is small that difference must be taken before the inversion.
Contours pass through the saddle point of an exponential bound, for relative accuracy.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line import finite_horizon
from ruinkit.models.one_line.contours import contours, hidden_frequency
from ruinkit.models.one_line.kinks import NO_KINKS, Kinks, kinks
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.series import exprel

Terms = tuple[Array, Array]


def sim(pair: Pair, x2: Array, horizon: Array, rtol: float) -> Approximation:
    return _switching(pair.second, pair.first, x2, horizon, pair.tilt_range("sim"), rtol)


def either(pair: Pair, x1: Array, horizon: Array, rtol: float) -> Approximation:
    return _switching(pair.first, pair.second, x1, horizon, (pair.second.tail_rate,) * 2, rtol)


def both(pair: Pair, x1: Array, horizon: Array, rtol: float, atol: Array) -> Approximation:
    """late(p1, p1) - late(p1, p2) + psi_2(x1 + gap T), in one transform."""
    first, second, kappa = pair.first, pair.second, pair.first.levy_exponent

    def difference(s: Array, terms: Terms) -> Array:
        return _ruin_transform(first, s, terms) - _ruin_transform(second, s, terms)

    def at_root(q: Array) -> Array:
        root = kappa.right_inverse(q)
        return difference(root, kappa.claim_terms(root))

    def transform(s: Array, q: Array) -> Array:
        terms = kappa.claim_terms(s)
        late = (_by_symmetry(at_root, q) - difference(s, terms)) / (s * kappa.over_s_from(s, *terms) - q)
        along = _by_symmetry(lambda r: _ruin_transform(second, r, kappa.claim_terms(r)), q / pair.gap)
        return late + (along - _ruin_transform(second, s, terms)) / (pair.gap * s - q)

    result = Approximation.exact(np.zeros(x1.size))
    for at, tilt, growth in contours(kappa, x1, horizon, *pair.tilt_range("both")):
        result.put(at, _invert(transform, first, second, x1[at], horizon[at], (tilt, growth), rtol, atol[at]))
    return result


def _switching(
    before: Company, after: Company, x: Array, horizon: Array, tilts: tuple[float, float], rtol: float
) -> Approximation:
    kappa = before.levy_exponent

    def at_root(q: Array) -> Array:
        root = kappa.right_inverse(q)
        return _ruin_transform(after, root, kappa.claim_terms(root))

    def transform(shape: Kinks, s: Array, q: Array) -> Array:
        terms, start = kappa.claim_terms(s), _by_symmetry(at_root, q)
        grid = (start - _ruin_transform(after, s, terms)) / (s * kappa.over_s_from(s, *terms) - q)
        return grid - start * shape.transform(s) if shape.points.size else grid

    value, error = finite_horizon.ruin_probability(kappa, x, horizon, rtol)
    for at, tilt, growth in contours(kappa, x, horizon, *tilts):
        # Within a short time each kink is all but undone by another one close by.
        short = kappa.intensity * horizon[at].min() < 0.01
        shape, known = NO_KINKS if short else kinks(kappa, x[at].max(), tilt)[0], value[at]
        if shape.points.size:
            constant = invert(at_root, horizon[at], shifts=[growth], rtol=rtol, max_terms=2**13)
            known = known + constant.value * shape(x[at])
            error[at] += constant.error * np.abs(shape(x[at]))
        smooth = partial(transform, shape)
        total = _invert(smooth, before, after, x[at], horizon[at], (tilt, growth), rtol, offset=known)
        value[at], error[at] = total.value, total.error + error[at]
    return Approximation(value, error)


def _invert(
    transform: Callable[[Array, Array], Array],
    before: Company,
    after: Company,
    x: Array,
    horizon: Array,
    contour: tuple[float, float],
    rtol: float,
    atol: Array | float = 0.0,
    offset: Array | float = 0.0,
) -> Approximation:
    tilt, growth = contour
    frequency = hidden_frequency(before.levy_exponent, horizon.min(), tilt)
    return invert(
        transform,
        x,
        horizon,
        shifts=[-tilt, growth],
        frequencies=[frequency, frequency * max(abs(before.premium), abs(after.premium))],
        rtol=rtol,
        atol=atol,
        offset=offset,
        max_nodes=2**21,
    )


def _ruin_transform(company: Company, s: Array, terms: Terms) -> Array:
    """Psi(s), from the `claim_terms` at s."""
    kappa = company.levy_exponent
    source = kappa.half_variance + terms[1] / s
    if company.excess:
        source += kappa.intensity * company.excess * company.cap * exprel(-s * company.cap)
    return source / kappa.over_s_from(s, *terms)


def _by_symmetry(function: Callable[[Array], Array], q: Array) -> Array:
    """A function that is real on the real axis, at a row of nodes followed by their conjugates."""
    upper = function(q[:, : q.size // 2])
    return np.concatenate([upper, upper.conj()], axis=1)
