"""The object through which a notebook shows its results.

Each result is one output of the notebook, with its data in the output's metadata. The executed notebook
is therefore the whole record, whoever ran it: `ruinkit`, papermill or Jupyter.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ruinkit import plotting
from ruinkit._checks import choice
from ruinkit.compendium import markup, pictures, series, tables
from ruinkit.compendium.checks import Check
from ruinkit.compendium.figures import read_figure
from ruinkit.compendium.results import GLUE, RECORD
from ruinkit.compendium.series import Tolerance
from ruinkit.simulation.estimate import Estimate

# Every frame of a slider is a picture inside the page.
MAX_FRAMES = 25


class Report:
    """Shows and records a notebook's numbers, figures, tables and verdicts, and applies the plotting style.

    Captions, headers, labels and summaries may hold `$TeX$`, `code` in backticks and `**bold**`.
    `rtol` and `atol` replace the tolerances of verification, 1e-7 and 0: a number for every series,
    or a dictionary by label or header.
    """

    def __init__(self) -> None:
        plotting.use_style()

    def number(
        self,
        name: str,
        value: float | str | Estimate,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        random: bool = False,
    ) -> None:
        """Record one value, and glue it for the prose as `name`.

        An estimate also glues `name_se`, and its 95% interval as `name_low` and `name_high`.
        `random` marks a value that depends on the draw and has no standard error: it is not compared.
        """
        column = tables.cells(name, value)
        if len(column) != 1 or column[0] is None:
            raise ValueError(f"number {name!r} must be one value; use a table for several")
        stored = tables.record(column, random)
        series.set_tolerances([(name, stored)], rtol=rtol, atol=atol)
        (cell,) = column
        glued: dict[str, Any] = {name: cell}
        record = {"type": "number", "name": _name(name), "value": series.jsonable(cell)}
        if isinstance(cell, Estimate):
            low, high = cell.interval()
            glued = {name: cell.value, f"{name}_se": cell.std_error, f"{name}_low": low, f"{name}_high": high}
            record |= {"value": series.jsonable(cell.value), "std_error": series.jsonable(cell.std_error)}
        for key, part in glued.items():
            metadata: dict[str, Any] = {"scrapbook": {"name": key, "mime_prefix": GLUE}}
            if key == name:
                metadata[RECORD] = record | {"series": {"value": stored}}
            _display({f"{GLUE}text/plain": repr(part)}, metadata)

    def figure(
        self,
        name: str,
        figure: Figure,
        *,
        caption: str,
        alt: str,
        rtol: Tolerance = None,
        atol: Tolerance = None,
    ) -> None:
        """Show a figure with its caption and alt text, record all its plotted data, and close it."""
        record = {"type": "figure", "name": _name(name), **_texts(name, caption=caption, alt=alt)}
        stored = _read(name, figure, rtol, atol)
        png = pictures.png(figure)
        bundle = {"text/html": markup.figure(name, png, caption, alt), "image/png": png, "text/plain": alt}
        _display(bundle, {RECORD: record | {"series": stored}})

    def slider(
        self,
        name: str,
        frames: Mapping[str, Figure] | Iterable[tuple[str, Figure]],
        *,
        label: str,
        caption: str,
        alt: str,
        start: str | None = None,
        rtol: Tolerance = None,
        atol: Tolerance = None,
    ) -> None:
        """Show one figure for each value of a parameter, behind a slider that needs no kernel or network.

        `frames` pairs each value, as plain text, with its figure; `label` names the parameter. The slider
        opens at `start`, by default in the middle. Each axis is widened to cover its range in all frames.
        The data of every frame are recorded, as the series of one figure.
        """
        record = {"type": "figure", "name": _name(name), **_texts(name, caption=caption, alt=alt)}
        _texts(name, label=label)
        figures: dict[str, Figure] = {}
        stored: dict[str, series.Series] = {}
        for value, figure in frames.items() if isinstance(frames, Mapping) else frames:
            _texts(name, value=value)
            if value in figures or len(figures) == MAX_FRAMES:
                raise ValueError(f"slider {name!r} needs distinct values, and at most {MAX_FRAMES} of them")
            stored |= {f"at {value}: {key}": one for key, one in _read(name, figure, rtol, atol).items()}
            figures[value] = figure
        if len(figures) < 2:
            raise ValueError(f"slider {name!r} needs at least two frames")
        start = choice("start", list(figures)[len(figures) // 2] if start is None else start, list(figures))
        pngs = dict(zip(figures, pictures.frames(list(figures.values())), strict=True))
        html = markup.slider(name, pngs, start, label, caption, alt)
        bundle = {"text/html": html, "image/png": pngs[start], "text/plain": alt}
        _display(bundle, {RECORD: record | {"series": stored}})

    def table(
        self,
        name: str,
        columns: Mapping[str, Any],
        *,
        caption: str,
        formats: Mapping[str, str] | None = None,
        highlight: Mapping[str, ArrayLike] | None = None,
        random: Collection[str] = (),
        rtol: Tolerance = None,
        atol: Tolerance = None,
    ) -> None:
        """Show and record a table. `columns` maps each header to numbers, strings or estimates.

        `formats` gives format specifications by header, `highlight` a truth value per row for cells to set
        in bold, and `random` the headers of columns that depend on the draw and are not compared.
        """
        record = {"type": "table", "name": _name(name), **_texts(name, caption=caption)}
        cells = {header: tables.cells(f"column {header!r}", column) for header, column in columns.items()}
        lengths = {header: len(column) for header, column in cells.items()}
        if len(set(lengths.values())) != 1 or 0 in lengths.values():
            raise ValueError(
                f"table {name!r} needs columns of one length, and at least one row; got {lengths}"
            )
        formats, highlight = formats or {}, highlight or {}
        for option, headers in (("formats", formats), ("highlight", highlight), ("random", random)):
            series.require_known(option, headers, cells)
        stored = {header: tables.record(column, header in random) for header, column in cells.items()}
        series.set_tolerances(stored.items(), rtol=rtol, atol=atol)

        shown = []
        for header, column in cells.items():
            texts = tables.show(column, formats.get(header))
            marks = np.broadcast_to(np.ravel(highlight.get(header, False)), len(column))
            shown.append(
                [f"<mark>{text}</mark>" if mark else text for text, mark in zip(texts, marks, strict=True)]
            )
        numeric = [
            index
            for index, column in enumerate(cells.values())
            if any(isinstance(cell, int | float | Estimate) for cell in column)
        ]
        content = markup.grid([markup.inline(header) for header in cells], zip(*shown, strict=True), numeric)
        html = markup.table(name, content + tables.footnote(cells.values()), caption)
        _display({"text/html": html, "text/plain": caption}, {RECORD: record | {"series": stored}})

    def verdict(
        self, result: str, status: str, summary: str, *checks: Check, printed: str = "", corrected: str = ""
    ) -> None:
        """Show and record the verdict on a result, named as in the paper.

        `status` is what the checks should establish; if one fails, the verdict is "not reproduced".
        "corrected" needs the `printed` and the `corrected` form, a check against the first (`differs` or
        `refutes`) and one for the second. Where the parameters hide the misprint, it becomes "reproduced".
        """
        choice("status", status, markup.STATUSES)
        record = {"type": "verdict", **_texts(result, name=result, summary=summary)}
        if not checks or not all(isinstance(check, Check) for check in checks):
            raise TypeError(f"verdict {result!r} needs checks made by agrees, differs, holds or refutes")
        if status == "corrected":
            _texts(result, printed=printed, corrected=corrected)
            if {check.refutes for check in checks} != {True, False}:
                raise ValueError(
                    f"verdict {result!r} needs a check against the printed form (differs or refutes) "
                    "and one for the corrected form (agrees or holds)"
                )
        elif printed or corrected:
            raise ValueError(f"verdict {result!r} has a printed or corrected form, but is not 'corrected'")
        outcome, note = _decide(status, checks)
        details = {
            "status": outcome,
            "claimed": status,
            "note": note,
            "printed": printed,
            "corrected": corrected,
        }
        whole = record | details | {"checks": [asdict(check) for check in checks]}
        _display({"text/html": markup.verdict(whole), "text/plain": f"{result}: {outcome}"}, {RECORD: whole})


def _read(name: str, figure: Figure, rtol: Tolerance, atol: Tolerance) -> dict[str, series.Series]:
    """Close a figure, and return its data."""
    from matplotlib import pyplot

    if not isinstance(figure, Figure):
        raise TypeError(f"figure {name!r} must be a matplotlib Figure, got {figure!r:.60}")
    pyplot.close(figure)
    try:
        return read_figure(figure, rtol=rtol, atol=atol)
    except (TypeError, ValueError) as error:
        raise type(error)(f"figure {name!r}: {error}") from None


def _decide(claimed: str, checks: Collection[Check]) -> tuple[str, str]:
    """The status that the checks support, and why it is not the one claimed."""
    optional = [check for check in checks if check.refutes and claimed == "corrected"]
    if not all(check for check in checks if check not in optional):
        return "not reproduced", "A check failed, so this run does not establish the statement above."
    if optional and not any(optional):
        return "reproduced", "These parameters do not tell the printed form from the corrected one."
    return claimed, ""


def _name(name: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w+", name, re.ASCII):
        raise ValueError(f"name must consist of letters, digits and underscores, got {name!r}")
    return name


def _texts(owner: str, **texts: str) -> dict[str, str]:
    for key, text in texts.items():
        if not isinstance(text, str) or not text.strip():
            raise ValueError(f"{owner!r} needs text for {key}, got {text!r}")
    return texts


def _display(bundle: dict[str, str], metadata: dict[str, Any]) -> None:
    from IPython.display import display  # of the `book` extra, which the command line must start without

    display(bundle, raw=True, metadata=metadata)
