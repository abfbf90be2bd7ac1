"""What the solvers must satisfy for any parameters, and how they treat bad ones."""

import pickle
import re
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruinkit as rk
from ruinkit.models.mutual_coverage import direct, paper

EXP, FIXED = rk.Exponential(1), rk.Deterministic(1)
FIRST, SECOND = rk.CramerLundberg(1.5, 1, EXP), rk.CramerLundberg(2, 0.7, rk.Erlang(2, 1))
PAIR = rk.MutualCoverage(FIRST, SECOND, (1.3, 2))
SHOCKED = replace(PAIR, shocks=[(0.1, EXP, EXP), (0.05, rk.Erlang(3, 2), rk.Exponential(0.5))])
U, V = np.array([0, 1.3, 0, 0.7, 12]), np.array([0, 0, 2.2, 1.9, 5])
MANY = rk.Empirical(np.random.default_rng(0).gamma(2, 0.5, 40))


@pytest.mark.parametrize(
    "law",
    [FIXED, MANY, rk.Empirical([0, 0.5, 2]), rk.Uniform(0.5, 1.5), rk.Lomax(1.5, 0.5), stats.invgauss(1)],
)
def test_free_transfers_merge_the_companies(law):
    pair = rk.MutualCoverage(rk.CramerLundberg(0.4, 0.5, law), rk.CramerLundberg(1.6, 0.8, law), (1, 1))
    merged = rk.CramerLundberg(2, 1.3, law)
    assert_allclose(pair.ruin_probability(U, V), merged.ruin_probability(U + V), rtol=0, atol=1e-7)


@pytest.mark.parametrize("law", [FIXED, MANY, rk.Uniform(0, 2), rk.LogNormal(-0.5, 1)])
def test_without_help_survival_is_a_product(law):
    first, second = rk.CramerLundberg(1.5, 1, law), rk.CramerLundberg(1, 0.6, FIXED)
    u, v = np.append(U, 0.5), np.append(V, 1.0)
    product = (1 - first.ruin_probability(u)) * (1 - second.ruin_probability(v))
    pair = rk.MutualCoverage(first, second, (inf, inf))
    assert_allclose(pair.survival_probability(u, v), product, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        replace(PAIR, first=rk.CramerLundberg(2, 1, rk.Lomax(3, 2))),
        replace(PAIR, first=rk.CramerLundberg(0.8, 1, rk.Weibull(2, 1)), costs=(0.4, inf)),
        replace(PAIR, second=rk.CramerLundberg(1.4, 0.7, rk.Erlang(2, 1)), costs=(20, 1.1)),
        rk.MutualCoverage(
            rk.CramerLundberg(0.8, 1, rk.Gamma(0.3, 0.3)), rk.CramerLundberg(2, 0.7, rk.Lomax(2, 2)), (1.3, 2)
        ),
    ],
)
def test_inversion_agrees_with_collocation(model):
    direct = paper.Direct(model)
    assert direct.error < 1e-7
    assert_allclose(model.survival_probability(U, V), direct.survival_probability(U, V), rtol=0, atol=1e-8)
    s1, s2 = [0.01, 0.3, inf, 40], [0.02, inf, 2, 1]
    assert_allclose(model.survival_transform(s1, s2), direct.survival_transform(s1, s2), rtol=0, atol=1e-8)


def test_shocks_satisfy_the_kernel_equation():
    s1, s2, (r1, r2) = np.array([0.2, 1, 5]), np.array([0.7, 0.3, 2]), SHOCKED.costs
    psi = paper.exponent(SHOCKED, s1, s2)
    first = (
        (psi - paper.exponent(SHOCKED, s1, r2 * s1)) / (s2 - r2 * s1) * SHOCKED.survival_transform(s1, inf)
    )
    second = (
        (psi - paper.exponent(SHOCKED, r1 * s2, s2)) / (s1 - r1 * s2) * SHOCKED.survival_transform(inf, s2)
    )
    assert_allclose(psi * SHOCKED.survival_transform(s1, s2), s2 * first + s1 * second, rtol=1e-8)


def test_shocks_alone_with_free_transfers_add_their_sizes():
    calm = rk.CramerLundberg(1.3, 0, None)
    pair = rk.MutualCoverage(calm, calm, (1, 1), shocks=[(1, EXP, EXP)])
    merged = rk.CramerLundberg(2.6, 1, rk.Erlang(2, 1))
    assert_allclose(pair.ruin_probability(U, V), merged.ruin_probability(U + V), rtol=0, atol=1e-8)


def test_shocks_with_atoms_warn_of_an_error_of_the_right_size():
    # A shock that costs the second company next to nothing is a claim on the first.
    shocks = [(0.2, FIXED, rk.Exponential(1e12))]
    with pytest.warns(rk.AccuracyWarning) as caught:
        ruin = replace(PAIR, first=rk.CramerLundberg(1.5, 0.8, FIXED), shocks=shocks).ruin_probability(U, V)
    gap = np.abs(ruin - replace(PAIR, first=rk.CramerLundberg(1.5, 1, FIXED)).ruin_probability(U, V)).max()
    assert gap < float(re.search("error of (.*?);", str(caught[0].message))[1]) < min(100 * gap, 1e-3)


