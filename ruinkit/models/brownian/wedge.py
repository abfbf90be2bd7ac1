"""Ruin over an infinite horizon: leaving a wedge, by images and one diffraction integral.

In the plane of `plane.py` let the capitals be at (r, theta) and the drift be (m, alpha), and put
kappa = r m. No line is ruined while the path stays in the wedge of opening b = beta. They are not
ruined at once while it stays in the wedge of opening b = 2 pi - beta, whose angles start pi - beta
earlier. With nu = pi/b, the path stays for ever with probability

    S = 4 nu exp(-kappa cos(theta - alpha)) sum_n I_{n nu}(kappa) sin(n nu theta) sin(n nu alpha).

That series cancels badly. Schläfli's integral for I turns it into S = sum E_k - sum O_k - D, where

    E_k = exp(-2 kappa sin(k b) sin(theta - alpha + k b))    for |theta - alpha + 2 k b| < pi,
    O_k = exp(-2 kappa sin(theta + k b) sin(alpha + k b))    for |theta + alpha + 2 k b| < pi,
    D = int_0^inf exp(-kappa (1 + cos(theta - alpha)) - w) A(2 asinh sqrt(w/(2 kappa))) dw,
    A(s) = sum_j e_j arctan(tanh(nu s/2) cot(pi q_j))/pi,

with 2 b q = pi + (theta - alpha), pi - (theta - alpha), pi + (theta + alpha), pi - (theta + alpha) and
e = (1, 1, -1, -1). E_0 is 1, and O_0 and O_-1 are the lines' own ruin probabilities. These three
are cancelled before anything is evaluated, which is why tiny probabilities stay accurate.

Every exponent is proportional to the drift. So the same sum serves a drift that is multiplied by a
random `Speed`, which is what a finite horizon needs.
"""

import math
from typing import Protocol

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.brownian.plane import Plane
from ruinkit.numerics.panels import gauss_rule

MAX_IMAGES = 100_000

_NEGLIGIBLE = 1e-16
_TERMS_AT_ONCE = 2**16
_SIGNS = np.array([1, 1, -1, -1])

# As a function of log w the diffraction integrand is analytic in a strip whose width does not depend
# on the model, so one rule serves all. Panels widen where the integrand has become small.
_LOG_EDGES = np.array([-32, -21, -14, -9, -5.5, -3, -1, 0.5, 1.7, 2.7, 3.6, 6, 10, 19])
_LOG_NODES, _LOG_WEIGHTS = (part.ravel() for part in gauss_rule(_LOG_EDGES[:-1], _LOG_EDGES[1:], 10))
_NODES = np.exp(_LOG_NODES)
_WEIGHTS = _NODES * _LOG_WEIGHTS


class Speed(Protocol):
    """For each point, a measure on the factors l > 0 by which its drift is multiplied."""

    def transform(self, rows: Array, exponent: Array, power: int = 0) -> Array:
        """The integral of l^power exp(-l exponent), with a row of exponents for each of the `rows`."""


class _UnitSpeed:
    def transform(self, rows: Array, exponent: Array, power: int = 0) -> Array:
        return np.exp(-exponent)


def ruin_probability(plane: Plane, u: Array, drift: Array, kind: str, speed: Speed | None = None) -> Array:
    """The probability of ruin for each column of capitals and drifts, in units of the volatilities."""
    speed = speed or _UnitSpeed()
    doomed = (u == 0) | (drift <= 0)
    trivial = (u == 0).all(axis=0) | (drift <= 0).all(axis=0) if kind == "sim" else doomed.any(axis=0)
    values = np.empty(trivial.size)
    if (rows := np.flatnonzero(trivial)).size:
        exponent = 2 * (u * np.maximum(drift, 0))[:, rows].sum(axis=0) * (kind == "both")
        values[rows] = speed.transform(rows, exponent[:, None])[:, 0]
    others, block = np.flatnonzero(~trivial), _TERMS_AT_ONCE // _NODES.size
    for start in range(0, others.size, block):
        rows = others[start : start + block]
        values[rows] = _leaves_wedge(plane, u[:, rows], drift[:, rows], kind, speed, rows)
    return values


