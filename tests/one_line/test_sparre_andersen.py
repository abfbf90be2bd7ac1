import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ruinkit as rk
from ruinkit.models.one_line import renewal_factors, renewal_ladders

CAPITALS = np.array([0, 0.5, 1, 5, 60])


@pytest.mark.parametrize("loading", [0.001, 0.2, 10])
@pytest.mark.parametrize(
    ("waits", "log_transform"),
    [
        (rk.Erlang(3, 3), lambda s: -3 * math.log1p(s / 3)),
        (rk.Gamma(0.5, 0.5), lambda s: -0.5 * math.log1p(2 * s)),
        (rk.Deterministic(1), lambda s: -s),
    ],
    ids=["erlang", "gamma", "deterministic"],
)
def test_exponential_claims_give_one_exponential(waits, log_transform, loading):
    line = rk.SparreAndersen(1 + loading, waits, rk.Exponential(1))
    root = optimize.brentq(
        lambda r: log_transform(line.premium * r) - math.log1p(-r), 1e-4, 1 - 1e-9, xtol=1e-300
    )
    u = np.array([0, 1, 115]) / root
    assert line.adjustment_coefficient() == pytest.approx(root, rel=1e-11)
    assert_allclose(line.ruin_probability(u), (1 - root) * np.exp(-root * u), rtol=1e-9)


@pytest.mark.parametrize("premium", [1.001, 1.3])
def test_the_three_routes_agree(premium):
    waits, claims = rk.HyperExponential([0.5, 0.5], [2, 2 / 3]), rk.Erlang(5, 5)
    walk = rk.SparreAndersen(premium, waits, claims)._walk
    u = np.append(CAPITALS, 100 / walk.lundberg_root)
    by_claims = renewal_ladders.with_phase_type_claims(walk, claims.phase_type, u).value
    assert_allclose(
        renewal_ladders.with_phase_type_waits(walk, waits.phase_type, u).value, by_claims, rtol=1e-8
    )
    assert_allclose(renewal_factors.ruin_probability(walk, u).value, by_claims, rtol=1e-7)


@pytest.mark.parametrize("claims", [rk.Deterministic(1), rk.Lomax(2.5, 1.5), rk.Uniform(0.5, 1.5)], ids=repr)
def test_exponential_waits_in_disguise_are_poisson(claims):
    poisson = rk.CramerLundberg(1.25, 1, claims).ruin_probability(CAPITALS)
    for waits in (rk.Exponential(1), rk.PhaseType([1, 0], [[-2, 1], [0, -1]]), stats.expon()):
        assert_allclose(rk.SparreAndersen(1.25, waits, claims).ruin_probability(CAPITALS), poisson, rtol=1e-6)


def test_rare_ruin_with_fixed_waits_is_ruin_at_the_first_claim():
    claims, u = rk.Erlang(26, 26), np.array([0, 0.5, 1])
    found = rk.SparreAndersen(3.5, rk.Deterministic(1), claims).ruin_probability(u)
    assert_allclose(found, claims.tail(u + 3.5), rtol=1e-9)


def test_a_tiny_transform_of_the_waits_is_not_lost_to_rounding():
    known, fitted = (
        rk.SparreAndersen(3.5, waits, rk.Erlang(30, 30))
        for waits in (rk.Gamma(50.5, 50), stats.gamma(50.5, scale=1 / 50))
    )
    assert fitted.adjustment_coefficient() == pytest.approx(known.adjustment_coefficient(), rel=1e-11)
    assert fitted._ruin(np.ones(1)).value == pytest.approx(known._ruin(np.ones(1)).value, rel=1e-6, abs=0)


def test_a_huge_loading_keeps_its_digits():
    line = rk.SparreAndersen(1e12, rk.Gamma(1.5, 1.5), rk.Exponential(1))
    assert line.ruin_probability(0) == pytest.approx((1 + 1e12 / 1.5) ** -1.5, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "waits", [rk.PhaseType([1, 0], [[-2, 1], [0, -1]]), stats.expon()], ids=["ph", "scipy"]
)
def test_a_far_heavy_tail_keeps_relative_accuracy(waits):
    found = rk.SparreAndersen(1.2, waits, rk.Lomax(4, 3)).ruin_probability([1e5, 1e40])
    poisson = rk.CramerLundberg(1.2, 1, rk.Lomax(4, 3)).ruin_probability(1e5)
    assert_allclose(found, [poisson, 27e-120 / 0.2], rtol=1e-7)


def test_the_error_on_a_step_between_unrelated_atoms_is_of_the_right_size():
    # Two claims can use up two premiums exactly, and a surplus of 0 is not ruin. psi is flat just after.
    line = rk.SparreAndersen(1, rk.Empirical([1, math.pi]), rk.Empirical([0.5, 1.5, math.e]))
    value, error = line._ruin(np.array([0, 0.01]))
    assert error[0] / 3 < value[0] - value[1] < 3 * error[0]


def test_a_simple_random_walk_is_the_gamblers_ruin():
    line = rk.SparreAndersen(0.1, rk.Deterministic(3), rk.Empirical([0, 0, 0.6]))
    u = np.array([0, 0.29, 0.3, 0.45, 30, 60.1])
    assert_allclose(line.ruin_probability(u), 0.5 ** np.array([1, 1, 2, 2, 101, 201]), rtol=1e-9)
    assert line.required_capital([0.1, 0.25]) == pytest.approx([0.9, 0.3])


def test_units_do_not_matter():
    def ruin(money, time):
        line = rk.SparreAndersen(1.3 * money / time, rk.Gamma(1.5, 1.5 / time), rk.Lomax(3, 2 * money))
        return line.ruin_probability(CAPITALS * money)

    assert_allclose(ruin(1e9, 1 / 365), ruin(1, 1), rtol=1e-8)


def test_waits_with_an_infinite_mean():
    waits = rk.Lomax(0.7, 1)
    exact = rk.SparreAndersen(1, waits, rk.Exponential(0.5)).ruin_probability(CAPITALS)
    assert_allclose(
        rk.SparreAndersen(1, waits, stats.expon(scale=2)).ruin_probability(CAPITALS), exact, rtol=1e-6
    )


def test_certain_and_impossible_ruin():
    unit = rk.Deterministic(1)
    assert rk.SparreAndersen(1, unit, rk.Exponential(1)).ruin_probability(9) == 1
    safe = rk.SparreAndersen(1, unit, unit)
    assert (
        safe.ruin_probability(0) == safe.required_capital(0.01) == safe.simulate_ruin(0, paths=10).value == 0
    )
    with pytest.raises(ValueError, match="impossible"):
        safe.adjustment_coefficient()
    with pytest.raises(ValueError, match="infinite mean"):
        rk.SparreAndersen(1, rk.Lomax(1, 1), rk.Lomax(1, 1))


def test_required_capital():
    line = rk.SparreAndersen(1.2, rk.Erlang(2, 2), rk.LogNormal(-0.5, 1))
    assert line.ruin_probability(line.required_capital(0.005)) == pytest.approx(0.005, rel=1e-6)
