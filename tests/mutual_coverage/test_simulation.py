"""The simulators against the solvers, and their own promises."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinkit as rk
from ruinkit.models.mutual_coverage import paper

EXP, FIXED = rk.Exponential(1), rk.Deterministic(1)
FIRST, SECOND = rk.CramerLundberg(1.5, 1, EXP), rk.CramerLundberg(2, 0.7, rk.Erlang(2, 1))
PAIR = rk.MutualCoverage(FIRST, SECOND, (1.3, 2))
PAPER = rk.MutualCoverage(rk.CramerLundberg(1, 0.5, FIXED), rk.CramerLundberg(1, 0.9, FIXED), (1.1, 1.1))
LOSING = rk.MutualCoverage(replace(FIRST, premium=0.7), replace(SECOND, premium=3), (1.3, 2))
SHOCKED = replace(PAIR, shocks=[(0.1, EXP, EXP), (0.05, rk.Erlang(3, 2), rk.Exponential(0.5))])


def assert_covers(estimate, truth):
    low, high = estimate.interval(1 - 1e-5)
    assert np.all((low <= truth) & (truth <= high))


@pytest.mark.parametrize(
    "model",
    [
        PAPER,
        LOSING,
        SHOCKED,
        replace(PAIR, costs=(inf, 0.5)),
        replace(PAIR, first=rk.CramerLundberg(2, 1, rk.Lomax(3, 2))),
        replace(PAIR, second=rk.CramerLundberg(0.3, 0, None)),
    ],
)
def test_simulated_ruin_agrees_with_the_solver(model):
    u, v = [0, 3.3], [0, 0.4]
    assert_covers(model.simulate_ruin(u, v, paths=20_000, seed=1), model.ruin_probability(u, v))


def test_a_finite_horizon_agrees_with_the_merged_line():
    pair = rk.MutualCoverage(FIRST, replace(FIRST, premium=0.2), (1, 1))
    horizon = [0, 2, 20, inf]
    expected = rk.CramerLundberg(1.7, 2, EXP).ruin_probability(3, horizon=horizon)
    assert_covers(pair.simulate_ruin(1, 2, horizon=horizon, paths=20_000, seed=2), expected)


def test_exponential_capitals_give_the_transform():
    estimate = paper.simulate_survival(SHOCKED, 0.5, 2, paths=20_000, seed=3)
    assert_covers(estimate, SHOCKED.survival_transform(0.5, 2))


@pytest.mark.parametrize("model", [PAPER, LOSING, replace(PAIR, costs=(1.3, inf))])
@pytest.mark.parametrize(("side", "sign"), [("L", "+"), ("L", "-"), ("R", "+"), ("R", "-")])
def test_simulated_factors_agree_with_the_exact_ones(model, side, sign):
    w = [0, 0.02, 1, inf]
    estimate = model.simulate_wiener_hopf_factor(w, side, sign, paths=20_000, seed=4)
    assert_covers(estimate, model.wiener_hopf_factor(w, side, sign))


def test_a_seed_gives_one_result_on_any_executor():
    with ThreadPoolExecutor(1) as pool:
        assert SHOCKED.simulate_ruin(1, 2, paths=3000, seed=5, executor=pool) == SHOCKED.simulate_ruin(
            1, 2, paths=3000, seed=5
        )
    assert PAIR.simulate_ruin(1, 2, paths=3000, seed=5) != PAIR.simulate_ruin(1, 2, paths=3000, seed=6)


def test_paths_that_cannot_become_safe_are_reported():
    model = replace(PAIR, first=rk.CramerLundberg(3, 1, rk.Lomax(1.1, 0.1)))
    with pytest.warns(rk.AccuracyWarning, match="too low"):
        model.simulate_ruin(0, 0, paths=40, seed=7)


def test_hopeless_runs_are_refused():
    thin = replace(FIRST, premium=1 + 1e-9)
    model = rk.MutualCoverage(thin, thin, (1, 1))
    with pytest.raises(ValueError, match="limit"):
        model.simulate_ruin(1, 1)
    with pytest.raises(ValueError, match="limit"):
        model.simulate_wiener_hopf_factor(1)


def test_the_work_of_a_run_counts_only_the_claims_before_ruin():
    losing = replace(LOSING, second=replace(SECOND, premium=1))
    assert losing.simulate_ruin(1, 2, horizon=1e300, paths=100).value == 1
    with pytest.raises(ValueError, match="claims per path"):
        losing.simulate_ruin(1e12, 2, horizon=1e300, paths=100)
    with pytest.raises(ValueError, match="fewer paths"):
        PAIR.simulate_ruin(1, 2, paths=10**12)


def test_a_sample_path_keeps_the_agreement():
    helped = ruined = 0
    for seed in range(50):
        times, surplus, ruin_time = SHOCKED.sample_path(1, 2, horizon=20, seed=seed)
        assert times[-1] == min(ruin_time, 20)
        assert (surplus[-1].min() < 0) == (ruin_time < inf)
        moving = np.diff(times) > 0
        assert_allclose(
            np.diff(surplus, axis=0)[moving], np.outer(np.diff(times)[moving], [1.5, 2]), atol=1e-12
        )
        at, company = np.nonzero(surplus[:-1] < 0)
        assert not surplus[at + 1, company].any()
        paid = surplus[at, 1 - company] - surplus[at + 1, 1 - company]
        assert_allclose(paid, -np.array(SHOCKED.costs)[company] * surplus[at, company])
        helped, ruined = helped + at.size, ruined + (ruin_time < inf)
    assert helped and ruined


def test_many_kinds_of_shock_are_bounded_together():
    sizes = np.linspace(0.1, 1, 200)
    shocks = [(1 / 200, rk.Deterministic(x), rk.Deterministic(1 - x / 2)) for x in sizes]
    line = rk.CramerLundberg(0.8, 0, None)
    estimate = rk.MutualCoverage(line, line, (1, 1), shocks=shocks).simulate_ruin(1, 1, paths=4000, seed=1)
    # Free help is a merger.
    merged = rk.CramerLundberg(1.6, 1, rk.Empirical(1 + sizes / 2)).ruin_probability(2)
    assert abs(estimate.value - merged) < 5 * estimate.std_error
