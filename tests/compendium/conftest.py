import json

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbformat import v4

from ruinkit import Estimate
from ruinkit.compendium import Report, results
from ruinkit.compendium import report as report_module
from ruinkit.compendium.project import Notebook


class Session(Report):
    """A report whose outputs go to a list, as they would to a notebook's cell."""

    def __init__(self):
        super().__init__()
        self.outputs = []

    def take(self):
        """The results since the last call."""
        cell = {"metadata": {}, "outputs": self.outputs}
        self.outputs = []
        return results.extract({"cells": [cell]})

    @property
    def html(self):
        return self.outputs[-1]["data"]["text/html"]


@pytest.fixture
def report(monkeypatch):
    with mpl.rc_context():
        session = Session()
        monkeypatch.setattr(
            report_module,
            "_display",
            lambda data, meta: session.outputs.append({"data": data, "metadata": meta}),
        )
        yield session


@pytest.fixture
def new_axes():
    def make():
        axes = Figure(figsize=(2, 1.5)).subplots()
        axes.set(xlabel="x", ylabel="y")
        return axes

    return make


@pytest.fixture
def coin():
    """Crude simulation of events with given probabilities."""

    def simulate(probabilities, paths=10_000, seed=1):
        share = np.random.default_rng(seed).binomial(paths, probabilities) / paths
        return Estimate(share, np.sqrt(share * (1 - share) / paths), paths, _binary=True)

    return simulate


@pytest.fixture(scope="session")
def write_notebook():
    """Write a notebook. Cells that start with "# " are prose, and the first other one has the parameters."""

    def write(root, name, *sources):
        cells = [
            (v4.new_markdown_cell if text.startswith("# ") else v4.new_code_cell)(text) for text in sources
        ]
        next(cell for cell in cells if cell.cell_type == "code").metadata["tags"] = ["parameters"]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        notebook = Notebook(root, name)
        notebook.path.parent.mkdir(parents=True, exist_ok=True)
        notebook.path.write_text(json.dumps(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})))
        return notebook

    return write
