"""The result of a simulation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ruinkit._checks import Values, real, shaped


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mean score of `paths` independent paths, with its standard error.

    `value` and `std_error` are floats, or arrays shaped like the capitals. Indexing gives the
    estimate of single entries.

    >>> line = CramerLundberg(premium=1.2, intensity=1, claims=Exponential(rate=1))
    >>> unseen = line.simulate_ruin(500, paths=10_000, seed=1)
    >>> unseen.value, round(unseen.interval(0.95)[1], 5)
    (0.0, 0.00037)
    """

    value: Values
    std_error: Values
    paths: int
    # The largest score seen; if no path scored, the largest that one could have.
    _largest: Values = field(default=1.0, repr=False)
    # Whether every score is 0 or 1.
    _binary: bool = field(default=False, repr=False)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """A confidence interval that stays honest when few paths score, or none.

        Counts get the exact interval of Clopper and Pearson. Other scores get the gamma interval of
        Fay and Feuer, which allows for one more path with the largest score and tends to the normal
        interval as the hits grow in number.
        """
        miss = (1 - real("level", level, above=0, below=1)) / 2
        value, error = np.asarray(self.value), np.asarray(self.std_error)
        with np.errstate(all="ignore"):
            if self._binary:
                hits = np.round(value * self.paths)
                misses = self.paths - hits
                low = np.where(hits > 0, special.betaincinv(hits, misses + 1, miss), 0.0)
                high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - miss), 1.0)
            else:
                one_more = np.asarray(self._largest) / self.paths
                # Even if every path scored alike, a few that score 0 may have gone unseen.
                low = np.minimum(_gamma_quantile(value, error, miss), value * miss ** (1 / self.paths))
                high = _gamma_quantile(value + one_more, np.hypot(error, one_more), 1 - miss)
        return shaped(low, value.shape), shaped(high, value.shape)

    def __getitem__(self, index: Any) -> "Estimate":
        shape = np.shape(self.value)
        value, error, largest = (
            np.broadcast_to(part, shape)[index] for part in (self.value, self.std_error, self._largest)
        )
        kept = np.shape(value)
        return Estimate(
            shaped(value, kept), shaped(error, kept), self.paths, shaped(largest, kept), self._binary
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Estimate)
            and self.paths == other.paths
            and np.array_equal(self.value, other.value)
            and np.array_equal(self.std_error, other.std_error)
        )


def _gamma_quantile(mean: Any, deviation: Any, probability: float) -> Any:
    shape = (mean / deviation) ** 2
    normal = mean + special.ndtri(probability) * deviation
    skewed = (mean > 0) & (shape < 1e10)
    return np.where(skewed, mean * special.gammaincinv(shape, probability) / shape, normal)
