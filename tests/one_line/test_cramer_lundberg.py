import math
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import ruinkit as rk
from ruinkit.models.one_line import finite_horizon, infinite_horizon, seal
from tests.one_line import closed_forms

UNIT = rk.Deterministic(1)
EXPONENTIAL = rk.CramerLundberg(1.2, 1, rk.Exponential(1))


@pytest.mark.parametrize("premium", [1.001, 1.25, 30])
def test_deterministic_claims_on_and_beside_their_kinks(premium):
    u = [0, 1e-9, 0.3, 0.999, 1, 1 + 1e-5, 2, 3, 7]
    exact = [closed_forms.deterministic_ruin(premium, x) for x in u]
    assert_allclose(rk.CramerLundberg(premium, 1, UNIT).ruin_probability(u), exact, rtol=1e-7)


@pytest.mark.parametrize("volatility", [1e-5, 0.003, 0.05, 1])
def test_a_brownian_part_rounds_off_the_kinks(volatility):
    u = [1e-9, 0.3, 1, 1 + 1e-5, 2]
    exact = [closed_forms.perturbed_deterministic_ruin(1.25, volatility, x) for x in u]
    assert_allclose(
        rk.CramerLundberg(1.25, 1, UNIT, volatility=volatility).ruin_probability(u), exact, rtol=1e-6
    )


@pytest.mark.parametrize("volatility", [0, 0.01, 2])
@pytest.mark.parametrize("loading", [0.001, 0.2, 100])
@pytest.mark.parametrize(
    "claims", [rk.Erlang(4, 4), rk.HyperExponential([0.999, 0.001], [1e3, 1e-3])], ids=["erlang", "stiff"]
)
def test_phase_type_claims_keep_nine_digits_down_to_1e_50(claims, loading, volatility):
    line = rk.CramerLundberg(claims.mean() * (1 + loading), 1, claims, volatility=volatility)
    components = list(zip(*(part.tolist() for part in claims.erlang_mixture), strict=True))
    capitals = np.array([3, 115]) / line.adjustment_coefficient()
    exact = closed_forms.erlang_mixture_ruin(line.premium, components, capitals, volatility)
    assert_allclose([line.ruin_probability(u) for u in capitals], exact, rtol=1e-9)


@pytest.mark.parametrize(("shape", "u"), [(1.1, 1e4), (2.5, 10), (6.5, 1e3), (6.5, 1e9)])
def test_heavy_tails_keep_relative_accuracy(shape, u):
    premium = 1.2 / (shape - 1)
    found = rk.CramerLundberg(premium, 1, rk.Lomax(shape, 1)).ruin_probability(u)
    assert found == pytest.approx(closed_forms.lomax_ruin(premium, shape, 1, u), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("premium", "u", "horizon"),
    [(0.3, 300, 430), (0.9, 0, 100), (1.5, 1, 1e-7), (1.5, 100, 1), (20, 5, 5), (1.1, 700, 1e4)],
)
def test_finite_horizon_for_exponential_claims(premium, u, horizon):
    exact = closed_forms.exponential_ruin(premium, u, horizon)
    for claims, rtol in ((rk.Exponential(1), 1e-9), (stats.expon(), 1e-6)):
        found = rk.CramerLundberg(premium, 1, claims).ruin_probability(u, horizon=horizon)
        assert found == pytest.approx(exact, rel=rtol, abs=0)


def test_before_two_unit_claims_can_be_borne_ruin_is_a_poisson_count():
    # From 1.5 with less than 0.5 of premium, the second claim ruins and the first does not.
    found = rk.CramerLundberg(1, 0.8, UNIT).ruin_probability(1.5, horizon=0.4)
    assert found == pytest.approx(stats.poisson(0.32).sf(1), rel=1e-12)


