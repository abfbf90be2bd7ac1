"""A law's transform on the large grids s - z that two-line solvers need, for z on a vertical line.

Closed forms are simply evaluated. A transform that needs quadrature is interpolated along the line, and a
sum over many atoms factorises into a matrix product.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.numerical import NumericalLaw
from ruinkit.numerics.panels import Panels

MAX_ATOMS = 10_000
LARGE_GRID = 1000
_WORTH_A_LINE = 200
_FIT_ERROR = 1e-13


def law_complement(law: Law, s: Any) -> Any:
    """1 - E exp(-s X), with relative accuracy near s = 0."""
    if np.iscomplexobj(s) and not isinstance(law, NumericalLaw) and (count := law.atoms[0].size) > 1:
        if count > MAX_ATOMS and np.abs(s).max(initial=0) * law.support[1] > 100 * MAX_ATOMS:
            raise ValueError(f"{law!r} has {count} distinct values; round them to at most {MAX_ATOMS}")
        if np.ndim(s) == 2 and min(s.shape) > 4 and _is_outer_sum(s):
            return _over_atoms(law, s)
    if (
        np.iscomplexobj(s)
        and np.size(s) > LARGE_GRID
        and isinstance(law, NumericalLaw)
        and not law.kinks.size
    ):
        return s * _interpolated(law, s)
    if law.mean() == np.inf:
        return s * law.tail_transform(np.where(s == 0, 1 / law.typical_size, s))
    return s * law.tail_transform(s)


def _is_outer_sum(s: Array) -> bool:
    rest = s - s[:, :1] - (s[:1] - s[0, 0])
    return bool((np.abs(rest) <= 1e-14 * (np.abs(s) + np.abs(s[:, :1]).max())).all())


def _over_atoms(law: Law, s: Array) -> Array:
    points, masses = law.atoms
    result = np.ones(s.shape, complex)
    for start in range(0, points.size, 256):
        x, weights = points[start : start + 256], masses[start : start + 256]
        result -= (weights * np.exp(-np.outer(s[:, 0], x))) @ np.exp(-np.outer(x, s[0] - s[0, 0]))
    small = np.abs(s) * points[-1] < 0.25
    result[small] = s[small] * law.tail_transform(s[small])
    return result


def _interpolated(law: Law, s: Array) -> Array:
    """The tail transform at many points near a few vertical lines, from polynomials along those lines."""
    points, size = s.ravel(), law.typical_size
    result, pending = np.empty_like(points), np.arange(points.size)
    while pending.size > _WORTH_A_LINE:
        part = points[pending]
        heights, middle = np.abs(part.imag), np.quantile(part.real, 0.5, method="lower")
        # Rounding the line and its length lets later calls use the same fit.
        fraction, power = math.frexp(middle)
        abscissa = math.ldexp(math.ceil(16 * fraction) / 16, power)
        panels = _along_line(law, abscissa, math.ceil(math.log10(2 + heights.max() * size) / 3))
        panel, position = panels.locate(heights)
        position = position + 2j * (abscissa - part.real) / np.diff(panels.edges)[panel]
        resolved = panels.errors <= _FIT_ERROR * np.abs(panels.values).max(axis=1)
        # Within this ellipse around its panel, a polynomial's error grows at most a hundredfold.
        near = np.flatnonzero(resolved[panel] & (np.abs(position - 1) + np.abs(position + 1) < 2.04))
        values = legendre.legval(position[near], panels.coefficients.T[:, panel[near]], tensor=False)
        result[pending[near]] = np.where(part.imag[near] < 0, values.conj(), values)
        pending = np.delete(pending, near)
        if near.size < _WORTH_A_LINE / 4:
            break
    result[pending] = law.tail_transform(points[pending])
    return result.reshape(s.shape)


@lru_cache(maxsize=256)
def _along_line(law: Law, abscissa: float, thousands: int) -> Panels:
    """The tail transform as a function of height, up to 1000^thousands over the law's size."""
    edges = np.append(0, np.geomspace(1, 1000.0**thousands, 7 * thousands + 1)) / law.typical_size
    return Panels.fit(
        lambda height: law.tail_transform(abscissa + 1j * height),
        edges,
        lambda size, *_: _FIT_ERROR * size,
        max_panels=100,
    )
