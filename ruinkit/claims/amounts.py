"""Amounts as people write them: with either decimal mark, grouped digits and currency signs.

A cell is split into a number and a unit. The decimal mark belongs to the whole column: 12,5 or
1,234.5 anywhere in it tells how to read 1,234 everywhere, and without such a cell nothing does.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from ruinkit._checks import Array
from ruinkit.claims import messages
from ruinkit.claims.messages import quoted


class Stored(str):
    """A number that a workbook holds as a number, so that its decimal mark is not in question."""

    __slots__ = ()


_CURRENCY = (
    r"[a-z]{0,3}[$¢-¥₠-₿฿]|euros?|dollars?|pounds?|d?kr\.?|s?fr\.?|rs\.?|zł|kč|ft|lei|руб\.?|[円元원]|"
    "aed|ars|aud|bgn|brl|cad|chf|clp|cny|cop|czk|dkk|egp|eur|gbp|hkd|huf|idr|ils|inr|isk|jpy|kes|krw|mxn|"
    "myr|ngn|nok|nzd|php|pkr|pln|rmb|ron|rub|sar|sek|sgd|thb|try|twd|uah|usd|vnd|zar"
)
CURRENCY = re.compile(_CURRENCY, re.IGNORECASE)
_SAME_CURRENCY = {"€": "eur", "euro": "eur", "euros": "eur", "$": "usd", "us$": "usd", "£": "gbp"}
_SAME_CURRENCY |= dict.fromkeys(("dkk", "dkr", "nok", "sek"), "kr")
_PUNCTUATION = str.maketrans("．，−–－’＄￥\u00a0\u202f\u2009", ".,---'$¥   ", "\u200b\u200e\u200f")
_CELL = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? *(?P<before>{_CURRENCY})? *(?P<inner>[-(])? *"
    r"(?P<number>[.,]?\d(?:[\d.,' ]*\d)?\.?(?:e[-+]?\d+)?)(?:[.,]--?)?"
    r" *(?P<close>\))? *(?P<after>[^\d\s.,()%+-][^\d\s()]{0,7})?(?P<end>[-)])?",
    re.IGNORECASE,
)
_NUMBER = {
    mark: re.compile(
        rf"(?:\d*|(?!0)\d{{1,3}}([{group}' ])(?:\d{{3}}\1)*\d{{3}}|(?!0)\d\d?([{group}])(?:\d\d\2)+\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_BARE = re.compile(r"\d+(?:[.,]\d+)?")
_DIGITS = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_LONGEST = 60


def is_amount(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    number = _split(cell)[0]
    return bool(number) and any(pattern.fullmatch(number) for pattern in _NUMBER.values())


def parse(cells: Sequence[str], rows: Sequence[int], decimal: str | None, plain: bool) -> Array:
    """The cells as numbers, with NaN for the others. In a `plain` file, 1.234 has a decimal point."""
    numbers, negative = [], []
    units: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        number, unit, minus = _split(cell)
        numbers.append(number)
        if unit:
            units.setdefault(unit, []).append(index)
        if minus:
            negative.append(index)
    _require_one_currency(units, cells, rows)
    # Another word beside the numbers is their unit only if all have it: 5k among plain numbers is not 5.
    count = sum(map(bool, numbers))
    for unit, indices in units.items():
        if not CURRENCY.fullmatch(unit) and len(indices) < count:
            for index in indices:
                numbers[index] = ""
    mark = decimal or _decimal_mark(numbers, cells, rows, plain and not units)
    valid, digits = _NUMBER[mark].fullmatch, _DIGITS[mark]

    def value(number: str) -> float:
        if isinstance(number, Stored):
            return float(number)
        return float(number.translate(digits)) if number and valid(number) else math.nan

    values = np.fromiter(map(value, numbers), float, len(numbers))
    values[negative] *= -1
    return np.where(np.isfinite(values), values + 0.0, math.nan)


def _split(cell: str) -> tuple[str, str, bool]:
    """The number as written (or nothing), its unit, and whether a sign or brackets make it negative."""
    if len(cell) > _LONGEST:
        return "", "", False
    if isinstance(cell, Stored) or _BARE.fullmatch(cell):
        return cell, "", False
    found = _CELL.fullmatch(cell if cell.isascii() else cell.translate(_PUNCTUATION))
    if not found or (found["before"] and found["after"] and not CURRENCY.fullmatch(found["after"])):
        return "", "", False
    unit = (found["after"] or found["before"] or "").lower().rstrip(".")
    minus = found["sign"] == "-" or any(found.group("open", "inner", "close", "end"))
    return found["number"], _SAME_CURRENCY.get(unit, unit), minus


def _require_one_currency(units: dict[str, list[int]], cells: Sequence[str], rows: Sequence[int]) -> None:
    firsts = [indices[0] for unit, indices in units.items() if CURRENCY.fullmatch(unit)]
    if len(firsts) > 1:
        examples = " and ".join(f"{quoted(cells[index])} in row {rows[index]}" for index in firsts[:2])
        raise ValueError(f"the amounts are in different currencies, {examples}; convert them to one")


def _decimal_mark(numbers: Sequence[str], cells: Sequence[str], rows: Sequence[int], plain: bool) -> str:
    # The first cell that only a decimal point explains, only a decimal comma, or both.
    first: dict[tuple[bool, bool], int] = {}
    point, comma = _NUMBER["."].fullmatch, _NUMBER[","].fullmatch
    for index, number in enumerate(numbers):
        if ("." in number or "," in number) and not isinstance(number, Stored):
            first.setdefault((bool(point(number)), bool(comma(number))), index)
    shown = {kind: f"{quoted(cells[index])} in row {rows[index]}" for kind, index in first.items()}
    needs_point, needs_comma = shown.get((True, False)), shown.get((False, True))
    if needs_point and needs_comma:
        raise ValueError(
            f"the amounts mix decimal marks, {needs_point} and {needs_comma}; "
            f"say which is right with {messages.DECIMAL}"
        )
    if needs_comma:
        return ","
    if needs_point or (True, True) not in first or (plain and not any("," in number for number in numbers)):
        return "."
    raise ValueError(
        f"the amount {shown[True, True]} is ambiguous: its mark may separate decimals or thousands, and "
        f"no other amount tells; give the decimal mark with {messages.DECIMAL}"
    )
