"""Compare what a notebook recorded with data/expected.

Expected data are the results without their words, rounded, and with long series condensed to the means
of consecutive blocks. Every point still takes part, and the files stay small enough to review.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.compendium import results
from ruinkit.compendium.project import CompendiumError, Notebook, write_json
from ruinkit.compendium.results import SECTIONS, Results
from ruinkit.compendium.series import Series, allowance, decode, encode

DIGITS = 9
# What rounding both sides to DIGITS can do.
ROUNDING = 2e-8
LONGEST, BLOCKS = 128, 64
# A random series with fewer points, such as the mark of a ruin, may be missing from another draw.
FEW = 10
# Confidence intervals that grow by this factor would let anything pass.
WIDENING = 4


def expectation(found: Results) -> Results:
    """Results in the form of expected data."""
    expected: Results = {"format": results.FORMAT}
    for section in ("numbers", "figures", "tables"):
        expected[section] = {
            name: {label: _condensed(one) for label, one in record["series"].items()}
            for name, record in found[section].items()
        }
    return expected | {"verdicts": {name: record["status"] for name, record in found["verdicts"].items()}}


def faults(found: Results) -> list[str]:
    """What keeps a run out of the book whatever is expected: warnings, stray figures and failed checks."""
    return found["problems"] + [
        f"verdict {name!r}: check {check['label']!r} failed: {check['evidence'] or 'it is false'}"
        for name, verdict in found["verdicts"].items()
        for check in verdict["checks"]
        if not check["passed"]
    ]


def verify(notebook: Notebook, found: Results) -> list[str]:
    """One line for each difference between a notebook's results and its expected data."""
    if notebook.expected.is_file():
        new, old = expectation(found), results.read(notebook.expected)
        try:
            lines = list(differences(new, old))
        except (KeyError, TypeError, ValueError) as error:
            raise CompendiumError(f"{notebook.expected} is damaged: {error!r}") from None
    else:
        lines = ["no expected data; `ruinkit verify --update` writes them"]
    return [f"{notebook.name}: {line}" for line in faults(found) + lines]


def update(notebook: Notebook, found: Results) -> bool:
    """Make results without `faults` the expected ones, and say whether that changed the file."""
    before = notebook.expected.read_bytes() if notebook.expected.is_file() else None
    write_json(notebook.expected, expectation(found))
    return notebook.expected.read_bytes() != before


def differences(found: Results, expected: Results) -> Iterator[str]:
    """How two sets of data differ, both in the form of `expectation`. The expected tolerances apply."""
    for kind, section in SECTIONS.items():
        for name in expected[section] | found[section]:
            new, old = found[section].get(name), expected[section].get(name)
            if new is None or old is None:
                yield f"{kind} {name!r} is {'missing' if new is None else 'unexpected'}"
            elif kind == "verdict":
                if new != old:
                    yield f"verdict {name!r} is {new!r}, expected {old!r}"
            else:
                for label in old | new:
                    part = {"figure": f", series {label!r}", "table": f", column {label!r}"}.get(kind, "")
                    for line in _compare(new.get(label), old.get(label), kind):
                        yield f"{kind} {name!r}{part}: {line}"


def _compare(new: Series | None, old: Series | None, kind: str) -> Iterator[str]:
    if new is None or old is None:
        present = new or old or {}
        if not (kind == "figure" and present["kind"] == "random" and present["points"] < FEW):
            yield "missing" if new is None else "unexpected"
    elif new["kind"] != old["kind"]:
        yield f"is {new['kind']}, expected {old['kind']}"
    elif new["kind"] == "random":
        if not new["points"] and old["points"] >= (FEW if kind == "figure" else 1):
            yield "has no finite value"
    elif _sizes(new) != _sizes(old):
        yield f"has sizes {_sizes(new)}, expected {_sizes(old)}"
    else:
        for row, (text, wanted) in enumerate(zip(new.get("text", []), old.get("text", []), strict=True), 1):
            if text != wanted:
                yield f"entry {row} is {text!r}, expected {wanted!r}"
        for field in old["data"]:
            yield from _compare_field(new, old, field)
        if new["kind"] == "simulated":
            yield from _compare_precision(new, old)


