"""Values confirmed by two independent routes in high precision, by both methods."""

import pytest

from ruinkit import (
    FGM,
    GFGM,
    Deterministic,
    DualRisk,
    Erlang,
    Exponential,
    Gain,
    Gamma,
    HyperExponential,
    Lomax,
    Loss,
    MixedErlang,
    Threshold,
    Uniform,
)


def delayed(proportion, *, intensity=1, rate=4, theta=0.7, delay=0.1):
    gain = Gain(Exponential(rate), proportion=proportion, copula=FGM(theta))
    return DualRisk(Exponential(intensity), gain, delay=delay)


MODELS = {
    "table1-a3": delayed(3),
    "table1-a6": delayed(6),
    "table1-a9": delayed(9),
    "figure2": delayed(6, intensity=3, delay=0.5),
    "figure3": delayed(6, intensity=8, theta=-1),
    "delay": delayed(1, intensity=2, rate=1.5, theta=-0.6, delay=0.2),
    "delay-shrinking": delayed(0.25, intensity=2, rate=1, theta=0.5, delay=0.5),
    "delay-boundary": delayed(1, intensity=2, rate=0.5, theta=0, delay=0.5),
    "additive-positive": DualRisk(Exponential(1), Gain(Exponential(1.5), copula=FGM(0.7))),
    "additive-negative": DualRisk(Exponential(2), Gain(Exponential(1), copula=FGM(-0.8))),
    "small-a": DualRisk(Exponential(1), Gain(Exponential(1.25), proportion=0.01)),
    "threshold": DualRisk(
        Erlang(2, 2),
        Threshold(
            Exponential(1.5),
            shorter=Gain(HyperExponential([0.4, 0.6], [1, 3]), proportion=0.5),
            longer=Gain(HyperExponential([0.7, 0.3], [0.8, 5]), proportion=1.5),
        ),
    ),
    "threshold-fixed": DualRisk(
        Exponential(1),
        Threshold(
            Deterministic(0.8),
            shorter=Gain(Exponential(2), proportion=0.5),
            longer=Gain(Exponential(0.7), proportion=2),
        ),
    ),
    "threshold-mixed-erlang": DualRisk(
        Exponential(1.2),
        Threshold(
            Erlang(2, 2),
            shorter=Gain(MixedErlang([0.3, 0.7], 2), proportion=1),
            longer=Gain(MixedErlang([0.2, 0.3, 0.5], 3.5), proportion=0.5),
        ),
    ),
    "fgm-erlang": DualRisk(Erlang(2, 1.5), Gain(Erlang(3, 2.5), proportion=0.6, copula=FGM(0.8))),
    "fgm-mixture": DualRisk(
        Exponential(1.3),
        [
            Gain(Erlang(2, 3), proportion=0.8, weight=0.6, copula=FGM(0.5)),
            Gain(Erlang(2, 1.7), weight=0.4, copula=FGM(-0.7)),
        ],
    ),
    "gfgm-even-c": DualRisk(
        Exponential(1), Gain(Exponential(1.5), proportion=0.7, copula=GFGM(2.5, k=2, b=1, c=2, d=2))
    ),
    "gfgm-mixture": DualRisk(
        Erlang(2, 2),
        [
            Gain(Exponential(2), proportion=1.2, weight=0.5, copula=GFGM(0.9, k=1, b=2, c=3, d=1)),
            Gain(Exponential(0.9), weight=0.5, copula=GFGM(-2, k=2, b=3, c=2, d=2)),
        ],
    ),
    "two-sided-one-factor": DualRisk(
        Exponential(2),
        [
            Gain(Exponential(1), proportion=0.5, weight=0.7),
            Loss(Exponential(1.5), proportion=0.5, weight=0.3),
        ],
    ),
    "two-sided-general": DualRisk(
        Erlang(2, 3),
        [
            Gain(Exponential(1.2), proportion=0.3, weight=0.3),
            Gain(Exponential(1.2), proportion=1, weight=0.3),
            Loss(Exponential(2), proportion=0.2, weight=0.1),
            Loss(Exponential(2), proportion=0.7, weight=0.3),
        ],
    ),
    "two-sided-fgm": DualRisk(
        Exponential(1.5),
        [
            Gain(Exponential(1), proportion=0.8, weight=0.7, copula=FGM(0.6)),
            Loss(Exponential(2), proportion=0.4, weight=0.3, copula=FGM(-0.5)),
        ],
    ),
    "uniform": DualRisk(Exponential(1), Gain(Exponential(2), proportion=Uniform(0.2, 0.8))),
    "uniform-wide": DualRisk(Erlang(2, 2), Gain(Exponential(1.5), proportion=Uniform(0.1, 4))),
    "uniform-fgm": DualRisk(
        Exponential(1.5), Gain(Erlang(2, 3), proportion=Uniform(0.1, 0.9), copula=FGM(-0.6))
    ),
    "gamma-waits": DualRisk(Gamma(0.5, 0.6), Gain(Exponential(2), proportion=0.7)),
    "pareto-waits": DualRisk(Lomax(2.5, 1.5), Gain(Exponential(1), proportion=2)),
    "uniform-waits": DualRisk(Uniform(0.5, 2), Gain(Exponential(1.5), proportion=0.6)),
    "fixed-waits": DualRisk(Deterministic(1), Gain(Exponential(2), proportion=0.5)),
    "pareto-gains": DualRisk(Exponential(1), Gain(Lomax(1.5, 1), proportion=0.4)),
}
BEYOND_THE_SERIES = {"uniform", "uniform-wide", "uniform-fgm", "pareto-gains"}

