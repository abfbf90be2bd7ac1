"""Fits against SciPy's own densities and a general optimiser, which share no code with the profiles."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import ruinkit as rk

DANISH = Path(__file__).parents[2] / "data" / "danish_fire" / "danish_fire.csv"
SCIPY = {
    rk.Exponential: lambda rate: stats.expon(scale=1 / rate),
    rk.Gamma: lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    rk.LogNormal: lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    rk.Lomax: lambda shape, scale: stats.lomax(shape, scale=scale),
    rk.Weibull: lambda shape, scale: stats.weibull_min(shape, scale=scale),
}
LAWS = [
    *(rk.Exponential(0.5), rk.Gamma(0.7, 2), rk.Gamma(40, 3), rk.LogNormal(1, 1.5), rk.LogNormal(3, 0.05)),
    *(rk.Lomax(2.5, 3), rk.Lomax(0.8, 1), rk.Weibull(0.6, 2), rk.Weibull(9, 5)),
]


def sample(law, unreported):
    frozen = SCIPY[type(law)](*dataclasses.astuple(law))
    threshold, draws = frozen.ppf(unreported), frozen.rvs(5000, random_state=np.random.default_rng(0))
    return draws[draws >= threshold], threshold


@pytest.mark.parametrize("unreported", [0, 0.4])
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_fit_maximises_the_truncated_likelihood(law, unreported):
    x, threshold = sample(law, unreported)
    truth = np.array(dataclasses.astuple(law))

    def likelihood(parameters):
        frozen = SCIPY[type(law)](*parameters)
        return frozen.logpdf(x).sum() - x.size * frozen.logsf(threshold)

    found = rk.fit(x, type(law), threshold)
    search = optimize.minimize(
        lambda step: -likelihood(truth * np.exp(step)), np.full(truth.size, 0.1), method="Nelder-Mead"
    )
    assert found.log_likelihood == pytest.approx(likelihood(dataclasses.astuple(found.law)), abs=1e-7)
    assert -1e-9 * x.size < found.log_likelihood + search.fun < 0.01
    assert found.aic == 2 * truth.size - 2 * found.log_likelihood
    # Twice the gain over the true law is chi-squared, and beyond 18.4 once in 10,000 samples.
    assert 0 <= 2 * (found.log_likelihood - likelihood(truth)) < 18.4


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("law", [LAWS[k] for k in (0, 1, 3, 5, 7)], ids=repr)
def test_the_unit_of_money_does_not_matter(law, unit):
    x, threshold = sample(law, 0.3)
    plain, scaled = rk.fit(x, type(law), threshold), rk.fit(unit * x, type(law), unit * threshold)
    assert scaled.reported.mean() == pytest.approx(unit * plain.reported.mean(), rel=1e-6)
    assert scaled.log_likelihood + x.size * math.log(unit) == pytest.approx(plain.log_likelihood, abs=1e-6)


def test_the_reported_law_serves_in_a_model():
    found = pickle.loads(pickle.dumps(rk.fit(rk.read_claims(DANISH, "Total"), "Lomax", threshold=1)))
    shifted = stats.lomax(found.law.shape, loc=1, scale=found.law.scale + 1)
    assert found.reported.mean() == pytest.approx(shifted.mean(), rel=1e-12)
    assert found.reported.density([0.5, 3]) == pytest.approx(shifted.pdf([0.5, 3]))
    assert stats.kstest(found.reported.sample(np.random.default_rng(0), 5000), shifted.cdf).pvalue > 1e-4
    ours, theirs = (
        rk.CramerLundberg(4, 1, law).ruin_probability([3, 100]) for law in (found.reported, shifted)
    )
    assert ours == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("family", ["exponential", "lognormal", "weibull"])
def test_the_moments_of_a_reported_law(family):
    found = rk.fit(rk.read_claims(DANISH, "Total"), family, threshold=1)
    frozen = SCIPY[type(found.law)](*dataclasses.astuple(found.law))
    for order in (1, 2):
        integral = integrate.quad(lambda y, k: math.exp(k * y) * frozen.pdf(math.exp(y)), 0, 40, (order + 1,))
        assert found.reported.moment(order) == pytest.approx(integral[0] / frozen.sf(1), rel=1e-6)


def test_a_likelihood_without_a_maximum_warns():
    with pytest.warns(rk.AccuracyWarning, match="no gamma law fits best.*shape falls.*AIC stands"):
        rk.fit(rk.read_claims(DANISH, "Total"), "gamma", threshold=1)
    light = np.linspace(1, 2, 50)
    with pytest.warns(rk.AccuracyWarning, match="scale grows"):
        found = rk.fit(light, "lomax")
    assert found.log_likelihood == pytest.approx(rk.fit(light, "exponential").log_likelihood, abs=1e-3)


@pytest.mark.parametrize(("x", "family"), [([1e-30, 1, 1e30], "lognormal"), (1e6 + np.arange(50), "gamma")])
def test_a_peak_beyond_the_search_does_not_vouch_for_its_aic(x, family):
    with pytest.warns(rk.AccuracyWarning, match="AIC may be far too high"):
        rk.fit(x, family)


def test_the_qq_plot_of_a_perfect_sample_is_the_diagonal():
    x = 2 + stats.expon.ppf((np.arange(10_000) + 0.5) / 10_000)
    axes = rk.fit(x, "exponential", 2).qq_plot(Figure().subplots())
    rk.fit(x, "weibull", 2).qq_plot(axes)
    assert [line.get_label() for line in axes.lines] == ["perfect fit", "exponential", "weibull"]
    quantiles, observed = axes.lines[1].get_data()
    assert quantiles == pytest.approx(observed, rel=1e-4)
    assert observed.size <= 400
    assert set(x[-10:]) < set(observed)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], "normal"), "family must be one of 'exponential'"),
        (([], "gamma"), "one or more"),
        (([1, -2], "gamma"), "amounts must be finite and >= 0"),
        (([0, 1, 2], "lognormal"), "1 of the amounts are 0"),
        (([1, 2, 3], "lomax", 2.5), "2 of the amounts are below the threshold"),
        (([2, 2], "weibull"), "two different values"),
        (([2, 2], "exponential", 2), "one above the threshold"),
        (([1000.5, 1001], "exponential", 1000), "fit their excesses"),
        (([1, 2], "gamma", -1), "threshold must be"),
        (([1, 2], "gamma", math.nan), "threshold must be"),
        (([1, math.nan], "gamma"), "amounts must be finite"),
        (([1, math.inf], "gamma"), "amounts must be finite"),
        ((["1", "2"], "gamma"), "amounts must be a real number"),
        (([1, 2], None), "family must be"),
        (([1e308, 1.5e308], "exponential"), "too large, too small or too far apart"),
        (([1e-300, 1e300], "weibull"), "too large, too small or too far apart"),
        (([1e-300, 2e-300], "lognormal"), "another unit"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        rk.fit(*arguments)
