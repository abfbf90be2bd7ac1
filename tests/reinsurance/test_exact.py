import math
import pickle
import re
from functools import partial

import numpy as np
import pytest

import ruinkit as rk
from ruinkit.models.reinsurance.paper import ErlangLine, ExponentialLine
from tests.reinsurance.routes import marked_chain

KINDS = ("or", "sim", "both")
EXPONENTIAL, ERLANG, LOMAX = rk.Exponential(1), rk.Erlang(3, 3), rk.Lomax(2.5, 1.5)
# An exponential law in two phases, which sends a Poisson model through the renewal solver.
DISGUISED = rk.PhaseType([0.3, 0.7], [[-2, 1], [1, -2]])
close = partial(pytest.approx, abs=0)


def pair(claims, premiums=(2, 1.3), **options):
    arrivals = {} if "waits" in options else {"intensity": 1}
    return rk.ProportionalReinsurance(premiums, (1, 1), claims, **arrivals | options)


@pytest.mark.parametrize(
    ("waits", "claims", "premiums", "u1", "u2"),
    [
        (EXPONENTIAL, ERLANG, (2, 1.3), 0, 1e-4),
        (EXPONENTIAL, rk.Erlang(12, 12), (6, 3), 5, 20),
        (rk.Erlang(2, 2), ERLANG, (2, 1.3), 40, 75),
        (rk.Erlang(5, 5), rk.Erlang(12, 12), (1.6, 1.4), 0.03, 0.033),
        (rk.Erlang(12, 12), EXPONENTIAL, (1.5, 1.2), 1, 4),
        (rk.HyperExponential([0.75, 0.25], [3, 1 / 3]), EXPONENTIAL, (3, 2), 0, 6),
        (rk.PhaseType([0.4, 0, 0.6, 0], np.kron(np.eye(2), [[-2, 2], [0, -2]])), ERLANG, (2, 1.3), 2, 5),
    ],
)
def test_phase_type_models_agree_with_uniformisation(waits, claims, premiums, u1, u2):
    model, (p1, p2) = pair(claims, premiums, waits=waits), premiums
    horizon = (u2 - u1) / (p1 - p2)
    for kind, path in {"or": (p1, p2, u1), "sim": (p2, p1, u2)}.items():
        assert model.ruin_probability(u1, u2, kind=kind) == close(
            marked_chain(*path, horizon, waits, claims), rel=1e-9
        )


@pytest.mark.parametrize("kind", ["sim", "both"])
@pytest.mark.parametrize(
    ("claims", "premiums", "u2", "tolerance"),
    [
        (ERLANG, (1.006, 1.003), 300, 1e-9),
        (ERLANG, (1.3 + 1e-12, 1.3), 5, 1e-9),
        (rk.Lomax(1.2, 0.2), (2, 1.3), 100, 1e-8),
        (rk.LogNormal(-0.5, 1), (2, 1.3), 1500, 1e-6),
        (rk.Empirical([0.3, 1, 2**0.5]), (2, 1.3), 100, 1e-6),
    ],
)
def test_the_renewal_solver_agrees_with_the_poisson_solver(claims, premiums, u2, tolerance, kind):
    poisson = pair(claims, premiums).ruin_probability(0.4 * u2, u2, kind=kind)
    renewal = pair(claims, premiums, waits=DISGUISED).ruin_probability(0.4 * u2, u2, kind=kind)
    assert renewal == close(poisson, rel=tolerance)


@pytest.mark.parametrize("kind", ["sim", "both"])
def test_the_ripple_of_claims_close_to_a_lattice_is_not_missed(kind):
    on_lattice = pair(rk.Empirical([0.4, 0.7, 1.1, 1.8])).ruin_probability(6.2, 13.1, kind=kind)
    off_lattice = pair(rk.Empirical([0.4, 0.7, 1.1, 1.8 + 1e-9 * math.pi])).ruin_probability(
        6.2, 13.1, kind=kind
    )
    assert off_lattice == close(on_lattice, rel=1e-5)


def test_kinks_without_a_common_step_keep_the_documented_accuracy():
    on_lattice = pair(rk.Empirical([0.5, 1])).ruin_probability(0.5, 1, kind="or")
    assert pair(rk.Empirical([0.5, 1 + 1e-9 * math.pi])).ruin_probability(0.5, 1, kind="or") == close(
        on_lattice, rel=1e-5
    )


