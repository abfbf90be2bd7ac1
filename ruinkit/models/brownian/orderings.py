"""The decay rate of the k-th ruin among d lines: one convex programme for each order of ruin.

Fix the k lines and the order in which they are ruined, and let U run over the k sets of those that
are still to be ruined. With kappa_U(x) = x_U' Sigma_UU x_U/2 - mu_U . x_U, the rate of that order is

    max a . x    over x >= 0 with kappa_U(x) <= 0 for every U.

The Lagrange multipliers are the waits between the ruins, and the dual programme is the two-layer
problem of Dębicki, Ji and Rolski (2019). So every feasible x bounds the rate from below, and every
choice of waits bounds it from above. A primal-dual interior-point method advances all orders at once,
drops those whose lower bound passes the best upper bound, and stops when the bounds meet.

SciPy's optimisers take one programme at a time and give no bounds: SLSQP needs minutes for the 40,320
orders of eight lines. `numerics.roots.newton` solves scalar equations, without inequalities.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import Approximation

_GAP = 1e-11
_MAX_STEPS = 120
_ORDERS_AT_ONCE = 1024


def decay_rate(direction: Array, drift: Array, correlation: Array, ruined: int) -> Approximation:
    """The least rate over all orders, for positive directions and drifts in units of the volatilities."""
    unit = direction.max() * drift.max()
    direction, drift = direction / direction.max(), drift / drift.max()
    orders = np.array(list(itertools.permutations(range(drift.size), ruined)))
    # Lines that are slow to fail alone tend to fail last. Trying such orders first prunes the rest sooner.
    rank = np.argsort(np.argsort(direction / drift))
    orders = orders[np.argsort(-rank[orders] @ np.arange(ruined), kind="stable")]
    best = _Best(np.inf, np.inf, drift)
    for start in range(0, len(orders), _ORDERS_AT_ONCE):
        block = orders[start : start + _ORDERS_AT_ONCE]
        matrices = correlation[block[:, :, None], block[:, None]]
        best = _improve(best, _Programmes(block, direction[block], drift[block], matrices))
    return Approximation(np.array([unit * best.lower]), np.array([unit * abs(best.upper - best.lower)]))


class _Best(NamedTuple):
    """Bounds on the least rate of the orders seen so far, and the leading order's x, by line."""

    lower: float
    upper: float
    x: Array


class _Programmes(NamedTuple):
    """One order of ruin per row, with its lines in that order."""

    lines: Array
    direction: Array
    drift: Array
    correlation: Array

    def constraints(self, x: Array) -> tuple[Array, Array, Array]:
        """The quadratic and linear parts of each kappa_U, and its gradient as a row."""
        pull = np.triu(_suffix_sums(self.correlation * x[:, None]).swapaxes(1, 2))
        gradients = np.triu(pull - self.drift[:, None])
        return np.einsum("oul,ol->ou", pull, x) / 2, _suffix_sums(self.drift * x), gradients

    def lower_bounds(self, x: Array) -> Array:
        """The objective at the largest feasible multiple of a positive x."""
        quadratic, linear, _ = self.constraints(x)
        return (self.direction * x).sum(axis=1) * (linear / quadratic).min(axis=1)

    def covariance(self, waits: Array) -> Array:
        """The covariance of the lines, each taken at its own time of ruin."""
        times = np.cumsum(waits, axis=1)
        return self.correlation * np.minimum(times[:, None], times[:, :, None])


def _improve(best: _Best, programmes: _Programmes) -> _Best:
    """The bounds after these orders have been seen too."""
    size = programmes.drift.shape[1]
    x = programmes.drift / size
    quadratic, linear, _ = programmes.constraints(x)
    # The inequalities kappa_U <= 0 and x >= 0 have these slacks, and the waits and overshoots as multipliers.
    slacks = np.hstack([linear - quadratic, x])
    multipliers = (programmes.direction * programmes.drift).sum(axis=1, keepdims=True) / slacks
    # Lines that fail together make many orders tie, and one x settles them all.
    lower = programmes.lower_bounds(best.x[programmes.lines])
    for _ in range(_MAX_STEPS):
        x, waits, overshoots = slacks[:, size:], multipliers[:, :size], multipliers[:, size:]
        covariance = programmes.covariance(waits)
        levels = programmes.direction + programmes.drift * np.cumsum(waits, axis=1) + overshoots
        uppers = (levels * _solve(covariance, levels)).sum(axis=1) / 2
        if uppers[leader := uppers.argmin()] < best.upper:
            best = best._replace(upper=uppers[leader], x=best.x.copy())
            best.x[programmes.lines[leader]] = x[leader]
        lower = np.maximum(lower, programmes.lower_bounds(x))
        live = lower < best.upper * (1 - _GAP)
        best = best._replace(lower=lower[~live].min(initial=best.lower))
        if not live.any():
            return best
        programmes = _Programmes(*(part[live] for part in programmes))
        lower = lower[live]
        slacks, multipliers = _newton_step(programmes, slacks[live], multipliers[live], covariance[live])
    return best._replace(lower=min(best.lower, lower.min()))


def _newton_step(
    programmes: _Programmes, slacks: Array, multipliers: Array, covariance: Array
) -> tuple[Array, Array]:
    """A step towards the point where each slack times its multiplier is a fraction of their present mean."""
    size = programmes.drift.shape[1]
    quadratic, linear, gradients = programmes.constraints(slacks[:, size:])
    violation = quadratic - linear + slacks[:, :size]
    products = slacks * multipliers
    mean = products.mean(axis=1, keepdims=True)
    # Far from the central path, aim at it before going on.
    target = mean * np.where(products.min(axis=1, keepdims=True) < 0.05 * mean, 0.5, 0.1)
    stiffness, aimed = multipliers / slacks, target / slacks
    matrix = covariance + gradients.swapaxes(1, 2) @ (stiffness[:, :size, None] * gradients)
    matrix[:, range(size), range(size)] += stiffness[:, size:]
    force = np.einsum("oul,ou->ol", gradients, aimed[:, :size] + stiffness[:, :size] * violation)
    move = _solve(matrix, programmes.direction - force + aimed[:, size:])
    slack_step = np.hstack([-violation - np.einsum("oul,ol->ou", gradients, move), move])
    multiplier_step = aimed - multipliers - stiffness * slack_step
    shrink = np.maximum(-slack_step / slacks, -multiplier_step / multipliers).max(axis=1, keepdims=True)
    share = 0.95 / np.maximum(shrink, 0.95)
    return slacks + share * slack_step, multipliers + share * multiplier_step


def _solve(matrices: Array, vectors: Array) -> Array:
    """Positive definite systems, equilibrated and kept just clear of singularity."""
    scale = np.einsum("oll->ol", matrices) ** -0.5
    balanced = matrices * scale[:, None] * scale[:, :, None] + 1e-15 * np.eye(scale.shape[1])
    return scale * np.linalg.solve(balanced, (scale * vectors)[..., None])[..., 0]


def _suffix_sums(terms: Array) -> Array:
    return np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1]
