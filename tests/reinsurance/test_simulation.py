import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ruinkit as rk

KINDS = ("or", "sim", "both")
EXPONENTIAL, ERLANG, LOMAX = rk.Exponential(1), rk.Erlang(2, 2), rk.Lomax(2.5, 1.5)


def pair(claims, premiums=(2, 1.3), **options):
    arrivals = {} if "waits" in options else {"intensity": 1}
    return rk.ProportionalReinsurance(premiums, (1, 1), claims, **arrivals | options)


def assert_covers(estimate, value):
    low, high = estimate.interval(0.9999)
    assert np.all((low <= value) & (value <= high)), (estimate, value)


MODELS = [
    pair(ERLANG),
    pair(rk.Deterministic(1)),
    pair(ERLANG, volatility=0.8),
    pair(None, intensity=0, volatility=2),
    pair(EXPONENTIAL, waits=ERLANG),
    pair(LOMAX, volatility=0.5),
    pair(rk.Weibull(0.7, 0.8), waits=ERLANG),
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", MODELS)
def test_both_methods_agree_with_the_solver(model, kind):
    u1, u2 = [1.5, 0, 3], [4.2, 2.2, 1.1]
    exact = model.ruin_probability(u1, u2, kind=kind)
    for method, paths in {"crude": 10_000, "importance": 3000}.items():
        estimate = model.simulate_ruin(u1, u2, kind=kind, method=method, paths=paths, seed=1)
        low, high = estimate.interval(0.9999)
        assert np.all((low <= exact + 1e-9) & (exact - 1e-9 <= high)), (estimate, exact)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [MODELS[2], MODELS[4], MODELS[5], pair(ERLANG, (0.9, 0.5))])
def test_the_methods_agree_within_a_horizon(model, kind):
    options = {"kind": kind, "horizon": [2, 9], "paths": 8000}
    crude = model.simulate_ruin(1.5, 4, seed=2, **options)
    weighted = model.simulate_ruin(1.5, 4, method="importance", seed=3, **options)
    assert np.all(abs(crude.value - weighted.value) < 4 * np.hypot(crude.std_error, weighted.std_error))


@pytest.mark.parametrize(("kind", "premium", "u"), [("or", 2, 2), ("sim", 1.3, 5), ("both", 1.3, 5)])
def test_before_the_crossing_one_line_decides(kind, premium, u):
    exact = rk.CramerLundberg(premium, 1, ERLANG).ruin_probability(u, horizon=3)
    assert_covers(
        pair(ERLANG).simulate_ruin(2, 5, kind=kind, horizon=3, method="importance", paths=5000, seed=4), exact
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "model", [pair(EXPONENTIAL, (4, 2.3)), pair(ERLANG, (2, 1.2), volatility=0.3), pair(ERLANG, waits=ERLANG)]
)
def test_importance_sampling_is_precise_in_every_cone(model, kind):
    s1, _, s3 = model.cone_slopes()
    u1 = 120 * np.array([s3 / 2, (s3 + s1) / 2, (s1 + 1) / 2])
    estimate = model.simulate_ruin(u1, 120, kind=kind, method="importance", paths=1500, seed=5)
    assert_covers(estimate, model.ruin_probability(u1, 120, kind=kind))
    assert np.all(estimate.std_error < 0.12 * estimate.value)


@pytest.mark.parametrize("horizon", [1e-6, 0.01])
@pytest.mark.parametrize("volatility", [0, 1])
def test_importance_sampling_serves_a_horizon_far_shorter_than_a_wait(horizon, volatility):
    options = {"kind": "both", "horizon": horizon, "method": "importance", "paths": 3000, "seed": 13}
    estimate = pair(ERLANG, volatility=volatility).simulate_ruin(2, 5, **options)
    line = rk.CramerLundberg(1.3, 1, ERLANG, volatility=volatility)
    assert_covers(estimate, line.ruin_probability(5, horizon=horizon))
    assert estimate.std_error < 0.25 * estimate.value


def test_importance_sampling_stays_precise_when_the_horizon_binds():
    model, options = pair(EXPONENTIAL, (2, 1.2)), {"method": "importance", "paths": 2000, "seed": 6}
    estimate = model.simulate_ruin(30, 200, kind="both", horizon=[250, 400], **options)
    assert np.all(estimate.std_error < 0.25 * estimate.value)
    assert estimate.value[0] < estimate.value[1] < model.ruin_probability(30, 200, kind="both")


@pytest.mark.parametrize("kind", KINDS)
def test_the_conditional_estimator_is_precise_for_rare_heavy_tailed_ruin(kind):
    estimate = pair(LOMAX).simulate_ruin(200, 500, kind=kind, method="importance", paths=1000, seed=7)
    assert_covers(estimate, pair(LOMAX).ruin_probability(200, 500, kind=kind))
    assert estimate.std_error < 0.03 * estimate.value


