"""Scores of simulated paths of two lines. Importing this module loads numba.

A sampler takes (rng, count) last and gives two columns: the score, and a bound on what stopping early lost.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from ruinkit._checks import Array
from ruinkit.models.one_line import samplers as one_line
from ruinkit.models.one_line.simulate import Line
from ruinkit.models.ordered_claims import kernels
from ruinkit.models.ordered_claims.exponent import JointExponent
from ruinkit.simulation.streams import streams

if TYPE_CHECKING:
    from ruinkit.models.ordered_claims.simulate import Case, Limits


@dataclass
class Paths:
    """A batch of paths under way, in the layout of `kernels.advance`."""

    exponent: JointExponent
    limits: "Limits"
    rng: Generator
    state: Array
    ruins: Array
    deadlines: Array
    log_ratio: Array

    @classmethod
    def start(
        cls, exponent: JointExponent, case: "Case", limits: "Limits", rng: Generator, count: int
    ) -> "Paths":
        state, ruins = (
            np.tile([0.0, case.u1, case.u2, 0.0], (count, 1)),
            np.tile([math.inf, 0, 0], (count, 2, 1)),
        )
        return cls(
            exponent, limits, rng, state, ruins, np.full((count, 2), float(case.horizon)), np.zeros(count)
        )

    @property
    def ruined(self) -> Array:
        return self.ruins[:, :, 0] < math.inf

    @property
    def lost(self) -> Array:
        """The probability of a further ruin that each path has given up, at most."""
        return np.array([0.0, self.limits.remaining, 1.0])[self.state[:, 3].astype(int)] * np.exp(
            self.log_ratio
        )

    def advance(
        self, until: int, tilts: tuple[float, float] = (0.0, 0.0), where: Array | None = None
    ) -> None:
        """Run on under the measure tilted by exp(-tilts . X), and keep track of the likelihood ratio."""
        exponent, rng, total = self.exponent, self.rng, sum(tilts)
        at = np.arange(len(self.state)) if where is None else np.flatnonzero(where)
        state, ruins = self.state[at], self.ruins[at]
        complement = float(exponent.claims.complement(-tilts[0])(-total))
        with streams(lambda size: exponent.claims.sample(rng, size // 2, tilts=tilts).ravel()) as (claims,):
            kernels.advance(
                rng,
                claims,
                exponent.intensity * (1 - complement),
                exponent.premium - total * exponent.volatility**2,
                exponent.volatility,
                until,
                self.deadlines[at],
                np.array(self.limits.safe),
                self.limits.claims,
                state,
                ruins,
            )
        if total:
            self.log_ratio[at] += (state - self.state[at])[:, :3] @ [
                exponent.from_complement(-total, complement),
                *tilts,
            ]
        self.state[at], self.ruins[at] = state, ruins


def crude(exponent: JointExponent, case: "Case", limits: "Limits", rng: Generator, count: int) -> Array:
    paths = Paths.start(exponent, case, limits, rng, count)
    # A rate of loss is a weight at first. Once that weight is small, it ends the path at random instead.
    rates = np.array([*case.penalty.discount, case.penalty.killing])
    with np.errstate(divide="ignore", over="ignore"):
        certain, clocks = 2 / rates, (2 + rng.standard_exponential((count, 3))) / rates
    paths.deadlines = np.minimum(paths.deadlines, np.minimum(clocks[:, :2], clocks[:, 2:]))
    paths.advance(kernels.BOTH if case.both else kernels.EITHER)
    return np.column_stack(
        [_penalty(paths, case, certain) if case.both else paths.ruined.any(axis=1), paths.lost]
    )


def ruined_ever(exponent: JointExponent, case: "Case", limits: "Limits", rng: Generator, count: int) -> Array:
    """Ruin at any time. Once a line is ruined or X1 <= X2, one line decides, and its record lows suffice."""
    paths = Paths.start(exponent, case, limits, rng, count)
    if exponent.lines[0].drift > 0:
        paths.advance(kernels.ORDERED)
    ruined = paths.ruined
    deciding = np.where(ruined[:, 1], 0, 1) if case.both else np.where(ruined.any(axis=1), -1, 0)
    scores = np.ones(count)
    for index, line in enumerate(exponent.lines):
        at = (deciding == index) & ~ruined[:, index]
        if line.drift > 0:
            surplus = paths.state[at, 1 + index, None]
            scores[at] = one_line.ruined_ever(Line.poisson(line), surplus, rng, len(surplus))[:, 0]
    return np.column_stack([scores, paths.lost])


def importance(
    exponent: JointExponent, case: "Case", limits: "Limits", tilts: Array, rng: Generator, count: int
) -> Array:
    """`tilts` has three rows: for two solvent lines, for line 1 alone and for line 2 alone."""
    together, first, second = map(tuple, tilts)
    paths = Paths.start(exponent, case, limits, rng, count)
    if case.both:
        paths.advance(kernels.EITHER, together)
        ruined = paths.ruined
        paths.advance(kernels.BOTH, first, ~ruined[:, 0] & ruined[:, 1])
        paths.advance(kernels.BOTH, second, ruined[:, 0] & ~ruined[:, 1])
        return np.column_stack([_penalty(paths, case, np.full(3, math.inf)), paths.lost])
    # Either line 1 is ruined, or line 2 is and line 1 is not. Each event gets a path of its own.
    paths.advance(kernels.FIRST, first)
    other = Paths.start(exponent, case, limits, rng, count)
    other.advance(kernels.SECOND, second)
    reached = other.ruined[:, 1]
    at_second = np.exp(other.log_ratio)
    other.advance(kernels.FIRST, first, reached)
    alone = reached * (at_second - other.ruined[:, 0] * np.exp(other.log_ratio))
    return np.column_stack([paths.ruined[:, 0] * np.exp(paths.log_ratio) + alone, paths.lost + other.lost])


def _penalty(paths: Paths, case: "Case", certain: Array) -> Array:
    """The weighted penalties; the two discounts and the killing count only up to their `certain` times."""
    both, penalty = paths.ruined.all(axis=1), case.penalty
    times, before, deficits = paths.ruins[both].transpose(2, 0, 1)
    clocks = np.minimum(np.column_stack([times, times.max(axis=1)]), certain)
    cost = (
        clocks @ [*penalty.discount, penalty.killing]
        + before @ penalty.undershoot
        + deficits @ penalty.overshoot
    )
    scores = np.zeros(both.size)
    scores[both] = np.exp(paths.log_ratio[both] - cost)
    return scores
