"""The Cramér-Lundberg model, with or without a Brownian part."""

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, broadcast, non_negative, real, reals, shaped, store
from ruinkit.laws import Law, as_law
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import capital, infinite_horizon, poisson, simulate
from ruinkit.models.one_line.reporting import documented_accuracy, missing_moments, overflow_allowed, reported
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import Run
from ruinkit.simulation.runner import DEFAULT_PATHS


@dataclass(frozen=True)
class CramerLundberg:
    """The surplus u + premium t + volatility B(t) - (claims up to t), with Poisson arrivals.

    `premium` is the income per unit of time, `intensity` the expected number of claims in that unit,
    `claims` the law of one claim, and `volatility` the standard deviation that a Brownian motion B adds
    over one unit. The premium must be positive unless the volatility is. With `intensity=0` and
    `claims=None` the surplus is a drift or a Brownian motion.

    Ruin is the first time that the surplus is negative. Results have a relative error below 1e-9 for
    phase-type claims and 1e-6 for any others, or come with an `AccuracyWarning`. Arguments broadcast.

    >>> line = CramerLundberg(premium=1.2, intensity=1, claims=Exponential(rate=1))
    >>> round(line.ruin_probability(10), 6), round(line.required_capital(0.005), 3)
    (0.157396, 30.696)
    """

    premium: float
    intensity: float
    claims: Law | None
    _: KW_ONLY
    volatility: float = 0.0

    def __post_init__(self) -> None:
        volatility = real("volatility", self.volatility, at_least=0, at_most=1e150)
        premium = real("premium", self.premium, above=None if volatility else 0)
        intensity = real("intensity", self.intensity, at_least=0)
        claims = None if self.claims is None and not intensity else as_law("claims", self.claims)
        store(self, premium=premium, intensity=intensity, claims=claims, volatility=volatility)

    @cached_property
    def _exponent(self) -> LaplaceExponent:
        claims = self.claims if self.intensity else None
        return LaplaceExponent(self.premium, self.intensity, claims, self.volatility)

    def ruin_probability(self, u: ArrayLike, *, horizon: ArrayLike = math.inf) -> Any:
        """The probability of ruin by the time `horizon`, from the capital `u`.

        Without net profit, ruin over an infinite horizon is exactly 1.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> line.ruin_probability([0, 10], horizon=50).round(6).tolist()
        [0.817529, 0.109829]
        """
        shape, (capitals, horizons) = non_negative(u=u, horizon=horizon)
        result = poisson.ruin_probability(self._exponent, capitals, horizons)
        return reported("the ruin probability", result, self._exponent.claims, shape)

    @overflow_allowed
    def required_capital(self, probability: ArrayLike, *, horizon: ArrayLike = math.inf) -> Any:
        """The least capital whose probability of ruin by the time `horizon` is at most `probability`.

        The probability lies between 1e-200 and 1, and the ruin probability at the result meets it to the
        documented accuracy. Without net profit, an infinite horizon raises `ValueError`.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> round(line.required_capital(0.005, horizon=1), 3)
        6.302
        """
        targets = reals("probability", probability, at_least=1e-200, below=1)
        shape, (targets, horizons) = non_negative(probability=targets, horizon=horizon)
        if self._exponent.drift <= 0 and np.isinf(horizons).any():
            raise ValueError(f"no capital is enough for an infinite horizon: {self._no_profit()}")
        claims = self.intensity * np.where(np.isinf(horizons), 0, horizons)
        guess = self._exponent.length * np.where(np.isinf(horizons), 4, 1 + np.sqrt(np.minimum(claims, 1e12)))
        found = capital.required_capital(
            lambda u, at, rough: poisson.ruin_probability(self._exponent, u, horizons[at], rough),
            np.where(horizons > 0, targets, 1),
            guess,
            documented_accuracy(self._exponent.claims),
        )
        return shaped(found, shape)

    def adjustment_coefficient(self) -> float:
        """The R > 0 of Lundberg's bound exp(-R u) on the ruin probability.

        Raises `ValueError` where there is none, as with heavy tails or without net profit.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> round(line.adjustment_coefficient(), 6)
        0.166667
        """
        exponent = self._exponent
        if (root := exponent.lundberg_root()) is not None:
            return root
        if exponent.drift <= 0:
            reason = self._no_profit()
        elif exponent.claims is None:
            reason = "without claims or volatility, ruin is impossible"
        else:
            reason = missing_moments(exponent.claims)
        raise ValueError(f"there is no adjustment coefficient: {reason}")

    @overflow_allowed
    def scale_function(self, x: ArrayLike, *, q: ArrayLike = 0.0) -> Any:
        """W_q(x), which has the transform 1/(kappa(s) - q) and is 0 for `x` < 0.

        From x, the surplus reaches b > x before ruin with probability W_q(x)/W_q(b), if time is discounted
        at the rate `q`. A value too large for a float is `inf`.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> round(line.scale_function(5) / line.scale_function(10), 6)
        0.756981
        """
        shape, (levels, rates) = broadcast(x=reals("x", x), q=reals("q", q, at_least=0))
        result = Approximation.exact(np.zeros(levels.size))
        for rate in np.unique(rates):
            result.put(
                rates == rate, infinite_horizon.scale_function(self._exponent, levels[rates == rate], rate)
            )
        return reported("the scale function", result, self._exponent.claims, shape, math.inf)

    @overflow_allowed
    def creeping_probability(self, u: ArrayLike) -> Any:
        """The probability, from the capital `u`, that the Brownian part causes ruin, with a surplus of 0.

        >>> line = CramerLundberg(1.2, 1, Exponential(1), volatility=1)
        >>> round(line.creeping_probability(2), 6)
        0.218978
        """
        capitals = reals("u", u, at_least=0)
        result = infinite_horizon.gerber_shiu(self._exponent, capitals.ravel(), jumps=False)
        return reported("the creeping probability", result, self._exponent.claims, capitals.shape)

    def gerber_shiu(
        self,
        u: ArrayLike,
        *,
        discount: ArrayLike = 0.0,
        undershoot: ArrayLike = 0.0,
        overshoot: ArrayLike = 0.0,
    ) -> Any:
        """E[exp(-discount tau - undershoot X(tau-) - overshoot |X(tau)|); tau < inf], from the capital `u`.

        Here tau is the time of ruin, X(tau-) the surplus just before it and |X(tau)| the deficit. The
        rates `discount`, `undershoot` and `overshoot` are at least 0; if all are 0, this is the ruin
        probability.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> round(line.gerber_shiu(10, overshoot=1) / line.ruin_probability(10), 6)
        0.5
        """
        shape, (capitals, *columns) = non_negative(
            u=u, discount=discount, undershoot=undershoot, overshoot=overshoot
        )
        return reported(
            "the Gerber-Shiu function", self._gerber_shiu(capitals, *columns), self._exponent.claims, shape
        )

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

        `method="crude"` counts ruined paths. Over an infinite horizon it draws only the record lows, so
        it is never cut short. `method="importance"` serves rare ruin: it tilts light tails, and for heavy
        ones integrates out the largest claim or tilts capped claims, as the capital calls for.

        The same `seed` gives the same `Estimate` from that many `paths`, on all cores or on any `executor`.
        `progress` turns the progress bar on or off.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> low, high = line.simulate_ruin(10, paths=2000, seed=1).interval(0.9999)
        >>> low < line.ruin_probability(10) < high
        True
        """
        run = Run(paths, seed, executor, progress)
        return simulate.ruin(simulate.Line.poisson(self._exponent), u, horizon, method, run)

    def simulate_gerber_shiu(
        self,
        u: ArrayLike,
        *,
        discount: ArrayLike = 0.0,
        undershoot: ArrayLike = 0.0,
        overshoot: ArrayLike = 0.0,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate `gerber_shiu` from exact paths.

        The options are those of `simulate_ruin`, but `method="importance"` needs light tails.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> low, high = line.simulate_gerber_shiu(2, overshoot=1, paths=2000, seed=1).interval(0.9999)
        >>> low < line.gerber_shiu(2, overshoot=1) < high
        True
        """
        run = Run(paths, seed, executor, progress)
        shape, columns = non_negative(u=u, discount=discount, undershoot=undershoot, overshoot=overshoot)
        return simulate.gerber_shiu(simulate.Line.poisson(self._exponent), shape, columns, method, run)

    def sample_path(self, u: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of the surplus from the capital `u` up to the time `horizon`, continued past ruin.

        The result holds `times`, the `surplus` at those times and the `ruin_time`, and `seed` repeats it.

        >>> line = CramerLundberg(1.2, 1, Exponential(1))
        >>> path = line.sample_path(3, horizon=20, seed=1)
        >>> float(path.surplus[0]), float(path.times[-1])
        (3.0, 20.0)
        """
        return simulate.sample_path(simulate.Line.poisson(self._exponent), u, horizon, seed)

    @overflow_allowed
    def _gerber_shiu(self, u: Array, *penalties: Array) -> Approximation:
        """Gerber-Shiu values with their errors, for flat and valid arguments."""
        result = Approximation.exact(np.zeros(u.size))
        rows, group = np.unique(np.column_stack(penalties), axis=0, return_inverse=True)
        for index, row in enumerate(rows):
            at = group.ravel() == index
            solve = infinite_horizon.gerber_shiu if row.any() else infinite_horizon.ruin_probability
            result.put(at, solve(self._exponent, u[at], *(row if row.any() else ())))
        return result

    def _no_profit(self) -> str:
        return (
            f"the premium {self.premium:g} does not exceed the expected claims "
            f"{self._exponent.claim_rate:g} per unit of time, so ruin is certain"
        )
