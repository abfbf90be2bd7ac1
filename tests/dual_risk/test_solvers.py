"""The solvers against closed forms, each other, and what must be true of any answer."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from ruinkit import (
    FGM,
    AccuracyWarning,
    Deterministic,
    DualRisk,
    Empirical,
    Erlang,
    Exponential,
    Gain,
    Gamma,
    LogNormal,
    Lomax,
    Loss,
    PhaseType,
    Threshold,
    Uniform,
    Weibull,
)

UNIT = Exponential(1)


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def plain(waits, size, proportion=0, delay=0, copula=None):
    return DualRisk(waits, Gain(size, proportion=proportion, copula=copula), delay=delay)


def sum_of_exponentials(x, rate, proportion):
    """For unit exponential waits and exponential gains, R is a sum of c_k exp(-(1 + a)^k x)."""
    with mpmath.workdps(40 + int(1 / proportion)):
        decay, term, value, total = mpmath.mpf(1), mpmath.mpf(1), 0, 0
        while abs(term) > 1e-30 * abs(total) or decay < 4:
            value, total = value + term * mpmath.exp(-decay * x), total + term
            faster = decay * (1 + mpmath.mpf(proportion))
            term, decay = -term * rate / (rate + decay) / (faster - 1), faster
        return float(value / total)


@pytest.mark.parametrize(
    ("x", "rate", "proportion"),
    [
        (1e-9, 4, 3),
        (139, 4, 3),
        (540, 1, 1),
        (100, 1.25, 0.002),
        (470, 1.25, 0.002),
        (40, 0.5, 0.01),
        (2, 1e6, 1e6),
        (3, 1e-6, 1),
    ],
)
def test_exponential_model_far_in_the_tail_and_with_slow_growth(x, rate, proportion):
    model = plain(UNIT, Exponential(rate), proportion)
    assert model.ruin_probability(x) == close(sum_of_exponentials(x, rate, proportion))


@pytest.mark.parametrize(
    "size",
    [
        Exponential(0.99),
        Deterministic(1.5),
        Lomax(0.7, 1),
        Gamma(0.3, 0.1),
        Empirical([0, 1, 5]),
        stats.lognorm(1),
        Empirical(np.random.default_rng(1).lognormal(size=5000)),
        Weibull(0.05, 1),
    ],
)
@pytest.mark.parametrize("discount", [0, 0.3])
def test_without_growth_poisson_gains_give_an_exponential(size, discount):
    model = plain(UNIT, size)
    law = model.jumps.size
    decay = optimize.brentq(lambda r: r - 1 + law.transform(r) - discount, 1e-4, 2, xtol=1e-16)
    x = np.array([0.1, 1, 10]) / decay
    assert model.ruin_time_transform(x, discount) == close(np.exp(-decay * x))


@pytest.mark.parametrize(("loading", "decays"), [(2**-10, 10), (2**-17, 1), (2**-1, 140)])
def test_thin_loadings_and_far_tails_without_growth(loading, decays):
    assert plain(UNIT, Exponential(1 - loading)).ruin_probability(decays / loading) == close(
        math.exp(-decays)
    )


def test_waits_of_infinite_variance_without_growth():
    """After an exponential gain the walk is a Cramér-Lundberg line's, whose ruin from 0 is known."""
    assert plain(Lomax(1.6, 0.6), Exponential(0.4)).laplace_transform(0.4) == close(1)


def test_irregular_discrete_waits():
    """Survival of that line is a finite sum over the waits' totals, and one more wait leads to it."""
    waits, rate, x = np.random.default_rng(1).uniform(0.5, 1.5, 20), 0.4, 2.3
    left, survival = np.array([x]), 0
    for k in range(4):
        left = (left[:, None] - waits)[left[:, None] >= waits]
        survival += ((-rate * left) ** k * np.exp(rate * left)).sum() / math.factorial(k) / 20 ** (k + 1)
    model = plain(Empirical(waits), Exponential(rate))
    assert model.ruin_probability(x) == close(1 - (1 - rate * waits.mean()) * survival)


def test_a_fractal_ruin_probability_against_all_its_paths():
    gains, surplus, ruin = np.array([0.21, 0.64, 1.13]), np.array([1.37]), 0
    for k in range(29):
        ruin += np.count_nonzero(surplus < 1) / 3**k
        surplus = (2.2 * (surplus[(surplus >= 1) & (surplus < 1.66), None] - 1) + gains).ravel()
    assert plain(Deterministic(1), Empirical(gains), 1.2).ruin_probability(1.37) == close(ruin)


def test_lattice_walk_is_exact_at_and_between_its_jumps():
    system, source = np.eye(300), np.zeros(300)
    for x in range(300):
        source[x] = (x < 2) / 2 + (x < 1) / 2
        for wait, gain in (1, 1), (1, 6), (2, 1), (2, 6):
            if wait <= x < 290:
                system[x, x - wait + gain] -= 1 / 4
    model = plain(Empirical([1, 2]), Empirical([1, 6]))
    assert model.ruin_probability([1, 1.5, 2, 3.9]) == close(np.linalg.solve(system, source)[[1, 1, 2, 3]])


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("method", ["collocation", "series"])
def test_units_do_not_matter(unit, method):
    def results(unit):
        gain = Gain(Erlang(2, 3 / unit), proportion=1.5, weight=0.7, copula=FGM(0.5))
        model = DualRisk(Erlang(2, 2 / unit), [gain, Loss(Exponential(2 / unit), weight=0.3)])
        transform = model.laplace_transform(0.7 / unit, method=method) / unit
        return model.ruin_time_transform(3 * unit, 0.2 / unit, method=method), transform

    assert results(unit) == close(results(1))


