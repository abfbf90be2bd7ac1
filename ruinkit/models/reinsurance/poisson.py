"""Joint ruin under Poisson arrivals, by inversion in capital and crossing time.

The higher of the two surpluses earns the premium p = p2 until the crossing time T and p' = p1 from then
on. It is ruined either by T, which is the one-line finite-horizon problem, or later, with probability

    late(x, T) = E[psi'(X(T)); no ruin by T],  of transform  (Psi'(Phi(q)) - Psi'(s)) / (kappa(s) - q).

Here psi' is the ruin probability at premium p', Psi' its transform, and Phi the right inverse of kappa.
That gives "sim". The lower surplus gives "or" in the same way, and "both" is psi_1 + psi_2 - "or"; but as
it may be tiny, that difference is taken before the inversion.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line.infinite_horizon import outflow_difference
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.series import exprel

Terms = tuple[Array, Array]


def transform(pair: Pair, kind: str) -> Callable[[Array, Array], Array]:
    return partial(_sim if kind == "sim" else _both, pair)


def _sim(pair: Pair, s: Array, q: Array) -> Array:
    """The transform in x2 and T."""
    kappa = pair.second.levy_exponent
    root = _by_symmetry(kappa.right_inverse, q)
    terms, root_terms = kappa.claim_terms(s), kappa.claim_terms(root)
    grid = (outflow_difference(root_terms, terms) + kappa.half_variance * (s - root)) / q
    grid += _ruin_transform(pair.first, root, root_terms) - _ruin_transform(pair.first, s, terms)
    return grid / (s * kappa.over_s_from(s, *terms) - q)


def _both(pair: Pair, s: Array, q: Array) -> Array:
    """In x1 and T: late with (p, p') = (p1, p1), less late with (p1, p2), plus psi_2(x1 + (p1 - p2) T)."""
    first, second, kappa = pair.first, pair.second, pair.first.levy_exponent

    def difference(s: Array, terms: Terms) -> Array:
        return _ruin_transform(first, s, terms) - _ruin_transform(second, s, terms)

    def at_root(q: Array) -> Array:
        root = kappa.right_inverse(q)
        return difference(root, kappa.claim_terms(root))

    terms = kappa.claim_terms(s)
    late = (_by_symmetry(at_root, q) - difference(s, terms)) / (s * kappa.over_s_from(s, *terms) - q)
    along = _by_symmetry(lambda r: _ruin_transform(second, r, kappa.claim_terms(r)), q / pair.gap)
    return late + (along - _ruin_transform(second, s, terms)) / (pair.gap * s - q)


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
