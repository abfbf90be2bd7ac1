"""Published and independently computed values. Printed tables have absolute tolerances, being rounded."""

import pytest

import ruinkit as rk

# name: (call, value, relative tolerance, absolute tolerance)
KNOWN = {
    "thorin-wikstad-zero-capital": (
        lambda: rk.CramerLundberg(premium=1.1, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            0, horizon=100
        ),
        0.88997,
        1e-09,
        0.0002,
    ),
    "thorin-wikstad-negative-loading": (
        lambda: rk.CramerLundberg(premium=0.9, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            100, horizon=1000
        ),
        0.57207,
        1e-09,
        4e-05,
    ),
    "thorin-wikstad-ten-thousand-claims": (
        lambda: rk.CramerLundberg(premium=1.05, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            100, horizon=10000
        ),
        0.00814,
        1e-09,
        4e-05,
    ),
    "stf-dollars-one-year": (
        lambda: rk.CramerLundberg(
            premium=1.3 * 34.2 / 6.3789e-9, intensity=34.2, claims=rk.Exponential(rate=6.3789e-9)
        ).ruin_probability(1e9, horizon=1),
        0.147954,
        1e-09,
        1e-06,
    ),
    "pruin-exponential": (
        lambda: rk.CramerLundberg(premium=1.1, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            10, horizon=2
        ),
        0.001349988,
        1e-09,
        5e-09,
    ),
    "actuar-gerber-mixture": (
        lambda: rk.CramerLundberg(
            premium=1, intensity=3, claims=rk.HyperExponential(weights=[0.5, 0.5], rates=[3, 7])
        ).ruin_probability(5),
        0.00462030651366131,
        1e-09,
        0.0,
    ),
    "actuar-erlang20": (
        lambda: rk.CramerLundberg(
            premium=1.2, intensity=1, claims=rk.Erlang(shape=20, rate=20)
        ).ruin_probability(10),
        0.0308756501799169,
        1e-09,
        0.0,
    ),
    "actuar-vignette-renewal": (
        lambda: rk.SparreAndersen(
            premium=1,
            waits=rk.HyperExponential(weights=[0.4, 0.6], rates=[5, 1]),
            claims=rk.PhaseType(initial=[0.5614, 0.4386], generator=[[-8.64, 1.997], [0.101, -1.095]]),
        ).ruin_probability(5),
        0.525252651195815,
        1e-09,
        0.0,
    ),
    "sdprisk-perturbed": (
        lambda: rk.CramerLundberg(
            premium=2,
            intensity=1,
            claims=rk.PhaseType(initial=[1, 0], generator=[[-1, 1], [0, -10]]),
            volatility=0.4**0.5,
        ).ruin_probability(5),
        0.0722930361566811,
        1e-09,
        0.0,
    ),
    "pareto-infinite-variance": (
        lambda: rk.CramerLundberg(
            premium=1.1, intensity=1, claims=rk.Lomax(shape=2, scale=1)
        ).ruin_probability(100),
        0.1648591408939819,
        1e-07,
        0.0,
    ),
    "pareto-far-tail": (
        lambda: rk.CramerLundberg(
            premium=1.2, intensity=1, claims=rk.Lomax(shape=2.5, scale=1.5)
        ).ruin_probability(1e6),
        9.185979237901793e-09,
        1e-06,
        0.0,
    ),
    "lognormal-sigma-1.8": (
        lambda: rk.CramerLundberg(
            premium=1.1, intensity=1, claims=rk.LogNormal(mu=-1.62, sigma=1.8)
        ).ruin_probability(100),
        0.3439544180975953,
        1e-07,
        0.0,
    ),
    "weibull-half": (
        lambda: rk.CramerLundberg(
            premium=1.2, intensity=1, claims=rk.Weibull(shape=0.5, scale=0.5)
        ).ruin_probability(30),
        0.1631435382420918,
        1e-07,
        0.0,
    ),
    "gamma-shape-0.01": (
        lambda: rk.CramerLundberg(
            premium=1.1, intensity=1, claims=rk.Gamma(shape=0.01, rate=0.01)
        ).ruin_probability(300),
        0.5211430835617133,
        1e-07,
        0.0,
    ),
    "deterministic-near-kink": (
        lambda: rk.CramerLundberg(
            premium=1.25, intensity=1, claims=rk.Deterministic(value=1)
        ).ruin_probability(1.05),
        0.5450530908373208,
        1e-07,
        0.0,
    ),
    "uniform": (
        lambda: rk.CramerLundberg(
            premium=1.2, intensity=1, claims=rk.Uniform(low=0, high=2)
        ).ruin_probability(5),
        0.23657784317613126,
        1e-07,
        0.0,
    ),
    "empirical": (
        lambda: rk.CramerLundberg(
            premium=4, intensity=1, claims=rk.Empirical([0.37, 0.52, 1.09, 2.71, 11.3])
        ).ruin_probability(12),
        0.4615476934561597,
        1e-07,
        0.0,
    ),
    "thin-loading-mixed-erlang": (
        lambda: rk.CramerLundberg(
            premium=2.1021, intensity=1, claims=rk.MixedErlang(weights=[0.2, 0.5, 0.3], rate=1)
        ).ruin_probability(3000),
        0.1654166430812882,
        1e-09,
        0.0,
    ),
    "tiny-erlang": (
        lambda: rk.CramerLundberg(
            premium=1.5, intensity=1, claims=rk.Erlang(shape=3, rate=3)
        ).ruin_probability(220),
        5.798073966378907e-52,
        1e-09,
        0.0,
    ),
    "tiny-deterministic": (
        lambda: rk.CramerLundberg(
            premium=1.25, intensity=1, claims=rk.Deterministic(value=1)
        ).ruin_probability(267),
        9.521502807294632e-51,
        1e-07,
        0.0,
    ),
    "no-profit-zero-loading": (
        lambda: rk.CramerLundberg(premium=1, intensity=1, claims=rk.Erlang(shape=2, rate=2)).ruin_probability(
            50
        ),
        1.0,
        1e-09,
        0.0,
    ),
    "finite-pareto": (
        lambda: rk.CramerLundberg(
            premium=1.1, intensity=1, claims=rk.Lomax(shape=2, scale=1)
        ).ruin_probability(10, horizon=10),
        0.09324083427363233,
        1e-06,
        0.0,
    ),
    "finite-lognormal": (
        lambda: rk.CramerLundberg(
            premium=1.1, intensity=1, claims=rk.LogNormal(mu=-1.62, sigma=1.8)
        ).ruin_probability(100, horizon=100),
        0.03460547445410734,
        1e-05,
        0.0,
    ),
    "finite-deterministic": (
        lambda: rk.CramerLundberg(
            premium=1.25, intensity=1, claims=rk.Deterministic(value=1)
        ).ruin_probability(2.5, horizon=10.1),
        0.20956272677145515,
        1e-06,
        0.0,
    ),
    "renewal-premium-not-one": (
        lambda: rk.SparreAndersen(
            premium=1.2, waits=rk.Erlang(shape=2, rate=2), claims=rk.Exponential(rate=1)
        ).ruin_probability(10),
        0.08862744332230943,
        1e-09,
        0.0,
    ),
    "renewal-lognormal-claims": (
        lambda: rk.SparreAndersen(
            premium=1.2, waits=rk.Erlang(shape=2, rate=2), claims=rk.LogNormal(mu=-0.5, sigma=1)
        ).ruin_probability(10),
        0.1801499979958207,
        1e-06,
        0.0,
    ),
    "adjustment-billions": (
        lambda: rk.CramerLundberg(
            premium=1.2e9, intensity=1, claims=rk.Gamma(shape=2, rate=2e-9)
        ).adjustment_coefficient(),
        2.2676495032502447e-10,
        1e-09,
        0.0,
    ),
    "horizon-exp": (
        lambda: rk.CramerLundberg(premium=2, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            2, horizon=3
        ),
        0.14640355552931122,
        1e-09,
        0.0,
    ),
    "horizon-negative-drift": (
        lambda: rk.CramerLundberg(premium=0.7, intensity=1, claims=rk.Exponential(rate=1)).ruin_probability(
            2, horizon=3
        ),
        0.3579762859891634,
        1e-09,
        0.0,
    ),
    "horizon-brownian": (
        lambda: rk.CramerLundberg(premium=1, intensity=0, claims=None, volatility=1.5).ruin_probability(
            2, horizon=4
        ),
        0.1490888464681492,
        1e-09,
        0.0,
    ),
    "horizon-pareto": (
        lambda: rk.CramerLundberg(
            premium=1.3, intensity=1, claims=rk.Lomax(shape=2.5, scale=1.5)
        ).ruin_probability(5, horizon=10),
        0.1796737440817273,
        1e-06,
        0.0,
    ),
    "scale-exp": (
        lambda: rk.CramerLundberg(premium=2, intensity=1, claims=rk.Exponential(rate=1)).scale_function(
            2, q=0.5
        ),
        1.4239466575225312,
        1e-09,
        0.0,
    ),
    "scale-brownian": (
        lambda: rk.CramerLundberg(premium=1, intensity=0, claims=None, volatility=1.5).scale_function(
            2, q=0.5
        ),
        1.0863720201227152,
        1e-09,
        0.0,
    ),
    "scale-perturbed": (
        lambda: rk.CramerLundberg(
            premium=1.3, intensity=1, claims=rk.Erlang(shape=3, rate=3), volatility=0.7
        ).scale_function(3, q=0.2),
        3.276482313780171,
        1e-09,
        0.0,
    ),
    "gs-unperturbed": (
        lambda: rk.CramerLundberg(
            premium=1.5, intensity=1.0, claims=rk.Exponential(rate=1.0), volatility=0.0
        ).gerber_shiu(2.0, discount=0.1, undershoot=0.3, overshoot=0.5),
        0.09365834916552,
        1e-08,
        0.0,
    ),
    "gs-perturbed": (
        lambda: rk.CramerLundberg(
            premium=1.5, intensity=1.0, claims=rk.Exponential(rate=1.0), volatility=0.8
        ).gerber_shiu(2.0, discount=0.1, undershoot=0.3, overshoot=0.5),
        0.1520350798047,
        1e-08,
        0.0,
    ),
    "gs-zero-capital": (
        lambda: rk.CramerLundberg(
            premium=1.5, intensity=1.0, claims=rk.Erlang(shape=2, rate=2.0), volatility=0.0
        ).gerber_shiu(0.0, discount=0.1, undershoot=0.3, overshoot=0.5),
        0.3489019177823,
        1e-08,
        0.0,
    ),
    "gs-removable": (
        lambda: rk.CramerLundberg(
            premium=2.0, intensity=1.0, claims=rk.Erlang(shape=3, rate=2.0), volatility=0.6
        ).gerber_shiu(1.5, undershoot=0.4, overshoot=0.4),
        0.2558057459794,
        1e-08,
        0.0,
    ),
    "gs-certain-ruin": (
        lambda: rk.CramerLundberg(
            premium=0.8,
            intensity=1.0,
            claims=rk.HyperExponential(weights=[0.7, 0.3], rates=[2.0, 0.4]),
            volatility=0.5,
        ).gerber_shiu(3.0, overshoot=0.7),
        0.4571401107104,
        1e-08,
        0.0,
    ),
    "gs-gamma": (
        lambda: rk.CramerLundberg(
            premium=1.6, intensity=1.0, claims=rk.Gamma(shape=2.5, rate=2.0), volatility=1.0
        ).gerber_shiu(2.0, discount=0.1, undershoot=0.3, overshoot=0.5),
        0.2560947716247,
        1e-07,
        0.0,
    ),
    "gs-tiny": (
        lambda: rk.CramerLundberg(
            premium=2.0, intensity=1.0, claims=rk.Exponential(rate=1.0), volatility=0.5
        ).gerber_shiu(45.0, discount=0.1, undershoot=0.3, overshoot=0.5),
        8.065868557679e-12,
        1e-06,
        0.0,
    ),
    "creeping": (
        lambda: rk.CramerLundberg(
            premium=1.5, intensity=1.0, claims=rk.Erlang(shape=2, rate=2.0), volatility=0.8
        ).creeping_probability(1.0),
        0.1287452419966,
        1e-08,
        0.0,
    ),
    "creeping-limit": (
        lambda: rk.CramerLundberg(
            premium=0.7, intensity=1.0, claims=rk.Exponential(rate=1.0), volatility=0.9
        ).creeping_probability(30.0),
        0.3358861136606,
        1e-08,
        0.0,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_value(name):
    call, value, rtol, atol = KNOWN[name]
    assert abs(call() - value) <= atol + rtol * abs(value)
