"""Amounts as people write them: with either decimal mark, grouped digits and currency signs.

A cell is split into a number and a unit. The decimal mark belongs to the whole column: 12,5 or
1,234.5 anywhere in it tells how to read 1,234 everywhere, and without such a cell nothing does.

Cells that differ only in their digits from 1 to 9 have one shape, and are read alike. A million amounts have
a few thousand shapes at most, so only the first cell of each shape is examined.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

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
_DIGITS = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_SHAPE = bytes.maketrans(b"23456789", b"11111111")
_LONGEST = 60


def is_amount(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return isinstance(cell, Stored) or (len(cell) <= _LONGEST and _is_amount_shape(_shape(cell)))


def _shape(text: str) -> bytes:
    return text.encode(errors="replace").translate(_SHAPE)


@lru_cache(maxsize=2**14)
def _is_amount_shape(shape: bytes) -> bool:
    number = _split(shape.decode())[0]
    return bool(number) and any(pattern.fullmatch(number) for pattern in _NUMBER.values())


def parse(cells: Sequence[str], rows: Sequence[int], decimal: str | None, plain: bool) -> Array:
    """The cells as numbers, with NaN for the others. In a `plain` file, 1.234 has a decimal point."""
    if not cells:
        return np.empty(0)
    column = "\0".join(cells)  # no cell holds this character
    for old, new in _PUNCTUATION.items():
        column = column.replace(chr(old), chr(new) if new else "")
    firsts: dict[tuple[bytes, type], int] = {}
    shapes = zip(_shape(column).split(b"\0"), map(type, cells), strict=True)
    alike = [firsts.setdefault(shape, index) for index, shape in enumerate(shapes)]
    examples = list(firsts.values())
    numbers, negative, mark = _examine(
        [cells[k] for k in examples], [rows[k] for k in examples], decimal, plain
    )

    texts, spans = column.split("\0"), {}
    for index, number in zip(examples, numbers, strict=True):
        start = texts[index].find(number)
        spans[index] = slice(start, start + len(number) if _NUMBER[mark].fullmatch(number) else start)
    column = "\0".join([text[spans[first]] for text, first in zip(texts, alike, strict=True)])
    values = np.array([float(digits or "nan") for digits in column.translate(_DIGITS[mark]).split("\0")])
    values[np.isin(alike, np.compress(negative, examples))] *= -1
    stored = [index for index, cell in enumerate(cells) if type(cell) is Stored]
    values[stored] = [float(cells[index]) for index in stored]
    return np.where(np.isfinite(values), values + 0.0, math.nan)


def _examine(
    cells: Sequence[str], rows: Sequence[int], decimal: str | None, plain: bool
) -> tuple[list[str], Sequence[bool], str]:
    """Each cell's number as written (or nothing), whether it is negative, and the decimal mark of all."""
    numbers, units, negative = zip(*map(_split, cells), strict=True)
    firsts = {unit: index for index, unit in reversed(list(enumerate(units))) if CURRENCY.fullmatch(unit)}
    if len(firsts) > 1:
        examples = " and ".join(f"{quoted(cells[k])} in row {rows[k]}" for k in sorted(firsts.values())[:2])
        raise ValueError(f"the amounts are in different currencies, {examples}; convert them to one")
    # Another word beside the numbers is their unit only if all have it: 5k among plain numbers is not 5.
    shared = len({unit for number, unit in zip(numbers, units, strict=True) if number}) == 1
    kept = [
        number if shared or not unit or unit in firsts else ""
        for number, unit in zip(numbers, units, strict=True)
    ]
    return kept, negative, decimal or _decimal_mark(kept, cells, rows, plain and not any(units))


def _split(cell: str) -> tuple[str, str, bool]:
    """The number as written (or nothing), its unit, and whether a sign or brackets make it negative."""
    if len(cell) > _LONGEST:
        return "", "", False
    if isinstance(cell, Stored):
        return cell, "", False
    found = _CELL.fullmatch(cell if cell.isascii() else cell.translate(_PUNCTUATION))
    if not found or (found["before"] and found["after"] and not CURRENCY.fullmatch(found["after"])):
        return "", "", False
    unit = (found["after"] or found["before"] or "").lower().rstrip(".")
    minus = found["sign"] == "-" or any(found.group("open", "inner", "close", "end"))
    return found["number"], _SAME_CURRENCY.get(unit, unit), minus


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
