"""What a solver or a simulator may ask of a law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ruinkit._checks import Array, integer, reals, shaped
from ruinkit.numerics.series import powers


class Law(ABC):
    """The distribution of a claim, a gain or a wait: a random variable X on [0, inf).

    A law gives the formulas that it has; this class fills in the rest. Functions of x, p or s
    take arrays, and give a number for a number. Transforms take complex arguments, to the right
    of `-decay_rate`. Further left the expectation is infinite, but a phase-type law gives the
    analytic continuation of its transform, which some solvers need.
    """

    def tail(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return self._on_half_line(self._tail, x, lambda x: 1.0)

    def density(self, x: ArrayLike) -> Any:
        """The density; 0 for a law that has only atoms."""
        return self._on_half_line(self._density, x, lambda x: 0.0)

    def stop_loss(self, x: ArrayLike) -> Any:
        """E (X - x)+, the integral of the tail beyond x."""
        return self._on_half_line(self._stop_loss, x, lambda x: self.mean() - x)

    def tail_quantile(self, p: ArrayLike) -> Any:
        """The least x with P(X > x) <= p, for 0 < p < 1."""
        levels = reals("p", p, above=0, below=1)
        return shaped(self._tail_quantile(levels.ravel()), levels.shape)

    def mean(self) -> float:
        """E X, which may be infinite."""
        return self._mean

    def moment(self, order: int) -> float:
        """E X^order, which may be infinite."""
        return float(self._moment(integer("order", order, at_least=1)))

    def transform(self, s: ArrayLike, *, order: int = 0) -> Any:
        """E[X^order exp(-s X)]: the Laplace transform, or up to sign its derivative of that order."""
        return _elementwise(lambda s: self._transform(s, order), s)

    def tail_transform(self, s: ArrayLike) -> Any:
        """(1 - transform(s))/s, the transform of the tail, without cancellation near 0."""
        return _elementwise(self._tail_transform, s)

    def stop_loss_transform(self, s: ArrayLike) -> Any:
        """(mean - tail_transform(s))/s, the transform of the stop loss, without cancellation."""
        return _elementwise(self._stop_loss_transform, s)

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """The supremum of the r with E exp(r X) finite: 0 for a heavy tail."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def typical_size(self) -> float:
        """A finite, positive size in the law's own unit: the mean, or else the median."""
        return self.mean() if self.mean() < math.inf else self.tail_quantile(0.5)

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The increasing values that have positive probability, and their probabilities."""
        return np.empty(0), np.empty(0)

    @property
    def kinks(self) -> Array:
        """The known positive points at which the tail is not smooth."""
        points = np.union1d(self.atoms[0], self.support)
        return points[(points > 0) & (points < math.inf)]

    @property
    def phase_type(self) -> tuple[Array, Array] | None:
        """The initial probabilities and the sub-generator, if the law is known to have them."""
        return None

    @property
    def erlang_mixture(self) -> tuple[Array, Array, Array] | None:
        """Weights, whole shapes and rates, if the law is known to be a mixture of Erlang laws."""
        return None

    @abstractmethod
    def sample(self, rng: Generator, size: int) -> Array:
        """Independent draws."""

    def sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        """Draws from the law reweighted by exp(tilt x), for tilt < `decay_rate`."""
        if tilt == 0:
            return self.sample(rng, size)
        return self._sample_reweighted(rng, size, lambda x: tilt * x)

    def sample_size_biased(self, rng: Generator, size: int) -> Array:
        """Draws from the law reweighted by x, which needs a finite mean."""
        return self._sample_reweighted(rng, size, np.log)

    def sample_equilibrium(self, rng: Generator, size: int) -> Array:
        """Draws from the density tail(x)/mean, the law of a ladder height."""
        return rng.random(size) * self.sample_size_biased(rng, size)

    # Subclasses get flat arrays, with finite x >= 0.

    @abstractmethod
    def _tail(self, x: Array) -> Array: ...

    @abstractmethod
    def _density(self, x: Array) -> Array: ...

    @abstractmethod
    def _stop_loss(self, x: Array) -> Array: ...

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    @abstractmethod
    def _transform(self, s: Array, order: int) -> Array: ...

    @abstractmethod
    def _tail_transform(self, s: Array) -> Array: ...

    @abstractmethod
    def _stop_loss_transform(self, s: Array) -> Array: ...

    @cached_property
    def _mean(self) -> float:
        return float(self._moment(1))

    def _tail_quantile(self, p: Array) -> Array:
        return self._search_tail(p, self.mean())

    def _search_tail(self, p: Array, size: float) -> Array:
        """Solve tail(x) = p within 130 decades of `size`."""

        def excess(log_x: Array, level: Array) -> Array:
            return np.log(np.maximum(self.tail(size * np.exp(log_x)), 1e-300) / level)

        found = elementwise.find_root(excess, (-300.0, 300.0), args=(p,), tolerances={"xatol": 1e-15})
        return np.where(found.success, size * np.exp(found.x), np.where(p < 0.5, math.inf, 0.0))

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Edges of short cells that cover all but 1e-280 of the law, and the tail at each."""
        low, high = self.support
        levels = np.concatenate([1 - np.logspace(-12, -0.31, 50), np.logspace(-0.31, -280, 2500)])
        edges = self._tail_quantile(levels)
        edges = np.unique(np.append(edges[(edges > low) & (edges < high)], [low, high]))
        edges = edges[edges < math.inf]
        return edges, self.tail(edges)

    def _sample_reweighted(self, rng: Generator, size: int, log_weight: Callable[[Array], Array]) -> Array:
        """Exact rejection for a monotone weight: choose a cell by its bound, then a point in it."""
        edges, tails = self._cells
        with np.errstate(divide="ignore"):
            at_edges = log_weight(edges)
            bounds = np.maximum(at_edges[:-1], at_edges[1:])
            scores = bounds + np.log(np.maximum(tails[:-1] - tails[1:], 0))
        chances = np.exp(scores - scores.max())
        accepted, missing = [], size
        for _ in range(1000):
            cell = rng.choice(chances.size, 2 * missing + 16, p=chances / chances.sum())
            levels = tails[cell] - rng.random(cell.size) * (tails[cell] - tails[cell + 1])
            x = np.clip(self._tail_quantile(levels), edges[cell], edges[cell + 1])
            accepted.append(x[rng.standard_exponential(x.size) > bounds[cell] - log_weight(x)][:missing])
            missing -= accepted[-1].size
            if not missing:
                return np.concatenate(accepted)
        raise ValueError(f"{self!r} is reweighted too strongly to be sampled")

    def _on_half_line(
        self, function: Callable[[Array], Array], x: ArrayLike, left: Callable[[Array], ArrayLike]
    ) -> Any:
        points = reals("x", x, infinite=True)
        flat = points.ravel()
        inside = (flat >= 0) & (flat < math.inf)
        with np.errstate(over="ignore", divide="ignore"):
            if inside.all():
                return shaped(function(flat), points.shape)
            result = np.zeros(flat.size)
            result[inside] = function(flat[inside])
        result[flat < 0] = left(flat[flat < 0])
        return shaped(result, points.shape)