def test_a_claim_beyond_all_reach_before_the_crossing():
    """The lattice sums against the renewal solver, which inverts transforms."""
    claims, capitals = rk.Empirical([1 / 3, 5 / 3]), (0.28, 0.6158)
    inverted = pair(claims, (1.49, 1.03), waits=DISGUISED).ruin_probability(*capitals, kind="both")
    assert pair(claims, (1.49, 1.03)).ruin_probability(*capitals, kind="both") == close(inverted, rel=1e-5)


@pytest.mark.parametrize(
    ("data", "premiums", "u1", "u2"), [([0.4, 1.6], (3.37, 1.31), 0.5, 55), ([1], (3.55, 1.02), 15, 244)]
)
def test_a_ripple_is_estimated_at_about_its_size(data, premiums, u1, u2):
    exact = pair(rk.Empirical(data), premiums).ruin_probability(u1, u2, kind="sim")
    with pytest.warns(rk.AccuracyWarning) as caught:
        value = pair(rk.Empirical(data), premiums, waits=DISGUISED).ruin_probability(u1, u2, kind="sim")
    estimate = float(re.search(r"error of (\S+);", str(caught[0].message))[1])
    assert abs(value - exact) < estimate < 0.1 * exact


def test_a_crossing_at_the_end_of_the_floating_point_range():
    model, first = pair(LOMAX, (1.3 + 1e-12, 1.3)), rk.CramerLundberg(1.3, 1, LOMAX).ruin_probability(1)
    assert [model.ruin_probability(1, 1e300, kind=kind) for kind in KINDS] == close([first, 0, 0], rel=1e-6)


def test_the_papers_formulas_agree():
    horizon = 3 / 0.7
    second = rk.CramerLundberg(1.3, 1, ERLANG)
    survival = ErlangLine(2, 1, 3, 3).surviving_mean(2, horizon, lambda z: 1 - second.ruin_probability(z))
    assert pair(ERLANG).ruin_probability(2, 5, kind="or") == close(1 - survival, rel=1e-8)
    one, two = ExponentialLine(2, 1, 1), ExponentialLine(1.3, 1, 1)
    both = one.late_ruin(2, horizon) + two.ruin(5) * one.tilted(two.gamma).ruin_by(2, horizon)
    assert pair(EXPONENTIAL).ruin_probability(2, 5, kind="both") == close(both, rel=1e-9)


def test_the_kinds_are_ordered_and_fall_with_capital():
    u = np.array([0, 1, 3, 9.0])
    either, sim, both = (pair(ERLANG).ruin_probability(u[:, None], u, kind=kind) for kind in KINDS)
    first, second = (rk.CramerLundberg(p, 1, ERLANG).ruin_probability(u) for p in (2, 1.3))
    assert (sim <= both + 1e-12).all() and (both <= np.minimum(first[:, None], second) + 1e-12).all()
    assert either + both == close(first[:, None] + second, rel=1e-10)
    for values in (either, sim, both):
        assert (np.diff(values, axis=0) <= 1e-12).all() and (np.diff(values, axis=1) <= 1e-12).all()


@pytest.mark.parametrize("kind", ["sim", "both"])
def test_a_value_does_not_depend_on_its_neighbours(kind):
    model, u1, u2 = pair(ERLANG), [0, 1e-9, 30, 55, 40, 7, 5000], [90, 2, 60, 100, 41, 3, 9000]
    alone = [model.ruin_probability(*point, kind=kind) for point in zip(u1, u2, strict=True)]
    assert model.ruin_probability(u1, u2, kind=kind) == close(alone, rel=1e-9)
    assert isinstance(alone[0], float) and model.ruin_probability([], [], kind=kind).shape == (0,)


@pytest.mark.parametrize(("money", "time"), [(1e9, 1e-6), (1e-8, 1e5)])
@pytest.mark.parametrize("renewal", [False, True])
def test_units_shares_and_order_do_not_matter(money, time, renewal):
    def value(money, time, shares, order):
        options = {"intensity": 1 / time, "volatility": 0.5 * money / time**0.5}
        model = rk.ProportionalReinsurance(
            (np.array([2, 1.3]) * shares * money / time)[order],
            np.array(shares)[order],
            rk.Erlang(2, 2 / money),
            **({"waits": rk.Erlang(2, 2 / time)} if renewal else options),
        )
        return model.ruin_probability(*(np.array([20, 50]) * shares * money)[order], kind="both")

    assert value(money, time, (0.3, 5), [1, 0]) == close(value(1, 1, (1, 1), [0, 1]), rel=1e-9)


