"""Ruin of the pair, where the two lines' own probabilities leave no room for the correlation to matter.

If neither line is ruined with the probability S, then "or" is 1 - S and "both" is psi_1 + psi_2 - 1 + S.
So the answer is known to rounding if one line is all but safe, or if S is all but 0. These are the
extremes at which the wedge would overflow or need countless images.
"""

import math

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON


@np.errstate(all="ignore")
def ruin_probability(rho: float, u: Array, drift: Array, kind: str, horizons: Array) -> Array:
    """The probability for each column of capitals in units of the volatilities, or NaN where it is open."""
    drift, root = drift[:, None], np.sqrt(horizons)
    gain = np.maximum(drift, 0)
    start, shift, ever = u / root, drift * root, np.exp(-2 * u * gain)
    reflected = np.where(
        start > shift,
        np.exp(-((start + shift) ** 2) / 2) * special.erfcx((start - shift) / math.sqrt(2)) / 2,
        ever * special.ndtr(shift - start),
    )
    alone = np.where(root < math.inf, special.ndtr(-start - shift) + reflected, ever)
    # 1 - alone is too coarse to show that a survival is negligible beside a tiny probability of ruin.
    survival = np.fmin(2 * u * gain + start, special.ndtr(start + shift))
    alone[u == 0], survival[u == 0] = 1, 0
    safer, riskier, neither = alone.min(axis=0), alone.max(axis=0), survival.min(axis=0)
    if kind == "sim":
        return np.select([safer == 0, ~u.any(axis=0)], [0, 1], np.nan)

    # Opposed lines with little capital start in a narrow strip. At rho = -0.99 the Bessel series has S
    # below 1e-30, and by Slepian's inequality S only falls with rho.
    narrow = (rho <= -0.99) & (u.sum(axis=0) * (gain.sum() + 1 / root) < 0.01)
    if kind == "or":
        return np.select([narrow | (neither <= EPSILON), safer <= EPSILON * riskier], [1, riskier], np.nan)
    both = safer - np.minimum(1 - riskier, neither)
    return np.select([safer == 0, narrow | (neither <= EPSILON * safer)], [0, both], np.nan)


@np.errstate(all="ignore")
def rounding_error(probability: Array, u: Array, drift: Array, horizons: Array) -> Array:
    """A large capital that a negative drift all but uses up by the horizon leaves a rounded remainder."""
    root = np.sqrt(horizons)
    shift = drift[:, None] * root
    left, blur = u / root + shift, -EPSILON * shift
    error = np.where(blur > 1, 1, probability * blur * (1 + np.maximum(left, 0)))
    return np.where((blur > 0) & (np.abs(left) < 39 + blur), error, 0).max(axis=0)
