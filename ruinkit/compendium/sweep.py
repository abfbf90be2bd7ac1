"""Run a notebook for each of several parameter values, and collect one table.

Each value has a folder like that of a single run. Those folders are the only memory of what is done, so
a sweep that was stopped in any way goes on from there.
"""

import csv
import hashlib
import io
import itertools
import math
import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ruinkit.compendium import markup, parameters, project, results
from ruinkit.compendium.cluster import connect
from ruinkit.compendium.execution import Job, execute_all
from ruinkit.compendium.project import CompendiumError, Notebook
from ruinkit.compendium.results import Results
from ruinkit.compendium.series import jsonable
from ruinkit.compendium.standalone import write_page

FORMAT = 1
MANIFEST, TABLE = "sweep.json", "sweep.csv"
# A run's page and notebook take a few megabytes.
MAX_RUNS = 1000
OWN_COLUMNS = ("format", "status", "message", "folder")

Row = dict[str, Any]


def sweep(
    notebook: Notebook,
    pairs: Sequence[Sequence[str]],
    swept: Sequence[Sequence[str]],
    folder: Path,
    scheduler: str | None,
) -> None:
    """Run every combination of the `swept` values that `folder` lacks, and write its table."""
    _open(notebook, folder)
    fixed = parameters.parse(notebook, pairs)
    axes = parameters.parse_sweeps(notebook, swept, fixed)
    if (size := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise CompendiumError(f"a sweep can have at most {MAX_RUNS:,} runs, and this one has {size:,}")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    jobs = [Job(notebook, folder / _folder_name(point), fixed | point) for point in points]
    rows = {job.folder: _blank_row(job, point) for job, point in zip(jobs, points, strict=True)}
    labels = {job.folder: _label(point) for job, point in zip(jobs, points, strict=True)}
    manifest = {"format": FORMAT, "notebook": notebook.name, "fixed": fixed, "swept": axes}
    project.write_json(folder / MANIFEST, jsonable(manifest))

    def finish(job: Job, found: Results | CompendiumError, kept: bool) -> None:
        label = labels[job.folder]
        if isinstance(found, CompendiumError):
            message = str(found).removeprefix(f"{notebook.name}: ")
            rows[job.folder] |= {"status": "failed", "message": message}
            tqdm.write(f"{label}: failed")
            return
        rows[job.folder] |= {"status": "done", "message": "; ".join(found["problems"]), **_cells(found)}
        if not job.page.exists():
            write_page(job)
        for problem in found["problems"]:
            tqdm.write(f"warning: {label}: {problem}", file=sys.stderr)
        tqdm.write(f"{label}: {'kept' if kept else 'done'}{_tally(found)}")

    try:
        missing, fingerprint = [], notebook.fingerprint()
        for job in jobs:
            if found := _earlier(job, fingerprint):
                finish(job, found, kept=True)
            else:
                job.retire()
                missing.append(job)
        with (
            connect(scheduler if missing else None) as cluster,
            tqdm(total=size, initial=size - len(missing), unit=" runs", leave=False, disable=None) as bar,
        ):
            for job, outcome in execute_all(missing, cluster=cluster):
                finish(job, outcome, kept=False)
                bar.update()
    finally:
        _write_table(folder / TABLE, list(rows.values()))
    done = sum(row["status"] == "done" for row in rows.values())
    print(f"wrote {folder / TABLE}: {done} of {size} runs are done")
    failures = [
        f"{notebook.name} with {labels[key]}: {row['message']}"
        for key, row in rows.items()
        if row["status"] == "failed"
    ]
    if failures:
        raise CompendiumError("\n".join(failures))


def _open(notebook: Notebook, folder: Path) -> None:
    """Refuse a folder that holds another kind of sweep, and mark an earlier table as stale."""
    project.require_writable(notebook.root, folder)
    if (folder / MANIFEST).exists():
        owner = project.read_versioned(folder / MANIFEST, FORMAT).get("notebook")
        if owner != notebook.name:
            raise CompendiumError(f"{folder} holds a sweep of {owner}; choose another folder with --out")
    if (folder / TABLE).exists():
        (folder / TABLE).replace(folder / f"{TABLE}.stale")


def _earlier(job: Job, fingerprint: str) -> Results | None:
    """The results that the job would give again, if its folder has them."""
    found = results.current(job.notebook, job.folder, fingerprint)
    return found if found and all(found.get(key) == value for key, value in job.given().items()) else None


def _label(point: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in point.items())


def _folder_name(point: dict[str, Any]) -> str:
    """Such as theta=0.2. Other values than numbers add a hash, as their safe spellings can coincide."""
    name = ",".join(f"{key}={value}" for key, value in point.items())
    if len(name) <= 80 and all(isinstance(value, int | float) for value in point.values()):
        return name
    safe = re.sub(r"[^\w=.,+-]+", "_", re.sub(r"[\[\] ]", "", name), flags=re.ASCII)
    return f"{safe[:70]}-{hashlib.sha256(ascii(point).encode()).hexdigest()[:8]}"


def _tally(found: Results) -> str:
    counts = Counter(verdict["status"] for verdict in found["verdicts"].values())
    return "".join(f", {counts[status]} {status}" for status in markup.STATUSES if counts[status])


def _blank_row(job: Job, point: dict[str, Any]) -> Row:
    values = {f"parameter:{name}" if name in OWN_COLUMNS else name: value for name, value in point.items()}
    return {"format": FORMAT, **values, "status": "missing", "message": "", "folder": job.folder.name}


def _cells(found: Results) -> Row:
    """A run's numbers, verdicts and table entries, by column."""
    row = {}
    for name, number in found["numbers"].items():
        row[f"number:{name}"] = number["value"]
        if "std_error" in number:
            row[f"std_error:{name}"] = number["std_error"]
    row |= {f"verdict:{name}": verdict["status"] for name, verdict in found["verdicts"].items()}
    for name, table in found["tables"].items():
        for header, column in table["series"].items():
            entries = itertools.zip_longest(
                column.get("text", []), column.get("data", {}).get("value", []), column.get("std_error", [])
            )
            for index, (text, value, error) in enumerate(entries, 1):
                row[f"table:{name}:{index}:{header}"] = value if text is None else text
                if error is not None:
                    row[f"std_error:{name}:{index}:{header}"] = error
    return row


def _write_table(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(key for row in rows for key in row), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    project.write_text(path, text.getvalue())
    Path(f"{path}.stale").unlink(missing_ok=True)


def _inert(value: Any) -> Any:
    """Text may come from a reader's file, and a spreadsheet would take some of it for a formula."""
    is_formula = isinstance(value, str) and value.startswith(tuple("=+-@")) and value != "-inf"
    return f"'{value}" if is_formula else value