@pytest.mark.parametrize(
    ("law", "premium", "capital"),
    [(EXP, 0.75, 200), (EXP, 0.65, 60), (EXP, 0.4, 35), (FIXED, 0.75, 40), (rk.Lomax(6, 5), 0.75, 120)],
)
def test_rare_ruin_keeps_its_digits(law, premium, capital):
    lines = rk.CramerLundberg(premium, 0.5, law), rk.CramerLundberg(1.5 - premium, 0.5, law)
    ruin = rk.MutualCoverage(*lines, (1, 1)).ruin_probability([0, capital], [2 * capital, capital])
    merged = rk.CramerLundberg(1.5, 1, law).ruin_probability(2 * capital)
    assert merged < 1e-7
    assert_allclose(ruin, merged, rtol=1e-3)


def test_rare_ruin_agrees_with_collocation():
    u, v = [40, 110, 0], [40, 0, 70]
    assert_allclose(PAIR.ruin_probability(u, v), 1 - paper.Direct(PAIR).survival_probability(u, v), rtol=1e-3)


@pytest.mark.parametrize("model", [SHOCKED, replace(PAIR, costs=(inf, inf))])
def test_ruin_that_is_lost_in_rounding_is_reported(model):
    with pytest.warns(rk.AccuracyWarning, match="too rare"):
        model.ruin_probability(1000, 1000)
    assert model.survival_probability(1000, 1000) == pytest.approx(1, abs=1e-7)


def test_a_power_law_beyond_the_mesh_is_reported():
    model = replace(PAIR, shocks=[(0.1, rk.Lomax(1.4, 0.4), EXP)])
    assert model.survival_probability(1, 2) < PAIR.survival_probability(1, 2)
    with pytest.warns(rk.AccuracyWarning):
        model.ruin_probability(1e100, 0)


def test_free_help_cannot_save_both_from_one_shock():
    calm = rk.CramerLundberg(1, 0, None)
    free = rk.MutualCoverage(calm, calm, (1e-300, 1e-300), shocks=[(0.01, EXP, EXP)])
    # The first shock ruins both with the lower chance; a second one seldom finds them still poor.
    assert 0.01 / 2.01 < free.ruin_probability(0, 0) < 1.02 * 0.01 / 2.01


def test_extreme_models_reach_their_limits():
    for extreme, limit in [
        (replace(PAIR, costs=(1e300, 1e300)), replace(PAIR, costs=(inf, inf))),
        (
            replace(PAIR, first=replace(FIRST, intensity=1e-300)),
            replace(PAIR, first=replace(FIRST, intensity=0)),
        ),
    ]:
        assert extreme.survival_probability(1, 2) == pytest.approx(limit.survival_probability(1, 2), abs=1e-8)


@pytest.mark.parametrize(
    ("first", "second", "time", "rate"), [(1e9, 1e9, 1e-7, 0), (1e-8, 1e5, 1e6, 0), (1e-8, 1e5, 1e6, 0.1)]
)
def test_units_do_not_matter(first, second, time, rate):
    def model(a, b, t):
        one = rk.CramerLundberg(1.5 * a / t, 1 / t, rk.Exponential(1 / a))
        two = rk.CramerLundberg(2 * b / t, 0.7 / t, rk.Erlang(2, 1 / b))
        return rk.MutualCoverage(
            one, two, (1.3 * b / a, 2 * a / b), shocks=[(rate / t, one.claims, two.claims)]
        )

    scaled = model(first, second, time).survival_probability(first * U, second * V)
    assert_allclose(scaled, model(1, 1, 1).survival_probability(U, V), rtol=0, atol=1e-9)


def test_the_companies_can_be_swapped():
    swapped = rk.MutualCoverage(SECOND, FIRST, (2, 1.3))
    assert_allclose(swapped.survival_probability(V, U), PAIR.survival_probability(U, V), atol=1e-9)
    assert_allclose(swapped.wiener_hopf_factor(U, "L", "+"), PAIR.wiener_hopf_factor(U, "R", "-"))


def test_extreme_arguments_reach_their_limits():
    origin = PAIR.survival_probability(0, 0)
    assert_allclose(PAIR.survival_probability([1e-300, 1e-10, 1e300], [0, 1e-10, 1]), [origin, origin, 1])
    assert_allclose(PAIR.survival_transform([inf, 1e300, 1e-300], [inf, 1e300, 1]), [origin, origin, 1])
    assert PAIR.wiener_hopf_factor(0) == 1
    ceiling = 1 - SECOND.ruin_probability(2)
    assert replace(PAIR, costs=(1.3, inf)).survival_probability(1e300, 2) == pytest.approx(ceiling)


