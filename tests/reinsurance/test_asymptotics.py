import numpy as np
import pytest

import ruinkit as rk

EXPONENTIAL = rk.Exponential(1)


def pair(claims, premiums=(2, 1.3), **options):
    arrivals = {} if "waits" in options else {"intensity": 1}
    return rk.ProportionalReinsurance(premiums, (1, 1), claims, **arrivals | options)


def ratio(model, a, size, kind, **options):
    exact = model.ruin_probability(a * size, size, kind=kind)
    return exact / model.asymptotic_ruin_probability(a * size, size, kind=kind, **options)


@pytest.mark.parametrize(
    "model",
    [
        pair(rk.Gamma(2.5, 2.5), (4, 2.3)),
        pair(rk.Erlang(2, 2), (3, 1.3), volatility=0.7),
        pair(None, (3, 1), intensity=0, volatility=1.5),
    ],
)
@pytest.mark.parametrize("kind", ["sim", "both"])
def test_the_leading_term_is_the_limit_in_every_cone(model, kind):
    s1, s2, s3 = model.cone_slopes()
    inner = s2 if kind == "sim" else s3
    line = rk.CramerLundberg(model.premiums[0], model.intensity, model.claims, volatility=model.volatility)
    sizes = np.array([150, 300, 600]) / line.adjustment_coefficient()
    for a in {inner / 2 or s1 / 2, (inner + s1) / 2, (s1 + 1) / 2, 1.1}:
        # Richardson's weights remove the errors of order 1/size and 1/size^2.
        assert ratio(model, a, sizes, kind) @ [1 / 3, -2, 8 / 3] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("premiums", "a", "kind"),
    [((4, 2.3), a, kind) for a in (0.1, 0.97) for kind in ("sim", "both")]
    + [((2, 1.2), 0.15, "both"), ((2, 1.2), 0.3, "or")],
)
def test_the_second_term_removes_most_of_the_error(premiums, a, kind):
    model, size = pair(EXPONENTIAL, premiums), 100
    one, two = (abs(ratio(model, a, size, kind, terms=terms) - 1) for terms in (1, 2))
    assert two < one / 2


@pytest.mark.parametrize(("kind", "index"), [("sim", 0), ("sim", 1), ("both", 0), ("both", 2)])
def test_half_the_exponential_term_holds_on_a_boundary(kind, index):
    model = pair(EXPONENTIAL, (4, 2.3))
    near, far = ratio(model, model.cone_slopes()[index], np.array([200, 800]), kind)
    assert 2 * far - near == pytest.approx(1, abs=0.02)


def test_cone_slopes_for_exponential_claims():
    p1, p2 = 2.0, 1.2
    s1, s2, s3 = pair(EXPONENTIAL, (p2, p1)).cone_slopes()
    relay = 1 / (p2 / p1) ** 2
    assert (s1, s2, s3) == pytest.approx(
        ((p1**2 - p1) / (p1**2 - p2), 0, (relay - p1) / (relay - p2)), rel=1e-10
    )
    assert pair(EXPONENTIAL, (2.25, 1.5)).cone_slopes()[1:] == (0, 0)
    assert pair(EXPONENTIAL, (2, 2)).cone_slopes() == (1, 1, 1)


def test_renewal_arrivals_have_cones_and_the_terms_of_single_companies():
    disguised = pair(EXPONENTIAL, (2, 1.2), waits=rk.PhaseType([0.3, 0.7], [[-2, 1], [1, -2]]))
    assert disguised.cone_slopes() == pytest.approx(pair(EXPONENTIAL, (2, 1.2)).cone_slopes(), rel=1e-9)
    model = pair(rk.Erlang(2, 2), waits=rk.Erlang(2, 2))
    assert ratio(model, 0.4, 200, "or") == pytest.approx(1, rel=1e-3)
    assert ratio(model, 0.95, 200, "sim") == pytest.approx(1, rel=1e-3)
    with pytest.raises(ValueError, match="use ruin_probability"):
        model.asymptotic_ruin_probability(40, 100, kind="sim")


@pytest.mark.parametrize("kind", ["or", "sim", "both"])
@pytest.mark.parametrize("options", [{"intensity": 2}, {"waits": rk.Erlang(2, 4)}])
def test_one_large_claim(options, kind):
    model = pair(rk.Lomax(2.5, 1.5), (4, 2.6), **options)
    assert ratio(model, np.array([0.4, 1.5]), 1e4, kind) == pytest.approx(1, rel=4e-3)


def test_lattice_claims_warn_that_the_saddle_point_term_is_no_limit():
    with pytest.warns(rk.AccuracyWarning, match="multiples of 1"):
        pair(rk.Deterministic(1)).asymptotic_ruin_probability(20, 50, kind="sim")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pair(rk.Lomax(2.5, 1.5)).cone_slopes(), "heavy-tailed"),
        (lambda: pair(EXPONENTIAL, (2, 1)).cone_slopes(), "does not exceed"),
        (lambda: pair(None, intensity=0).asymptotic_ruin_probability(1, 2, kind="or"), "never be ruined"),
        (lambda: pair(rk.Lomax(2.5, 1.5)).asymptotic_ruin_probability(1, 2, kind="or", terms=2), "terms=1"),
        (lambda: pair(EXPONENTIAL).asymptotic_ruin_probability(1, 2, kind="or", terms=3), "terms"),
    ],
)
def test_what_does_not_exist_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
