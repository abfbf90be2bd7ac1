"""Moments of the six quantities at ruin, given that both lines are ruined: by derivatives, and from paths.

The logarithm of a Gerber-Shiu function generates cumulants. Its weights cannot be negative, so the
derivatives at 0 are one-sided differences, good to about three digits. `scales` names the weights to
differentiate in ("discount", "undershoot", "overshoot"), each with a typical size of its quantity.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.ordered_claims.simulate import Ruins
from ruinkit.simulation.estimate import Estimate

_STEP = 4e-4


def means(function: Callable[..., Any], scales: Mapping[str, float]) -> Array:
    """A row for each weight, with the means of line 1 and line 2, each shaped like the function's values."""
    at_zero = function()
    return np.array(
        [
            [np.log(at_zero / function(**{name: step})) * scale / _STEP for step in np.eye(2) * _STEP / scale]
            for name, scale in scales.items()
        ]
    )


def means_and_correlations(function: Callable[..., float], scales: Mapping[str, float]) -> Array:
    """A row for each weight: the mean of line 1, the mean of line 2, and their correlation."""
    at_zero, rows = function(), []
    for name, scale in scales.items():
        step = _STEP / scale
        steps = step * np.array([[1, 0], [0, 1], [2, 0], [0, 2], [1, 1]])
        logs = np.log([function(**{name: weights}) / at_zero for weights in steps])
        one, two = logs[:2], logs[2:4]
        correlation = (logs[4] - one.sum()) / np.sqrt((two - 2 * one).prod())
        rows.append([*(two - 4 * one) / (2 * step), correlation])
    return np.array(rows)


def from_paths(ruins: Ruins, *, groups: Array | None = None) -> Estimate:
    """The table of `means_and_correlations` for all three weights; with `groups`, one for each label."""
    both = np.isfinite(ruins.times).all(axis=1)
    masks = [both] if groups is None else [both & (groups == label) for label in np.unique(groups)]
    if (fewest := min(int(mask.sum()) for mask in masks)) < 30:
        raise ValueError(f"only {fewest} paths ruin both lines; moments need more paths")
    scores = [np.array([_scores(quantity[mask]) for quantity in ruins]) for mask in masks]
    value = np.array([part.mean(axis=-1) for part in scores])
    error = np.array([part.std(axis=-1, ddof=1) / np.sqrt(part.shape[-1]) for part in scores])
    estimate = Estimate(value, error, fewest)
    return estimate[0] if groups is None else estimate


def _scores(pairs: Array) -> Array:
    """Three rows whose means are the two means and the correlation, and whose spreads give their errors."""
    x, y = ((pairs - pairs.mean(axis=0)) / pairs.std(axis=0)).T
    correlation = np.mean(x * y)
    return np.array([*pairs.T, x * y + correlation * (1 - (x * x + y * y) / 2)])