def test_equal_loadings_up_to_rounding_are_one_line():
    model = rk.ProportionalReinsurance((0.3 * 1.7, 0.7 * 1.7), (0.3, 0.7), ERLANG, 1)
    line = rk.CramerLundberg(1.7, 1, ERLANG)
    assert model.ruin_probability(0.3, 2.1, kind="or") == close(line.ruin_probability(1), rel=1e-12)
    assert model.ruin_probability(0.3, 2.1, kind="sim") == close(line.ruin_probability(3), rel=1e-12)


@pytest.mark.parametrize("premium", [0.6, 1.0])
@pytest.mark.parametrize("waits", [EXPONENTIAL, rk.Erlang(2, 2)])
def test_without_net_profit(premium, waits):
    model = pair(EXPONENTIAL, (2, premium), waits=waits)
    assert model.ruin_probability(2, 5, kind="or") == 1
    first = rk.SparreAndersen(2, waits, EXPONENTIAL).ruin_probability(2)
    assert model.ruin_probability(2, 5, kind="both") == close(first, rel=1e-12)
    sim = marked_chain(premium, 2, 5, 3 / (2 - premium), waits, EXPONENTIAL)
    assert model.ruin_probability(2, 5, kind="sim") == close(sim, rel=1e-9)
    assert pair(EXPONENTIAL, (premium, 0.5), waits=waits).ruin_probability(2, 5, kind="sim") == 1


def test_vanishing_capitals():
    assert pair(ERLANG).ruin_probability([0, 1e-200], [1e-300, 1e-20], kind="sim") == close(0.5, rel=1e-9)


def test_impossible_and_instant_ruin():
    assert [pair(None, intensity=0).ruin_probability(0, 5, kind=kind) for kind in KINDS] == [0, 0, 0]
    assert pair(rk.Uniform(0, 2), waits=rk.Deterministic(1)).ruin_probability(0, 1, kind="both") == 0
    brownian = pair(None, intensity=0, volatility=2)
    assert brownian.ruin_probability(0, 5, kind="or") == close(1, rel=1e-10)
    assert brownian.ruin_probability(0, 5, kind="both") == close(math.exp(-1.3 * 5 / 2), rel=1e-10)


def test_an_inaccurate_value_comes_with_a_warning():
    with pytest.warns(rk.AccuracyWarning, match="estimated error"):
        pair(EXPONENTIAL, (1.00003, 1.00001), waits=DISGUISED).ruin_probability(1e4, 2.5e4, kind="sim")


def test_other_waits_are_solved_in_the_lower_cone_only():
    model = pair(EXPONENTIAL, waits=rk.Uniform(0, 2))
    line = rk.SparreAndersen(1.3, rk.Uniform(0, 2), EXPONENTIAL)
    assert model.ruin_probability(5, 2, kind="or") == line.ruin_probability(2)
    with pytest.raises(ValueError, match="use simulate_ruin"):
        model.ruin_probability(2, 5, kind="or")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"premiums": (2, 0)}, ValueError, "premiums"),
        ({"premiums": (2, 1, 1)}, ValueError, "premiums"),
        ({"shares": (1, 0)}, ValueError, "shares"),
        ({"claims": None}, TypeError, "claims"),
        ({"intensity": -1}, ValueError, "intensity"),
        ({"intensity": None}, TypeError, "exactly one"),
        ({"waits": ERLANG}, TypeError, "exactly one"),
        ({"intensity": None, "waits": ERLANG, "volatility": 1}, ValueError, "volatility needs Poisson"),
        ({"premiums": (1e300, 1), "shares": (1e-300, 1)}, ValueError, "premiums over shares"),
        ({"volatility": 1e300}, ValueError, "volatility"),
        ({"volatility": math.nan}, ValueError, "volatility"),
    ],
)
def test_bad_models(changes, error, message):
    with pytest.raises(error, match=message):
        rk.ProportionalReinsurance(
            **{"premiums": (2, 1.3), "shares": (1, 1), "claims": ERLANG, "intensity": 1} | changes
        )


@pytest.mark.parametrize(
    ("u1", "u2", "kind", "message"),
    [
        (-1, 1, "or", "u1"),
        (1, math.inf, "or", "u2"),
        (1, 1, "and", "kind"),
        ([1, 2], [1, 2, 3], "or", "broadcast"),
    ],
)
def test_bad_arguments(u1, u2, kind, message):
    with pytest.raises(ValueError, match=message):
        pair(ERLANG).ruin_probability(u1, u2, kind=kind)


def test_a_used_model_survives_pickling():
    model = pair(LOMAX, waits=rk.Erlang(2, 2))
    value = model.ruin_probability(2, 5, kind="both")
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and hash(copy) == hash(model) and copy.ruin_probability(2, 5, kind="both") == value
