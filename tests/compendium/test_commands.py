"""The commands, and the ecosystem's own, on a book of one small notebook."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ruinkit.compendium import cli, project, published, results
from ruinkit.compendium.execution import book_job
from ruinkit.compendium.extension import STAMP
from ruinkit.compendium.project import book_fingerprint

ROOT = Path(__file__).parents[2]
NAME = "dual_risk/decay"
PROSE = r"# Decay" "\n\n" r"At $x=1$ it is {glue:text}`at_one:.3f`, unlike in {cite:t}`dimitriou2024`."
CODE = """\
if rate <= 0:
    raise ValueError(f"rate must be > 0,\\ngot {rate}")

import os

import matplotlib.pyplot as plt
import numpy as np

from ruinkit.compendium import Report, agrees, differs, published

report = Report()
x = np.linspace(0, 2, 5)
report.number("at_one", np.exp(-rate))
report.number("progress", os.environ.get("RUINKIT_PROGRESS", "unset"))
figure, axes = plt.subplots()
axes.plot(x, np.exp(-rate * x), label="formula")
axes.set(xlabel="x", ylabel="y")
report.figure("curve", figure, caption="The curve $e^{-rx}$.", alt="A falling curve")
report.verdict(
    "Equation (1)", "corrected", "The sign is wrong.",
    differs("The print fails", published("paper")["value"], np.exp(-rate)),
    agrees("The correction passes", np.exp(-rate), 1 / np.e**rate),
    printed="$e^{rx}$", corrected="$e^{-rx}$",
)
"""
INTRO = f"# Intro\n\n```{{report}} {NAME} curve\n```\n\n<!-- ruinkit: totals -->\n"


def command(program, *arguments, cwd):
    path = Path(sys.executable).with_name(program)
    return subprocess.run([path, *arguments], cwd=cwd, capture_output=True, text=True, timeout=900)


@pytest.fixture
def root(tmp_path, write_notebook, monkeypatch):
    root = tmp_path / "a {book}"
    write_notebook(root, NAME, PROSE, "rate = 1.0  # of decay", CODE)
    shutil.copytree(ROOT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/refs.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "book" / "intro.md").write_text(INTRO)
    for page in ("scorecard", "errata", "status"):
        (root / "book" / f"{page}.md").write_text(f"# {page}\n\n<!-- ruinkit: {page} -->\n")
    (root / "book" / "references.md").write_text("# References\n\n```{bibliography}\n```\n")
    files = [
        f"notebooks/{NAME}",
        *(f"book/{page}" for page in ("scorecard", "errata", "status", "references")),
    ]
    toc = {"format": "jb-book", "root": "book/intro", "chapters": [{"file": file} for file in files]}
    (root / "_toc.yml").write_text(json.dumps(toc))
    (root / "data" / "published").mkdir(parents=True)
    (root / "data" / "published" / "paper.json").write_text('{"source": "Table 1", "value": 2.718}')
    monkeypatch.chdir(root)
    monkeypatch.delenv("RUINKIT_PROGRESS", raising=False)
    return root


@pytest.fixture
def ruinkit(capfd):
    """Run a command in this process; give its exit status and the lines on stderr."""

    def run(*arguments):
        capfd.readouterr()
        status = cli.main(arguments)
        return status, capfd.readouterr().err.splitlines()

    return run


def page(root, name):
    return (root / "_build" / "html" / f"{name}.html").read_text(encoding="utf-8")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_list(root, capsys):
    assert cli.main(["list"]) == 0
    assert re.fullmatch(rf"{NAME}: Decay\n +rate = 1.0 +# of decay\n", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["dual_risk/decoy"], f"'dual_risk/decoy' (did you mean '{NAME}'?)"),
        ([NAME, "-p", "rat", "2"], "'rat'"),
        ([NAME, "-p", "rate", "fast"], "rate must be a number"),
        ([NAME, "--out", "notebooks/dual_risk"], "among the source notebooks"),
    ],
)
def test_bad_input_stops_with_one_line(root, ruinkit, arguments, named):
    status, (line,) = ruinkit("run", *arguments)
    assert status == 1 and named in line
    assert [path.name for path in root.rglob("*.ipynb*")] == ["decay.ipynb"]


def test_without_the_extra_the_command_says_what_to_install(ruinkit, monkeypatch):
    monkeypatch.setattr(project.util, "find_spec", lambda name: None)
    status, (line,) = ruinkit("list")
    assert status == 1 and "ruinkit[book]" in line


def test_assess_needs_no_book(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr(cli, "find_root")
    (tmp_path / "claims.csv").write_text("amount\n1\n3\n")
    assert cli.main(["assess", str(tmp_path / "claims.csv"), "--loading", "0.25", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ruin_probability"] == pytest.approx(1 / 1.25)


def test_run_and_then_a_failed_run(root, ruinkit):
    out = root / "out"
    assert ruinkit("run", NAME, "-p", "rate", "2", "--out", "out") == (0, [])
    assert {path.name for path in out.iterdir()} == {"decay.ipynb", "decay.html", "results.json"}
    found = results.read(out / "results.json")
    assert found["parameters"] == {"rate": 2.0}
    assert found["numbers"]["at_one"]["value"] == pytest.approx(0.1353352832)
    assert found["numbers"]["progress"]["value"] == "0"
    html = (out / "decay.html").read_text(encoding="utf-8")
    assert "it is 0.135, unlike in Dimitriou (2024)" in html and 'alt="A falling curve"' in html

    failure = ruinkit("run", NAME, "-p", "rate", "-1e-3", "--out", "out")
    assert failure == (1, [f"ruinkit: {NAME}: rate must be > 0, got -0.001"])
    stale = {"decay.ipynb.stale", "decay.html.stale", "results.json.stale"}
    assert {path.name for path in out.iterdir()} == {"decay.failed.ipynb", *stale}


def test_plain_papermill_keeps_the_records(root):
    done = command(
        "papermill",
        "decay.ipynb",
        root.parent / "out.ipynb",
        "-p",
        "rate",
        "3",
        cwd=root / "notebooks/dual_risk",
    )
    assert done.returncode == 0, done.stderr
    found = results.extract(json.loads((root.parent / "out.ipynb").read_text(encoding="utf-8")))
    assert found["figures"]["curve"]["series"]["formula"]["data"]["value"][2] == pytest.approx(0.0497870684)
    assert found["problems"] == []


def test_book_verifies_renders_and_catches_a_tenth_of_a_percent(root, ruinkit):
    expected = root / "data" / "expected" / f"{NAME}.json"
    assert "not executed" in ruinkit("verify")[1][0]
    status, (line,) = ruinkit("book")
    assert status == 1 and "no expected data" in line and not expected.exists()
    assert ruinkit("verify", "--update") == ruinkit("verify") == (0, [])

    done = command("ruinkit", "book", cwd=root)
    assert (done.returncode, done.stderr) == (0, "")
    assert (root / "_build" / "html" / STAMP).read_text() == book_fingerprint(root)
    assert ">0.368<" in page(root, f"notebooks/{NAME}")
    assert 'id="verdict-equation-1"' in page(root, f"notebooks/{NAME}")
    assert 'alt="A falling curve"' in page(root, "book/intro")
    assert f'href="../notebooks/{NAME}.html#verdict-equation-1"' in page(root, "book/scorecard")
    assert all(text in page(root, "book/errata") for text in ("Version checked", "e^{rx}", "2.718 against"))
    assert ">matches<" in page(root, "book/status")

    orphan = expected.with_name("gone.json")
    shutil.copy(expected, orphan)
    assert "gone.json: its notebook is missing" in ruinkit("verify")[1][0]
    orphan.unlink()

    before = expected.read_bytes()
    edit(root / "notebooks" / f"{NAME}.ipynb", "rate = 1.0", "rate = 1.001")
    assert (root / "_build" / "html" / STAMP).read_text() != book_fingerprint(root)
    assert "not executed since the sources last changed" in ruinkit("verify")[1][0]
    status, lines = ruinkit("book")
    assert status == 1 and f"{NAME}: figure 'curve', series 'formula': value at x = 2" in lines[1]
    assert ruinkit("verify") == (1, lines)
    assert expected.read_bytes() == before and not (root / "_build" / "html").exists()


def test_warnings_and_stray_figures_cannot_be_published_or_blessed(
    root, ruinkit, write_notebook, monkeypatch
):
    monkeypatch.setenv("PYTHONWARNINGS", "ignore")
    warn = "import warnings\nwarnings.warn('off by 0.1')"
    write_notebook(root, NAME, "a = 1", warn, "import matplotlib.pyplot as plt\nplt.plot([1, 2]);")
    status, lines = ruinkit("book")
    assert status == 1
    assert lines[0].endswith("cell 2 wrote to stderr: UserWarning: off by 0.1")
    assert "cell 3 shows an unexpected figure" in lines[1]
    assert ruinkit("verify", "--update")[0] == 1 and not (root / "data" / "expected").exists()


def test_one_failing_notebook_loses_no_other(root, ruinkit, write_notebook):
    write_notebook(root, NAME, "a = 1")
    write_notebook(root, "dual_risk/dies", "a = 1", "import os\nos._exit(1)")
    write_notebook(root, "dual_risk/exits", "a = 1", "raise SystemExit")
    write_notebook(root, "dual_risk/derives", "a = b")
    status, lines = ruinkit("book")
    causes = ["a parameter must be", "the kernel died", "exited before its end"]
    assert status == 1 and all(cause in line for cause, line in zip(causes, sorted(lines), strict=True))
    assert [path.parent.name for path in root.rglob("results.json")] == ["decay"]


def test_plain_jupyter_book_executes_what_changed_and_only_that(root):
    def build():
        done = command("jupyter-book", "build", ".", cwd=root)
        assert done.returncode == 0, done.stderr
        return f"executed {NAME}" in done.stdout

    assert build()
    assert "The sign is wrong." in page(root, "book/scorecard")
    assert "<mark>differs</mark>" in page(root, "book/status")
    edit(root / "notebooks" / f"{NAME}.ipynb", "unlike in", "in contrast to")
    # A page must follow the results although its own source is unchanged.
    job = book_job(project.Notebook(root, NAME), root / "_build")
    edit(job.results, "2.718 against", "3.141 against")
    assert not build()
    assert "in contrast to" in page(root, f"notebooks/{NAME}")
    assert "3.141 against" in page(root, "book/errata")
    edit(root / "data" / "published" / "paper.json", "2.718", "3.141")
    assert results.current(job.notebook, job.folder) is None


def test_published_values_need_a_file_and_a_source(root):
    assert published("paper")["value"] == 2.718
    with pytest.raises(ValueError, match="did you mean 'paper'"):
        published("papers")
    edit(root / "data" / "published" / "paper.json", "source", "origin")
    with pytest.raises(ValueError, match="names its"):
        published("paper")
