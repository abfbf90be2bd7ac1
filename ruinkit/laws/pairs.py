"""Pairs of claims (B1, B2) that arrive together and are ordered: B1 >= B2 >= 0.

Solvers see a pair through the smaller claim B2 and the gap B1 - B2, whose joint transform is

    B(s, t) = E exp(-s B2 - t (B1 - B2)).

They get 1 - B rather than B, because that keeps its relative accuracy near s = t = 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from ruinkit._checks import Array, real, store
from ruinkit.laws.base import Law
from ruinkit.laws.capped import capped
from ruinkit.laws.derived import excess, independent_sum, scaled
from ruinkit.laws.grids import LARGE_GRID, law_complement
from ruinkit.laws.scipy_law import as_law


class OrderedPair(ABC):
    """The joint law of the claims that one event brings to line 1 and to line 2."""

    @property
    @abstractmethod
    def marginals(self) -> tuple[Law, Law]:
        """The laws of B1 and of B2."""

    @abstractmethod
    def complement(self, t: Any) -> Callable[[Any], Any]:
        """The function s -> 1 - E exp(-s B2 - t (B1 - B2)), whose calls share the work on `t`."""

    @abstractmethod
    def converges(self, s: Array, t: Array) -> Array:
        """Whether E exp(-s B2 - t (B1 - B2)) is finite, at real arrays `s` and `t`."""

    @abstractmethod
    def sample(self, rng: Generator, size: int, *, tilts: tuple[float, float] = (0.0, 0.0)) -> Array:
        """`size` rows (B1, B2), drawn with the NumPy generator `rng`.

        With `tilts`, which are >= 0, the law is reweighted by exp(tilts[0] B1 + tilts[1] B2).

        >>> import numpy as np
        >>> ExcessOfLoss(Deterministic(3), retention=1).sample(np.random.default_rng(1), 2).tolist()
        [[3.0, 1.0], [3.0, 1.0]]
        """

    @property
    @abstractmethod
    def corners(self) -> Array:
        """Rows (B2, B1 - B2) at which the joint law has an atom, or its density a known jump."""


@dataclass(frozen=True)
class Layered(OrderedPair):
    """Claims (B1, B2) for `OrderedClaims`: both lines pay `common`, and line 1 an independent `extra` too.

    >>> [law.mean() for law in Layered(common=Exponential(1), extra=Exponential(2)).marginals]
    [1.5, 1.0]
    """

    common: Law
    extra: Law

    def __post_init__(self) -> None:
        store(self, common=as_law("common", self.common), extra=as_law("extra", self.extra))

    @cached_property
    def marginals(self) -> tuple[Law, Law]:
        return independent_sum(self.common, self.extra), self.common

    def complement(self, t: Any) -> Callable[[Any], Any]:
        of_extra = law_complement(self.extra, t)
        return lambda s: of_extra + (1 - of_extra) * law_complement(self.common, s)

    def converges(self, s: Array, t: Array) -> Array:
        return _converges(self.common, s) & _converges(self.extra, t)

    def sample(self, rng: Generator, size: int, *, tilts: tuple[float, float] = (0.0, 0.0)) -> Array:
        common = self.common.sample_tilted(rng, size, sum(tilts))
        return np.column_stack([common + self.extra.sample_tilted(rng, size, tilts[0]), common])

    @cached_property
    def corners(self) -> Array:
        parts = [np.union1d(law.kinks, law.support[0]) for law in (self.common, self.extra)]
        return np.column_stack([part.ravel() for part in np.meshgrid(*parts)])


@dataclass(frozen=True)
class QuotaShare(OrderedPair):
    """Claims (B1, B2) for `OrderedClaims`: line 1 pays all of the `claims`, and line 2 a `share` in (0, 1].

    >>> [law.mean() for law in QuotaShare(Exponential(1), share=0.25).marginals]
    [1.0, 0.25]
    """

    claims: Law
    share: float

    def __post_init__(self) -> None:
        store(self, claims=as_law("claims", self.claims), share=real("share", self.share, above=0, at_most=1))

    @cached_property
    def marginals(self) -> tuple[Law, Law]:
        return self.claims, scaled(self.claims, self.share)

    def complement(self, t: Any) -> Callable[[Any], Any]:
        rest = (1 - self.share) * t
        return lambda s: law_complement(self.claims, self.share * s + rest)

    def converges(self, s: Array, t: Array) -> Array:
        return _converges(self.claims, self.share * s + (1 - self.share) * t)

    def sample(self, rng: Generator, size: int, *, tilts: tuple[float, float] = (0.0, 0.0)) -> Array:
        return np.outer(
            self.claims.sample_tilted(rng, size, tilts[0] + self.share * tilts[1]), [1, self.share]
        )

    @cached_property
    def corners(self) -> Array:
        return np.outer(self.claims.kinks, [self.share, 1 - self.share])


@dataclass(frozen=True)
class ExcessOfLoss(OrderedPair):
    """Claims (B1, B2) for `OrderedClaims`: line 1 pays all of the `claims`, and line 2 up to a `retention`.

    >>> [round(law.mean(), 12) for law in ExcessOfLoss(Uniform(0, 2), retention=1).marginals]
    [1.0, 0.75]
    """

    claims: Law
    retention: float

    def __post_init__(self) -> None:
        store(
            self, claims=as_law("claims", self.claims), retention=real("retention", self.retention, above=0)
        )

    @cached_property
    def marginals(self) -> tuple[Law, Law]:
        return self.claims, self.claims if self._excess is None else capped(self.claims, self.retention)

    def complement(self, t: Any) -> Callable[[Any], Any]:
        if self._excess is None:
            return lambda s: law_complement(self.claims, s) + np.zeros(np.shape(t))
        of_excess = law_complement(self._excess, t)
        return lambda s: self._complement_of_second(s) + self._at_retention(s) * of_excess

    def converges(self, s: Array, t: Array) -> Array:
        return _converges(self.marginals[1], s) & _converges(self.claims, t)

    def sample(self, rng: Generator, size: int, *, tilts: tuple[float, float] = (0.0, 0.0)) -> Array:
        (values, masses), retention = self.claims.atoms, self.retention
        if not tilts[1] or self._excess is None:
            whole = self.claims.sample_tilted(rng, size, sum(tilts))
        elif values.size:
            logs = np.log(masses) + tilts[0] * values + tilts[1] * np.minimum(values, retention)
            whole = rng.choice(values, size, p=special.softmax(logs))
        else:
            # Tilt the capped claim alone. The excess's weight then moves a share of the draws to the cap.
            whole, everything = (
                self.marginals[1].sample_tilted(rng, size, sum(tilts)),
                1 - self.complement(-tilts[0])(-sum(tilts)),
            )
            whole[rng.random(size) * everything > self.marginals[1].transform(-sum(tilts))] = retention
            above = whole >= retention
            whole[above] += self._excess.sample_tilted(rng, above.sum(), tilts[0])
        return np.column_stack([whole, np.minimum(whole, retention)])

    @cached_property
    def _exceedance(self) -> float:
        return self.claims.tail(self.retention)

    @cached_property
    def _excess(self) -> Law | None:
        return excess(self.claims, self.retention) if self._exceedance > 1e-200 else None

    @cached_property
    def corners(self) -> Array:
        whole = np.union1d(self.claims.kinks, self.marginals[1].kinks)
        return np.column_stack([np.minimum(whole, self.retention), np.maximum(whole - self.retention, 0)])

    def _at_retention(self, s: Any) -> Any:
        return self._exceedance * np.exp(-s * self.retention)

    def _complement_of_second(self, s: Any) -> Any:
        assert self._excess is not None
        # The whole claim less its excess is quicker than the capped law, where it exists and cancels little.
        quicker = self._is_phase_type or (np.size(s) > LARGE_GRID and not self.claims.atoms[0].size)
        if (
            quicker
            and self._exceedance < 0.999
            and np.min(np.real(s), initial=0) >= -self.claims.decay_rate / 2
        ):
            return law_complement(self.claims, s) - self._at_retention(s) * law_complement(self._excess, s)
        return law_complement(self.marginals[1], s)

    @cached_property
    def _is_phase_type(self) -> bool:
        return self.claims.phase_type is not None


def _converges(law: Law, s: Array) -> Array:
    return (s >= 0) | (s > -law.decay_rate)
