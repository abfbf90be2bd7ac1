"""Values that carry their estimated error, and the warning when that error is too large."""

import math
import sys
import warnings
from types import FrameType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array

EPSILON = float(np.finfo(float).eps)
# exp(-x) is 0 in floating point beyond this.
UNDERFLOW_EXPONENT = 745.0
# The package, and the modules whose decorators and root finders stand between its own calls.
_NOT_THE_CALLER = ("ruinkit.", "contextlib", "functools", "numpy.", "scipy.")


class AccuracyWarning(UserWarning):
    """A result may be less accurate than documented. The message gives the estimated error.

    To stop at such a result, make the warning an error:

    >>> import warnings
    >>> warnings.simplefilter("error", AccuracyWarning)
    """


class Approximation(NamedTuple):
    """Computed values with an estimate of the absolute error of each."""

    value: Array
    error: Array

    @classmethod
    def exact(cls, value: ArrayLike) -> "Approximation":
        return cls(np.array(value, float), np.zeros(np.shape(value)))

    def put(self, where: Array, other: "Approximation") -> None:
        """Overwrite the entries `where`."""
        self.value[where], self.error[where] = other

    def improve(self, where: Array, other: "Approximation") -> None:
        """Overwrite those of the entries with indices `where` for which `other` is more accurate."""
        better = other.error < np.nan_to_num(self.error[where], nan=np.inf)
        self.value[where[better]], self.error[where[better]] = other.value[better], other.error[better]

    def misses(self, *, rtol: ArrayLike = 0.0, atol: ArrayLike = 0.0) -> Array:
        """Where the error exceeds the tolerance or is unknown. Underflow to zero is no miss."""
        return ~(self.error <= np.add(atol, np.multiply(rtol, np.abs(self.value))) + 1e-300)

    def checked(self, quantity: str, *, rtol: float = 0.0, atol: float = 0.0, advice: str = "") -> Array:
        """The values, with a warning if any of them misses the tolerance."""
        missed = self.misses(rtol=rtol, atol=atol)
        if missed.any():
            value, error = self.value[missed], self.error[missed]
            worst = np.argmax(error / (atol + rtol * np.abs(value) + 1e-300))
            target = f"{rtol:g} relative" if rtol else f"{atol:g} absolute"
            count = f" ({missed.sum()} of {missed.size} values miss it)" if missed.size > 1 else ""
            warn_inaccurate(
                f"{quantity} {value[worst]:.9g} has an estimated error of {error[worst]:.1e}; "
                f"the documented accuracy is {target}{count}. {advice}".rstrip()
            )
        return self.value


def difference(first: float, second: float) -> float:
    """first - second, or exactly 0 if that is at rounding level."""
    return 0.0 if math.isclose(first, second, rel_tol=4 * EPSILON) else first - second


def warn_inaccurate(message: str) -> None:
    """Emit an `AccuracyWarning` that points at the first caller outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_NOT_THE_CALLER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
