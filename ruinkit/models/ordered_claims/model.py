"""The model of two lines with ordered claims and a common Brownian part."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, broadcast, choice, real, reals, shaped, store
from ruinkit.laws.pairs import OrderedPair
from ruinkit.models.one_line import CramerLundberg
from ruinkit.models.ordered_claims import gerber_shiu, ruin, simulate
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.transforms import Penalty
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import Run
from ruinkit.simulation.runner import DEFAULT_PATHS

Pair = Sequence[ArrayLike] | Array

_ADVICE = "A kink of the claim law near these capitals, or a far heavy tail, is the usual cause."


@dataclass(frozen=True)
class OrderedClaims:
    """Two surpluses  u_i + premium t + volatility W(t) - (claims of line i up to t).

    The lines share their premium rate, their Brownian motion W and their Poisson arrivals, and line 1's
    claim is never the smaller: `claims` is a `Layered`, `QuotaShare` or `ExcessOfLoss` pair. A ruined line
    does not stop the other. The premium must be positive unless the volatility is.

    Results have a relative error below 1e-6, or come with an `AccuracyWarning`.

    >>> from ruinkit import Exponential, Layered
    >>> model = OrderedClaims(premium=2, intensity=1, claims=Layered(Exponential(1), Exponential(2)))
    >>> round(model.ruin_probability(4, 1, kind="both"), 6)
    0.207463
    >>> round(model.gerber_shiu(4, 1, discount=(0.1, 0), overshoot=(0, 0.5)), 6)
    0.092108
    """

    premium: float
    intensity: float
    claims: OrderedPair
    _: KW_ONLY
    volatility: float = 0.0

    def __post_init__(self) -> None:
        volatility = real("volatility", self.volatility, at_least=0)
        premium = real("premium", self.premium, above=None if volatility else 0)
        store(
            self, premium=premium, intensity=real("intensity", self.intensity, above=0), volatility=volatility
        )
        if not isinstance(self.claims, OrderedPair):
            raise TypeError(
                f"claims must be a Layered, QuotaShare or ExcessOfLoss pair, got {self.claims!r:.60}"
            )

    @cached_property
    def _exponent(self) -> JointExponent:
        return JointExponent(self.premium, self.intensity, self.claims, self.volatility)

    def gerber_shiu(
        self,
        u1: ArrayLike,
        u2: ArrayLike,
        *,
        killing: ArrayLike = 0.0,
        discount: Pair = (0.0, 0.0),
        undershoot: Pair = (0.0, 0.0),
        overshoot: Pair = (0.0, 0.0),
    ) -> Any:
        """The mean of the product of both lines' penalties, if both are ruined before they are killed.

        Line i's penalty is exp(-discount[i] tau - undershoot[i] X(tau-) - overshoot[i] |X(tau)|), at its own
        time of ruin tau. Killing comes at an exponential time of rate `killing`. All seven are >= 0, and each
        may be an array. In Boxma, Hinze and Mandjes (2024) they are beta, gamma_1, gamma_2 and -gamma_3.
        """
        shape, columns = _arguments(killing, discount, undershoot, overshoot, u1=u1, u2=u2)
        result = Approximation.exact(np.zeros(columns[0].size))
        for penalty, at in _penalties(columns):
            first, second = columns[0][at], columns[1][at]
            if np.hstack(penalty).any():
                result.put(at, gerber_shiu.at_capitals(self._exponent, first, second, penalty))
            else:
                result.put(at, self._ruin(first, second, np.full(first.size, math.inf), both=True))
        return _probabilities("the Gerber-Shiu function", result, shape)

    def gerber_shiu_transform(
        self,
        a1: ArrayLike,
        a2: ArrayLike,
        *,
        killing: ArrayLike = 0.0,
        discount: Pair = (0.0, 0.0),
        undershoot: Pair = (0.0, 0.0),
        overshoot: Pair = (0.0, 0.0),
    ) -> Any:
        """The integral of exp(-a1 u1 - a2 u2) `gerber_shiu`(u1, u2) over all capitals: Theorems 2 and 3.

        An argument may be 0 where the function falls exponentially in that capital.
        """
        shape, columns = _arguments(killing, discount, undershoot, overshoot, a1=a1, a2=a2)
        result = Approximation.exact(np.zeros(columns[0].size))
        for penalty, at in _penalties(columns):
            for k in at:
                result.put(
                    k[None], gerber_shiu.transformed(self._exponent, columns[0][k], columns[1][k], penalty)
                )
        return shaped(result.checked("the Gerber-Shiu transform", rtol=gerber_shiu.ACCURACY), shape)

    def ruin_probability(
        self, u1: ArrayLike, u2: ArrayLike, *, kind: str, horizon: ArrayLike = math.inf
    ) -> Any:
        """The probability of ruin by the `horizon`, of either line (`kind="or"`) or of each (`"both"`)."""
        both = _is_both(kind)
        shape, (first, second, horizons) = _capitals(u1, u2, horizon)
        return _probabilities("the ruin probability", self._ruin(first, second, horizons, both), shape)

    def simulate_ruin(
        self,
        u1: ArrayLike,
        u2: ArrayLike,
        *,
        kind: str,
        horizon: ArrayLike = math.inf,
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate `ruin_probability` from exact paths. `method="importance"` needs light tails."""
        run = Run(paths, seed, executor, progress)
        both = _is_both(kind)
        shape, columns = _capitals(u1, u2, horizon)
        cases = [
            simulate.Case(first, second, horizon=end, both=both)
            for first, second, end in zip(*columns, strict=True)
        ]
        return simulate.estimate(self._exponent, cases, shape, method, run)

    def simulate_gerber_shiu(
        self,
        u1: ArrayLike,
        u2: ArrayLike,
        *,
        killing: ArrayLike = 0.0,
        discount: Pair = (0.0, 0.0),
        undershoot: Pair = (0.0, 0.0),
        overshoot: Pair = (0.0, 0.0),
        paths: int = DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate `gerber_shiu` from exact paths. `method="importance"` needs light tails."""
        run = Run(paths, seed, executor, progress)
        shape, columns = _arguments(killing, discount, undershoot, overshoot, u1=u1, u2=u2)
        cases = [simulate.Case(row[0], row[1], _penalty(row[2:])) for row in np.column_stack(columns)]
        return simulate.estimate(self._exponent, cases, shape, method, run)

    def sample_ruins(
        self, u1: ArrayLike, u2: ArrayLike, *, horizon: ArrayLike, paths: int, seed: int | None = None
    ) -> simulate.Ruins:
        """The `times`, `undershoots` and `overshoots` of both ruins, with a row for each exact path.

        The capitals and the finite horizon are numbers, or arrays with an entry for each path.
        """
        return simulate.sample_ruins(self, u1, u2, horizon=horizon, paths=paths, seed=seed)

    def sample_path(self, u1: float, u2: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of both surpluses up to the horizon, continued past ruin."""
        capitals = real("u1", u1, at_least=0), real("u2", u2, at_least=0)
        return simulate.sample_path(self._exponent, capitals, real("horizon", horizon, above=0), seed)

    def _ruin(self, u1: Array, u2: Array, horizon: Array, both: bool) -> Approximation:
        """Ruin probabilities with their errors, for flat and valid arguments."""
        exponent, endless = self._exponent, np.isinf(horizon)
        u1, u2 = (np.where(u > gerber_shiu.NEGLIGIBLE_CAPITAL * exponent.length, u, 0.0) for u in (u1, u2))
        first, second = (
            CramerLundberg(self.premium, self.intensity, law, volatility=self.volatility)
            for law in self.claims.marginals
        )
        # Where one ruin implies the other, the answer is a one-line probability.
        second_implies_first = (u1 <= u2) | (endless & (exponent.lines[0].drift <= 0))
        first_implies_second = ~second_implies_first & ((horizon == 0) | ((u2 == 0) & (self.volatility > 0)))
        joint = ~(first_implies_second | second_implies_first)
        of_first = first_implies_second if both else ~first_implies_second
        of_second = second_implies_first if both else first_implies_second

        result = Approximation.exact(np.zeros(u1.size))
        result.put(of_first, first._ruin(u1[of_first], horizon[of_first]))
        result.put(of_second, second._ruin(u2[of_second], horizon[of_second]))
        for at in joint & endless, joint & ~endless:
            value, error = ruin.second_poorer(exponent, u1[at], u2[at], horizon[at], both, result.value[at])
            result.put(at, Approximation(value, error + result.error[at]))
        return result


def _is_both(kind: str) -> bool:
    return choice("kind", kind, ("or", "both")) == "both"


def _probabilities(quantity: str, result: Approximation, shape: tuple[int, ...]) -> Any:
    return shaped(np.clip(result.checked(quantity, rtol=gerber_shiu.ACCURACY, advice=_ADVICE), 0, 1), shape)


def _capitals(u1: ArrayLike, u2: ArrayLike, horizon: ArrayLike) -> tuple[tuple[int, ...], list[Array]]:
    horizons = reals("horizon", horizon, at_least=0, infinite=True)
    return broadcast(u1=reals("u1", u1, at_least=0), u2=reals("u2", u2, at_least=0), horizon=horizons)


def _arguments(
    killing: ArrayLike, discount: Pair, undershoot: Pair, overshoot: Pair, **named: ArrayLike
) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and flat columns: the two `named` arguments, then the seven parameters."""
    named["killing"] = killing
    for name, pair in ("discount", discount), ("undershoot", undershoot), ("overshoot", overshoot):
        if not (isinstance(pair, list | tuple) or getattr(pair, "ndim", 0) > 0):
            raise TypeError(f"{name} must be a pair, with an entry for each line, got {pair!r:.60}")
        if len(pair) != 2:
            raise ValueError(f"{name} must be a pair, with an entry for each line, got {pair!r:.60}")
        named |= {f"{name}[0]": pair[0], f"{name}[1]": pair[1]}
    return broadcast(**{name: reals(name, value, at_least=0) for name, value in named.items()})


def _penalty(row: Array) -> Penalty:
    killing, *rest = row.tolist()
    return Penalty(killing, tuple(rest[:2]), tuple(rest[2:4]), tuple(rest[4:]))


def _penalties(columns: list[Array]) -> Iterator[tuple[Penalty, Array]]:
    """Each distinct set of the seven parameters, with the indices at which it stands."""
    rows, group = np.unique(np.column_stack(columns[2:]), axis=0, return_inverse=True)
    for index, row in enumerate(rows):
        yield _penalty(row), np.flatnonzero(group.ravel() == index)
