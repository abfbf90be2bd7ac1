"""Choosing a route to the exact ruin probabilities, point by point.

Where one company's ruin implies the other's, one line decides. Elsewhere a transform in capital and
crossing time is inverted; lattice sums take over for claims with atoms, and capped claims for the far
tail of a heavy law.
"""

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.reinsurance import inversion, lattice
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import Approximation

# Points of one call that may take a slow route of their own; any others keep their larger error.
_MAX_RETRIES = 200


def ruin_probability(pair: Pair, kind: str, x1: Array, x2: Array, rtol: float) -> Approximation:
    negligible = x2 < 1e-25 * pair.first.length
    alone = (
        (x1 >= x2) | negligible | pair.first.safe | pair.first.doomed | (pair.second.doomed and kind != "sim")
    )
    company, x = (pair.second, x2) if kind == "or" else (pair.first, x1)
    result = Approximation.exact(np.zeros(x.size))
    result.put(alone, company.ruin(x[alone]))
    endless = ~alone & (pair.crossing_time(x1, x2) / 1e250 > pair.first.line.waits.typical_size)
    if endless.any() and not pair.second.doomed:
        # No contour reaches such a crossing, but company 2's ruin bounds all that is in doubt.
        value, error = pair.first.ruin(x1[endless]) if kind == "or" else (0.0, 0.0)
        result.value[endless], result.error[endless] = value, error + pair.second.ruin(x2[endless]).value
        alone |= endless
    if not alone.all():
        # The probabilities are continuous at x1 = 0, where there is nothing to invert.
        lower = np.maximum(x1[~alone], 1e-30 * np.minimum(x2[~alone], company.length))
        result.put(~alone, _crossing(pair, kind, lower, x2[~alone], rtol))
    return result


def _crossing(pair: Pair, kind: str, x1: Array, x2: Array, rtol: float) -> Approximation:
    claims, on_lattice = pair.first.claims, lattice.applies(pair.first)
    result = Approximation(np.zeros(x1.size), np.full(x1.size, np.inf))

    def invert(at: Array, cap: float | None = None) -> None:
        if at.size:
            result.improve(at, inversion.ruin_probability(pair, kind, x1[at], x2[at], rtol, cap))

    def missing() -> Array:
        return np.flatnonzero(result.misses(rtol=5 * rtol))

    if on_lattice:
        result = lattice.exact(pair, kind, x1, x2, rtol)
        invert(missing())
        for k in missing()[:_MAX_RETRIES, None]:
            result.improve(k, lattice.approximate(pair, kind, x1[k], x2[k], rtol, result.value[k][0]))
    elif claims is None or pair.first.adjustment or claims.atoms[0].size:
        invert(missing())
    else:
        # Far out in a tail steeper than a power, a contour that cannot be shifted is tried last.
        x = x1 if kind == "or" else x2
        remote = claims.stop_loss(x) < np.minimum(1e-9 * claims.mean(), claims.stop_loss(x / 2) / 30)
        invert(np.flatnonzero(~remote))
        for k in missing()[:_MAX_RETRIES, None]:
            cap = _out_of_reach(pair.second, x2[k][0], pair.crossing_time(x1[k], x2[k])[0])
            if 1e-250 < claims.tail(cap) < 1e-3:
                invert(k, cap)
        invert(np.intersect1d(np.flatnonzero(remote), missing()))
    return result


def _out_of_reach(company: Company, x: float, horizon: float) -> float:
    """A level that the surplus passes by the horizon with a chance below 1e-11, by Chernoff's bound.

    If E exp(r W) E exp(-s C) <= 1 for a wait W and a claim C, then kappa(s) <= p s + v s^2 - r.
    """
    assert company.claims is not None
    waits, s = company.line.waits, np.geomspace(1e-9, 10, 80) / company.length
    rates = np.append(0, np.geomspace(1e-10, 0.99, 20_000)) * waits.decay_rate
    claims = np.maximum(company.claims.transform(s), 1e-9)
    with np.errstate(over="ignore"):
        r = rates[np.maximum(np.searchsorted(waits.transform(-rates), 1 / claims) - 1, 0)]
    growth = np.maximum(company.premium * s + (company.volatility * s) ** 2 / 2 - r, 0)
    return 1.04 * (x + ((growth * horizon + 25 - np.log(claims)) / s).min())
