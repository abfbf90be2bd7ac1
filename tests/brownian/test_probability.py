import math
import pickle
from functools import partial
from math import inf

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import ruinkit as rk
from ruinkit.models.brownian import second_routes, wedge

KINDS = ["or", "both", "sim"]

# Confirmed by the Bessel series in high precision or by the heat kernel, and by simulation.
KNOWN = [
    ((1, 2), -0.6, (1, 1), (1, 1), "both", inf, 0.000244376861138),
    ((1, 2), 0.0, (1, 1), (1, 0.5), "both", inf, 0.0183156388887),
    ((1, 1), -0.5, (1, 1), (1, 2), "both", inf, 0.000374718345312),
    ((0.5, 0.3), 0.4, (1.5, 0.8), (2, 3), "both", inf, 0.0402824449329),
    ((1, 2), -0.3, (1, 1), (12, 12), "both", inf, 2.99886560792e-38),
    ((1, 2), 0.5, (1, 1), (20, 20), "both", inf, 8.6540356867e-39),
    ((1, 2), 0.8, (1, 1), (20, 20), "both", inf, 1.58728257481e-35),
    ((1, 2), 0.75, (1, 1), (5, 5), "both", inf, 1.33535825657e-09),
    ((1, 0.5), -0.995, (1, 1), (0.3, 0.4), "both", inf, 0.258533905991),
    ((1, 1), 0.9999, (1, 1), (2, 2), "both", inf, 0.0180382636812),
    ((1, 2), 0.3, (1, 1), (0, 0.7), "both", inf, 0.0608100626252),
    ((-0.5, 1), 0.3, (1, 1), (1, 1.6), "both", inf, 0.0407622039784),
    ((0.5, 0.3), 0.4, (1, 1), (1, 2), "or", inf, 0.516320875658),
    ((1, 1), 0.95, (1, 1), (35, 35), "or", inf, 7.71518218714e-31),
    ((1, 2), -0.6, (1, 1), (1, 1), "sim", inf, 4.69780843273e-08),
    ((1, 2), 0.5, (1, 1), (20, 20), "sim", inf, 5.73264059217e-39),
    ((-0.3, 1), -0.2, (1, 1), (1, 1), "sim", inf, 0.0381690102329),
    ((0.5, 0.3), 0.4, (1, 1), (1, 2), "both", 3, 0.0662677544439),
    ((0.4, -0.3), -0.7, (1, 1), (0.5, 1), "both", 2, 0.26763615616),
    ((1, 1), 0.3, (1, 1), (4, 3), "both", 0.5, 2.89345398165e-13),
    ((1, 2), 0.3, (1, 1), (1, 1), "both", 500, 0.00566107584128),
    ((1, 2), -0.6, (1, 1), (1, 1), "or", 2, 0.137899271282),
    ((1, 2), 0.9, (1, 1), (1, 1), "sim", 0.5, 0.0102002644422),
]


def one_line(u, drift, horizon):
    if horizon == inf:
        return math.exp(-2 * u * max(drift, 0))
    root = math.sqrt(horizon)
    reflected = special.log_ndtr(drift * root - u / root) - 2 * u * drift
    return special.ndtr(-u / root - drift * root) + math.exp(reflected)


def precise_series(u, drifts, rho, kind, digits):
    with mp.workdps(digits + 20):
        beta = mp.acos(-mp.mpf(rho))
        start, velocity = (mp.mpc((v[0] - mp.mpf(rho) * v[1]) / mp.sin(beta), v[1]) for v in (u, drifts))
        turn = mp.pi - beta if kind == "sim" else 0
        theta, alpha, kappa = mp.arg(start) + turn, mp.arg(velocity) + turn, abs(start * velocity)
        nu = mp.pi / (beta + 2 * turn)
        factor, survival, order = 4 * nu * mp.exp(-kappa * mp.cos(theta - alpha)), 0, nu
        while (size := factor * mp.besseli(order, kappa)) > 10.0**-digits:
            survival += size * mp.sin(order * theta) * mp.sin(order * alpha)
            order += nu
        alone = sum(mp.exp(-2 * mp.mpf(x) * m) for x, m in zip(u, drifts, strict=True))
        return float(alone + survival - 1 if kind == "both" else 1 - survival)


