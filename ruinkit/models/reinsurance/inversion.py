"""Inverting the pair's transforms in capital and crossing time, and the errors that this cannot see.

"sim" is inverted as a function of (x2, T), and "both" of (x1, T). The contours pass through the saddle
point of an exponential bound, for relative accuracy.
"""

import math

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line.contours import contours, hidden_frequency, ripple
from ruinkit.models.reinsurance import poisson, renewal
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert

# Nodes that doubling may reach, and that the first attempt may spend on a hidden frequency.
_MAX_NODES, _MAX_FIRST_NODES = 2**20, 2**24


def ruin_probability(
    pair: Pair, kind: str, x1: Array, x2: Array, rtol: float, cap: float | None = None
) -> Approximation:
    """For x1 < x2. The claims may be cut off at a `cap` that no surplus reaches by T."""
    solved, horizon = pair.capped(cap) if cap else pair, pair.crossing_time(x1, x2)
    company, x = (solved.second, x2) if kind == "sim" else (solved.first, x1)
    transform = (poisson if company.waits is None else renewal).transform(solved, kind)
    total = Approximation.exact(np.zeros(x.size))
    if kind == "or":
        total = Approximation(*np.add(pair.first.ruin(x1), pair.second.ruin(x2)))
    value, error, seen = np.zeros((3, x.size))
    for at, tilt, growth in contours(company.exponent, x, horizon, *solved.tilt_range(kind)):
        frequencies, skipped = _frequencies(company, x[at], horizon[at], tilt)
        value[at], error[at] = invert(
            transform,
            x[at],
            horizon[at],
            shifts=[-tilt, growth],
            frequencies=frequencies,
            rtol=rtol,
            atol=rtol * total.value[at] / 2,
            max_nodes=_MAX_NODES * (1 if company.waits else 2),
        )
        seen[at] = frequencies[0]
        error[at] += skipped * _kink_share(pair, kind) * np.abs(value[at])
        if company.waits is not None:
            error[at] += renewal.cancellation(solved, x2[at]) * np.exp(growth * horizon[at] - tilt * x[at])
    if not cap:
        error += _kink_share(pair, kind) * _waves(company, x, horizon, np.abs(value), seen)
    # "or" is at least half of the total, so the difference loses nothing.
    return Approximation(total.value - value if kind == "or" else value, error + total.error)


def _frequencies(company: Company, x: Array, horizon: Array, tilt: float) -> tuple[list[float], Array]:
    """Those in money and time of nearly periodic total claims, and the relative size of a wave too fine."""
    if company.claims is None:
        return [0.0, 0.0], np.zeros(x.size)
    exponent, waits, skipped = _as_poisson(company, tilt), company.line.waits, np.zeros(x.size)
    in_money, atoms = hidden_frequency(exponent, horizon.min(), tilt), company.claims.atoms[1].sum() >= 0.5
    nodes = 20 * in_money**2 * x.max() * abs(company.premium) * horizon.max()
    if nodes > (_MAX_NODES if atoms else _MAX_FIRST_NODES):
        if not atoms:
            near = np.linspace(0.8, 1, 50) * in_money
            returned = company.claims.transform(1j * near - tilt).real.max() - company.claims.transform(-tilt)
            fading = exponent.intensity * returned - exponent.half_variance * near[0] ** 2
            rate = tilt + (exponent.curvature(-tilt) * horizon) ** -0.5
            skipped = (rate / near[0]) ** 2 / 5 * np.exp(fading * horizon)
        in_money = 0.0
    # Regular waits leave a ripple of their own, until their variance has added up.
    regular = company.waits and (waits.moment(2) / waits.mean() ** 2 - 1) * horizon.min() < waits.mean()
    return [in_money, max(in_money * abs(company.premium), 7 / waits.mean() if regular else 0.0)], skipped


def _waves(company: Company, x: Array, horizon: Array, value: Array, seen: Array) -> Array:
    """The ripple that atoms leave in one line's ruin by T. It comes from the paths that are near 0 at T."""
    sizes = np.zeros(x.size)
    if company.claims is not None and company.claims.atoms[0].size:
        several = np.flatnonzero(horizon > company.line.waits.mean())
        for members, tilt, growth in contours(company.exponent, x[several], horizon[several], 0.0, math.inf):
            at = several[members]
            near_zero = np.minimum(value[at], np.exp(growth * horizon[at] - tilt * x[at]))
            sizes[at] = near_zero * ripple(
                _as_poisson(company, tilt), x[at], horizon[at], tilt, seen[at].min()
            )
    return sizes


def _kink_share(pair: Pair, kind: str) -> float:
    """How the pair's ripple compares with one line's.

    At T one line's probability turns into a step, but the pair's only into psi', whose slope jumps at
    each atom by a multiple of 1 - psi'(0). The factor is measured against the lattice sums.
    """
    before, after = (pair.second, pair.first) if kind == "sim" else (pair.first, pair.second)
    if before.claims is None:
        return 0.0
    premium = max(before.premium, 0.1 * before.line.length / before.line.waits.typical_size)
    return 4 * pair.gap / premium * (1 - after.line.load)


def _as_poisson(company: Company, tilt: float) -> LaplaceExponent:
    """A Poisson line whose claims come as often under this tilt."""
    if company.waits is None:
        return company.levy_exponent
    assert company.claims is not None
    intensity = company.pace(tilt) / company.claims.transform(-tilt)
    return LaplaceExponent(company.premium, intensity, company.claims)
