"""Values at given capitals from solutions of two orders, with the error that their difference shows."""

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws.base import is_discrete
from ruinkit.models.dual_risk.first_step import Solution
from ruinkit.models.dual_risk.step import Step
from ruinkit.numerics.panels import Panels

_BLOCK = 30_000


def compared(fine: Panels, coarse: Panels, x: Array) -> Array:
    """Three rows: a function at x, its change between the orders, and the largest change on the panel.

    The last matters because a change may vanish at a point by luck.
    """
    value, panel = fine(x), fine.locate(x)[0]
    gaps = np.abs(fine.values - coarse(fine.rule[0]))
    with np.errstate(over="ignore"):
        relative = (gaps / np.maximum(np.abs(fine.values), 1e-300)).max(axis=1)[panel] * np.abs(value)
    return np.array([value, value - coarse(x), np.minimum(gaps.max(axis=1)[panel], relative)])


def after_steps(
    step: Step, discount: float, fine: Solution, coarse: Solution, x: Array, budget: float
) -> Array:
    """The same rows for m with discrete waits. It has a jump for each, which an exact step puts in place.

    If the sizes are discrete too, every further step adds finer jumps. Those steps are also taken
    exactly, for as long as they lead to fewer than `budget` points.
    """
    sums = np.zeros((3, x.size))
    sums[0] = np.exp(-discount * x) * step.waits.tail(step.kept * x)
    for branch, mesh in zip(step.branches, np.cumsum([b.stages for b in step.branches]), strict=True):
        waits, sizes, share = branch.wait_table, branch.size_table, budget / len(step.branches)
        discrete, points = is_discrete(branch.jump.size), x.size * waits.values.size * sizes.values.size
        # Even a step from one point has a price, which also limits the depth.
        left_over = 0.98 * share - points - 1000
        exact = discrete and branch.stages == 1 and x.size and left_over > points * (waits.values.size - 1)
        blocks = 1 if exact else min(1 + x.size * waits.values.size // _BLOCK, max(x.size, 1))
        for part in np.array_split(np.arange(x.size), blocks):
            left = step.kept * x[part, None] - waits.values
            row, atom = np.nonzero(left >= 0)
            z = left[row, atom] * branch.factors[0] / step.kept
            if exact:
                y, index = np.unique(z[:, None] + branch.jump.sign * sizes.values, return_inverse=True)
                rows, alive = np.outer([1.0, 0, 0], y <= 0), (y > 0) & (y < fine.meshes[0].edges[-1])
                rows[:, alive] = after_steps(step, discount, fine, coarse, y[alive], left_over)
                rows = rows[:, index.reshape(z.size, sizes.values.size)]
            discounts = np.exp(-discount * (step.delay * x[part][row] + waits.values[atom]))
            for k, weight in enumerate(branch.weights):
                if exact:
                    terms = _summed(rows * sizes.masses[k])
                else:
                    terms = compared(fine.curve(mesh, k), coarse.curve(mesh, k), z)
                    # An edge is a node, where an integral over a density is not interpolated.
                    terms[2, np.isin(z, fine.meshes[mesh].edges) & (not discrete)] /= 100
                table = np.zeros((3, *left.shape))
                table[:, row, atom] = weight * waits.masses[k, atom] * discounts * terms
                sums[:, part] += _summed(table)
    return sums


def _summed(terms: Array) -> Array:
    """The rows summed over atoms. Errors within panels are unrelated, so their squares add."""
    return np.array([*terms[:2].sum(axis=2), np.hypot.reduce(terms[2], axis=1, initial=0)])
