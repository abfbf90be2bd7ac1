"""Choosing and running the simulators of two ordered lines.

The solvers appear here only through tilts and stopping levels. A wrong tilt would cost precision, but would
leave the estimate unbiased.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, broadcast, integer, reals
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import infinite_horizon
from ruinkit.models.one_line.finite_horizon import best_tilt
from ruinkit.models.one_line.reporting import overflow_allowed
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.transforms import Penalty
from ruinkit.numerics.inversion import invert
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import (
    MAX_CLAIMS_PER_PATH,
    MAX_CLAIMS_PER_RUN,
    Parts,
    Run,
    affordable,
    is_importance,
    warn_if_lopsided,
    warn_of_bias,
)
from ruinkit.simulation.runner import random_generator

# What a run may spend on paths that have no natural end.
_OPEN_ENDED_CLAIMS = 5e8
_MAX_STORED_PATHS = 10**7


class Case(NamedTuple):
    """One quantity to estimate. Without `both`, the ruin of either line scores 1."""

    u1: float
    u2: float
    penalty: Penalty = Penalty(0.0, (0.0, 0.0), (0.0, 0.0), (0.0, 0.0))
    horizon: float = math.inf
    both: bool = True


class Limits(NamedTuple):
    """A path stops after so many `claims`, or at levels where ruin has at most the `remaining` chance."""

    claims: int
    safe: tuple[float, ...] = (math.inf, math.inf)
    remaining: float = 0.0


class Ruins(NamedTuple):
    """How each path was ruined, with a row per path and a column per line.

    A line that outlives the horizon has an infinite time. Its undershoot and overshoot are 0, as they are
    after ruin by creeping.
    """

    times: Array
    undershoots: Array
    overshoots: Array


@overflow_allowed
def estimate(
    exponent: JointExponent, cases: list[Case], shape: tuple[int, ...], method: str, run: Run
) -> Estimate:
    from ruinkit.models.ordered_claims import samplers

    tilted = is_importance(method)
    parts: Parts = []
    ceiling, weighted, work = np.ones((len(cases), 2)), np.zeros(len(cases), bool), 0.0
    for k, case in enumerate(cases):
        plain = case.horizon == math.inf and not np.hstack(case.penalty).any()
        if plain and exponent.lines[int(case.both)].drift <= 0:
            sampler, claims = partial(samplers.ruined_ever, exponent, case, Limits(1)), 1.0
        elif tilted:
            (tilts, ceiling[k, 0]), weighted[k] = _tilts(exponent, case), True
            limits, claims = _limits(exponent, case, run.paths, tilts[[1, 2], [0, 1]])
            sampler = partial(samplers.importance, exponent, case, limits, tilts)
        else:
            limits, claims = _limits(exponent, case, run.paths, None, plain)
            sampler = partial(samplers.ruined_ever if plain else samplers.crude, exponent, case, limits)
        work += affordable(claims, f"a start from u1 = {case.u1:g} and u2 = {case.u2:g}")
        parts.append((np.array([2 * k, 2 * k + 1]), sampler))
    run.afford(min(work, MAX_CLAIMS_PER_PATH), "this run")
    scores = run.estimate(parts, (len(cases), 2), ceiling)
    warn_of_bias(scores[:, 0], np.asarray(scores[:, 1].value))
    warn_if_lopsided(scores[weighted, 0])
    return scores[np.arange(len(cases)).reshape(shape), 0]


def sample_ruins(
    exponent: JointExponent, u1: ArrayLike, u2: ArrayLike, horizon: ArrayLike, paths: int, seed: int | None
) -> Ruins:
    from ruinkit.models.ordered_claims import kernels, samplers

    count = integer("paths", paths, at_least=1, at_most=_MAX_STORED_PATHS)
    named = {
        name: reals(name, value, at_least=0) for name, value in (("u1", u1), ("u2", u2), ("horizon", horizon))
    }
    shape, (first, second, ends, _) = broadcast(**named, paths=np.empty(count))
    if shape != (count,):
        raise ValueError(f"u1, u2 and horizon must be numbers or have one entry per path, got shape {shape}")
    affordable(exponent.intensity * float(ends.max()), f"horizon {ends.max():g}")
    # Where line 2 loses money, so does line 1, and paths end with their ruin.
    lasting = np.maximum(first, second) / -drift if (drift := exponent.lines[1].drift) < 0 else ends
    if (total := exponent.intensity * np.minimum(ends, lasting).sum()) > MAX_CLAIMS_PER_RUN:
        raise ValueError(
            f"this horizon needs about {total:.0e} claims in all; the limit is {MAX_CLAIMS_PER_RUN:.0e}"
        )
    batch = samplers.Paths.start(exponent, Case(0, 0), Limits(2**62), random_generator(seed), count)
    batch.state[:, 1], batch.state[:, 2], batch.deadlines[:] = first, second, ends[:, None]
    batch.advance(kernels.BOTH)
    return Ruins(*batch.ruins.transpose(2, 0, 1))


def _tilts(exponent: JointExponent, case: Case) -> tuple[Array, float]:
    """Tilts that make ruin typical, in the layout of `samplers.importance`, and a bound on the score."""
    u, finite = np.array([case.u1, case.u2]), case.horizon < math.inf
    alone = np.zeros(2)
    for k, line in enumerate(exponent.lines):
        rate = case.penalty.of_line(k)[0]
        root = best_tilt(line, u[k] / case.horizon) if finite and case.horizon else line.lundberg_root(rate)
        if line.decay_rate == 0 or (root is None and (rate or line.drift > 0)):
            raise ValueError(
                f"method 'importance' needs an adjustment coefficient, and line {k + 1} has none; "
                "use method='crude'"
            )
        alone[k] = root or 0.0
    shifts = exponent.bounds(alone, math.inf if finite else case.penalty.rate)
    logs = np.array([*u, case.horizon if finite else 0.0]) @ shifts
    # A little more capital breaks ties in favour of a tilt that does lead to ruin.
    best = (logs + exponent.length * shifts[:2].sum(axis=0)).argmin()
    bound = logs[best] if case.both else max(logs[shifts[0] == 0].min(), logs[shifts[1] == 0].min())
    return np.vstack([-shifts[:2, best], np.diag(alone)]), math.exp(min(bound, 0))


def _limits(
    exponent: JointExponent, case: Case, paths: int, tilts: Array | None, plain: bool = False
) -> tuple[Limits, float]:
    """When to stop a path, and how many claims it is expected to take. Crude paths have no `tilts`."""
    lines, u, killing = exponent.lines, (float(case.u1), float(case.u2)), case.penalty.killing
    duration = min(float(case.horizon), 3 / killing if killing and tilts is None else math.inf)
    # Time to fall: how long each line needs to be ruined, if it drifts that way.
    falls, rate = [], exponent.intensity
    for k, (line, tilt) in enumerate(zip(lines, np.zeros(2) if tilts is None else tilts, strict=True)):
        if (speed := -float(line.slope(-tilt))) > 0:
            discount = case.penalty.discount[k] if tilts is None else 0.0
            falls.append(min(u[k] / speed, duration, 3 / discount if discount else math.inf))
            rate = max(rate, exponent.intensity * float(line.claims.transform(-tilt)) if line.claims else 0)
    falling = 0.0 if plain else rate * max(falls, default=0.0)
    # Far more claims than a path should need, unless it has no drift.
    most = min(max(100 * falling, _OPEN_ENDED_CLAIMS / 5 / math.sqrt(paths), 1000), 2**62)
    if tilts is not None:
        return Limits(int(most)), falling
    if rate * duration < 1000:
        return Limits(int(most + 100 * rate * duration)), rate * duration
    levels, remaining = zip(*map(_safe_level, lines, u, [paths] * 2), strict=True)
    most = max(most, 10 * _OPEN_ENDED_CLAIMS / paths)
    rises = [
        max(level - x, 0) / line.drift
        for line, x, level in zip(lines, u, levels, strict=True)
        if line.drift > 0
    ]
    # Without much drift, a path outlasts n claims with a chance of about (u / claim size) / sqrt(n).
    wandering = (1 + max(u) / exponent.length) * math.sqrt(most)
    claims = max(min(rate * min(rises or falls or [duration]), rate * duration, most, wandering), falling)
    if plain:
        # These paths stop once they are ordered, and the line that decides then draws its record lows.
        closing = (lines[0].claim_rate - lines[1].claim_rate) / rate
        claims = min(claims, max(u[0] - u[1], 0) / closing if closing > 0 else math.inf if u[0] > u[1] else 0)
        line, x = lines[int(case.both)], u[int(case.both)]
        claims += min(line.premium / line.drift, x / line.length)
    return Limits(int(most), levels, sum(remaining)), claims


def _safe_level(line: LaplaceExponent, u: float, paths: int) -> tuple[float, float]:
    """A level from which ruin is negligible beside the sampling error, and the chance of ruin from it."""
    if line.drift <= 0:
        return math.inf, 0.0
    if (root := line.lundberg_root()) is not None:
        return math.log(50 * paths) / root, 0.02 / paths
    furthest = np.clip(
        line.drift / line.intensity * _OPEN_ENDED_CLAIMS / paths, line.length, 1e30 * line.length
    )
    levels = min(u, 1e20 * line.length) + np.geomspace(line.length / 100, furthest, 24)
    # Rough values will do, so no care is taken of kinks or of the far tail.
    transform = infinite_horizon.gerber_shiu_transform(line, 0.0, 0.0, 0.0)[0]
    chances = np.add(*invert(transform, levels, rtol=1e-2, max_terms=300, together=True))
    enough = chances <= 0.02 * max(math.sqrt(abs(chances[0]) / paths), 1 / paths)
    at = enough.argmax() if enough.any() else -1
    return levels[at], chances[at]
