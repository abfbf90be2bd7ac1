"""Dates as people write them. Each is the calendar day as written: times and time zones are ignored.

Like the decimal mark, the order of day and month belongs to the whole column, so one 31/01/2020 tells
how to read every 03/04/2020. pandas is given explicit formats only, because it would guess cell by cell.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ruinkit._checks import Array
from ruinkit.claims import messages

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_GAP = r"[-/., ]{1,2}"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    rf"(\d{{1,4}}([-/.]) ?\d\d?\2 ?\d{{1,4}}|\d{{4}}[年년] ?\d\d?[月월] ?\d\d?|{_DAY}(?:{_GAP})?{_MONTH}"
    rf"(?:{_GAP})?\d{{2,4}}|(?:{_MONTH}{_GAP}{_DAY}{_GAP}\d{{2,4}})|\d{{4}}{_GAP}{_MONTH}{_GAP}\d\d?)"
    r"[.日일]?(?:(?:t|,? +)\d\d?[:.]\d\d.{0,30}|z)?",
    re.IGNORECASE,
)
# 20200131, or a spreadsheet's count of days, from 1927 to 2118.
_NUMBERED = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d|[1-7]\d{4})(?:[.,]\d+)?")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_PART = re.compile(r"\d+|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_CLEAR = ("%Y-%m-%d", "%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%b-%d-%y")


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_numbered_date(cell: str) -> bool:
    """Whether a plain number could be a date, given that its column is said to hold dates."""
    return bool(_NUMBERED.fullmatch(cell))


@lru_cache(maxsize=2**15)
def day_part(cell: str) -> str:
    """The part that gives the day, in a cell of a column of dates; nothing if it is no date."""
    found = _DATE.fullmatch(cell) or _NUMBERED.fullmatch(cell)
    return found[1] if found else ""


def parse(cells: Sequence[str], rows: Sequence[int], day_first: bool | None) -> Array:
    """The cells as days, with NaT for those that are none."""
    # A million claims fall on a few thousand days, and each is parsed once.
    codes: dict[str, int] = {}
    code = np.fromiter((codes.setdefault(day_part(cell), len(codes)) for cell in cells), int, len(cells))
    written = list(codes)
    texts = [_dashed(text) for text in written]
    days = _read(texts, _CLEAR)
    by_day, by_month = (_read(texts, (f"{order}-%Y", f"{order}-%y")) for order in ("%d-%m", "%m-%d"))

    def shown(where: Array) -> str:
        index = int(np.argmax(where[code]))
        return f"{messages.quoted(cells[index])} in row {rows[index]}"

    if day_first is None:
        only_day, only_month = np.isnat(by_month) > np.isnat(by_day), np.isnat(by_day) > np.isnat(by_month)
        unequal = (by_day != by_month) & ~np.isnat(by_day) & ~np.isnat(by_month)
        short = np.array([bool(re.fullmatch(r"\d\d-\d\d-\d\d", text)) for text in written])
        doubt = ""
        if only_day.any() and only_month.any():
            doubt = f"the dates mix day first, {shown(only_day)}, and month first, {shown(only_month)}"
        elif unequal.any() and not (only_day | only_month).any():
            doubt = f"the date {shown(unequal)} is ambiguous: no date tells whether day or month comes first"
        elif short.any() and not np.isnat(_read(texts, ("%y-%m-%d",))[short]).any():
            doubt = f"the date {shown(short)} is ambiguous: if the year comes first, write it in full"
        if doubt:
            raise ValueError(f"{doubt}; give the order with {messages.DAY_FIRST}")
        day_first = not only_month.any()
    return np.where(np.isnat(days), by_day if day_first else by_month, days)[code]


def _dashed(text: str) -> str:
    if not text.isdigit():
        return "-".join(_PART.findall(text))
    return f"{text[:4]}-{text[4:6]}-{text[6:]}" if len(text) == 8 else str(_SPREADSHEET_EPOCH + int(text))


def _read(texts: Sequence[str], formats: Sequence[str]) -> Array:
    pandas = messages.optional("pandas")
    days = np.full(len(texts), "NaT", "datetime64[D]")
    for form in formats:
        parsed = pandas.to_datetime(texts, format=form, errors="coerce").to_numpy().astype(days.dtype)
        # A slip such as the year 0220 or 9999 would stretch the period, and so lower the claim rate.
        plausible = (parsed >= np.datetime64("1900-01-02")) & (parsed < np.datetime64("2200-01-01"))
        days = np.where(np.isnat(days) & plausible, parsed, days)
    return days
