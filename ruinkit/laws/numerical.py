"""Laws known only by their tail: everything else comes from a piecewise polynomial fit to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.numerics.accuracy import warn_inaccurate
from ruinkit.numerics.panels import Panels, gauss_rule

_UNDERFLOW = 1e-280


@dataclass(frozen=True)
class DecayingFit:
    """A positive function on panels up to where it stops mattering, and a power law beyond."""

    panels: Panels
    end_value: float
    index: float

    @classmethod
    def of(
        cls, function: Callable[[Array], Array], landmarks: Array, end: float, noise: float = 0.0
    ) -> "DecayingFit":
        """Fit from the first landmark to `end`, with panel edges at all the landmarks.

        `noise` is the function's absolute rounding error, if it has more than a relative one.
        """
        size = landmarks[landmarks > 0].min()
        ladder = size * 2.0 ** np.arange(1, 330)
        with np.errstate(all="ignore"):
            heights = function(ladder[ladder < end])
            # A slowly decaying integrand needs the whole ladder; the others stop at 1e30.
            masses = heights * ladder[: heights.size]
            alive = (heights > _UNDERFLOW) & (masses > 1e-20 * np.maximum.accumulate(masses))
            alive[:100] = heights[:100] > _UNDERFLOW
            count = np.append(alive, False).argmin() + 1
            edges = np.union1d(landmarks, np.minimum(ladder[:count], end))
            # Far from 0, rounding x alone costs a relative error of high/width machine epsilons.
            panels = Panels.fit(
                lambda x: np.nan_to_num(function(x)),
                edges,
                lambda height, low, high: 2e-14 * height * high / (high - low) + noise + _UNDERFLOW,
                max_depth=130,
            )
        kept = np.flatnonzero(panels.values.max(axis=1) > 1e10 * _UNDERFLOW).max() + 1
        panels = Panels(panels.edges[: kept + 1], panels.values[:kept])
        last = panels.edges[-1]
        with np.errstate(all="ignore"):
            before, at = function(np.array([last / 2, last]))
        if last < end and at > 0:
            return cls(panels, at, math.log2(before / at))
        return cls(panels, 0.0, math.inf)

    def beyond(self, x: Array | float, power: float = 0) -> Array:
        """The integral of t^power times the power law, from x or the end of the panels onwards."""
        last = self.panels.edges[-1]
        ratio = np.maximum(x, last) / last
        if self.index <= (power + 1) * (1 + 1e-9):
            return np.full(ratio.shape, math.inf)
        excess = self.index - power - 1
        return self.end_value * last * last**power * ratio**-excess / excess


class NumericalLaw(Law):
    """A subclass gives `_tail` and `_tail_quantile`, and whatever else it has in closed form."""

    @property
    def _tail_noise(self) -> float:
        return 0.0

    @cached_property
    def _landmarks(self) -> Array:
        """Points that a fit must not step over, however narrow the law."""
        with np.errstate(all="ignore"):
            quantiles = self._tail_quantile(np.array([1 - 1e-9, 0.999, 0.5, 1e-3, 1e-9]))
        median = quantiles[2]
        close = quantiles[(quantiles > median / 4) & (quantiles < 4 * median)]
        return np.union1d(np.concatenate([[0.0], close]), self.kinks)

    @cached_property
    def _fit(self) -> DecayingFit:
        fit = DecayingFit.of(self._tail, self._landmarks, self.support[1], self._tail_noise)
        widths = np.diff(fit.panels.edges)
        error = (fit.panels.errors @ widths) / fit.panels.integral()
        if not error < 1e-8:
            warn_inaccurate(f"the tail of {self!r} is too rough to integrate: relative error {error:.1e}")
        return fit

    @cached_property
    def _weighted_tails(self) -> dict[float, Panels]:
        return {0: self._fit.panels}

    @cached_property
    def _stop_loss_panels(self) -> Panels:
        panels = self._fit.panels
        return Panels(panels.edges, self.stop_loss(panels.rule[0]))

    def _weighted_tail(self, power: float) -> Panels:
        if power not in self._weighted_tails:
            self._weighted_tails[power] = times_power(self._fit.panels, power)
        return self._weighted_tails[power]

    def _stop_loss(self, x: Array) -> Array:
        return np.maximum(self._fit.panels.integral_beyond(x), 0) + self._fit.beyond(x)

    def _moment(self, order: Any) -> float:
        return order * float(self._weighted_tail(order - 1).integral() + self._fit.beyond(0.0, order - 1))

    def _transform(self, s: Array, order: float) -> Array:
        if order == 0:
            return 1 - s * self._laplace(self._fit.panels, s, lambda: 0.0)
        # By parts; the second integral may be infinite at s = 0, where its factor s wins.
        first = self._laplace(self._weighted_tail(order - 1), s, lambda: self._moment(order) / order)
        return order * first - s * self._laplace(self._weighted_tail(order), s, lambda: 0.0)

    def _tail_transform(self, s: Array) -> Array:
        return self._laplace(self._fit.panels, s, self.mean)

    def _stop_loss_transform(self, s: Array) -> Array:
        if self.mean() == math.inf:
            return np.full_like(s, math.inf)
        return self._laplace(self._stop_loss_panels, s, lambda: self._moment(2) / 2)

    def _laplace(self, panels: Panels, s: Array, at_zero: Callable[[], float]) -> Array:
        rate = self.decay_rate
        result = np.full_like(s, math.inf)
        exists = (s.real >= -rate) & (s != -rate)
        result[exists] = panels.laplace(s[exists])
        end = panels.edges[-1]
        if rate == 0 and (fast := exists & (np.abs(s) * end > 1e3) & (s.real * end < 42)).any():
            # Along the imaginary axis nothing damps what lies beyond the panels; add it by parts.
            result[fast] += panels(end) * np.exp(-s[fast] * end) / s[fast]
        if 0 < rate < math.inf and (close := exists & (s.real < -0.9 * rate)).any():
            result[close] += _underflowed(panels, rate).laplace(s[close] + rate)
        if (s == 0).any():
            result[s == 0] = at_zero()
        return result


def small_transform(law: Law, s: Array) -> Array:
    """The transform on one vertical line, with relative accuracy even where the tail's fit has lost it."""
    rate = s.real.min(initial=math.inf)
    if (
        not isinstance(law, NumericalLaw)
        or law.atoms[0].size
        or not 0 < rate < math.inf
        or law.transform(rate) > 1e-5
    ):
        return law.transform(s)
    # Rounding the rate lets nearby lines share a fit.
    rate = 2 ** (math.floor(16 * math.log2(rate)) / 16)
    return _damped_density(law, rate).laplace(s - rate)


