"""Choosing and running the simulators of the pair.

Light tails are tilted so that the likeliest way to ruin becomes typical. For "sim" the claims are tilted
to bring both surpluses to 0 at the crossing time, within the limits R_2 and R_1, and by R_1
after it. "both" does the same but eases to R_2 once company 1 has fallen. A horizon raises the tilts
until the ruin fits inside it. Any tilt leaves the estimate unbiased.

Importing this module loads numba.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line.simulate import safe_gain
from ruinkit.models.reinsurance import largest_claim, samplers
from ruinkit.models.reinsurance.largest_claim import Mixture
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.models.reinsurance.samplers import Start
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.numerics.roots import crossing
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import (
    MAX_CLAIMS_PER_PATH,
    Parts,
    Run,
    affordable,
    certain,
    warn_if_lopsided,
    warn_of_bias,
)
from ruinkit.simulation.runner import Sampler

# The conditional estimator holds a whole path in memory, and spends ten times as long on a claim.
_MAX_RECORDED_CLAIMS, _COST_OF_RECORDING = 1e7, 10
# How far it follows an endless path to see ruin by ordinary claims.
_MAX_ADDED_CLAIMS = 1e5
# Beyond this, rounding leaves nothing of the tilts and tables for renewal arrivals.
_MAX_LOADING = 1e16


def ruin(
    pair: Pair, kind: str, columns: list[Array], shape: tuple[int, ...], importance: bool, run: Run
) -> Estimate:
    """`columns` holds the flat x1, x2 and horizons."""
    # Each pair of capitals has its own paths, and with many pairs these come in small, costly chunks.
    size = columns[0].size
    claims = run.afford(min(size**2 / 100, 5e7), f"simulating {size:,} pairs of capitals")
    parts: Parts = []
    ceiling, bias, doubt = np.ones(size), np.zeros(size), np.zeros(size)
    for k, (x1, x2, horizon) in enumerate(np.column_stack(columns).tolist()):
        time = float(pair.crossing_time(np.array(x1), np.array(x2)))
        start = _simplified(Start(pair, kind, x1, x2, time, horizon))
        first, second = start.pair.first, start.pair.second
        if second.safe or (first.safe and kind != "or"):
            continue
        sampler: Sampler
        if horizon == math.inf and first.doomed:
            sampler, cost = certain, 0.0
        elif not importance or not horizon:
            sampler, cost, bias[k] = _crude(start, run.paths)
        elif first.waits is not None and 0 < first.line.load < 1 / _MAX_LOADING:
            raise ValueError(
                f"with renewal arrivals, method 'importance' needs premiums below {_MAX_LOADING:g} times the "
                "expected claims; use method='crude'"
            )
        elif first.claims is not None and not (first.adjustment or _tiltable(start)):
            sampler, cost, doubt[k] = _conditional(start, run.paths)
        else:
            ceiling[k] = _bound(start)
            if not ceiling[k]:
                continue
            sampler, cost = _tilted(start)
        cause = (
            f"the crossing time {time:g} or the loading" if horizon == math.inf else f"horizon {horizon:g}"
        )
        claims = min(claims + affordable(cost, f"at the scaled capitals {x1:g} and {x2:g}, {cause}"), 1e8)
        run.afford(claims, cause)
        parts.append((np.array([k]), sampler))
    estimate = run.estimate(parts, shape, ceiling)
    warn_of_bias(estimate, bias.reshape(shape))
    if (doubt > np.ravel(estimate.std_error) / 2).any():
        warn_inaccurate(
            "with renewal arrivals, ruin after the crossing time is extrapolated at these capitals; "
            f"the estimate may have a bias of {doubt.max():.0e} beside its standard error"
        )
    if importance:
        warn_if_lopsided(estimate)
        (pair.second if kind == "or" else pair.first).line.warn_of_overshoot(run.paths)
    return estimate


def _simplified(start: Start) -> Start:
    """The same question about a single company, where the other's fate is known."""
    first, second = start.pair.first, start.pair.second
    doomed = second.doomed and start.horizon == math.inf
    if start.kind == "or" and (doomed or first.safe):
        return replace(start, pair=Pair(second, second), x1=start.x2, crossing=0.0)
    if start.kind == "both" and doomed:
        return replace(start, pair=Pair(first, first), x2=start.x1, crossing=0.0)
    return start


def _deciding(start: Start) -> list[int]:
    """Whose ruin can still be in question once the surpluses have crossed, on a path that does not end."""
    if start.horizon < math.inf:
        return []
    return [1] if start.kind == "or" else [0, 1] if start.kind == "both" and start.crossing else [0]


