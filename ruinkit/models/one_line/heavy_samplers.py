"""Importance samplers for heavy tails, where ruin may come from one large claim or from many ordinary ones.

Integrating out the largest claim serves the first way. The second needs a tilt, and although a heavy tail
cannot be weighted by exp(theta x), it can by exp(theta min(x, cap)). Importing this module loads numba.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws.capped import capped, tilted_ladder_heights, tilted_up_to
from ruinkit.models.one_line.far_tail import FARTHEST
from ruinkit.models.one_line.finite_horizon import best_tilt
from ruinkit.models.one_line.samplers import largest_record
from ruinkit.models.one_line.simulate import Line
from ruinkit.numerics.roots import crossing
from ruinkit.simulation.brownian import bridge_minimum
from ruinkit.simulation.run import Parts
from ruinkit.simulation.runner import checkpoint

_MAX_STEPS = 2 * 10**7


class _Push(NamedTuple):
    """A change of measure that lasts until the surplus has lost `level`.

    Claims are weighted by exp(tilt min(x, level)) and waits by exp(-haste t), whose means multiply to 1.
    """

    level: float
    tilt: float
    haste: float

    def rarity(self, line: Line, horizon: float) -> float:
        """Minus the logarithm of the bound that the push gives on such a loss by the horizon."""
        growth = self.haste - line.premium * self.tilt + (line.volatility * self.tilt) ** 2 / 2
        return self.tilt * self.level - max(growth, 0) * horizon


def parts(line: Line, at: Array, u: Array, horizon: float) -> Parts:
    """Samplers for the columns `at`, with capitals u. Those that one large claim ruins share their paths."""
    tilted = np.array([_many_claims_count(line, x, horizon) for x in u.tolist()], bool)
    if horizon == math.inf:
        shared = partial(largest_record, line, u[~tilted])
        own = [partial(_tilted_records, line, x, _record_tilt(line, x)) for x in u[tilted]]
    else:
        shared = partial(_largest_claim, line, u[~tilted], horizon, ())
        # Many claims may cover all of the way, or a part of it and a large one the rest.
        pushes = ([_push(line, x * k, x * k, horizon) for k in (1 / 3, 2 / 3, 1)] for x in u[tilted].tolist())
        own = [partial(_largest_claim, line, np.array([push[-1].level]), horizon, push) for push in pushes]
    return [*([] if tilted.all() else [(at[~tilted], shared)]), *zip(at[tilted, None], own, strict=True)]


def _many_claims_count(line: Line, u: float, horizon: float) -> bool:
    """Whether ruin is rare, and ruin by claims below u/2 is not far rarer than by one above u."""
    assert line.claims is not None
    one_claim = horizon / line.waits.typical_size * float(line.claims.tail(u)) if horizon < math.inf else 1.0
    if line.profitable:
        one_claim = min(one_claim, line.claims.stop_loss(u) / line.walk.margin)
    if (
        one_claim > 1e-3
        or horizon < line.waits.typical_size / FARTHEST
        or not 1 / FARTHEST < u / line.length < FARTHEST
    ):
        return False
    rarity = (
        _record_tilt(line, u / 2) * u
        if horizon == math.inf
        else _push(line, u, u / 2, horizon).rarity(line, horizon)
    )
    return rarity < min(-1.5 * math.log(max(one_claim, 1e-300)), 600)


def _record_tilt(line: Line, cap: float) -> float:
    """Lundberg's root for record steps that are capped."""
    assert line.claims is not None
    short, beyond = capped(line.claims, cap), line.claims.stop_loss(cap)

    def excess(tilt: float) -> float:
        outflow = (short.tail_transform(-tilt) + beyond * np.exp(tilt * cap)) / line.waits.mean()
        return outflow - line.premium + tilt * line.volatility**2 / 2

    # The Brownian dips must keep a finite mean under the tilt, however rare the claims.
    return min(crossing(excess, 1 / cap) or 0.0, (1 - 1e-12) / line.dip if line.dip else math.inf)


