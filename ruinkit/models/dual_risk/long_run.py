"""Where the surplus goes in the long run: certain ruin, impossible ruin, and a bound in between.

At its jumps the surplus obeys x' = g x + Y with Y = +-C - (1 + a) B. Far from 0 its logarithm
is a random walk with steps log g; if g is always 1, the surplus itself is one. Unless that
walk drifts upwards, the surplus keeps returning to where ruin can strike.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.dual_risk.jumps import proportions
from ruinkit.models.dual_risk.step import Branch, Step
from ruinkit.numerics.panels import gauss_rule


@dataclass(frozen=True, eq=False)
class LongRun:
    step: Step

    @cached_property
    def ceiling(self) -> float:
        """The least surplus from which ruin is impossible, or inf.

        It must outlast the longest wait, and the worst case of every branch must not lead below it.
        """
        low, high = self.step.waits.support[1] / self.step.kept, math.inf
        if low == math.inf:
            return low
        for branch in self.step.branches:
            sizes, factor = branch.jump.size.support, branch.factors[0]
            cost = (1 + proportions(branch.jump)[0]) * branch.longest_wait
            worst = (sizes[0] if branch.jump.sign > 0 else -sizes[1]) - cost
            if factor > 1:
                low = max(low, -worst / (factor - 1))
            elif factor < 1:
                high = min(high, worst / (1 - factor))
            elif worst < -1e-15 * cost:
                return math.inf
        return low if low <= high * (1 + 1e-15) else math.inf

    @cached_property
    def certain(self) -> bool:
        """Whether ruin is certain from every surplus."""
        if self.ceiling < math.inf:
            return False
        if self.step.growth:
            factors, chances = self._factors
            return bool(chances @ np.log(factors) <= 1e-15 * (chances @ np.abs(np.log(factors))))
        gains, costs = self._means
        if gains == costs == math.inf:
            raise ValueError(
                "without proportional growth, and with an infinite mean both for the gains and for the "
                "waits or losses, ruin over an unlimited time is not covered: use a discount, or "
                "simulate_ruin with a finite horizon"
            )
        return gains <= costs * (1 + 1e-14)

    def integrable(self, discount: float) -> bool:
        """Whether the discounted ruin probability has a finite integral over all capitals."""
        if self.ceiling < math.inf:
            return True
        if discount:
            # Only a loss can ruin a large surplus soon, and a delay makes even that wait.
            return self.step.delay > 0 or all(law.mean() < math.inf for law in self.step.outflows[1:])
        finite = all(law.moment(1 if self.step.growth else 2) < math.inf for law in self.step.outflows)
        return not self.certain and finite and (not self.step.growth or self.shrinkage(1.0) < 1)

    def shrinkage(self, power: float) -> float:
        """E g^-power."""
        factors, chances = self._factors
        with np.errstate(over="ignore"):
            return float(chances @ factors**-power)

    @cached_property
    def bound(self) -> tuple[Array, Array]:
        """Increasing levels, and at each an upper bound on the ruin probability."""
        with np.errstate(all="ignore"):
            levels = self.step.waits.typical_size * 2.0 ** np.r_[0:300:0.25, 300:1000:4]
            levels = levels[levels < math.inf]
            bound = np.where(levels >= self.ceiling, 0.0, 1.0)
            if self.step.growth:
                bound = np.fmin(bound, self._moment_bound(levels))
            if min(branch.factors[0] for branch in self.step.branches) >= 1:
                bound[:160] = np.fmin(bound[:160], self._walk_bound(levels[:160]))
        return levels, np.minimum.accumulate(bound)

    def level_below(self, probability: float) -> float:
        """A surplus from which ruin has at most this probability, or inf."""
        levels, bound = self.bound
        return min(levels[bound <= probability].min(initial=math.inf), self.ceiling)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The law of g, as points and probabilities."""
        factors, chances = [], []
        for branch in self.step.branches:
            low, high = branch.factors
            if low == high:
                nodes, weights = np.array([low]), np.ones(1)
            else:
                edges = np.geomspace(low, high, 2 + int(math.log2(high / low)))
                nodes, weights = gauss_rule(edges[:-1], edges[1:], 16)
            factors.append(nodes.ravel())
            chances.append(branch.probability * weights.ravel() / weights.sum())
        return np.concatenate(factors), np.concatenate(chances)

    @cached_property
    def _means(self) -> tuple[float, float]:
        """The means of the gains and of the costs in Y, the latter at the largest proportion."""
        stretch = 1 + max(proportions(branch.jump)[1] for branch in self.step.branches)
        gains, costs = 0.0, stretch * self.step.waits.mean()
        for branch in self.step.branches:
            mean = branch.probability * branch.jump.size.mean()
            if branch.weights.size > 1 and branch.waits[0].threshold is not None and mean < math.inf:
                # A threshold selects waits, and through the copula sizes too.
                sizes, weights = branch.size_table.rule
                mean += branch.weights[1] * branch.wait_table.rule[1][1].sum() * (weights[1] @ sizes)
            gains, costs = (gains + mean, costs) if branch.jump.sign > 0 else (gains, costs + mean)
        return gains, costs

    def _moment_bound(self, levels: Array) -> Array:
        """Ruin needs x <= sum of Z_n / (g_1 ... g_n), with Z the wait and the loss: apply Markov."""
        step, bound = self.step, np.ones(levels.size)
        powers = 2.0 ** np.arange(-7, 8.1, 0.25)
        outflows = [(step.waits, step.kept), *((loss.jump.size, loss.factors[0]) for loss in step.losses)]
        moments = [_log_moments(law, powers) - powers * math.log(scale) for law, scale in outflows]
        for power, logs in zip(powers, np.transpose(moments), strict=True):
            # Norms add for powers above 1, and moments themselves for powers below.
            root = max(power, 1.0)
            if (ratio := self.shrinkage(power) ** (1 / root)) < 1:
                moment = root * (np.logaddexp.reduce(logs / root) - math.log1p(-ratio))
                bound = np.fmin(bound, np.exp(moment - power * np.log(levels)))
        return bound

    def _walk_bound(self, levels: Array) -> Array:
        """With g >= 1 the surplus stays above the walk with steps Y.

        Chernoff's bound covers the steps whose wait and loss are below half the level. The others
        enter by the asymptotic chance of one big jump, with a margin.
        """
        step, (gains, costs) = self.step, self._means
        if not gains > costs:
            return np.ones(levels.size)
        rates = 2.0 ** np.arange(-24, 8, 0.25) / step.waits.typical_size
        whole, worst = (
            sum(_exponential_moments(branch, rates, levels / 2, gain) for branch in step.branches)
            for gain in (True, False)
        )
        usable = (whole > 0) & (whole < 1 - 1e-13) & (worst > 0.5)
        chernoff = np.where(usable, worst / (1 - whole) * np.exp(-np.outer(rates, levels)), 1.0).min(axis=0)
        stretch = 1 + max(proportions(branch.jump)[1] for branch in step.branches)
        outflows = [(step.waits, stretch), *((loss.jump.size, 1.0) for loss in step.losses)]
        drift = min(gains - costs, costs)
        for law, scale in outflows:
            half = levels / (2 * scale)
            chernoff += 2 * (law.tail(half) + scale * law.stop_loss(half) / drift)
        return chernoff


