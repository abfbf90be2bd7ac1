"""The exponential of a sub-generator, with relative accuracy in every entry."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.series import powers

_POISSON_TERMS = 20


def occupation(initial: Array, generator: Array, x: ArrayLike) -> Array:
    """The row `initial @ expm(generator * x)` for each x >= 0, along a new last axis.

    With nu the fastest rate, uniformisation covers the fraction of nu x and repeated squaring its
    whole part. No term is negative, so repeated eigenvalues and tiny results do no harm. The
    relative error is about nu x times the machine epsilon.
    """
    size, rate = len(generator), -generator.diagonal().min()
    steps = np.minimum(rate * np.asarray(x, float), 1e300)
    whole = np.floor(steps.ravel())
    fraction = steps.ravel() - whole

    jump = np.eye(size) + generator / rate
    inverse_factorials = 1 / special.factorial(np.arange(_POISSON_TERMS + min(size, 100)))
    rows, unit_step, power = [], np.zeros((size, size)), np.eye(size)
    for weight in inverse_factorials:
        rows.append(weight * (initial @ power))
        unit_step += weight / np.e * power
        power = power @ jump
    result = (np.array(rows).T @ powers(fraction, len(rows)).T) * np.exp(-fraction)

    while whole.any():
        if not unit_step.any():
            result[:, whole > 0] = 0
            break
        half = np.floor(whole / 2)
        result = np.where(whole > 2 * half, unit_step.T @ result, result)
        whole, unit_step = half, unit_step @ unit_step
    return result.T.reshape(*steps.shape, size)