@pytest.mark.parametrize(("u", "horizon"), [(3, 300), (90, 200)])
def test_seal_and_inversion_agree_where_both_apply(u, horizon):
    exponent = rk.CramerLundberg(2.5, 1, rk.Empirical([0.7, 1.3, 1.9, 3.1]))._exponent
    inverted = finite_horizon._inverted(
        exponent, np.array([u], float), np.array([horizon], float), 1e-8, 2**21
    )
    summed = seal.exact(exponent, u, horizon, math.inf, finite_horizon.best_tilt(exponent, u / horizon))
    assert summed == pytest.approx(inverted.value[0], rel=1e-7, abs=0)


@pytest.mark.parametrize("u", [0, 1.3, 2.1])
def test_claims_off_any_lattice_are_close_to_their_neighbours_on_one(u):
    data = np.array([0.7, 1.3, 1.9, 3.1])
    on, off = (
        rk.CramerLundberg(2, 1, rk.Empirical(amounts)).ruin_probability(u, horizon=2)
        for amounts in (data, data + 1e-8 * np.sqrt([2, 3, 5, 7]))
    )
    assert off == pytest.approx(on, rel=1e-6)


def test_the_ripple_of_claims_close_to_a_fine_lattice_is_not_missed():
    on, off = (
        rk.CramerLundberg(2, 1, rk.Empirical([0.4, 0.7, 1.1, last])).ruin_probability(6.2, horizon=6.9 / 0.7)
        for last in (1.8, 1.8 + 3.14e-9)
    )
    assert off == pytest.approx(on, rel=1e-6)


@pytest.mark.parametrize("large", [1.37, 1.42, 5 / 3, 100])
def test_how_far_a_claim_is_beyond_all_reach_does_not_matter(large):
    line = rk.CramerLundberg(1.03, 1, rk.Empirical([1 / 3, large]))
    small_only = rk.CramerLundberg(1.03, 0.5, rk.Deterministic(1 / 3)).ruin_probability(0.6158, horizon=0.73)
    assert 1 - line.ruin_probability(0.6158, horizon=0.73) == pytest.approx(
        math.exp(-0.73 / 2) * (1 - small_only), rel=1e-11
    )


def test_seal_on_a_fine_lattice_converges_for_a_density():
    line = rk.CramerLundberg(1.25, 1, rk.Uniform(0.5, 1.5))
    value, error = seal.approximate(line._exponent, 0.8, 3, 0.0, 1e-8)
    assert value == pytest.approx(line.ruin_probability(0.8, horizon=3), rel=3e-7)
    assert error < 1e-8


def test_a_heavy_tail_that_underflows_leaves_ruin_by_many_claims():
    claims = rk.LogNormal(0, 0.05)
    line, u = rk.CramerLundberg(1.2, 1, claims), np.array([50, 300])
    # Gauss-Hermite atoms match the law wherever it has any weight.
    scores, weights = np.polynomial.hermite_e.hermegauss(30)
    sizes, weights = np.exp(0.05 * scores), weights / weights.sum()
    root = optimize.brentq(lambda r: weights @ np.expm1(r * sizes) - 1.2 * r, 0.1, 1, xtol=1e-15)
    limit = (1.2 - claims.mean()) / (weights @ (sizes * np.exp(root * sizes)) - 1.2) * np.exp(-root * u)
    assert_allclose(line.ruin_probability(u), limit, rtol=1e-6)
    assert line.ruin_probability(300, horizon=20_000) == pytest.approx(limit[1], rel=1e-6, abs=0)


@pytest.mark.parametrize("penalties", [(0.1, 0, 0), (0, 0.2, 0), (0, 0, 0.3), (0.1, 0.05, 0.3)])
def test_capping_a_heavy_tail_changes_no_penalty(penalties):
    exponent, u = rk.CramerLundberg(1.2, 1, rk.Lomax(3, 2), volatility=0.5)._exponent, np.array([6.0])
    for jumps in (True, False):
        whole = infinite_horizon.gerber_shiu(exponent, u, *penalties, jumps=jumps).value
        assert_allclose(infinite_horizon._with_cap(exponent, penalties, jumps, u, 8).value, whole, rtol=1e-7)


