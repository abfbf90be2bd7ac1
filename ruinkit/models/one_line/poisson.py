"""Ruin under Poisson arrivals, for finite and infinite horizons in one array."""

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import finite_horizon, infinite_horizon
from ruinkit.models.one_line.reporting import documented_accuracy, overflow_allowed
from ruinkit.numerics.accuracy import Approximation


@overflow_allowed
def ruin_probability(
    exponent: LaplaceExponent, u: Array, horizon: Array, rough: bool = False
) -> Approximation:
    """psi(u, T) for flat and valid arguments. If `rough`, three digits will do for a finite horizon."""
    endless = np.isinf(horizon)
    if endless.all():
        return infinite_horizon.ruin_probability(exponent, u)
    result = Approximation.exact((u == 0) & (exponent.volatility > 0))
    if endless.any():
        result.put(endless, infinite_horizon.ruin_probability(exponent, u[endless]))
    if (finite := ~endless & (horizon > 0)).any():
        rtol = 1e-3 if rough else documented_accuracy(exponent.claims) / 5
        result.put(finite, finite_horizon.ruin_probability(exponent, u[finite], horizon[finite], rtol))
    return result
