"""Bad input is refused by name, and models are plain values."""

import dataclasses
import math
import pickle

import numpy as np
import pytest

from ruinkit import FGM, GFGM, DualRisk, Empirical, Exponential, Gain, Lomax, Loss, Threshold, Uniform

UNIT = Exponential(1)
GAIN = Gain(UNIT, proportion=1)
MODEL = DualRisk(UNIT, GAIN)
MANY = np.linspace(1, 2, 40_000)
TWO = [Gain(UNIT, proportion=1, weight=0.5), Loss(UNIT, proportion=2, weight=0.5)]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: FGM(1.01), ValueError, "theta"),
        (lambda: GFGM(1.01, 1, 1, 1, 1), ValueError, "from -1 to 1 .* negative"),
        (lambda: GFGM(0.5, 1, 1, 0.5, 1), ValueError, "c must"),
        (lambda: Gain(2), TypeError, "size"),
        (lambda: Gain(UNIT, proportion=-0.1), ValueError, "proportion"),
        (lambda: Gain(UNIT, proportion=UNIT), TypeError, "number or a Uniform"),
        (lambda: Loss(UNIT, weight=2), ValueError, "weight"),
        (lambda: Loss(UNIT, copula=0.5), TypeError, "copula"),
        (lambda: Threshold(0, GAIN, GAIN), ValueError, "threshold"),
        (lambda: Threshold(1, GAIN, UNIT), TypeError, "longer"),
        (lambda: DualRisk(1, GAIN), TypeError, "waits"),
        (lambda: DualRisk(UNIT, UNIT), TypeError, "jumps"),
        (lambda: DualRisk(UNIT, []), TypeError, "jumps"),
        (lambda: DualRisk(UNIT, [GAIN, GAIN]), ValueError, "sum to 1"),
        (lambda: DualRisk(UNIT, TWO[0]), ValueError, "sum to 1"),
        (lambda: DualRisk(UNIT, GAIN, delay=1), ValueError, "delay"),
        (lambda: MODEL.ruin_probability(-1), ValueError, "x must"),
        (lambda: MODEL.ruin_probability(math.nan), ValueError, "x must"),
        (lambda: MODEL.ruin_probability(1, method="euler"), ValueError, "method"),
        (lambda: MODEL.ruin_time_transform(1, -1), ValueError, "discount"),
        (lambda: MODEL.laplace_transform(-1), ValueError, "s must"),
        (lambda: MODEL.simulate_ruin(1, paths=0), ValueError, "paths"),
        (lambda: MODEL.simulate_ruin(1, method="importance"), ValueError, "crude"),
        (lambda: MODEL.simulate_ruin(1, paths=1e12), ValueError, "fewer paths"),
        (lambda: DualRisk(Empirical(MANY), GAIN).ruin_probability(MANY), ValueError, "pairs"),
        (lambda: MODEL.sample_path(1, horizon=math.inf), ValueError, "horizon"),
        (lambda: DualRisk(Lomax(1, 1), Gain(Lomax(1, 1))).ruin_probability(1), ValueError, "infinite mean"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (DualRisk(UNIT, Gain(UNIT, proportion=Uniform(0, 1))), "continuous"),
        (DualRisk(UNIT, Gain(Lomax(2, 1), proportion=1)), "Erlang"),
        (DualRisk(UNIT, Gain(UNIT, proportion=1, copula=GFGM(1, 1, 1, 1.5, 1))), "whole"),
        (DualRisk(UNIT, TWO, delay=0.1), "commute"),
    ],
)
def test_the_series_refuses_and_names_the_alternative(model, words):
    with pytest.raises(ValueError, match=f"{words}.*collocation"):
        model.ruin_time_transform(1, 0.1, method="series")


@pytest.mark.parametrize("powers", [(2, 1, 2, 2), (1, 3, 1, 1), (1.5, 4, 7, 1.2)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_gfgm_allows_exactly_the_non_negative_densities(powers, sign):
    k, b, c, d = powers
    u = np.linspace(0, 1, 200_001)
    slopes = [np.diff(u**i * (1 - u) ** j) / u[1] for i, j in ((k, b), (c, d))]
    limit = -sign / (sign * np.outer(*[(slope.min(), slope.max()) for slope in slopes])).min()
    assert GFGM(0.999 * limit, *powers).theta == 0.999 * limit
    with pytest.raises(ValueError, match="negative"):
        GFGM(1.001 * limit, *powers)


def test_models_are_immutable_values():
    model = DualRisk(UNIT, Threshold(1, TWO, Gain(UNIT, proportion=1, copula=FGM(0.5))))
    value = model.ruin_probability(1)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy, hash(copy), copy.ruin_probability(1)) == (model, hash(model), value)
    assert Gain(UNIT) != Loss(UNIT)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.jumps.longer.weight = 0.5
