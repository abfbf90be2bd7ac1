"""Claims from a file. Every row below the header becomes a claim, is reported as skipped, or is an error."""

import math
import os
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from ruinkit._checks import Array, choice
from ruinkit.claims import amounts, dates, files, messages, totals
from ruinkit.claims.files import Table, is_value
from ruinkit.claims.layout import Layout, cell_at, is_unit, same_name
from ruinkit.claims.messages import listed, quoted

DAYS_PER_YEAR = 365.25


class Skipped(NamedTuple):
    """A row that is not counted as a claim, numbered as an editor or a spreadsheet shows it."""

    row: int
    reason: str

    def __str__(self) -> str:
        return f"row {self.row}: {self.reason}"


@dataclass(frozen=True, eq=False, repr=False)
class Claims:
    """The `amounts` in a file, in its order, with their `dates` (or None) and the rows that were `skipped`.

    `column` is the header of the amounts. NumPy, `Empirical` and `fit` take the object for its amounts.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.csv")
    ...     _ = path.write_text("Loss\\n12.5\\n80")
    ...     read_claims(path)
    Claims(<2 amounts in 'Loss', mean 46.25, no dates, 0 rows skipped>)
    """

    amounts: Array
    dates: Array | None
    skipped: tuple[Skipped, ...]
    column: str

    @property
    def intensity(self) -> float | None:
        """Claims per year of 365.25 days: one over the mean wait. None without two different dates."""
        days = 0 if self.dates is None else int(np.ptp(self.dates.astype(int)))
        return (len(self) - 1) * DAYS_PER_YEAR / days if days else None

    def __len__(self) -> int:
        return self.amounts.size

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.amounts, dtype, copy=copy)

    def __repr__(self) -> str:
        period = "no dates" if self.dates is None else f"{self.dates.min()} to {self.dates.max()}"
        return (
            f"Claims(<{len(self)} amounts in {quoted(self.column)}, mean {self.amounts.mean():.6g}, "
            f"{period}, {len(self.skipped)} rows skipped>)"
        )


def read_claims(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    date_column: str | int | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    skip_invalid: bool = False,
) -> Claims:
    """Read one claim per row from a CSV, TSV, text or xlsx file of up to 200 MB and two million rows.

    The result has the `amounts`, their `dates`, and the `intensity` in claims per year. It can be passed
    to `Empirical` and `fit`.

    The encoding, delimiter, header, columns, decimal mark and order of day and month are detected. Where
    the file at `path` leaves one open, `ValueError` names the option that settles it. The `column` of the
    amounts and the `date_column` are given by name, in any letter case and spacing, or by number from 1;
    `date_column=False` ignores the dates. `sheet` names a sheet of a workbook, `decimal` is "." or ",",
    and `day_first` says whether 03/04 is in April.

    A negative, missing or non-numeric amount, or a bad date, raises `ValueError` with its row, unless
    `skip_invalid` is set. Totals and notes are never claims. Whatever is left out is listed in the
    result's `skipped`, and in a warning.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.csv")
    ...     _ = path.write_text("Date;Amount\\n31.01.2024;1.250,50\\n01.03.2024;80")
    ...     claims = read_claims(path)
    >>> claims.amounts.tolist(), claims.intensity
    ([1250.5, 80.0], 12.175)
    """
    # A column's number may come from NumPy, as from `argmax`.
    column, date_column = (int(k) if isinstance(k, np.integer) else k for k in (column, date_column))
    _check(path, column, date_column, sheet, decimal, day_first, skip_invalid)
    file, wanted = Path(path).expanduser(), [name for name in (column, date_column) if isinstance(name, str)]
    try:
        with files.tables(file, wanted, decimal) as tables:
            table, layout = _choose(tables, sheet, wanted)
            asked = layout.find("date_column", date_column) if date_column else None
            amount_at = layout.amount_column(column, asked)
            date_at = layout.date_column(amount_at) if date_column is None else asked
            if amount_at == date_at:
                raise ValueError("column and date_column must be different columns")
            cells = _Cells()
            cells.gather(table, layout, amount_at, date_at)
        # Where decimals have commas, programs do not use commas between cells.
        values = amounts.parse(cells.amounts, cells.rows, decimal, plain=table.delimiter == ",")
        days = None if date_at is None else dates.parse(cells.dates, cells.rows, day_first)
        claims = _sift(cells, values, days, layout.names[amount_at] or str(amount_at + 1), skip_invalid)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    if claims.skipped:
        warnings.warn(f"{file.name}: not counted as claims: {_lines(claims.skipped)}", stacklevel=2)
    # Only a warning, since the column may give the currency from which the amounts were converted.
    if len(cells.currencies) > 1:
        named = listed(sorted(cells.currencies))
        warnings.warn(
            f"{file.name}: the rows name {named}, but are taken to be in one currency", stacklevel=2
        )
    return claims


