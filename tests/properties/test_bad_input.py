"""Every argument of every public class and method, spoilt in every way.

The calls are found by introspection, so a new method or argument is tried without being listed here.
"""

import inspect
import re
from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pytest

import ruinkit as rk

LAW = rk.Exponential(1)
LINE = rk.CramerLundberg(1.5, 1, LAW)
GAIN = rk.Gain(LAW, proportion=1)
LAWS = [
    LAW,
    rk.Erlang(2, 2),
    rk.Gamma(1.5, 2),
    rk.HyperExponential([0.5, 0.5], [1, 2]),
    rk.MixedErlang([0.5, 0.5], 2),
    rk.PhaseType([1, 0], [[-2, 1], [0, -3]]),
    rk.Deterministic(1),
    rk.Uniform(0.5, 2),
    rk.Empirical([1, 2, 4]),
    rk.Lomax(2.5, 1.5),
    rk.LogNormal(0, 1),
    rk.Weibull(2, 1),
]
PARTS = [
    rk.Layered(LAW, LAW),
    rk.QuotaShare(LAW, 0.5),
    rk.ExcessOfLoss(LAW, 1),
    GAIN,
    rk.Loss(LAW, proportion=0.5),
    rk.Threshold(LAW, GAIN, GAIN),
    rk.FGM(0.5),
    rk.GFGM(0.5, 1, 1, 1, 1),
]
MODELS = [
    LINE,
    rk.SparreAndersen(1.5, LAW, LAW),
    rk.ProportionalReinsurance((2, 1.3), (1, 1), LAW, 1),
    rk.OrderedClaims(3, 1, PARTS[0]),
    rk.MutualCoverage(LINE, LINE, (1.2, 2)),
    rk.BrownianPair((1, 2), 0.5),
    rk.BrownianLines((1, 2), [[1, 0.5], [0.5, 1]]),
    rk.DualRisk(LAW, GAIN),
]
# Values for the arguments that have no default; any other such argument gets 1.
REQUIRED = {"kind": "both", "side": "L", "sign": "+", "probability": 0.1, "p": 0.1, "size": 2, "tilt": 0.0}
REQUIRED |= {"rng": np.random.default_rng(0)}

SPOILT = {
    "nan": np.nan,
    "inf": np.inf,
    "-inf": -np.inf,
    "negative": -2.0,
    "huge": 10**400,
    "empty": [],
    "text": "1",
    "none": None,
    "complex": 1 + 1j,
    "mapping": {"a": 1},
    "ragged": [[1], [1, 2]],
}
ELEMENTWISE = ("nan", "inf", "-inf", "negative", "complex")
# What looks bad but has a meaning, by a pattern for "Class.method:argument".
MEANINGFUL = {
    r"(ruin_probability|required_capital|simulate_ruin):horizon": {"inf"},
    r"wiener_hopf_factor:w|survival_transform:s|MutualCoverage:costs": {"inf"},
    r"OrderedClaims.*:(discount|undershoot|overshoot)": {"ragged"},  # two arrays that broadcast
    r"sample\w*:size": {"none", "empty"},  # shapes, as for NumPy's generators
    r"\.(tail|density|stop_loss):x": {"inf", "-inf", "negative"},
    r"\.(transform|tail_transform|stop_loss_transform):s": {"inf", "negative", "complex"},
    r"scale_function:x|LogNormal:mu|Brownian\w+:drifts|sample_tilted:tilt": {"negative"},
    r":(seed|executor|progress|copula|waits|volatilities|ruined)$|BrownianLines.*:direction": {"none"},
    r"MutualCoverage:shocks": {"empty"},
}
# Arguments that broadcast, where an empty array gives an empty result.
ARRAYS = r"^(?!.*sample_(path|ruins)).*\.\w+:([uvxsqpw][12]?|a[12]|horizon|probability|killing)$"
ARRAYS += r"|(CramerLundberg|DualRisk)\.\w+:(discount|undershoot|overshoot)"


