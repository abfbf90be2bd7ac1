"""The functional equation rho(s) = H(s) + sum of J_j(s) rho(s_j) that `series` iterates."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.dual_risk.step import Branch, Step
from ruinkit.numerics.roots import crossing
from ruinkit.numerics.series import powers

_MAX_UNKNOWNS = 120


class Disc(NamedTuple):
    """The first Taylor coefficients of rho, in powers of (s - centre)/radius."""

    centre: float
    radius: float
    terms: int


def refusal(reason: str) -> ValueError:
    return ValueError(f'method="series" cannot serve this model: {reason}. Use method="collocation"')


@dataclass(frozen=True, eq=False)
class TransformEquation:
    """H is affine in the unknown Taylor coefficients: column 0 is its known part.

    A branch rests if its s_j is s itself, and moves otherwise.
    """

    step: Step
    discount: float

    def __post_init__(self) -> None:
        for branch in self.step.branches:
            if branch.factors[0] != branch.factors[1]:
                raise refusal("a proportion is continuous")
            if branch.jump.sign > 0 and not all(size.erlang_sum for size in branch.sizes):
                raise refusal(
                    "gains must be mixtures of Erlang laws, and a copula's c and d small whole numbers"
                )
        if self.offset and self.factors.size > 1:
            raise refusal("with a delay, a discount and several proportions, its maps do not commute")
        if self.columns > _MAX_UNKNOWNS:
            raise refusal(f"it would need more than {_MAX_UNKNOWNS} unknown constants")

    @property
    def offset(self) -> float:
        return self.discount * self.step.delay

    @cached_property
    def factors(self) -> Array:
        """The distinct g of the moving branches."""
        return np.unique([branch.factors[0] for branch in self.step.branches if not self._rests(branch)])

    @cached_property
    def columns(self) -> int:
        return 1 + sum(disc.terms for disc, _ in self._poles.values())

    @property
    def moving_poles(self) -> list[tuple[Disc, int]]:
        """The discs at the gain rates of the moving branches, each with its first column."""
        return [pole for (rests, _), pole in self._poles.items() if not rests]

    @cached_property
    def cost(self) -> float:
        """The rough price of `terms` at one point: 1 for a small rational model."""
        measures = [m for branch in self.step.branches for m in (*branch.waits, *branch.sizes)]
        return 1 + self.columns / 10 + sum(len(m.erlang_sum) / 10 if m.erlang_sum else 10 for m in measures)

    def terms(self, s: Array, *, divide: bool = True) -> tuple[Array, Array]:
        """H by column and J by factor, divided by 1 - (the resting branches' J) unless told not to."""
        sources, multipliers = self._undivided(s)
        divisor = 1 - multipliers[:, -1:] if divide else 1.0
        return sources / divisor, multipliers[:, :-1] / divisor

    def resting(self, s: Array) -> Array:
        """The J of the resting branches."""
        return self._undivided(s)[1][:, -1]

    @cached_property
    def decay_rate(self) -> float:
        """The distance from 0 to the nearest singularity of rho: the rate at which m decays."""
        step = self.step
        rate = self.discount + step.kept * step.waits.decay_rate
        for branch in step.branches:
            if branch.jump.sign < 0:
                rate = min(rate, self.offset + branch.factors[0] * branch.jump.size.decay_rate)
            if branch.factors[0] < 1:
                rate = min(rate, self.offset / (1 - branch.factors[0]))
        if rate and any(map(self._rests, step.branches)):
            guess = 0.1 / step.waits.typical_size
            root = crossing(lambda r: self.resting(np.array([-r + 0j]))[0].real - 1, guess, rate, rtol=1e-10)
            rate = rate if root is None else root
        return rate

    @cached_property
    def roots(self) -> Array:
        """The roots of 1 - resting(s) with real part >= 0. By Rouché's theorem, as many as it has poles."""
        discs = [disc for (rests, _), (disc, _) in self._poles.items() if rests]
        if not discs:
            return np.empty(0, complex)
        poles = np.concatenate([np.full(disc.terms, disc.centre) for disc in discs])
        turns = np.concatenate([(np.arange(disc.terms) + 0.4) / disc.terms for disc in discs])
        roots = poles * (1 + 0.3 * np.exp(2j * np.pi * turns))
        # Without discount or growth one root is 0 exactly.
        free = np.arange(poles.size) >= (not self.discount and not self.factors.size)
        roots[~free] = 0
        # Aberth's method: Newton steps for all roots at once, with the poles and the other roots divided out.
        for _ in range(500):
            gaps = roots[free, None] - roots
            gaps[np.arange(gaps.shape[0]), np.flatnonzero(free)] = 1
            here, width = roots[free], 1e-6 * np.abs(roots[free, None] - poles).min(axis=1)
            before, value, after = (1 - self.resting(here + k * 1j * width) for k in (-1, 0, 1))
            repulsion = (1 / gaps).sum(axis=1) - 1 - (1 / (here[:, None] - poles)).sum(axis=1)
            move = np.nan_to_num(value / ((after - before) / (2j * width) - value * repulsion))
            moved = here - move
            roots[free] = np.where(moved.real > 0, moved, here.real / 2 + 1j * moved.imag)
            if (np.abs(move) <= 1e-11 * np.abs(here)).all():
                return roots
        raise refusal("the roots that its non-proportional branches need were not found")

    def _rests(self, branch: Branch) -> bool:
        return branch.factors[0] == 1 and not self.offset

    @cached_property
    def _poles(self) -> dict[tuple[bool, Fraction], tuple[Disc, int]]:
        orders: dict[tuple[bool, Fraction], int] = {}
        for branch in self.step.branches:
            for size in branch.sizes if branch.jump.sign > 0 else ():
                for shape, rate in size.erlang_sum or ():
                    key = self._rests(branch), rate
                    orders[key] = max(orders.get(key, 0), shape)
        starts = np.cumsum([1, *orders.values()])
        return {
            key: (Disc(float(key[1]), float(key[1]), order), int(start))
            for (key, order), start in zip(orders.items(), starts, strict=False)
        }

    def _undivided(self, s: Array) -> tuple[Array, Array]:
        step = self.step
        u = (s + self.discount) / step.kept
        sources = np.zeros((s.size, self.columns), complex)
        multipliers = np.zeros((s.size, self.factors.size + 1), complex)
        sources[:, 0] = step.waits.tail_transform(u) / step.kept
        for branch in step.branches:
            factor, rests = branch.factors[0], self._rests(branch)
            target = multipliers[:, -1 if rests else np.searchsorted(self.factors, factor)]
            point = (s + self.offset) / factor
            for weight, wait, size in zip(branch.weights, branch.waits, branch.sizes, strict=True):
                front = weight / factor * wait.transform(u)
                if branch.jump.sign < 0:
                    target += front * size.transform(point)
                    sources[:, 0] += front * size.tail_transform(point)
                    continue
                for (shape, rate), share in (size.erlang_sum or {}).items():
                    disc, start = self._poles[rests, rate]
                    position = point / disc.centre - 1
                    term = front * share / (-position) ** shape
                    target += term
                    sources[:, start : start + shape] -= term[:, None] * powers(position, shape)
        return sources, multipliers