def _check(
    path: Any, column: Any, date_column: Any, sheet: Any, decimal: Any, day_first: Any, skip_invalid: Any
) -> None:
    def is_column(value: Any) -> bool:
        return value is None or (isinstance(value, str) and value != "") or (type(value) is int and value > 0)

    for name, value, valid, allowed in (
        ("path", path, isinstance(path, str | os.PathLike) and path != "", "the path of a file"),
        ("column", column, is_column(column), "a name, or a number from 1"),
        ("date_column", date_column, is_column(date_column) or date_column is False, "like column, or False"),
        ("sheet", sheet, isinstance(sheet, str | None), "a name"),
        ("day_first", day_first, isinstance(day_first, bool | np.bool_ | None), "True, False or None"),
        ("skip_invalid", skip_invalid, isinstance(skip_invalid, bool | np.bool_), "True or False"),
    ):
        if not valid:
            raise TypeError(f"{name} must be {allowed}, got {value!r:.60}")
    if decimal is not None:
        choice("decimal", decimal, (".", ","))


def _choose(tables: Sequence[Table], sheet: str | None, wanted: Sequence[str]) -> tuple[Table, Layout]:
    """The sheet that is asked for, or else the only one with claims."""
    if sheet is not None:
        if any(table.delimiter for table in tables):
            raise ValueError(f"sheet {sheet!r} is given, but this is a text file and has no sheets")
        names = listed([quoted(table.name) for table in tables])
        exact = [table for table in tables if table.name == sheet]
        if not (tables := exact or [table for table in tables if same_name(table.name, sheet)]):
            raise ValueError(f"sheet {sheet!r} is not among the sheets {names}")
    found = [(table, Layout(list(islice(table.rows(), files.HEAD_ROWS)), wanted)) for table in tables]
    if not any(layout.head for _, layout in found):
        raise ValueError("there are no claims: it is empty")
    if not (found := [(table, layout) for table, layout in found if layout.body]):
        raise ValueError("there are no claims: no row at the top holds a number")
    for suits in (
        lambda layout: all(any(same_name(name, cell) for cell in layout.names) for name in wanted),
        lambda layout: layout.number_columns,
        lambda layout: layout.header[1] or len(layout.body) > 2,
    ):
        found = [(table, layout) for table, layout in found if suits(layout)] or found
    if len(found) > 1:
        names = listed([quoted(table.name) for table, _ in found])
        raise ValueError(f"several sheets may hold the claims: {names}; choose one with {messages.SHEET}")
    return found[0]


