"""results.json: what an executed notebook recorded, and where it came from."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruinkit.compendium.project import CompendiumError, Notebook, read_versioned

Results = dict[str, Any]

FORMAT = 1
# The key of a record in an output's metadata.
RECORD = "ruinkit"
# MyST-NB's prefix for glued values that are not displayed. Its own `glue` would import all of Sphinx.
GLUE = "application/papermill.record/"
SECTIONS = {"number": "numbers", "figure": "figures", "table": "tables", "verdict": "verdicts"}


def executed_path(notebook: Notebook, folder: Path) -> Path:
    return folder / notebook.path.name


def outputs(executed: dict[str, Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each output, with the number of its cell in the source notebook."""
    cells = [
        cell for cell in executed["cells"] if "injected-parameters" not in cell["metadata"].get("tags", [])
    ]
    for number, cell in enumerate(cells, 1):
        for output in cell.get("outputs", []):
            yield number, output


def extract(executed: dict[str, Any]) -> Results:
    """The records of an executed notebook by section, and the `problems` that keep it out of the book."""
    found: Results = {section: {} for section in SECTIONS.values()}
    problems = []
    for number, output in outputs(executed):
        data = output.get("data", {})
        if record := dict(output.get("metadata", {}).get(RECORD, {})):
            kind, name = record.pop("type"), record.pop("name")
            if name in found[SECTIONS[kind]]:
                problems.append(f"cell {number} reports a second {kind} named {name!r}")
            found[SECTIONS[kind]][name] = record
        elif output.get("name") == "stderr":
            problems.append(f"cell {number} wrote to stderr: {_first_line(output['text'])}")
        elif any(mime.startswith("image/") for mime in data):
            problems.append(f"cell {number} shows an unexpected figure, without report.figure")
        elif "<table" in "".join(data.get("text/html", "")):
            problems.append(f"cell {number} shows an unexpected table, without report.table")
    return found | {"problems": problems}


def read(path: Path) -> Results:
    """A results file or a file of expected data."""
    return read_versioned(path, FORMAT)


def current(notebook: Notebook, folder: Path, fingerprint: str | None = None) -> Results | None:
    """The results in `folder`, unless the notebook or anything that it uses has changed since."""
    path = folder / "results.json"
    if not (path.is_file() and executed_path(notebook, folder).is_file()):
        return None
    try:
        results = read(path)
    except CompendiumError:  # damaged, or from another ruinkit: a new execution mends both
        return None
    return results if results.get("fingerprint") == (fingerprint or notebook.fingerprint()) else None


def _first_line(text: str) -> str:
    """A warning's own words, without the path of the kernel's temporary file."""
    return re.sub(r"^\S+:\d+: ", "", "".join(text).strip().partition("\n")[0])
