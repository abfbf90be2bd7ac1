import math

import mpmath as mp
import numpy as np
import pytest

import ruinkit as rk
from ruinkit.models.brownian import orderings, paper, second_routes
from ruinkit.numerics.panels import gauss_rule

MATRIX = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]


def exchangeable(count, rho):
    return rho + (1 - rho) * np.eye(count)


@pytest.mark.parametrize(
    ("drifts", "rho", "volatilities", "direction", "rate"),
    [
        ((1, 2), -0.5, (1, 1), (1, 1), 8),
        ((1, 2), 0.1, (1, 1), (1, 1), 5.6),
        ((1, 2), 0.5, (1, 1), (1, 1), 4.309401076758503),
        ((1, 2), 0.9, (1, 1), (1, 1), 4),
        ((1.5, 1.5), -0.4, (1, 1), (1, 1), 8.4),
        ((3, 1), 0.15, (1, 1), (1, 1), 7.4),
        ((1, 2), 0.3, (2, 1.5), (1, 1), 1.907715172845105),
        ((1, 2), 0.1, (1, 1), (1, 6), 25.2),
        ((-1, 2), -0.4, (1, 1), (1, 3), 12),
        ((1, 2), -0.4, (1, 1), (3, 0), 6),
    ],
)
def test_known_rates(drifts, rho, volatilities, direction, rate):
    for model in (
        rk.BrownianPair(drifts, rho, volatilities=volatilities),
        rk.BrownianLines(drifts, exchangeable(2, rho), volatilities=volatilities),
    ):
        assert model.adjustment_coefficient(direction=direction) == pytest.approx(rate, rel=1e-10)


@pytest.mark.parametrize(
    ("drifts", "rho", "points"),
    [
        ((1, 2), -0.3, [(1.6, 1 / 2.6)]),
        ((1, 2), 0.1, [(0.8, 1 / 1.8)]),
        ((1, 2), 0.5, [(3**-0.5, 3**-0.5)]),
        ((1, 2), 0.75, [(0.5, 0.5)]),
        ((1, 2), 0.9, [(1 / 2.6, 0.5), (0.8, 0.5)]),
        ((2, 1), 0.9, [(0.5, 1 / 2.6), (0.5, 0.8)]),
        ((2, 2), -0.5, [(0.25, 1), (1, 0.25)]),
        ((2, 2), 0, [(0.5, 0.5)]),
    ],
)
def test_known_dominating_points(drifts, rho, points):
    found = rk.BrownianPair(drifts, rho).dominating_points()
    assert len(found) == len(points)
    np.testing.assert_allclose(found, points, rtol=1e-13)


def test_unlike_lines_do_not_tie_by_rounding():
    points = rk.BrownianPair((1, 2e-15), -0.5).dominating_points(direction=(1, 1e-15))
    np.testing.assert_allclose(points, [(1, 1e-15)], rtol=1e-13)


@pytest.mark.parametrize("drifts", [(1, 1), (1, 1.01), (1, 2), (0.1, 10)])
def test_theorem_1(drifts):
    rhos = np.append(np.linspace(-0.99, 0.99, 45), paper.thresholds(*drifts)[0])
    rates = [rk.BrownianPair(drifts, rho).adjustment_coefficient() for rho in rhos]
    np.testing.assert_allclose(rates, paper.Printed(*drifts, rhos).gamma, rtol=1e-12)


@pytest.mark.parametrize("seed", range(16))
def test_pair_solves_the_two_layer_problem(seed):
    rng = np.random.default_rng(seed)
    (drifts, direction), rho = np.exp(rng.uniform(-1, 1, (2, 2))), -0.9 + seed / 8.1
    pair = rk.BrownianPair(drifts, rho)
    rate = pair.adjustment_coefficient(direction=direction)
    assert rate == pytest.approx(second_routes.search(drifts, rho, direction)[0], rel=1e-9)
    for point in pair.dominating_points(direction=direction):
        assert second_routes.inner_minimum(point, drifts, rho, direction) == pytest.approx(2 * rate)


@pytest.mark.parametrize("rho", [-1 + 1e-12, -0.4, 0.3, 0.8, 1 - 1e-12])
@pytest.mark.parametrize(("drifts", "direction"), [((1e-5, 1e4), (1e5, 1e-4)), ((1e9, 2e9), (3e-20, 1e-20))])
def test_two_lines_equal_the_pair_in_any_units(drifts, direction, rho):
    closed = rk.BrownianPair(drifts, rho).adjustment_coefficient(direction=direction)
    lines = rk.BrownianLines(drifts, exchangeable(2, rho))
    assert lines.adjustment_coefficient(direction=direction) == pytest.approx(closed, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("direction", "ruined", "rate"), [((1, 1, 1), 3, 7.802701223657553), ((2, 1, 1), 2, 5.055050463302871)]
)
def test_three_lines(direction, ruined, rate):
    lines = rk.BrownianLines((1, 1.5, 2), MATRIX)
    assert lines.adjustment_coefficient(direction=direction, ruined=ruined) == pytest.approx(rate, rel=1e-10)
    assert second_routes.search((1, 1.5, 2), MATRIX, direction, ruined)[0] == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("ruined", [1, 4, 7])