@pytest.mark.parametrize(
    "model",
    [
        DualRisk(UNIT, [Gain(Erlang(2, 0.6), weight=0.8, copula=FGM(-1)), Loss(Uniform(0, 2), weight=0.2)]),
        DualRisk(Gamma(2.5, 2), Threshold(Erlang(2, 2), Gain(UNIT), Gain(UNIT, proportion=2, copula=FGM(1)))),
        DualRisk(
            UNIT,
            [
                Gain(UNIT, proportion=2, weight=0.6),
                Loss(Gamma(1.5, 2), proportion=2, weight=0.4, copula=FGM(1)),
            ],
        ),
        DualRisk(PhaseType([1, 0], [[-2, 1], [1, -3]]), Gain(UNIT, proportion=1, copula=FGM(0.4)), delay=0.2),
    ],
)
def test_the_two_methods_agree(model):
    s, discounts = np.array([[0], [1], [30]]), [0, 0.1]
    by_series = model.laplace_transform(s, discount=discounts, method="series")
    assert model.laplace_transform(s, discount=discounts) == close(by_series, 1e-7)


def test_a_value_does_not_depend_on_its_neighbours():
    model = plain(LogNormal(0, 0.5), Lomax(1.5, 1), 0.3, copula=FGM(1))
    curve = model.ruin_probability(np.linspace(0, 20, 201))
    assert curve[0] == 1
    assert (np.diff(curve[3:]) < 0).all()
    assert curve[20] == close(model.ruin_probability(2))


def test_shapes():
    model = plain(UNIT, UNIT, 1)
    assert type(model.ruin_probability(1)) is float
    assert type(model.laplace_transform(1)) is float
    assert model.ruin_time_transform([[0], [1], [2]], [0, 0.5]).shape == (3, 2)
    assert model.ruin_probability([]).shape == (0,)


def test_a_narrow_uniform_proportion_is_a_fixed_one():
    spread = plain(UNIT, UNIT, Uniform(0.5 - 1e-6, 0.5 + 1e-6))
    assert spread.ruin_probability(3) == close(plain(UNIT, UNIT, 0.5).ruin_probability(3))


def test_a_threshold_between_equal_jumps_changes_nothing():
    gain = Gain(Uniform(0, 2), proportion=0.5, copula=FGM(0.8))
    assert DualRisk(UNIT, Threshold(0.7, gain, gain)).ruin_probability(2) == close(
        DualRisk(UNIT, gain).ruin_probability(2)
    )


@pytest.mark.parametrize(
    "model",
    [
        plain(UNIT, UNIT),
        plain(UNIT, Exponential(1e-3), 0.25, delay=0.5),
        plain(UNIT, Exponential(1 / 1.5), 0.5, delay=1 / 3),
        plain(UNIT, UNIT, Uniform(0, 2), delay=0.5),
        plain(Lomax(0.9, 1), Exponential(1e-3)),
        DualRisk(UNIT, Loss(UNIT)),
        DualRisk(UNIT, [Gain(UNIT, weight=0.5), Gain(UNIT, proportion=3, weight=0.5)], delay=0.5),
    ],
)
def test_certain_ruin(model):
    assert model.ruin_probability(1e9) == 1
    assert model.laplace_transform([0, 4]).tolist() == [math.inf, 0.25]


@pytest.mark.parametrize(
    ("model", "ceiling"),
    [
        (plain(Deterministic(1), Exponential(2), 0.5), 3),
        (plain(Uniform(0, 1), Uniform(1, 2)), 1),
        # The surplus shrinks, but never far enough.
        (plain(Uniform(0, 1), Uniform(5, 6), delay=0.5), 2),
        (DualRisk(Uniform(0, 1), Loss(Uniform(0, 1), proportion=1)), 3),
        (DualRisk(Uniform(0, 2), Threshold(1, Gain(UNIT, proportion=0.5), Gain(UNIT, proportion=9))), 3),
    ],
)
def test_impossible_ruin(model, ceiling):
    below, at, above = model.ruin_probability(np.array([0.9, 1, 1e9]) * ceiling)
    assert below > 0
    assert at == above == 0


@pytest.mark.parametrize(
    "model",
    [
        plain(Lomax(0.9, 1), UNIT, 1),
        plain(Lomax(1.5, 0.1), UNIT),
        DualRisk(UNIT, [Gain(UNIT, weight=0.5), Gain(UNIT, proportion=9, weight=0.5)], delay=0.5),
    ],
)
def test_an_infinite_integral_is_recognised(model):
    assert model.laplace_transform(0) == math.inf


def test_values_beyond_reach_are_zero():
    model = plain(UNIT, UNIT, 1)
    assert model.ruin_probability(1e300) == 0
    assert model.ruin_time_transform([1, 1e300], 1e12).tolist() == [0, 0]
    assert plain(Lomax(2.5, 1), UNIT, 1).ruin_probability(1e300) == 0


def test_the_series_says_when_it_cannot_be_trusted():
    with pytest.warns(AccuracyWarning, match="collocation"):
        plain(UNIT, Erlang(3, 2), 0.08, copula=FGM(1)).ruin_probability(5, method="series")


def test_a_loading_lost_in_rounding_is_warned_about_honestly():
    with pytest.warns(AccuracyWarning) as caught:
        value = plain(UNIT, Exponential(1 - 2**-33)).ruin_probability(2**33)
    estimate = float(str(caught[0].message).split("error of ")[1].split(";")[0])
    assert abs(value - math.exp(-1)) < estimate < 1e-3
