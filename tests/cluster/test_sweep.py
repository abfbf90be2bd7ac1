"""Sweeps on this machine's own cores."""

import _thread
import csv
import json
import threading
import time

import psutil
import pytest

from ruinkit.compendium import execution

RUN = ("run", "toy/square", "--out", "out")


def column(name):
    with open("out/sweep.csv", encoding="utf-8", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


@pytest.fixture
def started(toy_book):
    """The values of x that were executed since the last call."""

    def take():
        log = toy_book / "started"
        values = sorted(map(float, log.read_text().split())) if log.exists() else []
        log.unlink(missing_ok=True)
        return values

    return take


def test_one_failure_loses_nothing_and_a_second_run_does_what_is_missing(toy_book, ruinkit, started):
    failure = ruinkit(*RUN, "--sweep", "x", "-1,3,3.0")
    assert failure == (1, ["ruinkit: toy/square with x=-1.0: x must be >= 0, got -1.0"])
    assert started() == [-1, 3]
    assert column("status") == ["failed", "done"] and column("number:y") == ["", "9.0"]
    assert column("format") == ["1", "1"] and column("folder") == ["x=-1.0", "x=3.0"]
    kept = {path.name for path in (toy_book / "out" / "x=3.0").iterdir()}
    assert kept == {"square.ipynb", "square.html", "results.json"}

    assert ruinkit(*RUN, "--sweep", "x", "4,3") == (0, [])
    assert started() == [4] and column("number:y") == ["16.0", "9.0"]
    manifest = json.loads((toy_book / "out" / "sweep.json").read_text())
    assert manifest == {"format": 1, "notebook": "toy/square", "fixed": {}, "swept": {"x": [4.0, 3.0]}}

    (toy_book / "out" / "x=4.0" / "results.json").write_text('{"format": 1, "cut sho')
    (toy_book / "out" / "x=3.0" / "square.html").unlink()
    assert ruinkit(*RUN, "--sweep", "x", "4,3") == (0, [])
    assert started() == [4] and (toy_book / "out" / "x=3.0" / "square.html").exists()


def test_a_run_is_repeated_when_anything_behind_it_has_changed(toy_book, ruinkit, started):
    def repeats(*arguments):
        assert ruinkit(*RUN, "--sweep", "x", "2", "-p", "file", "claims.txt", *arguments) == (0, [])
        return bool(started())

    (toy_book / "claims.txt").write_text("a")
    assert repeats() and not repeats("-p", "power", "2")
    (toy_book / "claims.txt").write_text("=1+1")
    assert repeats() and column("number:text") == ["'=1+1"]
    source = toy_book / "notebooks" / "toy" / "square.ipynb"
    source.write_text(source.read_text().replace("x**power", "-(x**power)"))
    assert repeats() and column("number:y") == ["-4.0"]
    assert repeats("-p", "power", "3") and column("number:y") == ["-8.0"]


def test_ctrl_c_ends_the_kernels_and_keeps_what_is_done(toy_book, ruinkit, started, monkeypatch):
    def interrupt():
        deadline = time.monotonic() + 300
        awaited = [toy_book / "held", toy_book / "out" / "x=1.0,power=2" / "square.html"]
        while not all(path.exists() for path in awaited) and time.monotonic() < deadline:
            time.sleep(0.05)
        _thread.interrupt_main()

    monkeypatch.setattr(execution, "cores", lambda: 1)
    (toy_book / "hold").write_text("2.0")
    threading.Thread(target=interrupt, daemon=True).start()
    assert ruinkit(*RUN, "--sweep", "x", "1,2,3", "--sweep", "power", "2") == (130, ["ruinkit: interrupted"])
    assert started() == [1, 2] and column("status") == ["done", "missing", "missing"]
    children = [child for child in psutil.Process().children() if child.status() != psutil.STATUS_ZOMBIE]
    assert not any("ipykernel_launcher" in child.cmdline() for child in children)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--sweep", "xx", "1,2"], "no parameter 'xx'"),
        (["--sweep", "x", "1,two"], "got 'two'"),
        (["--sweep", "x", "1,,2"], "empty value"),
        (["--sweep", "x", "1,2", "-p", "x", "3"], "given twice"),
        ([word for name in ("x", "power") for word in ("--sweep", name, str(list(range(40))))], "has 1,600"),
    ],
)
def test_bad_input_stops_before_anything_runs(toy_book, ruinkit, started, arguments, named):
    (toy_book / "out").mkdir()
    (toy_book / "out" / "sweep.csv").write_text("earlier")
    status, (line,) = ruinkit(*RUN, *arguments)
    assert status == 1 and named in line and not started()
    assert [path.name for path in (toy_book / "out").iterdir()] == ["sweep.csv.stale"]


@pytest.mark.parametrize(
    ("manifest", "named"), [('{"format": 2}', "has format 2"), ('{"format": 1, "notebook": "a/b"}', "of a/b")]
)
def test_the_folder_of_another_sweep_is_left_alone(toy_book, ruinkit, manifest, named):
    (toy_book / "out").mkdir()
    for name in ("sweep.json", "sweep.csv"):
        (toy_book / "out" / name).write_text(manifest)
    status, (line,) = ruinkit(*RUN, "--sweep", "x", "1")
    assert status == 1 and named in line
    assert (toy_book / "out" / "sweep.csv").read_text() == manifest