@pytest.mark.parametrize(("drifts", "rho", "volatilities", "u", "kind", "horizon", "value"), KNOWN)
def test_known_values(drifts, rho, volatilities, u, kind, horizon, value):
    pair = rk.BrownianPair(drifts, rho, volatilities=volatilities)
    assert pair.ruin_probability(*u, kind=kind, horizon=horizon) == pytest.approx(value, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("u", "drifts", "rho", "kind"),
    [
        ((78, 78), (1, 2), 0.5, "both"),
        ((20, 35), (1, 2), -0.8, "both"),
        ((0.01, 0.02), (0.3, 0.1), -0.99999, "both"),
        ((0.01, 0.02), (0.3, 0.1), -0.99999, "or"),
        ((0.01, 0.01), (0.3, 0.19), -0.99, "both"),
        ((3, 3), (1, 1), 1 - 1e-14, "both"),
        ((1, 1.02), (1.03, 1), 0.99999, "sim"),
        ((0, 4), (1, -0.5), -0.7, "sim"),
        ((2, 0), (-1, 1e-3), 0.3, "sim"),
    ],
)
def test_images_equal_the_bessel_series(u, drifts, rho, kind):
    value = rk.BrownianPair(drifts, rho).ruin_probability(*u, kind=kind)
    digits = 20 - round(math.log10(value))
    assert value == pytest.approx(precise_series(u, drifts, rho, kind, digits), rel=1e-10, abs=0)


@pytest.mark.parametrize("kind", ["or", "sim"])
@pytest.mark.parametrize(
    ("drifts", "rho"), [((0.5, 0.3), 0.4), ((0.4, -0.3), -0.7), ((0, 0), 0.8), ((-1, -0.5), -0.2)]
)
def test_finite_horizon_equals_the_heat_kernel(drifts, rho, kind):
    survival = second_routes.heat_kernel_survival((1, 0.7), drifts, rho, kind, 1.5)
    value = rk.BrownianPair(drifts, rho).ruin_probability(1, 0.7, kind=kind, horizon=1.5)
    assert value == pytest.approx(1 - survival, abs=1e-10)


AWKWARD = [
    ((1, 2), (1, 2), 0.02),
    ((1e-7, 30), (3, 0.1), 50),
    ((1e-6, 1e6), (1e6, 1e-6), inf),
    ((0, 2), (1, -1), 0.3),
    ((3, 4), (0, 0), 1e12),
    ((300, 2), (-100, 0.5), 3),
    ((25, 20), (2, 3), 1e9),
    ((2, 1), (-0.5, 1), inf),
]


@pytest.mark.parametrize(("u", "drifts", "horizon"), AWKWARD)
def test_independent_lines_multiply(u, drifts, horizon):
    product = math.prod(one_line(x, m, horizon) for x, m in zip(u, drifts, strict=True))
    value = rk.BrownianPair(drifts, 0).ruin_probability(*u, kind="both", horizon=horizon)
    assert value == pytest.approx(product, rel=1e-9, abs=0)


@pytest.mark.parametrize("rho", [-1 + 1e-7, -0.6, 0.7, 1 - 1e-15])
@pytest.mark.parametrize(("u", "drifts", "horizon"), AWKWARD)
def test_kinds_fit_together(u, drifts, horizon, rho):
    pair = rk.BrownianPair(drifts, rho)
    either, both, at_once = (pair.ruin_probability(*u, kind=kind, horizon=horizon) for kind in KINDS)
    alone = [one_line(x, m, horizon) for x, m in zip(u, drifts, strict=True)]
    assert either + both == pytest.approx(sum(alone), rel=1e-9, abs=0)
    assert at_once * (1 - 1e-9) <= both <= min(alone) * (1 + 1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rho", [-0.9, 0.5, 0.9999])
def test_long_horizons_reach_the_infinite_one(rho, kind):
    values = rk.BrownianPair((1, 2), rho).ruin_probability(6, 4, kind=kind, horizon=[inf, 2e3, 1e8, 1e40])
    np.testing.assert_allclose(values, values[0], rtol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("money", "time"), [(1e9, 1), (1e-9, 1e12), (1e30, 1e-30)])
def test_units_and_labels_do_not_matter(money, time, kind):
    horizons = np.array([0.7, inf])
    plain = rk.BrownianPair((1, 2), 0.4, volatilities=(1.5, 0.8)).ruin_probability(
        3, 2, kind=kind, horizon=horizons
    )
    scaled = rk.BrownianPair(
        np.array([2, 1]) * money / time, 0.4, volatilities=np.array([0.8, 1.5]) * money / time**0.5
    )
    np.testing.assert_allclose(
        scaled.ruin_probability(2 * money, 3 * money, kind=kind, horizon=horizons * time), plain, rtol=1e-10
    )


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5, 0.75])
def test_no_jump_where_an_image_appears(rho):
    values = [
        rk.BrownianPair((1, 2), rho + step).ruin_probability([5, 5], [5, 10], kind="both")
        for step in (-1e-13, 0, 1e-13)
    ]
    np.testing.assert_allclose(values, [values[1]] * 3, rtol=1e-10)


