"""The model of two lines with ordered claims and a common Brownian part."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, choice, non_negative, real, shaped, store
from ruinkit.laws import Exponential
from ruinkit.laws.pairs import OrderedPair
from ruinkit.models.ordered_claims import gerber_shiu, ruin, simulate
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.models.ordered_claims.halves import ACCURACY
from ruinkit.models.ordered_claims.transforms import Penalty
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath, surplus_path
from ruinkit.simulation.run import Run
from ruinkit.simulation.runner import DEFAULT_PATHS

Pair = Sequence[ArrayLike] | Array

_ADVICE = "A kink of the claim law near these capitals, or a far heavy tail, is the usual cause."
# In typical claims: a smaller capital counts as 0.
_NEGLIGIBLE_CAPITAL = 1e-30
# A separate problem takes about a tenth of a second, or several.
_MAX_PROBLEMS = 100_000


@dataclass(frozen=True)
class OrderedClaims:
    """Two lines with the surpluses  u_i + premium t + volatility B(t) - (claims of line i up to t).

    The lines share their `premium` rate, their Brownian motion B and their Poisson arrivals, which have
    the rate `intensity`. Line 1's claim is never the smaller: `claims` is a `Layered`, `QuotaShare` or
    `ExcessOfLoss` pair. A ruined line does not stop the other. The premium must be positive unless the
    `volatility` is.

    Results have a relative error below 1e-6, or come with an `AccuracyWarning`.

    >>> model = OrderedClaims(premium=2, intensity=1, claims=Layered(Exponential(1), Exponential(2)))
    >>> round(model.ruin_probability(4, 1, kind="both"), 6)
    0.207463
    """

    premium: float
    intensity: float
    claims: OrderedPair
    _: KW_ONLY
    volatility: float = 0.0

    def __post_init__(self) -> None:
        volatility = real("volatility", self.volatility, at_least=0, at_most=1e150)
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
        """The mean of the product of both lines' penalties, from the capitals `u1` and `u2`.

        Line i's penalty is exp(-discount[i] tau - undershoot[i] X(tau-) - overshoot[i] |X(tau)|), where tau
        is its own time of ruin, X(tau-) its surplus just before and |X(tau)| its deficit. A path counts only
        if both lines are ruined before an exponential time of rate `killing`. All seven are >= 0, and each
        may be an array. In Boxma, Hinze and Mandjes (2024) they are beta, gamma_1, gamma_2 and -gamma_3.

        >>> model = OrderedClaims(2, 1, Layered(Exponential(1), Exponential(2)))
        >>> round(model.gerber_shiu(0, 1, discount=(0.1, 0), overshoot=(0, 0.5)), 5)
        0.18894
        """
        shape, columns = _arguments(killing, discount, undershoot, overshoot, u1=u1, u2=u2)
        first, second = self._without_dust(*columns[:2])
        # Where line 1 is the poorer, each lead has an inversion of its own.
        lead = np.where(first > second, -_octave(first - second) - 2000, second - first)
        _afford("u1, u2 and the penalties", _octave(np.minimum(first, second)), lead, *columns[2:])
        result = Approximation.exact(np.zeros(columns[0].size))
        for penalty, at in _penalties(columns):
            if np.hstack(penalty).any():
                result.put(at, gerber_shiu.at_capitals(self._exponent, first[at], second[at], penalty))
            else:
                result.put(
                    at,
                    ruin.probability(self._exponent, first[at], second[at], np.full(at.size, math.inf), True),
                )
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
        """The integral of exp(-a1 u1 - a2 u2) `gerber_shiu`(u1, u2) over all capitals.

        This is Theorems 2 and 3 of the paper. `a1` or `a2` may be 0 where the function falls exponentially
        in that capital. The other arguments are those of `gerber_shiu`.

        >>> model = OrderedClaims(2, 1, QuotaShare(Exponential(1), share=0.5), volatility=1)
        >>> round(model.gerber_shiu_transform(1, 1, killing=0.25), 5)
        0.18718
        """
        shape, columns = _arguments(killing, discount, undershoot, overshoot, a1=a1, a2=a2)
        _afford("a1, a2 and the penalties", *columns)
        result = Approximation.exact(np.zeros(columns[0].size))
        for penalty, at in _penalties(columns):
            for k in at:
                result.put(
                    k[None], gerber_shiu.transformed(self._exponent, columns[0][k], columns[1][k], penalty)
                )
        return shaped(_checked("the Gerber-Shiu transform", result), shape)

    def ruin_probability(
        self, u1: ArrayLike, u2: ArrayLike, *, kind: str, horizon: ArrayLike = math.inf
    ) -> Any:
        """The probability of ruin by the `horizon`, from the capitals `u1` and `u2`.

        With `kind="or"` at least one line is ruined. With `kind="both"` each is, at its own time.

        >>> model = OrderedClaims(2, 1, ExcessOfLoss(Exponential(0.8), retention=1.5))
        >>> [round(model.ruin_probability(4, 1, kind=kind), 5) for kind in ("or", "both")]
        [0.28588, 0.09582]
        """
        both = _is_both(kind)
        shape, (*capitals, horizons) = non_negative(u1=u1, u2=u2, horizon=horizon)
        first, second = self._without_dust(*capitals)
        _afford("u1, u2 and horizon", *(_octave(part) for part in (second, first - second, horizons)))
        result = ruin.probability(self._exponent, first, second, horizons, both)
        return _probabilities("the ruin probability", result, shape)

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
        """Estimate `ruin_probability` from so many exact `paths`, and return an `Estimate`.

        `method="importance"` keeps the relative error small for rare ruin, and needs light tails. A `seed`
        fixes the result, also when the paths run on an `executor`; `progress` shows or hides a progress bar.

        >>> model = OrderedClaims(2, 1, Layered(Exponential(1), Exponential(2)))
        >>> low, high = model.simulate_ruin(4, 1, kind="both", paths=2000, seed=1).interval(0.999)
        >>> low < model.ruin_probability(4, 1, kind="both") < high
        True
        """
        run = Run(paths, seed, executor, progress)
        both = _is_both(kind)
        shape, columns = non_negative(u1=u1, u2=u2, horizon=horizon)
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
        """Estimate `gerber_shiu` from exact paths. The last five options are those of `simulate_ruin`.

        >>> model = OrderedClaims(2, 1, Layered(Exponential(1), Exponential(2)))
        >>> low, high = model.simulate_gerber_shiu(0, 1, killing=0.2, paths=2000, seed=1).interval(0.999)
        >>> low < model.gerber_shiu(0, 1, killing=0.2) < high
        True
        """
        run = Run(paths, seed, executor, progress)
        shape, columns = _arguments(killing, discount, undershoot, overshoot, u1=u1, u2=u2)
        cases = [simulate.Case(row[0], row[1], _penalty(row[2:])) for row in np.column_stack(columns)]
        return simulate.estimate(self._exponent, cases, shape, method, run)

    def sample_ruins(
        self, u1: ArrayLike, u2: ArrayLike, *, horizon: ArrayLike, paths: int, seed: int | None = None
    ) -> simulate.Ruins:
        """The `times`, `undershoots` and `overshoots` of both ruins, with a row for each exact path.

        The capitals and the finite `horizon` are numbers, or arrays with an entry for each of the `paths`.
        A line that outlives the horizon has an infinite time, and 0 for the other two.

        >>> model = OrderedClaims(2, 1, Layered(Exponential(1), Exponential(2)))
        >>> times = model.sample_ruins(1, 1, horizon=10, paths=100, seed=1).times
        >>> times.shape, bool((times[:, 0] <= times[:, 1]).all())
        ((100, 2), True)
        """
        return simulate.sample_ruins(self._exponent, u1, u2, horizon, paths, seed)

    def sample_path(self, u1: float, u2: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path from the capitals `u1` and `u2` up to the `horizon`, continued past ruin.

        The result has `times`, a `surplus` with a column for each line, and the `ruin_time` of the first
        line to be ruined.

        >>> model = OrderedClaims(2, 1, QuotaShare(Exponential(1), share=0.5))
        >>> model.sample_path(3, 1, horizon=10, seed=1).surplus[0].tolist()
        [3.0, 1.0]
        """
        capitals = real("u1", u1, at_least=0), real("u2", u2, at_least=0)
        waits = Exponential(self.intensity).sample
        return surplus_path(capitals, self.premium, waits, self.claims.sample, self.volatility, horizon, seed)

    def _without_dust(self, *capitals: Array) -> list[Array]:
        return [np.where(u > _NEGLIGIBLE_CAPITAL * self._exponent.length, u, 0.0) for u in capitals]


