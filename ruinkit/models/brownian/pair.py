"""Two correlated Brownian lines."""

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import (
    Array,
    choice,
    non_negative,
    real,
    shaped,
    store,
    vector,
    within_range,
)
from ruinkit.models.brownian import bounds, finite_horizon, sampling, suprema, wedge
from ruinkit.models.brownian.decay import decay
from ruinkit.models.brownian.plane import Plane
from ruinkit.models.brownian.tilts import tilts
from ruinkit.numerics.accuracy import Approximation
from ruinkit.simulation import runner
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath
from ruinkit.simulation.run import Run, is_importance, warn_if_lopsided

KINDS = ("or", "both", "sim")

# Beyond the first, squares overflow. Beyond the second, rounding hides the noise of a falling line.
_MAX_SCALE, _MAX_SIMULATED_FALL = 1e100, 1e18
# Hours of work: each point with a finite horizon is an integral of its own.
_MAX_INTEGRALS = 10**6
# A path costs about as much as this many claims do in the other models.
_CLAIMS_PER_PATH = 20


@dataclass(frozen=True)
class BrownianPair:
    """The lines u_i + drifts[i] t + volatilities[i] B_i(t), where B_1 and B_2 have the `correlation`.

    The `drifts` are the lines' mean gains per unit of time, and may have any sign. The `volatilities` are
    positive, and the correlation lies strictly between -1 and 1. The `kind` of ruin is "or" (at least one
    line falls below 0), "both" (each does, at some time) or "sim" (both are below 0 at once).

    >>> pair = BrownianPair(drifts=(1, 2), correlation=0.5)
    >>> f"{pair.ruin_probability(1, 1, kind='both'):.6f} {pair.ruin_probability(20, 20, kind='both'):.6e}"
    '0.008856 8.654036e-39'
    >>> round(pair.adjustment_coefficient(), 6)
    4.309401
    """

    drifts: tuple[float, ...]
    correlation: float
    _: KW_ONLY
    volatilities: tuple[float, ...] = (1.0, 1.0)

    def __post_init__(self) -> None:
        store(
            self,
            drifts=vector("drifts", self.drifts, length=2),
            correlation=real("correlation", self.correlation, above=-1, below=1),
            volatilities=vector("volatilities", self.volatilities, length=2, above=0),
        )

    def ruin_probability(
        self, u1: ArrayLike, u2: ArrayLike, *, kind: str, horizon: ArrayLike = math.inf
    ) -> Any:
        """The probability of ruin of this `kind` by the `horizon`, from the capitals `u1` and `u2`.

        Capitals and horizons broadcast. A line without capital is ruined at once. The relative error is
        below 1e-8 down to probabilities of 1e-290, or there is an `AccuracyWarning`.

        >>> import math
        >>> pair = BrownianPair(drifts=(0.5, 0.3), correlation=0.4)
        >>> pair.ruin_probability(1, 2, kind="both", horizon=[3, math.inf]).round(6)
        array([0.066268, 0.152753])
        """
        shape, u, horizons = self._points(u1, u2, kind, horizon)
        plane, drift = self._plane, self._drift
        # Ruin after so long a time is below rounding, even for lines without drift.
        horizons[np.sqrt(horizons) / 1e40 > u.max(axis=0)] = math.inf
        result = Approximation.exact(bounds.ruin_probability(self.correlation, u, drift, kind, horizons))
        unknown = np.isnan(result.value)
        self._require_scale(u[:, unknown], horizons[unknown])
        endless, finite = unknown & (horizons == math.inf), np.flatnonzero(unknown & (horizons < math.inf))
        if finite.size > _MAX_INTEGRALS:
            raise ValueError(
                f"u1, u2 and horizon give {finite.size:,} points with a finite horizon, which would take "
                f"hours; the limit is {_MAX_INTEGRALS:,}"
            )
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            drifts = np.broadcast_to(drift[:, None], (2, endless.sum()))
            result.value[endless] = wedge.ruin_probability(plane, u[:, endless], drifts, kind)
            for point, unit in zip(finite, np.sqrt(horizons[finite]), strict=True):
                solved = finite_horizon.ruin_probability(plane, u[:, point] / unit, drift * unit, kind)
                result.value[point], result.error[point] = solved
        result.error[:] += bounds.rounding_error(result.value, u, drift, horizons)
        return shaped(np.clip(result.checked("the ruin probability", rtol=1e-8), 0, 1), shape)

    @within_range("direction, drifts and volatilities")
    def adjustment_coefficient(self, *, direction: ArrayLike = (1.0, 1.0)) -> float:
        """The limit R of -log P(u)/u, where P(u) is the probability that both lines are ever ruined.

        The capitals are u times `direction`. The value is a closed form, exact up to rounding. A line
        without net profit or without capital is ruined for certain, and leaves the other line's
        coefficient; with two such lines there is none, and `ValueError` is raised.

        >>> BrownianPair(drifts=(1, 2), correlation=-0.5).adjustment_coefficient(direction=(1, 3))
        18.0
        """
        capitals = np.divide(vector("direction", direction, length=2, at_least=0), self.volatilities)
        sound = (capitals > 0) & (self._drift > 0)
        if not sound.any():
            raise ValueError(
                "there is no adjustment coefficient: neither line has both a positive drift and a "
                "positive entry in direction, so ruin is certain"
            )
        alone = float((2 * capitals[sound] * self._drift[sound]).max())
        return decay(self._plane, capitals, self._drift).rate if sound.all() else alone

    @within_range("direction, drifts and volatilities")
    def dominating_points(self, *, direction: ArrayLike = (1.0, 1.0)) -> list[tuple[float, float]]:
        """The likeliest times (t u, s u) at which lines 1 and 2 are below 0, as sorted pairs (t, s).

        The capitals are u times `direction`, for a large u. There is one point, or two that tie, or a
        segment, which is given by its two ends: these share one coordinate. The drifts must be positive.

        >>> BrownianPair(drifts=(1, 1), correlation=-0.5).dominating_points()
        [(0.5, 2.0), (2.0, 0.5)]
        """
        capitals = np.divide(vector("direction", direction, length=2, above=0), self.volatilities)
        self._require_profit("there are no dominating points")
        points = decay(self._plane, capitals, self._drift).points
        if not np.isfinite(points).all():
            raise OverflowError
        return points

    def supremum_correlation(self) -> float:
        """The correlation of the largest losses that the two lines ever show, to within 1e-14.

        The drifts must be positive.

        >>> round(BrownianPair(drifts=(1, 1), correlation=0.5).supremum_correlation(), 12)
        0.375
        """
        self._require_profit("the suprema have no correlation")
        return suprema.correlation(self._plane, self._drift)

    def simulate_ruin(
        self,
        u1: ArrayLike,
        u2: ArrayLike,
        *,
        kind: str,
        horizon: ArrayLike = math.inf,
        paths: int = runner.DEFAULT_PATHS,
        seed: int | None = None,
        method: str = "crude",
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Estimate `ruin_probability` from exact paths, with no time step and no truncated horizon.

        `method="importance"` steers the paths to the likeliest ruin and weights them. It serves every
        kind and horizon, and its relative error grows only slowly as ruin gets rarer. The same `seed`
        gives the same `Estimate` from that many `paths`, on threads or on any `executor`. `progress`
        forces the progress bar on or off.

        >>> pair = BrownianPair(drifts=(1, 2), correlation=0.5)
        >>> estimate = pair.simulate_ruin(20, 20, kind="both", method="importance", paths=4000, seed=1)
        >>> abs(estimate.value - pair.ruin_probability(20, 20, kind="both")) < 4 * estimate.std_error
        True
        """
        shape, u, horizons = self._points(u1, u2, kind, horizon)
        importance = is_importance(method)
        run = Run(paths, seed, executor, progress)
        run.afford(_CLAIMS_PER_PATH * horizons.size, f"a simulation at {horizons.size:,} points, in effect,")
        self._require_scale(u, horizons)
        if -self._drift.min() * u.max(initial=0) > _MAX_SIMULATED_FALL:
            raise ValueError(
                "a negative drift times a capital, in units of the volatilities, must be at least "
                f"{-_MAX_SIMULATED_FALL:g} for simulation; use ruin_probability"
            )
        tilted, ceiling = np.zeros((horizons.size, 2, 2)), np.ones(horizons.size)
        for point in range(horizons.size if importance else 0):
            tilted[point], ceiling[point] = tilts(
                self._plane, u[:, point], self._drift, kind, horizons[point]
            )
        sampler = partial(sampling.scores, self.correlation, u, self._drift, kind, horizons, tilted)
        estimate = run.estimate(sampler, shape, ceiling)
        if importance:
            warn_if_lopsided(estimate)
        return estimate

    @within_range("u1, u2, drifts, volatilities and horizon")
    def sample_path(self, u1: float, u2: float, *, horizon: float, seed: int | None = None) -> SamplePath:
        """One path of both lines from the capitals `u1` and `u2` to the `horizon`. It goes on after ruin.

        Its points are exact draws on a fine grid, refined so that each line's first ruin is among them.
        The same `seed` gives the same path.

        >>> path = BrownianPair(drifts=(-1, 2), correlation=0.5).sample_path(1, 3, horizon=50, seed=1)
        >>> path.surplus[0].tolist(), path.ruin_time < 50
        ([1.0, 3.0], True)
        """
        u = np.divide([real("u1", u1, at_least=0), real("u2", u2, at_least=0)], self.volatilities)
        end, rng = real("horizon", horizon, at_least=0), runner.random_generator(seed)
        return sampling.sample_path(rng, self.correlation, u, self._drift, np.array(self.volatilities), end)

    @property
    def _plane(self) -> Plane:
        return Plane(self.correlation)

    @property
    def _drift(self) -> Array:
        with within_range("drifts and volatilities"):
            return np.divide(self.drifts, self.volatilities)

    def _points(
        self, u1: ArrayLike, u2: ArrayLike, kind: str, horizon: ArrayLike
    ) -> tuple[tuple[int, ...], Array, Array]:
        """The common shape, the capitals in units of the volatilities as columns, and the horizons."""
        choice("kind", kind, KINDS)
        shape, (*capitals, horizons) = non_negative(u1=u1, u2=u2, horizon=horizon)
        with within_range("u1, u2 and volatilities"):
            return shape, np.array(capitals) / np.array(self.volatilities)[:, None], horizons

    @np.errstate(over="ignore")
    def _require_scale(self, u: Array, horizons: Array) -> None:
        capital, speed = u.max(axis=0), np.abs(self._drift).max()
        root = np.sqrt(np.where((horizons > 0) & (horizons < math.inf), horizons, np.nan))
        if (np.array([capital, capital * speed, capital / root, speed * root]) > _MAX_SCALE).any():
            raise ValueError(
                "u1, u2, drifts and horizon are too far apart in size: in units of the volatilities, "
                f"u, u * drift, u/sqrt(horizon) and drift * sqrt(horizon) must be at most {_MAX_SCALE:g}"
            )

    def _require_profit(self, consequence: str) -> None:
        if min(self.drifts) <= 0:
            raise ValueError(
                f"{consequence}: a line without net profit has unbounded losses, "
                f"so both drifts must be > 0, got {self.drifts}"
            )
