"""The correlation of the two lines' all-time largest losses.

The wedge's survival probability is their joint distribution function. Its Laplace transform is
elementary, and the term of second order gives, with q = mu2/mu1 and the angles of `wedge.py`,

    corr = q (2 rho - q) + sin(beta)^2 (nu^2 G(nu alpha) - G(alpha)),    G(y) = 1/sin(y)^2 - 1/y^2 - 1/3.

With the lines labelled so that q <= 1, both arguments of G are at most pi/2. Its power series then
converges like 4^-n, and nothing large cancels however unlike the drifts are.
"""

import math

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.models.brownian.plane import Plane


def correlation(plane: Plane, drift: Array) -> float:
    ratio = drift.min() / drift.max()
    alpha = math.atan2(ratio, plane.abscissa(np.array([1.0, ratio])))
    nu = math.pi / plane.opening
    wedge_part = nu**2 * _cosecant_remainder(nu * alpha) - _cosecant_remainder(alpha)
    return float(ratio * (2 * plane.correlation - ratio) + plane.sine**2 * wedge_part)


def _cosecant_remainder(y: float) -> float:
    n = np.arange(2, 34)
    return 2 / math.pi**2 * ((2 * n - 1) * special.zeta(2 * n)) @ (y / math.pi) ** (2 * n - 2)
