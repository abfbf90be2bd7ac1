"""The compiled path of two companies that meet the same claims."""

import math

from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.streams import draw, kernel

OR, SIM, BOTH = 0, 1, 2
# The stages of a path, each with its own tilt.
BEFORE_CROSSING, AFTER_CROSSING, FIRST_RUINED = 0, 1, 2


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