# Model, capital, discount, value.
RUIN = [
    ("table1-a3", 1, 0, 0.5640411475626),
    ("table1-a3", 11, 0, 7.015579866793e-05),
    ("table1-a6", 1, 0, 0.4788897962542),
    ("table1-a9", 5, 0, 0.01227869036461),
    ("table1-a3", 60, 0, 4.939414342059e-24),
    ("figure2", 1, 0, 0.3044210278452),
    ("delay", 1.5, 0.3, 0.1088963646653),
    ("delay-shrinking", 7, 0, 1.0),
    ("delay-shrinking", 3, 0.2, 0.2787724827791),
    ("delay-boundary", 3, 0, 0.2231301601484),
    ("additive-negative", 2, 0, 0.1619568975887),
    ("small-a", 30, 0, 0.1619666743841),
    ("threshold", 1.5, 0, 0.4034936024147),
    ("threshold", 2, 0.5, 0.05609415217716),
    ("threshold-mixed-erlang", 2, 0, 0.1870457361424),
    ("fgm-erlang", 2, 0, 0.3963565977363),
    ("fgm-erlang", 2, 0.25, 0.1898001340731),
    ("fgm-mixture", 2, 0, 0.1835580832371),
    ("gfgm-even-c", 1.5, 0, 0.4734497083586),
    ("gfgm-mixture", 1.5, 0, 0.5384805859658),
    ("two-sided-one-factor", 2, 0, 0.1464603311541),
    ("two-sided-general", 2, 0, 0.2706848609301),
    ("two-sided-fgm", 2.5, 0, 0.1169881054688),
    ("two-sided-fgm", 1, 0.4, 0.3506996124547),
    ("uniform", 2, 0, 0.4666548457833),
    ("uniform-wide", 1.5, 0, 0.333278788658),
    ("uniform-fgm", 2, 0, 0.1425730010729),
    ("gamma-waits", 2, 0, 0.261199958691),
    ("pareto-waits", 10, 0, 0.007192967960639),
    ("pareto-gains", 2, 0, 0.3542626482383),
]
# Model, s, discount, value.
TRANSFORMS = [
    ("table1-a3", 4, 0, 0.2319311364384),
    ("table1-a3", 14.4, 0, 0.06886128023266),
    ("table1-a3", 0, 0, 1.449257255216),
    ("figure3", 4, 0, 0.09379466374447),
    ("additive-positive", 1.5, 0.4, 0.4596159071048),
    ("threshold-fixed", 0.9, 0, 0.7253905433452),
    ("fgm-erlang", 1, 0, 0.769940715406),
    ("uniform-waits", 0.7, 0, 1.103447772177),
    ("fixed-waits", 0.6, 0, 1.157056109047),
]


def methods(name):
    return ["collocation"] if name in BEYOND_THE_SERIES else ["collocation", "series"]


@pytest.mark.parametrize(("name", "x", "discount", "value"), RUIN)
def test_ruin(name, x, discount, value):
    for method in methods(name):
        assert MODELS[name].ruin_time_transform(x, discount, method=method) == pytest.approx(
            value, rel=1e-9, abs=0
        )


@pytest.mark.parametrize(("name", "s", "discount", "value"), TRANSFORMS)
def test_transform(name, s, discount, value):
    for method in methods(name):
        assert MODELS[name].laplace_transform(s, discount=discount, method=method) == pytest.approx(
            value, rel=1e-9
        )
