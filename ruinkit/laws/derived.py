"""Laws made from other laws: a multiple, the part or the excess above a level, and a sum.

Phase-type laws stay phase-type and discrete laws stay discrete, so solvers keep their exact routes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.bounded import Deterministic, Empirical, Uniform
from ruinkit.laws.numerical import NumericalLaw
from ruinkit.laws.phase_type import PhaseType
from ruinkit.numerics.markov import occupation
from ruinkit.numerics.panels import gauss_rule

_MAX_SUMS = 10**7
_MAX_PHASES = 20


def scaled(law: Law, factor: float) -> Law:
    """The law of factor * X, for factor > 0."""
    if factor == 1:
        return law
    return _Scaled(law, factor) if (values := _values(law)) is None else Empirical(factor * values)


def excess(law: Law, level: float) -> Law:
    """The law of X - level given that X > level."""
    if (values := _values(law)) is not None:
        return Empirical(values[values > level] - level)
    if isinstance(law, Uniform):
        return Uniform(max(law.low - level, 0.0), law.high - level)
    if (form := law.phase_type) is None:
        return Truncated(law, level, level)
    if form[0].size == 1:
        return law
    phases = np.maximum(occupation(*form, np.array([level]))[0], 0)
    return PhaseType((phases / phases.sum()).tolist(), form[1].tolist())


def independent_sum(first: Law, second: Law) -> Law:
    """The law of X + Y, for independent X and Y."""
    left, right = _values(first), _values(second)
    if left is None or right is None:
        return _Sum(first, second) if right is None else _Sum(second, first)
    if left.size * right.size > _MAX_SUMS:
        raise ValueError(
            f"the sum of {first!r} and {second!r} has {left.size * right.size:.0e} values; "
            f"the limit is {_MAX_SUMS:.0e}"
        )
    return Empirical(np.add.outer(left, right).ravel())


def _values(law: Law) -> Array | None:
    """The equally likely values of a discrete law."""
    if isinstance(law, Deterministic):
        return np.array([law.value])
    return law.data if isinstance(law, Empirical) else None


@dataclass(frozen=True)
class _Scaled(Law):
    law: Law
    factor: float

    @property
    def decay_rate(self) -> float:
        return self.law.decay_rate / self.factor

    @property
    def support(self) -> tuple[float, float]:
        return self.factor * self.law.support[0], self.factor * self.law.support[1]

    @property
    def phase_type(self) -> tuple[Array, Array] | None:
        return None if (form := self.law.phase_type) is None else (form[0], form[1] / self.factor)

    def _sample(self, rng: Generator, size: int) -> Array:
        return self.factor * self.law.sample(rng, size)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        return self.factor * self.law.sample_size_biased(rng, size)

    def _tail(self, x: Array) -> Array:
        return self.law.tail(x / self.factor)

    def _density(self, x: Array) -> Array:
        return self.law.density(x / self.factor) / self.factor

    def _stop_loss(self, x: Array) -> Array:
        return self.factor * self.law.stop_loss(x / self.factor)

    def _tail_quantile(self, p: Array) -> Array:
        return self.factor * self.law._tail_quantile(p)

    def _moment(self, order: int) -> float:
        return self.factor**order * self.law.moment(order)

    def _transform(self, s: Array, order: int) -> Array:
        return self.factor**order * self.law.transform(self.factor * s, order=order)

    def _tail_transform(self, s: Array) -> Array:
        return self.factor * self.law.tail_transform(self.factor * s)

    def _stop_loss_transform(self, s: Array) -> Array:
        return self.factor**2 * self.law.stop_loss_transform(self.factor * s)


@dataclass(frozen=True)
class Truncated(NumericalLaw):
    """X - shift given X > threshold, for a continuous `law` and a shift of at most the threshold."""

    law: Law
    threshold: float
    shift: float = field(default=0.0, repr=False)

    @cached_property
    def _share(self) -> float:
        return self.law.tail(self.threshold)

    @property
    def _tail_noise(self) -> float:
        return self.law._tail_noise / self._share if isinstance(self.law, NumericalLaw) else 0.0

    @property
    def decay_rate(self) -> float:
        return self.law.decay_rate

    @property
    def support(self) -> tuple[float, float]:
        return max(self.law.support[0], self.threshold) - self.shift, self.law.support[1] - self.shift

    def _tail(self, x: Array) -> Array:
        return self.law.tail(np.maximum(x + self.shift, self.threshold)) / self._share

    def _density(self, x: Array) -> Array:
        return np.where(x + self.shift < self.threshold, 0.0, self.law.density(x + self.shift) / self._share)

    def _stop_loss(self, x: Array) -> Array:
        start = np.maximum(x + self.shift, self.threshold)
        return start - (x + self.shift) + self.law.stop_loss(start) / self._share

    def _moment(self, order: int) -> float:
        return self.stop_loss(0.0) if order == 1 else super()._moment(order)

    def _tail_quantile(self, p: Array) -> Array:
        return (
            np.maximum(self.law._tail_quantile(np.maximum(p * self._share, 1e-305)), self.threshold)
            - self.shift
        )


@dataclass(frozen=True)
class _Sum(Law):
    """X + Y, where Y has a density. Transforms multiply; tails are convolved by quadrature."""

    first: Law
    second: Law

    @property
    def decay_rate(self) -> float:
        return min(self.first.decay_rate, self.second.decay_rate)

    @property
    def support(self) -> tuple[float, float]:
        low, high = np.add(self.first.support, self.second.support)
        return float(low), float(high)

    @cached_property
    def kinks(self) -> Array:
        left, right = (np.union1d(law.kinks, law.support[0]) for law in (self.first, self.second))
        sums = np.unique(np.add.outer(left, right))
        return sums[sums > 0]

    @cached_property
    def phase_type(self) -> tuple[Array, Array] | None:
        first, second = self.first.phase_type, self.second.phase_type
        if first is None or second is None or first[0].size + second[0].size > _MAX_PHASES:
            return None
        handover = -np.outer(first[1].sum(axis=1), second[0])
        generator = np.block([[first[1], handover], [np.zeros(handover.T.shape), second[1]]])
        return np.append(first[0], np.zeros(second[0].size)), generator

    def _sample(self, rng: Generator, size: int) -> Array:
        return self.first.sample(rng, size) + self.second.sample(rng, size)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        """One of the terms is size-biased, chosen in proportion to its mean."""
        count = rng.binomial(size, self.first.mean() / self.mean())
        first = np.append(self.first.sample_size_biased(rng, count), self.first.sample(rng, size - count))
        second = np.append(self.second.sample(rng, count), self.second.sample_size_biased(rng, size - count))
        return rng.permutation(first + second)

    def _tail(self, x: Array) -> Array:
        return self.first.tail(x) + self._convolved(self.second.tail, x)

    def _density(self, x: Array) -> Array:
        return self._convolved(self.second.density, x)

    def _stop_loss(self, x: Array) -> Array:
        beyond = self.first.stop_loss(x) + self.second.mean() * self.first.tail(x)
        return beyond + self._convolved(self.second.stop_loss, x)

    def _tail_quantile(self, p: Array) -> Array:
        return self._search_tail(p, self.first.typical_size + self.second.typical_size)

    def _moment(self, order: int) -> float:
        left, right = ([1.0, *map(law.moment, range(1, order + 1))] for law in (self.first, self.second))
        return sum(math.comb(order, k) * left[k] * right[order - k] for k in range(order + 1))

    def _transform(self, s: Array, order: int) -> Array:
        terms = [
            math.comb(order, k) * self.first.transform(s, order=k) * self.second.transform(s, order=order - k)
            for k in range(order + 1)
        ]
        return np.sum(terms, axis=0)

    def _tail_transform(self, s: Array) -> Array:
        first = self.first.tail_transform(s)
        return first + (1 - s * first) * self.second.tail_transform(s)

    def _stop_loss_transform(self, s: Array) -> Array:
        across = self.first.tail_transform(s) * self.second.tail_transform(s)
        return self.first.stop_loss_transform(s) + self.second.stop_loss_transform(s) + across

    @cached_property
    def _landmarks(self) -> list[Array]:
        levels = np.array([1 - 1e-9, 0.999, 0.9, 0.5, 0.1, 1e-3, 1e-6, 1e-10, 1e-15])
        return [np.append(law.tail_quantile(levels), law.kinks) for law in (self.first, self.second)]

    def _convolved(self, function: Callable[[Array], Array], x: Array) -> Array:
        """E[function(x - X); X <= x]."""
        points, masses = self.first.atoms
        result, block = np.zeros(x.size), 1 + 100_000 // (points.size or 1000)
        shares = np.append(0.5 ** np.arange(1, 42, 2), 0)
        for start in range(0, x.size, block):
            end = x[start : start + block, None]
            if points.size:
                result[start : start + block] = (
                    np.where(points <= end, function(np.abs(end - points)), 0) @ masses
                )
                continue
            marks = [end * shares, end - end * shares, self._landmarks[0] + 0 * end, end - self._landmarks[1]]
            edges = np.sort(np.clip(np.hstack(marks), 0, end))
            row, panel = np.nonzero(np.diff(edges))
            y, weights = gauss_rule(edges[row, panel], edges[row, panel + 1], 12)
            # Taking out the value at X = 0 tames a density that is infinite there.
            at_zero = function(end)
            rest = ((function(end[row] - y) - at_zero[row]) * self.first.density(y) * weights).sum(axis=1)
            result[start : start + block] = (at_zero * (1 - self.first.tail(end)))[:, 0] + np.bincount(
                row, rest, end.size
            )
        return result
