"""Root finding with relative tolerances only, so that units never matter."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON, warn_inaccurate


def crossing(
    function: Callable[[float], float], guess: float, limit: float = math.inf, *, rtol: float = 4 * EPSILON
) -> float | None:
    """The point in (0, limit) where a function turns from negative to positive, or None.

    The search starts at `guess` and never evaluates at 0 or at `limit`, which may be a pole. An
    overflow counts as positive.
    """

    @cache
    def bounded(x: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            value = float(function(x))
        return value if value < 1e300 else 1e300

    low = high = min(guess, limit / 2)
    if bounded(low) > 0:
        while bounded(low := low / 4) > 0:
            high = low
            if low < 1e-280:
                return None
    else:
        while bounded(high := min(2 * high, (high + limit) / 2)) <= 0:
            low = high
            if high >= min(limit * (1 - 4 * EPSILON), 1e280):
                return None
    return float(optimize.brentq(bounded, low, high, xtol=1e-300, rtol=rtol, maxiter=500))


def newton(
    function: Callable[[Array, Array], tuple[Array, Array]], start: ArrayLike, floor: ArrayLike = -np.inf
) -> Array:
    """Real or complex roots with real part >= `floor`, one per entry of the flat array `start`.

    `function(x, index)` gives the residuals and slopes of the entries `index` at x. A step that
    does not lower the residual is halved, so the search converges wherever the slope has a
    positive real part.
    """
    root = np.array(start, np.result_type(np.asarray(start), float))
    lowest = np.broadcast_to(floor, root.shape)
    index = np.arange(root.size)
    residual, slope = function(root, index)
    step, share = residual / slope, np.ones(root.size)
    for _ in range(400):
        trial = root[index] - share * step
        trial += np.maximum(lowest[index] - trial.real, 0)
        # Convergence is quadratic, so after a step this small the error is rounding.
        done = np.abs(step) <= np.where(share < 1, 1e-7, 1e-10) * np.abs(trial)
        root[index[done]] = trial[done]
        index, trial, residual, step, share = (part[~done] for part in (index, trial, residual, step, share))
        if not index.size:
            return root
        new_residual, slope = function(trial, index)
        better = np.abs(new_residual) < np.abs(residual)
        root[index[better]] = trial[better]
        residual = np.where(better, new_residual, residual)
        step = np.where(better, new_residual / slope, step)
        share = np.where(better, 1.0, share / 2)
    warn_inaccurate(f"a root did not converge: Newton's step is still {np.abs(step).max():.1e}")
    return root
