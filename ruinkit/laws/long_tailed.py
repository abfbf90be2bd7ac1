"""The usual laws for large claims. None has an elementary transform."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from ruinkit._checks import Array, real, store
from ruinkit.laws.numerical import NumericalLaw


@dataclass(frozen=True)
class Lomax(NumericalLaw):
    """The Pareto law that starts at 0, with tail (1 + x/scale)^-shape.

    Moments of order `shape` and above are infinite.

    >>> Lomax(shape=2.5, scale=1.5).mean()
    1.0
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        store(self, shape=real("shape", self.shape, above=0), scale=real("scale", self.scale, above=0))

    @property
    def decay_rate(self) -> float:
        return 0.0

    def _sample(self, rng: Generator, size: int) -> Array:
        return self.scale * rng.pareto(self.shape, size)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        divisor = np.maximum(rng.standard_gamma(self.shape - 1, size), 1e-200)
        return self.scale * rng.standard_gamma(2.0, size) / divisor

    def _sample_equilibrium(self, rng: Generator, size: int) -> Array:
        return self.scale * rng.pareto(self.shape - 1, size)

    def _tail(self, x: Array) -> Array:
        return np.exp(-self.shape * np.log1p(x / self.scale))

    def _density(self, x: Array) -> Array:
        return self.shape / (self.scale + x) * self._tail(x)

    def _stop_loss(self, x: Array) -> Array:
        if self.shape <= 1:
            return np.full(x.size, math.inf)
        return self.mean() * np.exp((1 - self.shape) * np.log1p(x / self.scale))

    def _tail_quantile(self, p: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.scale * np.expm1(-np.log(p) / self.shape)

    def _moment(self, order: float) -> float:
        if order >= self.shape:
            return math.inf
        if order % 1:
            return self.scale**order * self.shape * special.beta(order + 1, self.shape - order)
        return math.prod(k * self.scale / (self.shape - k) for k in range(1, int(order) + 1))


@dataclass(frozen=True)
class LogNormal(NumericalLaw):
    """The law of exp(N), where N is normal with mean `mu` and standard deviation `sigma`.

    `sigma` is at most 10, and `mu` lies between -200 and 200.

    >>> round(LogNormal(mu=0, sigma=1).tail_quantile(0.005), 4)
    13.1422
    """

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        mu = real("mu", self.mu, above=-200, below=200)
        store(self, mu=mu, sigma=real("sigma", self.sigma, above=0, at_most=10))

    @property
    def decay_rate(self) -> float:
        return 0.0

    def _sample(self, rng: Generator, size: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, size)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        return rng.lognormal(self.mu + self.sigma**2, self.sigma, size)

    def _score(self, x: Array) -> Array:
        return np.log(x / math.exp(self.mu)) / self.sigma

    def _tail(self, x: Array) -> Array:
        return special.ndtr(-self._score(x))

    def _density(self, x: Array) -> Array:
        bell = np.exp(-(self._score(x) ** 2) / 2) / math.sqrt(2 * math.pi)
        return bell / (self.sigma * np.where(x > 0, x, 1.0))

    def _stop_loss(self, x: Array) -> Array:
        score = self._score(x)
        return np.maximum(self.mean() * special.ndtr(self.sigma - score) - x * special.ndtr(-score), 0)

    def _tail_quantile(self, p: Array) -> Array:
        return np.exp(self.mu - self.sigma * special.ndtri(p))

    def _moment(self, order: float) -> float:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)


@dataclass(frozen=True)
class Weibull(NumericalLaw):
    """The law with tail exp(-(x/scale)^shape), which is heavy for a `shape` below 1.

    The shape is at least 0.05.

    >>> Weibull(shape=0.5, scale=3).mean()
    6.0
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        shape = real("shape", self.shape, at_least=0.05)
        store(self, shape=shape, scale=real("scale", self.scale, above=0))

    @property
    def decay_rate(self) -> float:
        return 1 / self.scale if self.shape == 1 else 0.0 if self.shape < 1 else math.inf

    @property
    def phase_type(self) -> tuple[Array, Array] | None:
        return (np.ones(1), np.array([[-1 / self.scale]])) if self.shape == 1 else None

    def _sample(self, rng: Generator, size: int) -> Array:
        return self.scale * rng.weibull(self.shape, size)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        return self.scale * rng.standard_gamma(1 + 1 / self.shape, size) ** (1 / self.shape)

    def _tail(self, x: Array) -> Array:
        return np.exp(-((x / self.scale) ** self.shape))

    def _density(self, x: Array) -> Array:
        y = x / self.scale
        return self.shape / self.scale * np.exp(special.xlogy(self.shape - 1, y) - y**self.shape)

    def _stop_loss(self, x: Array) -> Array:
        y = (x / self.scale) ** self.shape
        # For a large shape y underflows while x still counts.
        return np.where(y < 1e-20, self.mean() - x, self.mean() * special.gammaincc(1 / self.shape, y))

    def _tail_quantile(self, p: Array) -> Array:
        return self.scale * (-np.log(p)) ** (1 / self.shape)

    def _moment(self, order: float) -> float:
        if order > 4:  # Either factor alone may leave the floating-point range.
            return np.exp(order * math.log(self.scale) + special.gammaln(1 + order / self.shape))
        return np.float64(self.scale) ** order * special.gamma(1 + order / self.shape)
