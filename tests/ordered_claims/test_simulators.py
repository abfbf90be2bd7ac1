"""Exact paths against the solvers."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ruinkit as rk

PENALTY = {"killing": 0.1, "discount": (0.05, 0.15), "undershoot": (0.2, 0.3), "overshoot": (0.4, 0.25)}
LAYERED = rk.Layered(rk.Exponential(1), rk.Exponential(2))
PERTURBED = rk.OrderedClaims(2, 1, LAYERED, volatility=1.2)
EXCESS = rk.OrderedClaims(2, 1, rk.ExcessOfLoss(rk.Exponential(0.8), 1.5))
HEAVY = rk.OrderedClaims(1.5, 1, rk.QuotaShare(rk.Lomax(1.5, 0.5), 0.6), volatility=0.5)
U1, U2 = [0, 1, 2.5, 2], [1, 1, 0.7, 0]


def assert_covers(estimate, value):
    low, high = estimate.interval(0.9999)
    assert np.all((low <= value + 1e-9) & (value - 1e-9 <= high))


@pytest.mark.parametrize("model", [PERTURBED, EXCESS], ids=["perturbed", "excess"])
def test_gerber_shiu(model):
    value = model.gerber_shiu(U1, U2, **PENALTY)
    for method in "crude", "importance":
        assert_covers(
            model.simulate_gerber_shiu(U1, U2, **PENALTY, paths=20_000, seed=1, method=method), value
        )


@pytest.mark.parametrize("kind", ["or", "both"])
@pytest.mark.parametrize("horizon", [math.inf, 2])
def test_ruin(kind, horizon):
    options = {"kind": kind, "horizon": horizon}
    for model, methods in (PERTURBED, ["crude", "importance"]), (HEAVY, ["crude"]):
        value = model.ruin_probability(U1, U2, **options)
        for method in methods:
            assert_covers(model.simulate_ruin(U1, U2, **options, paths=10_000, seed=2, method=method), value)


@pytest.mark.parametrize(("kind", "horizon"), [("both", math.inf), ("or", math.inf), ("both", 10)])
def test_importance_sampling_reaches_tiny_probabilities(kind, horizon):
    options = {"kind": kind, "horizon": horizon}
    estimate = PERTURBED.simulate_ruin(150, 90, **options, paths=4000, seed=3, method="importance")
    assert estimate.value < 1e-9
    assert estimate.std_error < 0.1 * estimate.value
    assert abs(estimate.value - PERTURBED.ruin_probability(150, 90, **options)) < 4 * estimate.std_error


def test_an_undiscounted_penalty_stops_at_a_safe_level():
    estimate = PERTURBED.simulate_gerber_shiu(2, 1, overshoot=(1, 1), paths=10_000, seed=4)
    assert_covers(estimate, PERTURBED.gerber_shiu(2, 1, overshoot=(1, 1)))


def test_a_tail_too_heavy_to_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr("ruinkit.models.ordered_claims.simulate._OPEN_ENDED_CLAIMS", 1e5)
    with pytest.warns(rk.AccuracyWarning, match="cut short"):
        HEAVY.simulate_gerber_shiu(2, 1, overshoot=(0.01, 0), paths=5000, seed=5)


def test_a_lopsided_importance_sample_is_reported():
    # The penalty keeps only the rare paths that are ruined with almost no deficit.
    with pytest.warns(rk.AccuracyWarning, match="one path carries"):
        EXCESS.simulate_gerber_shiu(2, 1, overshoot=(1e3, 1e3), paths=1000, seed=5, method="importance")


def test_the_six_quantities_give_the_transform():
    rng, paths = np.random.default_rng(6), 50_000
    u1, u2, horizon = (rng.exponential(1 / rate, paths) for rate in (0.7, 0.9, PENALTY["killing"]))
    times, undershoots, overshoots = PERTURBED.sample_ruins(u1, u2, horizon=horizon, paths=paths, seed=7)
    assert (times[u1 <= u2, 0] <= times[u1 <= u2, 1]).all()
    assert ((undershoots == 0) == (overshoots == 0)).all()
    cost = (
        times @ PENALTY["discount"] + undershoots @ PENALTY["undershoot"] + overshoots @ PENALTY["overshoot"]
    )
    scores = np.exp(-cost) / (0.7 * 0.9)
    assert abs(scores.mean() - 0.3101098250741) < 4 * scores.std() / paths**0.5


def test_a_seed_fixes_the_result_on_any_executor():
    options = {"kind": "both", "horizon": 3, "paths": 3000, "seed": 8}
    with ThreadPoolExecutor(3) as pool:
        assert PERTURBED.simulate_ruin(2, 1, **options) == PERTURBED.simulate_ruin(
            2, 1, **options, executor=pool
        )


def test_sample_path():
    path = EXCESS.sample_path(1, 0.5, horizon=30, seed=9)
    assert path.surplus[0].tolist() == [1, 0.5]
    assert (np.diff(path.surplus[:, 0] - path.surplus[:, 1]) <= 1e-12).all()
    assert np.diff(path.surplus[:, 1]).min() == pytest.approx(-1.5)
    assert path.ruin_time == np.append(path.times[path.surplus.min(axis=1) < 0], math.inf)[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: HEAVY.simulate_ruin(1, 1, kind="or", method="importance"), "use method='crude'"),
        (lambda: EXCESS.simulate_ruin(1, 1, kind="or", method="fast"), "method"),
        (lambda: EXCESS.simulate_ruin(1e12, 1, kind="or", method="importance"), "limit"),
        (lambda: EXCESS.simulate_ruin(1e7, 1, kind="both", paths=10**7, method="importance"), "fewer paths"),
        (lambda: rk.OrderedClaims(1.5 + 1e-12, 1, LAYERED).simulate_ruin(1e12, 1, kind="or"), "limit"),
        (lambda: EXCESS.sample_ruins(1, 1, horizon=1e7, paths=10**6), "limit"),
        (lambda: EXCESS.sample_path(1, 1, horizon=1e9), "too long"),
        (lambda: EXCESS.sample_ruins(1, 1, horizon=math.inf, paths=10), "horizon"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
