"""Verification of a real notebook notices a small error in the model."""

from pathlib import Path

from ruinkit.compendium import parameters, results, verification
from ruinkit.compendium.execution import Job, book_job, execute_all
from ruinkit.compendium.project import find_notebook

ROOT = Path(__file__).parents[2]


def test_an_error_of_a_tenth_of_a_percent_is_caught(tmp_path):
    notebook = find_notebook(ROOT, "dual_risk/table1")
    rate = parameters.declared(notebook)["gain_rate"].default
    jobs = [Job(notebook, tmp_path / "wrong", {"gain_rate": 1.001 * rate}, cwd=ROOT)]
    # The book's own execution serves as the control, unless it is out of date.
    runs = {"right": results.current(notebook, book_job(notebook, ROOT / "_build").folder)}
    if runs["right"] is None:
        jobs.append(Job(notebook, tmp_path / "right", {"gain_rate": rate}, cwd=ROOT))
    runs |= {job.folder.name: found for job, found in execute_all(jobs)}
    lines = {name: verification.verify(notebook, found) for name, found in runs.items()}
    assert lines["right"] == []
    # The values themselves must give it away, and not just the lack of a comparison with the print.
    measured = [line for line in lines["wrong"] if "off by" in line]
    assert any(line.startswith("dual_risk/table1: table ") for line in measured)
    assert any(line.startswith("dual_risk/table1: figure ") for line in measured)
