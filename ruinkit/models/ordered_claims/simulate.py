"""Choosing and running the simulators of two ordered lines.

The solvers appear here only through tilts and stopping levels. A wrong tilt would cost precision, but would
leave the estimate unbiased.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, broadcast, choice, integer, reals
from ruinkit.laws import Exponential
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import infinite_horizon
from ruinkit.models.one_line.finite_horizon import best_tilt
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.transforms import Penalty
from ruinkit.simulation import paths as trajectories
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import Parts, Run, affordable, warn_of_bias
from ruinkit.simulation.runner import random_generator

if TYPE_CHECKING:
    from ruinkit.models.ordered_claims.model import OrderedClaims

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


def estimate(
    exponent: JointExponent, cases: list[Case], shape: tuple[int, ...], method: str, run: Run
) -> Estimate:
    from ruinkit.models.ordered_claims import samplers

    tilted = choice("method", method, ("crude", "importance")) == "importance"
    paths = run.paths
    parts: Parts = []
    ceiling = np.ones((len(cases), 2))
    for k, case in enumerate(cases):
        plain = case.horizon == math.inf and not np.hstack(case.penalty).any()
        certain = plain and exponent.lines[int(case.both)].drift <= 0
        if tilted and not certain:
            tilts, ceiling[k, 0] = _tilts(exponent, case)
            limits = Limits(_claims_limit(exponent, case, paths, tilts[[1, 2], [0, 1]]))
            sampler = partial(samplers.importance, exponent, case, limits, tilts)
        else:
            limits = Limits(1) if certain else _crude_limits(exponent, case, paths, plain)
            sampler = partial(samplers.ruined_ever if plain else samplers.crude, exponent, case, limits)
        parts.append((np.array([2 * k, 2 * k + 1]), sampler))
    scores = run.estimate(parts, (*shape, 2), ceiling)
    warn_of_bias(scores[..., 0], np.asarray(scores[..., 1].value))
    return scores[..., 0]


def sample_ruins(
    model: "OrderedClaims",
    u1: ArrayLike,
    u2: ArrayLike,
    *,
    horizon: ArrayLike,
    paths: int,
    seed: int | None = None,
) -> Ruins:
    """The six quantities at ruin, on exact paths that are followed up to a finite horizon.

    The capitals and the horizon are numbers, or arrays with an entry for each path.
    """
    from ruinkit.models.ordered_claims import kernels, samplers

    count = integer("paths", paths, at_least=1, at_most=_MAX_STORED_PATHS)
    named = {
        name: reals(name, value, at_least=0) for name, value in (("u1", u1), ("u2", u2), ("horizon", horizon))
    }
    shape, (first, second, ends, _) = broadcast(**named, paths=np.empty(count))
    if shape != (count,):
        raise ValueError(f"u1, u2 and horizon must be numbers or have one entry per path, got shape {shape}")
    affordable(model.intensity * ends.max(), f"horizon {ends.max():g}")
    batch = samplers.Paths.start(model._exponent, Case(0, 0), Limits(2**62), random_generator(seed), count)
    batch.state[:, 1], batch.state[:, 2], batch.deadlines[:] = first, second, ends[:, None]
    batch.advance(kernels.BOTH)
    return Ruins(*batch.ruins.transpose(2, 0, 1))


def sample_path(
    exponent: JointExponent, capitals: tuple[float, float], horizon: float, seed: int | None
) -> trajectories.SamplePath:
    rng = random_generator(seed)
    arrivals = trajectories.arrival_times(rng, Exponential(exponent.intensity).sample, horizon)
    times, gains, arrived = trajectories.skeleton(
        rng, arrivals, horizon, exponent.premium, exponent.volatility
    )
    paid = np.cumsum(np.vstack([[0, 0], exponent.claims.sample(rng, arrivals.size)]), axis=0)
    surplus = np.add(capitals, gains[:, None]) - paid[arrived]
    ruin_time = trajectories.first_ruin(rng, times, surplus.min(axis=1), exponent.volatility)
    return trajectories.SamplePath(times, surplus, ruin_time)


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


def _claims_limit(exponent: JointExponent, case: Case, paths: int, tilts: Array) -> int:
    """Far more claims than a path should need, unless it has no drift; refuses paths that are too long."""
    expected = 0.0
    for line, u, tilt in zip(exponent.lines, case[:2], tilts, strict=True):
        if (speed := -line.slope(-tilt)) > 0:
            rate = exponent.intensity * (line.claims.transform(-tilt) if tilt and line.claims else 1.0)
            expected = max(expected, affordable(rate * min(u / speed, case.horizon), f"a capital of {u:g}"))
    return int(max(100 * expected, _OPEN_ENDED_CLAIMS / 5 / math.sqrt(paths), 1000))


def _crude_limits(exponent: JointExponent, case: Case, paths: int, plain: bool) -> Limits:
    claims = _claims_limit(exponent, case._replace(horizon=0.0) if plain else case, paths, np.zeros(2))
    duration = min(case.horizon, 3 / case.penalty.killing if case.penalty.killing else math.inf)
    if (expected := exponent.intensity * duration) < 1000:
        return Limits(int(claims + 100 * expected))
    levels, remaining = zip(
        *(_safe_level(line, u, paths) for line, u in zip(exponent.lines, case[:2], strict=True)), strict=True
    )
    return Limits(int(max(claims, 10 * _OPEN_ENDED_CLAIMS / paths)), levels, sum(remaining))


def _safe_level(line: LaplaceExponent, u: float, paths: int) -> tuple[float, float]:
    """A level from which ruin is negligible beside the sampling error, and the chance of ruin from it."""
    if line.drift <= 0:
        return math.inf, 0.0
    if (root := line.lundberg_root()) is not None:
        return math.log(50 * paths) / root, 0.02 / paths
    furthest = max(line.drift / line.intensity * _OPEN_ENDED_CLAIMS / paths, line.length)
    levels = u + np.append(0.0, np.geomspace(line.length, furthest, 24))
    chances = np.add(*infinite_horizon.gerber_shiu(line, levels))
    enough = chances <= 0.02 * max(math.sqrt(abs(chances[0]) / paths), 1 / paths)
    at = enough.argmax() if enough.any() else -1
    return levels[at], chances[at]
