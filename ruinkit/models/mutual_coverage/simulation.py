"""Exact simulation of the two companies, from claim to claim.

An infinite horizon ends when a path is safe. Suppose that the first company sends the second a steady
flow of capital, so that both have a positive drift (`Agreement.margins`), and that on their own they
would then survive from capitals a and b with probability 1 - eps. Paying only when needed is no
worse. So from u >= a + r2 max(b - v, 0), ruin has a probability below eps, common shocks or not.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.laws import Exponential, Law
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.mutual_coverage.agreement import Agreement, Shock
from ruinkit.models.one_line.infinite_horizon import ruin_probability
from ruinkit.numerics.roots import crossing
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.paths import SamplePath, arrival_times
from ruinkit.simulation.run import Run, affordable, warn_of_bias

# Safety is placed no further away than all paths travel in this many events, within limits per path.
_EVENTS_TO_SAFETY, _EVENTS_PER_PATH = 5e8, (1e4, 1e6)


class _Safety(NamedTuple):
    """The capitals a and b, the chance eps of ruin beyond them, and whether eps is negligible in any run."""

    levels: tuple[float, float] = math.inf, math.inf
    risk: float = 0.0
    strict: bool = False


def simulate_ruin(agreement: Agreement, starts: Array, run: Run, exponential: bool = False) -> Estimate:
    """Ruin from `starts`, whose last axis holds u, v and the horizon.

    With `exponential`, the capitals are exponentially distributed with those means.
    """
    if agreement.profitable and agreement.second_leads:
        agreement, starts = agreement.swapped, starts[..., [1, 0, 2]]
    shape, flat = starts.shape[:-1], starts.reshape(-1, 3)
    endless, safety = np.isinf(flat[:, 2]), _Safety()
    paths, longest = run.paths, flat[~endless, 2].max(initial=0)
    if not agreement.profitable:
        # Ruin is certain over an infinite horizon, as it is at once from a negative capital.
        flat = np.where(endless[:, None], -1.0, flat)
    elif agreement.intensity and (endless.any() or longest > 100 / agreement.intensity):
        safety = _safety(agreement, 0.02 / math.sqrt(paths), paths)
    while True:
        run.afford(_expected_claims(agreement, safety, flat), f"horizon {longest or math.inf:g}")
        endings = run.estimate(partial(_endings, agreement, safety, flat, exponential), (2, *shape))
        ruined, bias = endings[0], np.asarray(safety.risk * endings[1].value)
        allowed = np.maximum(ruined.std_error, 1 / paths) / 4
        if (bias <= allowed).all():
            return ruined
        # A small probability has a small standard error, which calls for a stricter level of safety.
        stricter = _safety(agreement, float(np.min(allowed, where=bias > allowed, initial=1)) / 2, paths)
        if stricter.risk >= safety.risk / 1.5:
            warn_of_bias(ruined, bias)
            return ruined
        safety = stricter


def sample_path(agreement: Agreement, u: float, v: float, horizon: float, rng: Generator) -> SamplePath:
    """A claim is two corners at one time, and a transfer adds a third. The path ends at ruin."""
    from ruinkit.models.mutual_coverage.kernels import cover

    rate = agreement.intensity
    times = arrival_times(rng, Exponential(rate).sample, horizon) if rate else np.empty(0)
    first, second = agreement.lines
    kinds = [(first.intensity, first.claims, None), (second.intensity, None, second.claims)]
    claims = _claim_pairs([*kinds, *agreement.shocks], rng, 2 * times.size).reshape(-1, 2)
    corners, ruin_time = [(0.0, u, v)], math.inf
    for time, (x, y) in zip([*times.tolist(), horizon], [*claims.tolist(), (0, 0)], strict=True):
        wait = time - corners[-1][0]
        u, v = u + first.premium * wait, v + second.premium * wait
        corners += [(time, u, v), (time, u - x, v - y)] if x or y else [(time, u, v)]
        u, v = cover(u - x, v - y, *agreement.costs)
        if min(u, v) < 0:
            ruin_time = time
            break
        if min(corners[-1][1:]) < 0:
            corners.append((time, u, v))
    table = np.array(corners)
    return SamplePath(table[:, 0], table[:, 1:], ruin_time)


def _expected_claims(agreement: Agreement, safety: _Safety, starts: Array) -> float:
    """Roughly how many claims one path from each start has in all, before its horizon, safety or ruin."""
    (u, v, horizons), rate = starts[starts[:, 0] >= 0].T, agreement.intensity
    times = horizons
    if not rate or not u.size:
        return 0.0
    with np.errstate(over="ignore", divide="ignore"):
        if safety.risk or safety.strict:
            journey = np.divide(safety.levels, agreement.margins).max()
            stops = safety.strict | np.isinf(times)
            if np.isinf(times).any():
                affordable(rate * journey, "an infinite horizon with so little profit")
            far = (u >= safety.levels[0]) & (v >= safety.levels[1])
            times = np.where(stops, np.minimum(times, np.where(far, 0, journey)), times)
        for side, own, other in (agreement, u, v), (agreement.swapped, v, u):
            (mu1, mu2), cost = side.drifts, side.costs[0]
            if side.streams(0) and (loss := -mu1 - max(mu2, 0) / cost) >= 0 and not agreement.profitable:
                # The company's losses, or else chance, use up all the capital within its reach.
                size = max(law.typical_size for _, law in side.streams(0))
                speed = min(loss, 1e3 * rate * size) + size * np.sqrt(rate / horizons)
                times = np.minimum(times, np.minimum(size + own + other / cost, 1e300) / speed)
        return float((1 + rate * times).sum())


def _safety(agreement: Agreement, risk: float, paths: int) -> _Safety:
    """Lundberg's bound for each company; failing that, a bound for each stream on its share of the margin."""
    levels, total = [0.0, 0.0], 0.0
    duration = np.clip(_EVENTS_TO_SAFETY / paths, *_EVENTS_PER_PATH) / agreement.intensity
    count = len(agreement.streams(0)) + len(agreement.streams(1))
    for company, margin in enumerate(agreement.margins):
        streams = agreement.streams(company)
        outgo = sum(rate * law.mean() for rate, law in streams)
        if root := _lundberg_root(streams, outgo + margin):
            # With light tails, safety is cheap enough to be strict from the start.
            farthest = max(margin * duration, 30 * max(law.mean() for _, law in streams))
            levels[company] = min(math.log(20 * paths) / root, farthest)
            total += math.exp(-root * levels[company])
            continue
        for rate, law in streams:
            share = margin * rate * law.mean() / outgo
            line = LaplaceExponent(rate * law.mean() + share, rate, law)
            farthest = max(margin * duration / len(streams), 30 * law.mean())
            if root := line.lundberg_root():
                level = min(math.log(10 * paths * count) / root, farthest)
                bound = math.exp(-root * level)
            else:
                ladder = farthest * 1.5 ** np.arange(-27.0, 1)
                bounds = np.add(*ruin_probability(line, ladder))
                best = np.append(bounds[:-1] <= risk / count, True).argmax()
                level, bound = ladder[best], bounds[best]
            levels[company] += float(level)
            total += float(bound)
    return _Safety((levels[0], levels[1]), min(total, 1.0), total < 0.2 / paths)


