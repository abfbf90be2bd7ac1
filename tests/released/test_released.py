"""What was released keeps working, and what it stored keeps opening."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from ruinkit.compendium import results, sweep, verification
from ruinkit.compendium.project import Notebook
from tests.released.interface import interface

HERE = Path(__file__).parent


def breaks(released, present):
    return [where for where in released if where not in present] + [
        f"{where}: {name} was {form}"
        for where in released.keys() & present.keys()
        for name, form in released[where].items()
        if present[where].get(name) != form
    ]


def test_every_released_name_argument_flag_and_notebook_parameter_is_unchanged():
    assert breaks(json.loads((HERE / "interface.json").read_text(encoding="utf-8")), interface()) == []


@pytest.mark.parametrize("present", [{}, {"f": {}}, {"f": {"u": "keyword"}}])
def test_a_break_would_be_seen(present):
    assert breaks({"f": {"u": "position 0"}}, present)


def test_a_sweep_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(HERE / "format1", tmp_path / "sweep")
    with open(folder / sweep.TABLE, encoding="utf-8", newline="") as file:
        (row,) = csv.DictReader(file)
    found = results.read(folder / row["folder"] / "results.json")
    stored = {column: text for column, text in row.items() if ":" in column}
    assert {column: str(value) for column, value in sweep._cells(found).items()} == stored
    assert list(verification.expectation(found)["figures"]["curve"]) == ["formula", "simulation"]
    sweep._open(Notebook(tmp_path, "toy/ruin"), folder)
