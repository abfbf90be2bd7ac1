"""Ruin under renewal arrivals for any waits and claims, by Wiener-Hopf factorisation.

Write 1 - k(z) = (1 - G+(z))(1 - G-(z)), with G+ and G- the transforms of the walk's upward and downward
records. The maximum M then has E exp(-z M) = (1 - G+(0))/(1 - G+(z)). The second factor vanishes at 0,
so the logarithm that is split is that of (1 - k(z))(z - b)/z, for a b > 0, with the same plus part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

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


def ruin_probability(walk: Walk, u: Array, rtol: float = 2e-7, short: Walk | None = None) -> Approximation:
    """psi(u); or that of the walk with capped claims, `short`, which has all but the same minus factor."""
    if walk.premium * walk.waits.typical_size > 1e100 * walk.length:
        raise ValueError("the premium per claim must be below 1e100 typical claims")
    reach = max(walk.claims.kinks.max(initial=0), walk.premium * walk.waits.kinks.max(initial=0))
    if not reach:
        return _factors(walk, math.inf).ruin(u, rtol, short)
    in_steps = walk.claims.atoms[0].size and walk.waits.atoms[0].size
    if in_steps and (exact := _on_lattice(walk, u)):
        return exact
    # Kinks make k oscillate for ever. Fade it out at ever higher frequencies until that stops mattering.
    highest = 8 * _MAX_PANELS / reach
    cutoff = min(64 / walk.length, highest / 4)
    result, pending = _factors(walk, cutoff).ruin(u, rtol, short), np.arange(u.size)
    while pending.size and 4 * cutoff <= highest:
        cutoff *= 4
        value, error = _factors(walk, cutoff).ruin(u[pending], rtol, short)
        change = np.abs(value - result.value[pending]) / 2
        result.put(pending, Approximation(value, error + change))
        pending = pending[change > np.maximum(rtol * np.abs(value) - error, error)]
    if in_steps:
        # On a step of psi every cutoff gives the middle, which only a look from the right reveals.
        near, far = (_factors(walk, cutoff).ruin(u + k / cutoff, 1e-5, short).value for k in (40, 80))
        result.error[:] += np.maximum(np.abs(2 * near - far - result.value) - 1e-5 * result.value, 0)
    return result


@dataclass(frozen=True)
class _Factors:
    """The factorisation of a walk whose k is faded out below the frequency `cutoff`."""

    walk: Walk
    cutoff: float

    def ruin(self, u: Array, rtol: float, short: Walk | None) -> Approximation:
        walk, logarithm = short or self.walk, self._logarithm
        at_zero = self._at_zero + (math.log(walk.margin / self.walk.margin) if short else 0.0)
        from_zero, known = -math.expm1(at_zero), np.zeros(u.size)
        # Ruin at the first claim has the sharpest kinks. It is taken out as faded and put back exactly.
        first = None if short or self.cutoff == math.inf else _first_step_tail(walk, np.append(0.0, u))
        if first is not None:
            faded_first = self._step.plus_at_zero(1.0)
            # By Spitzer's identity, P(Y > 0) is the first term of -log(1 - psi(0)).
            from_zero = -math.expm1(at_zero + faded_first - first[0])
            known = (1 - from_zero) * first[1:]

        def transform(s: Array) -> Array:
            left = s.real.max() < 0
            plus = logarithm.cauchy(s) + (np.log(self._normalised(walk, s)) if left else 0)
            value = -special.expm1(at_zero - plus)
            if first is not None:
                value -= (1 - from_zero) * (
                    faded_first - self._step.cauchy(s) - (self._kept(s) if left else 0)
                )
            return value / s

        decay = walk.tail_rate
        result = Approximation.exact(np.where(decay * u > UNDERFLOW_EXPONENT, 0.0, from_zero))
        live = (u > 1e-12 * walk.length) & (decay * u <= UNDERFLOW_EXPONENT)
        terms = max(2**9, 2 * 10**8 // logarithm.panels.values.size // 8)
        # The rounding error of psi(0) stays undamped until the contour has moved left of 0.
        floor = 2e-14 * np.exp(-decay * u) + 2e-15 * special.expit(30 - 4 * decay * u)
        options: Any = {"rtol": rtol / 10, "atol": floor[live] / 4, "offset": known[live], "max_terms": terms}
        result.put(live, invert(transform, u[live], shifts=[-decay], **options))
        return Approximation(result.value, result.error + logarithm.error * result.value + floor)

    @cached_property
    def _logarithm(self) -> Splitting:
        return self._split(lambda z: np.log(self._normalised(self.walk, z)))

    @cached_property
    def _step(self) -> Splitting:
        return self._split(self._kept)

    @cached_property
    def _at_zero(self) -> float:
        """log(1 - psi(0))."""
        if self.walk.margin < math.inf:
            return self._logarithm.plus_at_zero(math.log(self.walk.margin / self.walk.length))
        return float(self._logarithm.cauchy(1e-60 / self.walk.length).real)

    def _split(self, function: Callable[[Array], Array]) -> Splitting:
        walk = self.walk
        heights = np.logspace(-10, -90, 9) / walk.length
        unsettled = ~(np.abs(walk.quotient(1j * heights)[0] / min(walk.margin, 1e300) - 1) < 1e-13)
        lowest = heights[min(unsettled.sum(), heights.size - 1)] / 100
        return Splitting.of(lambda y: function(1j * y), lowest, 1e15 / walk.length, max_panels=_MAX_PANELS)

    def _share_kept(self, z: Array) -> Array:
        """The fade, continued analytically off the upper imaginary axis."""
        return 1 - fade(np.minimum(4 / 3, 4 / 3 * (1 + 1j * z / self.cutoff)))

    def _normalised(self, walk: Walk, z: Array) -> Array:
        pole = 1 / self.walk.length
        value, low = 1 - pole / z, z.imag <= self.cutoff / 8
        value[low] = walk.quotient(z[low])[0] * (pole - z[low])
        if (fading := ~low & (z.imag < self.cutoff)).any():
            value[fading] *= 1 - walk.transform(z[fading]) * self._share_kept(z[fading])
        return value

    def _kept(self, z: Array) -> Array:
        value, low = np.zeros_like(z), z.imag < self.cutoff
        value[low] = self.walk.transform(z[low]) * np.where(
            z[low].imag > self.cutoff / 8, self._share_kept(z[low]), 1
        )
        return value


# A search for a capital, or a far tail, comes back to the same factors many times.
_factors = lru_cache(maxsize=8)(_Factors)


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
