"""Choosing and running the simulators of the pair.

Light tails are tilted so that the likeliest way to ruin becomes typical. For "sim" the claims are tilted
to bring both surpluses to 0 at the crossing time, within the limits gamma_2 and gamma_1, and by gamma_1
after it. "both" does the same but eases to gamma_2 once company 1 has fallen. A horizon raises the tilts
until the ruin fits inside it. Any tilt leaves the estimate unbiased.
"""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line.simulate import safe_gain
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.roots import crossing
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import Parts, Run, affordable, certain, warn_if_lopsided, warn_of_bias
from ruinkit.simulation.runner import Sampler

if TYPE_CHECKING:
    from ruinkit.models.reinsurance.samplers import Start

# Whose ruin can still be in question once the surpluses have crossed.
_DECIDING = {"sim": [0], "or": [1], "both": [0, 1]}


def ruin(
    pair: Pair, kind: str, columns: list[Array], shape: tuple[int, ...], importance: bool, run: Run
) -> Estimate:
    """`columns` holds the flat x1, x2 and horizons."""
    from ruinkit.models.reinsurance import largest_claim, samplers

    remainders: dict[Pair, tuple[largest_claim.FurtherLoss, largest_claim.FurtherLoss]] = {}
    parts: Parts = []
    ceiling, bias = np.ones(columns[0].size), np.zeros(columns[0].size)
    for k, (x1, x2, horizon) in enumerate(np.column_stack(columns).tolist()):
        time = float(pair.crossing_time(np.array(x1), np.array(x2)))
        start = _simplified(samplers.Start(pair, kind, x1, x2, time, horizon))
        first, second = start.pair.first, start.pair.second
        if second.safe or (first.safe and kind != "or"):
            continue
        sampler: Sampler
        if horizon == math.inf and first.doomed:
            sampler = certain
        elif not importance or not horizon:
            sampler, bias[k] = _crude(start, run.paths)
        elif first.claims is not None and not (first.adjustment or _tiltable(start)):
            _check_length(start)
            further = remainders.setdefault(
                start.pair, (largest_claim.FurtherLoss(first), largest_claim.FurtherLoss(second))
            )
            for company in _DECIDING[kind] if horizon == math.inf else []:
                further[company].check(
                    max(start.x1, start.x2) + max(second.exponent.drift, 0) * start.crossing
                )
            sampler = partial(largest_claim.score, start, further)
        else:
            sampler = _tilted(start)
            ceiling[k] = math.exp(-second.tail_rate * (min(x1, x2) if kind == "or" else max(x1, x2)))
        parts.append((np.array([k]), sampler))
    estimate = run.estimate(parts, shape, ceiling)
    warn_of_bias(estimate, bias.reshape(shape))
    if importance:
        warn_if_lopsided(estimate)
    return estimate


def _simplified(start: "Start") -> "Start":
    """The same question about a single company, where the other's fate is known."""
    first, second = start.pair.first, start.pair.second
    doomed = second.doomed and start.horizon == math.inf
    if start.kind == "or" and (doomed or first.safe):
        return replace(start, pair=Pair(second, second), x1=start.x2, crossing=0.0)
    if start.kind == "both" and doomed:
        return replace(start, pair=Pair(first, first), x2=start.x1, crossing=0.0)
    return start


def _crude(start: "Start", paths: int) -> tuple[Sampler, float]:
    """The sampler, and a bound on the bias from stopping its paths."""
    from ruinkit.models.reinsurance import samplers

    first, second = start.pair.first, start.pair.second
    safe, gains, bias = math.inf, [math.inf, math.inf], 0.0
    if second.adjustment:
        # By Lundberg's bound, this loses a thousandth of one ruined path.
        safe = math.log(1000 * paths) / second.adjustment
    _check_length(start, safe / second.exponent.drift if second.adjustment else math.inf)
    if first.waits is not None and start.horizon == math.inf:
        for k in _DECIDING[start.kind]:
            capital = np.array([start.x2 if k else max(start.x1, start.x2)])
            gains[k], remaining = safe_gain((first, second)[k].line.walk, capital, paths)
            bias = max(bias, remaining[0])
    return partial(samplers.crude, start, safe, gains), bias