def _is_both(kind: str) -> bool:
    return choice("kind", kind, ("or", "both")) == "both"


def _octave(values: Array) -> Array:
    return np.frexp(np.maximum(values, 0))[1]


def _afford(names: str, *keys: Array) -> None:
    """Refuse a call of many hours. Points with equal keys are solved together."""
    if keys[0].size <= _MAX_PROBLEMS:
        return
    order = np.lexsort(keys)
    if (count := 1 + np.any([np.diff(key[order]) != 0 for key in keys], axis=0).sum()) > _MAX_PROBLEMS:
        raise ValueError(f"{names} make {count:,} separate problems; the limit is {_MAX_PROBLEMS:,} a call")


def _checked(quantity: str, result: Approximation, advice: str = "") -> Array:
    """The solvers let overflow pass in silence, since it always shows here."""
    if not np.isfinite(result.value).all():
        raise ValueError(
            f"{quantity} is out of reach: its rates, sizes and capitals are too far apart for floating point"
        )
    return result.checked(quantity, rtol=ACCURACY, advice=advice)


def _probabilities(quantity: str, result: Approximation, shape: tuple[int, ...]) -> Any:
    return shaped(np.clip(_checked(quantity, result, _ADVICE), 0, 1), shape)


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
    return non_negative(**named)


def _penalty(row: Array) -> Penalty:
    killing, *rest = row.tolist()
    return Penalty(killing, tuple(rest[:2]), tuple(rest[2:4]), tuple(rest[4:]))


def _penalties(columns: list[Array]) -> Iterator[tuple[Penalty, Array]]:
    """Each distinct set of the seven parameters, with the indices at which it stands."""
    rows, group = np.unique(np.column_stack(columns[2:]), axis=0, return_inverse=True)
    for index, row in enumerate(rows):
        yield _penalty(row), np.flatnonzero(group.ravel() == index)
