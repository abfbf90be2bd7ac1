"""Where one model is a special case of another, their solvers must agree."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruinkit as rk
from tests.random_models.draw import SMOOTH, Draw

U = np.array([0, 0.7, 4.0])
RTOL = 2e-6


@pytest.fixture(params=range(len(SMOOTH)), ids=SMOOTH)
def draw(request):
    return Draw(request.param, mild=True)


def line(draw, volatility=0):
    intensity = draw.between(0.5, 2)
    return rk.CramerLundberg(intensity * (1 + draw.loading()), intensity, draw.law(1), volatility=volatility)


def test_exponential_waits_are_poisson_arrivals(draw):
    poisson = line(draw)
    # As a SciPy law, the waits are not known to be exponential, and take the general route.
    waits = stats.expon(scale=1 / poisson.intensity)
    renewal = rk.SparreAndersen(poisson.premium, waits, poisson.claims)
    assert_allclose(renewal.ruin_probability(U), poisson.ruin_probability(U), RTOL)


def test_equal_claims_with_equal_premiums_are_one_line(draw):
    one = line(draw, draw.one_of(0, 0.8))
    options = {"volatility": one.volatility}
    shared = rk.ProportionalReinsurance([one.premium] * 2, (1, 1), one.claims, one.intensity, **options)
    ordered = rk.OrderedClaims(one.premium, one.intensity, rk.QuotaShare(one.claims, 1), **options)
    for model in (shared, ordered):
        for kind, capital in (("or", np.minimum(U, 2)), ("both", np.maximum(U, 2))):
            assert_allclose(model.ruin_probability(U, 2, kind=kind), one.ruin_probability(capital), RTOL)


def test_a_quota_share_of_ordered_claims_is_proportional_reinsurance(draw):
    one, share = line(draw), draw.uniform(0.3, 0.9)
    shared = rk.ProportionalReinsurance([one.premium] * 2, (1, share), one.claims, one.intensity)
    ordered = rk.OrderedClaims(one.premium, one.intensity, rk.QuotaShare(one.claims, share))
    assert_allclose(
        ordered.ruin_probability(4, 1, kind="both"), shared.ruin_probability(4, 1, kind="both"), RTOL
    )


def test_companies_that_give_no_help_are_independent(draw):
    first, second = line(draw), line(draw)
    apart = rk.MutualCoverage(first, second, (math.inf, math.inf))
    product = (1 - first.ruin_probability(U)) * (1 - second.ruin_probability(2))
    assert_allclose(apart.survival_probability(U, 2), product, RTOL, 1e-7)


def test_free_help_is_a_merger(draw):
    one, share = line(draw), draw.uniform(0.3, 0.7)
    parts = (
        rk.CramerLundberg(part * one.premium, part * one.intensity, one.claims) for part in (share, 1 - share)
    )
    pair = rk.MutualCoverage(*parts, (1, 1))
    assert_allclose(pair.ruin_probability(U, 2), one.ruin_probability(U + 2), RTOL, 1e-7)


def test_additive_gains_after_exponential_waits_mirror_a_line_without_profit(draw):
    """The dual surplus falls continuously, so its ruin is a first passage: psi(x) = exp(-r x)."""
    gains, intensity = draw.law(1), 1 + draw.loading()
    dual = rk.DualRisk(rk.Exponential(intensity), rk.Gain(gains))
    mirror = rk.CramerLundberg(1, intensity, gains)
    # The mirror's scale function grows like exp(r x), up to terms that 150 mean claims make negligible.
    near, far = mirror.scale_function([150, 151])
    assert_allclose(dual.ruin_probability(U), (near / far) ** U, 1e-5)


def test_uncorrelated_brownian_lines_are_independent(draw):
    drifts, volatilities = ([draw.between(0.5, 2) for _ in range(2)] for _ in range(2))
    horizon = draw.one_of(math.inf, draw.between(0.3, 10))
    first, second = (
        rk.CramerLundberg(drift, 0, None, volatility=volatility).ruin_probability(u, horizon=horizon)
        for drift, volatility, u in zip(drifts, volatilities, (U, 2), strict=True)
    )
    pair = rk.BrownianPair(drifts, 0, volatilities=volatilities)
    assert_allclose(pair.ruin_probability(U, 2, kind="both", horizon=horizon), first * second, 1e-8)


def test_brownian_lines_of_full_correlation_share_one_motion(draw):
    drifts, volatilities = ([draw.between(0.5, 2) for _ in range(2)] for _ in range(2))
    shared = rk.ProportionalReinsurance(drifts, volatilities, None, 0, volatility=1)
    pair = rk.BrownianPair(drifts, 1 - 1e-9, volatilities=volatilities)
    for kind in ("or", "both", "sim"):
        # The limit is approached like the square root of the gap to 1.
        assert_allclose(
            pair.ruin_probability(U[1:], 2, kind=kind), shared.ruin_probability(U[1:], 2, kind=kind), 1e-3
        )


def test_two_brownian_lines_are_a_pair(draw):
    drifts, volatilities, direction = ([draw.between(0.3, 3) for _ in range(2)] for _ in range(3))
    rho = draw.uniform(-0.95, 0.95)
    pair = rk.BrownianPair(drifts, rho, volatilities=volatilities)
    lines = rk.BrownianLines(drifts, [[1, rho], [rho, 1]], volatilities=volatilities)
    assert_allclose(*(model.adjustment_coefficient(direction=direction) for model in (lines, pair)), 1e-8)
