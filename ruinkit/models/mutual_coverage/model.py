"""Two insurers that cover each other's deficits."""

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import (
    Array,
    broadcast,
    choice,
    non_negative,
    real,
    reals,
    shaped,
    store,
    vector,
    within_range,
)
from ruinkit.laws import as_law
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.mutual_coverage import direct, ladders, simulation
from ruinkit.models.mutual_coverage.agreement import Agreement, Shock
from ruinkit.models.mutual_coverage.factors import Factors, Speeds, side_speeds
from ruinkit.models.mutual_coverage.transforms import Solution
from ruinkit.models.one_line import CramerLundberg
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import Run, is_importance
from ruinkit.simulation.runner import DEFAULT_PATHS, random_generator

_ACCURACY, _RELATIVE_ACCURACY = 1e-7, 0.01
_ADVICE = "Simulation gives an independent estimate."
_RARE_ADVICE = "Ruin is too rare to be resolved; survival_probability asks only for absolute accuracy."
_SIZES = "the premiums, intensities, claim sizes and costs"


@dataclass(frozen=True)
class MutualCoverage:
    """Two Cramér-Lundberg companies, each of which pays the other's deficit at once.

    With `costs=(r1, r2)`, a unit received by the first company costs the second r1, and a unit
    received by the second costs the first r2. An infinite cost rules that help out. Ruin is the
    first deficit that cannot be covered.

    Each of the `shocks` is `(intensity, law1, law2)`: a further Poisson stream of events that bring
    both companies a claim, of independent sizes. The lines' premiums must pay for these too.

    Computed values have an absolute error below 1e-7, or come with an `AccuracyWarning`. Shocks
    together with laws that have atoms usually warn, with errors from 1e-7 to 1e-3.

    >>> first, second = CramerLundberg(1.5, 1, Exponential(1)), CramerLundberg(2, 0.7, Erlang(2, 1))
    >>> pair = MutualCoverage(first, second, costs=(1.3, 2))
    >>> round(pair.survival_probability(1, 2), 6)
    0.555687
    """

    first: CramerLundberg
    second: CramerLundberg
    costs: tuple[float, float]
    _: KW_ONLY
    shocks: tuple[Shock, ...] = ()

    def __post_init__(self) -> None:
        for name, line in (("first", self.first), ("second", self.second)):
            if not isinstance(line, CramerLundberg):
                raise TypeError(f"{name} must be a CramerLundberg line, got {line!r:.60}")
            if line.volatility:
                raise ValueError(
                    f"{name} must have volatility 0, got {line.volatility:g}: mutual coverage is defined "
                    "for deficits that claims cause, not for a Brownian part"
                )
        costs = vector("costs", self.costs, length=2, above=0, infinite=True)
        store(self, costs=costs, shocks=_shocks(self.shocks))

    def __getstate__(self) -> dict[str, Any]:
        # Solutions are cached on the model, and can be large.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def survival_probability(self, u: ArrayLike, v: ArrayLike) -> Any:
        """phi(u, v): the probability that every deficit is covered, from the capitals `u` and `v`.

        It is exactly 0 unless one company makes a profit even after covering the other for ever.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> pair.survival_probability([0, 5], 2).round(4)
        array([0.5549, 0.8621])
        """
        (ruin, error), shape = self._ruin(u, v, relative=False)
        return _reported("the survival probability", Approximation(1 - ruin, error), shape)

    def ruin_probability(self, u: ArrayLike, v: ArrayLike) -> Any:
        """1 - phi(u, v): the probability that, from the capitals `u` and `v`, some deficit is not covered.

        Besides the absolute accuracy of 1e-7, a value is right to 1% or comes with an `AccuracyWarning`.
        That holds down to about 1e-9 in general, 1e-7 with shocks, and usually far lower for light tails.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> print(f"{pair.ruin_probability(50, 50):.2e}")
        1.92e-13
        """
        result, shape = self._ruin(u, v, relative=True)
        if not result.misses(atol=_ACCURACY).any():
            result.checked("the ruin probability", rtol=_RELATIVE_ACCURACY, advice=_RARE_ADVICE)
        return _reported("the ruin probability", result, shape)

    def survival_transform(self, s1: ArrayLike, s2: ArrayLike) -> Any:
        """s1 s2 F(s1, s2), where F is the Laplace transform of phi in both capitals.

        It is the survival probability for independent exponential capitals with the rates `s1` and `s2`.
        An infinite rate is a capital of 0, so it gives the transform along an edge.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> round(pair.survival_transform(1, 0.5), 4)
        0.6028
        """
        shape, rates = broadcast(
            s1=reals("s1", s1, above=0, infinite=True), s2=reals("s2", s2, above=0, infinite=True)
        )
        if self._is_certain or not rates[0].size:
            return shaped(np.full(rates[0].size, float(self._agreement.profitable)), shape)
        with within_range(_SIZES):
            return _reported("the survival transform", self._solver.transform(*rates), shape)

    def wiener_hopf_factor(self, w: ArrayLike, side: str = "L", sign: str = "+") -> Any:
        """A Wiener-Hopf factor of one of the two auxiliary processes of Ivanovs and Boxma (2015).

        `side` is "L" or "R", and chooses the process. With `sign="+"` the result is E exp(-w M), for M
        its supremum up to its exponential killing time; with "-", M is minus its infimum. `w` runs from
        0 to infinity, both included. The factors exist only without shocks.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> round(pair.wiener_hopf_factor(1, "L", "+"), 4)
        0.6897
        """
        points, speeds, company = self._factor_arguments(w, side, sign)
        if side not in self._factors:
            self._factors[side] = Factors(self._agreement.lines, speeds)
        with within_range(_SIZES):
            return _reported("the factor", self._factors[side](points.ravel(), company), points.shape)

    def simulate_wiener_hopf_factor(
        self,
        w: ArrayLike,
        side: str = "L",
        sign: str = "+",
        *,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate `wiener_hopf_factor` from simulated ladder processes. Every `w` uses the same paths.

        `paths`, `seed`, `executor` and `progress` are as for `simulate_ruin`.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> estimate = pair.simulate_wiener_hopf_factor(1, paths=2000, seed=1)
        >>> abs(estimate.value - pair.wiener_hopf_factor(1)) < 4 * estimate.std_error
        True
        """
        points, speeds, company = self._factor_arguments(w, side, sign)
        step = -1 if company else 1
        run = Run(paths, seed, executor, progress)
        return ladders.simulate_factor(self._agreement.lines[::step], speeds[::step], points, run)

    def simulate_ruin(
        self,
        u: ArrayLike,
        v: ArrayLike,
        *,
        horizon: ArrayLike = math.inf,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate the probability of ruin by the `horizon` from the capitals `u` and `v`, by exact paths.

        Each entry gets `paths` paths, and the same `seed` gives the same result on any `executor`.
        `progress` turns the progress bar on or off. The only `method` is "crude". A path stops once ruin
        has become negligible; the bias is below half the standard error, or a warning gives its bound.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> estimate = pair.simulate_ruin(1, 2, paths=2000, seed=1)
        >>> abs(estimate.value - pair.ruin_probability(1, 2)) < 4 * estimate.std_error
        True
        """
        shape, columns = non_negative(u=u, v=v, horizon=horizon)
        if is_importance(method):
            raise ValueError(
                "method='importance' is not available for mutual coverage, since transfers leave the "
                "weights of a tilted path unbounded; use method='crude' or ruin_probability"
            )
        run = Run(paths, seed, executor, progress)
        starts = np.stack(columns, axis=-1).reshape(*shape, 3)
        return simulation.simulate_ruin(self._agreement, starts, run)

    def sample_path(self, u: float, v: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of both capitals from `u` and `v`, up to the `horizon` or to ruin; `seed` fixes it.

        A covered deficit shows as a dip below 0, followed at the same time by the transfer.

        >>> line = CramerLundberg(1.5, 1, Exponential(1))
        >>> pair = MutualCoverage(line, line, costs=(1.3, 2))
        >>> pair.sample_path(1, 2, horizon=10, seed=1).surplus[0]
        array([1., 2.])
        """
        start = real("u", u, at_least=0), real("v", v, at_least=0)
        length = real("horizon", horizon, above=0)
        return simulation.sample_path(self._agreement, *start, length, random_generator(seed))

    @cached_property
    def _agreement(self) -> Agreement:
        shocks = tuple(shock for shock in self.shocks if shock[0])
        first, second = (
            LaplaceExponent(line.premium, line.intensity, line.claims if line.intensity else None)
            for line in (self.first, self.second)
        )
        return Agreement((first, second), self.costs, shocks)

    @cached_property
    def _solver(self) -> Solution | direct.Surface:
        # Costs beyond these limits would overflow, and no longer change anything.
        rate = self.second.premium / self.first.premium
        first, second = (
            cost if cost == math.inf else min(max(cost, 1e-100 * unit), 1e100 * unit)
            for cost, unit in zip(self.costs, (rate, 1 / rate), strict=True)
        )
        agreement = replace(self._agreement, costs=(first, second))
        return direct.solve(agreement) if agreement.shocks else Solution(agreement)

    @cached_property
    def _factors(self) -> dict[str, Factors]:
        return {}

    def _ruin(self, u: ArrayLike, v: ArrayLike, *, relative: bool) -> tuple[Approximation, tuple[int, ...]]:
        shape, (first, second) = non_negative(u=u, v=v)
        if self._is_certain or not first.size:
            return Approximation.exact(np.full(first.size, not self._agreement.profitable)), shape
        with within_range(_SIZES):
            result = self._solver.ruin(first, second)
            rare = np.flatnonzero(result.misses(rtol=_RELATIVE_ACCURACY / 10))
            if relative and rare.size and isinstance(self._solver, Solution):
                result.improve(rare, self._solver.ruin(first[rare], second[rare], rare=True))
        return Approximation(np.clip(result.value, 0, 1), np.minimum(result.error, 1)), shape

    @property
    def _is_certain(self) -> bool:
        return not (self._agreement.profitable and self._agreement.intensity)

    def _factor_arguments(self, w: ArrayLike, side: str, sign: str) -> tuple[Array, Speeds, int]:
        points = reals("w", w, at_least=0, infinite=True)
        speeds = side_speeds(self.costs, choice("side", side, ("L", "R")))
        company = int(choice("sign", sign, ("+", "-")) == "-")
        if self._agreement.shocks:
            raise ValueError(
                "the Wiener-Hopf factors exist only for independent claims; with shocks, use "
                "survival_probability or survival_transform"
            )
        drifts = self._agreement.drifts
        if not any(speed and drift > 0 for speed, drift in zip(speeds, drifts, strict=True)):
            raise ValueError(
                f"the factors of side {side!r} do not exist: with drifts {drifts[0]:g} and {drifts[1]:g} "
                f"and costs {self.costs}, its process is never killed"
            )
        return points, speeds, company


def _reported(quantity: str, result: Approximation, shape: tuple[int, ...]) -> Any:
    return shaped(np.clip(result.checked(quantity, atol=_ACCURACY, advice=_ADVICE), 0, 1), shape)


def _shocks(shocks: Any) -> tuple[Shock, ...]:
    expected = "shocks must be a sequence of (intensity, law1, law2) triples"
    if not isinstance(shocks, list | tuple):
        raise TypeError(f"{expected}, got {shocks!r:.60}")
    checked = []
    for index, shock in enumerate(shocks):
        if not isinstance(shock, list | tuple) or len(shock) != 3:
            raise TypeError(f"{expected}, but shocks[{index}] is {shock!r:.60}")
        intensity = real(f"the intensity of shocks[{index}]", shock[0], at_least=0)
        first, second = (as_law(f"law{k} of shocks[{index}]", shock[k]) for k in (1, 2))
        checked.append((intensity, first, second))
    return tuple(checked)
