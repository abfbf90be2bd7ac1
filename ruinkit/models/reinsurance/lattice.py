"""The three ruin probabilities for claims that take only finitely many values.

On a lattice of step h, both surpluses stand at some y_i = x + p T - i h at the crossing time T. A path
that ends there after a ruin has climbed through 0 for a last time, at some s_j = (j h - x)/p, and by the
ballot theorem stays up from then on with the chance y_i/y_j. So, as in Seal's formula, a later ruin
probability psi' has over all paths and over the recovered ones the expectations

    A = sum_i P(S(T) = i h) psi'(y_i),    R = sum_j P(S(s_j) = j h) E[Y psi'(Y); Y > 0] / y_j,

where Y = y_j - S(T - s_j). Ruin after T has the probability A - R, exactly, at any x and T.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws.base import is_discrete
from ruinkit.models.one_line import finite_horizon
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.lattice import SPARSE, common_step, convolution_powers, convolver, spread

# Lattice points times numbers of claims: about a second.
_WORK = 1.5e7
_MAX_POINTS = 2**17
_SPARSE_NOISE, _FFT_NOISE = 1e-38, 1e-15


def applies(company: Company) -> bool:
    claims = company.claims
    plain = company.waits is None and not company.volatility
    return plain and claims is not None and is_discrete(claims)


def exact(pair: Pair, kind: str, x1: Array, x2: Array, rtol: float) -> Approximation:
    """The sums where the claims have a common step and they are cheap; an infinite error elsewhere."""
    assert pair.first.claims is not None
    result = Approximation(np.zeros(x1.size), np.full(x1.size, np.inf))
    if step := common_step(pair.first.claims.atoms[0], _MAX_POINTS):
        grids = [_Grid(pair, *point, step) for point in zip(x1, x2, strict=True)]
        cheap = np.flatnonzero([grid.work <= _WORK / max(x1.size / 10, 4) for grid in grids])
        # One call for all levels costs little more than a call for those of one point.
        levels = [grids[k].levels for k in cheap]
        ruins = _ruins(pair, kind, np.concatenate([np.empty(0), *levels]))
        parts = np.split(ruins, np.cumsum([part.size for part in levels], dtype=int), axis=2)
        late = np.reshape(
            [grids[k].late(kind, part) for k, part in zip(cheap, parts, strict=False)], (-1, 2)
        ).T
        result.put(cheap, Approximation(*np.add(late, _early(pair, kind, x1[cheap], x2[cheap], rtol))))
    return result


def approximate(pair: Pair, kind: str, x1: Array, x2: Array, rtol: float, rough: float) -> Approximation:
    """One point of `rough` size, with each claim split between two points of ever finer lattices."""
    assert pair.first.claims is not None
    values, error = [0.0], math.inf
    step = common_step(pair.first.claims.atoms[0], _MAX_POINTS)
    if step and (grid := _Grid(pair, x1[0], x2[0], step)).work <= _WORK:
        values[0], error = grid.late(kind, _ruins(pair, kind, grid.levels))
    elif rough * rtol > (_FFT_NOISE if 2 * pair.first.claims.atoms[0].size > SPARSE else _SPARSE_NOISE):
        step, ruins = _Grid(pair, x1[0], x2[0], 1.0).reach / 2**11, np.empty((0, 0, 0))
        while error > 2 * rtol * rough and (grid := _Grid(pair, x1[0], x2[0], step)).work <= _WORK:
            if ruins.shape[2] < grid.levels.size:
                # The levels of a lattice include those of all coarser ones.
                ruins = _ruins(pair, kind, replace(grid, step=step / (2 if ruins.size else 4)).levels)
            value, rounding = grid.late(kind, ruins[..., :: (ruins.shape[2] - 1) // (grid.levels.size - 1)])
            values.append(value)
            if len(values) > 3:
                # The error falls like the step's square, but unevenly, and only like the step at a kink.
                error = rounding + max(abs(values[-1] - values[-2]), abs(values[-2] - values[-3]) / 2)
            step /= 2
    if error == math.inf:
        return Approximation(np.zeros(1), np.full(1, np.inf))
    early = _early(pair, kind, x1, x2, rtol)
    return Approximation(early.value + values[-1], early.error + error)


def _ruins(pair: Pair, kind: str, levels: Array) -> Array:
    """psi' and its error at the levels, for each company whose ruin after T counts."""
    companies = {"or": [pair.second], "sim": [pair.first], "both": [pair.first, pair.second]}[kind]
    return np.array([company.ruin(levels) for company in companies])


