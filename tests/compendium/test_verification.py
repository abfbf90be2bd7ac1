import numpy as np
import pytest

from ruinkit import Estimate, plotting
from ruinkit.compendium import holds, verification
from ruinkit.compendium.project import CompendiumError, Notebook


@pytest.fixture
def compare(report, tmp_path):
    """Store one table column as expected data, and give the differences of another from it."""
    notebook = Notebook(tmp_path, "chapter/name")

    def run(old, new, old_options=None, new_options=None):
        report.table("t", {"c": old}, caption="Caption", **old_options or {})
        verification.update(notebook, report.take())
        report.table("t", {"c": new}, caption="Another caption", **new_options or {})
        return verification.verify(notebook, report.take())

    return run


def test_the_message_names_notebook_figure_series_and_size(report, new_axes, tmp_path):
    def run(height):
        axes = new_axes()
        axes.plot([0, 5], [1, height], label="formula")
        report.figure("curve", axes.figure, caption="Caption", alt="Alt")
        return report.take()

    notebook = Notebook(tmp_path, "chapter/name")
    assert verification.update(notebook, run(2))
    assert not verification.update(notebook, run(2))
    assert verification.verify(notebook, run(2.002)) == [
        "chapter/name: figure 'curve', series 'formula': value at x = 5 is 2.002, expected 2: "
        "off by 0.002, or 0.001 relative, where the tolerance allows 2e-07; 1 of 2 entries differ"
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ([1 / 3, 0, np.nan, np.inf, "a"], [1 / 3 + 1e-9, 0, np.nan, np.inf, "a"], None),
        ([1, 1e-200], [1, 1.001e-200], "at entry 2"),
        ([1.0], [np.nan], "is nan"),
        ([np.nan], [1.0], "expected nan"),
        ([np.inf], [1.0], "expected inf"),
        ([1, 2], [1, 2, 3], "has sizes"),
        (["a", "b"], ["a", "c"], "entry 2 is 'c', expected 'b'"),
        ([0.5], [Estimate(0.5, 0.1, 25)], "is simulated, expected computed"),
        (np.ones(5000), np.where(np.arange(5000) == 77, 1.001, 1), "1 of 64 blocks differ"),
        (np.ones(5000), np.where(np.arange(5000) == 77, np.nan, 1), "4999 finite"),
        ([Estimate(0.5, 0.01, 2500)], [Estimate(0.5, 0.1, 25)], "comes from 25 paths"),
        ([Estimate(0.5, 0.01, 2500)], [Estimate(0.5, 0.01, 2460)], ""),
        ([Estimate(0.5, 0.01, 2500)], [Estimate(0.6, 0.1, 2500)], "times as wide"),
    ],
)
def test_columns(compare, old, new, message):
    lines = compare(old, new)
    assert (message in lines[0]) if message else not lines


def test_only_the_stored_tolerance_counts(compare):
    assert not compare([1e-15], [-3e-15], {"atol": 1e-12})
    assert not compare([1.0], [1.0001], {"rtol": {"c": 1e-3}})
    assert compare([1.0], [1.0001], None, {"rtol": 1})
    assert not compare([1.0], [7.0], {"random": ["c"]}, {"random": ["c"]})
    assert compare([1.0], [np.nan], {"random": ["c"]}, {"random": ["c"]})


def test_twenty_thousand_redrawn_points_raise_no_alarm(report, new_axes, coin, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
    truth = np.geomspace(1e-7, 1, 2000)

    def run(seed, probabilities=truth):
        axes = new_axes()
        plotting.band(axes, truth, coin(probabilities, seed=seed), label="paths")
        report.figure("f", axes.figure, caption="Caption", alt="Alt")
        return verification.expectation(report.take())

    expected = run(0)
    for seed in range(1, 11):
        assert not list(verification.differences(run(seed), expected))
    # Where no path scored, hits by the dozen are no accident.
    assert list(verification.differences(run(1, np.where(truth == truth[0], 5e-3, truth)), expected))


def test_missing_unexpected_and_failed_results(report, new_axes, tmp_path):
    def run(name, passes):
        axes = new_axes()
        axes.plot([1, 2])
        report.figure(name, axes.figure, caption="Caption", alt="Alt")
        report.verdict("Theorem 1", "reproduced", "Summary.", holds("it is so", passes, "measured 3"))
        return report.take()

    notebook = Notebook(tmp_path, "a/b")
    assert "no expected data" in verification.verify(notebook, run("old", True))[0]
    verification.update(notebook, run("old", True))
    assert verification.verify(notebook, run("new", False)) == [
        "a/b: verdict 'Theorem 1': check 'it is so' failed: measured 3",
        "a/b: figure 'old' is missing",
        "a/b: figure 'new' is unexpected",
        "a/b: verdict 'Theorem 1' is 'not reproduced', expected 'reproduced'",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format": 2}', "has format 2"), ("<<<<<<<", "not valid JSON"), ('{"format": 1}', "is damaged")],
)
def test_unreadable_expected_data(report, tmp_path, content, message):
    notebook = Notebook(tmp_path, "a/b")
    notebook.expected.parent.mkdir(parents=True)
    notebook.expected.write_text(content)
    with pytest.raises(CompendiumError, match=message):
        verification.verify(notebook, report.take())
