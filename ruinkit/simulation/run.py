"""One call of a simulator: its options, the work that it may take on, and its warnings."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ruinkit._checks import Array, choice, integer, store
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.runner import MAX_PATHS, Sampler, simulate

MAX_CLAIMS_PER_PATH = 10**8
# Hours of work on a desktop. With an executor the caller has chosen a long run, and it does not apply.
MAX_CLAIMS_PER_RUN = 10**12

# Samplers, each with the columns that it fills. A column that none fills scores 0.
Parts = list[tuple[Array, Sampler]]


@dataclass(frozen=True)
class Run:
    """The options that every `simulate_*` method takes."""

    paths: int
    seed: int | None
    executor: Executor | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        store(self, paths=integer("paths", self.paths, at_least=2, at_most=MAX_PATHS))

    def afford(self, claims: float, cause: str) -> float:
        """Refuse a run whose paths are expected to have this many claims each, if that is too much."""
        total = affordable(claims, cause) * self.paths
        if total > MAX_CLAIMS_PER_RUN and self.executor is None:
            raise ValueError(
                f"{cause} needs about {total:.0e} claims for {self.paths:,} paths; the limit is "
                f"{MAX_CLAIMS_PER_RUN:.0e}. Use fewer paths, or pass an executor to lift the limit"
            )
        return claims

    def estimate(
        self, sampler: Sampler | Parts, shape: tuple[int, ...], ceiling: ArrayLike = 1.0
    ) -> Estimate:
        """The mean scores. `ceiling`, flat or shaped, bounds the score of a path that scores at all."""
        if isinstance(sampler, list):
            sampler = partial(_assembled, sampler, math.prod(shape))
        return simulate(
            sampler,
            paths=self.paths,
            seed=self.seed,
            executor=self.executor,
            progress=self.progress,
            shape=shape,
            ceiling=np.reshape(ceiling, shape) if np.ndim(ceiling) else ceiling,
        )


def is_importance(method: str) -> bool:
    return choice("method", method, ("crude", "importance")) == "importance"


def affordable(claims: float, cause: str) -> float:
    """Refuse a single path that is expected to have this many claims, if that is too many."""
    if claims > MAX_CLAIMS_PER_PATH:
        raise ValueError(
            f"{cause} needs about {claims:.0e} claims per path; the limit is {MAX_CLAIMS_PER_PATH:.0e}"
        )
    return claims


def warn_of_bias(estimate: Estimate, bias: Array) -> None:
    if (bias > np.maximum(estimate.std_error, 1 / estimate.paths) / 2).any():
        warn_inaccurate(
            f"paths were cut short, so the estimate may be too low by about {bias.max():.1e}, "
            "which is not small beside its standard error"
        )


def warn_if_lopsided(estimate: Estimate) -> None:
    """An importance sample that one path dominates has probably missed the paths that matter."""
    total = np.asarray(estimate.value) * estimate.paths
    if estimate.paths >= 100 and ((total > 0) & (np.asarray(estimate._largest) > total / 4)).any():
        warn_inaccurate(
            "one path carries over a quarter of an importance sample, so the estimate and its "
            "standard error may both be far too low; use more paths"
        )


def certain(rng: Generator, count: int) -> Array:
    """The sampler for a ruin that is sure to come."""
    return np.ones(count)


def _assembled(parts: Parts, width: int, rng: Generator, count: int) -> Array:
    scores = np.zeros((count, width))
    for columns, sampler in parts:
        scores[:, columns] = sampler(rng, count).reshape(count, -1)
    return scores
