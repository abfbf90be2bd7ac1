import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ruinkit as rk
from ruinkit.laws import as_law
from ruinkit.laws.capped import capped

CONTINUOUS = [
    rk.Exponential(2),
    rk.Gamma(0.5, 0.3),
    rk.Erlang(20, 10),
    rk.HyperExponential([0.9, 0.1], [10, 0.1]),
    rk.MixedErlang([0.2, 0, 0.8], 1),
    rk.PhaseType([1, 0, 0], [[-3, 2.5, 0], [0, -3, 3], [2, 0, -3]]),
    rk.Uniform(0.5, 2),
    rk.Lomax(3.5, 1.5),
    rk.LogNormal(1, 0.8),
    rk.Weibull(0.6, 1),
    rk.Weibull(1, 2),
    rk.Weibull(4, 1),
    *(
        as_law("law", law)
        for law in (stats.pareto(3.5), stats.triang(0.3), stats.fisk(4), stats.chi2(3, loc=1))
    ),
]
LAWS = [*CONTINUOUS, rk.Deterministic(2), rk.Empirical([0, 1, 1, 7.5]), capped(rk.Lomax(2, 1), 3)]


def expectation(law, function):
    """By adaptive quadrature of the density and a sum over the atoms."""
    low, high = law.support
    cuts = np.unique([low, *law.tail_quantile([0.9, 0.5, 0.1, 1e-4]), high])
    pieces = (
        integrate.tanhsinh(lambda x: function(x) * law.density(x.real), a, b, atol=1e-14, minlevel=6).integral
        for a, b in pairwise(cuts)
    )
    return sum(pieces) + function(law.atoms[0]) @ law.atoms[1]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_moments_and_transforms_are_integrals_of_the_law(law):
    size = law.typical_size
    rtol = 1e-5 if "triang" in repr(law) else 1e-9  # The quadrature here does not know of its corner.
    assert_allclose(
        [law.mean(), law.moment(2)], [expectation(law, lambda x, k=k: x**k) for k in (1, 2)], rtol
    )
    for s in (0.1 / size, (0.7 + 3j) / size):
        for order in (0, 0.5, 1, 2):
            exact = expectation(law, lambda x, s=s, order=order: x**order * np.exp(-s * x))
            assert_allclose(law.transform(s, order=order), exact, rtol)
        assert_allclose(1 - s * law.tail_transform(s), law.transform(s), 1e-11)
        assert_allclose(law.mean() - s * law.stop_loss_transform(s), law.tail_transform(s), 1e-11)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_transforms_do_not_cancel_near_zero(law):
    s = np.array([0, 1e-13, 1e-13j]) / law.typical_size
    assert_allclose(law.tail_transform(s), law.mean(), 1e-11)
    assert_allclose(law.stop_loss_transform(s), law.moment(2) / 2, 1e-10)


@pytest.mark.parametrize("law", CONTINUOUS, ids=repr)
def test_tail_quantile_density_and_stop_loss_fit_together(law):
    levels = np.array([0.99, 0.5, 0.01, 1e-12 if law.support[1] == math.inf else 1e-3])
    x = law.tail_quantile(levels)
    step = 1e-6 * x
    assert_allclose(law.tail(x), levels, 1e-8)
    assert_allclose((law.tail(x - step) - law.tail(x + step)) / (2 * step), law.density(x), 1e-5)
    assert_allclose((law.stop_loss(x - step) - law.stop_loss(x + step)) / (2 * step), levels, 1e-4)
    assert (law.tail(-1), law.tail(math.inf), law.stop_loss(-1)) == (1, 0, law.mean() + 1)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_samples_follow_their_laws(law):
    rng, s = np.random.default_rng(1), 1 / law.typical_size

    def check(sample, expected):
        scores = np.exp(-s * sample)
        assert abs(scores.mean() - expected) <= 5 * scores.std() / math.sqrt(scores.size) + 1e-12

    check(law.sample(rng, 40_000), law.transform(s))
    check(law.sample_equilibrium(rng, 40_000), law.tail_transform(s) / law.mean())
    check(law.sample_size_biased(rng, 40_000), law.transform(s, order=1) / law.mean())
    for tilt in (-s, min(s, law.decay_rate / 2)):
        check(law.sample_tilted(rng, 40_000, tilt), law.transform(s - tilt) / law.transform(-tilt))


@pytest.mark.parametrize("law", [law for law in LAWS if law.phase_type], ids=repr)
def test_a_phase_type_form_is_the_same_law(law):
    form, x = rk.PhaseType(*law.phase_type), law.typical_size * np.array([0.1, 1, 30])
    assert_allclose(form.tail(x), law.tail(x), 1e-11)
    assert form.decay_rate == pytest.approx(law.decay_rate)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_law_is_a_value(law):
    copy = pickle.loads(pickle.dumps(law))
    assert (copy, hash(copy)) == (law, hash(law))
    with pytest.raises(AttributeError):
        setattr(law, next(iter(law.__dataclass_fields__)), 1)