@lru_cache(maxsize=64)
def _damped_density(law: NumericalLaw, rate: float) -> Panels:
    def damped(x: Array) -> Array:
        return np.nan_to_num(law.density(x), posinf=0) * np.exp(-rate * x)

    start = law.support[0]
    edges = start + np.append(np.linspace(0, 750, 51), 0.5 ** np.arange(-3, 60)) / rate
    edges = np.union1d(edges, law._landmarks[(law._landmarks > start) & (law._landmarks < edges.max())])
    mass = (damped(edges) * (edges - start)).max()
    return Panels.fit(damped, edges, lambda size, low, high: 1e-13 * size + 1e-16 * mass / (high - low))


def times_power(panels: Panels, power: float) -> Panels:
    """The function times x^power, for a power above -1."""
    if not power % 1:
        return Panels(panels.edges, panels.values * panels.rule[0] ** power)
    # A fractional power is singular at 0. Panels shrink towards it, and the last holds its mean.
    edges = np.union1d(panels.edges, np.maximum(panels.edges[1] * 0.5 ** np.arange(200), panels.edges[0]))
    nodes = gauss_rule(edges[:-1], edges[1:], panels.order)[0]
    factors = nodes**power
    if not edges[0]:
        factors[0] = edges[1] ** power / (power + 1)
    return Panels(edges, panels(nodes) * factors)


def _underflowed(panels: Panels, rate: float) -> Panels:
    """exp(rate x) times an exponential tail beyond its panels, continued as a power of x.

    The tail has underflowed there, but still counts in a transform close to -rate.
    """
    x = panels.edges[-1] * np.array([0.8, 0.9])
    nearest = np.searchsorted(panels.rule[0].ravel(), x)
    x = panels.rule[0].ravel()[nearest]
    logs = np.log(panels.values.ravel()[nearest]) + rate * x
    edges = panels.edges[-1] * 2.0 ** np.arange(60)
    nodes = gauss_rule(edges[:-1], edges[1:], panels.order)[0]
    power = (logs[1] - logs[0]) / math.log(x[1] / x[0])
    return Panels(edges, np.exp(np.minimum(logs[1] + power * np.log(nodes / x[1]), 600)))
