"""What callers of the one-line solvers are told: the documented accuracy, warnings and refusals."""

from typing import Any

import numpy as np

from ruinkit._checks import Array, shaped, within_range
from ruinkit.laws import Law
from ruinkit.numerics.accuracy import Approximation


def documented_accuracy(*laws: Law | None) -> float:
    """The relative error beyond which a one-line result comes with a warning."""
    rational = all(law is None or law.erlang_mixture or law.phase_type for law in laws)
    return 1e-9 if rational else 1e-6


def require_numbers(quantity: str, values: Array) -> None:
    if np.isnan(values).any():
        raise ValueError(
            f"{quantity} is beyond floating point: the model and the arguments differ too much in size"
        )


def reported(
    quantity: str, result: Approximation, claims: Law | None, shape: tuple[int, ...], most: float = 1
) -> Any:
    """The values for the caller, with a warning if they miss the documented accuracy."""
    if result.misses(rtol=1e-9).any():
        require_numbers(quantity, result.value)
        result.checked(quantity, rtol=documented_accuracy(claims))
    return shaped(np.clip(result.value, 0, most) + 0.0, shape)


# Sizes far apart overflow on the way. What that spoils shows in a value's error, or is refused as NaN.
overflow_allowed = within_range("the model's parameters and the arguments", numpy="ignore")


def missing_moments(claims: Law) -> str:
    """Why claims with net profit have no adjustment coefficient."""
    if claims.decay_rate == 0:
        return f"{claims!r} is heavy-tailed, so it has no exponential moment"
    return f"the exponential moments of {claims!r} end at {claims.decay_rate:g}, short of Lundberg's root"
