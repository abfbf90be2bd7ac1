"""The capital at which a ruin probability falls to a target."""

import math
from collections.abc import Callable

import numpy as np

from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.roots import crossing


def required_capital(
    ruin: Callable[[float, bool], Approximation], probability: float, guess: float, rtol: float
) -> float:
    """The least u with ruin(u) <= probability; `ruin(u, rough)` may save work when `rough` is true."""
    closest: list[tuple[float, Approximation]] = []

    def log_margin(u: float) -> float:
        for rough in (True, False):
            result = ruin(u, rough)
            margin = math.log(probability / max(result.value[0], 1e-305))
            if abs(margin) > 0.02 or not result.misses(rtol=rtol / 5).any():
                break
        closest.append((abs(margin), result))
        return margin

    if log_margin(0.0) >= 0:
        return 0.0
    # On this scale a power tail is reached in a few doublings, and is close to a straight line.
    found = crossing(lambda x: log_margin(guess * math.sinh(x)), 1.0, 300.0, rtol=rtol / 1000)
    if found is None:
        raise ValueError(f"no capital in floating-point range gives a ruin probability of {probability:g}")
    _, result = min(closest, key=lambda pair: pair[0])
    Approximation(np.array([probability]), result.error).checked("at the required capital, ruin", rtol=rtol)
    return guess * math.sinh(found)
