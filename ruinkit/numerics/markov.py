"""The exponential of a sub-generator, with relative accuracy in every entry."""

import numpy as np
from numpy.typing import ArrayLike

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

    # Far corners of a long chain need more terms for their relative accuracy.
    terms = np.empty((_POISSON_TERMS + min(size, 100), size, size))
    terms[0], filled = np.eye(size), 1
    power = terms[0] + generator / rate
    while filled < len(terms):
        added = min(filled, len(terms) - filled)
        np.matmul(terms[:added], power, out=terms[filled : filled + added])
        power, filled = power @ power, filled + added
    terms[1:] /= np.cumprod(np.arange(1.0, len(terms)))[:, None, None]
    unit_step = terms.sum(axis=0) / np.e
    result = ((initial @ terms).T @ powers(fraction, len(terms)).T) * np.exp(-fraction)

    while whole.any():
        if not unit_step.any():
            result[:, whole > 0] = 0
            break
        half = np.floor(whole / 2)
        result = np.where(whole > 2 * half, unit_step.T @ result, result)
        whole, unit_step = half, unit_step @ unit_step
    return result.T.reshape(*steps.shape, size)
