"""Adaptive collocation of the first-step equation: the method that serves every model.

The equation alone is not enough, since without discount T = 1 always solves it. Setting T = 0 beyond
a far end picks the smallest solution, which is the true one. The solver repeats three moves:

* the end moves out until T, well before it, is negligible beside the smallest value asked for;
* a panel splits while its last coefficients are not negligible beside its own least value, which
  keeps relative accuracy however far out in the tail;
* once nothing moves, a solution of higher order on the same panels measures the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.dual_risk import kinks
from ruinkit.models.dual_risk.first_step import FirstStep, Solution
from ruinkit.models.dual_risk.long_run import LongRun
from ruinkit.models.dual_risk.measures import CELL_ORDER
from ruinkit.models.dual_risk.mesh import Mesh
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.panels import Panels

ACCURACY = 1e-8
SMALLEST = 1e-250

_ORDER, _CHECK_ORDER = 16, 20
_TOLERANCES = (2e-8, 1e-9, 5e-11)
_FAR_END = 3e-11
_MAX_PANELS, _MAX_ROUNDS, _MAX_WORK = 170, 60, 3e7


def ruin(long_run: LongRun, x: Array, discount: float) -> Approximation:
    """T at positive capitals below the ceiling."""
    result = Approximation.exact(np.zeros(x.size))
    wanted = _visible(long_run, x, discount)
    if wanted.any():
        x, solver = x[wanted], _Solver(long_run, discount)
        result.put(
            wanted,
            solver.run(x, x.max(), lambda curve: abs(float(curve(x.max()))), lambda pair: solver.at(x, pair)),
        )
    return result


def transform(long_run: LongRun, s: Array, discount: float) -> Approximation:
    """The Laplace transform of T at real s >= 0."""

    def lengths(curve: Panels) -> Array:
        return 1 / np.maximum(s, 1 / curve.edges[-1])

    def evaluate(pair: _Pair) -> Approximation:
        value = pair.curve.laplace(s)
        error = 2 * np.abs(value - pair.rough.laplace(s)) + np.abs(pair.rounding.laplace(s))
        return Approximation(value, error + pair.cut * lengths(pair.curve))

    def smallest(curve: Panels) -> float:
        return float(np.abs(curve.laplace(s) / lengths(curve)).min())

    return _Solver(long_run, discount).run(1 / s[s > 0], 0.0, smallest, evaluate)


@dataclass(frozen=True, eq=False)
class _Pair:
    """Solutions of two orders on the same panels, and the error that the far end may cause."""

    coarse: Solution
    fine: Solution
    cut: float

    @cached_property
    def rough(self) -> Panels:
        return _curve(self.coarse)

    @cached_property
    def rounding(self) -> Panels:
        return self.fine.meshes[0].panels(self.fine.rounding)

    @cached_property
    def curve(self) -> Panels:
        return _curve(self.fine)


@dataclass(frozen=True, eq=False)
class _Solver:
    long_run: LongRun
    discount: float

    def run(
        self,
        points: Array,
        farthest: float,
        smallest: Callable[[Panels], float],
        evaluate: Callable[[_Pair], Approximation],
    ) -> Approximation:
        """Adapt until `evaluate` is accurate. `smallest` tells the least height of T that matters."""
        edges = self._first_edges(min(1.6 * farthest + 48 * self._scale, 1e7 * self._scale, self._last_end))
        tolerances, floor, doublings, work = list(_TOLERANCES), SMALLEST, 1, 0.0
        best = None
        for turn in range(_MAX_ROUNDS):
            solution = self._equation.solve([Mesh(part, _ORDER) for part in edges], floor)
            work += sum(values.size for values in solution.values) * (solution.values[0].size + self._atoms)
            floor = max(smallest(_curve(solution)), SMALLEST)
            cut = self._cut(solution)
            short = cut > _FAR_END * floor
            spent = work > _MAX_WORK or turn == _MAX_ROUNDS - 1
            finer = edges if spent else self._refined(solution, points, floor, tolerances[0], cut)
            settled = _same(finer, edges)
            if short and not spent:
                finer = self._extended(finer, doublings if settled else 1)
                doublings = min(3 * doublings, 16) if settled else doublings
            while _same(finer, edges):
                fine = self._check.solve([Mesh(part, _CHECK_ORDER) for part in edges], floor)
                result = evaluate(_Pair(solution, fine, 10 * cut))
                if best is not None:
                    result.improve(np.arange(result.value.size), best)
                best = result
                if spent or not result.misses(rtol=ACCURACY / 2, atol=SMALLEST).any():
                    return result
                while _same(finer, edges):
                    if len(tolerances := tolerances[1:]) == 0:
                        return result
                    finer = self._refined(solution, points, floor, tolerances[0], cut)
            edges = finer
        raise AssertionError("the last round always returns")

    def at(self, x: Array, pair: _Pair) -> Approximation:
        """T at x. A difference of orders may vanish at a point by luck, so a whole panel's counts."""
        step, equation = self.long_run.step, self._check
        common = pair.cut + np.abs(pair.rounding(x))
        if step.waits.atoms[1].sum() < 1 - 1e-12:
            value, error = _compared(pair.curve, pair.rough, x)
            exact = np.exp(-self.discount * x) * step.waits.tail(step.kept * x)
            return Approximation(value, error + np.abs(exact - equation.first_wait(x)) + common)
        # With discrete waits T has a jump for each. One more exact step puts them all in place.
        value, error = equation.first_wait(x), common
        functions = zip(equation.after_jump(pair.fine), equation.after_jump(pair.coarse), strict=True)
        for branch, ((mesh, fine), (rough_mesh, rough)) in zip(step.branches, functions, strict=True):
            table = branch.wait_table
            for k, weight in enumerate(branch.weights):
                curves = mesh.panels(fine[k]), rough_mesh.panels(rough[k])
                for part in np.array_split(np.arange(x.size), 1 + x.size * table.values.size // 500_000):
                    left = step.kept * x[part, None] - table.values
                    heights, errors = _compared(*curves, left * branch.factors[0] / step.kept)
                    elapsed = step.delay * x[part, None] + table.values
                    chances = weight * table.masses[k] * np.exp(-self.discount * elapsed) * (left >= 0)
                    value[part] += (chances * heights).sum(axis=1)
                    error[part] += (np.abs(chances) * errors).sum(axis=1)
        return Approximation(value, error)

    @cached_property
    def _equation(self) -> FirstStep:
        return FirstStep(self.long_run.step, self.discount, CELL_ORDER)

    @cached_property
    def _check(self) -> FirstStep:
        """The same equation from other tables, so that the comparison shows their errors too."""
        return FirstStep(self.long_run.step, self.discount, CELL_ORDER + 3)

    @cached_property
    def _scale(self) -> float:
        """The capital over which T first changes."""
        step = self.long_run.step
        return 1 / (step.kept / step.waits.typical_size + self.discount)

    @cached_property
    def _max_panels(self) -> int:
        """Each product keeps a dense matrix, so many of them must share the memory."""
        products = sum(self.long_run.step.branches[owner].weights.size for owner in self._equation.owners)
        return int(_MAX_PANELS / math.sqrt(max(1, products / 4)))

    @cached_property
    def _atoms(self) -> int:
        return sum(b.wait_table.values.size + b.size_table.values.size for b in self.long_run.step.branches)

    @property
    def _last_end(self) -> float:
        # Without growth, a jump of typical size is lost to rounding beyond this surplus.
        return min(self.long_run.ceiling, self._scale * (1e13 if self.long_run.additive else 1e100))

    @cached_property
    def _kinks(self) -> list[kinks.Kinks]:
        before, after = kinks.locate(self.long_run.step, self.long_run.ceiling)
        return [before, *(after[owner] for owner in self._equation.owners)]

    def _ends(self, end: float) -> list[float]:
        """Where each mesh ends. After a loss, ruin is still possible from beyond the end of T."""
        branches = [self.long_run.step.branches[owner] for owner in self._equation.owners]
        return [end, *(end * (1 if b.jump.sign > 0 else b.factors[1]) for b in branches)]

    def _first_edges(self, end: float) -> list[Array]:
        edges = []
        for last, (points, faintness) in zip(self._ends(end), self._kinks, strict=True):
            sharp = points[(faintness < 1.3) & (points < last * (1 - 1e-12))][:20]
            edges.append(np.union1d(np.append(sharp, 0.0), _doublings(self._scale, last)))
        return edges

    def _extended(self, edges: list[Array], doublings: int) -> list[Array]:
        end = min(edges[0][-1] * 2.0**doublings, self._last_end)
        if max(part.size for part in edges) > self._max_panels + 20:
            return edges
        pairs = zip(edges, self._ends(end), strict=True)
        return [np.append(part, _doublings(part[-1], last)[1:]) for part, last in pairs]

    def _cut(self, solution: Solution) -> float:
        """How large T, or a function that it feeds, still is some way before the end."""
        if solution.meshes[0].edges[-1] >= self.long_run.ceiling:
            return 0.0
        pairs = zip(solution.meshes, solution.values, strict=True)
        return max(
            np.abs(values[0, mesh.nodes.ravel() > 0.7 * mesh.edges[-1]]).max() for mesh, values in pairs
        )

    def _refined(
        self, solution: Solution, points: Array, floor: float, tolerance: float, cut: float
    ) -> list[Array]:
        finer = []
        for k, (mesh, values) in enumerate(zip(solution.meshes, solution.values, strict=True)):
            edges = mesh.edges
            series = np.abs([mesh.coefficients(row) for row in values]).max(axis=0)
            # What an end that is about to move does to the solution is not worth resolving.
            allowed = self._allowed(solution, k, points, floor, tolerance) + 0.3 * cut
            excess = np.where(np.diff(edges) > 1e-11 * edges[1:], series[:, -2:].sum(axis=1) / allowed, 0)
            cuts: list[float] = []
            for panel in np.argsort(-excess)[: np.count_nonzero(excess > 1)]:
                if edges.size + len(cuts) <= self._max_panels:
                    singular = series[panel, -2:].sum() > 0.1 * series[panel, -8:-6].sum()
                    cuts.extend(
                        _cuts(edges[panel], edges[panel + 1], excess[panel], singular, self._kinks[k])
                    )
            finer.append(np.union1d(edges, cuts))
        return finer

    def _allowed(self, solution: Solution, k: int, points: Array, floor: float, tolerance: float) -> Array:
        """The interpolation error that each panel of mesh k may have."""
        mesh, curve = solution.meshes[k], np.abs(solution.values[0][0])
        heights = np.abs(solution.values[k][0]).reshape(mesh.shape)
        noise = np.interp(mesh.nodes, solution.meshes[0].nodes.ravel(), solution.rounding, right=0)
        scale = np.maximum(heights.min(axis=1), floor)
        if self.long_run.step.waits.atoms[0].size:
            pass  # An atom reads single values, so every panel counts in full.
        elif k:
            felt = solution.influences[k - 1] / np.maximum(curve, floor)[:, None]
            scale = np.maximum(scale, 0.3 / np.maximum(felt.max(axis=0), 1e-100))
        else:
            # A narrow panel counts by its integral, unless a value is read from it.
            read = np.histogram(points, mesh.edges)[0] > 0
            scale *= np.where(read, 1, np.maximum(0.05 * self._scale / np.diff(mesh.edges), 1) ** 0.7)
        return tolerance * scale + 2e-14 * heights.max(axis=1) + 3 * noise.max(axis=1)


def _cuts(low: float, high: float, excess: float, singular: bool, known: kinks.Kinks) -> Array:
    """Where to split a panel: at its sharpest kinks, towards a singularity at 0, or evenly."""
    inside = (known.points > low * (1 + 1e-12)) & (known.points < high * (1 - 1e-12))
    if inside.any():
        faintness = known.faintness[inside]
        cuts = known.points[inside][faintness < faintness[0] + 1.5][:4]
        lopsided = np.diff(np.sort([low, high, *cuts])).max() > 0.9 * (high - low)
        return np.append(cuts, (low + high) / 2) if lopsided and faintness[0] > 0.5 else cuts
    if singular and low == 0:
        return high / 2.5 ** np.arange(1, 6)
    return np.linspace(low, high, 1 + min(math.ceil(excess ** (1 / 13)), 6))[1:-1]


def _doublings(start: float, end: float) -> Array:
    """From `start` to `end` in factors of about 2."""
    if end <= start:
        return np.array([end])
    return np.geomspace(start, end, 1 + math.ceil(math.log2(end / start) - 1e-9))


def _compared(fine: Panels, rough: Panels, x: Array) -> tuple[Array, Array]:
    """A function at x, with an error from the largest relative difference on the panel."""
    value, panel = fine(x), fine.locate(x)[0]
    gaps, heights = np.abs(fine.values - rough(fine.rule[0])), np.abs(fine.values)
    with np.errstate(over="ignore"):
        relative = (gaps / np.maximum(heights, 1e-300)).max(axis=1)[panel] * np.abs(value)
    return value, 2 * np.maximum(np.minimum(gaps.max(axis=1)[panel], relative), np.abs(value - rough(x)))


def _visible(long_run: LongRun, x: Array, discount: float) -> Array:
    """False where a bound shows T to be below the smallest value that is computed."""
    step = long_run.step
    visible = discount * (step.delay if step.losses else 1) * x < -math.log(SMALLEST)
    # The bound is worth its cost only if ruin in the first wait is out of sight too.
    if step.waits.tail(step.kept * x.max()) < SMALLEST:
        visible &= x < long_run.level_below(SMALLEST)
    return visible


def _curve(solution: Solution) -> Panels:
    return solution.meshes[0].panels(solution.values[0])


def _same(first: list[Array], second: list[Array]) -> bool:
    return all(one.size == other.size for one, other in zip(first, second, strict=True))
