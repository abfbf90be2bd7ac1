"""The Sparre Andersen model: claims arrive as a renewal process."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, real, reals, shaped, store
from ruinkit.laws import Law, as_law
from ruinkit.models.one_line import capital, renewal, simulate
from ruinkit.models.one_line.reporting import (
    documented_accuracy,
    missing_moments,
    overflow_allowed,
    reported,
)
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import Run
from ruinkit.simulation.runner import DEFAULT_PATHS


@dataclass(frozen=True)
class SparreAndersen:
    """The surplus u + premium t - (claims up to t), with independent `waits` between claims.

    `premium` is the income per unit of time, and `waits` and `claims` are laws, of which at most one may
    have an infinite mean. Time 0 is the start of a wait. Results have a relative error below 1e-9 for
    phase-type claims and 1e-6 for any others, or come with an `AccuracyWarning`.

    >>> line = SparreAndersen(premium=1.2, waits=Erlang(shape=2, rate=2), claims=Exponential(rate=1))
    >>> round(line.ruin_probability(10), 6)
    0.088627
    """

    premium: float
    waits: Law
    claims: Law

    def __post_init__(self) -> None:
        waits, claims = as_law("waits", self.waits), as_law("claims", self.claims)
        if waits.mean() == claims.mean() == math.inf:
            raise ValueError("waits and claims cannot both have an infinite mean")
        store(self, premium=real("premium", self.premium, above=0), waits=waits, claims=claims)

    @cached_property
    def _walk(self) -> Walk:
        return Walk(self.premium, self.waits, self.claims)

    def ruin_probability(self, u: ArrayLike) -> Any:
        """The probability of ruin at any time, from the capital `u`; exactly 1 without net profit.

        For a finite horizon, use `simulate_ruin`.

        >>> line = SparreAndersen(1.2, Erlang(2, 2), Exponential(1))
        >>> line.ruin_probability([0, 10]).round(6).tolist()
        [0.782229, 0.088627]
        """
        capitals = reals("u", u, at_least=0)
        return reported("the ruin probability", self._ruin(capitals.ravel()), self.claims, capitals.shape)

    def required_capital(self, probability: ArrayLike) -> Any:
        """The least capital whose ruin probability is at most `probability`, which is from 1e-200 to 1.

        Raises `ValueError` without net profit.

        >>> line = SparreAndersen(1.2, Erlang(2, 2), Exponential(1))
        >>> round(line.required_capital(0.005), 3)
        23.202
        """
        targets, walk = reals("probability", probability, at_least=1e-200, below=1), self._walk
        if walk.margin <= 0 and not walk.never_rises:
            raise ValueError(f"no capital is enough: {self._no_profit()}")
        found = capital.required_capital(
            lambda u, at, rough: self._ruin(u, rough),
            targets.ravel(),
            np.full(targets.size, 4 * walk.length),
            documented_accuracy(self.claims),
        )
        return shaped(found, targets.shape)

    def adjustment_coefficient(self) -> float:
        """The R > 0 of Lundberg's bound exp(-R u) on the ruin probability.

        Raises `ValueError` where there is none, as with heavy tails or without net profit.

        >>> line = SparreAndersen(1.2, Erlang(2, 2), Exponential(1))
        >>> round(line.adjustment_coefficient(), 6)
        0.217771
        """
        walk = self._walk
        if walk.lundberg_root is not None:
            return walk.lundberg_root
        if walk.never_rises:
            reason = "no claim exceeds the premium earned before it, so ruin is impossible"
        else:
            reason = self._no_profit() if walk.margin <= 0 else missing_moments(self.claims)
        raise ValueError(f"there is no adjustment coefficient: {reason}")

    def simulate_ruin(
        self,
        u: ArrayLike,
        *,
        horizon: ArrayLike = math.inf,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate the probability of ruin by the time `horizon`, from the capital `u`, by exact paths.

        `method="crude"` counts ruined paths. Over an infinite horizon a path stops once its surplus makes
        ruin negligible; if that cannot be afforded, a warning gives the bias. `method="importance"` serves
        rare ruin with light tails, and with heavy tails over a finite horizon.

        The same `seed` gives the same `Estimate` from that many `paths`, on all cores or on any `executor`.
        `progress` turns the progress bar on or off.

        >>> line = SparreAndersen(1.2, Erlang(2, 2), Exponential(1))
        >>> low, high = line.simulate_ruin(10, paths=500, seed=1).interval(0.9999)
        >>> low < line.ruin_probability(10) < high
        True
        """
        run = Run(paths, seed, executor, progress)
        return simulate.ruin(simulate.Line(self.premium, self.waits, self.claims), u, horizon, method, run)

    def sample_path(self, u: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of the surplus from the capital `u` up to the time `horizon`, continued past ruin.

        The result holds `times`, the `surplus` at those times and the `ruin_time`, and `seed` repeats it.

        >>> line = SparreAndersen(1.2, Erlang(2, 2), Exponential(1))
        >>> path = line.sample_path(3, horizon=20, seed=1)
        >>> float(path.surplus[0]), float(path.times[-1])
        (3.0, 20.0)
        """
        return simulate.sample_path(simulate.Line(self.premium, self.waits, self.claims), u, horizon, seed)

    @overflow_allowed
    def _ruin(self, u: Array, rough: bool = False) -> Approximation:
        """Ruin probabilities with their errors, for a flat array of valid capitals."""
        return renewal.ruin_probability(self._walk, u, 1e-3 if rough else documented_accuracy(self.claims))

    def _no_profit(self) -> str:
        return (
            f"the mean premium per claim {self.premium * self.waits.mean():g} does not exceed "
            f"the mean claim {self.claims.mean():g}, so ruin is certain"
        )
