"""The compiled paths of two companies that meet the same claims."""

import math

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.brownian import bridge_minimum
from ruinkit.simulation.streams import draw, kernel

OR, SIM, BOTH = 0, 1, 2
# The stages of a path have their own tilts: 0 before the crossing, 1 after it, 2 once company 1 has fallen.
FIRST_RUINED = 2


@kernel
def follow(
    rng: Generator,
    waits: tuple[Array, Array, Array],
    claims: tuple[Array, Array, Array],
    tilts: Array,
    growths: Array,
    boosts: Array,
    lines: tuple[float, float, float, float, float],
    times: tuple[float, float, float, float],
    levels: tuple[float, float],
    goal: int,
    memoryless: bool,
    out: Array,
) -> None:
    """Rows of (likelihood ratio if ruined, time, total loss, whether company 1 is ruined).

    `lines` is (x1, x2, p1, p2, volatility). `times` is the crossing time, the horizon, the time at
    which an undecided path is handed back, and the longest Brownian step. `levels` is the surplus below
    which a claim ruins, and the one above which both companies count as safe. The ratio is 0 for a
    survivor and -1 for an undecided path. `growths` holds the rate of E exp(tilt * loss) in each stage,
    and `boosts` the logarithm of any further factor on the intensity of the claims.
    """
    x1, x2, p1, p2, volatility = lines
    crossing, horizon, handover, longest = times
    floor, safe = levels
    for path in range(len(out)):
        time = loss = log_ratio = 0.0
        first, second = volatility > 0 and x1 == 0, volatility > 0 and x2 == 0
        together, outcome = first and second, 0.0
        while True:
            if (first or second) if goal == OR else together if goal == SIM else (first and second):
                outcome = math.exp(log_ratio)
                break
            if time > horizon or (memoryless and time == horizon):
                break
            y1, y2 = x1 + p1 * time - loss, x2 + p2 * time - loss
            if min(y1, y2) > safe or (goal != OR and y2 > safe):
                break
            if time >= handover:
                outcome = -1.0
                break
            stage = FIRST_RUINED if goal == BOTH and first else int(time >= crossing)
            arrival = end = time + draw(waits[stage])
            if memoryless:
                # A step stays on one side of the crossing, so that one surplus is the lower throughout.
                end = min(arrival, horizon, crossing if time < crossing else math.inf, time + longest)
            elif arrival > horizon * (1 + 1e-12):
                break
            duration, time, hit = end - time, min(end, horizon), 0.0
            if volatility > 0:
                variance = volatility * volatility * duration
                hit = tilts[stage] * variance + math.sqrt(variance) * rng.standard_normal()
                # One variate decides both bridges: the higher reaches 0 only if the lower does.
                depth = variance * rng.standard_exponential() / 2
                dips1 = max(y1, 0.0) * (y1 + p1 * duration - hit) <= depth
                dips2 = max(y2, 0.0) * (y2 + p2 * duration - hit) <= depth
                first, second, together = first or dips1, second or dips2, dips1 and dips2
            if arrival == end:
                hit += draw(claims[stage])
                log_ratio -= boosts[stage]
            loss += hit
            log_ratio += growths[stage] * duration - tilts[stage] * hit
            below1, below2 = x1 + p1 * time - loss < floor, x2 + p2 * time - loss < floor
            first, second, together = first or below1, second or below2, together or (below1 and below2)
        out[path, 0], out[path, 1], out[path, 2], out[path, 3] = outcome, time, loss, first


@kernel
def record(
    rng: Generator,
    waits: tuple[Array, ...],
    claims: tuple[Array, ...],
    tilts: Array,
    growths: Array,
    plans: Array,
    lines: tuple[float, float, float, float, float],
    times: tuple[float, float, float, float],
    cap: float,
    goal: int,
    memoryless: bool,
    out: Array,
) -> Array:
    """Whole paths from a mixture of tilts, as flat rows of (claim or -1, each surplus's low before it).

    `times` is the crossing time, the horizon, the time up to which a path is drawn, and the longest
    Brownian step. A path follows one of the `plans`: the indices of its tilts before and after company 1
    falls. Tilt 0 is none, and claims are tilted up to the `cap` only. A third of the paths never start their
    plan. The others drop it at ruin or before: half at a random time, half at a random distance from ruin.
    `out` gets each path's likelihood ratio against that whole mixture, its number of rows, and its two last
    surpluses.
    """
    x1, x2, p1, p2, volatility = lines
    crossing, horizon, stop, longest = times
    rows, logs = [0.0][:0], np.zeros(len(plans))
    capital = min(x1, x2) if goal == OR else max(x1, x2)
    for path in range(len(out)):
        plan, third, patience = int(len(plans) * rng.random()), int(3 * rng.random()), rng.random()
        time, loss, lowest1, lowest2, distance, running = 0.0, 0.0, x1, x2, capital, third > 0
        # The density of the mixture's parts that have dropped their plan, and the weight of the others.
        density, weight = (1 / 3, 2 / 3) if len(plans) else (1.0, 0.0)
        logs.fill(0.0)
        begun = len(rows)
        while time < stop:
            stage = plans[plan, int(lowest1 < 0)] if weight and running else 0
            arrival = end = time + draw(waits[stage])
            if memoryless:
                end = min(arrival, stop, crossing if time < crossing else math.inf)
                end = min(end, time + longest) if weight else end
            duration, noise = end - time, 0.0
            low1, low2 = x1 + p1 * time - loss, x2 + p2 * time - loss
            if volatility > 0:
                variance, depth = volatility * volatility * duration, rng.standard_exponential()
                noise = tilts[stage] * variance + math.sqrt(variance) * rng.standard_normal()
                low1 += bridge_minimum(0.0, p1 * duration - noise, variance, depth)
                low2 += bridge_minimum(0.0, p2 * duration - noise, variance, depth)
            claim = draw(claims[stage]) if arrival == end else 0.0
            arrived = arrival == end and end <= horizon * (1 + 1e-12)
            rows.append(claim if arrived else -1.0)
            rows.append(low1)
            rows.append(low2)
            time, loss = min(end, horizon), loss + noise + claim * arrived
            if weight:
                ratio = 0.0
                for k in range(len(plans)):
                    index = plans[k, int(lowest1 < 0)]
                    logs[k] += tilts[index] * (noise + min(claim, cap)) - growths[index] * duration
                    ratio += math.exp(min(logs[k], 700.0)) / len(plans)
                low1, low2 = min(low1, x1 + p1 * time - loss), min(low2, x2 + p2 * time - loss)
                lowest1, lowest2 = min(lowest1, low1), min(lowest2, low2)
                apart = max(low1, low2) if goal == SIM else max(lowest1, lowest2)
                distance = min(distance, min(low1, low2) if goal == OR else apart)
                # The shares of the two tilted thirds that go on.
                by_time, by_distance = 1 - math.sqrt(time / stop), math.sqrt(max(distance, 0.0) / capital)
                running = third > 0 and patience < (by_time if third == 1 else by_distance)
                left = (by_time + by_distance) / 3 if distance > 0 and time < stop else 0.0
                density, weight = density + (weight - left) * ratio, left
        out[path, 0], out[path, 1] = 1 / density, (len(rows) - begun) // 3
        out[path, 2], out[path, 3] = x1 + p1 * time - loss, x2 + p2 * time - loss
    return np.array(rows)
