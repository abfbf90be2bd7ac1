"""Laws with a largest value: a constant, a sample, or an interval."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from ruinkit._checks import Array, observations, real, store
from ruinkit.laws.base import ClosedFormLaw
from ruinkit.laws.numerical import times_power
from ruinkit.numerics.exponential_sums import ExponentialSum
from ruinkit.numerics.panels import Panels
from ruinkit.numerics.series import exprel


class _Discrete(ClosedFormLaw):
    @abstractmethod
    def _values(self) -> Array:
        """Equally likely values, with repeats."""

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The distinct values, their probabilities, and P(X >= value) followed by 0."""
        values, counts = np.unique(self._values(), return_counts=True)
        table = values, counts / counts.sum(), np.append(np.cumsum(counts[::-1])[::-1], 0) / counts.sum()
        for column in table:
            column.flags.writeable = False
        return table

    @cached_property
    def _sums(self) -> dict[float, ExponentialSum]:
        return {}

    @cached_property
    def _stop_losses(self) -> Array:
        values, _, at_least = self._table
        return np.append(np.cumsum((np.diff(values) * at_least[1:-1])[::-1])[::-1], 0.0)

    @property
    def decay_rate(self) -> float:
        return math.inf

    @property
    def support(self) -> tuple[float, float]:
        return float(self._table[0][0]), float(self._table[0][-1])

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self._table[:2]

    def _sample(self, rng: Generator, size: int) -> Array:
        return rng.choice(self._values(), size)

    def _sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        values, masses = self.atoms
        return rng.choice(values, size, p=special.softmax(np.log(masses) + tilt * values))

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        values, masses = self.atoms
        return rng.choice(values, size, p=masses * values / self.mean())

    def _tail(self, x: Array) -> Array:
        return self._table[2][np.searchsorted(self._table[0], x, side="right")]

    def _density(self, x: Array) -> Array:
        return np.zeros(x.size)

    def _stop_loss(self, x: Array) -> Array:
        values, _, at_least = self._table
        following = np.minimum(np.searchsorted(values, x), values.size - 1)
        return self._stop_losses[following] + np.maximum(values[following] - x, 0) * at_least[following]

    def _tail_quantile(self, p: Array) -> Array:
        values, _, at_least = self._table
        return values[np.searchsorted(-at_least[1:], -p)]

    def _moment(self, order: int) -> float:
        return np.mean(self._values() ** order)

    def _scaled_moments(self, count: int) -> tuple[float, Array]:
        values, masses = self.atoms
        term, ratio, moments = masses.copy(), values / values[-1], []
        for k in range(count):
            moments.append(term.sum() / math.factorial(k))
            term *= ratio
        return values[-1], np.array(moments)

    def _transform(self, s: Array, order: float) -> Array:
        if order not in self._sums:
            values, masses = self.atoms
            self._sums[order] = ExponentialSum(values, masses * values**order)
        return self._sums[order](s)


@dataclass(frozen=True)
class Deterministic(_Discrete):
    """Always `value`, which is positive.

    >>> Deterministic(value=2).tail([1.9, 2]).tolist()
    [1.0, 0.0]
    """

    value: float

    def __post_init__(self) -> None:
        store(self, value=real("value", self.value, above=0))

    def _values(self) -> Array:
        return np.array([self.value])


@dataclass(frozen=True, eq=False, repr=False)
class Empirical(_Discrete):
    """Each entry of `data` with equal probability. The amounts are used as they are, unrounded.

    >>> Empirical([1, 2, 6]).stop_loss(3)
    1.0
    """

    data: Any

    def __post_init__(self) -> None:
        data = observations("data", self.data)
        if data.ndim != 1 or not data.any():
            raise ValueError("data must be a flat sequence of amounts with at least one above 0")
        data.flags.writeable = False
        store(self, data=data)

    def _values(self) -> Array:
        return self.data

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Empirical, (self.data,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and np.array_equal(self.data, other.data)

    def __hash__(self) -> int:
        return hash((self.data.size, self.mean()))

    def __repr__(self) -> str:
        if self.data.size <= 10:
            return f"Empirical(data={self.data.tolist()})"
        return f"Empirical(<{self.data.size} values, mean {self.mean():.6g}, largest {self.data.max():.6g}>)"


@dataclass(frozen=True)
class Uniform(ClosedFormLaw):
    """The uniform law from `low` to `high`, with 0 <= low < high.

    >>> Uniform(low=1, high=3).stop_loss(2)
    0.25
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        low = real("low", self.low, at_least=0)
        store(self, low=low, high=real("high", self.high, above=low))

    @property
    def _width(self) -> float:
        return self.high - self.low

    @property
    def decay_rate(self) -> float:
        return math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def _sample(self, rng: Generator, size: int) -> Array:
        return rng.uniform(self.low, self.high, size)

    def _sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        favoured = self.high if tilt > 0 else self.low
        return favoured + np.log1p(rng.random(size) * np.expm1(-abs(tilt) * self._width)) / tilt

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        return self.high * np.sqrt(rng.uniform((self.low / self.high) ** 2, 1, size))

    def _tail(self, x: Array) -> Array:
        return np.clip((self.high - x) / self._width, 0, 1)

    def _density(self, x: Array) -> Array:
        return ((x >= self.low) & (x <= self.high)) / self._width

    def _stop_loss(self, x: Array) -> Array:
        return np.maximum(self.low - x, 0) + self._tail(x) ** 2 * self._width / 2

    def _tail_quantile(self, p: Array) -> Array:
        return self.high - p * self._width

    def _moment(self, order: int) -> float:
        return np.float64(self.high) ** order * np.mean((self.low / self.high) ** np.arange(order + 1))

    def _scaled_moments(self, count: int) -> tuple[float, Array]:
        orders = np.arange(count)
        return self.high, np.cumsum((self.low / self.high) ** orders) / special.factorial(orders + 1)

    def _transform(self, s: Array, order: float) -> Array:
        if order == 0:
            return np.exp(-s * self.low) * exprel(-s * self._width)
        density = Panels(np.array(self.support), np.full((1, 24), 1 / self._width))
        return times_power(density, order).laplace(s)
