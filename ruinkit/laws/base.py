"""What a solver or a simulator may ask of a law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from ruinkit._checks import Array, integer, real, reals, shaped
from ruinkit.numerics.series import powers

_MAX_DRAWS = 10**9


class Law(ABC):
    """The distribution of a claim, a gain or a wait: a random variable X on [0, inf).

    Functions of `x`, `p` or `s` take arrays, and give a number for a number. A law gives the formulas
    that it has; this class fills in the rest.

    >>> law = Exponential(rate=2)
    >>> law.mean(), law.transform([2, -3]).tolist()
    (0.5, [0.5, inf])
    """

    def tail(self, x: ArrayLike) -> Any:
        """P(X > x), for any real `x`."""
        return self._on_half_line(self._tail, x, lambda x: 1.0)

    def density(self, x: ArrayLike) -> Any:
        """The density at `x`; 0 for a law that has only atoms."""
        return self._on_half_line(self._density, x, lambda x: 0.0)

    def stop_loss(self, x: ArrayLike) -> Any:
        """E (X - x)+: the expected excess over the retention `x`, and the integral of the tail beyond it."""
        return self._on_half_line(self._stop_loss, x, lambda x: self.mean() - x)

    def tail_quantile(self, p: ArrayLike) -> Any:
        """The least x with P(X > x) <= `p`, for 0 < p < 1."""
        levels = reals("p", p, above=0, below=1)
        with np.errstate(over="ignore"):
            return shaped(self._tail_quantile(levels.ravel()), levels.shape)

    def mean(self) -> float:
        """E X, which may be infinite."""
        return self._mean

    def moment(self, order: int) -> float:
        """E X^order for a whole `order` of 1 or more. It may be infinite."""
        with np.errstate(over="ignore", divide="ignore"):
            return float(self._moment(integer("order", order, at_least=1, at_most=10**6)))

    def transform(self, s: ArrayLike, *, order: float = 0) -> Any:
        """E[X^order exp(-s X)]: the Laplace transform, or up to sign its derivative of that `order`.

        The order lies between 0 and 170, and `s` may be real or complex. Left of `-decay_rate` the
        expectation is infinite, and a real `s` gives `inf`. For an `s` of complex type, gamma and
        phase-type laws give their analytic continuation there.
        """
        if type(order) is not int or not 0 <= order <= 2:
            order = real("order", order, at_least=0, at_most=170)
            order = int(order) if order.is_integer() else order
        result = self._on_plane(lambda s: self._transform(s, order), s, 0.0 if order else None)
        if order > 2 and np.isnan(result).any():
            raise ValueError(f"order {order:g} takes the transform of {self!r} beyond floating point")
        return result

    def tail_transform(self, s: ArrayLike) -> Any:
        """(1 - transform(s))/s, the transform of the tail, without cancellation near `s` = 0."""
        return self._on_plane(self._tail_transform, s, 0.0)

    def stop_loss_transform(self, s: ArrayLike) -> Any:
        """(mean - tail_transform(s))/s, the transform of the stop loss, without cancellation."""
        return self._on_plane(self._stop_loss_transform, s, 0.0)

    @property
    @abstractmethod
    def decay_rate(self) -> float:
        """The supremum of the r with E exp(r X) finite: 0 for a heavy tail."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the largest value that X can come close to."""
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
        return self._kinks

    @property
    def phase_type(self) -> tuple[Array, Array] | None:
        """The initial probabilities and the sub-generator, if the law is known to have them."""
        return None

    @property
    def erlang_mixture(self) -> tuple[Array, Array, Array] | None:
        """Weights, whole shapes and rates, if the law is known to be a mixture of Erlang laws."""
        return None

    def sample(self, rng: Generator, size: Any) -> Array:
        """Independent draws from the NumPy generator `rng`; `size` is their number or their shape."""
        return _draws(self._sample, rng, size)

    def sample_tilted(self, rng: Generator, size: Any, tilt: float) -> Array:
        """Draws from the law reweighted by exp(tilt x), for a `tilt` that is 0 or below `decay_rate`."""
        if real("tilt", tilt) == 0:
            return self.sample(rng, size)
        if tilt >= self.decay_rate:
            raise ValueError(
                f"tilt must be below the decay rate {self.decay_rate:g} of {self!r}, got {tilt:g}"
            )
        return _draws(partial(self._sample_tilted, tilt=tilt), rng, size)

    def sample_size_biased(self, rng: Generator, size: Any) -> Array:
        """Draws from the law reweighted by x, which needs a finite mean."""
        self._require_mean()
        return _draws(self._sample_size_biased, rng, size)

    def sample_equilibrium(self, rng: Generator, size: Any) -> Array:
        """Draws from the density tail(x)/mean, the law of a ladder height. It needs a finite mean."""
        self._require_mean()
        return _draws(self._sample_equilibrium, rng, size)

    # Subclasses get flat arrays, with finite x >= 0 and finite s.

    @abstractmethod
    def _tail(self, x: Array) -> Array: ...

    @abstractmethod
    def _density(self, x: Array) -> Array: ...

    @abstractmethod
    def _stop_loss(self, x: Array) -> Array: ...

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    @abstractmethod
    def _transform(self, s: Array, order: Any) -> Array: ...

    @abstractmethod
    def _tail_transform(self, s: Array) -> Array: ...

    @abstractmethod
    def _stop_loss_transform(self, s: Array) -> Array: ...

    @cached_property
    def _mean(self) -> float:
        return self.moment(1)

    @cached_property
    def _kinks(self) -> Array:
        points = np.union1d(self.atoms[0], self.support)
        points = points[(points > 0) & (points < math.inf)]
        points.flags.writeable = False
        return points

    def _require_mean(self) -> None:
        if self.mean() == math.inf:
            raise ValueError(f"{self!r} has an infinite mean, so it cannot be reweighted by size")

    def _sample(self, rng: Generator, size: int) -> Array:
        return self._tail_quantile(1 - rng.random(size))

    def _sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        return self._sample_reweighted(rng, size, lambda x: tilt * x)

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        return self._sample_reweighted(rng, size, np.log)

    def _sample_equilibrium(self, rng: Generator, size: int) -> Array:
        return rng.random(size) * self.sample_size_biased(rng, size)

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
        for attempt in range(1000):
            # Most proposals are accepted. Shuffled counts are quicker than a search for each cell.
            counts = rng.multinomial(
                missing + (missing if attempt > 1 else missing // 8) + 16, chances / chances.sum()
            )
            cell = rng.permutation(np.repeat(np.arange(chances.size), counts))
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

    def _on_plane(self, function: Callable[[Array], Array], s: ArrayLike, at_infinity: float | None) -> Any:
        """A transform at any valid s. Without a value `at_infinity`, that is the mass at 0."""
        try:
            points = np.asarray(s)
        except ValueError:
            points = np.array(None)
        if points.dtype.kind not in "iufc":
            raise TypeError(f"s must be a real or complex number or an array of them, got {s!r:.60}")
        flat = points.ravel().astype(np.result_type(points, float), copy=False)
        inside = np.isfinite(flat)
        negative = flat.dtype == float and flat.min(initial=0) < 0
        if negative:
            inside &= (flat > -self.decay_rate) | (flat == 0)
        with np.errstate(over="ignore", invalid="ignore"):
            if inside.all():
                result = function(flat)
            elif (invalid := ~np.isfinite(flat) & (flat != math.inf)).any():
                raise ValueError(f"s must be finite or inf, got {flat[invalid][0]}")
            else:
                result = np.full_like(flat, math.inf)
                result[flat == math.inf] = 1 - self.tail(0.0) if at_infinity is None else at_infinity
                result[inside] = function(flat[inside])
        if negative:
            result[np.isnan(result)] = math.inf  # Terms of either sign have overflowed.
        return shaped(result, points.shape)


class ClosedFormLaw(Law):
    """A law with an explicit transform. Near 0, its moment series gives the two derived transforms."""

    @abstractmethod
    def _scaled_moments(self, count: int) -> tuple[float, Array]:
        """A length L, and E (X/L)^k / k! for the first `count` orders k; L keeps these at most 1."""

    def _tail_transform(self, s: Array) -> Array:
        return self._series_or(s, 1, lambda s: (1 - self._transform(s, 0)) / s)

    def _stop_loss_transform(self, s: Array) -> Array:
        return self._series_or(s, 2, lambda s: (self.mean() - self._tail_transform(s)) / s)

    @cached_property
    def _series(self) -> tuple[float, Array]:
        return self._scaled_moments(32)

    def _series_or(self, s: Array, skipped: int, quotient: Callable[[Array], Array]) -> Array:
        length, moments = self._series
        small = np.abs(s) * length < 0.25
        if not small.any():
            return quotient(s)
        result = np.empty_like(s)
        result[small] = powers(-length * s[small], moments.size - skipped) @ moments[skipped:]
        result[small] *= np.float64(length) ** skipped
        if not small.all():
            result[~small] = quotient(s[~small])
        return result


def is_discrete(law: Law) -> bool:
    """Whether the atoms hold all of the law."""
    return bool(law.atoms[1].sum() > 1 - 1e-12)


def _draws(sampler: Callable[[Generator, int], Array], rng: Generator, size: Any) -> Any:
    if not hasattr(rng, "standard_exponential"):
        raise TypeError(f"rng must be a NumPy generator, such as default_rng(1), got {rng!r:.60}")
    lengths = () if size is None else size if isinstance(size, tuple | list | np.ndarray) else (size,)
    shape = tuple(integer("size", length, at_least=0) for length in lengths)
    return shaped(sampler(rng, integer("size", math.prod(shape), at_least=0, at_most=_MAX_DRAWS)), shape)
