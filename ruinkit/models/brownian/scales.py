"""The refusal of numbers whose sizes floating point cannot hold together."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def within_range(names: str) -> Iterator[None]:
    """Turn an overflow, or a division by what has underflowed, into an error that names the arguments."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            yield
    except ArithmeticError:
        raise ValueError(f"{names} are too far apart in size: the result overflows floating point") from None
