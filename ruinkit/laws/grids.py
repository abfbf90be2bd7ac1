"""A law's transform on the large grids s - z that two-line solvers need, for z on a vertical line.

Closed forms are simply evaluated. A transform that needs quadrature is interpolated along the line, and a
sum over many atoms factorises into a matrix product.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.numerical import NumericalLaw
from ruinkit.numerics.panels import Panels

MAX_ATOMS = 10_000
LARGE_GRID = 2000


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
        return s * _interpolated(law.tail_transform, s)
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


def _interpolated(transform: Callable[[Array], Array], s: Array) -> Array:
    """A costly transform at many points on or near a vertical line, from polynomials along that line."""
    abscissa, heights = np.median(s.real), np.abs(s.imag)
    if not 0 < (low := np.quantile(heights, 0.05)) < 0.9 * heights.max():
        return transform(s)
    edges = np.append(0, np.geomspace(low, heights.max(), 32))
    panels = Panels.fit(
        lambda height: transform(abscissa + 1j * height), edges, lambda size, *_: 1e-13 * size, max_panels=100
    )
    panel, position = panels.locate(heights)
    position = position + 2j * (abscissa - s.real) / np.diff(panels.edges)[panel]
    resolved = panels.errors <= 1e-13 * np.abs(panels.values).max(axis=1)
    # Within this ellipse around its panel, a polynomial's error grows at most a hundredfold.
    near = resolved[panel] & (np.abs(position - 1) + np.abs(position + 1) < 2.04)
    result = np.empty_like(s)
    for k in np.unique(panel[near]):
        at = near & (panel == k)
        result[at] = legendre.legval(position[at], panels.coefficients[k])
    np.conjugate(result, out=result, where=near & (s.imag < 0))
    result[~near] = transform(s[~near])
    return result
