from concurrent.futures import ThreadPoolExecutor
from math import inf

import numpy as np
import pytest

import ruinkit as rk

KINDS = ["or", "both", "sim"]


def assert_covers(estimate, exact):
    low, high = estimate.interval(1 - 1e-5)
    assert np.all((low * (1 - 1e-9) <= exact) & (exact <= high * (1 + 1e-9))), (estimate, exact)


@pytest.mark.parametrize("method", ["crude", "importance"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("drifts", "rho", "u"),
    [
        ((0.5, 0.3), 0.4, (1.5, 1)),
        ((0.4, 0.1), -0.9, (0.6, 0.5)),
        ((0.2, 0.4), -0.99999, (0.3, 0.2)),
        ((0.6, 0.5), 0.99, (1.4, 1.5)),
        ((-0.5, 0.6), -0.3, (1, 0.8)),
        ((0, 0), 0.5, (1, 0.5)),
        ((0.5, 1), -0.4, (0, 0.5)),
    ],
)
def test_simulation_agrees_at_every_horizon(drifts, rho, u, kind, method):
    pair = rk.BrownianPair(drifts, rho, volatilities=(1.2, 0.9))
    question = {"kind": kind, "horizon": [0, 0.3, 4, 1e7, inf]}
    estimate = pair.simulate_ruin(*u, **question, method=method, paths=15_000, seed=1)
    assert_covers(estimate, pair.ruin_probability(*u, **question))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("drifts", "rho"), [((1, 2), -0.3), ((1, 1), -0.5), ((1, 2), 0.5), ((1, 2), 0.9), ((-1, 2), 0.2)]
)
def test_importance_sampling_reaches_the_far_tail(drifts, rho, kind):
    pair = rk.BrownianPair(drifts, rho)
    question = {"kind": kind, "horizon": [3, 10, 1e4, inf]}
    estimate = pair.simulate_ruin(12, 12, **question, method="importance", paths=20_000, seed=2)
    assert_covers(estimate, pair.ruin_probability(12, 12, **question))
    assert np.all(estimate.std_error < 0.1 * estimate.value)


def test_one_percent_at_1e_29():
    estimate = rk.BrownianPair((1, 2), 0.5).simulate_ruin(15, 15, kind="both", method="importance", seed=3)
    assert 1e-29 < estimate.value < 1e-28
    assert estimate.std_error < 0.01 * estimate.value


@pytest.mark.parametrize("kind", KINDS)
def test_crude_paths_are_counted(kind):
    pair = rk.BrownianPair((0.5, 0.3), 0.4)
    estimate = pair.simulate_ruin([0, 1, 60], [0, 1, 60], kind=kind, paths=1000, seed=1)
    hits = estimate.value * 1000
    np.testing.assert_allclose(hits, [1000, round(hits[1]), 0])
    assert estimate.interval()[1][2] == pytest.approx(1 - 0.025**0.001)


@pytest.mark.parametrize("method", ["crude", "importance"])
def test_seed_fixes_the_result_on_any_executor(method):
    def run(**options):
        return rk.BrownianPair((1, 2), 0.5).simulate_ruin(
            1, 1, kind="both", method=method, paths=9000, **options
        )

    with ThreadPoolExecutor(3) as pool:
        assert run(seed=5) == run(seed=5, executor=pool) != run(seed=6)


def test_no_time_brings_no_ruin_however_small_the_capital():
    assert rk.BrownianPair((1, 0), 0.5).simulate_ruin(0, 1e-300, kind="both", horizon=0, paths=10).value == 0


def test_a_lopsided_sample_warns():
    pair = rk.BrownianPair((0, 0), -0.5)
    with pytest.warns(rk.AccuracyWarning, match="one path"):
        pair.simulate_ruin(30, 1, kind="sim", horizon=1, method="importance", paths=100, seed=1)


def test_refusals():
    with pytest.raises(ValueError, match="fewer paths"):
        rk.BrownianPair((1, 2), 0.5).simulate_ruin(np.ones(10**5), 1, kind="or", paths=10**7)
    with pytest.raises(ValueError, match="overflows"):
        rk.BrownianPair((1e200, 2), 0.5).sample_path(1, 1, horizon=1e200)
    with pytest.raises(ValueError, match="method"):
        rk.BrownianPair((1, 2), 0.5).simulate_ruin(1, 1, kind="or", method="euler")
    with pytest.raises(ValueError, match="negative drift"):
        rk.BrownianPair((-1e12, 2), 0.5).simulate_ruin(1e12, 1, kind="or")
    with pytest.raises(ValueError, match="horizon"):
        rk.BrownianPair((1, 2), 0.5).sample_path(1, 1, horizon=inf)


def test_sample_paths_have_the_right_law():
    pair = rk.BrownianPair((0.5, 0.3), -0.6, volatilities=(2, 0.5))
    paths = [pair.sample_path(2, 0.5, horizon=3, seed=seed) for seed in range(150)]
    ruined = np.mean([path.ruin_time < inf for path in paths])
    assert ruined == pytest.approx(pair.ruin_probability(2, 0.5, kind="or", horizon=3), abs=0.16)
    steps = np.vstack([np.diff(path.surplus, axis=0) / np.diff(path.times)[:, None] ** 0.5 for path in paths])
    np.testing.assert_allclose(np.cov(steps.T), [[4, -0.6], [-0.6, 0.25]], rtol=0.02)


def test_sample_path_shows_its_ruin():
    pair = rk.BrownianPair((-1, 0.3), 0.4)
    path = pair.sample_path(1, 2, horizon=30, seed=1)
    assert path.surplus[0].tolist() == [1, 2]
    assert path.times[-1] == 30
    assert path.surplus[path.times < path.ruin_time].min() > 0
    assert -1e-5 < path.surplus[path.times == path.ruin_time].min() <= 0
    assert pair.sample_path(0, 2, horizon=0).ruin_time == 0
