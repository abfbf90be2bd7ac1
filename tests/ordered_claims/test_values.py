"""The solvers against identities, and values confirmed by residues, a mesh solution or simulation."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import ruinkit as rk
from ruinkit.models.ordered_claims.paper import Paper

PENALTY = {"killing": 0.1, "discount": (0.05, 0.15), "undershoot": (0.2, 0.3), "overshoot": (0.4, 0.25)}
LAYERED = rk.Layered(rk.Exponential(1), rk.Exponential(2))
QUOTA = rk.QuotaShare(rk.Erlang(2, 1.5), 0.5)
EXCESS = rk.ExcessOfLoss(rk.Exponential(0.8), 1.5)


def model(claims, volatility=0.0, premium=2.0):
    return rk.OrderedClaims(premium, 1, claims, volatility=volatility)


def line(joint, index):
    law = joint.claims.marginals[index]
    return rk.CramerLundberg(joint.premium, joint.intensity, law, volatility=joint.volatility)


@pytest.mark.parametrize(
    ("claims", "volatility", "arguments", "penalty", "value"),
    [
        (LAYERED, 0, (0.7, 0.9), PENALTY, 0.09019964986755),
        (LAYERED, 1.2, (0.7, 0.9), PENALTY, 0.3101098250741),
        (LAYERED, 0, (4, 0.5), PENALTY, 0.02525972441955),
        (QUOTA, 1.2, (1, 1), {"killing": 0.25}, 0.2847597391339),
    ],
)
def test_transform(claims, volatility, arguments, penalty, value):
    assert model(claims, volatility).gerber_shiu_transform(*arguments, **penalty) == pytest.approx(
        value, rel=1e-9
    )


@pytest.mark.parametrize("volatility", [0, 0.05, 1.2])
@pytest.mark.parametrize("arguments", [(0, 0), (0.2, 0.05), (30, 0.01)])
def test_transform_matches_the_route_of_the_paper(volatility, arguments):
    joint = model(LAYERED, volatility, premium=1.3)
    expected = Paper(joint, **PENALTY).transform(*arguments)
    assert joint.gerber_shiu_transform(*arguments, **PENALTY) == pytest.approx(expected, rel=1e-8)


def test_equation_20_as_printed_is_wrong():
    printed = Paper(model(LAYERED, 1.2), **PENALTY).transform(0.7, 0.9, printed=True)
    assert printed == pytest.approx(0.03272, abs=1e-5)


@pytest.mark.parametrize(
    ("claims", "volatility", "capitals", "value"),
    [
        (LAYERED, 0, (1, 2), 0.0234704671174),
        (LAYERED, 0, (2.5, 1), 0.0398702671317),
        (LAYERED, 0, (0, 1), 0.0548434544979),
        (LAYERED, 0, (2, 0), 0.07425159606525),
        (LAYERED, 1.2, (1, 2), 0.06950328592005),
        (LAYERED, 1.2, (1, 1), 0.1621846379192),
        (LAYERED, 1.2, (2.5, 1), 0.1035140455943),
        (LAYERED, 0.01, (2.5, 1), 0.03987354248848),
        (rk.Layered(rk.Exponential(1), rk.Lomax(3, 1)), 0, (2.5, 1), 0.03712409643561),
        (QUOTA, 0, (1, 2), 0.004129967081614),
        (QUOTA, 0, (3, 2), 0.003904794303275),
        (QUOTA, 1.2, (2.5, 1), 0.09196199268736),
        (EXCESS, 0, (2.5, 1), 0.03038817157991),
        (EXCESS, 1.2, (1, 2), 0.06685479215983),
    ],
)
def test_gerber_shiu(claims, volatility, capitals, value):
    assert model(claims, volatility).gerber_shiu(*capitals, **PENALTY) == pytest.approx(value, rel=1e-6)


def test_gerber_shiu_without_discount():
    claims = rk.Layered(rk.Erlang(2, 2), rk.HyperExponential([0.6, 0.4], [3, 1]))
    value = model(claims, 0.7, 2.5).gerber_shiu(3, 1.2, undershoot=(0.1, 0.2), overshoot=(0.3, 0.2))
    assert value == pytest.approx(0.06536214495318, rel=1e-6)


def test_on_the_retention():
    assert model(EXCESS).gerber_shiu(3, 1.5, **PENALTY) == pytest.approx(0.01701980260291, rel=1e-6)


@pytest.mark.parametrize("u2", [1.45, 1.55])
def test_beside_an_atom_the_penalty_of_a_richer_second_line_is_that_of_one_line(u2):
    joint = model(rk.Layered(rk.Deterministic(1.5), rk.Exponential(2)), premium=3)
    found = joint.gerber_shiu(1, u2, overshoot=(0, 0.3))
    assert found == pytest.approx(line(joint, 1).gerber_shiu(u2, overshoot=0.3), rel=1e-6)


@pytest.mark.parametrize(
    ("claims", "share", "premium", "capitals"),
    [
        (rk.Exponential(1), 0.5, 2, (2, 1)),
        (rk.Deterministic(1), 0.5, 2, (1.25, 0.75)),
    ],
)
def test_on_kinks_a_quota_share_is_still_proportional_reinsurance(claims, share, premium, capitals):
    joint = model(rk.QuotaShare(claims, share), premium=premium)
    other = rk.ProportionalReinsurance([premium] * 2, (1, share), claims, 1)
    assert joint.ruin_probability(*capitals, kind="both") == pytest.approx(
        other.ruin_probability(*capitals, kind="both"), rel=1e-6
    )


def test_a_fixed_gap_leaves_waves_in_the_lead():
    """The value is that of an inversion with over ten times the usual terms, which cannot miss them."""
    joint = model(rk.Layered(rk.Exponential(1), rk.Deterministic(0.5)))
    assert joint.ruin_probability(22.2, 8, kind="both") == pytest.approx(0.0014552056, rel=1e-6)


def test_claims_of_one_size_leave_waves_within_a_horizon():
    """The gap has all but surely closed before line 2 is ruined, so its ruin is nearly that of both."""
    joint = model(rk.Layered(rk.Deterministic(1), rk.Exponential(5)), premium=1.3)
    second = line(joint, 1).ruin_probability(25.3, horizon=40)
    assert 0.999 * second < joint.ruin_probability(32, 25.3, kind="both", horizon=40) < second


def test_an_inaccurate_value_comes_with_a_warning_that_covers_its_error():
    joint = model(rk.Layered(rk.Exponential(1), rk.Lomax(4, 1)))
    with pytest.warns(rk.AccuracyWarning, match="estimated error") as caught:
        value = joint.ruin_probability(1e4, 1, kind="both")
    # Line 1 falls to one huge claim long after line 2's fate is sealed, so the two are nearly independent.
    product = line(joint, 0).ruin_probability(1e4) * line(joint, 1).ruin_probability(1)
    estimate = float(re.search(r"error of (\S+);", str(caught[0].message))[1])
    assert abs(value - product) < estimate + 1e-2 * product < product


def test_without_profit_distant_ruins_are_independent():
    # Lemma 1's root is here the overshoot parameter, which makes 0/0 of two terms.
    joint = model(LAYERED, premium=0.5)
    alone = line(joint, 0).gerber_shiu(1e3, overshoot=1) * line(joint, 1).gerber_shiu(1e3, overshoot=1)
    assert joint.gerber_shiu(1e6, 1e3, overshoot=(1, 1)) == pytest.approx(alone, rel=1e-6)


def test_extreme_arguments():
    joint, heavy = model(LAYERED), model(rk.QuotaShare(rk.Lomax(2.5, 1.5), 0.5))
    # One claim ruins both if C > 1 and C + extra > 2.
    assert joint.ruin_probability(2, 1, kind="both", horizon=1e-300) == pytest.approx(
        1e-300 * (2 * math.exp(-2) - math.exp(-3)), rel=1e-6, abs=0
    )
    assert joint.ruin_probability(4, 1, kind="both", horizon=1e300) == pytest.approx(0.2074634189454)
    # Only capitals next to u1 = 0 count, and from there line 1 is ruined first.
    assert joint.gerber_shiu_transform(1e300, 1) == pytest.approx(1e-300 / 3, rel=1e-6, abs=0)
    slow, slower = (model(LAYERED, premium=c).gerber_shiu(1, 2, overshoot=(1, 1)) for c in (1e-7, 1e-300))
    assert slower == pytest.approx(slow, rel=1e-6)
    assert heavy.ruin_probability(1e300, 1, kind="or") == pytest.approx(line(heavy, 1).ruin_probability(1))


@pytest.mark.parametrize(
    ("claims", "volatility", "capitals", "kind", "horizon", "value"),
    [
        (LAYERED, 1.2, (1, 2), "both", math.inf, 0.2935903869569),
        (LAYERED, 0, (4, 1), "both", math.inf, 0.2074634189454),
        (LAYERED, 1.2, (4, 1), "or", math.inf, 0.5616805803596),
        (LAYERED, 1.2, (1.02, 1), "both", math.inf, 0.4538709330096),
        (LAYERED, 0, (2.5, 1), "both", 3, 0.2029054925587),
        (LAYERED, 1.2, (2.5, 1), "or", 2, 0.3819859962819),
        (QUOTA, 1.2, (3, 1), "both", 2, 0.1447542966028),
    ],
)
def test_ruin_probability(claims, volatility, capitals, kind, horizon, value):
    found = model(claims, volatility).ruin_probability(*capitals, kind=kind, horizon=horizon)
    assert found == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("claims", "volatility", "capitals"),
    [
        (EXCESS, 0, (0.9, 1.3)),
        (QUOTA, 0.5, (40, 90)),
        (rk.QuotaShare(rk.Lomax(2.5, 1.5), 0.6), 0, (1, 4)),
        (rk.Layered(rk.Empirical([0.3, 0.7, 1.9]), rk.Gamma(0.4, 1)), 1, (0, 2)),
        (rk.ExcessOfLoss(rk.Empirical([0.3, 0.7, 1.9]), 1), 1.5, (0.1, 5)),
    ],
)
def test_a_richer_second_line_is_ruined_last_so_its_own_penalty_is_that_of_one_line(
    claims, volatility, capitals
):
    joint = model(claims, volatility)
    found = joint.gerber_shiu(*capitals, undershoot=(0, 0.3), overshoot=(0, 0.3))
    assert found == pytest.approx(
        line(joint, 1).gerber_shiu(capitals[1], undershoot=0.3, overshoot=0.3), rel=1e-6
    )


@pytest.mark.parametrize(
    ("claims", "premium"),
    [
        (LAYERED, 0.7),
        (LAYERED, 1),
        (rk.QuotaShare(rk.Exponential(1), 1), 1),
        (rk.Layered(stats.chi2(1), rk.Uniform(0, 9)), 0.5),
    ],
)
def test_a_second_line_without_profit_leaves_the_penalty_of_the_first(claims, premium):
    joint = model(claims, premium=premium)
    found = joint.gerber_shiu([0, 1], [1, 0], overshoot=(0.5, 0))
    assert found == pytest.approx(line(joint, 0).gerber_shiu([0, 1], overshoot=0.5), rel=1e-6)


@pytest.mark.parametrize(("claims", "capitals"), [(LAYERED, (200, 60)), (QUOTA, (5, 0)), (EXCESS, (9, 0.4))])
def test_the_line_integral_and_the_explicit_transform_agree_even_far_out(claims, capitals):
    joint = model(claims)
    both = joint.ruin_probability(*capitals, kind="both")
    assert joint.gerber_shiu(*capitals, killing=1e-13) == pytest.approx(both, rel=2e-6, abs=0)


@pytest.mark.parametrize("horizon", [math.inf, 2])
@pytest.mark.parametrize("volatility", [0, 1])
def test_or_and_both_add_up_to_the_two_lines(horizon, volatility):
    joint, u1, u2 = model(LAYERED, volatility), np.array([0, 1, 3, 3]), np.array([0, 2, 0, 1])
    total = sum(joint.ruin_probability(u1, u2, kind=kind, horizon=horizon) for kind in ("or", "both"))
    alone = [line(joint, k).ruin_probability(u, horizon=horizon) for k, u in enumerate([u1, u2])]
    assert total == pytest.approx(sum(alone), rel=1e-6)


def test_certain_and_impossible_ruin():
    joint = model(LAYERED, premium=1.2)
    assert joint.ruin_probability(9, 1, kind="or") == 1
    assert joint.ruin_probability(9, 1, kind="both") == line(joint, 1).ruin_probability(1)
    assert joint.ruin_probability(9, 0, kind="or", horizon=0) == 0
    assert model(LAYERED, 1).ruin_probability(9, 0, kind="or", horizon=0) == 1
    assert joint.gerber_shiu(1e5, 1e4, killing=0.1) == 0


def test_continuity_across_the_diagonal():
    values = model(LAYERED, 0.5).gerber_shiu([1 - 1e-9, 1, 1 + 1e-9], 1, **PENALTY)
    assert values == pytest.approx(values[1], rel=1e-7)


@pytest.mark.parametrize(("money", "time"), [(1e9, 1e-3), (1e-7, 365)])
def test_units_do_not_matter(money, time):
    claims = rk.Layered(rk.Exponential(1 / money), rk.Exponential(2 / money))
    joint = rk.OrderedClaims(2 * money / time, 1 / time, claims, volatility=1.2 * money / time**0.5)
    units = {"killing": time, "discount": time, "undershoot": money, "overshoot": money}
    penalty = {name: np.divide(PENALTY[name], unit) for name, unit in units.items()}
    assert joint.gerber_shiu(2.5 * money, money, **penalty) == pytest.approx(0.1035140455943, rel=1e-6)
    transform = joint.gerber_shiu_transform(0.7 / money, 0.9 / money, **penalty)
    assert transform / money**2 == pytest.approx(0.3101098250741, rel=1e-8)
    finite = joint.ruin_probability(2.5 * money, money, kind="or", horizon=2 * time)
    assert finite == pytest.approx(0.3819859962819, rel=1e-6)


def test_arguments_broadcast():
    joint = model(LAYERED)
    table = joint.gerber_shiu(1, [2, 3], discount=(0, [[0.1], [0.2]]))
    assert table.shape == (2, 2)
    assert table[1, 0] == pytest.approx(line(joint, 1).gerber_shiu(2, discount=0.2), rel=1e-6)
    assert isinstance(joint.ruin_probability(2, 1, kind="or"), float)
    assert joint.gerber_shiu([], 1, killing=1).shape == joint.ruin_probability([], 1, kind="or").shape == (0,)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: model(rk.Exponential(1)), TypeError, "claims must be a Layered"),
        (lambda: model(LAYERED, premium=0), ValueError, "premium"),
        (lambda: model(LAYERED, -1), ValueError, "volatility"),
        (lambda: rk.OrderedClaims(1, 0, LAYERED), ValueError, "intensity"),
        (lambda: model(LAYERED).gerber_shiu(-1, 1), ValueError, "u1"),
        (lambda: model(LAYERED).gerber_shiu(1, 1, discount=0.1), TypeError, "discount must be a pair"),
        (
            lambda: model(LAYERED).gerber_shiu(1, 1, undershoot=(1, 2, 3)),
            ValueError,
            "undershoot must be a pair",
        ),
        (lambda: model(LAYERED).gerber_shiu(1, 1, overshoot=(0, -1)), ValueError, r"overshoot\[1\]"),
        (lambda: model(LAYERED).gerber_shiu([1, 2], [1, 2, 3]), ValueError, "broadcast"),
        (lambda: model(LAYERED, premium=1).gerber_shiu_transform(0, 1), ValueError, "diverge"),
        (lambda: model(LAYERED).gerber_shiu(0, np.arange(200_000), killing=1), ValueError, "limit"),
        (lambda: model(LAYERED, premium=1).gerber_shiu(1e300, 1e300, overshoot=(1, 1)), ValueError, "below"),
        (lambda: model(LAYERED).ruin_probability(1, 1, kind="sim"), ValueError, "'or', 'both'"),
        (lambda: model(LAYERED).ruin_probability(1, 1, kind="or", horizon=math.nan), ValueError, "horizon"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
