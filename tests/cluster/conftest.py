import json

import pytest
from nbformat import v4

from ruinkit.compendium import cli

PARAMETERS = 'x = 1.0  # a number\npower = 2  # its power\nfile = ""  # read if given'
# The record of `Report.number`, written out: a kernel that imports nothing starts three times faster.
CODE = """\
import os
import time
from pathlib import Path

from IPython.display import display

with open("started", "a") as log:
    print(x, file=log)
if Path("hold").exists() and Path("hold").read_text() == str(x):
    Path("held").write_text(str(os.getppid()))
    while Path("hold").exists():
        time.sleep(0.05)
if x < 0:
    raise ValueError(f"x must be >= 0, got {x}")
for name, value in {"y": x**power, "text": Path(file).read_text() if file else ""}.items():
    record = {"type": "number", "name": name, "value": value}
    display({"text/plain": ""}, raw=True, metadata={"ruinkit": record})
"""


@pytest.fixture
def toy_book(tmp_path, monkeypatch):
    """A book of one notebook, toy/square. It logs each start, and waits while the file `hold` names its x."""
    cells = [
        v4.new_markdown_cell("# A power"),
        v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        v4.new_code_cell(CODE),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path = tmp_path / "notebooks" / "toy" / "square.ipynb"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})))
    (tmp_path / "_config.yml").write_text("# ruinkit.compendium")
    (tmp_path / "_toc.yml").touch()
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def ruinkit(capsys):
    """Run a command in this process; give its exit status and its own lines on stderr."""

    def run(*arguments):
        status = cli.main(arguments)
        return status, [line for line in capsys.readouterr().err.splitlines() if line.startswith("ruinkit")]

    return run
