"""A series: the unit in which numbers, table columns and plotted data are stored and compared.

A series is a JSON object with a `kind`:

- "computed": `data` maps field names such as "x" and "value" to flat lists; `rtol` and `atol` apply.
- "simulated": the same, with `below` and `above`, the distances from each value to the ends of its
  confidence interval at `LEVEL`, and `paths`.
- "random": one draw, of which only the number of finite `points` is kept.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, real
from ruinkit.compendium.project import suggestion

Series = dict[str, Any]
# One tolerance for all series, or tolerances by label.
Tolerance = float | Mapping[str, float] | None

RTOL = 1e-7
# About 5.3 standard errors. Should another NumPy redraw ten thousand simulated points, one rebuild
# in a thousand raises a false alarm.
LEVEL = 1 - 1e-7


def encode(values: ArrayLike) -> list[Any]:
    """A flat list for strict JSON, in which "nan", "inf" and "-inf" are strings."""
    return [jsonable(value) for value in decode(values).tolist()]


def decode(values: ArrayLike) -> Array:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan).ravel()


def jsonable(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def computed(**fields: ArrayLike) -> Series:
    data = {field: encode(values) for field, values in fields.items()}
    return {"kind": "computed", "rtol": RTOL, "atol": 0.0, "data": data}


def simulated(value: Array, low: Array, high: Array, paths: int, **fields: ArrayLike) -> Series:
    with np.errstate(invalid="ignore"):
        below, above = encode(np.maximum(value - low, 0)), encode(np.maximum(high - value, 0))
    margins = {"kind": "simulated", "paths": int(paths), "below": below, "above": above}
    return computed(**fields, value=value) | margins


def random(values: ArrayLike) -> Series:
    return {"kind": "random", "points": int(np.isfinite(decode(values)).sum())}


def set_tolerances(labelled: Collection[tuple[str, Series]], **tolerances: Tolerance) -> None:
    """Override `rtol` or `atol`, of all series or of those with certain labels."""
    for name, tolerance in tolerances.items():
        if isinstance(tolerance, Mapping):
            require_known(name, tolerance, [label for label, _ in labelled])
        for label, series in labelled:
            chosen = tolerance.get(label) if isinstance(tolerance, Mapping) else tolerance
            if chosen is not None and series["kind"] != "random":
                series[name] = real(name, chosen, at_least=0)


def require_known(option: str, labels: Collection[str], known: Collection[str]) -> None:
    for label in labels:
        if label not in known:
            raise ValueError(f"{option} names {label!r}, which is not there{suggestion(label, known)}")


def allowance(gap: Array, first: tuple[Any, Any], second: tuple[Any, Any]) -> Array:
    """How large sampling error can make `gap`, the first value less the second.

    Each pair holds the distances to the lower and upper ends of a confidence interval. The two that face
    each other add in quadrature (Newcombe's rule), which stays honest for skewed intervals and zero hits.
    """
    return np.where(np.real(gap) > 0, np.hypot(first[0], second[1]), np.hypot(first[1], second[0]))