def _tilted_records(line: Line, u: float, tilt: float, rng: Generator, count: int) -> Array:
    """Siegmund's estimator on the record lows, under Poisson arrivals with net profit.

    A record step above u ruins whatever its size, so it counts as u, and can then be tilted. The
    depth of the last Brownian dip is integrated out, since the tilt can make it vast.
    """
    assert line.claims is not None
    dip_weight = 1 / (1 - tilt * line.dip)
    within = line.load * dip_weight * capped(line.claims, u).tail_transform(-tilt) / line.claims.mean()
    dips = line.dip * dip_weight * rng.standard_exponential(count)
    loss = dips.copy()
    while (alive := np.flatnonzero(loss < u)).size:
        checkpoint()
        steps = np.full((alive.size, 4 + 8192 // alive.size), u)
        small = rng.random(steps.shape) < within
        steps[small] = tilted_ladder_heights(line.claims, u, tilt, rng, int(small.sum()))
        further = line.dip * dip_weight * rng.standard_exponential(steps.shape)
        losses = loss[alive, None] + np.cumsum(steps + further, axis=1)
        last = np.arange(alive.size), (losses[:, :-1] < u).sum(axis=1)
        loss[alive], dips[alive] = losses[last], further[last]
    return np.exp(-tilt * np.maximum(loss - dips, u))


def _push(line: Line, level: float, cap: float, horizon: float) -> _Push:
    """The tilt with which claims, so capped, typically cause a loss of `level` by the horizon."""
    assert line.claims is not None
    short = capped(line.claims, cap)
    if line.exponent is not None:
        tilt = best_tilt(replace(line.exponent, claims=short), level / horizon)
        return _Push(level, tilt, line.exponent.intensity * tilt * short.tail_transform(-tilt))

    def push(tilt: float) -> _Push:
        weight = short.transform(-tilt)
        haste = crossing(
            lambda h: 1 - weight * line.waits.transform(h), 1 / line.waits.typical_size, rtol=1e-12
        )
        return _Push(level, tilt, haste) if haste else _Push(level, 0.0, 0.0)

    least = replace(line.walk, claims=short).lundberg_root or 0.0
    most = crossing(lambda tilt: math.log(short.transform(-tilt) / 1e6), 1 / cap, rtol=1e-3) or 0.0
    return max(
        map(push, np.linspace(least, max(least, most), 16)), key=lambda push: push.rarity(line, horizon)
    )


def _largest_claim(
    line: Line, u: Array, horizon: float, pushes: Sequence[_Push], rng: Generator, count: int
) -> Array:
    """Given all else, the chance that a claim is the largest and that ruin occurs, summed over the claims.

    Paths are drawn as they are or with one of the `pushes`, each equally often, and weighted accordingly.
    Where no claim exceeds the lowest level of a push, ruin is simply counted.
    """
    expected = horizon / line.waits.typical_size
    width = math.ceil(expected + 6 * math.sqrt(expected)) + 2
    batch = max(1, 2**18 // (width + sum(math.ceil(push.haste * horizon) for push in pushes)))
    options, scores = (None, *pushes), []
    for push, share in zip(
        options, rng.multinomial(count, np.ones(len(options)) / len(options)), strict=True
    ):
        for start in range(0, share, batch):
            checkpoint()
            paths = _Paths.none(line, horizon, min(batch, share - start)).extended(push, width, rng)
            if push:
                paths = paths.released(push, rng).extended(None, width, rng)
            ratios = special.logsumexp([np.zeros(len(paths.waits)), *map(paths.log_ratio, pushes)], axis=0)
            scores.append(
                paths.chances(u, pushes[0].level if pushes else 0.0, rng)
                * len(options)
                * np.exp(-ratios)[:, None]
            )
    return np.concatenate(scores)


@dataclass(frozen=True)
class _Paths:
    """A row per path, and a column per claim: the wait before it, the Brownian score meanwhile, its size."""

    line: Line
    horizon: float
    waits: Array
    noise: Array
    sizes: Array

    @classmethod
    def none(cls, line: Line, horizon: float, count: int) -> "_Paths":
        return cls(line, horizon, *np.zeros((3, count, 0)))

    @cached_property
    def times(self) -> Array:
        return np.cumsum(self.waits, axis=1)

    @cached_property
    def durations(self) -> Array:
        """The part of each wait that lies within the horizon."""
        return np.diff(np.minimum(self.times, self.horizon), axis=1, prepend=0)

    @cached_property
    def gains(self) -> Array:
        return (
            self.line.premium * self.durations + self.line.volatility * np.sqrt(self.durations) * self.noise
        )

    def extended(self, push: _Push | None, width: int, rng: Generator) -> "_Paths":
        """With further claims, until every path has passed the horizon."""
        paths = self
        while not paths.waits.size or paths.times[:, -1].min() <= self.horizon:
            width = max(width, paths.waits.shape[1] // 2)
            if paths.waits.size + len(paths.waits) * width > _MAX_STEPS:
                raise ValueError(
                    f"horizon {self.horizon:g} holds too many claims for method 'importance', which keeps at "
                    f"most {_MAX_STEPS:.0e} in memory; use method='crude'"
                )
            old, new = (paths.waits, paths.noise, paths.sizes), self._drawn(push, width, rng)
            paths = _Paths(self.line, self.horizon, *map(np.hstack, zip(old, new, strict=True)))
        kept = slice((paths.times.min(axis=0) > self.horizon).argmax() + 1)
        noise = paths.noise - (push.tilt * self.line.volatility * np.sqrt(paths.durations) if push else 0)
        return _Paths(self.line, self.horizon, paths.waits[:, kept], noise[:, kept], paths.sizes[:, kept])

    def released(self, push: _Push, rng: Generator) -> "_Paths":
        """With ordinary steps in place of those that come after the push has ended."""
        pushed, plain = self._pushed(push), self._drawn(None, self.waits.shape[1], rng)
        own = self.waits, self.noise, self.sizes
        return _Paths(self.line, self.horizon, *np.where(pushed, own, plain))

    def log_ratio(self, push: _Push) -> Array:
        """How much likelier each path is with the push than without, in logarithms."""
        line, arrived = self.line, self.times <= self.horizon
        shift = push.tilt * line.volatility * np.sqrt(self.durations)
        terms = arrived * push.tilt * np.minimum(self.sizes, push.level) - shift * (self.noise + shift / 2)
        if line.exponent is None:
            # The wait that passes the horizon counts in full, and has no claim to balance it.
            terms -= push.haste * self.waits + ~arrived * math.log(line.waits.transform(push.haste))
        else:
            terms -= push.haste * self.durations
        return terms.sum(axis=1, where=self._pushed(push))

    def chances(self, u: Array, small: float, rng: Generator) -> Array:
        line, arrived, count = self.line, self.times <= self.horizon, len(self.waits)
        assert line.claims is not None
        sizes, dips = np.where(arrived, self.sizes, 0.0), 0.0
        if line.volatility:
            variances = line.volatility**2 * self.durations
            dips = bridge_minimum(0.0, self.gains, variances, rng.standard_exponential(sizes.shape))
        # Column k: the least surplus on the stretch before claim k.
        lows = dips + np.hstack([np.zeros((count, 1)), np.cumsum(self.gains - sizes, axis=1)[:, :-1]])
        earlier = np.minimum.accumulate(lows, axis=1)[arrived]
        later = np.minimum.accumulate(lows[:, ::-1], axis=1)[:, -2::-1][arrived[:, :-1]] + sizes[arrived]
        top = np.sort(np.hstack([np.zeros((count, 1)), sizes]), axis=1)[:, -2:]
        rival = np.maximum(np.where(sizes == top[:, 1:], top[:, :1], top[:, 1:])[arrived], small)
        owner = np.nonzero(arrived)[0]
        scores = (top[:, 1:] <= small) * (lows.min(axis=1)[:, None] < -u) * 1.0
        for k, capital in enumerate(u):
            needed = np.where(earlier < -capital, rival, np.maximum(rival, capital + later))
            scores[:, k] += np.bincount(owner, line.claims.tail(needed), count)
        return scores

    def _drawn(self, push: _Push | None, width: int, rng: Generator) -> tuple[Array, Array, Array]:
        line, shape = self.line, (len(self.waits), width)
        assert line.claims is not None
        noise = rng.standard_normal(shape) if line.volatility else np.zeros(shape)
        if push is None:
            return line.waits.sample(rng, shape), noise, line.claims.sample(rng, shape)
        sizes = tilted_up_to(line.claims, push.level, push.tilt, rng, noise.size).reshape(shape)
        return line.waits.sample_tilted(rng, shape, -push.haste), noise, sizes

    def _pushed(self, push: _Push) -> Array:
        """The steps that begin before the horizon, and before the loss has reached the push's level."""
        ended = (np.cumsum(self.sizes - self.gains, axis=1) >= push.level) | (self.times > self.horizon)
        return np.cumsum(ended, axis=1) == ended
