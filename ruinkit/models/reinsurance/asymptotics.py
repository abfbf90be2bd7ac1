"""Cone slopes, and the ruin probabilities' leading terms as both capitals grow along a ray a = x1/x2.

Light tails. A transform's poles give the terms of Cramér and Lundberg, e_i = C_i exp(-R_i x_i), and
for "both" a term e_3 in which company 1 fails first and company 2 long after. Its saddle point, at the
tilt theta that ruins both companies just at the crossing time T, gives a multiple of

    E = exp(-theta x1 + kappa_1(-theta) T) / sqrt(2 pi kappa_1''(-theta) T).

A pole counts only while the saddle point lies beyond it, and the cone slopes are the rays on which
the two meet.

Heavy tails. One claim does it all, so the probability is the rate of claims that exceed the lower or
the higher of the two expected surpluses, integrated over time.
"""

import math

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line.reporting import missing_moments
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import Approximation, warn_inaccurate
from ruinkit.numerics.lattice import common_step
from ruinkit.numerics.roots import crossing

# A ray this close to a cone's boundary, relatively, is taken to be on it.
_ON_BOUNDARY = 1e-9


def cone_slopes(pair: Pair) -> tuple[float, float, float]:
    _require_light_tails(pair, "there are no cones")

    def slope(tilt: float) -> float:
        first = pair.first.exponent.slope(-tilt)
        return float(first / (first - pair.gap)) if first < -1e-12 * pair.first.exponent.drift else 0.0

    return slope(pair.first.tail_rate), slope(pair.second.tail_rate), slope(pair.relay_rate)


def ruin_probability(pair: Pair, kind: str, x1: Array, x2: Array, terms: int) -> Array:
    claims = pair.first.claims
    if claims is not None and not claims.decay_rate and not pair.second.doomed:
        if terms == 2:
            raise ValueError(
                f"terms=2 needs light-tailed claims, but {claims!r} is heavy-tailed; use terms=1"
            )
        return _one_large_claim(pair, kind, x1, x2)
    _require_light_tails(pair, "there is no asymptotic formula")
    e1 = cramer_constant(pair.first) * np.exp(-pair.first.tail_rate * x1)
    e2 = cramer_constant(pair.second) * np.exp(-pair.second.tail_rate * x2)
    result, upper = (e2 if kind == "or" else e1).copy(), x1 < x2
    x1, x2, e1, e2 = x1[upper], x2[upper], e1[upper], e2[upper]
    if kind != "or":
        result[upper] = _joint(pair, kind, x1, x2, e1, e2, terms)
    elif terms == 1:
        result[upper] = e1 + e2
    else:
        result[upper] = e1 + e2 - _joint(pair, "both", x1, x2, e1, e2, terms)
    return result


def cramer_constant(company: Company) -> float:
    """C, the limit of exp(R x) psi(x)."""
    kappa, gamma = company.exponent, company.tail_rate
    if company.waits is None:
        return float(-kappa.drift / kappa.slope(-gamma))
    # Renewal arrivals have no formula, but the limit is reached exponentially fast.
    x = np.array([211.3, 300.0]) / gamma
    values, errors = np.exp(gamma * x) * company.ruin(x)
    limit = Approximation(values[1:], errors[1:] + abs(values[1] - values[0]))
    return float(limit.checked("the constant of Cramér and Lundberg", rtol=1e-6)[0])


