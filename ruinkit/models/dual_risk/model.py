"""The dual risk model: steady expenses, and gains at random times."""

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import choice, non_negative, real, shaped, store
from ruinkit.laws import Law, as_law
from ruinkit.models.dual_risk import collocation, series, simulation
from ruinkit.models.dual_risk.jumps import Jumps, Threshold, as_jumps
from ruinkit.models.dual_risk.long_run import LongRun
from ruinkit.models.dual_risk.step import Step
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import is_importance
from ruinkit.simulation.runner import DEFAULT_PATHS, random_generator


@dataclass(frozen=True)
class DualRisk:
    """A surplus that falls at rate 1 and jumps after each wait, until it reaches 0.

    `waits` is the law of a wait. `jumps` is a `Gain` or a `Loss`, a list of them with weights that sum
    to 1, or a `Threshold`. With a `delay` in [0, 1), a wait that starts at the surplus u is longer by
    delay * u. A jump at the very moment when the surplus runs out still counts.

    `method="collocation"`, which "auto" chooses, serves every model, with a relative error below
    1e-8 for values down to 1e-250. `method="series"` is the route of Dimitriou (2024), accurate to
    1e-7; it needs fixed proportions and gains that are mixtures of Erlang laws. A result that may
    miss its accuracy comes with an `AccuracyWarning`.

    >>> gain = Gain(Exponential(rate=4), proportion=3, copula=FGM(theta=0.7))
    >>> company = DualRisk(waits=Exponential(rate=1), jumps=gain, delay=0.1)
    >>> round(company.ruin_probability(1), 7)
    0.5640411
    """

    waits: Law
    jumps: Jumps | Threshold
    _: KW_ONLY
    delay: float = 0.0

    def __post_init__(self) -> None:
        store(self, waits=as_law("waits", self.waits), delay=real("delay", self.delay, at_least=0, below=1))
        if not isinstance(self.jumps, Threshold):
            store(self, jumps=as_jumps("jumps", self.jumps, "a Gain, a Loss, a list of them or a Threshold"))

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(Step.of(self.waits, self.jumps, self.delay))

    def ruin_probability(self, x: ArrayLike, *, method: str = "auto") -> Any:
        """The probability that the surplus ever reaches 0 from the capital `x`.

        It is exactly 1 where ruin is certain, and exactly 0 where it is impossible. `method` is "auto",
        "collocation" or "series". In this example the probability is exp(-x).

        >>> company = DualRisk(Exponential(rate=2), Gain(Exponential(rate=1)))
        >>> company.ruin_probability([0, 1, 2]).round(6).tolist()
        [1.0, 0.367879, 0.135335]
        """
        return self._ruin("the ruin probability", x, 0.0, method)

    def ruin_time_transform(self, x: ArrayLike, discount: ArrayLike, *, method: str = "auto") -> Any:
        """E[exp(-discount tau); tau < inf], where tau is the time of ruin from the capital `x`.

        It is the present value of 1 paid at ruin, if `discount` >= 0 is the force of interest. `method` is
        as for `ruin_probability`.

        >>> company = DualRisk(Exponential(rate=2), Gain(Exponential(rate=1)))
        >>> round(company.ruin_time_transform(1, discount=2 / 3), 6)
        0.135335
        """
        return self._ruin("the ruin-time transform", x, discount, method)

    def laplace_transform(self, s: ArrayLike, *, discount: ArrayLike = 0.0, method: str = "auto") -> Any:
        """The integral of exp(-s x) `ruin_time_transform(x, discount)` over x > 0, for `s` >= 0.

        At s = 0 it may be infinite. `method` is as for `ruin_probability`.

        >>> company = DualRisk(Exponential(rate=2), Gain(Exponential(rate=1)))
        >>> round(company.laplace_transform(3), 6)
        0.25
        """
        solver, advice = _solver(method)
        shape, (points, discounts) = non_negative(s=s, discount=discount)
        result = Approximation.exact(np.full(points.size, math.inf))
        for rate in np.unique(discounts):
            wanted = discounts == rate
            if not self._long_run.integrable(rate):
                wanted &= points > 0
            if not rate and self._long_run.certain:
                with np.errstate(over="ignore"):
                    result.value[wanted] = 1 / points[wanted]
            elif wanted.any():
                result.put(wanted, solver.transform(self._long_run, points[wanted], float(rate)))
        values = result.checked("the Laplace transform", rtol=solver.ACCURACY, advice=advice)
        return shaped(np.maximum(values, 0), shape)

    def simulate_ruin(
        self,
        x: ArrayLike,
        *,
        horizon: ArrayLike = math.inf,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate the probability of ruin from the capital `x` by the `horizon`, from exact paths.

        The same `seed` gives the same `Estimate` from `paths` paths, on any `executor`. `progress` turns
        the progress bar on or off. The only `method` is "crude".

        A path stops at a surplus so high that the bias is below a twentieth of the standard error.
        If that takes too many jumps, an `AccuracyWarning` bounds the bias.

        >>> company = DualRisk(Exponential(rate=2), Gain(Exponential(rate=1)))
        >>> low, high = company.simulate_ruin(1, paths=1000, seed=1).interval(0.999)
        >>> low < company.ruin_probability(1) < high
        True
        """
        if is_importance(method):
            raise ValueError(
                'DualRisk has no importance sampling: use method="crude", or ruin_probability, which '
                "keeps its relative accuracy for rare ruin"
            )
        return simulation.simulate_ruin(
            self, x, horizon=horizon, paths=paths, seed=seed, executor=executor, progress=progress
        )

    def sample_path(self, x: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path from the capital `x`, up to ruin or the `horizon`. The same `seed` gives the same path.

        >>> company = DualRisk(Exponential(rate=2), Gain(Exponential(rate=1)))
        >>> path = company.sample_path(5, horizon=3, seed=1)
        >>> float(path.surplus[0]), float(path.times[-1]), path.ruin_time
        (5.0, 3.0, inf)
        """
        start, end = real("x", x, at_least=0), real("horizon", horizon, at_least=0)
        return simulation.sample_path(self, start, end, random_generator(seed))

    def _ruin(self, quantity: str, x: ArrayLike, discount: ArrayLike, method: str) -> Any:
        solver, advice = _solver(method)
        shape, (capitals, discounts) = non_negative(x=x, discount=discount)
        long_run = self._long_run
        result = Approximation.exact(capitals < long_run.ceiling)
        for rate in np.unique(discounts):
            wanted = (discounts == rate) & (capitals > 0) & (capitals < long_run.ceiling)
            if wanted.any() and (rate or not long_run.certain):
                result.put(wanted, solver.ruin(long_run, capitals[wanted], float(rate)))
        values = result.checked(quantity, rtol=solver.ACCURACY, atol=collocation.SMALLEST, advice=advice)
        return shaped(np.clip(values, 0, 1), shape)


def _solver(method: str) -> tuple[Any, str]:
    """The module that solves, and what to tell a user when it falls short."""
    if choice("method", method, ("auto", "collocation", "series")) == "series":
        return series, 'The series loses digits here: use method="collocation".'
    return collocation, "The model has more kinks, or a wider range of scales, than the solver can resolve."
