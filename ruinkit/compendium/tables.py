"""A column of a table, as stored data and as formatted cells. A single number is a column of one."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from ruinkit.compendium import markup, series
from ruinkit.compendium.series import Series
from ruinkit.simulation.estimate import Estimate

Cell = str | float | Estimate | None


def cells(name: str, column: Any) -> list[Cell]:
    """The entries of a column, row by row; an array of several dimensions is flattened."""
    if isinstance(column, Estimate):
        return [column[index] for index in np.ndindex(np.shape(column.value))]
    entries = column if isinstance(column, list | tuple) else np.ravel(column).tolist()
    return [_cell(name, entry) for entry in entries]


def _cell(name: str, entry: Any) -> Cell:
    if isinstance(entry, np.generic | np.ndarray) and entry.ndim == 0:
        entry = entry.item()
    if isinstance(entry, bool):
        return "yes" if entry else "no"
    if isinstance(entry, Real):
        return int(entry) if isinstance(entry, Integral) else float(entry)
    if entry is None or isinstance(entry, str) or (isinstance(entry, Estimate) and np.ndim(entry.value) == 0):
        return entry
    raise TypeError(f"{name} must hold real numbers, strings, estimates or None, got {entry!r:.60}")


def record(column: list[Cell], random: bool) -> Series:
    if random:
        return series.random([0.0 if isinstance(cell, str) else _limits(cell)[0] for cell in column])
    value, low, high = np.reshape([_limits(cell) for cell in column], (-1, 3)).T
    if paths := [cell.paths for cell in column if isinstance(cell, Estimate)]:
        errors: list[Any] = [cell.std_error if isinstance(cell, Estimate) else 0.0 for cell in column]
        stored = series.simulated(value, low, high, min(paths)) | {"std_error": series.encode(errors)}
    else:
        stored = series.computed(value=value)
    if any(isinstance(cell, str) for cell in column):
        stored["text"] = [cell if isinstance(cell, str) else None for cell in column]
        if np.isnan(value).all():
            stored["data"] = {}
    return stored


def _limits(cell: Cell) -> tuple[Any, Any, Any]:
    if isinstance(cell, Estimate):
        return (cell.value, *cell.interval(series.LEVEL))
    number = math.nan if cell is None or isinstance(cell, str) else cell
    return number, number, number


def show(column: list[Cell], spec: str | None) -> list[str]:
    """The cells as HTML. Without a format, estimates get the digits that their standard errors warrant."""
    errors = [float(cell.std_error) for cell in column if isinstance(cell, Estimate) and cell.std_error > 0]
    if spec is None and errors and 1e-5 < min(errors) <= max(errors) < min(10 * min(errors), 1):
        decimals = f".{1 - math.floor(math.log10(max(errors)))}f"  # the same for all, so that they align
        return [_show(cell, decimals if isinstance(cell, Estimate) else None) for cell in column]
    return [_show(cell, spec) for cell in column]


def _show(cell: Cell, spec: str | None) -> str:
    if isinstance(cell, str):
        return markup.inline(cell)
    if not isinstance(cell, Estimate):
        return _number(cell, spec or ("d" if isinstance(cell, int) else ".6g"))
    value, error = float(cell.value), float(cell.std_error)
    if value == 0 and (bound := cell.interval()[1]) > 0:
        return f"&lt; {_number(bound, '.2g')}"
    if not 0 < error < math.inf or not math.isfinite(value):
        return _number(value, spec or ".6g")
    if spec is not None:
        return f"{_number(value, spec)} ± {_number(error, spec if spec[-1] in 'f%' else '.2g')}"
    power = math.floor(math.log10(abs(value))) if 0 < abs(value) < 1e-3 else 0
    scale = 10.0**power
    digits = f".{min(max(1 - math.floor(math.log10(error / scale)), 0), 12)}f"
    pair = f"{_number(value / scale, digits)} ± {_number(error / scale, digits)}"
    return f"({pair})×10<sup>−{-power}</sup>" if power else pair


def _number(value: float | None, spec: str) -> str:
    if value is None or math.isnan(value):
        return "–"
    text = str(value).replace("inf", "∞") if math.isinf(value) else format(value, spec)
    return markup.inline(text).replace("-", "−")


def footnote(columns: Iterable[list[Cell]]) -> str:
    """How to read the estimates, if there are any."""
    estimates = [cell for column in columns for cell in column if isinstance(cell, Estimate)]
    if not estimates:
        return ""
    note = "Simulated values are given ± one standard error."
    if any(cell.value == 0 for cell in estimates):
        note += " Where no path scored, &lt; gives the upper end of the 95% interval."
    return f'<p class="rk-footnote">{note}</p>'
