"""What must hold for any model, tried on seeded random ones. `make stress` tries more and harder ones."""

import importlib
import math
import pickle
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ruinkit as rk
from tests.random_models.draw import Draw

# Models per class. From nine on, every law without atoms has its turn.
COUNTS = {
    "cramer_lundberg": 9,
    "sparre_andersen": 9,
    "reinsurance": 9,
    "ordered_claims": 9,
    "mutual_coverage": 9,
    "brownian_pair": 9,
    "dual_risk": 9,
}
KINDS = {
    "reinsurance": ("or", "both", "sim"),
    "ordered_claims": ("or", "both"),
    "brownian_pair": ("or", "both", "sim"),
}
WITH_HORIZON = ("cramer_lundberg", "ordered_claims", "brownian_pair")
# Two results, each within the loosest accuracy that is documented for such laws.
RTOL, ATOL = 2e-6, {"mutual_coverage": 2e-7}


class Case(NamedTuple):
    """A model, its ruin probability of one kind, and capitals in rows that rise one entry at a time."""

    model: Any
    ruin: Callable
    capitals: np.ndarray
    values: np.ndarray
    atol: float


def each(*names):
    cases = [(name, seed) for name in names or COUNTS for seed in range(COUNTS[name])]
    return pytest.mark.parametrize(("name", "seed"), cases)


def build(name, seed, **units):
    draw = Draw(seed, mild=True, **units)
    model = importlib.import_module(f"tests.random_models.{name}").build(draw)
    kind = {"kind": KINDS[name][seed % len(KINDS[name])]} if name in KINDS else {}
    return model, partial(model.ruin_probability, **kind)


@cache
def case(name, seed):
    model, ruin = build(name, seed)
    rng = np.random.default_rng(seed)
    if name in (*KINDS, "mutual_coverage"):
        steps = np.array([[0, 0], [1, 1], [0, 2], [3, 0]]) * rng.uniform(0.3, 1.5, (4, 2))
    else:
        steps = np.array([[0], [0.3], [1], [2], [5]]) * rng.uniform(0.3, 1.5, (5, 1))
    capitals = np.cumsum(steps, axis=0)
    return Case(model, ruin, capitals, ruin(*capitals.T), ATOL.get(name, 0))


def assert_descending(values, atol=0):
    values = np.asarray(values)
    assert (values[1:] <= values[:-1] * (1 + RTOL) + atol).all(), values


def single_lines(model):
    """The ruin probability of each of two companies alone, from the one-line model."""
    if isinstance(model, rk.BrownianPair):
        return [
            rk.CramerLundberg(drift, 0, None, volatility=volatility).ruin_probability
            for drift, volatility in zip(model.drifts, model.volatilities, strict=True)
        ]

    def alone(premium, share, u):
        if model.waits is not None:
            return rk.SparreAndersen(premium / share, model.waits, model.claims).ruin_probability(u / share)
        line = rk.CramerLundberg(premium / share, model.intensity, model.claims, volatility=model.volatility)
        return line.ruin_probability(u / share)

    return [partial(alone, *company) for company in zip(model.premiums, model.shares, strict=True)]


@each()
def test_a_random_model_has_the_properties_of_a_ruin_probability(name, seed):
    """In one test, since the properties share their most costly values."""
    model, ruin, capitals, values, atol = case(name, seed)

    assert ((values >= 0) & (values <= 1)).all()
    assert_descending(values, atol)
    assert values[-1] < values[0], "more capital must help"

    alone = ruin(*capitals[2])
    assert type(alone) is float
    assert_allclose(alone, values[2], RTOL, atol, err_msg="a scalar differs from its place in an array")

    money, time = (3e7, 1 / 365) if seed % 2 else (2e-5, 8760.0)
    converted = build(name, seed, money=money, time=time)[1](*money * capitals[2])
    assert_allclose(converted, alone, RTOL, atol, err_msg="the units matter")

    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert hash(copy) == hash(model)


@each(*WITH_HORIZON)
def test_ruin_rises_with_the_horizon_in_any_units(name, seed):
    _, ruin, capitals, values, _ = case(name, seed)
    horizons = np.array([math.inf, 30, 2, 0])
    by_horizon = ruin(*capitals[2], horizon=horizons)
    assert_descending(by_horizon)
    assert_allclose(by_horizon[[0, -1]], [values[2], 0], RTOL)
    converted = build(name, seed, money=1e6, time=52.0)[1](*1e6 * capitals[2], horizon=52 * horizons[2])
    assert_allclose(converted, by_horizon[2], RTOL)


@each("reinsurance", "brownian_pair")
def test_the_kinds_of_ruin_are_ordered_and_add_up(name, seed):
    model, _, capitals, _, _ = case(name, seed)
    either, both, at_once = (model.ruin_probability(*capitals.T, kind=kind) for kind in KINDS[name])
    first, second = (ruin(u) for ruin, u in zip(single_lines(model), capitals.T, strict=True))
    assert_descending([either, np.maximum(first, second), np.minimum(first, second), both, at_once])
    assert_allclose(either + both, first + second, RTOL)


@each("ordered_claims")
def test_the_kinds_of_ordered_ruin_are_ordered_and_add_up(name, seed):
    model, _, capitals, _, _ = case(name, seed)
    u1, u2 = capitals[3]
    # With the other line's capital out of reach, "or" is one line alone.
    either, first, second = model.ruin_probability([u1, u1, 1e9], [u2, 1e9, u2], kind="or")
    both = model.ruin_probability(u1, u2, kind="both")
    assert_descending([either, max(first, second), min(first, second), both])
    assert_allclose(either + both, first + second, RTOL)


@pytest.mark.parametrize("seed", range(9))
def test_the_rate_of_many_lines_rises_with_the_number_ruined_in_any_units(seed):
    module = importlib.import_module("tests.random_models.brownian_lines")
    model, converted = (
        module.build(Draw(seed, mild=True, money=money, time=money**-0.5)) for money in (1, 1e6)
    )
    rates = [model.adjustment_coefficient(ruined=count) for count in range(len(model.drifts), 0, -1)]
    assert_descending(rates)
    assert_allclose(1e6 * converted.adjustment_coefficient(), rates[0], 1e-8)
