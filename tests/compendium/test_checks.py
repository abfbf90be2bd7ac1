import numpy as np
import pytest

from ruinkit import Estimate
from ruinkit.compendium import agrees, differs, holds, refutes


@pytest.mark.parametrize(
    ("value", "reference", "options", "passes"),
    [
        (1 + 5e-8, 1, {}, True),
        (1 + 5e-7, 1, {}, False),
        (2e-300, 1e-300, {}, False),
        ([0, np.inf], [0, np.inf], {}, True),
        (1e-17, 0, {}, False),
        (1e-17, 0, {"atol": 1e-12}, True),
        (0.281, 0.28083, {"atol": 5e-4}, True),
        (1.0, np.inf, {}, False),
        (np.nan, np.nan, {}, False),
        ([1, np.nan], 1, {}, False),
        (1 + 1e-3j, 1, {}, False),
    ],
)
def test_agreement_of_computed_values(value, reference, options, passes):
    assert agrees("label", value, reference, **options).passed is passes


def test_a_difference_must_be_clear_and_must_be_a_number():
    assert differs("label", [1, 2.1], [1, 2])
    assert differs("label", np.inf, 1)
    assert not differs("label", [1, 2.00001], [1, 2])
    assert not differs("label", np.nan, 1)
    assert not differs("label", 1, np.nan)


def test_evidence_gives_the_worst_entry_and_its_size(coin):
    assert agrees("label", [1, 2.2, 3.03], [1, 2, 3]).evidence == (
        "2 of 3 values differ; the worst is 2.2 against 2: a relative gap of 0.1 (tolerance 1e-07 relative)"
    )
    assert "2.0 standard errors (400 paths)" in agrees("label", 0.55, Estimate(0.5, 0.025, 400)).evidence
    assert "no path scored for 1 of" in agrees("label", [1e-9, 0.5], coin([1e-9, 0.5])).evidence


def test_true_formulas_pass_however_many_and_however_rare(coin):
    truth = np.geomspace(1e-9, 0.999, 2000)
    for seed in range(20):
        estimate = coin(truth, seed=seed)
        assert agrees("label", truth, estimate)
        assert agrees("label", estimate, coin(truth, paths=1000, seed=seed + 100))
        assert not differs("label", truth, estimate)


def test_one_false_value_among_many_fails(coin):
    truth = np.linspace(0.1, 0.9, 201)
    formula = truth + np.where(truth == truth[100], 0.04, 0)  # eight standard errors
    assert not agrees("label", formula, coin(truth))
    assert differs("label", formula, coin(truth))


def test_zero_hits_bound_a_probability_and_no_more(coin):
    nothing = coin(0.0)
    assert agrees("label", 2e-4, nothing)
    assert not agrees("label", 2e-3, nothing)
    assert not agrees("label", 0.0, coin(0.01))


def test_conditions():
    assert holds("label", np.array([1, 2]) > 0).evidence == "true in 2 of 2 cases"
    assert not holds("label", [True, False])
    assert refutes("label", 1.3 > 1, "it gives 1.3").refutes


@pytest.mark.parametrize(
    "make",
    [
        lambda: agrees("label", [], []),
        lambda: agrees("label", np.ones((3, 1)), np.ones(3)),
        lambda: agrees("label", "1", 1),
        lambda: agrees("label", 1, 1, rtol=np.inf),
        lambda: holds("label", np.array([]) > 0),
        lambda: holds("label", 0.3),
    ],
)
def test_checks_that_could_not_fail_are_refused(make):
    with pytest.raises((TypeError, ValueError)):
        make()
