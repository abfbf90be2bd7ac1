"""Gamma laws and their mixtures, from the exponential law up."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from ruinkit._checks import Array, integer, probabilities, real, store, vector
from ruinkit.laws.base import ClosedFormLaw

# Beyond this size, matrix methods are slower than inverting the transform.
_MAX_PHASES = 100


class _GammaMixture(ClosedFormLaw):
    @abstractmethod
    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        """Weights, shapes and rates."""

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        weights, shapes, rates = (np.array(part, float) for part in self._components())
        used = weights > 0
        return weights[used], shapes[used], rates[used]

    @property
    def decay_rate(self) -> float:
        return float(self._parts[2].min())

    @property
    def erlang_mixture(self) -> tuple[Array, Array, Array] | None:
        weights, shapes, rates = self._parts
        return None if (shapes % 1).any() else (weights.copy(), shapes.astype(int), rates.copy())

    @property
    def phase_type(self) -> tuple[Array, Array] | None:
        if (mixture := self.erlang_mixture) is None:
            return None
        weights, shapes, rates = mixture
        if shapes.max() == 1 and len(set(rates)) == rates.size <= _MAX_PHASES:
            return weights, np.diag(-rates)
        # One chain of phases per rate; a component enters it as far from the end as its shape says.
        distinct, chain = np.unique(rates, return_inverse=True)
        lengths = np.zeros(distinct.size, int)
        np.maximum.at(lengths, chain, shapes)
        if lengths.sum() > _MAX_PHASES:
            return None
        ends, speeds = np.cumsum(lengths), np.repeat(distinct, lengths)
        onward = speeds.copy()
        onward[ends - 1] = 0
        return np.bincount(ends[chain] - shapes, weights, ends[-1]), np.diag(onward[:-1], 1) - np.diag(speeds)

    def _sample(self, rng: Generator, size: int) -> Array:
        return _draw(rng, size, *self._parts)

    def _sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        weights, shapes, rates = self._parts
        tilted = special.softmax(np.log(weights) - shapes * np.log1p(-tilt / rates))
        return _draw(rng, size, tilted, shapes, rates - tilt)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        weights, shapes, rates = self._parts
        return _draw(rng, size, weights * shapes / rates / self.mean(), shapes + 1, rates)

    def _tail(self, x: Array) -> Array:
        weights, shapes, rates = self._parts
        return special.gammaincc(shapes, x[:, None] * rates) @ weights

    def _density(self, x: Array) -> Array:
        weights, shapes, rates = self._parts
        y = np.minimum(x[:, None] * rates, 1e280)
        return np.exp(special.xlogy(shapes - 1, y) - y - special.gammaln(shapes)) @ (weights * rates)

    def _stop_loss(self, x: Array) -> Array:
        weights, shapes, rates = self._parts
        y = np.minimum(x[:, None] * rates, 1e280)
        excess = shapes * special.gammaincc(shapes + 1, y) - y * special.gammaincc(shapes, y)
        return np.maximum(excess, 0) @ (weights / rates)

    def _tail_quantile(self, p: Array) -> Array:
        weights, shapes, rates = self._parts
        return special.gammainccinv(shapes, p) / rates if weights.size == 1 else super()._tail_quantile(p)

    def _moment(self, order: int) -> float:
        weights, shapes, rates = self._parts
        return float(weights @ np.prod((shapes + np.arange(order)[:, None]) / rates, axis=0))

    def _scaled_moments(self, count: int) -> tuple[float, Array]:
        weights, shapes, rates = self._parts
        length = float((np.maximum(shapes, 1) / rates).max())
        steps = np.arange(count - 1)[:, None]
        ratios = (shapes + steps) / ((steps + 1) * rates * length)
        return length, np.append(1.0, np.cumprod(ratios, axis=0) @ weights)

    def _transform(self, s: Array, order: float) -> Array:
        weights, shapes, rates = self._parts
        factors = weights * special.poch(shapes, order) / rates**order
        if shapes.max() <= 100 and not (shapes % 1).any():
            # Whole powers are quicker, and continue the transform past its poles.
            return (rates / (rates + s[:, None])) ** (shapes + order) @ factors
        return np.exp(-(shapes + order) * special.log1p(s[:, None] / rates)) @ factors

    def _tail_transform(self, s: Array) -> Array:
        weights, shapes, rates = self._parts
        if shapes.min() >= 1:
            return super()._tail_transform(s)
        # A small shape keeps the transform near 1 far beyond the reach of the series.
        return self._series_or(
            s, 1, lambda s: -special.expm1(-shapes * special.log1p(s[:, None] / rates)) @ weights / s
        )


def _draw(rng: Generator, size: int, weights: Array, shapes: Array, rates: Array) -> Array:
    part = 0 if weights.size == 1 else rng.choice(weights.size, size, p=weights)
    unit = rng.standard_exponential(size) if (shapes == 1).all() else rng.standard_gamma(shapes[part], size)
    unit *= 1 / rates[part]
    return unit


@dataclass(frozen=True)
class Exponential(_GammaMixture):
    """The exponential law with mean 1/rate.

    >>> Exponential(rate=4).mean()
    0.25
    """

    rate: float

    def __post_init__(self) -> None:
        store(self, rate=real("rate", self.rate, above=0))

    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        return [1], [1], [self.rate]


@dataclass(frozen=True)
class Erlang(_GammaMixture):
    """The sum of `shape` independent exponential variables of the given `rate`.

    >>> Erlang(shape=3, rate=2).moment(2)
    3.0
    """

    shape: int
    rate: float

    def __post_init__(self) -> None:
        store(self, shape=integer("shape", self.shape, at_least=1), rate=real("rate", self.rate, above=0))

    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        return [1], [self.shape], [self.rate]


@dataclass(frozen=True)
class Gamma(_GammaMixture):
    """The gamma law with density proportional to x^(shape - 1) exp(-rate x), and so mean shape/rate.

    >>> round(Gamma(shape=0.5, rate=1).transform(3), 12)
    0.5
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        store(self, shape=real("shape", self.shape, above=0), rate=real("rate", self.rate, above=0))

    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        return [1], [self.shape], [self.rate]


@dataclass(frozen=True)
class HyperExponential(_GammaMixture):
    """An exponential law of rate `rates[k]` with probability `weights[k]`. The weights sum to 1.

    >>> HyperExponential(weights=[0.75, 0.25], rates=[3, 0.5]).mean()
    0.75
    """

    weights: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        weights = probabilities("weights", self.weights)
        store(self, weights=weights, rates=vector("rates", self.rates, length=len(weights), above=0))

    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        return self.weights, [1] * len(self.weights), self.rates


@dataclass(frozen=True)
class MixedErlang(_GammaMixture):
    """An Erlang law of shape k + 1 with probability `weights[k]`, all of one `rate`. The weights sum to 1.

    >>> MixedErlang(weights=[0.5, 0, 0.5], rate=4).mean()
    0.5
    """

    weights: Sequence[float]
    rate: float

    def __post_init__(self) -> None:
        store(self, weights=probabilities("weights", self.weights), rate=real("rate", self.rate, above=0))

    def _components(self) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
        count = len(self.weights)
        return self.weights, range(1, count + 1), [self.rate] * count