def test_penalties_far_in_a_heavy_tail_come_from_one_claim():
    line, u = rk.CramerLundberg(1.2, 1, rk.Lomax(3, 2), volatility=1), 1e9
    tail = line.claims.tail(u)
    assert line.gerber_shiu(u, discount=0.1) == pytest.approx(tail / 0.1, rel=1e-6, abs=0)
    assert line.creeping_probability(u) == pytest.approx(0.5 * tail / 0.2**2, rel=1e-6, abs=0)
    assert line.required_capital(1e-200, horizon=1) == pytest.approx(2 * 1e200 ** (1 / 3), rel=1e-6)


def test_a_long_horizon_keeps_a_tiny_probability_for_a_barely_heavy_tail():
    values = rk.CramerLundberg(1.3, 1, rk.LogNormal(0, 0.3)).ruin_probability(100, horizon=[1e4, math.inf])
    assert values[0] == pytest.approx(values[1], rel=1e-6, abs=0)


def test_many_claims_a_year_from_a_heavy_sample_beside_its_largest():
    claims = rk.Empirical(1 + np.random.default_rng(0).pareto(1.5, 3000))
    line = rk.CramerLundberg(6000 * claims.mean(), 3000, claims)
    # At this loading a century is as good as for ever.
    values = line.ruin_probability(claims.support[1] - 2, horizon=[100, math.inf])
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def test_a_faint_brownian_part_changes_nothing():
    faint, plain = (rk.CramerLundberg(1.2, 1, UNIT, volatility=volatility) for volatility in (1e-9, 0))
    assert faint.ruin_probability(1, horizon=2) == pytest.approx(plain.ruin_probability(1, horizon=2))


def test_extreme_horizons():
    assert EXPONENTIAL.ruin_probability(2000, horizon=1e300) == pytest.approx(
        math.exp(-2000 / 6) / 1.2, rel=1e-9, abs=0
    )
    assert rk.CramerLundberg(1.2, 1, UNIT).ruin_probability(0, horizon=1e-300) / 1e-300 == pytest.approx(1)
    assert rk.CramerLundberg(1.2, 1e300, UNIT).ruin_probability(2.5, horizon=2) == 1


def test_a_heavy_tail_underflows_to_zero():
    assert rk.CramerLundberg(1.2, 1, rk.Weibull(0.5, 0.5)).ruin_probability([1e6, 1e9]).tolist() == [0, 0]


@pytest.mark.parametrize("premium", [1.1, 1.2, 1.3, 1.7])
def test_a_vast_horizon_is_an_infinite_one(premium):
    values = rk.CramerLundberg(premium, 1, rk.Erlang(2, 2)).ruin_probability(
        5, horizon=[1e15, 1e300, math.inf]
    )
    assert_allclose(values, values[-1], rtol=1e-9)


def test_a_large_sample_solves_the_renewal_equation():
    claims = rk.Empirical(np.random.default_rng(0).lognormal(size=100_000))
    line = rk.CramerLundberg(1.2 * claims.mean(), 1, claims)
    y = (np.arange(4000) + 0.5) / 1000
    cell_integrals = -np.diff(claims.stop_loss(np.arange(4001) / 1000))
    expected = (claims.stop_loss(4) + line.ruin_probability(4 - y) @ cell_integrals) / line.premium
    assert line.ruin_probability(4) == pytest.approx(expected, rel=1e-7)


