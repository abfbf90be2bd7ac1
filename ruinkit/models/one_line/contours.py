"""Where to lay the contours of an inversion in capital and time, and how far along them to go.

A bound exp(-theta u + kappa(-theta) T) suggests shifting the capital's contour by -theta and the
time's by kappa(-theta). The best bound has kappa'(-theta) = -u/T, and keeps relative accuracy.
"""

import math
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT

# A shift is shared among points as long as it costs them at most this exponent of accuracy.
_SHARED_SHIFT_LOSS = 1.0
# The ripple falls like the number of claims to the power -3/2, and is below 1e-7 from here on.
_CLAIMS_WITHOUT_RIPPLE = 3000


class Exponent(Protocol):
    """The growth rate of E exp(s X(t)), as `LaplaceExponent` offers it."""

    def __call__(self, s: float, /) -> Any: ...
    def slope(self, s: float, /) -> Any: ...
    def curvature(self, s: float, /) -> Any: ...
    def tilt_with_drift(self, drift: float, /) -> float: ...


def saddle_tilt(exponent: Exponent, speed: float, low: float, high: float) -> float:
    """The best theta in [low, high] for a surplus that must fall at this speed."""
    return min(max(low, exponent.tilt_with_drift(-speed)), high) if low < high else high


def contours(
    exponent: Exponent, u: Array, horizon: Array, low: float, high: float
) -> Iterator[tuple[Array, float, float]]:
    """Indices of points that can share a tilt in [low, high], that tilt, and kappa(-tilt).

    Points whose bound underflows are left out.
    """
    pending, speed = np.arange(u.size), u / horizon
    while pending.size:
        first = pending[np.argmin(speed[pending])]
        tilt = saddle_tilt(exponent, speed[first], low, high)
        shared, growth = np.ones(pending.size, bool), exponent(-tilt) if tilt else 0.0
        if tilt and abs(growth) <= 1e-13 * abs(tilt * exponent.slope(-tilt)) < math.inf:
            growth = 0.0  # At Lundberg's root; a long horizon would magnify the rounding error.
        if tilt < high:
            # The bound's exponent is close to a parabola in theta around its minimum.
            gap = np.maximum(u[pending] + exponent.slope(-tilt) * horizon[pending], 0)
            shared = gap <= np.sqrt(2 * _SHARED_SHIFT_LOSS * exponent.curvature(-tilt) * horizon[pending])
            shared |= pending == first
        vanishing = tilt * u[pending] - growth * horizon[pending] > UNDERFLOW_EXPONENT
        if (members := pending[shared & ~vanishing]).size:
            yield members, tilt, growth
        pending = pending[~(shared | vanishing)]


def hidden_frequency(exponent: LaplaceExponent, horizon: float, tilt: float) -> float:
    """The first frequency in money at which the total claims at the horizon are nearly periodic, or 0.

    Claims close to a lattice leave a ripple that a converged-looking inversion would miss.
    """
    if exponent.claims is None or not 3 <= exponent.intensity * horizon <= _CLAIMS_WITHOUT_RIPPLE:
        return 0.0
    frequencies = np.linspace(0, 8 * math.pi / exponent.length, 257)
    characteristic = exponent.intensity * exponent.claims.transform(1j * frequencies - tilt).real
    loss = characteristic[0] - characteristic + exponent.half_variance * frequencies**2
    revived = (loss[1:-1] < loss[:-2]) & (loss[1:-1] <= loss[2:]) & (loss[1:-1] * horizon < 12)
    return 1.1 * frequencies[1 + revived.argmax()] if revived.any() else 0.0


def ripple(
    exponent: LaplaceExponent,
    u: Array,
    horizon: Array,
    tilt: float,
    seen: float = 0.0,
    *,
    suspect: bool = False,
) -> Array:
    """The relative size of the fine waves that an inversion at (u, T) may not have seen.

    Atoms keep the total claims nearly periodic at each frequency w where their characteristic
    function comes back. Measured against exact lattice sums, that adds a wave of relative size up to
    (r/w)^2 / 5, where r is the rate at which the result varies with capital. Waves below the frequency
    `seen`, which the inversion was told to cover, are left out. Claims with a density are looked at only
    if they are `suspect`.
    """
    claims, sizes = exponent.claims, np.zeros(u.size)
    # With a claim or two the waves are separate kinks, which the inversion does notice.
    several = np.flatnonzero((exponent.intensity * horizon > 1.5) & (exponent.intensity * horizon < 1e100))
    if claims is None or not (suspect or claims.atoms[1].sum() >= 0.5) or not several.size:
        return sizes
    deviations = np.sqrt(exponent.curvature(-tilt) * horizon)
    rates = tilt + 1 / deviations
    highest = 1000 * rates[several].max()
    frequencies = np.linspace(0, highest, math.ceil(min(20_000, 1.5 * highest * deviations[several].max())))[
        1:
    ]
    arrivals = exponent.intensity * claims.transform(-tilt)
    returns = exponent.intensity * claims.transform(1j * frequencies - tilt).real
    for k in several:
        unseen = frequencies > max(
            45 / max(u[k], abs(exponent.premium) * horizon[k]), math.pi / exponent.length, seen
        )
        w = frequencies[unseen]
        waves = np.exp((returns[unseen] - arrivals) * horizon[k]) - math.exp(-arrivals * horizon[k])
        sizes[k] = (waves * np.exp(-exponent.half_variance * w**2 * horizon[k]) * (rates[k] / w) ** 2).max(
            initial=0
        ) / 5
    return sizes