def _lundberg_root(streams: list[tuple[float, Law]], income: float) -> float | None:
    """The adjustment coefficient of all the streams together, if they have one."""
    if not streams or not (limit := min(law.decay_rate for _, law in streams)):
        return None
    guess = 1 / max(law.mean() for _, law in streams)
    return crossing(
        lambda r: sum(rate * law.tail_transform(-r) for rate, law in streams) - income, guess, limit
    )


def _endings(
    agreement: Agreement,
    safety: _Safety,
    starts: Array,
    exponential: bool,
    rng: Generator,
    count: int,
) -> Array:
    """For each path and start: whether it was ruined, and whether it was stopped as safe."""
    from ruinkit.models.mutual_coverage.kernels import follow_pair
    from ruinkit.simulation.streams import streams

    first, second = agreement.lines
    endings = np.zeros((count * len(starts), 2))
    if agreement.intensity:
        starts = np.tile(starts, (count, 1))
        if exponential:
            starts[:, :2] *= rng.standard_exponential((len(starts), 2))
        terms = first.premium, second.premium, *agreement.costs
        intensities = first.intensity, first.intensity + second.intensity, agreement.intensity
        own = [partial(line.claims.sample, rng) if line.claims else np.zeros for line in agreement.lines]
        with streams(rng.standard_exponential, *own, partial(_claim_pairs, agreement.shocks, rng)) as sources:
            follow_pair(rng, sources, terms, intensities, safety.levels, safety.strict, starts, endings)
    return endings.reshape(count, -1, 2).swapaxes(1, 2)


def _claim_pairs(
    kinds: tuple[Shock, ...] | list[tuple[float, Law | None, Law | None]], rng: Generator, size: int
) -> Array:
    """The first and the second company's part of size/2 events, alternating."""
    pairs = np.zeros((size // 2, 2))
    cumulative = np.cumsum([kind[0] for kind in kinds])
    chosen = np.searchsorted(cumulative, cumulative[-1] * rng.random(len(pairs)), side="right")
    for index, (_, *laws) in enumerate(kinds):
        at = np.flatnonzero(chosen == index)
        for company, law in enumerate(laws):
            if law is not None and at.size:
                pairs[at, company] = law.sample(rng, at.size)
    return pairs.ravel()