def test_a_far_heavy_tail_within_a_horizon_is_one_large_claim():
    line, u = rk.CramerLundberg(1.2, 1, rk.Lomax(3.5, 2.5)), 1e5
    # To order 1/u^2, a claim at time t must exceed the mean surplus, less the mean later fall.
    t, x = np.linspace(0, 2, 21), np.linspace(0, 40, 201)
    fall = integrate.simpson(line.ruin_probability(x, horizon=2 - t[:, None]), x=x)
    one_claim = integrate.simpson(line.claims.tail(u + 0.2 * t - fall), x=t)
    assert line.ruin_probability(u, horizon=2) == pytest.approx(one_claim, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "family",
    [
        lambda unit: rk.Erlang(2, 2 / unit),
        lambda unit: rk.LogNormal(math.log(unit) - 0.5, 1),
        lambda unit: rk.Empirical(unit * np.array([0.5, 0.7, 1.8])),
        lambda unit: stats.gamma(0.5, scale=2 * unit),
    ],
    ids=["erlang", "lognormal", "empirical", "scipy"],
)
def test_units_do_not_matter(family):
    def results(money, time):
        line = rk.CramerLundberg(1.3 * money / time, 1 / time, family(money))
        return [
            line.ruin_probability(4 * money),
            line.ruin_probability(4 * money, horizon=7 * time),
            line.gerber_shiu(4 * money, discount=0.1 / time, undershoot=0.2 / money, overshoot=0.3 / money),
            line.scale_function(4 * money, q=0.1 / time) * money / time,
            line.required_capital(0.01) / money,
        ]

    assert_allclose(results(1e9, 1 / 365), results(1, 1), rtol=1e-7)
    assert_allclose(results(1e-9, 3e7), results(1, 1), rtol=1e-7)


@pytest.mark.parametrize("claims", [rk.Gamma(2.5, 2.5), rk.Lomax(2.5, 1.5), rk.Uniform(0, 2)], ids=repr)
def test_arrays_agree_with_scalars(claims):
    line = rk.CramerLundberg(1.2, 1, claims, volatility=0.3)
    u, horizon = np.array([[0], [0.01], [3], [5], [40]]), np.array([0, 2, 3, math.inf])
    one_by_one = [[line.ruin_probability(x, horizon=end) for end in horizon] for x in u[:, 0]]
    assert_allclose(line.ruin_probability(u, horizon=horizon), one_by_one, rtol=1e-6)
    assert isinstance(one_by_one[0][0], float)
    assert line.ruin_probability([]).shape == line.ruin_probability([], horizon=1).shape == (0,)


@pytest.mark.parametrize("claims", [rk.Erlang(2, 2), UNIT, rk.Weibull(0.6, 0.6)], ids=repr)
@pytest.mark.parametrize("volatility", [0, 0.5])
def test_the_scale_function_gives_the_discounted_ruin_probability(claims, volatility):
    line, q, u = rk.CramerLundberg(1.3, 1, claims, volatility=volatility), 0.2, 0.9
    area = integrate.fixed_quad(lambda y: 2 * y * line.scale_function(y * y, q=q), 0, math.sqrt(u), n=80)[0]
    expected = 1 + q * area - q / line._exponent.right_inverse(q) * line.scale_function(u, q=q)
    assert line.gerber_shiu(u, discount=q) == pytest.approx(expected, rel=1e-7)


def test_the_deficit_after_exponential_claims_is_exponential():
    u = np.array([0, 1, 600])
    assert_allclose(EXPONENTIAL.gerber_shiu(u, overshoot=3), EXPONENTIAL.ruin_probability(u) / 4, rtol=1e-9)


def test_creeping_is_what_a_huge_penalty_on_the_deficit_leaves():
    line = rk.CramerLundberg(1.3, 1, rk.Uniform(0, 2), volatility=0.7)
    assert line.gerber_shiu(2, overshoot=1e9) == pytest.approx(line.creeping_probability(2), rel=1e-7)
    assert (line.creeping_probability(0), EXPONENTIAL.creeping_probability(2)) == (1, 0)


@pytest.mark.parametrize("horizon", [5, math.inf])
@pytest.mark.parametrize("claims", [rk.Erlang(2, 2), rk.Lomax(2.5, 1.5), UNIT], ids=repr)
def test_required_capital_inverts_the_ruin_probability(claims, horizon):
    line, targets = rk.CramerLundberg(1.2, 1, claims), np.array([0.1, 1e-6])
    capital = line.required_capital(targets, horizon=horizon)
    assert_allclose(line.ruin_probability(capital, horizon=horizon), targets, rtol=1e-6)
    assert line.required_capital(0.9, horizon=horizon) == 0