def _early(pair: Pair, kind: str, x1: Array, x2: Array, rtol: float) -> Approximation:
    """Ruin by the crossing time."""
    company, capitals = (pair.first, x1) if kind == "or" else (pair.second, x2)
    return finite_horizon.ruin_probability(company.levy_exponent, capitals, pair.crossing_time(x1, x2), rtol)


@dataclass(frozen=True)
class _Grid:
    pair: Pair
    x1: float
    x2: float
    step: float

    @property
    def horizon(self) -> float:
        return (self.x2 - self.x1) / self.pair.gap

    @property
    def reach(self) -> float:
        return self.x1 + self.pair.first.premium * self.horizon

    @property
    def count(self) -> int:
        """A number of claims by T that is far less likely than the ruin, by Bernstein's inequality."""
        first = self.pair.first
        depth = 30 + min(first.tail_rate * (self.x1 + first.exponent.drift * self.horizon), 700)
        mean = first.intensity * self.horizon
        return math.ceil(mean + math.sqrt(2 * mean * depth) + depth)

    @property
    def work(self) -> float:
        points = self.reach / self.step
        return self.count * (points + 2000) if points <= _MAX_POINTS else math.inf

    @property
    def levels(self) -> Array:
        """Where a surplus that is not below 0 can stand at T, from the top."""
        return np.maximum(self.reach - self.step * np.arange(self.reach * (1 + 1e-15) // self.step + 1), 0)

    def late(self, kind: str, ruins: Array) -> tuple[float, float]:
        """The probability that the ruin is completed after T, and its error, from `_ruins` at the levels."""
        first, second = self.pair.first, self.pair.second
        assert first.claims is not None
        levels = self.levels
        last = levels.size - 1
        sizes, masses = first.claims.atoms
        masses = spread(np.minimum(sizes, (last + 1) * self.step), masses, self.step)
        totals = self.step * np.arange(last + 1)

        # The expected numbers of claims by T, and by the times at which each company could recover.
        expected = first.intensity * np.array(
            [
                np.full(last + 1, self.horizon),
                (totals - self.x1) / first.premium,
                (totals - self.x2) / second.premium,
            ]
        )
        chances = np.zeros(expected.shape)
        for k, (start, window) in enumerate(islice(convolution_powers(masses, last), self.count)):
            j = slice(start, start + window.size)
            chances[:, j] += _poisson(k, np.maximum(expected[:, j], 0)) * window[: totals[j].size]
        at_end, *at_zero = chances * (expected > 0)

        def recovered(company: int, ruin: Array) -> float:
            """R; from the lowest level up, `carried` is E[Y psi'(Y); Y > 0] given k claims."""
            size = int(np.count_nonzero(expected[company + 1] > 0))
            rising, rate = levels[::-1][:size], first.intensity / (first, second)[company].premium
            convolved = convolver(masses[:size])
            carried, total = rising * ruin[::-1][:size], np.zeros(size)
            for k in range(self.count if size else 0):
                total += _poisson(k, rate * rising) * carried
                if not (carried := convolved(carried)[:size]).any():
                    break
            from_zero = np.divide(total, rising, out=ruin[::-1][:size].copy(), where=rising > 0)
            return float(at_zero[company][::-1][:size] @ from_zero)

        ruin = Approximation(*ruins[0])
        value = float(at_end @ ruin.value) - recovered(int(kind == "sim"), ruin.value)
        error = float(at_end @ (ruin.error + 1e-13 * ruin.value))
        if kind == "both":
            # Company 2 falls later on a path where only company 1 has been below 0.
            ruin = Approximation(*ruins[1])
            lower = recovered(0, ruin.value)
            value += lower - recovered(1, ruin.value)
            error += lower * (np.max(ruin.error / (ruin.value + 1e-300)) + 1e-13)
        floor = _FFT_NOISE if np.count_nonzero(masses) > SPARSE else _SPARSE_NOISE * (sizes.size > 1)
        return value, error + floor + special.gammainc(self.count, first.intensity * self.horizon)


def _poisson(k: int, mean: Array) -> Array:
    return np.exp(special.xlogy(k, mean) - mean - math.lgamma(k + 1))
