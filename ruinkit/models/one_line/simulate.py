"""Choosing and running the simulators of one line.

The solvers' roots appear here only as tilts and stopping levels. A wrong tilt would cost precision
under Poisson arrivals, but would leave the estimate unbiased.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ruinkit._checks import Array, non_negative, real
from ruinkit.laws import Deterministic, Exponential, Law
from ruinkit.laws.capped import capped
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line.finite_horizon import best_tilt
from ruinkit.models.one_line.reporting import overflow_allowed
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.simulation import paths as trajectories
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import (
    MAX_CLAIMS_PER_PATH,
    Parts,
    Run,
    affordable,
    certain,
    is_importance,
    warn_if_lopsided,
    warn_of_bias,
)
from ruinkit.simulation.runner import Sampler

# What a run may spend on paths that have no natural end.
_OPEN_ENDED_CLAIMS = 2e9


@dataclass(frozen=True)
class Line:
    """A surplus process as the simulators see it. `exponent` is given for Poisson arrivals."""

    premium: float
    waits: Law
    claims: Law | None
    volatility: float = 0.0
    exponent: LaplaceExponent | None = None

    @classmethod
    def poisson(cls, exponent: LaplaceExponent) -> "Line":
        # Without claims, one very long Brownian step is exact.
        waits = Exponential(exponent.intensity) if exponent.intensity else Deterministic(1e60)
        return cls(exponent.premium, waits, exponent.claims, exponent.volatility, exponent)

    @property
    def length(self) -> float:
        return 1.0 if self.claims is None else self.claims.typical_size

    @property
    def load(self) -> float:
        """Expected claims over premiums."""
        return 0.0 if self.claims is None else self.claims.mean() / (self.premium * self.waits.mean())

    @property
    def dip(self) -> float:
        """The mean depth of the record low that the Brownian part sets between two that claims set."""
        return self.volatility**2 / (2 * self.premium)

    @property
    def walk(self) -> Walk:
        assert self.claims is not None
        return Walk(self.premium, self.waits, self.claims)

    @property
    def profitable(self) -> bool:
        return self.exponent.drift > 0 if self.exponent else self.walk.margin > 0 or self.walk.never_rises

    def sample_claims(self, rng: Generator, size: int) -> Array:
        return np.zeros(size) if self.claims is None else self.claims.sample(rng, size)

    def growth(self, tilt: float) -> float:
        """The rate at which E exp(-tilt X(t)) grows; renewal paths are tilted only where it is 0."""
        return float(self.exponent(-tilt)) if self.exponent and tilt else 0.0

    def warn_of_overshoot(self, paths: int) -> None:
        """At a vast loading, tilted claims overshoot so far that only the share `load` of paths counts."""
        tilted = self.claims is not None and self.claims.decay_rate > 0 and not self.volatility
        if tilted and 0 < self.load < min(0.01, 100 / paths) and not self.walk.never_rises:
            warn_inaccurate(
                f"at a premium of {1 / self.load:.0e} times the claims, few tilted paths count, so the "
                "estimate and its standard error may both be far too low; use more paths"
            )

    def expected_claims(self, horizon: float) -> float:
        return affordable(horizon / self.waits.typical_size, f"horizon {horizon:g}")

    def claims_until_ruin(self, u: float, most: float) -> float:
        """Roughly the expected claims on a path that ends at ruin, or after the `most` claims."""
        if self.claims is None:
            return 1.0
        steps, margin = u / self.length + 1, self.walk.margin / self.length
        if margin < 0:
            return min(most, steps * min(2 * math.sqrt(most), 1 - 1 / margin))
        return min(most, 2 * steps * (math.sqrt(most) + min(margin, 1) * most))

    def records(self, u: float) -> float:
        """Roughly the expected record lows down to ruin, under Poisson arrivals with net profit."""
        return min(1 / max(1 - self.load, 1e-300), 2 * u / self.length + 1)


@overflow_allowed
def ruin(line: Line, u: ArrayLike, horizon: ArrayLike, method: str, run: Run) -> Estimate:
    from ruinkit.models.one_line import heavy_samplers, samplers

    shape, (capitals, horizons) = non_negative(u=u, horizon=horizon)
    importance = is_importance(method)
    heavy = line.claims is not None and line.claims.decay_rate == 0
    parts: Parts = []
    ceiling, bias = np.ones(capitals.size), np.zeros(capitals.size)
    for end in np.unique(horizons).tolist():
        at = np.flatnonzero(horizons == end)
        largest = float(capitals[at].max())
        if end < math.inf:
            most = line.expected_claims(end)
            run.afford(
                most if importance and heavy else line.claims_until_ruin(largest, most), f"horizon {end:g}"
            )
        if end == math.inf and not line.profitable:
            parts.append((at, certain))
        elif importance and heavy and end > 0:
            if end == math.inf and line.exponent is None:
                raise ValueError(
                    "method 'importance' needs Poisson arrivals or a finite horizon when claims are "
                    "heavy-tailed; use method='crude'"
                )
            if end == math.inf:
                run.afford(line.records(math.inf), "this loading")
            parts += heavy_samplers.parts(line, at, capitals[at], end)
        elif (
            importance and end > 0 and any(tilts := [_tilt(line, x, end, run) for x in capitals[at].tolist()])
        ):
            for k, tilt in zip(at, tilts, strict=True):
                growth = max(line.growth(tilt), 0.0) * end if end < math.inf else 0.0
                # Where the bound underflows, so does every score.
                if bound := math.exp(min(growth - tilt * float(capitals[k]), 0)):
                    sampler = partial(
                        samplers.passage_penalty, line, capitals[k], end, np.zeros(3), tilt, 2**62
                    )
                    parts.append((np.array([k]), partial(_first_column, sampler)))
                ceiling[k] = bound
        elif end == math.inf and line.exponent is not None:
            run.afford(line.records(largest), "this loading")
            parts.append((at, partial(samplers.ruined_ever, line, capitals[at])))
        else:
            safe = math.inf
            if end == math.inf:
                safe, bias[at] = safe_gain(line.walk, capitals[at], run.paths)
                most = max(safe, 0) / max(line.walk.margin, 1e-300)
                run.afford(min(line.claims_until_ruin(largest, most), MAX_CLAIMS_PER_PATH), "this loading")
            parts.append((at, partial(samplers.ruined_by, line, capitals[at], end, safe)))
    estimate = run.estimate(parts, shape, ceiling)
    warn_of_bias(estimate, bias.reshape(shape))
    if importance:
        warn_if_lopsided(estimate)
        line.warn_of_overshoot(run.paths)
    return estimate


def gerber_shiu(
    line: Line, shape: tuple[int, ...], columns: Sequence[Array], method: str, run: Run
) -> Estimate:
    """`columns` holds flat capitals, discounts, undershoots and overshoots."""
    from ruinkit.models.one_line import samplers

    exponent = line.exponent
    assert exponent is not None
    importance = is_importance(method)
    if importance and exponent.decay_rate == 0:
        raise ValueError("method 'importance' needs light-tailed claims for a penalty; use method='crude'")
    open_ended = max(int(_OPEN_ENDED_CLAIMS / math.sqrt(run.paths) / 20), 1000)
    count = columns[0].size
    parts: Parts = []
    ceiling = np.ones((count, 2))
    for k, row in enumerate(np.column_stack(columns)):
        u, discount = row[:2].tolist()
        tilt = (exponent.lundberg_root(discount) or 0.0) if importance else 0.0
        ceiling[k, 0] = math.exp(-tilt * u)
        if not tilt and not discount and exponent.drift > 0:
            run.afford(line.records(u), "this loading")
            parts.append((np.array([2 * k]), partial(samplers.ladder_penalty, line, u, row[1:])))
            continue
        if tilt:
            _afford_tilt(line, u, tilt, run)
        elif discount and exponent.drift > 0:
            most = affordable(exponent.intensity / discount, f"discount {discount:g}")
            run.afford(line.claims_until_ruin(u, most), f"discount {discount:g}")
        else:
            most = min(open_ended, 3 * exponent.intensity / discount if discount else math.inf)
            run.afford(min(line.claims_until_ruin(u, most), MAX_CLAIMS_PER_PATH), f"u = {u:g}")
        limit = 2**62 if tilt or exponent.drift > 0 else open_ended
        sampler = partial(samplers.passage_penalty, line, u, math.inf, row[1:], tilt, limit)
        parts.append((np.array([2 * k, 2 * k + 1]), sampler))
    both = run.estimate(parts, (*shape, 2), ceiling)
    warn_of_bias(both[..., 0], np.asarray(both[..., 1].value))
    return both[..., 0]


def sample_path(line: Line, u: float, horizon: float, seed: int | None) -> trajectories.SamplePath:
    path = trajectories.surplus_path(
        real("u", u, at_least=0),
        line.premium,
        line.waits.sample,
        line.sample_claims,
        line.volatility,
        horizon,
        seed,
    )
    return path._replace(surplus=path.surplus[:, 0])


def _tilt(line: Line, u: float, horizon: float, run: Run) -> float:
    """The tilt under which ruin is typical."""
    if line.claims is None and not line.volatility:
        return 0.0
    if line.exponent is None:
        tilt = line.walk.lundberg_root
    else:
        tilt = best_tilt(line.exponent, u / horizon) if horizon < math.inf else line.exponent.lundberg_root()
    if tilt is None and horizon == math.inf and not line.walk.never_rises:
        raise ValueError("method 'importance' needs an adjustment coefficient here; use method='crude'")
    if tilt and horizon == math.inf:
        _afford_tilt(line, u, tilt, run)
    return tilt or 0.0


def _afford_tilt(line: Line, u: float, tilt: float, run: Run) -> None:
    """Refuse a tilted path that is too long: it loses about tilt * variance / 2 per claim, or more."""
    if line.claims is not None:
        run.afford(u / (tilt * line.claims.moment(2)), f"u = {u:g}")


def safe_gain(walk: Walk, u: Array, paths: int) -> tuple[float, Array]:
    """A gain after which a renewal path may stop, and the ruin probability that remains there."""
    if walk.never_rises:
        return -math.inf, np.zeros(u.size)
    margin = min(walk.margin, 1e6 * walk.length)

    def remaining(level: float) -> float:
        if walk.lundberg_root is not None:
            return math.exp(-walk.lundberg_root * level)
        # No bound is at hand, so double the sum of the large-claim and the diffusion approximation.
        claims, income = capped(walk.claims, level), capped(walk.waits, level / walk.premium)
        variance = claims.moment(2) + walk.premium**2 * (income.moment(2) - income.mean() ** 2)
        return 2 * (walk.claims.stop_loss(level) / margin + math.exp(-2 * margin * level / variance))

    longest = margin * min(_OPEN_ENDED_CLAIMS / paths, MAX_CLAIMS_PER_PATH)
    if walk.lundberg_root is not None:
        wanted = np.full(u.size, 0.02 / paths)
    else:
        rough = np.array([min(remaining(x + walk.length) / 2, 0.1) for x in u])
        wanted = 0.2 * np.maximum(np.sqrt(rough / paths), 1 / paths)
    gain = 10 * walk.length
    while ((bias := np.array([remaining(x + gain) for x in u])) > wanted).any() and gain < longest:
        gain *= 1.3
    # In the heaviest tails, nearly all of that work would hardly lower a bias that is warned of anyway.
    nearer = max(gain / 30, 10 * walk.length)
    larger = np.array([remaining(x + nearer) for x in u])
    return (nearer, larger) if ((bias > 10 * wanted) & (larger < 4 * bias)).all() else (gain, bias)


def _first_column(sampler: Sampler, rng: Generator, count: int) -> Array:
    return sampler(rng, count)[:, 0]
