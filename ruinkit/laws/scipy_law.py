"""Frozen scipy.stats distributions as laws."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.numerical import DecayingFit, NumericalLaw

_FAR_TAIL = 1e-3


def as_law(name: str, value: Any) -> Law:
    """The argument `name` as a law, or an error that says what is accepted."""
    if isinstance(value, Law):
        return value
    from scipy import stats  # Slow to import, and loaded already if the value is one of its own.

    if isinstance(value, stats.rv_histogram):
        value = value.freeze()
    if not isinstance(getattr(value, "dist", None), stats.rv_continuous):
        raise TypeError(
            f"{name} must be a ruinkit law, such as Exponential(rate=1), or a frozen continuous "
            f"scipy.stats distribution, such as gamma(2), got {value!r:.60}"
        )
    low, high = value.support()
    if np.ndim(low) or not low < high:
        raise ValueError(f"{name} must have valid, scalar parameters, got {ScipyLaw(value)!r}")
    if low < 0:
        raise ValueError(f"{name} must live on [0, inf), but {ScipyLaw(value)!r} starts at {low:g}")
    return ScipyLaw(value)


@dataclass(frozen=True, eq=False, repr=False)
class ScipyLaw(NumericalLaw):
    """A frozen continuous distribution.

    SciPy computes many tails as 1 - cdf and many moments by rough quadrature, so the far tail is
    integrated from the density here, and the moments from the tail.
    """

    frozen: Any

    def __repr__(self) -> str:
        arguments = [*map(str, self.frozen.args), *(f"{k}={v}" for k, v in self.frozen.kwds.items())]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(arguments)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipyLaw) or repr(self) != repr(other):
            return False
        # Histograms and custom distributions share names, so compare their values too.
        return np.array_equal(self._landmarks, other._landmarks) and self.mean() == other.mean()

    def __hash__(self) -> int:
        return hash(repr(self))

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @property
    def decay_rate(self) -> float:
        return self._limiting_hazard

    def _sample(self, rng: Generator, size: int) -> Array:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), float)

    @cached_property
    def _tail_noise(self) -> float:
        """Near a finite end the tail may be 1 - cdf. Its differences over tiny steps show the rounding."""
        if (end := self.support[1]) == math.inf:
            return 0.0
        gaps = end - self._quietly("isf", np.array([1e-2, 1e-4, 1e-6]))
        tails = self._quietly("sf", end - np.outer(gaps, 1 + 1e-5 * np.arange(64)))
        noise = np.median(np.abs(np.diff(tails, 4)).max(axis=1)) / 4
        return float(np.clip(np.nan_to_num(noise), 1e-15, 1e-10))

    @cached_property
    def _limiting_hazard(self) -> float:
        """The slope of -log density, as far out as it can be computed, if it settles."""
        if self.support[1] < math.inf:
            return math.inf
        x = self._far_start * 2.0 ** np.arange(-2, 200)
        logs = self._quietly("logpdf", x)
        usable = np.append(np.isfinite(logs[2:]), False).argmin() + 2
        with np.errstate(invalid="ignore"):
            slopes = -np.diff(logs[:usable]) / np.diff(x[:usable])
        if slopes.size < 4:
            return math.inf
        slack = 1e-9 if usable == x.size else 0.03
        if abs(slopes[-1] - slopes[-2]) <= slack * slopes[-1]:
            return float(slopes[-1])
        return math.inf if slopes[-1] > slopes[-2] else 0.0

    @cached_property
    def _far_start(self) -> float:
        return float(self.frozen.isf(_FAR_TAIL))

    @cached_property
    def _far_density(self) -> DecayingFit:
        start, median = self._far_start, float(self.frozen.median())
        steps = (start - median) * 2.0 ** np.arange(60)
        return DecayingFit.of(self._density, start + np.append(0.0, steps[steps < start]), math.inf)

    def _tail(self, x: Array) -> Array:
        far = x > self._far_start if self.support[1] == math.inf else np.zeros(x.size, bool)
        result = np.empty(x.size)
        result[~far] = self._quietly("sf", x[~far])
        if far.any():
            fit = self._far_density
            result[far] = np.maximum(fit.panels.integral_beyond(x[far]), 0) + fit.beyond(x[far])
        return result

    def _density(self, x: Array) -> Array:
        return np.nan_to_num(self._quietly("pdf", x), posinf=math.inf)

    def _tail_quantile(self, p: Array) -> Array:
        result = np.empty(p.size)
        rare = (p < 1e-9) & (self.support[1] == math.inf)
        result[~rare] = self._quietly("isf", p[~rare])
        if rare.any():
            result[rare] = self._search_tail(p[rare], self._far_start)
        return result

    def _quietly(self, method: str, x: Array) -> Array:
        """SciPy warns of harmless overflows at the extreme points that a fit explores."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return getattr(self.frozen, method)(x)
