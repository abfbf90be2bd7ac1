"""Splitting a function on the imaginary axis into parts analytic on either side.

If g is the logarithm of a function without zeros, the exponentials of the two parts are its
Wiener-Hopf factors. Cauchy's integral

    C(z) = (1 / 2 pi) * integral over real y of g(iy) / (z - iy)

is the plus part for Re z > 0, and minus the minus part for Re z < 0; both vanish at infinity. Across
the axis they continue as plus = g - minus. Panels that grow geometrically follow g over many decades,
which absorbs a fractional power at 0. A g that oscillates for ever must be faded into a smooth one by
the caller (see `inversion.fade`), well above every |z| that is needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.numerics.panels import Panels


@dataclass(frozen=True, eq=False)
class Splitting:
    """g(iy) for y > 0, where g is real on the real axis and vanishes at infinity."""

    panels: Panels

    @classmethod
    def of(
        cls,
        on_axis: Callable[[Array], Array],
        lowest: float,
        highest: float,
        *,
        edges: ArrayLike = (),
        atol: float = 1e-12,
        max_panels: int = 4000,
    ) -> "Splitting":
        """Fit y -> g(iy), which is constant below `lowest` and negligible above `highest`."""
        graded = lowest * 4.0 ** np.arange(math.ceil(math.log(highest / lowest, 4)) + 1)
        bounds = np.union1d(np.append(0.0, graded), edges)
        return cls(Panels.fit(on_axis, bounds, _tolerance(atol), max_depth=30, max_panels=max_panels))

    @property
    def error(self) -> float:
        """An estimate of the absolute error in either part, away from the axis."""
        edges = self.panels.edges
        return float(self.panels.errors[1:] @ (np.diff(edges) / edges[1:])[1:]) / self.panels.order

    def cauchy(self, z: ArrayLike) -> Array:
        """C(z), for finite z off the imaginary axis."""
        points = np.asarray(z, complex)
        upper = 1j * self.panels.cauchy(-1j * points)
        lower = 1j * self.panels.cauchy(-1j * points.conj()) if points.imag.any() else upper
        return (upper + lower.conj()) / (2 * math.pi)

    def plus_at_zero(self, at_zero: float) -> float:
        """The limit of the plus part at 0, given g(0). The minus part has the rest of g(0)."""
        heights, weights = self.panels.rule
        return at_zero / 2 - float((self.panels.values.imag / heights * weights)[1:].sum()) / math.pi


def _tolerance(atol: float) -> Callable[[Array, Array, Array], Array]:
    # A narrow panel weighs little in the integral; the first one is below notice.
    return lambda size, low, high: np.where(low > 0, atol * np.sqrt(high / (high - low)), np.inf)
