"""Adaptive collocation of the first-step equation: the method that serves every model.

The equation alone is not enough, since without discount m = 1 always solves it. Setting m = 0 beyond
a far end picks the smallest solution, which is the true one. The solver repeats three moves:

* the end moves out until m, well before it, is negligible beside the smallest value asked for;
* a panel splits while its last coefficients are negligible neither beside its own least value, which
  keeps relative accuracy however far out in the tail, nor by their influence on the values asked for;
* once little moves, a solution of higher order on the same panels measures the error.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk.first_step import FirstStep, Solution
from ruinkit.models.dual_risk.grading import Grading
from ruinkit.models.dual_risk.long_run import LongRun
from ruinkit.models.dual_risk.measures import MAX_ATOMS
from ruinkit.models.dual_risk.mesh import Mesh
from ruinkit.models.dual_risk.readings import after_steps, compared
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.panels import Panels

ACCURACY = 1e-8
SMALLEST = 1e-250

_ORDER, _CHECK_ORDER = 16, 20
_FIRST_TOLERANCE, _LAST_TOLERANCE, _FAR_END = 5e-8, 1e-10, 3e-11
_MAX_ROUNDS, _MAX_WORK, _MAX_PAIRS = 60, 3e7, 1e9
_EXACT_POINTS = (1e5, 4e6)


def ruin(long_run: LongRun, capitals: Array, discount: float) -> Approximation:
    """m at positive capitals below the ceiling."""
    step, result = long_run.step, Approximation.exact(np.zeros(capitals.size))
    if (pairs := capitals.size * step.waits.atoms[0].size) > _MAX_PAIRS:
        raise ValueError(f"x and the values of waits make {pairs:.0e} pairs; the limit is {_MAX_PAIRS:.0e}")
    x = capitals[wanted := _visible(long_run, capitals, discount)]

    def evaluate(fine: Solution, coarse: Solution, cut: float) -> Approximation:
        # Two orders on the same panels cannot show what the far end and rounding do.
        common = cut + np.abs(fine.meshes[0].panels(fine.rounding)(x))
        read = partial(after_steps, step, discount, fine, coarse)
        rows = read(x, 0) if is_discrete(step.waits) else compared(fine.curve(), coarse.curve(), x)
        found = Approximation(rows[0], 2 * np.abs(rows[1:]).max(axis=0) + common)
        deeper = is_discrete(step.waits) and any(is_discrete(branch.jump.size) for branch in step.branches)
        for budget in _EXACT_POINTS if deeper else ():
            rows = read(x[missed := np.flatnonzero(found.misses(rtol=ACCURACY))], budget)
            found.improve(missed, Approximation(rows[0], 2 * np.abs(rows[1:]).max(axis=0) + common[missed]))
        return found

    if x.size:
        grading = Grading(long_run, discount, x, float(x.max()))
        result.put(wanted, _adapt(grading, lambda curve: abs(float(curve(x.max()))), evaluate))
    return result


def transform(long_run: LongRun, s: Array, discount: float) -> Approximation:
    """The Laplace transform of m at real s >= 0."""

    def lengths(curve: Panels) -> Array:
        return 1 / np.maximum(s, 1 / curve.edges[-1])

    def evaluate(fine: Solution, coarse: Solution, cut: float) -> Approximation:
        value, rounding = fine.curve().laplace(s), fine.meshes[0].panels(fine.rounding).laplace(s)
        error = 2 * np.abs(value - coarse.curve().laplace(s)) + np.abs(rounding)
        return Approximation(value, error + cut * lengths(fine.curve()))

    with np.errstate(over="ignore"):
        points = 2.0 ** np.arange(-6, 330) / max(s.max(), 1 / long_run.step.scale + discount)
    grading = Grading(long_run, discount, points, 0.0)
    return _adapt(grading, lambda curve: float(np.abs(curve.laplace(s) / lengths(curve)).min()), evaluate)


def _adapt(
    grading: Grading,
    smallest: Callable[[Panels], float],
    evaluate: Callable[[Solution, Solution, float], Approximation],
) -> Approximation:
    """Adapt until `evaluate(finer solution, coarser solution, error from the far end)` is accurate.

    `smallest` tells the least height that matters on a given curve.
    """

    def weigh(mesh: Mesh, values: Array) -> Array:
        sizes = np.maximum(np.abs(values), max(smallest(mesh.panels(values)), SMALLEST))
        return np.repeat(grading.wanted(mesh.edges), mesh.order) / sizes / mesh.order

    step, edges = grading.long_run.step, grading.first()
    equation = FirstStep(step, grading.discount, _ORDER, grading.farthest, weigh)
    check = replace(equation, order=_CHECK_ORDER)
    atoms = sum(min(t.values.size, MAX_ATOMS) for b in step.branches for t in (b.wait_table, b.size_table))
    # Where everything is discrete, exact steps may be enough even on rough panels.
    discrete = all(map(is_discrete, [step.waits, *(branch.jump.size for branch in step.branches)]))
    tolerance, floor, stride, work, best = 1e-2 if discrete else _FIRST_TOLERANCE, SMALLEST, 1.0, 0.0, None
    for turn in range(_MAX_ROUNDS):
        solution, size = equation.solve(edges, floor), _size(edges)
        cost = sum(part.size for part in solution.values) * (solution.rounding.size + atoms)
        spent = (work := work + cost) > _MAX_WORK or turn == _MAX_ROUNDS - 1
        floor, cut = max(smallest(solution.curve()), SMALLEST), grading.cut(solution)
        errors = grading.errors(solution, floor, cut)
        finer = grading.refined(solution, errors, tolerance)
        calm = _size(finer) <= 1.15 * size
        # The end hurries while m is seen to fall slowly. Negative values are noise, and show nothing.
        clear = solution.values[0][0, solution.meshes[0].nodes.ravel() < 0.7 * edges[0][-1]].min() > 0
        stride = min(2 * stride**2, 1e12 if clear else 16) if calm else 2
        if cut > _FAR_END * floor and not spent and (longer := grading.extended(finer, stride)):
            finer = longer
        elif spent or _size(finer) == size or (calm and max(map(np.max, errors)) < 1e5 * tolerance):
            result = evaluate(check.solve(edges, floor), solution, 10 * cut)
            if best is not None:
                result.improve(np.arange(result.value.size), best)
            best, work = result, work + cost
            if spent or not result.misses(rtol=ACCURACY, atol=SMALLEST).any():
                return result
            while _size(finer) <= 1.15 * size and tolerance > _LAST_TOLERANCE:
                finer = grading.refined(solution, errors, tolerance := min(tolerance / 8, _FIRST_TOLERANCE))
            if _size(finer) == size:
                return result
        edges = finer
    raise AssertionError("the last round always returns")


def _visible(long_run: LongRun, x: Array, discount: float) -> Array:
    """False where a bound shows m to be below the smallest value that is computed."""
    step = long_run.step
    with np.errstate(over="ignore"):
        visible = discount * (step.delay if step.losses else 1) * x < -math.log(SMALLEST)
    # The bound is worth its cost only if ruin in the first wait is out of sight too.
    if step.waits.tail(step.kept * x.max()) < SMALLEST:
        visible &= x < long_run.level_below(SMALLEST)
    return visible


def _size(edges: list[Array]) -> int:
    return sum(part.size for part in edges)