@pytest.mark.parametrize(
    ("frozen", "rate"),
    [
        (stats.expon(scale=4), 0.25),
        (stats.gamma(7), 1),
        (stats.invgauss(1), 0.5),
        (stats.halfnorm(), math.inf),
        (stats.beta(2, 3), math.inf),
        (stats.weibull_min(0.95), 0),
        (stats.lognorm(0.1), 0),
        (stats.halfcauchy(), 0),
    ],
)
def test_the_decay_rate_of_a_scipy_law_is_found(frozen, rate):
    assert as_law("law", frozen).decay_rate == pytest.approx(rate)


@pytest.mark.parametrize("cap", [0.1, 30, 1e9])
def test_a_cap_takes_off_the_stop_loss(cap):
    law = rk.Weibull(0.5, 0.5)
    assert capped(law, cap).mean() == pytest.approx(law.mean() - law.stop_loss(cap), rel=1e-13)


def test_a_very_heavy_tail_is_followed_along_the_imaginary_axis():
    s = 1e-60j
    assert rk.Lomax(1.02, 1).stop_loss_transform(s) == pytest.approx(
        50 * math.gamma(0.98) * s**-0.98, rel=1e-9
    )


def test_infinite_moments():
    for law in (rk.Lomax(2, 1), as_law("law", stats.lomax(2))):
        assert (law.mean(), law.moment(2), law.transform(-0.1)) == (pytest.approx(1), math.inf, math.inf)
    assert as_law("law", stats.lomax(1.01)).mean() == pytest.approx(100)
    assert as_law("law", stats.halfcauchy()).mean() == math.inf


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_transforms_at_the_ends_of_their_domain(law):
    beyond = -min(1.5 * law.decay_rate, 1e300) - 0.1
    assert law.transform([beyond, 0, math.inf]) == pytest.approx([math.inf, 1, 1 - law.tail(0)])
    for transform in (law.tail_transform, law.stop_loss_transform):
        assert transform([beyond, math.inf]).tolist() == [math.inf, 0]


def test_a_complex_argument_continues_a_rational_transform():
    for law in (rk.Erlang(2, 1), rk.PhaseType([1, 0], [[-1, 1], [0, -1]])):
        assert law.transform(-3 + 0j) == pytest.approx(0.25)


def test_draws_take_a_shape_and_either_kind_of_generator():
    law, rng = rk.Empirical([1, 2]), np.random.RandomState(0)
    assert law.sample_size_biased(rng, (2, 3)).shape == (2, 3)
    assert law.sample(rng, None) in (1, 2)


def test_a_sample_is_copied_and_shown_briefly():
    data = np.arange(100.0)
    law = rk.Empirical(data)
    data[:] = 0
    assert repr(law) == "Empirical(<100 values, mean 49.5, largest 99>)"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: rk.Exponential(0), ValueError, "rate must be finite and > 0, got 0"),
        (lambda: rk.Exponential([1]), TypeError, "rate"),
        (lambda: rk.Exponential(True), TypeError, "rate"),
        (lambda: rk.Erlang(2.5, 1), ValueError, "shape must be a whole number"),
        (lambda: rk.HyperExponential([0.5, 0.6], [1, 2]), ValueError, "weights must sum to 1"),
        (lambda: rk.HyperExponential([0.5, 0.5], [1]), ValueError, "rates"),
        (lambda: rk.PhaseType([1], [[-1, 0]]), ValueError, "generator must be 1 by 1"),
        (lambda: rk.PhaseType([1, 0], [[-1, 2], [0, -1]]), ValueError, "row 0"),
        (lambda: rk.PhaseType([1, 0], [[-1, 1], [1, -1]]), ValueError, "absorption"),
        (lambda: rk.Uniform(2, 2), ValueError, "high"),
        (lambda: rk.Empirical([]), ValueError, "data"),
        (lambda: rk.Empirical([1, math.nan]), ValueError, "data"),
        (lambda: rk.Empirical(["1"]), TypeError, "data"),
        (lambda: rk.Lomax(math.inf, 1), ValueError, "shape"),
        (lambda: rk.Exponential(1).transform(math.nan), ValueError, "s must be"),
        (lambda: rk.Exponential(1).transform(1, order=-1), ValueError, "order"),
        (lambda: rk.Lomax(2, 1).transform(1e-3, order=150), ValueError, "floating point"),
        (lambda: rk.Exponential(1).sample(1, 1), TypeError, "rng"),
        (lambda: rk.Exponential(1).sample(np.random.default_rng(), 1e12), ValueError, "size"),
        (lambda: rk.Exponential(1).sample_tilted(np.random.default_rng(), 1, 1), ValueError, "tilt"),
        (lambda: rk.Lomax(1, 1).sample_equilibrium(np.random.default_rng(), 1), ValueError, "infinite mean"),
        (lambda: as_law("claims", stats.norm()), ValueError, r"claims must live on \[0, inf\)"),
        (lambda: as_law("claims", stats.gamma(-1)), ValueError, "valid"),
        (lambda: as_law("claims", stats.gamma), TypeError, "frozen"),
        (lambda: as_law("claims", stats.poisson(2)), TypeError, "continuous"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
