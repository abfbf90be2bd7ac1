import math

import pytest

from ruinkit.compendium import parameters
from ruinkit.compendium.project import CompendiumError

CELL = """\
rate = 1.5  # claims a year
paths = 10_000  # simulated paths
# where ruin is computed
capitals = [0, 2.5]
drifts = (1.0, -2.0)  # of the two lines
horizon = float("inf")  # years
kind = "#or"  # of ruin
kinds = ["or", "both"]  # several
exact = True  # or not
column = None  # of the file
"""


@pytest.fixture
def notebook(tmp_path, write_notebook):
    return write_notebook(tmp_path, "a/b", CELL)


def test_defaults_and_comments(notebook):
    declared = parameters.declared(notebook)
    assert declared["horizon"] == (math.inf, "years")
    assert declared["capitals"] == ([0, 2.5], "where ruin is computed")
    assert declared["kind"] == ("#or", "of ruin")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("rate", "2", 2.0),
        ("rate", " -1e-3", -0.001),
        ("horizon", "inf", math.inf),
        ("paths", "1e5", 100_000),
        ("capitals", "1,2", [1.0, 2.0]),
        ("capitals", "[1, inf]", [1.0, math.inf]),
        ("capitals", "3", [3.0]),
        ("drifts", "1,-1", [1.0, -1.0]),
        ("kind", "12", "12"),
        ("kinds", "or,sim", ["or", "sim"]),
        ("kinds", '["or"]', ["or"]),
        ("exact", "false", False),
        ("column", "Total loss", "Total loss"),
        ("column", "claims.csv", "claims.csv"),
        ("column", "3", 3),
        ("column", "Claim #2", "Claim #2"),
        ("column", "2j", "2j"),
    ],
)
def test_values_take_the_type_of_the_default(notebook, name, text, value):
    assert repr(parameters.parse(notebook, [(name, text)])) == repr({name: value})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rate", "abc"),
        ("rate", "nan"),
        ("rate", "1,5"),
        ("rate", "true"),
        ("rate", ""),
        ("rate", "1+2j"),
        ("rate", "1#2"),
        ("rate", "9" * 400),
        ("paths", "2.5"),
        ("paths", "inf"),
        ("capitals", "[]"),
        ("capitals", "1,x"),
        ("drifts", "1"),
        ("exact", "1"),
    ],
)
def test_a_bad_value_is_named(notebook, name, text):
    with pytest.raises(CompendiumError, match=f"parameter {name} must be"):
        parameters.parse(notebook, [(name, text)])


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("rate", " -1,2, 2.0", [-1.0, 2.0]),
        ("rate", "[1, inf]", [1.0, math.inf]),
        ("capitals", "1,2", [[1.0], [2.0]]),
        ("capitals", "[1,2]", [[1.0, 2.0]]),
        ("drifts", "(1,2),[3,4]", [[1.0, 2.0], [3.0, 4.0]]),
        ("kind", 'or,"a,b"', ["or", "a,b"]),
    ],
)
def test_a_sweep_splits_at_the_outer_commas(notebook, name, text, values):
    assert parameters.parse_sweeps(notebook, [(name, text)], fixed=()) == {name: values}


def test_names_are_checked(notebook):
    with pytest.raises(CompendiumError, match=r"no parameter 'rat' \(did you mean 'rate'\?\)"):
        parameters.parse(notebook, [("rat", "1")])
    with pytest.raises(CompendiumError, match="rate is given twice"):
        parameters.parse(notebook, [("rate", "1"), ("rate", "2")])


@pytest.mark.parametrize("cell", ["a = 1\nb = 2 * a", "a = 1\nb = a", "import math", "a, b = 1, 2"])
def test_derived_parameters_are_refused(tmp_path, write_notebook, cell):
    with pytest.raises(CompendiumError, match="name = literal"):
        parameters.declared(write_notebook(tmp_path, "a/b", cell))
