"""The capitals at which a ruin probability falls to its targets."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import Approximation

# Closer than this to its target, in logarithms, a probability is worked out in full.
_CLOSE = 0.02


def required_capital(
    ruin: Callable[[Array, Array, bool], Approximation], targets: Array, guess: Array, rtol: float
) -> Array:
    """For each target, the least u with ruin(u) <= target. All are sought together, as points of one curve.

    `ruin(u, at, rough)` serves the targets with indices `at`, and may save work when `rough` is true.
    """
    closest, errors = np.full(targets.size, np.inf), np.zeros(targets.size)

    def log_margin(x: Array, at: Array) -> Array:
        # On this scale a power tail is reached in a few doublings, and is close to a straight line.
        u, wanted = guess[at] * np.sinh(x), targets[at]
        rough = bool(closest[at].max(initial=0) > _CLOSE / 10)
        result = ruin(u, at, rough)
        close = np.abs(result.value - wanted) < _CLOSE * wanted
        if rough and (redo := np.flatnonzero(close & result.misses(rtol=rtol / 5))).size:
            result.put(redo, ruin(u[redo], at[redo], False))
        # The offset lets a ruin probability that falls in steps meet a target that equals one of them.
        margin = np.log(wanted / np.maximum(result.value, 1e-305)) + 1e-13
        nearer = np.abs(margin) < closest[at]
        closest[at[nearer]], errors[at[nearer]] = np.abs(margin[nearer]), result.error[nearer]
        # Further steps would chase the solver's own error.
        noise = np.minimum(result.error / wanted, 1e-4)
        return np.where((np.abs(margin) < noise / 10) & (noise > 1e-9), 0.0, margin)

    low, high = np.zeros((2, targets.size))
    sought = pending = np.flatnonzero(log_margin(low, np.arange(targets.size)) < 0)
    while pending.size:
        if high[pending[0]] > 500:
            raise ValueError(
                f"no capital below 1e200 claims gives a ruin probability of {targets[pending[0]]:g}"
            )
        low[pending], high[pending] = high[pending], np.maximum(2 * high[pending], 1)
        pending = pending[log_margin(high[pending], pending) < 0]
    if sought.size:
        bracket = low[sought], high[sought]
        found = elementwise.find_root(log_margin, bracket, args=(sought,), tolerances={"xrtol": rtol / 1000})
        high[sought] = np.where(found.f_x < 0, np.maximum(*found.bracket), found.x)
        Approximation(targets[sought], errors[sought]).checked("at the required capital, ruin", rtol=rtol)
    return guess * np.sinh(high)
