"""Where the panels of the collocation method begin and end, and which of them to split."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk import kinks
from ruinkit.models.dual_risk.first_step import SLOW_GROWTH, Solution
from ruinkit.models.dual_risk.long_run import LongRun

_MAX_PANELS = 160
# By how much the logarithm of a function may fall on a panel that resolves it.
_FALL_PER_PANEL = 5.5


@dataclass(frozen=True, eq=False)
class Grading:
    """Edges come as a list: a set for each mesh, or one set for all."""

    long_run: LongRun
    discount: float
    # Where m is wanted, and the last point at which it is read rather than integrated.
    points: Array
    farthest: float

    def first(self) -> list[Array]:
        step, far = self.long_run.step, 1.6 * self.farthest + 48 * self._scale
        # A light tail is usually out of sight long before a huge capital.
        if not any(law.tail(far) for law in step.outflows):
            far = min(far, 1e7 * self._scale)
        end = min(far * self._stretch, self._last_end)
        ladder, edges = np.append(0.0, _geometric(self._scale, end, 50)), []
        for points, faintness in self._kinks:
            # Of kinks that are equally sharp, take all or none.
            sharp = faintness < min([1.3, *faintness[self._max_panels // 4 :][:1]])
            edges.append(_joined(ladder, points[sharp & (points < end)]))
        return edges

    def extended(self, edges: list[Array], factor: float) -> list[Array] | None:
        end = float(edges[0][-1])
        if end >= self._last_end or max(part.size for part in edges) > self._max_panels + 20:
            return None
        return [_joined(part, _geometric(end, min(end * factor, self._last_end), 12)) for part in edges]

    def cut(self, solution: Solution) -> float:
        """How large m, or what an h adds to it, still is some way before the end."""
        if (end := float(solution.meshes[0].edges[-1])) >= self.long_run.ceiling * self._stretch:
            return 0.0
        pairs = zip(solution.meshes, solution.values, strict=True)
        own, *others = (np.abs(values[0, mesh.nodes.ravel() > 0.7 * end]).max() for mesh, values in pairs)
        delay = self.long_run.step.delay * 0.7 * end / self._stretch
        return max(own, math.exp(-self.discount * delay) * max(others))

    def wanted(self, edges: Array) -> Array:
        return np.histogram(np.minimum(self.points, edges[-1]), edges)[0] > 0

    def errors(self, solution: Solution, floor: float, cut: float) -> list[Array]:
        """For each set of edges, the error on each panel, relative to the size that matters there."""
        errors = []
        for k, (mesh, values) in enumerate(zip(solution.meshes, solution.values, strict=True)):
            heights, widths = np.abs(values[0]).reshape(mesh.nodes.shape), np.diff(mesh.edges)
            series = np.abs([mesh.panels(row).coefficients for row in values]).max(axis=0)
            last, before = series[:, -2:].sum(axis=1), series[:, -4:-2].sum(axis=1)
            # Where the coefficients fall fast, the first that is missing is far below the last.
            error = last * np.clip(10 * last / (before + last + 1e-300), 0.1, 1)
            # Rounding, and what an end that is about to move does to the solution, are not worth resolving.
            rounding = np.interp(mesh.nodes, solution.meshes[0].nodes.ravel(), solution.rounding)
            error -= (1e-13 * heights + 10 * rounding).max(axis=1) + cut
            error[(error < 0) | (widths < 1e-11 * mesh.edges[1:])] = 0
            # A panel that is only integrated counts by its influence, and less if its moments are exact.
            influence = solution.influences[k].reshape(heights.shape).sum(axis=1)
            indirect = np.where(widths < mesh.grain, 30, 0.5) / np.maximum(influence, 1e-100)
            scale = np.maximum(heights.min(axis=1), np.where(self._read(k, mesh.edges), 0, indirect))
            errors.append(error / np.maximum(scale, floor))
        return errors if self._kinks[1:] else [np.max(errors, axis=0)]

    def refined(self, solution: Solution, errors: list[Array], tolerance: float) -> list[Array]:
        """Split the panels whose error is above the tolerance, the worst first."""
        finer = []
        for k, (error, known) in enumerate(zip(errors, self._kinks, strict=True)):
            mesh, series = solution.meshes[k], np.abs(solution.curve(k).coefficients[0])
            edges, singular = mesh.edges, series[-2:].sum() > 0.1 * series[-8:-6].sum()
            # A steep fall is cut at once into as many panels as it needs.
            logs = np.log(np.maximum(solution.values[k][0], 1e-300)).reshape(mesh.nodes.shape)
            steep = np.ceil((logs[:, 0] - logs[:, -1]) / _FALL_PER_PANEL)
            parts = np.ceil(error ** (1 / 13) / tolerance ** (1 / 13))
            parts = np.minimum(parts, np.where((steep > 1) & (steep < 13), steep, 6)).astype(int)
            cuts: list[float] = []
            for panel in np.argsort(-error)[: np.count_nonzero(error > tolerance)]:
                if len(cuts) < min(self._max_panels - edges.size, 30 + edges.size // 3):
                    cuts.extend(_cuts(edges[panel], edges[panel + 1], parts[panel], singular, known))
            finer.append(_joined(edges, np.array(cuts)))
        return finer

    def _read(self, k: int, edges: Array) -> Array | bool:
        """The panels of mesh k from which single values are taken."""
        step = self.long_run.step
        if (k > 0) != is_discrete(step.waits):
            return False
        if not k:
            return self.wanted(edges)
        if self._reads is None:
            return edges[:-1] < self.farthest * max(branch.factors[0] for branch in step.branches)
        return np.histogram(np.setdiff1d(self._reads, edges), edges)[0] > 0

    @cached_property
    def _reads(self) -> Array | None:
        """The points at which an exact step with discrete waits reads the h, unless they are many."""
        step, x = self.long_run.step, self.points[self.points <= self.farthest]
        if x.size * step.waits.atoms[0].size > 1000:
            return None
        left = step.kept * x[:, None] - step.waits.atoms[0]
        return np.unique([left[left > 0] * branch.factors[0] / step.kept for branch in step.branches])

    @cached_property
    def _kinks(self) -> list[kinks.Kinks]:
        """The kinks for each set of edges.

        The meshes share their edges if paths are long, for only then is a step's matrix near the identity,
        and if a continuous size turns the jumps of m into corners of an h at the same places.
        """
        step = self.long_run.step
        known = kinks.locate(step, self.long_run.ceiling)
        smoothed = is_discrete(step.waits) and not all(is_discrete(b.jump.size) for b in step.branches)
        if step.growth >= SLOW_GROWTH and not smoothed:
            return known
        reads = np.empty(0) if self._reads is None or self._reads.size > 80 else self._reads
        return [kinks.Kinks.of(*known, (reads, np.full(reads.size, 1.2)))]

    @cached_property
    def _max_panels(self) -> int:
        # Each product keeps dense matrices, so many of them must share the memory.
        products = sum(branch.weights.size * branch.stages for branch in self.long_run.step.branches)
        # Where jumps are beyond counting, twice the panels would cost eight times as much and gain one digit.
        countless = np.count_nonzero(self._kinks[0].faintness < 1.5) > 5 * _MAX_PANELS
        return int(_MAX_PANELS / math.sqrt(max(products / 4, 4.0 if countless else 1.0)))

    @property
    def _scale(self) -> float:
        """The capital over which m first changes."""
        return 1 / (1 / self.long_run.step.scale + self.discount)

    @property
    def _stretch(self) -> float:
        """After a loss, ruin is still possible from this many times as far out."""
        return max([1.0, *(loss.factors[1] for loss in self.long_run.step.losses)])

    @property
    def _last_end(self) -> float:
        return min(self.long_run.ceiling * self._stretch, 1e95 * self._scale, 1e305)


def _cuts(low: float, high: float, parts: int, singular: bool, known: kinks.Kinks) -> Array:
    """Where to split a panel: at its sharpest kinks, towards a singularity at 0, or evenly."""
    inside = (known.points > low * (1 + 2e-12)) & (known.points < high * (1 - 2e-12))
    if inside.any():
        faintness = known.faintness[inside]
        cuts = known.points[inside][faintness < faintness[0] + 0.7]
        if cuts.size > 3:
            cuts = np.unique(cuts[np.abs(cuts - np.linspace(low, high, 4)[1:-1, None]).argmin(axis=1)])
        lopsided = np.diff(np.sort([low, high, *cuts])).max() > 0.9 * (high - low)
        return np.append(cuts, (low + high) / 2) if lopsided and faintness[0] > 1.3 else cuts
    if singular and low == 0:
        return high / 2.5 ** np.arange(1, 6)
    return (np.geomspace if high > 3 * low > 0 else np.linspace)(low, high, 1 + max(parts, 2))[1:-1]


def _joined(edges: Array, more: Array) -> Array:
    """Both sets of edges. Of two that are equal but for rounding, the later one stays."""
    both = np.union1d(edges, more)
    return both[np.append(np.diff(both) > 1e-12 * both[1:], True)]


def _geometric(start: float, end: float, most: int) -> Array:
    """From `start` to `end` in doublings, or in `most` larger strides."""
    if end <= start:
        return np.array([end])
    return np.geomspace(start, end, 1 + min(max(math.ceil(math.log2(end / start) - 1e-9), 1), most))
