"""Ruin under renewal arrivals for any waits and claims, by Wiener-Hopf factorisation.

Write 1 - k(z) = (1 - G+(z))(1 - G-(z)), with G+ and G- the transforms of the walk's upward and downward
records. The maximum M then has E exp(-z M) = (1 - G+(0))/(1 - G+(z)). The second factor vanishes at 0,
so the logarithm that is split is that of (1 - k(z))(z - b)/z, for a b > 0, with the same plus part.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, special

from ruinkit._checks import Array
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT, Approximation
from ruinkit.numerics.inversion import fade, invert
from ruinkit.numerics.lattice import common_step, spread
from ruinkit.numerics.wiener_hopf import Splitting

_MAX_PANELS = 3000
_MAX_POINTS = 2**23


def ruin_probability(walk: Walk, u: Array) -> Approximation:
    reach = max(walk.claims.kinks.max(initial=0), walk.premium * walk.waits.kinks.max(initial=0))
    if not reach:
        return _factorised(walk, u, math.inf)
    if walk.claims.atoms[0].size and walk.waits.atoms[0].size and (exact := _on_lattice(walk, u)):
        return exact
    # Kinks make k oscillate for ever. Fade it out at ever higher frequencies until that stops mattering.
    highest = 8 * _MAX_PANELS / reach
    cutoff = min(64 / walk.length, highest / 4)
    result, pending = _factorised(walk, u, cutoff), np.arange(u.size)
    while pending.size and (cutoff := 4 * cutoff) <= highest:
        finer = _factorised(walk, u[pending], cutoff)
        result.put(
            pending, Approximation(finer.value, finer.error + abs(finer.value - result.value[pending]) / 2)
        )
        pending = np.flatnonzero(result.misses(rtol=2e-7))
    return result


def _factorised(walk: Walk, u: Array, cutoff: float) -> Approximation:
    pole, decay = 1 / walk.length, walk.tail_rate

    def faded_out(z: Array) -> Array:
        """The part of k that is dropped, continued analytically off the upper imaginary axis."""
        dropped, high = np.zeros_like(z), z.imag > cutoff / 8
        if high.any():
            dropped[high] = walk.transform(z[high]) * fade(
                np.minimum(4 / 3, 4 / 3 * (1 + 1j * z[high] / cutoff))
            )
        return dropped

    def normalised(z: Array) -> Array:
        value, low = 1 - pole / z, z.imag < cutoff
        value[low] = (walk.quotient(z[low])[0] - faded_out(z[low]) / z[low]) * (pole - z[low])
        return value

    def kept(z: Array) -> Array:
        value, low = np.zeros_like(z), z.imag < cutoff
        value[low] = walk.transform(z[low]) - faded_out(z[low])
        return value

    def split(function: Callable[[Array], Array]) -> Splitting:
        return Splitting.of(lambda y: function(1j * y), lowest, 1e15 * pole, max_panels=_MAX_PANELS)

    heights = pole * np.logspace(-10, -90, 9)
    unsettled = ~(np.abs(walk.quotient(1j * heights)[0] / min(walk.margin, 1e300) - 1) < 1e-13)
    lowest = heights[min(unsettled.sum(), heights.size - 1)] / 100
    logarithm = split(lambda z: np.log(normalised(z)))
    if walk.margin < math.inf:
        at_zero = logarithm.plus_at_zero(math.log(walk.margin * pole))
    else:
        at_zero = float(logarithm.cauchy(1e-60 * pole).real)
    from_zero = -math.expm1(at_zero)

    # Ruin at the first claim has the sharpest kinks. It is taken out as faded and put back exactly.
    first_claim = _first_step_tail(walk, u) if cutoff < math.inf else None
    step = None if first_claim is None else split(kept)
    faded_first = 0.0 if step is None else step.plus_at_zero(1.0)
    if step is not None and (exact_first := _first_step_tail(walk, np.zeros(1))) is not None:
        # By Spitzer's identity, P(Y > 0) is the first term of -log(1 - psi(0)).
        from_zero = -math.expm1(at_zero + faded_first - exact_first[0])

    def transform(s: Array) -> Array:
        left = s.real.max() < 0
        value = -special.expm1(at_zero - logarithm.cauchy(s) - (np.log(normalised(s)) if left else 0))
        if step is not None:
            value -= (1 - from_zero) * (faded_first - step.cauchy(s) - (kept(s) if left else 0))
        return value / s

    known = np.zeros(u.size) if first_claim is None else (1 - from_zero) * first_claim
    result = Approximation.exact(np.where(decay * u > UNDERFLOW_EXPONENT, 0.0, from_zero))
    live = (u > 1e-12 * walk.length) & (decay * u <= UNDERFLOW_EXPONENT)
    terms = max(2**9, 2 * 10**8 // logarithm.panels.values.size // 8)
    inverted = invert(transform, u[live], shifts=[-decay], rtol=2e-8, offset=known[live], max_terms=terms)
    result.put(live, inverted)
    return Approximation(
        result.value, result.error + logarithm.error * result.value + 1e-15 * np.exp(-decay * u)
    )


def _first_step_tail(walk: Walk, u: Array) -> Array | None:
    """P(Y > u) as a sum over the atoms of one law, or None if there are none or too many."""
    (sizes, size_masses), (waits, wait_masses) = walk.claims.atoms, walk.waits.atoms
    if 0 < waits.size <= 2e7 / u.size:
        return np.array([walk.claims.tail(x + walk.premium * waits) @ wait_masses for x in u])
    if 0 < sizes.size <= 2e7 / u.size:
        return np.array([(1 - walk.waits.tail((sizes - x) / walk.premium)) @ size_masses for x in u])
    return None


def _on_lattice(walk: Walk, u: Array) -> Approximation | None:
    """The same factorisation on a circle, by FFT, when all steps are multiples of one length."""
    (sizes, size_masses), (waits, wait_masses) = walk.claims.atoms, walk.waits.atoms
    step = common_step(np.concatenate([sizes, walk.premium * waits]), 10**5)
    if step is None:
        return None
    up, down = spread(sizes, size_masses, step), spread(walk.premium * waits, wait_masses, step)
    decay = walk.tail_rate * step
    count = 80 / decay + 4 * (up.size + down.size)
    if count > _MAX_POINTS:
        return None
    count = fft.next_fast_len(int(count), real=True)

    # On the circle of radius exp(R step / 2), |k| < 1 and the logarithm has a Fourier series.
    growth = np.exp(decay / 2 * np.arange(up.size))
    k = (
        fft.rfft(up * growth, count)
        * fft.rfft(down * np.exp(-decay / 2 * np.arange(down.size)), count).conj()
    )
    series = fft.irfft(np.log1p(-k), count)
    series[0] = series[count // 2 :] = 0
    records = np.maximum(fft.irfft(-special.expm1(fft.rfft(series)), count)[: up.size] / growth, 0)
    beyond = np.append(np.cumsum(records[:0:-1])[::-1], 0)

    # psi has the generating function beyond/(1 - records). Far out it is geometric.
    index = np.floor(u / step * (1 + 1e-13))
    last = int(min(index.max(), count))
    length = fft.next_fast_len(4 * (last + up.size), real=True)
    rate = decay - 30 / length
    weights = np.exp(rate * np.arange(up.size))
    tilted = fft.irfft(fft.rfft(beyond * weights, length) / (1 - fft.rfft(records * weights, length)), length)
    # Steps that are all multiples of a longer period leave psi flat in between.
    period = int(np.gcd.reduce(np.flatnonzero(records > 1e-12 * records.max())))
    near = np.minimum(index, last - (last - index) % period).astype(int)
    value = tilted[near] * np.exp(-rate * near - decay * (index - near))
    return Approximation(value, 1e-10 * value + 1e-15 * np.exp(-decay * index))