def _joint(pair: Pair, kind: str, x1: Array, x2: Array, e1: Array, e2: Array, terms: int) -> Array:
    s1, s2, s3 = cone_slopes(pair)
    kappa, gamma2 = pair.first.exponent, pair.second.tail_rate
    relayed = kind == "both" and pair.relay_rate > gamma2
    if relayed:
        e2 = (
            -e2
            * np.exp((gamma2 - pair.relay_rate) * x1)
            * kappa.slope(-gamma2)
            / kappa.slope(-pair.relay_rate)
        )

    def side(slope: float) -> Array:
        """1 above the ray, 0 below it and 1/2 on it."""
        offset = x1 / x2 / slope - 1 if slope else np.ones(x1.size)
        return np.where(np.abs(offset) <= _ON_BOUNDARY, 0.5, offset > 0)

    outer, inner = side(s1), 1 - side(s2 if kind == "sim" else s3)
    saddle = (outer + inner == 0) if terms == 1 else (outer != 0.5) & (inner != 0.5)
    if pair.first.waits is not None and (saddle.any() or (relayed and inner.any())):
        raise ValueError(
            "with renewal arrivals only the terms of a single company are known: terms=1 for kind 'or', "
            "or for x1/x2 above s1 or below s2; use ruin_probability or simulate_ruin"
        )
    result = outer * e1 + inner * e2
    if saddle.any():
        horizon = pair.crossing_time(x1, x2)[saddle]
        result[saddle] += _saddle_point(pair, kind, x1[saddle], horizon)
    return result


def _saddle_point(pair: Pair, kind: str, x1: Array, horizon: Array) -> Array:
    first, second = pair.first.exponent, pair.second.exponent
    # Points on one ray share their tilt.
    speeds, ray = np.unique([float(f"{speed:.14e}") for speed in x1 / horizon], return_inverse=True)
    tilts = np.array([first.tilt_with_drift(-speed) for speed in speeds])
    if (tilts >= first.decay_rate).any():
        raise ValueError("no tilt of the claims is strong enough for a second term on this ray; use terms=1")
    _warn_of_lattice(pair.first, tilts.max())
    rows = []
    for tilt in tilts:
        if kind == "sim":
            weight = first.drift * (1 / first(_mirror(pair.second, tilt)) - 1 / first(-tilt))
        else:
            weight = second.drift * (1 / second(-tilt) - 1 / second(_mirror(pair.first, tilt)))
        rows.append((weight / math.sqrt(2 * math.pi * first.curvature(-tilt)), first(-tilt)))
    weights, growths = np.array(rows)[ray].T
    return weights / np.sqrt(horizon) * np.exp(growths * horizon - tilts[ray] * x1)


def _mirror(company: Company, tilt: float) -> float:
    """The point right of kappa's minimum at which kappa is as high as at -tilt."""
    kappa = company.exponent
    bottom, level = -kappa.tilt_with_drift(0.0), kappa(-tilt)
    if level <= kappa(bottom):
        return bottom
    return bottom + (crossing(lambda s: kappa(bottom + s) - level, abs(tilt + bottom)) or 0.0)


def _one_large_claim(pair: Pair, kind: str, x1: Array, x2: Array) -> Array:
    first, second = pair.first, pair.second
    early, x, late = (first, x1, second) if kind == "or" else (second, x2, first)
    # The expected surpluses meet at this level; in the lower cone they never do.
    met = x1 + first.exponent.drift * pair.crossing_time(x1, x2)
    crossed = early.one_large_claim(x) - early.one_large_claim(met) + late.one_large_claim(met)
    return np.where(x1 < x2, crossed, late.one_large_claim(x2 if kind == "or" else x1))


def _require_light_tails(pair: Pair, consequence: str) -> None:
    claims = pair.first.claims
    if pair.second.doomed:
        reason = "a company's premium does not exceed its expected claims"
    elif pair.first.safe:
        reason = "a company can never be ruined"
    elif claims is not None and pair.first.adjustment is None:
        reason = missing_moments(claims)
    else:
        return
    raise ValueError(f"{consequence}: {reason}; ruin_probability and simulate_ruin still apply")


def _warn_of_lattice(company: Company, tilt: float) -> None:
    claims = company.claims
    if claims is None or company.volatility or not claims.atoms[0].size:
        return
    step = common_step(claims.atoms[0], 10**4)
    if step and step * tilt > 0.01:
        warn_inaccurate(
            f"the claims are multiples of {step:g}, so the ruin probability swings about its saddle-point "
            "term instead of approaching it; use ruin_probability"
        )