@pytest.mark.parametrize("model", [PAIR, SHOCKED])
def test_arguments_broadcast(model):
    surface = model.survival_probability(U[:, None], V)
    assert surface.shape == (5, 5)
    assert isinstance(single := model.survival_probability(U[3], V[4]), float)
    assert single == pytest.approx(surface[3, 4], abs=1e-8)
    assert model.survival_probability([], 1).shape == model.survival_transform([], 1).shape == (0,)


@pytest.mark.parametrize(
    "model",
    [
        replace(PAIR, first=rk.CramerLundberg(0.7, 1, EXP), costs=(2, 2)),  # exactly break-even
        replace(PAIR, first=rk.CramerLundberg(100, 1, rk.Lomax(0.9, 1))),
        replace(PAIR, shocks=[(1, EXP, EXP)]),
    ],
)
def test_ruin_is_certain_without_net_profit(model):
    assert model.ruin_probability(1e6, 1e6) == 1
    assert model.survival_transform(1, 1) == 0


def test_without_claims_survival_is_certain():
    calm = rk.CramerLundberg(1, 0, None)
    pair = rk.MutualCoverage(calm, calm, (1, 1))
    assert pair.survival_probability(0, 0) == 1
    assert pair.simulate_ruin(0, 0, paths=10).value == 0


def test_a_solved_model_pickles_small():
    value, _ = PAIR.survival_probability(1, 2), SHOCKED.survival_probability(1, 2)
    stored = pickle.dumps(PAIR), pickle.dumps(SHOCKED)
    assert len(stored[1]) < 20_000
    assert [pickle.loads(data) for data in stored] == [PAIR, SHOCKED]
    assert pickle.loads(stored[0]).survival_probability(1, 2) == value


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: replace(PAIR, first=replace(FIRST, volatility=0.1)), ValueError, "first.*Brownian"),
        (lambda: replace(PAIR, second=EXP), TypeError, "second"),
        (lambda: replace(PAIR, costs=(0, 1)), ValueError, "costs must be > 0"),
        (lambda: replace(PAIR, costs=1.3), ValueError, "costs must be a sequence of 2"),
        (lambda: replace(PAIR, shocks=(0.1, EXP, EXP)), TypeError, "triples"),
        (lambda: replace(PAIR, shocks=[(-1, EXP, EXP)]), ValueError, "intensity of shocks"),
        (lambda: replace(PAIR, shocks=[(1, EXP, 2)]), TypeError, "law2 of shocks"),
        (lambda: PAIR.survival_probability(-1, 0), ValueError, "u must be"),
        (lambda: PAIR.ruin_probability(1, np.nan), ValueError, "v must be"),
        (lambda: PAIR.survival_transform(0, 1), ValueError, "s1 must be > 0"),
        (lambda: PAIR.wiener_hopf_factor(-1), ValueError, "w must be"),
        (lambda: PAIR.wiener_hopf_factor(1, side="left"), ValueError, "side"),
        (lambda: SHOCKED.wiener_hopf_factor(1), ValueError, "independent"),
        (lambda: SHOCKED.simulate_wiener_hopf_factor(1), ValueError, "independent"),
        (
            lambda: rk.MutualCoverage(replace(FIRST, premium=1), SECOND, (inf, 2)).wiener_hopf_factor(1, "L"),
            ValueError,
            "do not exist",
        ),
        (lambda: PAIR.simulate_ruin(1, 1, method="importance"), ValueError, "use method='crude'"),
        (
            lambda: replace(PAIR, first=replace(FIRST, premium=1e300)).ruin_probability(1, 1),
            ValueError,
            "premiums",
        ),
        (lambda: replace(PAIR, shocks=[(1e-5, EXP, EXP)] * 3001).ruin_probability(1, 1), ValueError, "kinds"),
        (lambda: PAIR.sample_path(1, 1, horizon=1e12), ValueError, "horizon"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_mesh_that_breaks_down_does_not_replace_a_good_one(monkeypatch):
    """This model's third mesh spans 17 decades. Its iteration stalls, which is too slow to wait for here."""
    solvers = iter(
        [direct.collocate, direct.collocate, lambda agreement, meshes, guess, rtol: (guess + 80, 3e4)]
    )
    monkeypatch.setattr(direct, "collocate", lambda *arguments: next(solvers)(*arguments))
    first = rk.CramerLundberg(13.914, 1, rk.Uniform(0, 42.176))
    second = rk.CramerLundberg(134.09, 1.738, rk.Lomax(1.311, 9.487))
    model = rk.MutualCoverage(first, second, costs=(8.62, 9.963))
    mesh = paper.Direct(model)
    assert abs(mesh.survival_probability(0, 0) - model.survival_probability(0, 0)) < mesh.error < 1e-3
    assert next(solvers, None) is None
