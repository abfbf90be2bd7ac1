import json
import re
from pathlib import Path

import numpy as np
import pytest

from ruinkit import Estimate
from ruinkit.compendium import agrees, differs, holds, markup, results, tables
from ruinkit.compendium.report import GLUE

GOOD, BAD = holds("good", True), holds("bad", False)
VISIBLE, HIDDEN = differs("visible", 2, 1), differs("hidden", 1, 1)
FORMS = {"printed": "$a+b$", "corrected": "$a-b$"}


@pytest.mark.parametrize(
    ("claimed", "checks", "status"),
    [
        ("reproduced", [GOOD], "reproduced"),
        ("reproduced", [GOOD, BAD], "not reproduced"),
        ("extended", [GOOD], "extended"),
        ("extended", [GOOD, HIDDEN], "not reproduced"),
        ("not reproduced", [VISIBLE], "not reproduced"),
        ("corrected", [VISIBLE, GOOD], "corrected"),
        ("corrected", [VISIBLE, HIDDEN, GOOD], "corrected"),
        ("corrected", [VISIBLE, BAD], "not reproduced"),
        ("corrected", [HIDDEN, GOOD], "reproduced"),
        ("corrected", [HIDDEN, BAD], "not reproduced"),
    ],
)
def test_the_checks_decide_the_verdict(report, claimed, checks, status):
    report.verdict("Theorem 1", claimed, "Summary.", *checks, **FORMS if claimed == "corrected" else {})
    assert f">{status}</span>" in report.html
    verdict = report.take()["verdicts"]["Theorem 1"]
    assert verdict["status"] == status
    assert bool(verdict["note"]) == (status != claimed)


@pytest.mark.parametrize(
    ("status", "checks", "forms", "message"),
    [
        ("new", [GOOD], {}, "status must be one of"),
        ("reproduced", [], {}, "needs checks"),
        ("reproduced", [True], {}, "needs checks"),
        ("reproduced", [GOOD], FORMS, "is not 'corrected'"),
        ("corrected", [VISIBLE, GOOD], {"printed": "x"}, "needs text for corrected"),
        ("corrected", [GOOD], FORMS, "against the printed form"),
        ("corrected", [VISIBLE], FORMS, "for the corrected form"),
    ],
)
def test_a_verdict_needs_its_evidence(report, status, checks, forms, message):
    with pytest.raises((TypeError, ValueError), match=message):
        report.verdict("Theorem 1", status, "Summary.", *checks, **forms)


def test_numbers_are_glued_as_plain_literals(report):
    report.number("count", np.int64(3))
    report.number("share", Estimate(np.float64(0.25), np.float64(0.01), 100))
    glued = {out["metadata"]["scrapbook"]["name"]: out["data"][f"{GLUE}text/plain"] for out in report.outputs}
    assert list(glued) == ["count", "share", "share_se", "share_low", "share_high"]
    assert (glued["count"], glued["share"], glued["share_se"]) == ("3", "0.25", "0.01")
    assert float(glued["share_low"]) < 0.25 < float(glued["share_high"])
    assert report.take()["numbers"]["share"]["std_error"] == 0.01


def test_records_are_strict_json(report, coin):
    report.number("limit", np.inf)
    report.table("t", {"a": [np.nan, -np.inf, None, "x"], "b": coin([[0, 0.5], [1, 0.1]])}, caption="C")
    report.verdict("v", "reproduced", "S", agrees("label", np.nan, 1))
    stored = json.loads(json.dumps(report.take(), allow_nan=False))
    assert stored["tables"]["t"]["series"]["a"]["data"]["value"] == ["nan", "-inf", "nan", "nan"]


@pytest.mark.parametrize(
    ("column", "spec", "shown"),
    [
        ([3, -0.5, None, np.inf, 1.5e-9], None, ["3", "−0.5", "–", "∞", "1.5×10<sup>−9</sup>"]),
        ([0.125, "none"], ".1%", ["12.5%", "none"]),
        ([Estimate(0.56404, 0.00157, 10**5)], None, ["0.5640 ± 0.0016"]),
        ([Estimate(0.56404, 0.00157, 10**5)], ".3f", ["0.564 ± 0.002"]),
        ([Estimate(3.214e-9, 2.2e-11, 10**5)], None, ["(3.214 ± 0.022)×10<sup>−9</sup>"]),
        ([Estimate(0.0, 0.0, 1000, _binary=True)], None, ["&lt; 0.0037"]),
        ([Estimate(0.0021, 0.00015, 10**5), 0.00209876], None, ["0.00210 ± 0.00015", "0.00209876"]),
    ],
)
def test_cells(column, spec, shown):
    assert tables.show(tables.cells("column", column), spec) == shown


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"a": [1], "b": [1, 2]}, {}, "one length"),
        ({"a": []}, {}, "at least one row"),
        ({"a": [1j]}, {}, "column 'a' must hold real numbers"),
        ({"gap": [1]}, {"formats": {"gaps": ".1f"}}, "did you mean 'gap'"),
        ({"a": [1]}, {"random": ["b"]}, "random names 'b'"),
    ],
)
def test_bad_tables_are_refused(report, columns, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        report.table("t", columns, caption="Caption", **options)


def test_text_stays_text(report):
    report.table("t", {"<b>": ["<img src=x>"]}, caption=r"\$5 and $a<b$")
    assert "<b>" not in report.html and "<img" not in report.html
    assert r'$5 and <span class="math">\(a&lt;b\)</span>' in report.html
    assert markup.inline("`1e-07` and $1e-07$").count("1e-07") == 2


def test_whatever_escapes_the_report_is_a_problem(report):
    report.number("a", 1)
    report.number("a", 2)
    strays = [
        {"name": "stderr", "text": ["/tmp/kernel/1.py:3: AccuracyWarning: off by 0.1\n", "  code\n"]},
        {"data": {"image/png": ""}},
        {"data": {"text/html": ["<div>", "<table>"]}},
        {"name": "stdout", "text": "fine"},
    ]
    cells = [{"metadata": {}, "outputs": outputs} for outputs in (report.outputs, strays)]
    assert results.extract({"cells": cells})["problems"] == [
        "cell 1 reports a second number named 'a'",
        "cell 2 wrote to stderr: AccuracyWarning: off by 0.1",
        "cell 2 shows an unexpected figure, without report.figure",
        "cell 2 shows an unexpected table, without report.table",
    ]


def test_the_example_in_the_guide_runs(report):
    guide = (Path(__file__).parents[2] / "book" / "contributing.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), {})
    found = report.take()
    assert found["verdicts"]["Theorem 1"]["status"] == "reproduced"
    assert list(found["figures"]["ruin"]["series"]) == ["formula", "simulation"]
