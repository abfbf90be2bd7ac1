"""Formulas as Dimitriou (2024) prints them, for the notebooks to test. No solver uses them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array


@dataclass(frozen=True)
class DelaySeries:
    """Equations (3.26) to (3.29): exponential waits and gains, an FGM copula and a delay."""

    intensity: float
    gain_rate: float
    proportion: float
    theta: float
    delay: float
    discount: float = 0.0

    def next_point(self, s: Array) -> Array:
        return (s + self.delay * self.discount) / ((1 - self.delay) * (1 + self.proportion))

    def terms(self, s: Array) -> tuple[Array, Array]:
        """J, and along a new last axis the coefficients of 1, rho(mu) and rho(2 mu) in H."""
        lam, mu, theta, kept = self.intensity, self.gain_rate, self.theta, 1 - self.delay
        r, total = (s + self.delay * self.discount) / kept, s + self.discount
        slow, fast = total + lam * kept, total + 2 * lam * kept
        near, far = mu * (1 + self.proportion) - r, 2 * mu * (1 + self.proportion) - r
        front = lam * mu / (slow * fast)
        multiplier = front * (fast * far - theta * total * r) / (near * far)
        sources = [1 / slow, -front * (fast - theta * total) / near, -front * 2 * theta * total / far]
        return multiplier, np.stack(sources, axis=-1)

    def products(self, s: ArrayLike, last: int) -> tuple[Array, Array]:
        """For k from 0 to `last`, along the first axis: the product of k factors J, and H after k steps."""
        points = [np.asarray(s) + 0.0]
        for _ in range(last):
            points.append(self.next_point(points[-1]))
        multipliers, sources = self.terms(np.array(points))
        return np.cumprod([np.ones_like(points[0]), *multipliers[:-1]], axis=0), sources

    def constants(self, last: int) -> Array:
        """rho(mu) and rho(2 mu), from the series cut off after the term k = `last`."""
        rows = self._columns(self.gain_rate * np.array([1, 2]), last)
        return np.linalg.solve(np.eye(2) - rows[:, 1:], rows[:, 0])

    def transform(self, s: ArrayLike, last: int, constants: ArrayLike) -> Array:
        """The series up to the term k = `last`, with the given rho(mu) and rho(2 mu)."""
        return self._columns(s, last) @ np.append(1.0, constants)

    def _columns(self, s: ArrayLike, last: int) -> Array:
        products, sources = self.products(s, last)
        return (products[..., None] * sources).sum(axis=0)