def _log_moments(law: Law, powers: Array) -> Array:
    """Upper bounds on log E X^power from the tail at a ladder of points; inf where the sum has not ended."""
    points = law.typical_size * 2.0 ** np.arange(-4, 300, 0.25)
    points = points[points < math.inf]
    tails = np.append(1.0, law.tail(points[:-1]))
    terms = powers[:, None] * np.log(points) + np.log(tails)
    total = special.logsumexp(terms, axis=1)
    if law.support[1] < points[-1]:
        return total
    return np.where(terms[:, np.flatnonzero(tails)[-1]] < total - 10, total, np.inf)


def _exponential_moments(branch: Branch, rates: Array, caps: Array, count_gain: bool) -> Array:
    """E[exp(-rate Y); this branch, with wait and loss below the cap], by rate and cap."""

    def capped(rule: tuple[Array, Array], scale: float, limits: Array) -> Array:
        points, weights = rule
        ends, weights = np.searchsorted(points, limits, side="right"), np.pad(weights, ((0, 0), (1, 0)))
        exponents = scale * np.append(0.0, points)
        sums = [
            np.cumsum(weights * np.exp(np.minimum(rate * exponents, 700)), axis=1)[:, ends] for rate in rates
        ]
        return np.stack(sums, axis=1)

    stretch = 1 + proportions(branch.jump)[1]
    waits = capped(branch.wait_table.rule, stretch, caps / stretch)
    if branch.jump.sign < 0:
        sizes = capped(branch.size_table.rule, 1.0, caps)
    else:
        sizes = capped(branch.size_table.rule, -1.0 if count_gain else 0.0, np.array([math.inf]))
    return np.tensordot(branch.weights, waits * sizes, 1)
