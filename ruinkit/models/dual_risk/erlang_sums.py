"""Signed sums of Erlang densities, which are closed under products and tails.

A copula or a threshold multiplies a density by a polynomial in tails. For Erlang mixtures the result
is again such a sum, so that its transform is rational, with known poles.
"""

import math
from collections import defaultdict
from fractions import Fraction

from ruinkit.laws import Law

# Weights by (shape, rate). Exact rates let equal poles merge, however they were added up.
ErlangSum = dict[tuple[int, Fraction], float]

_MAX_TERMS = 300


def of_law(law: Law) -> ErlangSum | None:
    if (mixture := law.erlang_mixture) is None or mixture[1].max() > _MAX_TERMS:
        return None
    total: ErlangSum = defaultdict(float)
    for weight, shape, rate in zip(*mixture, strict=True):
        total[int(shape), Fraction(str(rate))] += float(weight)
    return total


def times_polynomial(density: ErlangSum, coefficients: list[float], law: ErlangSum) -> ErlangSum | None:
    """The density times a polynomial in the tail of `law`, or None if that has too many terms."""
    total: ErlangSum = defaultdict(float)
    for power, coefficient in enumerate(coefficients):
        if power:
            density = _times_tail(density, law)
        if len(density) > _MAX_TERMS:
            return None
        for key, weight in density.items():
            total[key] += coefficient * weight
    return {key: weight for key, weight in total.items() if weight}


def _times_tail(density: ErlangSum, law: ErlangSum) -> ErlangSum:
    # The tail of an Erlang law is the Poisson probability of fewer events than its shape.
    poisson: ErlangSum = defaultdict(float)
    for (shape, rate), weight in law.items():
        for events in range(shape):
            poisson[events, rate] += weight
    product: ErlangSum = defaultdict(float)
    for (shape, rate), weight in density.items():
        for (events, other), factor in poisson.items():
            share = float(rate / (rate + other))
            chance = math.comb(shape + events - 1, events) * share**shape * (1 - share) ** events
            product[shape + events, rate + other] += weight * factor * chance
    return product
