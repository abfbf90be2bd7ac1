import math
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ruinkit as rk
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.exponential_sums import ExponentialSum, decayed_sum
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.lattice import common_step, convolution_powers, spread
from ruinkit.numerics.markov import occupation
from ruinkit.numerics.panels import Panels
from ruinkit.numerics.roots import crossing, newton
from ruinkit.numerics.series import circle_mean
from ruinkit.numerics.wiener_hopf import Splitting

TIMES = np.geomspace(1e-3, 100, 60)


@pytest.mark.parametrize(
    ("transform", "function", "shift"),
    [
        (lambda s: 1 / (s + 3), lambda t: np.exp(-3 * t), -3),
        (lambda s: 1 / np.sqrt(s), lambda t: 1 / np.sqrt(np.pi * t), 0),
        (lambda s: 2 / s + 1 / (s * s + 1), lambda t: 2 + np.sin(t), 0),
    ],
)
def test_inversion_is_accurate_and_knows_it(transform, function, shift):
    value, error = invert(transform, TIMES, shifts=[shift], frequencies=[1])
    assert (np.abs(value - function(TIMES)) <= error).all()
    assert (error < 1e-9 * value).all()


def test_inversion_owns_up_to_a_kink():
    value, error = invert(lambda s: -np.expm1(-s) / s**2, [0.5, 1, 1.5])
    assert (np.abs(value - [0.5, 1, 1]) <= error).all()
    assert error[1] > 1e-7 > 1e-9 > error[[0, 2]].max()


def test_inversion_in_several_variables():
    x, y = np.array([1.0, 3, 40]), np.array([3.0, 2, 50])
    assert_allclose(
        invert(lambda s, q: 1 / (s * q * (1 + s + q)), x, y).value, -np.expm1(-np.minimum(x, y)), 1e-9
    )
    found = invert(lambda a, b, c: 1 / (a + 1) / (b + 0.5) / c, 1, 2, 3, rtol=1e-6, stretch=3)
    assert found.value == pytest.approx(math.exp(-2), rel=1e-8)


@pytest.fixture(scope="module")
def root_panels():
    return Panels.fit(np.sqrt, [0, 1], lambda size, low, high: 1e-14 + 0 * size, max_depth=90)


def test_panels_resolve_a_singularity(root_panels):
    x = np.array([1e-9, 0.3, 1])
    assert_allclose(root_panels(x), np.sqrt(x), atol=1e-13)
    assert_allclose(root_panels.integral_beyond(x), (1 - x**1.5) / 1.5, atol=1e-14)
    assert root_panels(1.1) == 0


@pytest.mark.parametrize("s", [1e-3, 2, -30, 50, 1e6, 1 + 40j, 1e5j])
def test_panels_integrate_any_exponential(root_panels, s):
    root = np.sqrt(complex(s))
    exact = (math.sqrt(math.pi) * special.erf(root) / (2 * root) - np.exp(-s)) / s
    assert_allclose(root_panels.laplace(s), exact, rtol=1e-10)


@pytest.mark.parametrize("z", [-1, 0.3 + 1e-12j, 0.3 - 0.01j, 5j])
def test_panels_integrate_past_a_close_pole(root_panels, z):
    root = np.sqrt(-complex(z))
    # Many points at once take the route through groups of panels.
    assert_allclose(root_panels.cauchy(np.full(600, z)), root_panels.cauchy(z), rtol=1e-13)
    assert_allclose(root_panels.cauchy(z), 2 - 2 * root * np.arctan(1 / root), rtol=1e-11)


def test_splitting_separates_the_two_half_planes():
    def plus(z):
        return np.log((z + 2) / (z + 1))

    def minus(z):
        return 1 / (3 - z)

    splitting, z = Splitting.of(lambda y: plus(1j * y) + minus(1j * y), 1e-15, 1e15), np.array([2, 1e-9 + 4j])
    assert_allclose(splitting.cauchy(z), plus(z), atol=1e-12)
    assert_allclose(-splitting.cauchy(-z), minus(-z), atol=1e-12)
    assert splitting.plus_at_zero(plus(0) + minus(0)) == pytest.approx(plus(0), abs=1e-12)


def test_merged_exponentials_equal_the_plain_sum():
    rng = np.random.default_rng(0)
    points, weights = np.sort(rng.lognormal(size=20_000)), np.full(20_000, 1 / 20_000)
    s = np.concatenate([[0, -0.1], np.geomspace(1e-3, 1e4, 20) * (0.02 + 1j)])
    assert_allclose(ExponentialSum(points, weights)(s), np.exp(-np.outer(s, points)) @ weights, 0, 1e-12)
    direct = [weights[points <= x] @ np.exp(2 * (points[points <= x] - x)) for x in (0, 1, 90)]
    assert_allclose(decayed_sum(points, weights, 2, np.array([0, 1, 90])), direct, 1e-12)


def test_occupation_keeps_relative_accuracy_in_a_jordan_block():
    x, generator = np.array([0, 1e-3, 2.5, 400]), np.eye(30, k=1) - np.eye(30)
    assert_allclose(
        occupation(np.eye(30)[0], generator, x), stats.poisson.pmf(np.arange(30), x[:, None]), 1e-11
    )


def test_occupation_of_a_small_chain_at_many_points():
    x, generator = np.linspace(0, 300, 400), np.eye(3, k=1) - np.eye(3)
    assert_allclose(
        occupation(np.eye(3)[0], generator, x), stats.poisson.pmf(np.arange(3), x[:, None]), 1e-11
    )


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_roots_have_no_unit(unit):
    assert crossing(lambda x: math.log(x / unit) - 1, 1) == pytest.approx(math.e * unit, rel=1e-14)
    assert crossing(lambda x: x - unit, 1, limit=unit / 2) is None
    targets = unit**2 * np.array([2, 2j])
    roots = newton(lambda z, at: (z * z - targets[at], 2 * z), np.full(2, 100 * unit + 0j), floor=0)
    assert_allclose(roots, np.sqrt(targets), 1e-14)


def test_newton_warns_when_there_is_no_root():
    with pytest.warns(rk.AccuracyWarning, match="did not converge"):
        newton(lambda z, at: (z + 1, np.ones(1)), [1.0], floor=0)


def test_lattices():
    assert common_step(np.array([0.37, 0.52, 11.3]), 10**6) == pytest.approx(0.01)
    assert common_step(np.array([1, math.sqrt(2)]), 10**6) is None
    assert_allclose(spread(np.array([0.25, 2]), np.array([0.5, 0.5]), 1), [0.375, 0.125, 0.5])
    for trials in (3, 100):
        start, window = next(
            islice(convolution_powers(stats.binom(trials, 0.5).pmf(range(trials + 1)), 999), 5, 6)
        )
        assert_allclose(window, stats.binom(5 * trials, 0.5).pmf(start + np.arange(window.size)), atol=1e-15)


def test_circle_mean_passes_a_removable_singularity():
    assert circle_mean(lambda z: np.sin(z) / z, 0.0, 0.5) == pytest.approx(1, abs=1e-15)


def test_an_unknown_error_is_a_miss():
    with pytest.warns(rk.AccuracyWarning, match="1 of 2"):
        Approximation(np.ones(2), np.array([0, math.nan])).checked("x", rtol=1e-6)
