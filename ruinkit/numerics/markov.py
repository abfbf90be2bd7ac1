"""The exponential of a sub-generator, with relative accuracy in every entry."""

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.numerics.series import powers

_POISSON_TERMS = 18


def occupation(initial: Array, generator: Array, x: ArrayLike) -> Array:
    """The row `initial @ expm(generator * x)` for each x >= 0, along a new last axis.

    With nu the fastest rate, uniformisation covers the fraction of nu x and repeated squaring its
    whole part. No term is negative, so repeated eigenvalues and tiny results do no harm. The
    relative error is about nu x times the machine epsilon.
    """
    size, rate = len(generator), -generator.diagonal().min()
    steps = np.minimum(rate * np.asarray(x, float), 2.0**62)
    whole = steps.ravel().astype(np.int64)
    fraction = steps.ravel() - whole

    # Far corners of a long chain need more terms for their relative accuracy.
    terms = _matrix_powers(np.eye(size) + generator / rate, _POISSON_TERMS + min(size, 100))
    terms[1:] /= np.cumprod(np.arange(1.0, len(terms)))[:, None, None]
    unit_step = terms.sum(axis=0) / np.e
    result = ((initial @ terms).T @ powers(fraction, len(terms)).T) * np.exp(-fraction)

    most = int(whole.max(initial=0))
    if size <= 4 and most <= whole.size:
        # Many points on a small chain: looking each power up is quicker than squaring.
        table = _matrix_powers(unit_step, most + 1).transpose(1, 2, 0).copy()
        result = (result[:, None] * table.take(whole, axis=2)).sum(axis=0)
    else:
        for bit in range(most.bit_length()):
            result = np.where(whole & (1 << bit), unit_step.T @ result, result)
            unit_step = unit_step @ unit_step
    return result.T.reshape(*steps.shape, size)


def _matrix_powers(matrix: Array, count: int) -> Array:
    table = np.empty((count, *matrix.shape))
    table[0], filled = np.eye(len(matrix)), 1
    while filled < count:
        added = min(filled, count - filled)
        table[filled : filled + added] = (table[:added].reshape(-1, len(matrix)) @ matrix).reshape(
            -1, *matrix.shape
        )
        matrix, filled = matrix @ matrix, filled + added
    return table
