import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ruinkit as rk

CLAIMS = [
    rk.HyperExponential([0.6, 0.3, 0.1], [2, 1, 0.25]),
    rk.PhaseType([0.7, 0.3], [[-3, 2], [0.5, -2]]),
    rk.Empirical([0.1, 0.5, 0.5, 2.9]),
    rk.Weibull(1.5, 1.1),
    rk.Lomax(2.5, 1.5),
    rk.LogNormal(-0.5, 1),
]
EXPONENTIAL = rk.CramerLundberg(1.2, 1, rk.Exponential(1))


def assert_covers(estimate, exact):
    """Fails by chance once in a million values, and is sharp enough to see an error of 20%."""
    low, high = estimate.interval(1 - 1e-6)
    assert np.all((low * (1 - 1e-12) <= exact) & (exact <= high * (1 + 1e-12))), (estimate, exact)
    assert np.all(estimate.std_error <= 0.04 * np.asarray(exact))


@pytest.mark.parametrize("method", ["crude", "importance"])
@pytest.mark.parametrize("volatility", [0, 0.8])
@pytest.mark.parametrize("claims", CLAIMS, ids=lambda law: type(law).__name__)
def test_ruin(claims, volatility, method):
    line = rk.CramerLundberg(1.4, 1, claims, volatility=volatility)
    u, horizon = [[0], [0.5], [2]], [1.5, 8, math.inf]
    estimate = line.simulate_ruin(u, horizon=horizon, paths=30_000, seed=1, method=method)
    assert_covers(estimate, line.ruin_probability(u, horizon=horizon))


@pytest.mark.parametrize("premium", [0.6, 1.4])
@pytest.mark.parametrize("volatility", [0, 0.8])
@pytest.mark.parametrize("claims", CLAIMS[1:5], ids=lambda law: type(law).__name__)
def test_gerber_shiu(claims, volatility, premium):
    line = rk.CramerLundberg(premium, 1, claims, volatility=volatility)
    penalties = {"discount": [0, 0.2], "undershoot": 0.3, "overshoot": [[0], [0.5]]}
    for method in ["crude", "importance"] if claims.decay_rate else ["crude"]:
        estimate = line.simulate_gerber_shiu(0.5, **penalties, paths=20_000, seed=2, method=method)
        assert_covers(estimate, line.gerber_shiu(0.5, **penalties))


@pytest.mark.parametrize("premium", [-0.5, 1])
@pytest.mark.parametrize("method", ["crude", "importance"])
def test_brownian_motion_has_no_time_step(premium, method):
    line, run = rk.CramerLundberg(premium, 0, None, volatility=1.5), {"seed": 3, "method": method}
    horizon = [0.5, math.inf]
    assert_covers(line.simulate_ruin(1, horizon=horizon, **run), line.ruin_probability(1, horizon=horizon))
    assert_covers(line.simulate_gerber_shiu(1, discount=0.7, **run), line.gerber_shiu(1, discount=0.7))


@pytest.mark.parametrize(
    ("claims", "u", "horizon"),
    [
        (rk.Exponential(1), 275, math.inf),
        (rk.Deterministic(1), 60, 30),
        (stats.halfnorm(scale=1.25), 95, math.inf),
        (rk.Lomax(2.5, 1.5), 1e12, math.inf),
        (rk.Lomax(2.5, 1.5), 1e4, 10),
        (rk.Weibull(0.4, 0.3), 5000, math.inf),
        (rk.Lomax(9, 8), 140, math.inf),
    ],
)
def test_importance_sampling_reaches_rare_ruin(claims, u, horizon):
    line = rk.CramerLundberg(1.2, 1, claims)
    exact = line.ruin_probability(u, horizon=horizon)
    assert exact < 1e-8
    assert_covers(line.simulate_ruin(u, horizon=horizon, paths=8000, seed=4, method="importance"), exact)


@pytest.mark.parametrize(
    ("waits", "claims"),
    [
        (rk.Erlang(2, 2), rk.Lomax(3.5, 2.5)),
        (rk.Uniform(0, 2), rk.Deterministic(1)),
        (rk.LogNormal(-0.5, 1), rk.Gamma(2.5, 2.5)),
        (rk.Empirical([0.2, 0.4, 2.4]), rk.Deterministic(1)),
    ],
    ids=repr,
)
def test_renewal_arrivals(waits, claims):
    line, u = rk.SparreAndersen(1.25, waits, claims), [0, 0.5, 2]
    for method in ["crude", "importance"] if claims.decay_rate else ["crude"]:
        assert_covers(line.simulate_ruin(u, paths=20_000, seed=5, method=method), line.ruin_probability(u))


