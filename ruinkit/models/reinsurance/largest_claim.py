"""Conditional simulation for heavy tails, after Asmussen and Kroese (2006).

Ruin is rare because it takes one huge claim. So for each claim in turn, hold the rest of the path fixed
and find the least size at which it is the largest claim and causes the ruin; the claims' tail there is
the chance of both. The sum over the claims is unbiased, and its relative error stays bounded.

An endless path is drawn up to the crossing time, or a little further. All that follows is summed up by one
more variable, the deepest further loss M of the company that then matters, which competes to be the largest.

That alone fails where many ordinary claims rival the large one, as they do long before the asymptotics
of a lognormal or Weibull tail set in: no sample holds such paths, and nothing shows that they are missing.
There the paths come from a mixture of exponential tilts of the capped claims. A third of it is not tilted
at all, so no likelihood ratio exceeds 3 (a defensive mixture).

Importing this module loads numba.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator
from scipy import interpolate

from ruinkit._checks import Array
from ruinkit.laws.capped import tilted_up_to
from ruinkit.models.one_line import samplers as one_line
from ruinkit.models.reinsurance import kernels
from ruinkit.models.reinsurance.pair import Company
from ruinkit.models.reinsurance.samplers import GOALS, Start, longest_step, tilted_waits
from ruinkit.simulation.runner import checkpoint
from ruinkit.simulation.streams import streams

_CLAIMS_PER_BATCH = 2**17


@dataclass(frozen=True)
class Mixture:
    """How long paths are drawn, the claims that one may hold, and their tilts.

    Each of the `plans` has the indices of its tilts before and after company 1 falls. The first tilt is 0.
    `capped` is the first company with its claims cut off.
    """

    duration: float
    expected_claims: float
    capped: Company
    tilts: tuple[float, ...] = (0.0,)
    plans: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class DrawnLoss:
    """The deepest loss M of one company over all time. Poisson arrivals allow exact draws of it."""

    company: Company

    def draw(self, rng: Generator, count: int) -> Array:
        return one_line.ladders(self.company.line, math.inf, rng, count)[:, 0]

    def beyond(self, level: Array, rng: Generator) -> Array:
        """An unbiased estimate of P(M > level), for levels >= 0."""
        return one_line.largest_record(self.company.line, level[:, None], rng, level.size)[:, 0]

    def doubt(self, level: float) -> float:
        """A generous estimate of the bias of `beyond`."""
        return 0.0


class TabulatedLoss:
    """The same for renewal arrivals, with the tail of M from the one-line solver as far as that is accurate.

    Further out it is the term of one large claim, plus a rest that goes on falling at the rate last seen.
    """

    def __init__(self, company: Company) -> None:
        walk, position = company.line.walk, np.linspace(0, 16, 321)
        x = walk.length * np.expm1(position)
        # The table ends where neither one claim nor many give over 1e-9.
        spread = walk.claims.moment(2) + walk.premium**2 * walk.waits.moment(2)
        diffusive = x < (10 * spread / walk.margin if spread < math.inf else 0)
        ruin = company.ruin(x[diffusive | (walk.claims.stop_loss(x) > 1e-9 * walk.length)])
        known = max(int(np.append(ruin.misses(rtol=1e-4) | (ruin.value <= 0), True).argmax()), 2)
        self.table = interpolate.CubicSpline(position[:known], np.log(np.maximum(ruin.value[:known], 1e-300)))
        self.length, self.end, self.one_claim = walk.length, x[known - 1], company.one_large_claim
        last = self.table.x[-1]
        self.rate = max(-self.table(last, 1), 0) / (self.length + self.end)
        self.rest = math.exp(self.table(last)) - self.one_claim(self.end)
        self.grid = self.length * np.expm1(np.linspace(0, 60, 30_001))
        self.depths = np.maximum.accumulate(-np.log(np.maximum(self.beyond(self.grid), 1e-300)))

    def draw(self, rng: Generator, count: int) -> Array:
        return np.interp(rng.standard_exponential(count), self.depths, self.grid)

    def beyond(self, level: Array, rng: Generator | None = None) -> Array:
        tail, far = np.exp(self.table(np.log1p(np.minimum(level, self.end) / self.length))), level > self.end
        rest = self.rest * np.exp(-self.rate * (level[far] - self.end))
        tail[far] = np.maximum(self.one_claim(level[far]) + rest, 0)
        return tail

    def doubt(self, level: float) -> float:
        last, tail = self.beyond(np.array([self.end, level]))
        return abs(self.rest) / last * tail if level > self.end else 0.0


# By the index of the company.
FurtherLosses = dict[int, DrawnLoss | TabulatedLoss]


@lru_cache(maxsize=8)
def further_loss(company: Company) -> DrawnLoss | TabulatedLoss:
    return DrawnLoss(company) if company.waits is None else TabulatedLoss(company)


def score(start: Start, mixture: Mixture, further: FurtherLosses, rng: Generator, count: int) -> Array:
    law, company = start.pair.first.claims, mixture.capped
    assert law is not None
    # A fixed number of streams keeps the kernel to one compilation.
    tilts = (*mixture.tilts, 0.0, 0.0, 0.0)[:4]
    growths, batch = (
        [company.growth(tilt) for tilt in tilts],
        _CLAIMS_PER_BATCH / (mixture.expected_claims + 8),
    )
    claims = [partial(tilted_up_to, law, company.cap, tilt, rng) for tilt in tilts]
    scores = []
    with streams(*tilted_waits(company, tilts, growths, rng), *claims) as sources:
        for paths in np.array_split(np.empty((count, 4)), min(math.ceil(count / batch), count)):
            checkpoint()
            rows = kernels.record(
                rng,
                sources[:4],
                sources[4:],
                np.array(tilts),
                np.array(growths),
                np.array(mixture.plans, int).reshape(-1, 2),
                start.lines,
                (start.crossing, start.horizon, mixture.duration, longest_step(company, tilts)),
                company.cap,
                GOALS[start.kind],
                company.waits is None,
                paths,
            )
            scores.append(paths[:, 0] * _chances(start, further, rng, rows, paths[:, 1], paths[:, 2:].T))
    return np.concatenate(scores)


def _chances(
    start: Start,
    further: FurtherLosses,
    rng: Generator,
    rows: Array,
    lengths: Array,
    ends: Array,
) -> Array:
    """Each path's sum over its claims. `rows` comes from the kernel, and `ends` holds the last surpluses."""
    law, endless, count = start.pair.first.claims, start.horizon == math.inf, lengths.size
    assert law is not None
    # Paths are padded to one width, and the lows get one more column for the last surplus.
    filled = np.arange(lengths.max(initial=1) + 1) < lengths[:, None]
    sizes, *lows = (np.repeat(last[:, None], filled.shape[1], axis=1) for last in (-np.ones(count), *ends))
    sizes[filled], lows[0][filled], lows[1][filled] = rows.reshape(-1, 3).T
    arrived, sizes = sizes[:, :-1] >= 0, np.maximum(sizes[:, :-1], 0)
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

    if len(further) == 1:
        least, by_loss = part(np.minimum(*lows), 1) if start.kind == "or" else part(np.maximum(*lows), 0)
        return summed(law.tail(least)) + by_loss
    # If company 1 falls on the drawn path, company 2 decides; otherwise company 1 does.
    (least1, by_loss1), (least2, by_loss2) = part(lows[0], 0), part(lows[1], 1)
    early = needed(lows[0])
    chances = law.tail(least1) - law.tail(np.maximum(least1, early)) + law.tail(np.maximum(least2, early))
    return summed(chances) + np.where(lows[0].min(axis=1) < 0, by_loss2, by_loss1)