def _crude(start: Start, paths: int) -> tuple[Sampler, float, float]:
    """The sampler, its expected claims per path, and a bound on the bias from stopping its paths."""
    first, second = start.pair.first, start.pair.second
    safe, gains, bias, later = math.inf, [math.inf, math.inf], 0.0, _records(start)
    wait, duration = (
        first.line.waits.typical_size,
        start.crossing if start.horizon == math.inf else start.horizon,
    )
    if second.adjustment:
        # By Lundberg's bound, this loses a thousandth of one ruined path.
        safe = math.log(1000 * paths) / second.adjustment
        duration = min(duration, safe / second.exponent.drift)
    claims = duration / wait
    if (last := second if start.kind == "or" else first).doomed:
        # Ruin ends a path: through the drift, or else through its fluctuations.
        steps = (
            2 * math.sqrt(claims) if not last.exponent.drift else -last.length / (last.exponent.drift * wait)
        )
        claims = min(claims, (1 + max(start.x1, start.x2) / last.length) * steps)
    if first.waits is not None:
        for k in _deciding(start):
            capital = np.array([start.x2 if k else max(start.x1, start.x2)])
            walk = (first, second)[k].line.walk
            gains[k], remaining = safe_gain(walk, capital, paths)
            bias = max(bias, remaining[0])
            # `safe_gain` keeps this near the limit for one path, but the run's limit must see it too.
            later = max(later, min(gains[k] / max(walk.margin, 1e-300), MAX_CLAIMS_PER_PATH / 2))
    return partial(samplers.crude, start, safe, gains), claims + later, bias


def _tiltable(start: Start) -> bool:
    """Whether tilts serve without an adjustment coefficient, as for light tails without net profit."""
    return start.pair.first.doomed and start.pair.first.exponent.decay_rate > 0


def _bound(start: Start) -> float:
    """An exponential bound on the probability, from the smaller premium."""
    second, x = start.pair.second, (min if start.kind == "or" else max)(start.x1, start.x2)
    if (tilt := _fastest(second, x, start.horizon)) == math.inf:
        return 0.0
    growth = second.exponent(-tilt) * start.horizon if start.horizon < math.inf else 0.0
    return math.exp(min(max(growth, 0.0) - tilt * x, 0.0))


def _tilted(start: Start) -> tuple[Sampler, float]:
    """The sampler and its expected claims per path."""
    pair, horizon, tilts = start.pair, start.horizon, _tilts(start)

    def steps(company: Company, tilt: float, x: float, horizon: float) -> float:
        rate = company.pace(tilt) + 1 / samplers.longest_step(company, tilts)
        return rate * min(_time_to_fall(company, tilt, x), horizon)

    if start.kind != "or":
        slowest = min(tilts[: 3 if start.kind == "both" and start.crossing else 2])
        claims = steps(pair.second, slowest, max(start.x1, start.x2), horizon)
        return partial(samplers.tilted, start, tilts), claims
    early = replace(start, horizon=min(start.crossing, horizon))
    claims = steps(pair.first, tilts[0], start.x1, early.horizon)
    if horizon <= start.crossing:
        return partial(samplers.tilted, early, tilts[:1] * 3), claims
    claims += steps(pair.second, tilts[1], start.x2, horizon)
    return partial(samplers.tilted_either, early, start, tilts), claims


def _conditional(start: Start, paths: int) -> tuple[Sampler, float, float]:
    """The sampler for heavy tails, its cost in claims per path, and its possible bias."""
    mixture = _mixture(start, paths)
    if mixture.expected_claims > _MAX_RECORDED_CLAIMS:
        raise ValueError(
            f"with heavy tails, method 'importance' needs about {mixture.expected_claims:.0e} claims "
            f"per path for this horizon or crossing time; the limit is {_MAX_RECORDED_CLAIMS:.0e}"
        )
    companies, doubt = ((start.pair.first, start.x1), (start.pair.second, start.x2)), 0.0
    further = {k: largest_claim.further_loss(companies[k][0]) for k in _deciding(start)}
    if further:
        # Company 2 decides "both" only on the rare paths that have ruined company 1.
        company, x = companies[min(further)]
        doubt = further[min(further)].doubt(x + min(company.exponent.drift * mixture.duration, 1e300))
    cost = _COST_OF_RECORDING * mixture.expected_claims + _records(start)
    return partial(largest_claim.score, start, mixture, further), cost, doubt


