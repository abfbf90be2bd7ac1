"""The smaller of a claim and a cap."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.bounded import Deterministic, Empirical
from ruinkit.laws.numerical import NumericalLaw


def capped(law: Law, cap: float) -> Law:
    """The law of min(X, cap), for cap > 0."""
    if cap >= law.support[1]:
        return law
    if cap <= law.support[0]:
        return Deterministic(cap)
    return Empirical(np.minimum(law.data, cap)) if isinstance(law, Empirical) else _Capped(law, cap)


def tilted_up_to(law: Law, cap: float, tilt: float, rng: Generator, size: int) -> Array:
    """Draws from the law reweighted by exp(tilt min(x, cap))."""
    if not tilt:
        return law.sample(rng, size)
    return law._sample_reweighted(rng, size, lambda x: tilt * np.minimum(x, cap))


def tilted_ladder_heights(law: Law, cap: float, tilt: float, rng: Generator, size: int) -> Array:
    """Draws from the density proportional to exp(tilt x) tail(x) on [0, cap], for a tilt > 0.

    Each lies below a draw from the law that is reweighted by the integral of the exponential up to it.
    """

    def log_weight(x: Array) -> Array:
        return tilt * np.minimum(x, cap) + np.log(-np.expm1(-tilt * np.minimum(x, cap)))

    ends = np.minimum(law._sample_reweighted(rng, size, log_weight), cap)
    return ends + np.log1p(rng.random(size) * np.expm1(-tilt * ends)) / tilt


@dataclass(frozen=True)
class _Capped(NumericalLaw):
    """A density below the cap and an atom at it."""

    law: Law
    cap: float

    @property
    def decay_rate(self) -> float:
        return math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support[0], self.cap

    @property
    def atoms(self) -> tuple[Array, Array]:
        return np.array([self.cap]), np.array([self.law.tail(self.cap)])

    def _sample(self, rng: Generator, size: int) -> Array:
        return np.minimum(self.law.sample(rng, size), self.cap)

    def _tail(self, x: Array) -> Array:
        return np.where(x < self.cap, self.law.tail(x), 0.0)

    def _density(self, x: Array) -> Array:
        return np.where(x < self.cap, self.law.density(x), 0.0)

    def _tail_quantile(self, p: Array) -> Array:
        return np.minimum(self.law._tail_quantile(p), self.cap)