class ClosedFormLaw(Law):
    """A law with an explicit transform. Near 0, its moment series gives the two derived transforms."""

    @abstractmethod
    def _scaled_moments(self, orders: Array) -> tuple[float, Array]:
        """A length L, and E (X/L)^k / k! for the orders k; L keeps these at most 1."""

    def _moment(self, order: int) -> float:
        length, moments = self._scaled_moments(np.array([order]))
        with np.errstate(over="ignore"):
            return moments[0] * np.float64(length) ** order * math.factorial(order)

    def _tail_transform(self, s: Array) -> Array:
        return self._series_or(s, 1, lambda s: (1 - self._transform(s, 0)) / s)

    def _stop_loss_transform(self, s: Array) -> Array:
        return self._series_or(s, 2, lambda s: (self.mean() - self._tail_transform(s)) / s)

    @cached_property
    def _series(self) -> tuple[float, Array]:
        return self._scaled_moments(np.arange(32))

    def _series_or(self, s: Array, skipped: int, quotient: Callable[[Array], Array]) -> Array:
        length, moments = self._series
        small = np.abs(s) * length < 0.25
        if not small.any():
            return quotient(s)
        result = np.empty_like(s)
        result[small] = powers(-length * s[small], moments.size - skipped) @ moments[skipped:]
        result[small] *= length**skipped
        if not small.all():
            result[~small] = quotient(s[~small])
        return result


def _elementwise(function: Callable[[Array], Array], s: ArrayLike) -> Any:
    argument = np.asarray(s)
    if argument.dtype.kind not in "iufc":
        raise TypeError(f"s must be a real or complex number or an array of them, got {s!r:.60}")
    flat = argument.ravel().astype(np.result_type(argument, float), copy=False)
    return shaped(function(flat), argument.shape)
