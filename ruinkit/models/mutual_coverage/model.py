"""Two insurers that cover each other's deficits."""

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, broadcast, choice, integer, real, reals, shaped, store, vector
from ruinkit.laws import as_law
from ruinkit.models.mutual_coverage import direct, ladders, simulation
from ruinkit.models.mutual_coverage.agreement import Agreement, Shock
from ruinkit.models.mutual_coverage.factors import Factors, Speeds, side_speeds
from ruinkit.models.mutual_coverage.transforms import Solution
from ruinkit.models.one_line import CramerLundberg
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.runner import DEFAULT_PATHS, random_generator, simulate

_ACCURACY = 1e-7
_ADVICE = "simulate_ruin gives an independent estimate."


@dataclass(frozen=True)
class MutualCoverage:
    """Two Cramér-Lundberg companies, each of which pays the other's deficit at once.

    With `costs=(r1, r2)`, a unit received by the first company costs the second r1, and a unit
    received by the second costs the first r2. An infinite cost rules that help out. Ruin is the
    first deficit that cannot be covered.

    Each of the `shocks` is `(intensity, law1, law2)`: a further Poisson stream of events that bring
    both companies a claim, of independent sizes. The lines' premiums must pay for these too.

    Results have an absolute error below 1e-7, or come with an `AccuracyWarning`.

    >>> from ruinkit import CramerLundberg, Erlang, Exponential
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
        """phi(u, v): the probability that every deficit is covered, from the capitals u and v.

        It is exactly 0 unless one company makes a profit even after covering the other for ever.
        """
        shape, capitals = broadcast(u=reals("u", u, at_least=0), v=reals("v", v, at_least=0))
        return self._solved("the survival probability", "survival", capitals, shape)

    def ruin_probability(self, u: ArrayLike, v: ArrayLike) -> Any:
        """1 - phi(u, v). Its accuracy is absolute, so values below 1e-7 say only that ruin is that rare."""
        return 1 - self.survival_probability(u, v)

    def survival_transform(self, s1: ArrayLike, s2: ArrayLike) -> Any:
        """s1 s2 F(s1, s2): the survival probability for independent exponential capitals with these rates.

        An infinite rate is a capital of 0, so it gives the transform along an edge.
        """
        shape, rates = broadcast(
            s1=reals("s1", s1, above=0, infinite=True), s2=reals("s2", s2, above=0, infinite=True)
        )
        return self._solved("the survival transform", "transform", rates, shape)

    def wiener_hopf_factor(self, w: ArrayLike, side: str = "L", sign: str = "+") -> Any:
        """The factor Psi^+(w), or Psi^-(-w), of the auxiliary process X_L or X_R, for 0 <= w <= inf.

        It is E exp(-w M), where M is the supremum (or minus the infimum) of that process up to its
        exponential killing time. The factors exist only for independent claims.
        """
        points, speeds, company = self._factor_arguments(w, side, sign)
        if side not in self._factors:
            self._factors[side] = Factors(self._agreement.lines, speeds)
        values = self._factors[side](points.ravel(), company).checked("the factor", atol=_ACCURACY)
        return shaped(np.clip(values, 0, 1), points.shape)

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
        """`wiener_hopf_factor` from simulated ladder processes. Every w uses the same paths."""
        points, speeds, company = self._factor_arguments(w, side, sign)
        step = -1 if company else 1
        run = partial(simulate, paths=paths, seed=seed, executor=executor, progress=progress)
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
        """The probability of ruin by the `horizon`, from exact paths.

        A path stops once ruin has become negligible. The bias is below half the standard
        error, or a warning gives its bound.
        """
        shape, columns = broadcast(
            u=reals("u", u, at_least=0),
            v=reals("v", v, at_least=0),
            horizon=reals("horizon", horizon, at_least=0, infinite=True),
        )
        if choice("method", method, ("crude", "importance")) == "importance":
            raise ValueError(
                "method='importance' is not available for mutual coverage, since transfers leave the "
                "weights of a tilted path unbounded; use method='crude' or ruin_probability"
            )
        run = partial(simulate, paths=paths, seed=seed, executor=executor, progress=progress)
        starts = np.stack(columns, axis=-1).reshape(*shape, 3)
        return simulation.simulate_ruin(self._agreement, starts, integer("paths", paths, at_least=2), run)

    def sample_path(self, u: float, v: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of both capitals, up to the `horizon` or to ruin.

        A covered deficit shows as a dip below 0, followed at the same time by the transfer.
        """
        start = real("u", u, at_least=0), real("v", v, at_least=0)
        length = real("horizon", horizon, above=0)
        return simulation.sample_path(self._agreement, *start, length, random_generator(seed))

    @cached_property
    def _agreement(self) -> Agreement:
        shocks = tuple(shock for shock in self.shocks if shock[0])
        return Agreement((self.first._exponent, self.second._exponent), self.costs, shocks)

    @cached_property
    def _solver(self) -> Solution | direct.Surface:
        return direct.solve(self._agreement) if self._agreement.shocks else Solution(self._agreement)

    @cached_property
    def _factors(self) -> dict[str, Factors]:
        return {}

    def _solved(self, quantity: str, method: str, arguments: list[Array], shape: tuple[int, ...]) -> Any:
        agreement = self._agreement
        if agreement.profitable and agreement.intensity and arguments[0].size:
            result = getattr(self._solver, method)(*arguments)
        else:
            result = Approximation.exact(np.full(arguments[0].size, agreement.profitable))
        return shaped(np.clip(result.checked(quantity, atol=_ACCURACY, advice=_ADVICE), 0, 1), shape)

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