def _mixture(start: Start, paths: int) -> Mixture:
    """The tilts under which ordinary claims do all of the ruin, or their likeliest share of it."""
    first, law, endless = start.pair.first, start.pair.first.claims, start.horizon == math.inf
    assert law is not None
    # Some claims must be drawn, or a renewal estimate would be the table's value with no error bar.
    duration = max(start.crossing, 20 / first.pace(0) if first.waits else 0.0) if endless else start.horizon
    plain = Mixture(duration, duration * first.pace(0), first)
    # No claim but the largest need exceed half of the capital.
    x = (min if start.kind == "or" else max)(start.x1, start.x2)
    if not first.length < x < 1e12 * first.length or plain.expected_claims > _MAX_RECORDED_CLAIMS:
        return plain
    cap = max(x / 2, 2 * first.length)
    cap = cap if law.tail(cap) > 1e-200 else law.tail_quantile(1e-200)
    pair = start.pair.capped(cap)
    if pair.first.safe:
        return plain
    tilts = _tilts(replace(start, pair=pair))
    main = (
        tilts[:1]
        if start.kind != "or"
        else tilts[int(not start.crossing) : 1 + (start.horizon > start.crossing)]
    )
    # A score grows with the ordinary loss at the claims' hazard rate, while the chance of that loss falls
    # at the rate of the tilt. Plain paths do if the one is far slower, or if they see every loss.
    hazard = law.density(2 * cap) / tail if (tail := law.tail(2 * cap)) > 1e-300 else math.inf
    least = min(*main, tilts[-1]) if start.crossing else min(main)
    if hazard < least / 4 or not math.log(max(paths / 300, 5)) < max(main) * x < math.inf:
        return plain
    plans = [(tilt, tilts[2] if start.kind == "both" else tilt) for tilt in main]
    plans += [(hazard, hazard)] if 0 < hazard < 0.9 * max(main) else []
    for k in _deciding(start):
        company, capital = ((pair.first, start.x1), (pair.second, start.x2))[k]
        if company.tail_rate * capital > 1:
            duration = max(duration, 2 * _time_to_fall(company, company.tail_rate, capital))
    if duration > (longest := plain.duration + _MAX_ADDED_CLAIMS / first.pace(0)):
        warn_inaccurate(
            f"ruin by many ordinary claims takes about {duration * first.pace(0) / 2:.0e} of them here, too "
            "many to follow, so the estimate and its standard error may both be far too low"
        )
        duration = longest
    used = sorted({0.0, *sum(plans, ())})
    indices = tuple((used.index(before), used.index(after)) for before, after in plans)
    return Mixture(duration, duration * first.pace(0), pair.first, tuple(used), indices)


def _tilts(start: Start) -> list[float]:
    """For "or", the tilt of each company's ruin. Otherwise, that of each stage of the kernel."""
    pair, x1, x2, time, horizon = start.pair, start.x1, start.x2, start.crossing, start.horizon
    if start.kind == "or":
        return [_fastest(pair.first, x1, min(time, horizon)), _fastest(pair.second, x2, horizon)]
    if horizon <= time:
        return [_fastest(pair.second, x2, horizon)] * 3
    after, eased = _fastest(pair.first, x1, horizon), pair.second.tail_rate
    meeting = pair.first.tilt_to_lose(x1, time) if time else after
    if start.kind == "both" and time and horizon < math.inf:
        eased = _eased_in_time(start, meeting)
    lowest = pair.relay_tilt(eased) if start.kind == "both" else eased
    return [after if meeting >= after else max(meeting, lowest), after, eased]


def _fastest(company: Company, x: float, horizon: float) -> float:
    """The tilt of the likeliest ruin of one company within the horizon."""
    tilt, claims = company.tilt_to_lose(x, horizon) if 0 < horizon < math.inf else 0.0, company.claims
    if tilt > 0 and claims is not None and company.intensity:
        # In a very short time one claim does it, and it must not overshoot by much.
        def overshoot(theta: float) -> float:
            return claims.transform(-theta, order=1) / claims.transform(-theta) - x - 2 * claims.mean()

        tilt = crossing(overshoot, tilt / 2, tilt, rtol=1e-3) or tilt
    return max(company.tail_rate, tilt)


def _eased_in_time(start: Start, meeting: float) -> float:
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


def _time_to_fall(company: Company, tilt: float, x: float) -> float:
    speed = -company.exponent.slope(-tilt)
    return x / speed if speed > 0 else math.inf


def _records(start: Start) -> float:
    """The expected number of record lows of an endless Poisson path after the crossing."""
    company = start.pair.first if start.kind == "sim" else start.pair.second
    return 1 / (1 - company.line.load) if start.horizon == math.inf and company.waits is None else 0.0
