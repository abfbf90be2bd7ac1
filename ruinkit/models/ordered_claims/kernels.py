"""Compiled paths of two lines with ordered claims. Importing this module loads numba."""

import math

from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.brownian import step
from ruinkit.simulation.streams import draw, kernel

# When a path has done its job: line 1 is ruined, line 2 is, either, both, or either or X1 <= X2.
FIRST, SECOND, EITHER, BOTH, ORDERED = range(5)
# Why a path stopped: its job is done or its deadline has passed, it rose to safety, or it ran too long.
SETTLED, SAFE, UNDECIDED = range(3)


@kernel
def advance(
    rng: Generator,
    claims: Array,
    intensity: float,
    drift: float,
    volatility: float,
    until: int,
    deadlines: Array,
    safe: Array,
    max_claims: int,
    state: Array,
    ruins: Array,
) -> None:
    """Move each path on from its `state` (time, X1, X2, outcome), and record ruins as they happen.

    `claims` alternates B1 and B2. `ruins[path, line]` is (time, undershoot, overshoot), with an infinite time
    while the line is solvent. A path ends at the deadline or above the safe level of any solvent line; if it
    only waits for the first of two ruins, both lines must be safe.
    """
    for path in range(len(state)):
        time, x1, x2 = state[path, 0], state[path, 1], state[path, 2]
        alive1, alive2 = ruins[path, 0, 0] == math.inf, ruins[path, 1, 0] == math.inf
        outcome = UNDECIDED
        for _ in range(max_claims):
            if until >= EITHER and until != BOTH:
                done = not (alive1 and alive2) or (until == ORDERED and x1 <= x2)
                secure = x1 > safe[0] and x2 > safe[1]
            else:
                done = not ((alive1 and until != SECOND) or (alive2 and until != FIRST))
                secure = (alive1 and x1 > safe[0]) or (alive2 and x2 > safe[1])
            end = min(deadlines[path, 0] if alive1 else math.inf, deadlines[path, 1] if alive2 else math.inf)
            lowest = min(x1 if alive1 else math.inf, x2 if alive2 else math.inf)
            if done or (time >= end and (lowest > 0 or volatility == 0)):
                outcome = SETTLED
                break
            if secure:
                outcome = SAFE
                break
            wait = rng.standard_exponential() / intensity
            duration = min(wait, max(end - time, 0.0))
            gain = drift * duration
            if volatility > 0:
                level, passage = step(rng, lowest, drift, volatility, duration) if lowest > 0 else (0.0, 0.0)
                if passage < math.inf:
                    # The lower line creeps to ruin. Arrivals have no memory, so the path starts afresh there.
                    time, x1, x2 = time + passage, x1 - lowest, x2 - lowest
                    if alive1 and x1 <= 0:
                        alive1, ruins[path, 0, 0] = False, time
                    if alive2 and x2 <= 0:
                        alive2, ruins[path, 1, 0] = False, time
                    continue
                gain = level - lowest
            x1, x2 = x1 + gain, x2 + gain
            if duration < wait:
                time = end
                continue
            time += wait
            first, second = draw(claims), draw(claims)
            if alive1 and first > x1:
                alive1, ruins[path, 0, 0], ruins[path, 0, 1], ruins[path, 0, 2] = False, time, x1, first - x1
            if alive2 and second > x2:
                alive2, ruins[path, 1, 0], ruins[path, 1, 1], ruins[path, 1, 2] = False, time, x2, second - x2
            x1, x2 = x1 - first, x2 - second
        state[path, 0], state[path, 1], state[path, 2], state[path, 3] = time, x1, x2, outcome