def _tiltable(start: "Start") -> bool:
    """Whether tilts serve without an adjustment coefficient, as for light tails without net profit."""
    return start.pair.first.doomed and start.pair.first.exponent.decay_rate > 0


def _tilted(start: "Start") -> Sampler:
    from ruinkit.models.reinsurance import samplers

    pair, x1, x2, time, horizon = start.pair, start.x1, start.x2, start.crossing, start.horizon
    if start.kind == "or":
        early = replace(start, horizon=min(time, horizon))
        tilts = [_fastest(pair.first, x1, early.horizon), _fastest(pair.second, x2, horizon)]
        _check_tilted_length(pair.first, tilts[0], x1, early.horizon)
        if horizon <= time:
            return partial(samplers.tilted, early, tilts[:1] * 3)
        _check_tilted_length(pair.second, tilts[1], x2, horizon)
        return partial(samplers.tilted_either, early, start, tilts)
    if horizon <= time:
        tilts = [_fastest(pair.second, x2, horizon)] * 3
    else:
        after, eased = _fastest(pair.first, x1, horizon), pair.second.tail_rate
        meeting = pair.first.tilt_to_lose(x1, time) if time else after
        if start.kind == "both" and time and horizon < math.inf:
            eased = _eased_in_time(start, meeting)
        lowest = pair.relay_tilt(eased) if start.kind == "both" else eased
        tilts = [after if meeting >= after else max(meeting, lowest), after, eased]
    _check_tilted_length(pair.second, min(tilts[: 3 if start.kind == "both" else 2]), max(x1, x2), horizon)
    return partial(samplers.tilted, start, tilts)


def _fastest(company: Company, x: float, horizon: float) -> float:
    """The tilt of the likeliest ruin of one company within the horizon."""
    tilt, claims = company.tilt_to_lose(x, horizon) if 0 < horizon < math.inf else 0.0, company.claims
    if tilt > 0 and claims is not None and company.intensity:
        # In a very short time one claim does it, and it must not overshoot by much.
        def overshoot(theta: float) -> float:
            return claims.transform(-theta, order=1) / claims.transform(-theta) - x - 2 * claims.mean()

        tilt = crossing(overshoot, tilt / 2, tilt, rtol=1e-3) or tilt
    return max(company.tail_rate, tilt)


def _eased_in_time(start: "Start", meeting: float) -> float:
    """The least tilt, after company 1 has fallen, with which company 2 is expected to fall by the horizon."""
    pair, lowest = start.pair, start.pair.second.tail_rate

    def spare_time(extra: float) -> float:
        speed = -pair.first.exponent.slope(-pair.relay_tilt(lowest + extra))
        fall = min(start.x1 / speed, start.crossing) if speed > 0 else start.crossing
        return (fall - start.horizon) * pair.second.exponent.slope(-lowest - extra) - pair.gap * (
            start.crossing - fall
        )

    if meeting <= lowest or spare_time(0.0) >= 0:
        return lowest
    return lowest + (crossing(spare_time, meeting, meeting - lowest, rtol=1e-3) or 0.0)


def _check_length(start: "Start", time_to_safety: float = math.inf) -> None:
    """Refuse paths that are too long to draw."""
    line, endless = start.pair.second.line, start.horizon == math.inf
    cause = f"the crossing time {start.crossing:g}" if endless else f"horizon {start.horizon:g}"
    duration = min(start.crossing if endless else start.horizon, time_to_safety)
    affordable(duration / line.waits.typical_size, cause)
    if endless and line.claims is not None and start.pair.second.waits is None:
        load = (start.pair.first if start.kind == "sim" else start.pair.second).line.load
        affordable(1 / (1 - load), "this loading")


def _check_tilted_length(company: Company, tilt: float, x: float, horizon: float) -> None:
    speed = -company.exponent.slope(-tilt)
    duration = min(x / speed if speed > 0 else math.inf, horizon)
    rate = (company.exponent(-tilt) + company.premium * tilt) + 1 / company.line.waits.typical_size
    affordable(duration * rate, f"a scaled capital of {x:g}")
