"""The law of a claim, given that it exceeds a threshold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.base import Law
from ruinkit.laws.numerical import NumericalLaw


@dataclass(frozen=True)
class Truncated(NumericalLaw):
    """X given X > threshold, for a continuous `law` without a largest value."""

    law: Law
    threshold: float

    @cached_property
    def _share(self) -> float:
        return self.law.tail(self.threshold)

    @property
    def decay_rate(self) -> float:
        return self.law.decay_rate

    @property
    def support(self) -> tuple[float, float]:
        return self.threshold, np.inf

    def _tail(self, x: Array) -> Array:
        return self.law.tail(np.maximum(x, self.threshold)) / self._share

    def _density(self, x: Array) -> Array:
        return np.where(x < self.threshold, 0.0, self.law.density(x) / self._share)

    def _stop_loss(self, x: Array) -> Array:
        start = np.maximum(x, self.threshold)
        return start - x + self.law.stop_loss(start) / self._share

    def _moment(self, order: int) -> float:
        return self.stop_loss(0.0) if order == 1 else super()._moment(order)

    def _tail_quantile(self, p: Array) -> Array:
        return np.maximum(self.law.tail_quantile(np.clip(p * self._share, 1e-305, 1 - 1e-16)), self.threshold)
