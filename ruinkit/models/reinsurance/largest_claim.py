"""Conditional simulation for heavy tails, after Asmussen and Kroese (2006).

Ruin is rare because it takes one huge claim. So for each claim in turn, hold the rest of the path fixed
and find the least size at which it is the largest claim and causes the ruin; the claims' tail there is
the chance of both. The sum over the claims is unbiased, and its relative error stays bounded.

An endless path is drawn up to the crossing time, or a little further. All that follows is summed up by one
more variable, the deepest further loss M of the company that then matters, which competes to be the largest.

Importing this module loads numba.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import interpolate

from ruinkit._checks import Array
from ruinkit.models.one_line import samplers as one_line
from ruinkit.models.reinsurance.pair import Company
from ruinkit.models.reinsurance.samplers import Start
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.simulation.brownian import bridge_minimum
from ruinkit.simulation.runner import checkpoint

_CLAIMS_PER_BATCH = 2**17


@dataclass(frozen=True)
class FurtherLoss:
    """The deepest loss M of one company over all time.

    Poisson arrivals allow exact draws of it. Renewal arrivals do not, so there its tail is taken from
    the one-line solver as far as that is accurate, and continued in proportion to the claims' stop loss.
    """

    company: Company

    def draw(self, rng: Generator, count: int) -> Array:
        if self.company.waits is None:
            return one_line.ladders(self.company.line, math.inf, rng, count)[:, 0]
        position = np.linspace(0, 60, 60_001)
        depth = -np.log(np.maximum(self._tail(self._size * np.expm1(position)), 1e-300))
        found = np.interp(rng.standard_exponential(count), np.maximum.accumulate(depth), position)
        return self._size * np.expm1(found)

    def beyond(self, level: Array, rng: Generator) -> Array:
        """An unbiased estimate of P(M > level), for levels >= 0."""
        if self.company.waits is None:
            return one_line.largest_record(self.company.line, level[:, None], rng, level.size)[:, 0]
        return self._tail(level)

    @property
    def _size(self) -> float:
        return self.company.line.length

    @cached_property
    def table(self) -> interpolate.CubicSpline:
        """P(M > x) over the stop loss at x, in logarithms."""
        assert self.company.claims is not None
        position = np.linspace(0, 16, 321)
        x = self._size * np.expm1(position)
        stop_loss = self.company.claims.stop_loss(x)
        within = np.count_nonzero(stop_loss > 1e-7 * self._size)
        ruin = self.company.ruin(x[:within])
        known = max(np.append(ruin.misses(rtol=1e-4), True).argmax(), 2)
        return interpolate.CubicSpline(position[:known], np.log(ruin.value[:known] / stop_loss[:known]))

    def check(self, level: float) -> None:
        """Warn if the tail at this level is a continuation that has not settled."""
        if self.company.waits is None:
            return
        end = self.table.x[-1]
        unsettled = abs(math.exp(self.table(end)) * self.company.line.walk.margin - 1)
        if math.log1p(level / self._size) > end and unsettled > 2e-3:
            warn_inaccurate(
                "with renewal arrivals, ruin after the crossing time is extrapolated at these capitals; "
                f"the estimate may have a relative bias of {unsettled:.0e} beside its standard error"
            )

    def _tail(self, x: Array) -> Array:
        assert self.company.claims is not None
        position = np.minimum(np.log1p(x / self._size), self.table.x[-1])
        return np.exp(self.table(position)) * self.company.claims.stop_loss(x)


def score(start: Start, further: tuple[FurtherLoss, FurtherLoss], rng: Generator, count: int) -> Array:
    expected = start.pair.first.line.expected_claims(_drawn_time(start))
    width = math.ceil(expected + 6 * math.sqrt(expected)) + 2
    sizes = np.diff(np.append(np.arange(0, count, max(1, _CLAIMS_PER_BATCH // width)), count))
    return np.concatenate([_batch(start, further, rng, size, width) for size in sizes])


def _batch(
    start: Start, further: tuple[FurtherLoss, FurtherLoss], rng: Generator, count: int, width: int
) -> Array:
    checkpoint()
    law, endless = start.pair.first.claims, start.horizon == math.inf
    assert law is not None
    arrived, sizes, lows, ends = _draw(start, rng, count, width)
    top = np.sort(np.column_stack([np.zeros(count), sizes]), axis=1)[:, -2:]
    rival, owner = np.where(sizes == top[:, 1:], top[:, :1], top[:, 1:])[arrived], np.nonzero(arrived)[0]

    def needed(low: Array, last: Array | float = math.inf) -> Array:
        """The least size of each claim that takes this surplus below 0; `last` is its low after the path."""
        earlier = np.minimum.accumulate(low, axis=1)[:, :-1][arrived]
        later = np.minimum.accumulate(low[:, ::-1], axis=1)[:, -2::-1][arrived]
        later = np.minimum(later, np.broadcast_to(last, count)[owner])
        return np.where(earlier < 0, 0.0, sizes[arrived] + later)

    def summed(chances: Array) -> Array:
        return np.bincount(owner, chances, count)

    if not endless:
        events = lows if start.kind == "both" else [(np.minimum if start.kind == "or" else np.maximum)(*lows)]
        by_creeping = np.all([low.min(axis=1) < 0 for low in events], axis=0) & ~arrived.any(axis=1)
        return summed(law.tail(np.max([rival, *map(needed, events)], axis=0))) + by_creeping

    def part(low: Array, company: int) -> tuple[Array, Array]:
        """The least size of each claim that wins and ruins, and the chance that M wins and there is ruin."""
        loss = further[company].draw(rng, count)
        least = np.max([rival, loss[owner], needed(low, ends[company] - loss)], axis=0)
        level = np.where(low.min(axis=1) < 0, top[:, 1], np.maximum(top[:, 1], ends[company]))
        return least, further[company].beyond(level, rng)

    if start.kind != "both":
        least, by_loss = part(np.minimum(*lows), 1) if start.kind == "or" else part(np.maximum(*lows), 0)
        return summed(law.tail(least)) + by_loss
    # If company 1 falls on the drawn path, company 2 decides; otherwise company 1 does.
    (least1, by_loss1), (least2, by_loss2) = part(lows[0], 0), part(lows[1], 1)
    early = needed(lows[0])
    chances = law.tail(least1) - law.tail(np.maximum(least1, early)) + law.tail(np.maximum(least2, early))
    return summed(chances) + np.where(lows[0].min(axis=1) < 0, by_loss2, by_loss1)


def _drawn_time(start: Start) -> float:
    if start.horizon < math.inf:
        return start.horizon
    # Some claims must be drawn, or a renewal estimate would be the table's value with no error bar.
    waits = start.pair.first.waits
    return max(start.crossing, 20 * waits.typical_size if waits else 0.0)


def _draw(
    start: Start, rng: Generator, count: int, width: int
) -> tuple[Array, Array, list[Array], list[Array]]:
    """Which events are claims, their sizes, each surplus's low before each event, and its last value.

    The lows have one more column, for the last value. A renewal path can only be handed over at a claim.
    """
    first, second = start.pair.first, start.pair.second
    assert first.claims is not None
    stop = _drawn_time(start)
    times = np.zeros((count, 1))
    while times[:, -1].min() <= stop:
        waits = first.line.waits.sample(rng, count * width).reshape(count, width)
        times = np.hstack([times, times[:, -1:] + np.cumsum(waits, axis=1)])
    times = times[:, : (times.min(axis=0) > stop).argmax() + 1]
    if first.waits is not None and start.horizon == math.inf:
        arrived = times[:, :-1] < stop
        times = np.maximum.accumulate(np.where(arrived, times[:, 1:], 0.0), axis=1)
    else:
        # The crossing is an event too, so that one surplus is the lower throughout each stretch.
        times[:, 0] = start.crossing
        ordering = np.argsort(times, axis=1, kind="stable")
        times = np.take_along_axis(times, ordering, axis=1)
        arrived, times = (ordering > 0) & (times <= stop), np.minimum(times, stop)
    sizes = np.zeros(times.shape)
    sizes[arrived] = first.claims.sample(rng, int(arrived.sum()))

    durations = np.diff(times, axis=1, prepend=0.0)
    noise = depths = variances = first.volatility**2 * durations
    if first.volatility:
        noise = np.sqrt(variances) * rng.standard_normal(times.shape)
        depths = rng.standard_exponential(times.shape)
    lows, ends = [], []
    for company, x in ((first, start.x1), (second, start.x2)):
        gains = company.premium * durations + noise
        low = x + np.column_stack([np.zeros(count), np.cumsum(gains - sizes, axis=1)])
        ends.append(low[:, -1])
        if first.volatility:
            low[:, :-1] += bridge_minimum(0.0, gains, variances, depths)
        lows.append(low)
    return arrived, sizes, lows, ends
