import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from ruinkit import Estimate
from ruinkit.compendium import Report, results
from ruinkit.compendium import report as report_module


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
