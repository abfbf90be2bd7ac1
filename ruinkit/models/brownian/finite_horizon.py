"""Ruin over a finite horizon: an average of infinite horizons.

A Brownian bridge from u to y in the time T is, up to a change of clock and a positive factor, a
Brownian motion from u with the drift y/T that runs for ever. Neither change affects ruin. So

    P(ruin by T) = E[P(ruin at any time, for the drift R(T)/T)].

Take T as the unit of time. The end point R(1) is standard normal around z = u + drift in the plane. Along
the ray at the angle delta from z, each term exp(-l c) of the wedge formula integrates in closed form:

    int_0^inf l exp(-l c - |l e - z|^2/2) dl = exp(-|z|^2/2) M_1(|z| cos(delta) - c),

where M_n(x) is the integral of l^n exp(x l - l^2/2). The integral over delta is done on adaptive panels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from ruinkit._checks import Array
from ruinkit.models.brownian import wedge
from ruinkit.models.brownian.plane import Plane
from ruinkit.numerics.panels import Panels

# A normal density underflows this many deviations from its centre.
_REACH = 39.0
_PANEL_DEVIATIONS = 8.0
_TOLERANCE = 2e-11
_ASYMPTOTIC_FROM, _ASYMPTOTIC_TERMS = 12.0, np.arange(14)


def ruin_probability(plane: Plane, u: Array, drift: Array, kind: str) -> tuple[float, float]:
    """The probability of ruin by the time 1 and its estimated error, in units of the volatilities."""
    centre = u + drift
    distance = float(plane.length(centre))
    ahead = centre / distance if distance else np.array([plane.sine, 0.0])
    aside = np.array([-plane.abscissa(ahead[::-1]), plane.abscissa(ahead)])

    def density(delta: Array) -> Array:
        cosine, sine = np.cos(delta), np.sin(delta)
        rays = np.outer(ahead, cosine) + np.outer(aside, sine)
        speed = _NormalSpeed(distance * cosine, distance * sine)
        return wedge.ruin_probability(plane, np.broadcast_to(u[:, None], rays.shape), rays, kind, speed)

    largest = 1e-300

    def tolerance(size: Array, low: Array, high: Array) -> Array:
        nonlocal largest
        largest = max(largest, (size * (high - low)).max())
        return _TOLERANCE * largest / (high - low)

    # The angles, up to a half turn, at which each line ends at 0.
    walls = np.arctan2(np.where(aside < 0, ahead, -ahead), np.abs(aside))
    steepness = 2 * u.max() * (distance + 1) + float(plane.length(u))
    panels = Panels.fit(density, _edges(distance, walls, steepness), tolerance, max_panels=1000)
    return panels.integral(), float(panels.errors @ np.diff(panels.edges))


def _edges(distance: float, walls: Array, steepness: float) -> Array:
    """Panels on which no feature can hide: the normal peak, the kinks at the walls and the layers there."""
    reach = math.asin(_REACH / distance) if distance > _REACH else math.pi
    offsets = np.arange(_PANEL_DEVIATIONS / 2, min(distance, _REACH), _PANEL_DEVIATIONS)
    peak = np.arcsin(offsets / distance)
    grades = np.arange(1, math.log(max(steepness * reach / 100, 1), 32) + 1)
    layers = np.append(reach * 32.0**-grades, 0)
    kinks = np.add.outer(np.add.outer(walls, [-math.pi, 0, math.pi]), np.append(layers, -layers))
    edges = np.concatenate([peak, -peak, kinks.ravel(), [-reach, reach]])
    return np.unique(edges[np.abs(edges) <= reach])


class _NormalSpeed(NamedTuple):
    """The normal law along rays, whose centre lies `along` each ray and `across` it."""

    along: Array
    across: Array

    def transform(self, rows: Array, exponent: Array, power: int = 0) -> Array:
        along, across = self.along[rows, None], self.across[rows, None]
        x = along - exponent
        at_origin = np.exp(-(along**2 + across**2) / 2) / (2 * math.pi)
        values = at_origin * _falling_moment(np.abs(x), power + 1) if at_origin.any() else np.zeros(x.shape)
        # For x > 0, integrate over all real l and take off the negative half, so that nothing overflows.
        peak = np.exp(-(across**2 + exponent * np.maximum(along + x, 0)) / 2) / math.sqrt(2 * math.pi)
        return np.where(x > 0, peak * (1 + x * x) - values if power else peak * x + values, values)


def _falling_moment(x: Array, order: int) -> Array:
    """M_order(-x) for x >= 0 and an order of 1 or 2."""
    values = np.empty(x.shape)
    far = x > _ASYMPTOTIC_FROM
    near = x[~far]
    zeroth = math.sqrt(math.pi / 2) * special.erfcx(near / math.sqrt(2))
    values[~far] = 1 - near * zeroth if order == 1 else zeroth - near * (1 - near * zeroth)
    if far.any():
        # The recurrence above cancels for large x.
        j, inverse = _ASYMPTOTIC_TERMS, 1 / x[far]
        series = (-0.5) ** j * special.gamma(order + 2 * j + 1) / special.gamma(j + 1)
        values[far] = inverse ** (order + 1) * polynomial.polyval(inverse**2, series)
    return values