def test_certain_and_impossible_ruin():
    pair = rk.BrownianPair((1, 2), 0.3)
    for kind in KINDS:
        assert rk.BrownianPair((0, -1), -0.9).ruin_probability(5, 5, kind=kind) == 1
        assert pair.ruin_probability(0, 0, kind=kind, horizon=[0, 1, inf]).tolist() == [1, 1, 1]
        assert pair.ruin_probability(0, 1, kind=kind, horizon=0) == (kind == "or")
        assert pair.ruin_probability(1e15, 1e15, kind=kind, horizon=[1, inf]).tolist() == [0, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_arrays_broadcast_and_equal_single_calls(kind):
    pair = rk.BrownianPair((0.2, 0.1), -0.999)
    u = np.linspace(0, 3, 30)
    table = pair.ruin_probability(u[:, None], u, kind=kind)
    singles = [pair.ruin_probability(u[i], u[29 - i], kind=kind) for i in range(30)]
    assert isinstance(singles[0], float)
    np.testing.assert_allclose(np.fliplr(table).diagonal(), singles, rtol=1e-12)
    assert pair.ruin_probability([], 1, kind=kind).shape == (0,)


def test_models_are_values():
    for model in (rk.BrownianPair([1, 2], 0.3), rk.BrownianLines([1, 2], np.eye(2))):
        assert pickle.loads(pickle.dumps(model)) == eval(repr(model), vars(rk)) == model
        assert len({model, model}) == 1


@pytest.mark.parametrize(("drift", "u", "horizon"), [(-1e10, 1e10, 1), (-1e20, 3e20, 3), (-1e20, 7e20, 7)])
def test_rounded_end_point_warns(drift, u, horizon):
    with pytest.warns(rk.AccuracyWarning):
        rk.BrownianPair((drift, 1), 0.3).ruin_probability(u, 1, kind="both", horizon=horizon)


@pytest.mark.parametrize("kind", KINDS)
def test_extreme_capitals_and_horizons_give_their_limits(kind):
    ruin = partial(rk.BrownianPair((1, 2), 0.3).ruin_probability, kind=kind)
    alone = [one_line(1, 2, horizon) * (kind == "or") for horizon in (3, inf)]
    assert ruin(1e300, 1, horizon=[3, inf]) == pytest.approx(alone, rel=1e-14, abs=0)
    assert ruin(1, 1, horizon=[1e-300, 1e300]).tolist() == [0, ruin(1, 1)]


@pytest.mark.parametrize("horizon", [1, inf])
def test_opposed_lines_with_little_capital_never_both_survive(horizon):
    ruin = partial(rk.BrownianPair((1e-6, 1e-6), -1 + 1e-15).ruin_probability, 1e-6, 1e-6, horizon=horizon)
    assert ruin(kind="or") == 1
    assert ruin(kind="both") == pytest.approx(2 * one_line(1e-6, 1e-6, horizon) - 1, rel=1e-14)


def test_a_line_that_is_all_but_ruined_still_matters_to_a_rare_event():
    """Line 1 survives with a chance of 1e-23, but nearly always does so if line 2 fails."""
    pair = rk.BrownianPair((-30, 0), -0.9)
    value = pair.ruin_probability(20, 25, kind="both", horizon=1)
    assert 0 < value < 1e-30 * one_line(25, 0, 1)


def test_too_much_work_is_refused(monkeypatch):
    monkeypatch.setattr(wedge, "MAX_IMAGES", 100)
    with pytest.raises(ValueError, match="reflections"):
        rk.BrownianPair((-1, -1), -1 + 1e-12).ruin_probability(1, 1, kind="or", horizon=1)
    monkeypatch.setattr("ruinkit.models.brownian.pair._MAX_INTEGRALS", 2)
    with pytest.raises(ValueError, match="3 points with a finite horizon"):
        rk.BrownianPair((1, 2), 0.3).ruin_probability(1, 1, kind="or", horizon=[1, 2, 3, inf])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"correlation": 1}, "correlation"),
        ({"correlation": -1}, "correlation"),
        ({"correlation": math.nan}, "correlation"),
        ({"drifts": (1, 2, 3)}, "drifts"),
        ({"drifts": (1, inf)}, "drifts"),
        ({"volatilities": (1, 0)}, "volatilities"),
    ],
)
def test_bad_models(change, message):
    with pytest.raises(ValueError, match=message):
        rk.BrownianPair(**{"drifts": (1, 2), "correlation": 0.3} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u1": -1}, "u1"),
        ({"u2": math.nan}, "u2"),
        ({"kind": "and"}, "kind"),
        ({"horizon": -1}, "horizon"),
        ({"u1": [1, 2], "u2": [1, 2, 3]}, "broadcast"),
        ({"u1": 1e300, "kind": "sim"}, "too far apart"),
    ],
)
@pytest.mark.parametrize("method", ["ruin_probability", "simulate_ruin"])
def test_bad_arguments(method, change, message):
    with pytest.raises(ValueError, match=message):
        getattr(rk.BrownianPair((-1, 2), 0.3), method)(**{"u1": 1, "u2": 1, "kind": "or"} | change)
