"""Claim pairs, and the laws that are derived for them."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import ruinkit as rk
from ruinkit.laws.derived import independent_sum
from ruinkit.laws.grids import MAX_ATOMS, law_complement

DATA = rk.Empirical([0.2, 0.5, 0.5, 1.4, 3])
LIGHT = [
    rk.Layered(rk.Erlang(2, 2), rk.Uniform(0, 1)),
    rk.Layered(rk.Deterministic(0.5), DATA),
    rk.Layered(rk.Gamma(0.5, 1), DATA),
    rk.QuotaShare(rk.Weibull(2, 1), 0.3),
    rk.QuotaShare(DATA, 0.7),
    rk.ExcessOfLoss(rk.HyperExponential([0.5, 0.5], [3, 1]), 1),
    rk.ExcessOfLoss(rk.Uniform(0.5, 2), 1),
    rk.ExcessOfLoss(rk.Uniform(0.5, 2), 0.2),
    rk.ExcessOfLoss(rk.Uniform(0.5, 2), 3),
    rk.ExcessOfLoss(DATA, 0.5),
    rk.ExcessOfLoss(rk.Gamma(0.5, 0.3), 1),
]
HEAVY = [rk.ExcessOfLoss(stats.lognorm(0.5), 1), rk.Layered(rk.Exponential(1), rk.Lomax(4, 1))]


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) <= 4.5 * draws.std() / draws.size**0.5 + 1e-12


@pytest.mark.parametrize("pair", LIGHT + HEAVY, ids=repr)
def test_transform_and_marginals_describe_the_draws(pair):
    first, second = pair.sample(np.random.default_rng(1), 40_000).T
    assert (first >= second).all()
    s, t = 0.7 + 2j, 0.3 - 1j
    assert_mean(np.exp(-s * second - t * (first - second)), 1 - pair.complement(t)(s))
    for law, draws in zip(pair.marginals, (first, second), strict=True):
        assert_mean(draws, law.mean())
        assert_mean(draws > 0.77, law.tail(0.77))
        assert_mean(np.maximum(draws - 0.77, 0), law.stop_loss(0.77))
    assert pickle.loads(pickle.dumps(pair)) == pair


@pytest.mark.parametrize("pair", LIGHT, ids=repr)
def test_tilted_draws_undo_their_weight(pair):
    draws = pair.sample(np.random.default_rng(2), 10_000, tilts=(0.1, 0.25))
    assert_mean(np.exp(-draws @ [0.1, 0.25]), 1 / (1 - pair.complement(-0.1)(-0.35)))


def test_a_sum_of_gamma_laws_is_gamma():
    total, exact = independent_sum(rk.Gamma(0.3, 2), rk.Gamma(1.4, 2)), rk.Gamma(1.7, 2)
    x = np.array([0, 1e-3, 1, 30])
    assert total.tail(x) == pytest.approx(special.gammaincc(1.7, 2 * x), rel=1e-10, abs=0)
    assert total.stop_loss(x) == pytest.approx(exact.stop_loss(x), rel=1e-9, abs=0)
    assert total.moment(3) == pytest.approx(exact.moment(3))
    assert total.transform(1 + 1j, order=2) == pytest.approx(exact.transform(1 + 1j, order=2))
    assert total.stop_loss_transform(1e-9) == pytest.approx(exact.stop_loss_transform(1e-9))
    assert_mean(total.sample_size_biased(np.random.default_rng(3), 10_000), 2.7 / 2)


@pytest.mark.parametrize("law", [rk.Lomax(2.5, 1), rk.Weibull(3, 1), DATA], ids=repr)
def test_grids_agree_with_single_points(law):
    heights = np.geomspace(1e-3, 1e4, 150)
    grid = (np.linspace(0.05, 1, 20) + 1j * np.linspace(-3, 3, 20))[:, None] - 1j * np.append(
        heights, -heights
    )
    assert law_complement(law, grid) == pytest.approx(grid * law.tail_transform(grid), abs=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: rk.Layered(1.0, DATA), TypeError, "common"),
        (lambda: rk.QuotaShare(DATA, 1.1), ValueError, "share"),
        (lambda: rk.QuotaShare(DATA, 0), ValueError, "share"),
        (lambda: rk.ExcessOfLoss(DATA, 0), ValueError, "retention"),
        (lambda: rk.Layered(*[rk.Empirical(np.arange(5000))] * 2).marginals, ValueError, "limit"),
        (lambda: law_complement(rk.Empirical(np.arange(2 * MAX_ATOMS)), 1e9j), ValueError, "round them"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("mode", [0.79, 0.978, 0.999])
def test_a_bounded_scipy_law_and_its_excess_are_not_fitted_to_their_rounding_errors(mode):
    pair = rk.ExcessOfLoss(stats.triang(mode, scale=1.68), retention=1)
    assert max(len(law._fit.panels.values) for law in (pair.claims, pair._excess)) < 100
    assert pair.claims.mean() == pytest.approx(1.68 * (1 + mode) / 3, rel=1e-12)