def constructor(instance):
    valid = {field.name: getattr(instance, field.name) for field in fields(instance)}
    return type(instance).__name__, type(instance), valid


def methods(instance):
    for name, method in inspect.getmembers(type(instance), inspect.isfunction):
        if not name.startswith("_"):
            method = getattr(instance, name)
            valid = {
                key: REQUIRED.get(key, 1) if parameter.default is parameter.empty else parameter.default
                for key, parameter in inspect.signature(method).parameters.items()
            }
            yield f"{type(instance).__name__}.{name}", method, valid


CALLS = [constructor(one) for one in LAWS + PARTS + MODELS]
CALLS += [call for one in [*LAWS, *MODELS, rk.Estimate(0.5, 0.1, 25)] for call in methods(one)]


def variants(valid):
    """Bad values in place of a valid one, and in place of one entry if it is a sequence of numbers."""
    yield from SPOILT.items()
    if isinstance(valid, Sequence | np.ndarray) and np.size(valid) and np.asarray(valid).dtype.kind in "if":
        for kind in ELEMENTWISE:
            entries = np.array(valid, type(SPOILT[kind]))
            entries.flat[-1] = SPOILT[kind]
            if not (kind == "negative" and np.ravel(valid)[-1] < 0):
                yield f"{kind} entry", entries


def fault(call, arguments, label, kind):
    """What is wrong with the way in which a call treats a spoilt argument."""
    name = label.partition(":")[2]
    meaningful = any(
        re.search(pattern, label) and kind.removesuffix(" entry") in kinds
        for pattern, kinds in MEANINGFUL.items()
    )
    empty = kind == "empty" and re.search(ARRAYS, label)
    try:
        result = call(**arguments)
    except (TypeError, ValueError) as error:
        if empty:
            return f"refused: {error}"
        return None if re.search(rf"\b{name}\b", str(error)) else f"the error does not name it: {error}"
    except Exception as error:
        return repr(error)
    value = getattr(result, "value", result)
    if empty:
        return None if np.shape(value) == (0,) else f"gave {result!r:.60}"
    if meaningful and not (isinstance(value, float | complex) and np.isnan(value)):
        return None
    return f"accepted, and gave {result!r:.60}"


@pytest.mark.parametrize(("where", "call", "valid"), CALLS, ids=[where for where, *_ in CALLS])
def test_bad_input_is_refused_by_name(where, call, valid):
    quick = valid | ({"paths": 2} if "paths" in valid else {})
    faults = [
        f"{where}({name}={kind}): {message}"
        for name in valid
        for kind, value in variants(valid[name])
        if value is not valid[name]
        and (message := fault(call, quick | {name: value}, f"{where}:{name}", kind))
    ]
    assert not faults, "\n".join(faults)


def test_every_public_class_is_tried():
    tried = {where.partition(".")[0] for where, *_ in CALLS}
    assert set(rk.__all__) - tried == {"AccuracyWarning", "fit", "read_claims"}


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda u: u, "accepted"),
        (lambda u: int("x"), "does not name"),
        (lambda u: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_careless_function_would_be_caught(call, complaint):
    assert complaint in fault(call, {"u": -1}, "Model.method:u", "negative")


@pytest.mark.parametrize("call", [rk.Empirical, lambda amounts: rk.fit(amounts, "exponential")])
def test_a_masked_sample_does_not_lose_its_mask(call):
    call(np.ma.array([1.0, 2.0, 999.0]))
    with pytest.raises(ValueError, match="masked entries"):
        call(np.ma.masked_equal([1.0, 2.0, 999.0], 999))


def test_arguments_that_broadcast_beyond_memory_are_refused():
    with pytest.raises(ValueError, match="u, horizon broadcast to 1e\\+10 values"):
        LINE.ruin_probability(np.ones((100_000, 1)), horizon=np.ones(100_000))
