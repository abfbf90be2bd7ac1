"""Values that two independent routes gave: factors, inversion, collocation or grids, and simulation."""

from math import inf

import pytest

import ruinkit as rk

FIXED, EXP, ERLANG, LOMAX = rk.Deterministic(1), rk.Exponential(1), rk.Erlang(2, 1), rk.Lomax(2.5, 1.5)


def pair(first, second, costs, **options):
    return rk.MutualCoverage(rk.CramerLundberg(*first), rk.CramerLundberg(*second), costs, **options)


PAPER = pair((1, 0.5, FIXED), (1, 0.9, FIXED), (1.1, 1.1))
UNEQUAL = pair((1.5, 1, EXP), (2, 0.7, ERLANG), (1.3, 2))
LOSING = pair((0.8, 1, EXP), (3, 0.7, ERLANG), (1.3, 2))
EVEN = pair((1, 1, EXP), (3, 0.7, ERLANG), (1.3, 2))
LATTICE = pair((1, 0.4, FIXED), (1, 0.5, FIXED), (2, 2))
SHOCKED = pair(
    (2, 0.6, EXP), (2.5, 0.4, ERLANG), (1.3, 2), shocks=[(0.5, rk.Exponential(0.8), rk.Erlang(2, 1.5))]
)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (PAPER, 0.2808263364864),
        (UNEQUAL, 0.2411352046462),
        (LOSING, 0.3079529540066),
        (EVEN, 0.3403103069361),
        (pair((1.001, 1, EXP), (1.402, 0.7, ERLANG), (1.3, 2)), 0.0002525981131964),
    ],
)
def test_survival_without_capital(model, expected):
    assert model.survival_probability(0, 0) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "u", "v", "expected"),
    [
        (PAPER, 2, 3, 0.9667679140437),
        (LATTICE, 0.5, 0.5, 0.7037872766224),
        (LATTICE, 1, 0, 0.6863560205267),
        (UNEQUAL, 1, 2, 0.5556869323421),
        (UNEQUAL, 2, 0, 0.4220797751285),
        (UNEQUAL, 0, 3, 0.5643110465525),
        (LOSING, 20, 1, 0.9864969319673),
        (pair((3, 1, EXP), (1.2, 0.7, ERLANG), (1.3, 2)), 2, 1, 0.5485630447976),
        (EVEN, 3, 1, 0.731862075975),
        (pair((0.9, 1, EXP), (0.4, 0, None), (1.3, 2)), 1, 2.6, 0.5057110045325),
        (pair((0.8, 1, EXP), (3, 0.7, ERLANG), (0.5, 2)), 1, 2, 0.7698157895794),
        (pair((0.8, 1, EXP), (3, 0.7, ERLANG), (1.3, inf)), 2, 3, 0.7440830166119),
        (pair((1.5, 1, EXP), (2, 0.7, ERLANG), (inf, 2)), 1, 2, 0.3490219944136),
        (pair((1.5, 1, EXP), (2, 0.7, ERLANG), (inf, inf)), 1, 2, 0.2707615630386),
        (pair((0.8, 1, EXP), (1.25, 1, EXP), (1.3, 2)), 5, 5, 0.0),
        (pair((3, 0.7, ERLANG), (1, 1, EXP), (1.3, inf)), 5, 2, 0.0),
        (pair((1.5, 1, EXP), (2, 0.7, ERLANG), (0.5, 0.6)), 1, 2, 0.7970737455717),
        (pair((2, 1, EXP), (0.5, 1, EXP), (0.3, 1)), 1, 2, 0.6195753506444),
        (pair((2, 1, LOMAX), (2, 0.7, ERLANG), (1.3, 2)), 10, 5, 0.9343276241543),
        (SHOCKED, 0, 0, 0.34631568),
        (SHOCKED, 1, 2, 0.65745456),
    ],
)
def test_survival(model, u, v, expected):
    assert model.survival_probability(u, v) == pytest.approx(expected, abs=1e-7)
    assert model.ruin_probability(u, v) == pytest.approx(1 - expected, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "s1", "s2", "expected"),
    [
        (PAPER, 1, 1, 0.6916062418562),
        (PAPER, 10, 1, 0.536702768952),
        (UNEQUAL, 1, 0.7, 0.4774162060245),
        (UNEQUAL, 0.5, 1, 0.5015881500705),
        (UNEQUAL, 1.3, 1, 0.4232584746677),
        (LOSING, 0.1, 0.5, 0.8418086219818),
        (LOSING, 0.25, 0.5, 0.7383503141691),
        (pair((1.5, 1, EXP), (2, 0.7, ERLANG), (1.3, inf)), 1, 0.7, 0.3558696986515),
    ],
)
def test_transform(model, s1, s2, expected):
    assert model.survival_transform(s1, s2) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "w", "side", "sign", "expected"),
    [
        (PAPER, 1, "R", "+", 0.8243821588709),
        (PAPER, 1, "L", "+", 0.8092180216638),
        (PAPER, 1, "L", "-", 0.6168376604748),
        (PAPER, 1, "R", "-", 0.5753660088256),
        (UNEQUAL, 0.4, "R", "-", 0.6539175982839),
        (PAPER, inf, "R", "+", 0.68429893),
        (PAPER, inf, "L", "-", 0.46786538),
    ],
)
def test_factor(model, w, side, sign, expected):
    assert model.wiener_hopf_factor(w, side=side, sign=sign) == pytest.approx(expected, abs=1e-8)