@pytest.mark.parametrize("claims", [rk.Erlang(2, 2), rk.Lomax(2.5, 1.5)], ids=repr)
@pytest.mark.parametrize("method", ["crude", "importance"])
def test_renewal_paths_within_a_horizon(claims, method):
    estimate = rk.SparreAndersen(1.2, stats.expon(), claims).simulate_ruin(
        2, horizon=5, seed=6, method=method
    )
    assert_covers(estimate, rk.CramerLundberg(1.2, 1, claims).ruin_probability(2, horizon=5))


def test_rare_ruin_by_many_heavy_claims_within_a_horizon_is_found():
    line = rk.CramerLundberg(1.3, 1, rk.LogNormal(0, 0.4))
    exact = line.ruin_probability(12, horizon=3)
    for model in (line, rk.SparreAndersen(1.3, rk.Exponential(1), line.claims)):
        assert_covers(model.simulate_ruin(12, horizon=3, paths=12_000, seed=6, method="importance"), exact)


def test_paths_that_end_early_are_not_refused():
    assert rk.CramerLundberg(0.5, 1, rk.Exponential(1)).simulate_ruin(1, horizon=1e8, seed=1).value == 1


def test_paths_that_cannot_be_followed_far_enough_warn(monkeypatch):
    monkeypatch.setattr("ruinkit.models.one_line.simulate._OPEN_ENDED_CLAIMS", 1e6)
    with pytest.warns(rk.AccuracyWarning, match="cut short"):
        rk.SparreAndersen(1.2, rk.Erlang(2, 2), rk.Lomax(1.3, 0.3)).simulate_ruin(5, paths=2000, seed=7)
    with pytest.warns(rk.AccuracyWarning, match="cut short"):
        rk.CramerLundberg(1, 1, rk.Exponential(1)).simulate_gerber_shiu(50, overshoot=1, paths=2000, seed=7)


def test_an_importance_sample_that_rests_on_one_path_warns():
    with pytest.warns(rk.AccuracyWarning, match="one path carries"):
        EXPONENTIAL.simulate_ruin(5, horizon=1e-6, seed=7, method="importance")


def test_the_seed_alone_decides_the_result():
    with ThreadPoolExecutor(1) as single:
        serial = EXPONENTIAL.simulate_ruin(3, horizon=9, seed=8, executor=single)
    assert (
        serial
        == EXPONENTIAL.simulate_ruin(3, horizon=9, seed=8)
        != EXPONENTIAL.simulate_ruin(3, horizon=9, seed=9)
    )


@pytest.mark.parametrize("volatility", [0, 1])
def test_sample_paths_are_ruined_as_often_as_they_should_be(volatility):
    line = rk.CramerLundberg(1.2, 1, rk.Exponential(1), volatility=volatility)
    paths = [line.sample_path(1, horizon=4, seed=seed) for seed in range(1500)]
    ruined = sum(path.ruin_time <= 2 for path in paths)
    assert stats.binomtest(ruined, len(paths), line.ruin_probability(1, horizon=2)).pvalue > 1e-6
    for times, surplus, ruin_time in paths[:50]:
        assert (times[0], times[-1], surplus[0]) == (0, 4, 1)
        assert (surplus[times < ruin_time] >= 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EXPONENTIAL.simulate_ruin(1, method="fast"), "method must be one of"),
        (lambda: EXPONENTIAL.simulate_ruin(1, paths=1), "paths"),
        (lambda: EXPONENTIAL.simulate_ruin(1, horizon=1e12), "claims per path"),
        (lambda: EXPONENTIAL.simulate_ruin(1, horizon=1e8, paths=10**6), "fewer paths"),
        (lambda: rk.CramerLundberg(1 + 1e-12, 1, rk.Exponential(1)).simulate_ruin(1e12), "claims per path"),
        (lambda: EXPONENTIAL.simulate_ruin(1e12, method="importance"), "claims per path"),
        (lambda: EXPONENTIAL.simulate_gerber_shiu(1, discount=1e-12), "claims per path"),
        (lambda: EXPONENTIAL.sample_path(1, horizon=math.inf), "horizon"),
        (lambda: EXPONENTIAL.sample_path(1, horizon=1e9), "too long"),
        (
            lambda: rk.SparreAndersen(2, rk.Erlang(2, 2), rk.Lomax(2, 1)).simulate_ruin(
                1, method="importance"
            ),
            "crude",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