def _leaves_wedge(plane: Plane, u: Array, drift: Array, kind: str, speed: Speed, rows: Array) -> Array:
    nu, counts, cotangents = _shadows(plane, u, drift, kind)
    # Whether O_-1 and O_0 are in the sum. They belong to lines 1 and 2, or to 2 and 1 for "sim".
    mirrors = np.array([counts[2] >= 1, counts[3] >= 0])
    own = {"or": mirrors, "sim": mirrors[::-1], "both": ~mirrors}[kind]
    lost_direct_term = (counts[:2] < 0).any(axis=0) * (-1 if kind == "both" else 1)
    exponents = np.vstack([2 * u * np.maximum(drift, 0), np.zeros(rows.size)])
    total = (np.vstack([own, lost_direct_term]).T * speed.transform(rows, exponents.T)).sum(axis=1)

    sign = -1 if kind == "both" else 1
    if kind != "sim":
        total -= sign * _far_images(plane, u, drift, counts, speed, rows)
    corner = plane.corner_exponent(u, drift)[:, None]
    bound = speed.transform(rows, corner)[:, 0]
    if (at := np.flatnonzero(bound > _NEGLIGIBLE * np.abs(total) + 1e-320)).size:
        kappa = plane.length(u[:, at]) * plane.length(drift[:, at])
        # The integrand falls on the scale of 1/l.
        scale = bound[at, None] / speed.transform(rows[at], corner[at], 1)
        w = scale * _NODES
        slope = np.tanh(nu * np.arcsinh(np.sqrt(w / (2 * kappa[:, None]))))
        angles = sum(e * np.arctan(slope * cot[at, None]) for e, cot in zip(_SIGNS, cotangents, strict=True))
        total[at] += (
            sign / math.pi * ((scale * speed.transform(rows[at], corner[at] + w, 1) * angles) @ _WEIGHTS)
        )
    return total


def _shadows(plane: Plane, u: Array, drift: Array, kind: str) -> tuple[float, Array, Array]:
    """nu, floor(q_j) and cot(pi q_j).

    Where a q_j crosses a whole number, an image appears and the diffraction term jumps by as much.
    Both come from one remainder here, so that rounding cannot part them.
    """
    half_turn = np.array([[1.0], [0.0]])
    opening = plane.angle(np.array([[0.0], [1.0]]))
    theta, alpha = plane.angle(u), plane.angle(drift)
    difference, total = theta - alpha, theta + alpha
    if kind == "sim":
        total, opening = total + 2 * (half_turn - opening), 2 * half_turn - opening
    angles = half_turn[..., None] + np.stack([difference, -difference, total, -total], axis=1)
    period = 2 * (math.pi * opening[0, 0] + opening[1, 0])
    nearest = np.round((math.pi * angles[0] + angles[1]) / period)
    half_turns, rest = angles - 2 * nearest * opening[..., None]
    fraction = (math.pi * half_turns + rest) / period
    cotangents = np.where(fraction < 0, -1, 1) / np.tan(math.pi * np.maximum(np.abs(fraction), 1e-300))
    return 2 * math.pi / period, nearest - (fraction < 0), cotangents


def _far_images(plane: Plane, u: Array, drift: Array, counts: Array, speed: Speed, rows: Array) -> Array:
    """The sum over k >= 1 of E_-k + E_k - O_(-1-k) - O_k, as far as each is visible.

    The terms fall and alternate, so the sum may stop at the first that is negligible. The exponents
    are written in the lines' own levels, since angles would lose the smaller of two unlike capitals.
    """
    last = (counts - np.array([[0], [0], [1], [0]]))[..., None]
    total = np.zeros(rows.size)
    at, first = np.flatnonzero(last.max(axis=0) >= 1), 1
    while at.size:
        if first > MAX_IMAGES:
            raise ValueError(
                f"a correlation of {plane.correlation!r} needs more than {MAX_IMAGES:,} reflections "
                "here; keep the correlation above -1 + 1e-9, or use simulate_ruin"
            )
        size = int(min(7 * first, _TERMS_AT_ONCE // at.size, last[:, at].max() - first + 1))
        k = np.arange(first, first + size)
        before, now, after = (plane.sine_ratio(k + step) for step in (-1, 0, 1))
        (u1, u2), (drift1, drift2) = u[:, at, None], drift[:, at, None]
        own = now * (u1 * drift1 + u2 * drift2)
        exponents = (
            now * (own + after * u1 * drift2 + before * u2 * drift1),
            now * (own + before * u1 * drift2 + after * u2 * drift1),
            (after * u1 + now * u2) * (after * drift1 + now * drift2),
            (now * u1 + after * u2) * (now * drift1 + after * drift2),
        )
        terms = speed.transform(rows[at], 2 * np.maximum(np.hstack(exponents), 0))
        terms = np.where(k <= last[:, at], terms.reshape(at.size, 4, size).swapaxes(0, 1), 0)
        total[at] += np.einsum("j,jpk->p", _SIGNS, terms)
        first += size
        at = at[
            (last[:, at, 0].max(axis=0) >= first) & (terms[..., -1].max(axis=0) > _NEGLIGIBLE * total[at])
        ]
    return total
