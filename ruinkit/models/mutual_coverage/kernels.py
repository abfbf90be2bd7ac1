"""Compiled path kernels. Importing this module loads numba."""

import math

from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.simulation.streams import draw, kernel

RUINED, SAFE = 0, 1


@kernel
def cover(u: float, v: float, r1: float, r2: float) -> tuple[float, float]:
    """The capitals after a deficit has been covered. A negative one means ruin."""
    if u < 0 <= v:
        return 0.0, v + r1 * u
    if v < 0 <= u:
        return u + r2 * v, 0.0
    return u, v


@kernel
def follow_pair(
    rng: Generator,
    sources: tuple[Array, Array, Array, Array],
    terms: tuple[float, float, float, float],
    intensities: tuple[float, float, float],
    safe: tuple[float, float],
    strict: bool,
    starts: Array,
    out: Array,
) -> None:
    """Mark in `out[path]` how the path from `starts[path]`, two capitals and a horizon, ends.

    A path that reaches its horizon gets no mark. Unless `strict`, only endless paths stop at the `safe`
    capitals. The shocks' stream alternates between the companies.
    """
    waits, first_claims, second_claims, shocks = sources
    c1, c2, r1, r2 = terms
    first, own, total = intensities
    for path in range(len(starts)):
        u, v, remaining = starts[path, 0], starts[path, 1], starts[path, 2]
        may_stop = strict or remaining == math.inf
        while True:
            if u < 0 or v < 0:
                out[path, RUINED] = 1
                break
            if may_stop and u >= safe[0] and (u - safe[0]) / r2 >= safe[1] - v:
                out[path, SAFE] = 1
                break
            wait = draw(waits) / total
            remaining -= wait
            if remaining < 0:
                break
            u, v = u + c1 * wait, v + c2 * wait
            kind = total * rng.random()
            if kind < first:
                u -= draw(first_claims)
            elif kind < own:
                v -= draw(second_claims)
            else:
                u -= draw(shocks)
                v -= draw(shocks)
            u, v = cover(u, v, r1, r2)


@kernel
def _ladder_time(
    line: tuple[float, float, bool], sources: tuple[Array, Array, Array], max_claims: int
) -> tuple[float, bool]:
    """One jump of a ladder time process, or a lower bound for it; and whether it is complete."""
    premium, intensity, climbs = line
    waits, claims, heights = sources
    # While climbing, the level is the distance to go. Otherwise it is the surplus, which starts at 0.
    time, level = 0.0, draw(heights) if climbs else 0.0
    for _ in range(max_claims):
        wait = draw(waits) / intensity
        if climbs:
            if premium * wait >= level:
                return time + level / premium, True
            level += draw(claims) - premium * wait
        else:
            level += premium * wait - draw(claims)
            if level < 0:
                return time + wait, True
        time += wait
    return time, False


@kernel
def ladder_suprema(
    rng: Generator,
    lines: tuple[tuple[float, float, bool], tuple[float, float, bool]],
    sources: tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]],
    rates: tuple[float, float],
    max_claims: int,
    counts: Array,
    out: Array,
) -> None:
    """Lower and upper bounds for the supremum of a walk with `counts[path]` ladder times as steps.

    Steps go up by the first line's times and down by the second's. The bounds coincide unless a
    step was cut short.
    """
    for path in range(len(counts)):
        low = high = 0.0
        for _ in range(counts[path]):
            if (rates[0] + rates[1]) * rng.random() < rates[0]:
                time, complete = _ladder_time(lines[0], sources[0], max_claims)
                low += time
                high = high + time if complete else math.inf
                out[path, 0], out[path, 1] = max(out[path, 0], low), max(out[path, 1], high)
            else:
                time, complete = _ladder_time(lines[1], sources[1], max_claims)
                low = low - time if complete else -math.inf
                high -= time