@pytest.mark.parametrize(
    ("premium", "claims"), [(0.9, UNIT), (0.1 + 0.2, rk.Deterministic(0.3)), (9, rk.Lomax(1, 1))]
)
def test_without_net_profit(premium, claims):
    line = rk.CramerLundberg(premium, 1, claims)
    assert line.ruin_probability(50) == 1
    assert 0 < line.ruin_probability(1, horizon=3) < 1
    for call in (line.adjustment_coefficient, lambda: line.required_capital(0.1)):
        with pytest.raises(ValueError, match="ruin is certain"):
            call()


def test_lines_without_claims():
    drift, motion = rk.CramerLundberg(2, 0, None), rk.CramerLundberg(2, 0, None, volatility=2)
    assert (
        drift.ruin_probability(0) == drift.ruin_probability(0, horizon=1) == drift.required_capital(0.1) == 0
    )
    assert drift.scale_function(3, q=1) == pytest.approx(math.exp(1.5) / 2)
    assert motion.ruin_probability(3) == pytest.approx(motion.creeping_probability(3)) == math.exp(-3)
    assert motion.adjustment_coefficient() == pytest.approx(1)
    assert rk.CramerLundberg(0, 0, None, volatility=1).ruin_probability(1, horizon=1) == 2 * stats.norm.sf(1)


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        (rk.Lomax(3, 1), "heavy"),
        (rk.Weibull(0.99, 1), "heavy"),
        (stats.lognorm(0.3), "heavy"),
        (stats.invgauss(1), "moments"),
    ],
    ids=["lomax", "weibull", "lognorm", "invgauss"],
)
def test_no_adjustment_coefficient_is_invented(claims, reason):
    with pytest.raises(ValueError, match=reason):
        rk.CramerLundberg(9, 1, claims).adjustment_coefficient()


def test_a_value_beyond_the_methods_comes_with_its_error():
    line = rk.CramerLundberg(1.2, 1, UNIT)
    with pytest.warns(rk.AccuracyWarning, match="estimated error") as caught:
        line.gerber_shiu(2, overshoot=1e12)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("u", [1e-300, 1e300])
@pytest.mark.parametrize("claims", [rk.Exponential(1), UNIT, rk.Lomax(2, 1)], ids=repr)
def test_extreme_capitals_give_the_limits(claims, u):
    line = rk.CramerLundberg(1.25, 1, claims)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rk.AccuracyWarning)
        assert line.ruin_probability(u) == pytest.approx(0.8 * (u < 1))
        assert line.ruin_probability(u, horizon=2) == pytest.approx(
            line.ruin_probability(0, horizon=2) * (u < 1)
        )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rk.CramerLundberg(0, 1, UNIT), ValueError, "premium must be finite and > 0"),
        (lambda: rk.CramerLundberg(1, -1, UNIT), ValueError, "intensity"),
        (lambda: rk.CramerLundberg(1, 1, None), TypeError, "claims"),
        (lambda: rk.CramerLundberg("1", 1, UNIT), TypeError, "premium"),
        (lambda: rk.CramerLundberg(1, 1, UNIT, volatility=math.nan), ValueError, "volatility"),
        (lambda: EXPONENTIAL.ruin_probability([1, -1]), ValueError, "u must be finite and >= 0, got -1"),
        (lambda: EXPONENTIAL.ruin_probability(1, horizon=math.nan), ValueError, "horizon"),
        (lambda: EXPONENTIAL.ruin_probability([1, 2], horizon=[1, 2, 3]), ValueError, "broadcast"),
        (lambda: EXPONENTIAL.required_capital(0), ValueError, "probability"),
        (lambda: EXPONENTIAL.gerber_shiu(1, overshoot=-1), ValueError, "overshoot"),
        (lambda: EXPONENTIAL.scale_function(1, q=1j), TypeError, "q"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_model_is_a_value():
    assert pickle.loads(pickle.dumps(EXPONENTIAL)) == EXPONENTIAL == eval(repr(EXPONENTIAL), vars(rk))
    with pytest.raises(AttributeError):
        EXPONENTIAL.premium = 2
