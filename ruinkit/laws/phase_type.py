"""The time that a finite Markov chain takes to be absorbed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import linalg

from ruinkit._checks import Array, probabilities, reals, store
from ruinkit.laws.base import Law
from ruinkit.numerics.markov import occupation


@dataclass(frozen=True)
class PhaseType(Law):
    """The absorption time of a chain with these `initial` probabilities and this sub-`generator`.

    The generator holds the rates of moving between phases. What a row falls short of summing to 0 is the
    rate of absorption from that phase.

    >>> PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -4]]).mean()
    0.75
    """

    initial: Sequence[float]
    generator: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        initial = probabilities("initial", self.initial)
        generator, size = reals("generator", self.generator), len(initial)
        if generator.shape != (size, size):
            raise ValueError(f"generator must be {size} by {size} like initial, got shape {generator.shape}")
        speeds = -generator.diagonal()
        if (speeds <= 0).any() or (generator + np.diag(speeds) < 0).any():
            raise ValueError("generator must be negative on its diagonal and >= 0 elsewhere")
        leaving = -generator.sum(axis=1) / speeds
        if (leaving < -1e-12).any():
            raise ValueError(f"generator rows must sum to <= 0, but row {leaving.argmin()} does not")
        if not _reachable(leaving > 1e-14, generator.T).all():
            raise ValueError("generator must let every phase lead to absorption")
        store(self, initial=initial, generator=tuple(map(tuple, generator.tolist())))

    @cached_property
    def _chain(self) -> tuple[Array, Array, Array]:
        """Initial probabilities, generator and exit rates of the phases that can be visited."""
        initial, generator = np.array(self.initial), np.array(self.generator)
        used = _reachable(initial > 0, generator)
        generator = generator[np.ix_(used, used)]
        return initial[used], generator, np.maximum(-generator.sum(axis=1), 0)

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        return linalg.schur(self._chain[1], output="complex")

    @cached_property
    def _remaining(self) -> Array:
        """The mean time to absorption from each phase."""
        initial, generator, _ = self._chain
        return np.linalg.solve(-generator, np.ones(initial.size))

    @property
    def decay_rate(self) -> float:
        return float(-self._schur[0].diagonal().real.max())

    @property
    def phase_type(self) -> tuple[Array, Array]:
        return self._chain[0].copy(), self._chain[1].copy()

    def _sample(self, rng: Generator, size: int) -> Array:
        return _absorption_times(rng, _start(rng, size, self._chain[0]), self._chain[1])

    def _sample_tilted(self, rng: Generator, size: int, tilt: float) -> Array:
        initial, generator, exits = self._chain
        shifted = generator + tilt * np.eye(initial.size)
        worth = np.linalg.solve(-shifted, exits)
        return _absorption_times(rng, _start(rng, size, initial * worth), shifted * worth / worth[:, None])

    def _sample_size_biased(self, rng: Generator, size: int) -> Array:
        """The chain, run forwards and backwards from the phase in which a random instant finds it."""
        initial, generator, _ = self._chain
        occupied = np.abs(np.linalg.solve(-generator.T, initial))
        phase = _start(rng, size, occupied)
        backwards = generator.T * occupied / occupied[:, None]
        return _absorption_times(rng, phase, generator) + _absorption_times(rng, phase, backwards)

    def _tail(self, x: Array) -> Array:
        return occupation(*self._chain[:2], x).sum(axis=1)

    def _density(self, x: Array) -> Array:
        return occupation(*self._chain[:2], x) @ self._chain[2]

    def _stop_loss(self, x: Array) -> Array:
        return occupation(*self._chain[:2], x) @ self._remaining

    def _moment(self, order: int) -> float:
        initial, generator, _ = self._chain
        column = self._remaining
        for k in range(2, order + 1):
            column = k * np.linalg.solve(-generator, column)
            if not np.isfinite(column).all():
                return math.inf
        return float(initial @ column)

    def _transform(self, s: Array, order: float) -> Array:
        initial, generator, exits = self._chain
        if not order % 1:
            return math.gamma(order + 1) * self._resolvent(s, exits, int(order) + 1)
        matrices = (linalg.fractional_matrix_power(z * np.eye(exits.size) - generator, -order - 1) for z in s)
        result = math.gamma(order + 1) * np.array([initial @ matrix @ exits for matrix in matrices])
        return result if np.iscomplexobj(s) else result.real

    def _tail_transform(self, s: Array) -> Array:
        return self._resolvent(s, np.ones(self._remaining.size), 1)

    def _stop_loss_transform(self, s: Array) -> Array:
        return self._resolvent(s, self._remaining, 1)

    def _resolvent(self, s: Array, column: Array, power: int) -> Array:
        """initial (s - generator)^-power column, by back substitution in the Schur form."""
        triangle, basis = self._schur
        solution = np.repeat((basis.conj().T @ column)[:, None], s.size, axis=1)
        for _ in range(power):
            for row in reversed(range(column.size)):
                known = triangle[row, row + 1 :] @ solution[row + 1 :]
                solution[row] = (solution[row] + known) / (s - triangle[row, row])
        result = self._chain[0] @ basis @ solution
        return result if np.iscomplexobj(s) else result.real


def _reachable(start: Array, rates: Array) -> Array:
    reached = start
    for _ in range(start.size):
        reached = reached | (reached @ (rates > 0))
    return reached


def _start(rng: Generator, size: int, weights: Array) -> Array:
    return rng.choice(weights.size, size, p=weights / weights.sum())


def _absorption_times(rng: Generator, phase: Array, generator: Array) -> Array:
    speeds = -generator.diagonal()
    thresholds = np.cumsum(generator / speeds[:, None] + np.eye(speeds.size), axis=1)
    times, running = np.zeros(phase.size), np.arange(phase.size)
    while running.size:
        times[running] += rng.standard_exponential(running.size) / speeds[phase]
        phase = (rng.random(running.size)[:, None] >= thresholds[phase]).sum(axis=1)
        running, phase = running[phase < speeds.size], phase[phase < speeds.size]
    return times
