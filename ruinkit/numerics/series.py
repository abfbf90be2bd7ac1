"""Power series, and quotients whose singularity is removable."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinkit._checks import Array


def powers(x: ArrayLike, count: int) -> Array:
    """1, x, ..., x^(count - 1) along a new last axis."""
    base = np.asarray(x)
    table = np.empty((count, *base.shape), np.result_type(base, float))
    table[0] = 1
    filled = 1
    while filled < count:
        added = min(filled, count - filled)
        np.multiply(table[:added], table[filled - 1] * base, out=table[filled : filled + added])
        filled += added
    return table.transpose(*range(1, table.ndim), 0)


def exprel(z: ArrayLike) -> Array:
    """(exp(z) - 1)/z, accurate near 0. SciPy's version takes real arguments only."""
    argument = np.asarray(z)
    tiny = np.abs(argument) < 1e-17
    return np.where(tiny, 1.0, special.expm1(argument) / np.where(tiny, 1.0, argument))


def circle_mean(
    function: Callable[[Array], Array], centre: ArrayLike, radius: ArrayLike, points: int = 16
) -> Array:
    """An analytic function at `centre`, as its mean over a circle: the way past 0/0.

    The function gets the circle along a new last axis, with no point level with the centre. The
    error is (radius/distance)^points, where distance is that of the nearest true singularity.
    """
    turns = np.exp(2j * np.pi * (np.arange(points) + 0.5) / points)
    return function(np.asarray(centre)[..., None] + np.asarray(radius)[..., None] * turns).mean(axis=-1)