@pytest.mark.parametrize(
    ("model", "u1", "u2", "kind"),
    [
        (pair(rk.Weibull(0.9, 0.95), (2.5, 1.6)), 20, 50, "sim"),
        (pair(rk.LogNormal(-0.08, 0.4), (2.7, 1.7), volatility=0.5), 3, 25, "both"),
        (pair(rk.Lomax(10, 9), (2.5, 2), waits=ERLANG), 20, 22, "or"),
    ],
)
def test_ruin_by_many_ordinary_claims_of_a_heavy_tail_is_not_missed(model, u1, u2, kind):
    estimate = model.simulate_ruin(u1, u2, kind=kind, method="importance", paths=1000, seed=14)
    assert_covers(estimate, model.ruin_probability(u1, u2, kind=kind))
    assert estimate.std_error < 0.2 * estimate.value


def test_many_ordinary_claims_within_a_horizon():
    claims = rk.LogNormal(-0.08, 0.4)
    estimate = pair(claims).simulate_ruin(
        2, 15, kind="sim", horizon=6, method="importance", paths=1000, seed=15
    )
    assert_covers(estimate, rk.CramerLundberg(1.3, 1, claims).ruin_probability(15, horizon=6))
    assert estimate.std_error < 0.2 * estimate.value


def test_an_extrapolated_renewal_tail_comes_with_a_warning():
    model = pair(rk.LogNormal(-0.5, 1), waits=ERLANG)
    with pytest.warns(rk.AccuracyWarning, match="extrapolated"):
        model.simulate_ruin(3000, 3010, kind="sim", method="importance", paths=50, seed=8)


def test_a_probability_that_underflows_is_not_simulated():
    assert MODELS[3].simulate_ruin(2, 5, kind="or", horizon=1e-12, method="importance").value == 0


def test_a_run_of_hours_is_refused_unless_its_paths_end_early():
    with pytest.raises(ValueError, match="fewer paths"):
        pair(LOMAX).simulate_ruin(2, 5, kind="or", horizon=5e7)
    with pytest.raises(ValueError, match="pairs of capitals"):
        MODELS[0].simulate_ruin(np.arange(1e5), 5, kind="or")
    assert pair(LOMAX, (2, 0.5)).simulate_ruin(2, 5, kind="or", horizon=5e7, seed=16).value == 1


@pytest.mark.parametrize("method", ["crude", "importance"])
def test_certain_and_impossible_ruin(method):
    def value(model, kind, **options):
        return model.simulate_ruin(1, 4, kind=kind, method=method, paths=4000, seed=9, **options)

    losing = pair(EXPONENTIAL, (2, 0.7))
    assert value(losing, "or").value == 1 == value(pair(EXPONENTIAL, (1, 0.7)), "sim").value
    for kind in ("sim", "both"):
        assert_covers(value(losing, kind), losing.ruin_probability(1, 4, kind=kind))
    assert value(pair(None, intensity=0), "or").value == 0 == value(losing, "or", horizon=0).value
    regular = pair(rk.Uniform(0, 2), (2, 1.1), waits=rk.Deterministic(1))
    assert value(regular, "both").value == 0
    assert_covers(value(regular, "or"), regular.ruin_probability(1, 4, kind="or"))


def test_nearly_equal_loadings_neither_hang_nor_bias():
    model = pair(EXPONENTIAL, (1.3 + 1e-12, 1.3))
    assert_covers(
        model.simulate_ruin(2, 5, kind="sim", paths=2000, seed=10), model.ruin_probability(2, 5, kind="sim")
    )
    with pytest.raises(ValueError, match="claims per path"):
        pair(LOMAX, (1.3 + 1e-12, 1.3)).simulate_ruin(2, 5, kind="sim")


class PicklingExecutor(ThreadPoolExecutor):
    def submit(self, function, *arguments):
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


@pytest.mark.parametrize("model", [MODELS[0], MODELS[4], MODELS[6]])
@pytest.mark.parametrize("method", ["crude", "importance"])
def test_a_seed_gives_the_same_result_on_any_executor(model, method):
    options = {"kind": "both", "method": method, "paths": 1200, "seed": 11}
    with PicklingExecutor(1) as executor:
        assert model.simulate_ruin(2, 5, executor=executor, **options) == model.simulate_ruin(2, 5, **options)


def test_a_sample_path_shares_its_claims():
    model = rk.ProportionalReinsurance((0.2, 1.2), (0.4, 0.6), EXPONENTIAL, 1)
    path = model.sample_path(2, 1, horizon=200, seed=12)
    paid = np.array([2, 1]) + np.outer(path.times, model.premiums) - path.surplus
    assert paid[:, 0] / 0.4 == pytest.approx(paid[:, 1] / 0.6) and paid[-1, 0] > 0
    assert path.ruin_time == path.times[(path.surplus < 0).any(axis=1).argmax()] < math.inf


@pytest.mark.parametrize("options", [{"method": "tilted"}, {"horizon": -1}, {"paths": 1}, {"seed": -1}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        MODELS[0].simulate_ruin(2, 5, kind="or", **options)
