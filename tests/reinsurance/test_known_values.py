"""Values computed in high precision or by two independent routes."""

import pytest

import ruinkit as rk


def pair(premiums, claims, shares=(1, 1), **options):
    arrivals = {} if "waits" in options else {"intensity": 1}
    return rk.ProportionalReinsurance(premiums, shares, claims, **arrivals | options)


EXACT = [
    (pair((2, 1.3), rk.Exponential(1)), 2, 5, "or", 0.304082231066),
    (pair((2, 1.3), rk.Exponential(1)), 2, 5, "sim", 0.100260294303),
    (pair((2, 1.3), rk.Exponential(1)), 2, 5, "both", 0.122489239242),
    (pair((2, 1.7), rk.Exponential(1)), 2, 5, "both", 0.0709187393728),
    (pair((2.25, 1.5), rk.Exponential(1)), 1, 4, "both", 0.126699088514),
    (pair((2, 1.3), rk.Exponential(1)), 100, 250, "both", 1.41672073746e-31),
    (pair((1.2, 0.52), rk.Erlang(3, 3), shares=(0.6, 0.4)), 3, 1, "sim", 0.00867576228207),
    (pair((0.6, 0.91), rk.Erlang(3, 3), shares=(0.3, 0.7)), 0.6, 3.5, "or", 0.185062955689),
    (
        pair(
            (3, 2), rk.PhaseType([0.5, 0.25, 0.25], [[-3, 2, 0.5], [0, -2, 1.5], [1, 0, -4]]), intensity=1.5
        ),
        1.5,
        6,
        "sim",
        0.0246696577502,
    ),
    (pair((1.5, 1), rk.HyperExponential([0.75, 0.25], [3, 0.5])), 0, 4, "both", 0.283395335874),
    (pair((1.25, 2.5), rk.Erlang(3, 3)), 6, 1, "sim", 0.0176137208081),
    (pair((2, 1.3), rk.Erlang(3, 3)), 50, 140, "sim", 1.64352884271e-28),
    (pair((2, 1.3), None, intensity=0, volatility=2), 2, 5, "sim", 0.0308385835544),
    (pair((1, 0.65), rk.Erlang(3, 3), shares=(0.5, 0.5), volatility=0.7), 1, 2.5, "both", 0.0900842533065),
    (pair((2, 1.3), rk.Gamma(0.5, 0.5)), 2, 5, "or", 0.406568682955),
    (pair((6, 3), rk.Gamma(2.5, 2.5)), 30, 60, "both", 1.42732328304e-30),
    (pair((4, 2.6), rk.Lomax(2.5, 1.5), intensity=2), 2, 5, "sim", 0.192625746067),
    (pair((4, 2.6), rk.Lomax(2.5, 1.5), intensity=2), 40, 100, "both", 0.00380661931344),
    (pair((2, 1.3), rk.LogNormal(-0.5, 1)), 2, 5, "both", 0.157749887561),
    (pair((2, 1.3), rk.Uniform(0, 2)), 2, 5, "sim", 0.0389368885781),
    (pair((2, 1.5), rk.Empirical([0.5, 1, 1, 2])), 2, 5, "or", 0.198850147111),
    (pair((2, 1.3), rk.Exponential(1), waits=rk.Erlang(shape=2, rate=2)), 2, 5, "sim", 0.0550708326438),
    (pair((2, 1.3), rk.Exponential(1), waits=rk.Erlang(shape=2, rate=2)), 2, 5, "both", 0.0679162695273),
]
LEADING = [
    (pair((2, 1.7), rk.Exponential(1)), 33, 40, "or", 7.54770629118e-08),
    (pair((2, 1.3), rk.Erlang(3, 3)), 18, 20, "sim", 1.56004472132e-07),
    (pair((2, 1.3), rk.Exponential(1)), 20, 50, "sim", 2.00753990543e-07),
    (pair((2, 1.3), rk.Erlang(3, 3)), 15, 30, "both", 2.89138668191e-07),
    (pair((2, 1.2), rk.Exponential(1)), 10, 60, "both", 2.64151231798e-06),
    (pair((4, 2.6), rk.Lomax(2.5, 1.5), intensity=2), 400, 1000, "or", 0.000324351463872),
    (pair((4, 2.6), rk.Lomax(2.5, 1.5), intensity=2), 400, 1000, "sim", 9.72167771943e-05),
]
SLOPES = [
    (pair((2, 1.3), rk.Erlang(3, 3)), 0, 0.71126342914),
    (pair((2, 1.7), rk.Exponential(1)), 1, 0.747899159664),
    (pair((2, 1.3), rk.Exponential(1)), 1, 0),
]


@pytest.mark.parametrize(("model", "u1", "u2", "kind", "expected"), EXACT)
def test_ruin_probability(model, u1, u2, kind, expected):
    rational = model.claims is None or model.claims.phase_type is not None
    tolerance = 1e-9 if rational else 1e-6
    assert model.ruin_probability(u1, u2, kind=kind) == pytest.approx(expected, rel=tolerance, abs=0)


@pytest.mark.parametrize(("model", "u1", "u2", "kind", "expected"), LEADING)
def test_leading_term(model, u1, u2, kind, expected):
    assert model.asymptotic_ruin_probability(u1, u2, kind=kind) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("model", "index", "expected"), SLOPES)
def test_cone_slope(model, index, expected):
    assert model.cone_slopes()[index] == pytest.approx(expected, rel=1e-9, abs=0)
