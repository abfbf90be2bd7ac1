"""Ruin before a horizon for claims on a lattice, by Seal's formula.

A ruined path either ends below 0, or climbs back through 0 for a last time. It can do so only at the
times s_j = (j h - u)/c, when the premiums have just made up for total claims of j h. So

    psi(u, T) = P(S(T) > u + c T) + sum over j of P(S(s_j) = j h) * E (1 - S(t_j)/(c t_j))+,

with t_j = T - s_j; the last factor is the ballot theorem's chance to survive from 0. Every term is
positive, and the formula is exact at any u and T, kinks included.
"""

import math
from itertools import islice

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.base import is_discrete
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.lattice import common_step, convolution_powers, spread
from ruinkit.numerics.panels import gauss_rule

# Lattice points times claims, summed over the Poisson terms: a few seconds.
WORK = 6e7
_MAX_POINTS = 2**20


def exact(
    exponent: LaplaceExponent, u: float, horizon: float, work: float, tilt: float = 0.0
) -> float | None:
    """psi(u, T) if the claims have a common step and the work is within the limit, else None.

    A value below about 1e-6 needs the `tilt` of the best bound to keep its relative accuracy.
    """
    assert exponent.claims is not None
    values, masses = exponent.claims.atoms
    reach = (u + exponent.premium * horizon) * (1 + 1e-15)
    small = values[values <= reach]
    step = common_step(small, _MAX_POINTS) if small.any() else reach
    if step is None or _work(exponent, horizon, reach, step, tilt) > work:
        return None
    lattice = spread(np.where(values <= reach, values, (reach // step + 2) * step), masses, step)
    return _seal(exponent, np.append(lattice, 0), step, u, horizon, tilt)[0]


def approximate(
    exponent: LaplaceExponent, u: float, horizon: float, tilt: float, rtol: float
) -> Approximation:
    """psi(u, T) on ever finer lattices, extrapolated to claims that are not spread at all.

    The claims must be bounded; capping them above u + c T changes nothing.
    """
    assert exponent.claims is not None
    discrete = is_discrete(exponent.claims)
    if discrete and (value := exact(exponent, u, horizon, WORK, tilt)) is not None:
        return Approximation(np.array([value]), np.array([1e-12 * value]))
    reach = u + exponent.premium * horizon
    results: list[tuple[float, float]] = []
    best = Approximation(np.zeros(1), np.full(1, np.inf))
    step = reach / 2**11
    # It takes three lattices to estimate an error.
    while (
        _work(exponent, horizon, reach, min(step, reach / 2**13), tilt) <= WORK
        and reach / step <= _MAX_POINTS
    ):
        lattice, added_variance = (_spread_atoms if discrete else _spread_density)(
            exponent.claims, step, tilt
        )
        value, from_zero = _seal(exponent, lattice, step, u, horizon, tilt)
        points = np.arange(lattice.size) * step
        # Spreading rounds off the kink of an atom next to u; its size is known.
        rounded = lattice @ np.maximum(points - u, 0) - exponent.claims.stop_loss(u)
        value -= exponent.intensity / exponent.premium * from_zero * rounded
        results.append((value, added_variance))
        if len(results) >= 3:
            earlier, latest = _extrapolated(*results[-3:-1]), _extrapolated(*results[-2:])
            error = abs(latest - earlier) + abs(latest - value) / 8
            best = Approximation(np.array([latest]), np.array([error]))
            if error <= rtol * latest:
                break
        step /= 2
    return best


def _spread_atoms(claims: Law, step: float, tilt: float) -> tuple[Array, float]:
    """Lattice masses, and a measure of the variance that spreading adds to the tilted claims."""
    values, masses = claims.atoms
    fraction, weights = values / step % 1, masses * np.exp(tilt * (values - values[-1]))
    return spread(values, masses, step), float(step**2 * weights @ (fraction * (1 - fraction)))


def _spread_density(claims: Law, step: float, tilt: float) -> tuple[Array, float]:
    """The same for bounded claims with a density. The lattice's tail is the mean tail of each cell."""
    edges = step * np.arange(claims.support[1] // step + 2)
    fine = np.union1d(edges, claims.kinks)
    nodes, weights = gauss_rule(fine[:-1], fine[1:], 6)
    tails = (
        np.add.reduceat((claims.tail(nodes) * weights).sum(axis=1), np.searchsorted(fine, edges[:-1])) / step
    )
    return np.maximum(-np.diff(tails, prepend=1.0, append=0.0), 0), step**2


def _extrapolated(coarse: tuple[float, float], fine: tuple[float, float]) -> float:
    """Richardson's step: the error is proportional to the variance that spreading adds."""
    gained = coarse[1] - fine[1]
    return fine[0] + (fine[0] - coarse[0]) * fine[1] / gained if gained > 0 else fine[0]


def _claim_count(exponent: LaplaceExponent, horizon: float, tilt: float) -> int:
    assert exponent.claims is not None
    mean = exponent.intensity * horizon * exponent.claims.transform(-tilt)
    return math.ceil(min(mean + 9 * math.sqrt(mean) + 16, 1e18))


def _work(exponent: LaplaceExponent, horizon: float, reach: float, step: float, tilt: float) -> float:
    assert exponent.claims is not None
    count, largest = _claim_count(exponent, horizon, tilt), min(exponent.claims.support[1], reach)
    mass, first, second = (exponent.claims.transform(-tilt, order=order) for order in range(3))
    # The sum of many claims covers only a window of the lattice, and each term has an overhead.
    window = 18 * math.sqrt(count * abs(second / mass - (first / mass) * (first / mass))) + 4 * largest
    return count * (min(reach, window) / step + 2000) + 10 * reach / step


def _seal(
    exponent: LaplaceExponent, masses: Array, step: float, u: float, horizon: float, tilt: float
) -> tuple[float, float]:
    """psi(u, T) and 1 - psi(0, T). The sums that reach u + c T are tilted, for relative accuracy."""
    rate, gain = exponent.intensity / exponent.premium, exponent.premium * horizon
    last, first = math.floor((u + gain) / step * (1 + 1e-15)), math.floor(u / step) + 1
    levels = np.arange(first, last + 1) * step
    count = _claim_count(exponent, horizon, tilt)

    log_tilted = np.log(masses, where=masses > 0, out=np.full(masses.size, -np.inf))
    log_tilted += tilt * step * np.arange(masses.size)
    log_mass = special.logsumexp(log_tilted)
    elapsed = np.maximum(rate * (levels - u), 1e-300)
    log_elapsed = np.log(elapsed)
    at_zero, below = np.zeros(levels.size), 0.0
    for k, (start, window) in enumerate(
        islice(convolution_powers(np.exp(log_tilted - log_mass), last), count)
    ):
        untilt = k * log_mass - tilt * step * (start + np.arange(window.size))
        low, high = max(first, start), min(last + 1, start + window.size)
        if low < high:
            j, w = slice(low - first, high - first), slice(low - start, high - start)
            at_zero[j] += window[w] * np.exp(untilt[w] + k * log_elapsed[j] - elapsed[j] - math.lgamma(k + 1))
        crossed = slice(max(last + 1 - start, 0), None)
        if k and (enough_claims := special.gammainc(k, rate * gain)):
            below += window[crossed] @ np.exp(untilt[crossed] + math.log(enough_claims))

    remaining = np.append(np.maximum(u + gain - levels[::-1], 0), gain)
    survival = _ballot(masses, step, rate, remaining, _claim_count(exponent, horizon, 0.0))
    return float(below + at_zero @ survival[:-1][::-1]), survival[-1]


def _ballot(masses: Array, step: float, rate: float, gains: Array, count: int) -> Array:
    """E (1 - S/gain)+ for increasing gains, with `rate` claims per unit of premium."""
    expected = np.maximum(rate * gains, 1e-300)
    log_expected, survival = np.log(expected), np.exp(-expected)
    index = np.floor(gains / step).astype(int)
    for k, (start, window) in enumerate(islice(convolution_powers(masses, index[-1]), 1, count), 1):
        low, high = np.searchsorted(expected, [k - 9 * math.sqrt(k), k + 9 * math.sqrt(k) + 40])
        j = slice(max(low, np.searchsorted(gains, start * step, side="right")), high)
        at = np.clip(index[j] - start, 0, window.size - 1)
        mass, amount = np.cumsum(window), np.cumsum(window * (start + np.arange(window.size)))
        poisson = np.exp(k * log_expected[j] - expected[j] - math.lgamma(k + 1))
        survival[j] += poisson * (mass[at] - step * amount[at] / gains[j])
    return survival
