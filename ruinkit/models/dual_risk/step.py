"""One step of the model, as a signed sum of products. Both solvers start from it.

From the surplus x the company waits delay * x + B. It is ruined if B > (1 - delay) x; otherwise it
jumps to (1 + a) ((1 - delay) x - B) +- C. For large x that is growth by the factor

    g = (1 - delay) (1 + a).

Every model of Dimitriou (2024) makes the joint law of (B, C, a) a sum over branches, one for each
Gain or Loss. Within a branch it is a product of a wait measure and a size measure, plus a second,
signed product if there is a copula.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk.jumps import Jump, Jumps, Threshold, proportions, weighted
from ruinkit.models.dual_risk.measures import Measure, Table, bulk_size
from ruinkit.numerics.accuracy import EPSILON


@dataclass(frozen=True, eq=False)
class Branch:
    """The sum over j of weights[j] waits[j](dt) sizes[j](dy). The first product is the independent one."""

    jump: Jump
    weights: Array
    waits: tuple[Measure, ...]
    sizes: tuple[Measure, ...]
    # The least and the greatest g.
    factors: tuple[float, float]

    @property
    def stages(self) -> int:
        """The integrals that follow the wait's: one over the size, and one over g if that varies."""
        return len(set(self.factors))

    @cached_property
    def wait_table(self) -> Table:
        return Table.of(self.waits)

    @cached_property
    def size_table(self) -> Table:
        return Table.of(self.sizes)

    @cached_property
    def probability(self) -> float:
        if self.waits[0].threshold is None:
            return float(self.weights[0])
        return float(self.weights[0] * self.wait_table.rule[1][0].sum())

    @cached_property
    def longest_wait(self) -> float:
        """The end of the support of the waits that lead to this branch; -inf if there are none."""
        measure = self.waits[0]
        law, threshold = measure.law, measure.threshold
        low, high = law.support
        if threshold is None:
            return high
        ends = list(measure.atoms[0][-1:])
        if not is_discrete(law):
            if measure.shorter and low < threshold.support[1]:
                ends.append(min(high, threshold.support[1]))
            if not measure.shorter and high > threshold.support[0]:
                ends.append(high)
        return float(max(ends, default=-np.inf))


@dataclass(frozen=True, eq=False)
class Step:
    waits: Law
    delay: float
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, waits: Law, jumps: Jumps | Threshold, delay: float) -> "Step":
        sides: list[tuple[Jumps, Law | None, bool]]
        if isinstance(jumps, Threshold):
            sides = [(jumps.shorter, jumps.threshold, True), (jumps.longer, jumps.threshold, False)]
        else:
            sides = [(jumps, None, True)]
        branches = []
        for side, threshold, shorter in sides:
            for weight, jump in weighted(side):
                terms = [(weight, Measure(waits, None, threshold, shorter), Measure(jump.size))]
                if (copula := jump.copula) is not None and copula.theta:
                    on_wait, on_size = copula.bumps
                    wait = Measure(waits, on_wait, threshold, shorter)
                    terms.append((weight * copula.theta, wait, Measure(jump.size, on_size)))
                weights, wait_measures, size_measures = zip(*terms, strict=True)
                low, high = (_factor(delay, proportion) for proportion in proportions(jump))
                branches.append(Branch(jump, np.array(weights), wait_measures, size_measures, (low, high)))
        return cls(waits, delay, tuple(branch for branch in branches if branch.longest_wait >= 0))

    @property
    def kept(self) -> float:
        """The share of the surplus that is left after the delay."""
        return 1 - self.delay

    @cached_property
    def scale(self) -> float:
        """The capital that an ordinary wait uses up."""
        return bulk_size(self.waits) / self.kept

    @cached_property
    def growth(self) -> float:
        """How far from 1 the growth factor can be."""
        return max(abs(factor - 1) for branch in self.branches for factor in branch.factors)

    @property
    def outflows(self) -> list[Law]:
        return [self.waits, *(loss.jump.size for loss in self.losses)]

    @property
    def losses(self) -> list[Branch]:
        return [branch for branch in self.branches if branch.jump.sign < 0]


def _factor(delay: float, proportion: float) -> float:
    """A delay of 1/3 with a proportion of 1/2 is meant to give exactly 1, whatever the rounding."""
    factor = (1 - delay) * (1 + proportion)
    return 1.0 if abs(factor - 1) <= 4 * EPSILON else factor
