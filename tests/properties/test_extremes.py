"""Valid input of absurd size gives a number, a warning or a refusal, and never a crash or a hang."""

import math

import numpy as np
import pytest

import ruinkit as rk

EXP, FIXED, LOMAX, WAITS = rk.Exponential(1), rk.Deterministic(1), rk.Lomax(2.5, 1.5), rk.Erlang(2, 2)
FEW = {"paths": 200, "seed": 1}


def treaty(premium, claims, **arrivals):
    return rk.ProportionalReinsurance((premium, 1.3), (1, 1), claims, **(arrivals or {"intensity": 1}))


@pytest.mark.parametrize(
    "call",
    [
        lambda: rk.CramerLundberg(1e300, 1, EXP, volatility=1).ruin_probability(1),
        lambda: rk.CramerLundberg(1e300, 1, EXP, volatility=1).scale_function(1),
        lambda: rk.SparreAndersen(1e300, WAITS, LOMAX).simulate_ruin(1, **FEW),
        lambda: treaty(1e300, FIXED, waits=WAITS).asymptotic_ruin_probability(1, 2, kind="both"),
        lambda: treaty(2, LOMAX, waits=WAITS).ruin_probability(1, 1e30, kind="both"),
    ],
)
@pytest.mark.filterwarnings("ignore::ruinkit.AccuracyWarning")
def test_an_overflow_is_refused(call):
    with pytest.raises(ValueError, match="floating point"):
        call()


def test_vast_sizes_that_can_be_served_are():
    assert rk.CramerLundberg(1.5, 1, EXP).sample_path(1e300, horizon=5, seed=1).ruin_time == math.inf
    lines = rk.OrderedClaims(1e300, 1, rk.QuotaShare(LOMAX, 0.5))
    assert lines.simulate_ruin(2, 1, kind="both", **FEW).value == 0


@pytest.mark.parametrize("intensity", [1e-8, 1e-30])
def test_rare_heavy_claims_leave_the_brownian_ruin_in_sight(intensity):
    line = rk.CramerLundberg(1.5, intensity, LOMAX, volatility=0.5)
    estimate = line.simulate_ruin(1, paths=2000, seed=1, method="importance")
    assert estimate.value == pytest.approx(np.exp(-12), rel=0.01)


@pytest.mark.filterwarnings("ignore:one path carries")
def test_importance_sampling_warns_of_a_vast_loading():
    with pytest.warns(rk.AccuracyWarning, match="few tilted paths count"):
        rk.CramerLundberg(1e8, 1, FIXED).simulate_ruin(1, method="importance", **FEW)
    with pytest.warns(rk.AccuracyWarning, match="few tilted paths count"):
        treaty(1e30, FIXED).simulate_ruin(1, 2, kind="both", method="importance", **FEW)


def test_renewal_importance_sampling_refuses_a_loading_beyond_rounding():
    with pytest.raises(ValueError, match="premiums below 1e\\+16"):
        treaty(1e30, LOMAX, waits=WAITS).simulate_ruin(1, 2, kind="both", method="importance", **FEW)


def test_a_warning_points_at_the_caller_through_decorators():
    with pytest.warns(rk.AccuracyWarning) as caught:
        treaty(1e30, EXP).ruin_probability(1, 2, kind="both")
    assert {warning.filename for warning in caught} == {__file__}


def test_the_walk_to_safety_counts_towards_the_limit_of_a_run():
    pair = treaty(2, rk.Lomax(1.8, 0.8), waits=WAITS)
    with pytest.raises(ValueError, match="the limit is 1e\\+12"):
        pair.simulate_ruin(1, np.linspace(1, 2, 50), kind="sim", paths=10**10)
