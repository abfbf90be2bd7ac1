"""Where the ruin probability may fail to be smooth, so that panels can end there.

An atom or a corner of a law makes a kink, and each step of the model moves that kink elsewhere. An
atom passes it on as it is; a density makes it one derivative smoother.
"""

from typing import NamedTuple

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk.step import Branch, Step

_MAX_KINKS, _MAX_PAIRS, _FAINTEST, _GENERATIONS = 1000, 40_000, 10.0, 60


class Kinks(NamedTuple):
    """Points, the sharpest first. A jump of 1 has faintness 0; a derivative adds 1, as do four decades."""

    points: Array
    faintness: Array

    @classmethod
    def of(cls, *parts: tuple[Array, Array]) -> "Kinks":
        points, faintness = (np.concatenate([np.ravel(part[k]) for part in parts]) for k in (0, 1))
        ordering = np.argsort(faintness, kind="stable")
        ordering = ordering[(points[ordering] >= 0) & (faintness[ordering] < _FAINTEST)]
        mantissas, exponents = np.frexp(points[ordering])
        first = np.unique(np.ldexp(mantissas.round(13), exponents), return_index=True)[1]
        kept = ordering[np.sort(first)[:_MAX_KINKS]]
        return cls(points[kept], faintness[kept])

    def moved(self, by: "Kinks", own: float, other: float) -> tuple[Array, Array]:
        """Every own * (one of these) + other * (one of those)."""
        count = max(1, _MAX_PAIRS // max(by.points.size, 1))
        points = own * self.points[:count, None] + other * by.points
        return points, self.faintness[:count, None] + by.faintness + 0.01


def locate(step: Step, ceiling: float) -> list[Kinks]:
    """The kinks of the ruin probability, and then those of its mean after each stage of each branch."""
    origin = Kinks(np.zeros(1), np.zeros(1))
    waits = [_of_law(step.waits, branch.waits[0].threshold) for branch in step.branches]
    sizes = [_of_law(branch.jump.size) for branch in step.branches]
    before, after = origin, [origin] * len(sizes)
    ends = np.array([0.0, ceiling]), np.array([1.0, 0.0 if ceiling < np.inf else np.inf])
    for _ in range(_GENERATIONS if any(kinks.points.any() for kinks in (*waits, *sizes)) else 0):
        after = [_after(before, size, branch) for size, branch in zip(sizes, step.branches, strict=True)]
        parts = [
            kinks.moved(wait, 1 / branch.factors[0], 1 / step.kept)
            for kinks, wait, branch in zip(after, waits, step.branches, strict=True)
        ]
        known, before = before, Kinks.of(ends, *parts)
        if np.array_equal(known.points, before.points):
            break
    return [before, *(own for own, b in zip(after, step.branches, strict=True) for _ in range(b.stages))]


def _after(before: Kinks, size: Kinks, branch: Branch) -> Kinks:
    points, faintness = before.moved(size, 1, -branch.jump.sign)
    low, high = branch.factors
    spread = [(points * low / high, faintness + 1)] if low < high else []
    return Kinks.of((np.zeros(1), np.zeros(1)), (points, faintness), *spread)


def _of_law(law: Law, threshold: Law | None = None) -> Kinks:
    values, masses = law.atoms
    parts = [(values, -np.log10(masses) / 4)]
    if not is_discrete(law):
        corners = np.concatenate([law.support[:1], law.kinks, threshold.kinks if threshold else []])
        parts.append((corners, np.ones(corners.size)))
    return Kinks.of(*parts)
