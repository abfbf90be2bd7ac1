"""The simulator against the solver, and its own promises."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from ruinkit import (
    FGM,
    GFGM,
    AccuracyWarning,
    Deterministic,
    DualRisk,
    Empirical,
    Exponential,
    Gain,
    Lomax,
    Loss,
    Threshold,
    Uniform,
    Weibull,
)
from ruinkit.models.dual_risk import simulation

UNIT = Exponential(1)
GROWING = DualRisk(UNIT, Gain(UNIT, proportion=0.5), delay=0.1)
MODELS = [
    GROWING,
    DualRisk(Weibull(2, 1), Gain(Lomax(0.8, 0.3), proportion=Uniform(0, 1), copula=GFGM(-1, 1.5, 1, 2, 1))),
    DualRisk(Empirical([0.2, 2]), Gain(UNIT, proportion=1, copula=FGM(1))),
    DualRisk(UNIT, [Gain(Empirical([1, 5]), weight=0.8, copula=FGM(-1)), Loss(Deterministic(1), weight=0.2)]),
    DualRisk(Deterministic(1), Threshold(1, Gain(Exponential(0.6)), Loss(UNIT))),
    DualRisk(
        UNIT, Threshold(Uniform(0, 2), Loss(UNIT, proportion=2), Gain(UNIT, proportion=1, copula=FGM(1)))
    ),
    DualRisk(Lomax(3.5, 1), Gain(Exponential(0.8))),
    DualRisk(UNIT, [Gain(UNIT, weight=0.3), Gain(UNIT, proportion=3, weight=0.7)], delay=0.2),
]


def covers(estimate, values):
    low, high = estimate.interval(1 - 1e-5)
    return np.all((low <= values) & (values <= high))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("discount", [0, 0.3])
def test_simulation_agrees_with_the_solver(model, discount):
    x = [1.1, 3]
    estimate = simulation.simulate_ruin(model, x, discount=discount, paths=40_000, seed=1)
    assert covers(estimate, model.ruin_time_transform(x, discount))


@pytest.mark.parametrize("model", [model for model in MODELS if model._long_run.ceiling == math.inf])
def test_the_stopping_bound_is_a_bound(model):
    levels, bound = model._long_run.bound
    telling = (bound < 1) & (bound > 1e-7) & (levels < 1e4)
    assert telling.any()
    assert (model.ruin_probability(levels[telling]) <= bound[telling]).all()


def test_a_copula_keeps_the_margins_and_sets_the_rank_correlation():
    steps = simulation.draw_steps(
        UNIT, Loss(Uniform(0, 1), copula=FGM(0.9)), np.random.default_rng(1), 100_000
    )
    assert stats.spearmanr(steps[:, 0], -steps[:, 2]).statistic == pytest.approx(0.3, abs=0.013)
    assert stats.kstest(-steps[:, 2], "uniform").pvalue > 1e-5


def test_ruin_cannot_come_before_the_capital_is_spent():
    estimate = GROWING.simulate_ruin(2, horizon=[1.99, 2], paths=40_000, seed=1)
    assert estimate.value[0] == 0
    assert covers(estimate[1], math.exp(-1.8))


def test_certain_ruin_takes_no_time_but_a_horizon_still_counts():
    model = DualRisk(UNIT, Gain(UNIT))
    assert model.simulate_ruin([0, 1e9], paths=100).value.tolist() == [1, 1]
    assert 0 < model.simulate_ruin(3, horizon=10, paths=1000, seed=1).value < 1


def test_a_seed_gives_the_same_result_on_any_executor():
    with ThreadPoolExecutor(3) as pool:
        shared = GROWING.simulate_ruin([1, 2], paths=5000, seed=7, executor=pool)
    assert shared == GROWING.simulate_ruin([1, 2], paths=5000, seed=7)
    assert shared != GROWING.simulate_ruin([1, 2], paths=5000, seed=8)


@pytest.mark.parametrize("unit", [1e-300, 1e295])
def test_units_at_the_ends_of_floating_point(unit):
    model = DualRisk(Exponential(1 / unit), Gain(Exponential(1 / unit), proportion=0.5), delay=0.1)
    assert covers(model.simulate_ruin(unit, paths=2000, seed=1), GROWING.ruin_probability(1))
    assert model.ruin_probability(unit) == pytest.approx(GROWING.ruin_probability(1), rel=1e-8)


def test_undecided_paths_are_reported():
    with pytest.warns(AccuracyWarning, match="undecided"):
        DualRisk(UNIT, Gain(Exponential(1 - 1e-6))).simulate_ruin(1e5, paths=2, seed=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_sample_path_falls_at_rate_one_and_ends_at_ruin_or_the_horizon(seed):
    times, surplus, ruin_time = MODELS[3].sample_path(2, horizon=10, seed=seed)
    assert np.diff(surplus)[::2] == pytest.approx(-np.diff(times)[::2])
    assert not np.diff(times)[1::2].any()
    assert (surplus[:-1] > 0).all()
    assert (times[-1], surplus[-1] == 0) == (min(ruin_time, 10), ruin_time <= 10)


def test_an_overflowing_path_is_refused():
    with pytest.raises(ValueError, match="shorter horizon"):
        DualRisk(UNIT, Gain(UNIT, proportion=9)).sample_path(100, horizon=1e6, seed=1)
