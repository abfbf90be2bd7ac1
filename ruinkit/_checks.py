"""Validation of public arguments, and the scalar-or-array convention for results."""

import math
import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Values = float | Array

# Arguments are copied at their broadcast size, and this many values take 800 MB.
MAX_VALUES = 10**8


def reals(
    name: str,
    value: ArrayLike,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    infinite: bool = False,
) -> Array:
    """`value` as a float array of any shape, or an error that names it and its range."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise TypeError(f"{name} must be numbers in a rectangular array, got {value!r:.60}") from None
    if raw.dtype.kind not in "iuf" and not (raw.dtype == object and all(map(_is_real, raw.flat))):
        raise TypeError(f"{name} must be a real number or an array of them, got {value!r:.60}")
    try:
        array = raw.astype(float)
    except OverflowError:
        raise ValueError(f"{name} must be within the range of a float, 1.8e308") from None
    valid = ~np.isnan(array) if infinite else np.isfinite(array)
    limits = []
    for sign, limit, holds in (
        (">", above, np.greater),
        (">=", at_least, np.greater_equal),
        ("<", below, np.less),
        ("<=", at_most, np.less_equal),
    ):
        if limit is not None:
            valid = valid & holds(array, limit)
            limits.append(f"{sign} {limit:g}")
    if not valid.all():
        allowed = " and ".join(limits if infinite else ["finite", *limits]) or "a number"
        raise ValueError(f"{name} must be {allowed}, got {array[~valid].flat[0]:g}")
    return array


def real(name: str, value: Any, **limits: Any) -> float:
    """One number; the limits are those of `reals`."""
    if not _is_real(value) and not (isinstance(value, np.ndarray) and value.ndim == 0):
        raise TypeError(f"{name} must be a real number, got {value!r:.60}")
    return float(reals(name, value, **limits))


def vector(name: str, value: Any, *, length: int | None = None, **limits: Any) -> tuple[float, ...]:
    """A non-empty sequence of numbers as a tuple; the limits are those of `reals`."""
    array = reals(name, value, **limits)
    if array.ndim != 1 or array.size == 0 or length not in (None, array.size):
        raise ValueError(f"{name} must be a sequence of {length or 'one or more'} numbers, got {value!r:.60}")
    return tuple(array.tolist())


def observations(name: str, value: Any) -> Array:
    """Amounts >= 0 that make up a sample. Converting a masked array would bring its hidden entries back."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; pass {name}.compressed() to leave them out")
    return reals(name, value, at_least=0)


def probabilities(name: str, value: Any) -> tuple[float, ...]:
    """Weights that sum to 1, up to rounding in the tenth decimal."""
    weights = vector(name, value, at_least=0)
    total = math.fsum(weights)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{name} must sum to 1, got a sum of {total:.12g}")
    return weights if abs(total - 1) < 1e-15 else tuple(weight / total for weight in weights)


def integer(name: str, value: Any, *, at_least: int, at_most: float = math.inf) -> int:
    """A whole number; 1e6 counts as one."""
    number = real(name, value)
    if not (number.is_integer() and at_least <= number <= at_most):
        allowed = f">= {at_least}" if at_most == math.inf else f"from {at_least} to {at_most:g}"
        raise ValueError(f"{name} must be a whole number {allowed}, got {value!r}")
    return int(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r:.60}")
    return value


def broadcast(**arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape of named arguments, and each of them flattened to it."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"these shapes do not broadcast together: {shapes}") from None
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{', '.join(arrays)} broadcast to {math.prod(shape):.0e} values; the limit is {MAX_VALUES:.0e}"
        )
    return shape, [np.broadcast_to(array, shape).flatten() for array in arrays.values()]


def non_negative(**named: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    """`broadcast`, for arguments that must be >= 0. Only a `horizon` may be infinite."""
    return broadcast(
        **{name: reals(name, value, at_least=0, infinite=name == "horizon") for name, value in named.items()}
    )


@contextmanager
def within_range(names: str, numpy: Literal["raise", "ignore"] = "raise") -> Iterator[None]:
    """Turn an overflow, or a division by what has underflowed, into an error that names the arguments.

    A solver whose error estimate shows what overflows have spoilt may `"ignore"` those inside NumPy.
    """
    try:
        with np.errstate(over=numpy, divide=numpy, invalid=numpy):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise ValueError(f"{names} are too far apart in size: the result overflows floating point") from None


def shaped(values: ArrayLike, shape: tuple[int, ...]) -> Any:
    """Flat results in the shape of the arguments: a float for scalars."""
    array = np.reshape(values, shape)
    return array.item() if shape == () else array


def store(instance: object, **fields: object) -> None:
    """Put validated values into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
