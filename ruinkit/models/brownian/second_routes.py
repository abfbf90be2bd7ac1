"""Slow, plain calculations that share no code with the solvers, for the book and the tests to compare with.

All volatilities are 1.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ruinkit._checks import Array
from ruinkit.numerics.panels import gauss_rule


def nearest_point(covariance: ArrayLike, floor: ArrayLike) -> tuple[float, Array]:
    """The minimum of x' covariance^-1 x over x >= floor, and the x, by non-negative least squares."""
    whitening = np.linalg.inv(np.linalg.cholesky(np.asarray(covariance, float)))
    excess, distance = optimize.nnls(whitening, -whitening @ np.asarray(floor))
    return distance**2, floor + excess


def inner_minimum(times: ArrayLike, drifts: ArrayLike, correlation: Any, direction: ArrayLike = 1.0) -> float:
    """The paper's g at these times. For two lines the correlation may be a number."""
    matrix = correlation if np.ndim(correlation) else [[1, correlation], [correlation, 1]]
    covariance = matrix * np.minimum.outer(times, times)
    return nearest_point(covariance, direction + np.multiply(drifts, times))[0]


def search_order(
    drifts: ArrayLike, correlation: Any, order: Sequence[int], direction: ArrayLike = 1.0
) -> tuple[float, Array]:
    """The least g/2 when the lines in `order` are ruined in that order, and their times, by direct search.

    The times are listed by line number. The search varies the roots of the waits, so that a wait may be 0.
    """
    lines, place = np.sort(order), np.argsort(order)
    capitals, slopes = (part[lines] for part in np.broadcast_arrays(direction, drifts))
    matrix = np.asarray(correlation)[np.ix_(lines, lines)] if np.ndim(correlation) else correlation
    unit = capitals.max() / slopes.max()

    def times(roots: Array) -> Array:
        return unit * np.cumsum(roots**2)[place]

    def log_cost(roots: Array) -> float:
        return math.log(inner_minimum(times(roots), slopes, matrix, capitals) / 2) if roots[0] else math.inf

    roots = np.ones(lines.size)
    # A simplex can collapse before it arrives, so a fresh one starts where the first stopped.
    for size in (0.4, 1e-3):
        simplex = roots + size * np.eye(lines.size + 1, lines.size)
        options = {"initial_simplex": simplex, "xatol": size * 1e-3, "fatol": size**4 / 10, "maxfev": 5000}
        found = optimize.minimize(log_cost, roots, method="Nelder-Mead", options=options)
        roots = found.x
    return math.exp(found.fun), times(roots)


def search(
    drifts: ArrayLike, correlation: Any, direction: ArrayLike = 1.0, ruined: int | None = None
) -> tuple[float, Array]:
    """The best `search_order` over all orders of `ruined` lines: the two-layer problem by brute force."""
    orders = itertools.permutations(range(np.size(drifts)), ruined)
    return min((search_order(drifts, correlation, order, direction) for order in orders), key=lambda x: x[0])


def bessel_survival(u: Sequence[float], drifts: Sequence[float], rho: float, kind: str) -> float:
    """The probability of never meeting ruin of the kind "or" or "sim", by the Bessel series.

    Its error is absolute: about 1e-15 exp(kappa (1 - cos(theta - alpha))).
    """
    start, velocity, opening = _wedge(u, drifts, rho, kind)
    return float(_killed_kernel(start, np.array(velocity), opening, -(start * velocity.conjugate()).real))


def heat_kernel_survival(
    u: Sequence[float], drifts: Sequence[float], rho: float, kind: str, horizon: float
) -> float:
    """The same up to a finite horizon: the wedge's heat kernel times Girsanov's density, integrated.

    This is the series behind equation (2) of the paper. It too is only good for moderate arguments.
    """
    start, velocity, opening = _wedge(u, drifts, rho, kind)
    start, velocity = start / math.sqrt(horizon), velocity * math.sqrt(horizon)
    # The kernel has a fractional power of the radius at the corner, which a square smooths.
    root, root_weights = gauss_rule(0, math.sqrt(abs(start) + abs(velocity) + 8), 64)
    angle, angle_weights = gauss_rule(0, opening, 64)
    radius = root[:, None] ** 2
    girsanov = ((radius * np.exp(1j * angle) - start) * velocity.conjugate()).real - abs(velocity) ** 2 / 2
    exponent = girsanov - (abs(start) ** 2 + radius**2) / 2
    density = _killed_kernel(start, radius, opening, exponent, angle) / (2 * math.pi)
    return float((2 * root**3 * root_weights) @ density @ angle_weights)


def _wedge(
    u: Sequence[float], drifts: Sequence[float], rho: float, kind: str
) -> tuple[complex, complex, float]:
    """The start and the drift as complex numbers, turned so that the wedge begins at the angle 0."""
    beta = math.acos(-rho)
    turn = math.pi - beta if kind == "sim" else 0.0
    start, velocity = (
        complex((v[0] - rho * v[1]) / math.sin(beta), v[1]) * np.exp(1j * turn) for v in (u, drifts)
    )
    return start, velocity, beta + 2 * turn


def _killed_kernel(start: complex, end: Array, opening: float, exponent: Any, turn: Any = 0.0) -> Array:
    """4 nu exp(exponent) sum_n I_{n nu}(|start end|) sin(n nu arg start) sin(n nu (arg end + turn))."""
    kappa, nu = abs(start) * np.abs(end), math.pi / opening
    orders = nu * np.arange(1, (25 + 10 * math.sqrt(kappa.max())) / nu + 1)
    first, second = np.angle(start) % (2 * math.pi), np.angle(end) % (2 * math.pi) + turn
    terms = (
        special.ive(orders, kappa[..., None]) * np.sin(orders * first) * np.sin(orders * second[..., None])
    )
    return 4 * nu * np.exp(exponent + kappa) * terms.sum(axis=-1)