def test_independent_lines_add_their_least_rates(ruined):
    drifts, direction, volatilities = np.exp(np.random.default_rng(1).uniform(-1, 1, (3, 7)))
    rates = np.sort(2 * drifts * direction / volatilities**2)
    lines = rk.BrownianLines(drifts, np.eye(7), volatilities=volatilities)
    assert lines.adjustment_coefficient(direction=direction, ruined=ruined) == pytest.approx(
        rates[:ruined].sum(), rel=1e-10
    )


def test_eight_like_lines_fail_at_once():
    rate = rk.BrownianLines(np.ones(8), exchangeable(8, 0.5)).adjustment_coefficient()
    assert rate == pytest.approx(2 * 8 / (1 + 7 * 0.5), rel=1e-10)


def test_unfinished_search_warns(monkeypatch):
    monkeypatch.setattr(orderings, "_MAX_STEPS", 3)
    with pytest.warns(rk.AccuracyWarning):
        rk.BrownianLines((1, 1.5, 2), MATRIX).adjustment_coefficient()


@pytest.mark.parametrize(
    ("drifts", "rho", "value"),
    [
        ((1, 1), 0.3, 0.2055735426360559),
        ((1, 2), -0.7, -0.2920042015884622),
        ((1, 1), -0.5, -0.25),
        ((3, 7), 0, 0),
        ((1, 1), -1 + 1e-15, 2 * math.pi**2 / 3 - 7),
    ],
)
def test_known_supremum_correlations(drifts, rho, value):
    assert rk.BrownianPair(drifts, rho).supremum_correlation() == pytest.approx(value, abs=1e-13)


def test_supremum_correlation_is_hoeffdings_integral():
    pair = rk.BrownianPair((0.5, 3), 0.6, volatilities=(1, 2))
    edges = np.array([0, 0.02, 0.3, 2, 8, 32])
    x, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:], 12))
    moment = weights @ pair.ruin_probability(x[:, None], x / 1.5, kind="both") @ weights
    assert pair.supremum_correlation() == pytest.approx(moment - 1, abs=1e-7)


@pytest.mark.parametrize("rho", [-0.999999, 0.4, 0.999999])
@pytest.mark.parametrize("ratio", [1e-9, 0.3, 1e6])
def test_supremum_correlation_does_not_cancel(ratio, rho):
    with mp.workdps(80):
        q, r = mp.mpf(ratio), mp.mpf(rho)
        nu, x = mp.pi / mp.acos(-r), q + 1 / q
        alpha = mp.atan2(q * mp.sqrt(1 - r**2), 1 - r * q)
        exact = 1 + 2 * r * x - x**2 + (1 - r**2) * (nu**2 / mp.sin(nu * alpha) ** 2 - (nu**2 - 1) / 3)
    assert rk.BrownianPair((1, ratio), rho).supremum_correlation() == pytest.approx(
        float(exact), rel=1e-13, abs=0
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rk.BrownianPair((0, -1), 0.3).adjustment_coefficient(), "no adjustment coefficient"),
        (lambda: rk.BrownianPair((1, 2), 0.3).adjustment_coefficient(direction=(1, -1)), "direction"),
        (lambda: rk.BrownianPair((1, 2), 0.3).dominating_points(direction=(1, 0)), "direction"),
        (lambda: rk.BrownianPair((0, 2), 0.3).dominating_points(), "net profit"),
        (lambda: rk.BrownianPair((1, -2), 0.3).supremum_correlation(), "net profit"),
        (lambda: rk.BrownianPair((1e200, 1), 0).adjustment_coefficient(direction=(1e200, 1)), "overflows"),
        (lambda: rk.BrownianPair((1e-200, 1), 0).dominating_points(direction=(1e200, 1)), "overflows"),
        (lambda: rk.BrownianLines((1e-200, 1), np.eye(2)).adjustment_coefficient(), "too far apart"),
        (lambda: rk.BrownianLines(np.ones(9), np.eye(9)), "at most 8"),
        (lambda: rk.BrownianLines(np.ones(3), exchangeable(3, -0.6)), "positive definite"),
        (lambda: rk.BrownianLines(np.ones(3), exchangeable(3, -0.5)), "positive definite"),
        (lambda: rk.BrownianLines(np.ones(2), exchangeable(2, 1)), "positive definite"),
        (lambda: rk.BrownianLines(np.ones(2), [[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: rk.BrownianLines(np.ones(2), 2 * np.eye(2)), "diagonal"),
        (lambda: rk.BrownianLines(np.ones(2), 0.3), "2 by 2"),
        (lambda: rk.BrownianLines(np.ones(3), MATRIX, volatilities=(1, 1)), "volatilities"),
        (lambda: rk.BrownianLines(np.ones(3), MATRIX).adjustment_coefficient(ruined=4), "ruined"),
        (lambda: rk.BrownianLines((1, 1, -1), MATRIX).adjustment_coefficient(ruined=1), "certain"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