def _compare_field(new: Series, old: Series, field: str) -> Iterator[str]:
    value, wanted = _values(new["data"][field]), _values(old["data"][field])
    sampled = old["kind"] == "simulated" and field == "value"
    with np.errstate(all="ignore"):
        gap = value - wanted
        scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
        allowed = old["atol"] + old.get("floor", 0) * scale + max(old["rtol"], ROUNDING) * np.abs(wanted)
        if sampled:
            allowed = allowed + allowance(gap, _margins(new), _margins(old))
        same = (value == wanted) | (np.isnan(value) & np.isnan(wanted))
        excess = np.where(same, 0, np.where(np.isfinite(gap), np.abs(gap) / allowed, np.inf))
        if (excess <= 1).all():
            return
        worst = int(np.argmax(excess))
        size = f"off by {abs(gap[worst]):.2g}, or {abs(gap[worst] / wanted[worst]):.2g} relative"
    place = "" if value.size == 1 else f" at entry {worst + 1}"
    if field != "x" and "x" in old["data"] and (x := _values(old["data"]["x"])).size == value.size:
        place = f" at x = {x[worst]:.6g}"
    blocks = isinstance(old["data"][field], dict)
    count = f"; {(~(excess <= 1)).sum()} of {value.size} {'blocks' if blocks else 'entries'} differ"
    yield (
        f"{'mean ' if blocks else ''}{field}{place} is {value[worst]:.9g}, expected {wanted[worst]:.9g}: "
        f"{size}, where {'sampling error' if sampled else 'the tolerance'} allows {allowed[worst]:.2g}"
        f"{count if value.size > 1 else ''}"
    )


def _compare_precision(new: Series, old: Series) -> Iterator[str]:
    # An average over only the ruined paths has a count that is random too.
    if abs(new["paths"] - old["paths"]) > 6 * np.sqrt(new["paths"] + old["paths"]):
        yield f"comes from {new['paths']:,} paths, expected {old['paths']:,}"
        return
    width, wanted = np.add(*_margins(new)), np.add(*_margins(old))
    noise = ROUNDING * np.abs(_values(old["data"]["value"]))
    if np.mean(width > WIDENING * wanted + noise) > 0.5:
        yield f"most confidence intervals are over {WIDENING} times as wide as expected"


def _margins(one: Series) -> tuple[Array, Array]:
    return decode(one["below"]), decode(one["above"])


def _values(stored: Any) -> Array:
    return decode(stored["means"] if isinstance(stored, dict) else stored)


def _sizes(one: Series) -> dict[str, Any]:
    """The length of each field; for a condensed one, also how many of its values are finite."""
    fields = one["data"] | ({"text": one["text"]} if "text" in one else {})
    return {
        field: f"{stored['size']} ({stored['finite']} finite)" if isinstance(stored, dict) else len(stored)
        for field, stored in fields.items()
    }


def _condensed(one: Series) -> Series:
    if one["kind"] == "random":
        return one
    short = {key: value for key, value in one.items() if key not in ("data", "std_error")}
    short["data"] = {}
    for field, stored in one["data"].items():
        values = decode(stored)
        if values.size <= LONGEST or one["kind"] == "simulated":
            short["data"][field] = _rounded(values, DIGITS)
        else:
            finite = [block[np.isfinite(block)] for block in np.array_split(values, BLOCKS)]
            means = _rounded([block.mean() if block.size else np.nan for block in finite], DIGITS)
            short["data"][field] = {"size": values.size, "finite": sum(map(len, finite)), "means": means}
    return short | {key: _rounded(one[key], 3) for key in ("below", "above") if key in one}


def _rounded(values: Any, digits: int) -> list[Any]:
    return encode([float(f"{value:.{digits}g}") for value in decode(values)])