@dataclass
class _Cells:
    """What is kept of the rows that may be claims: two cells and a few signs, however wide the table is."""

    rows: Any = field(default_factory=lambda: array("q"))
    amounts: list[str] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    sparse: bytearray = field(default_factory=bytearray)
    dated: bytearray = field(default_factory=bytearray)
    labels: dict[int, str] = field(default_factory=dict)
    misshapen: dict[int, str] = field(default_factory=dict)
    currencies: set[str] = field(default_factory=set)
    skipped: list[Skipped] = field(default_factory=list)

    def gather(self, table: Table, layout: Layout, amount_at: int, date_at: int | None) -> None:
        start, header = layout.header
        # Dates tell claims from totals and notes even where they are not asked for.
        sign_at = next((k for k in (date_at, *layout.date_columns) if k not in (None, amount_at)), None)
        filled = median_low(sum(map(bool, cells)) for cells in layout.body)
        usual = median_low(map(len, layout.body))
        width, currency_at = len(header) or usual, layout.currency_column(amount_at)
        for number, cells in table.rows():
            count = len(cells)
            amount = cells[amount_at] if amount_at < count else ""
            date = cells[sign_at] if sign_at is not None and sign_at < count else ""
            if number <= start:
                if number < start and amounts.is_amount(amount):
                    self.skipped.append(Skipped(number, "it stands above the header"))
                continue
            dated = bool(dates.day_part(date))
            if not dated and (note := self._note(cells, header, amount, sign_at is not None)):
                self.skipped.append(Skipped(number, note))
                continue
            if label := totals.label(cells):
                self.labels[len(self.rows)] = label
            if currency_at is not None and amounts.CURRENCY.fullmatch(unit := cell_at(cells, currency_at)):
                self.currencies.add(unit.upper())
            if count != width and _shifted(cells, table.delimiter, width, usual, amount_at):
                self.misshapen[len(self.rows)] = (
                    f"it has {count} cells for {width} columns, so its amount is uncertain"
                )
            self.rows.append(number)
            self.amounts.append(amount)
            self.dates.append(date)
            self.dated.append(dated)
            self.sparse.append(count - cells.count("") < filled)

    def _note(self, cells: list[str], header: list[str], amount: str, has_dates: bool) -> str:
        """Why a row without a date is no claim at all, rather than a claim with a bad amount."""
        if amounts.is_amount(amount) or any(map(is_value, cells)) or not any(cells):
            return ""
        texts = [cell for cell in cells if cell]
        if cells == header:
            return "it repeats the header"
        if not self.rows and (is_unit(amount) or (len(texts) > 1 and not "".join(texts).strip("-=:"))):
            return "it holds units or a rule, and no amount"
        remark = len(texts) == 1 and texts[0] != amount and (" " in texts[0] and len(cells) < len(header))
        if has_dates or remark or texts[0].startswith(("# ", "Source", "Note")):
            return f"{quoted(' '.join(texts))} has neither an amount nor a date"
        return ""


def _shifted(cells: list[str], delimiter: str | None, width: int, usual: int, amount_at: int) -> bool:
    """Whether a row with too many or too few cells may have its amount cut apart, or in another column."""
    if delimiter is None:
        return False
    if not delimiter.strip(" ") or any(cells[width:]):
        return True
    return len(cells) > max(width, usual) and amounts.is_amount(delimiter.join(cells[amount_at:][:2]))


def _sift(cells: _Cells, values: Array, days: Array | None, column: str, skip_invalid: bool) -> Claims:
    summaries = totals.find(values, cells.labels, np.array(cells.sparse, bool), np.array(cells.dated, bool))
    bad_date = np.zeros(values.size, bool) if days is None else np.isnat(days)
    bad = ~(values >= 0) | bad_date
    bad[list(cells.misshapen)] = True
    bad[summaries] = False
    kept = ~bad
    kept[summaries] = False

    def fault(index: int) -> Skipped:
        amount, date = cells.amounts[index], cells.dates[index]
        if index in cells.misshapen:
            reason = cells.misshapen[index]
        elif math.isnan(values[index]):
            reason = f"the amount {quoted(amount)} is not a number" if amount else "the amount is missing"
        elif values[index] < 0:
            reason = f"the amount {quoted(amount)} is negative"
        else:
            reason = f"{quoted(date)} is not a valid date" if date else "the date is missing"
        return Skipped(cells.rows[index], reason)

    invalid = [fault(index) for index in np.flatnonzero(bad).tolist()]
    if invalid and not (skip_invalid and kept.any()):
        remedies = ["correct the file"]
        if kept.any():
            remedies.append(f"leave such rows out with {messages.SKIP_INVALID}")
        if (bad & bad_date & (values >= 0)).any():
            remedies.append(f"ignore the dates with {messages.NO_DATES}")
        raise ValueError(f"reading column {quoted(column)}: {_lines(invalid)}; {', or '.join(remedies)}")
    if not kept.any():
        raise ValueError(f"there are no claims in column {quoted(column)}")
    sums = [Skipped(cells.rows[k], f"{quoted(cells.amounts[k])} is a total or summary") for k in summaries]
    values, days = values[kept], None if days is None else days[kept]
    for result in (values, days):
        if result is not None:
            result.flags.writeable = False
    return Claims(values, days, tuple(sorted(cells.skipped + invalid + sums)), column)


def _lines(skipped: Sequence[Skipped]) -> str:
    return listed([str(entry) for entry in skipped], "; ", most=10)
