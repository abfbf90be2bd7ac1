"""The model of two companies that share every claim."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import (
    Array,
    choice,
    integer,
    non_negative,
    real,
    reals,
    shaped,
    store,
    vector,
)
from ruinkit.laws import Law, as_law
from ruinkit.models.one_line.reporting import documented_accuracy, overflow_allowed, require_numbers
from ruinkit.models.reinsurance import asymptotics, exact
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import difference
from ruinkit.simulation import paths as trajectories
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import Run, is_importance
from ruinkit.simulation.runner import DEFAULT_PATHS

_KINDS = ("or", "sim", "both")


@dataclass(frozen=True)
class ProportionalReinsurance:
    """Two surpluses u_i + premiums[i] t - shares[i] S(t), driven by the same total claims S.

    Claims have the law `claims`, and arrive as a Poisson process of this `intensity` or after independent
    `waits`. Under Poisson arrivals S may have a Brownian part of this `volatility`, which is all of it if
    `intensity=0` and `claims=None`. The `premiums` are per unit of time. The `shares` need not sum to 1,
    and either company may have the larger loading.

    `kind` says which ruin is meant: "or" (of at least one company), "both" (of each, at some time) or
    "sim" (both surpluses are negative at once).

    >>> pair = ProportionalReinsurance((1.2, 0.52), (0.6, 0.4), Exponential(rate=1), intensity=1)
    >>> [round(pair.ruin_probability(1.2, 2, kind=kind), 6) for kind in ("or", "both", "sim")]
    [0.304082, 0.122489, 0.10026]
    """

    premiums: Sequence[float]
    shares: Sequence[float]
    claims: Law | None
    intensity: float | None = None
    _: KW_ONLY
    waits: Law | None = None
    volatility: float = 0.0

    def __post_init__(self) -> None:
        if (self.intensity is None) == (self.waits is None):
            raise TypeError("give exactly one of intensity (Poisson arrivals) and waits (renewal arrivals)")
        volatility = real("volatility", self.volatility, at_least=0, at_most=1e150)
        intensity = None if self.intensity is None else real("intensity", self.intensity, at_least=0)
        store(
            self,
            premiums=vector("premiums", self.premiums, length=2, above=None if volatility else 0),
            shares=vector("shares", self.shares, length=2, above=0),
            claims=None if self.claims is None and intensity == 0 else as_law("claims", self.claims),
            intensity=intensity,
            waits=None if self.waits is None else as_law("waits", self.waits),
            volatility=volatility,
        )
        reals("premiums over shares", self._rates)
        if self.waits is not None and self.claims is not None:
            if self.waits.mean() == self.claims.mean() == math.inf:
                raise ValueError("waits and claims cannot both have an infinite mean")
            if volatility and self._pair.first.waits is not None:
                raise ValueError("volatility needs Poisson arrivals; give intensity instead of waits")

    @overflow_allowed
    def ruin_probability(self, u1: ArrayLike, u2: ArrayLike, *, kind: str) -> Any:
        """The probability of this `kind` of ruin at any time, from the capitals `u1` and `u2`.

        The relative error is below 1e-9 for phase-type claims, 1e-5 for claims with atoms and 1e-6 for
        others, or there is an `AccuracyWarning`. Waits must be phase-type, of at most 50 phases, unless the
        company with the larger loading also has the larger capital per share; else use `simulate_ruin`.

        >>> pair = ProportionalReinsurance((2, 1.3), (1, 1), Erlang(shape=3, rate=3), intensity=1)
        >>> f"{pair.ruin_probability(50, 140, kind='sim'):.6e}"
        '1.643529e-28'
        """
        kind, pair = choice("kind", kind, _KINDS), self._pair
        shape, (x1, x2) = self._scaled(u1, u2)
        claims = pair.first.claims
        accuracy = 1e-5 if claims is not None and claims.atoms[0].size else documented_accuracy(claims)
        result = exact.ruin_probability(pair, kind, x1, x2, accuracy / 5)
        require_numbers("the ruin probability", result.value)
        advice = "Compare simulate_ruin with method='importance'."
        return shaped(
            np.clip(result.checked("the ruin probability", rtol=accuracy, advice=advice), 0, 1), shape
        )

    @overflow_allowed
    def asymptotic_ruin_probability(self, u1: ArrayLike, u2: ArrayLike, *, kind: str, terms: int = 1) -> Any:
        """What the probability of this `kind` of ruin is equivalent to as `u1` and `u2` grow in proportion.

        For light tails the formula depends on the cone (see `cone_slopes`), and `terms=2` adds the
        saddle-point term to the exponential ones. That term has poles on the cones' boundaries: close
        to one it is useless, and on one it is left out and half the exponential term is returned.
        Renewal arrivals have only the terms of a single company. Claims without exponential moments
        are taken to be subexponential. The result is not clipped to [0, 1].

        >>> pair = ProportionalReinsurance((2, 1.3), (1, 1), Exponential(1), 1)
        >>> f"{pair.asymptotic_ruin_probability(20, 50, kind='sim'):.3e}"
        '2.008e-07'
        """
        kind, terms = choice("kind", kind, _KINDS), integer("terms", terms, at_least=1, at_most=2)
        shape, (x1, x2) = self._scaled(u1, u2)
        values = asymptotics.ruin_probability(self._pair, kind, x1, x2, terms)
        require_numbers("the asymptotic formula", values)
        return shaped(values, shape)

    def cone_slopes(self) -> tuple[float, float, float]:
        """(s1, s2, s3): the rays on which the likeliest way to joint ruin changes, for light tails.

        They are values of x1/x2, where x is capital over share and company 1 is the one with the larger
        loading, in whichever order the two were given. Above s1 its ruin is the harder part; below s2
        ("sim") or s3 ("both") the other company's is; in between the two fall together.

        >>> pair = ProportionalReinsurance((2, 1.3), (1, 1), Exponential(1), 1)
        >>> [round(slope, 4) for slope in pair.cone_slopes()]
        [0.7407, 0.0, 0.3439]
        """
        return asymptotics.cone_slopes(self._pair)

    @overflow_allowed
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
        """An `Estimate` of the probability of this `kind` of ruin by the `horizon`, from exact paths.

        It serves any waits and claims, and draws `paths` paths for each pair of capitals `u1` and `u2`. A
        `seed` gives the same result on any `executor`, and `progress` turns the progress bar on or off.

        `method="crude"` counts ruined paths. A path stops once ruin has become negligible; if that cannot
        be afforded, a warning gives the bias. `method="importance"` serves rare ruin in every cone. It
        tilts light tails. For heavy ones it integrates out the largest claim, and tilts the others where
        they could rival it.

        >>> pair = ProportionalReinsurance((2, 1.3), (1, 1), Exponential(1), 1)
        >>> estimate = pair.simulate_ruin(20, 50, kind="sim", method="importance", paths=1000, seed=1)
        >>> low, high = estimate.interval(0.999)
        >>> low < pair.ruin_probability(20, 50, kind="sim") < high
        True
        """
        from ruinkit.models.reinsurance import simulate

        kind = choice("kind", kind, _KINDS)
        importance = is_importance(method)
        shape, columns = self._scaled(u1, u2, horizon=horizon)
        run = Run(paths, seed, executor, progress)
        return simulate.ruin(self._pair, kind, columns, shape, importance, run)

    def sample_path(
        self, u1: float, u2: float, *, horizon: float, seed: int | None = None
    ) -> trajectories.SamplePath:
        """One path of the two surpluses from `u1` and `u2` up to the `horizon`, continued past ruin.

        It has the `times` of its corners, a column of `surplus` for each company in its own units, and the
        `ruin_time` of the first company to fall. The same `seed` gives the same path.

        >>> pair = ProportionalReinsurance((1.2, 0.52), (0.6, 0.4), Exponential(rate=1), intensity=1)
        >>> path = pair.sample_path(1.2, 2, horizon=10, seed=1)
        >>> path.surplus[0].tolist(), float(path.times[-1])
        ([1.2, 2.0], 10.0)
        """
        capitals = np.array([real("u1", u1, at_least=0), real("u2", u2, at_least=0)])
        path = trajectories.surplus_path(
            capitals / self.shares,
            np.divide(self.premiums, self.shares),
            self._pair.first.line.waits.sample,
            self._pair.first.line.sample_claims,
            self.volatility,
            horizon,
            seed,
        )
        return path._replace(surplus=capitals + (path.surplus - path.surplus[0]) * self.shares)

    @cached_property
    def _rates(self) -> tuple[float, float]:
        """The premiums per share. A difference at rounding level counts as 0."""
        p1, p2 = (premium / share for premium, share in zip(self.premiums, self.shares, strict=True))
        return (p1, p2) if difference(p1, p2) else (p1, p1)

    @cached_property
    def _pair(self) -> Pair:
        intensity, waits = self.intensity or 0.0, self.waits
        if waits is not None and (form := waits.phase_type) is not None and len(form[0]) == 1:
            intensity, waits = -float(form[1][0, 0]), None
        claims = self.claims if intensity or waits else None
        return Pair(
            *(Company(p, intensity, claims, self.volatility, waits) for p in sorted(self._rates)[::-1])
        )

    def _scaled(
        self, u1: ArrayLike, u2: ArrayLike, **others: ArrayLike
    ) -> tuple[tuple[int, ...], list[Array]]:
        """The capitals per share, that of the larger loading first, and any other arguments."""
        shape, (x1, x2, *rest) = non_negative(u1=u1, u2=u2, **others)
        with np.errstate(over="ignore"):
            x1, x2 = reals("u1 and u2 over their shares", [x1 / self.shares[0], x2 / self.shares[1]])
        p1, p2 = self._rates
        if p1 == p2:
            x1, x2 = np.maximum(x1, x2), np.minimum(x1, x2)
        return shape, [x1, x2, *rest] if p1 >= p2 else [x2, x1, *rest]
