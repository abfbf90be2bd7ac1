"""Exact simulation, from jump to jump.

Waits and sizes are drawn from the laws themselves, and a copula is imposed by rejection, so the
solvers' sum of products plays no part. A path that survives must be stopped somewhere: that is at a
level from which `long_run` bounds the ruin probability by a twentieth of the standard error.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ruinkit._checks import Array, non_negative
from ruinkit.laws import Law
from ruinkit.models.dual_risk.jumps import Jump, Jumps, Threshold, proportions, weighted
from ruinkit.models.dual_risk.measures import mass_at
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import MAX_EVENTS, SamplePath
from ruinkit.simulation.run import MAX_CLAIMS_PER_RUN, Run
from ruinkit.simulation.runner import DEFAULT_PATHS

if TYPE_CHECKING:
    from ruinkit.models.dual_risk.model import DualRisk

# A path may make its share of the total, within these limits.
_TOTAL_JUMPS, _JUMPS_PER_PATH = 10**9, (5_000, 1_000_000)


def simulate_ruin(
    model: "DualRisk",
    x: ArrayLike,
    *,
    horizon: ArrayLike = math.inf,
    discount: float = 0.0,
    paths: int = DEFAULT_PATHS,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate E[exp(-discount tau); tau <= horizon], where tau is the time of ruin."""
    shape, (capitals, horizons) = non_negative(x=x, horizon=horizon)
    run, long_run = Run(paths, seed, executor, progress), model._long_run
    paths, least = run.paths, 1 / run.paths
    if discount:
        # A later ruin would count for far less than one path among those ruined in their first wait.
        horizons = np.minimum(horizons, capitals + math.log(1000 * paths) / discount)
    endless = np.isinf(horizons)
    if endless.any() and long_run.certain:
        capitals = np.where(endless, 0.0, capitals)
    if endless.all():
        least = max(least, model.waits.tail((1 - model.delay) * capitals.max(initial=0)))
    level = long_run.level_below(math.sqrt(least / paths) / 20)
    max_jumps = int(np.clip(_TOTAL_JUMPS // paths, *_JUMPS_PER_PATH))
    # A fresh copy of the model has no tables to be sent to the workers.
    sampler = _Sampler(replace(model), capitals, horizons, discount, level, max_jumps, long_run.bound)
    # Drawing a jump costs as much as applying it to twenty capitals.
    if (weight := 1 + capitals.size / 20) * max_jumps * paths > MAX_CLAIMS_PER_RUN:
        some = slice(None, None, 1 + capitals.size // 20)
        pilot = replace(sampler, capitals=capitals[some], horizons=horizons[some])
        jumps = pilot.follow(np.random.default_rng(0), 50)[2] / (50 * max(pilot.capitals.size, 1))
        run.afford(weight * (1 + jumps), "following the surplus from every capital")
    both = run.estimate(sampler, (2, *shape))
    estimate, doubt = both[0], np.asarray(both[1].value)
    if (doubt > np.asarray(estimate.std_error) / 4).any():
        warn_inaccurate(
            f"paths were still undecided after {max_jumps:,} jumps or on overflow, so the estimate may be "
            f"too low by up to {doubt.max():.1e}. Use a shorter horizon, or fewer paths, which may run longer"
        )
    return estimate


def sample_path(model: "DualRisk", x: float, horizon: float, rng: Generator) -> SamplePath:
    """The corners of one path, up to ruin or the horizon."""
    corners = [(0.0, x)]
    steps = _StepStream(model.waits, model.jumps, rng)
    while len(corners) < 2 * MAX_EVENTS:
        for wait, proportion, size in steps(3 * 256).reshape(-1, 3).tolist():
            time, surplus = corners[-1]
            if surplus <= 0:
                return _path(corners, time)
            gap = model.delay * surplus + wait
            if horizon - time < min(gap, surplus):
                return _path([*corners, (horizon, surplus - (horizon - time))], math.inf)
            if surplus < gap:
                corners.append((time + surplus, 0.0))
                continue
            after = (1 + proportion) * (surplus - gap) + size
            if after == math.inf:
                raise ValueError(f"the surplus overflows at time {time + gap:.6g}: use a shorter horizon")
            corners += [(time + gap, surplus - gap), (time + gap, max(after, 0.0))]
    raise ValueError(f"the path has more than {MAX_EVENTS:,} jumps: use a shorter horizon")


def draw_steps(waits: Law, jumps: Jumps | Threshold, rng: Generator, count: int) -> Array:
    """Independent rows (wait, proportion, size), where the size of a loss is negative."""
    steps = np.empty((count, 3))
    steps[:, 0] = wait = waits.sample(rng, count)
    if isinstance(jumps, Threshold):
        short = wait <= jumps.threshold.sample(rng, count)
        sides = [(jumps.shorter, np.flatnonzero(short)), (jumps.longer, np.flatnonzero(~short))]
    else:
        sides = [(jumps, np.arange(count))]
    for side, members in sides:
        chances, listed = zip(*weighted(side), strict=True)
        chosen = rng.choice(len(listed), members.size, p=chances) if len(listed) > 1 else None
        for index, jump in enumerate(listed):
            rows = members if chosen is None else members[chosen == index]
            low, high = proportions(jump)
            steps[rows, 1] = low if low == high else rng.uniform(low, high, rows.size)
            steps[rows, 2] = jump.sign * _draw_sizes(jump, waits, wait[rows], rng)
    return steps


def _draw_sizes(jump: Jump, waits: Law, wait: Array, rng: Generator) -> Array:
    if jump.copula is None or not jump.copula.theta:
        return jump.size.sample(rng, wait.size)
    on_wait, on_size = jump.copula.bumps
    tilt = jump.copula.theta * on_wait.slope(_tail_ranks(waits, wait, rng))
    least, greatest = on_size.slope_range()
    highest = 1 + np.maximum(tilt * least, tilt * greatest)
    sizes, missing = np.empty(wait.size), np.arange(wait.size)
    while missing.size:
        sizes[missing] = proposed = jump.size.sample(rng, missing.size)
        density = 1 + tilt[missing] * on_size.slope(_tail_ranks(jump.size, proposed, rng))
        missing = missing[rng.random(missing.size) * highest[missing] > density]
    return sizes


def _tail_ranks(law: Law, draws: Array, rng: Generator) -> Array:
    """Uniform ranks, counted from the top. Ties within an atom are broken at random."""
    ranks = law.tail(draws)
    if law.atoms[0].size:
        ranks = ranks + rng.random(draws.size) * mass_at(law, draws)
    return np.clip(ranks, 0, 1)


class _StepStream:
    """The rows of `draw_steps`, one after another, in pieces of any length."""

    def __init__(self, waits: Law, jumps: Jumps | Threshold, rng: Generator) -> None:
        self._draw, self._left = partial(draw_steps, waits, jumps, rng), np.empty(0)

    def __call__(self, size: int) -> Array:
        piece, self._left = np.split(
            np.append(self._left, self._draw(-((self._left.size - size) // 3))), [size]
        )
        return piece


@dataclass(frozen=True, eq=False)
class _Sampler:
    model: "DualRisk"
    capitals: Array
    horizons: Array
    discount: float
    safe_level: float
    max_jumps: int
    bound: tuple[Array, Array]

    def __call__(self, rng: Generator, count: int) -> Array:
        """For each path and capital: the score, and whether an undecided path might yet be ruined."""
        times, left_at, _ = self.follow(rng, count)
        scores = np.zeros((count, 2, self.capitals.size))
        ruined, undecided = np.isfinite(times), np.isfinite(left_at)
        scores[:, 0][ruined] = np.exp(-self.discount * times[ruined])
        levels, bound = self.bound
        chances = np.append(1.0, bound)[np.searchsorted(levels, left_at[undecided])]
        scores[:, 1][undecided] = rng.random(chances.size) < chances
        return scores

    def follow(self, rng: Generator, count: int) -> tuple[Array, Array, int]:
        """The times of ruin, the surplus where a path is undecided, and the number of jumps made."""
        from ruinkit.models.dual_risk.kernel import follow_paths
        from ruinkit.simulation.streams import streams

        times, left_at = np.full((2, count, self.capitals.size), math.inf)
        limits = self.horizons, self.model.delay, self.safe_level, self.max_jumps
        with streams(_StepStream(self.model.waits, self.model.jumps, rng)) as (steps,):
            return times, left_at, follow_paths(steps, self.capitals, *limits, times, left_at)


def _path(corners: list[tuple[float, float]], ruin_time: float) -> SamplePath:
    times, surplus = np.transpose(corners)
    return SamplePath(times, surplus, ruin_time)
