"""The first-step equation as a linear system on given meshes.

For T(x) = E[exp(-discount tau); tau < inf], with c the delay and j running over the products of `step`,

    T(x) = exp(-discount x) P(B > (1 - c) x)
           + sum of the integrals of exp(-discount (c x + t)) g_j((1 + a_j) ((1 - c) x - t)) b_j(dt),
    g_j(z) = the integral of T(z +- y) f_j(dy), where T = 1 below 0.

A uniform proportion averages g_j once more. T and each g_j have a mesh of their own; requiring the
equations at the nodes, and eliminating the g_j, leaves a dense system for T.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ruinkit._checks import Array
from ruinkit.laws import Uniform
from ruinkit.models.dual_risk.measures import Measure, Table
from ruinkit.models.dual_risk.mesh import Mesh
from ruinkit.models.dual_risk.step import Step
from ruinkit.numerics.accuracy import EPSILON


class Solution(NamedTuple):
    """Mesh 0 holds T. Each later one holds a branch's g or its average, with a row for each product."""

    meshes: list[Mesh]
    values: list[Array]
    # For each later mesh: how much a change of 1 on each panel can change T at each node, in one step.
    influences: list[Array]
    # The rounding error of T at each node, which grows with the number of steps that a path takes.
    rounding: Array


@dataclass(frozen=True, eq=False)
class FirstStep:
    step: Step
    discount: float
    # The order of the polynomials that stand for the densities.
    cell_order: int

    @cached_property
    def owners(self) -> list[int]:
        """The branch of each mesh after the first."""
        return [k for k, spread in enumerate(self._spreads) for _ in range(1 if spread is None else 2)]

    def solve(self, meshes: list[Mesh], smallest: float) -> Solution:
        """Solve, leaving out the far tails that cannot matter to a value of size `smallest`."""
        step, x = self.step, self._nodes(meshes[0])
        system, source = np.eye(x.size), self.first_wait(x)
        chains, influences, later = [], [], iter(meshes[1:])
        for branch, (_, waits, sizes), spread in zip(step.branches, self._tables, self._spreads, strict=True):
            mesh, sign = next(later), branch.jump.sign
            z = self._nodes(mesh)
            # As T falls, the tail of a gain never matters beyond its own probability.
            matrix = meshes[0].integrals(sizes, z, sign, sizes.reach(1e-18 * (1 if sign > 0 else smallest)))
            constant = sizes.beyond(z) if sign < 0 else np.zeros(matrix.shape[:2])
            chains.append((matrix, constant))
            if spread is not None:
                inner, mesh = mesh, next(later)
                z = np.maximum(self._nodes(mesh), 1e-30 * mesh.edges[1])
                mean = inner.integrals(spread, z, z)[0]
                matrix, constant = mean @ matrix, constant @ mean.T
                chains.append((matrix, constant))
            factor = branch.factors[0]
            outer = mesh.integrals(waits, factor * x, -factor / step.kept, waits.reach(1e-18 * smallest))
            outer *= (branch.weights[:, None] * np.exp(-self.discount * step.delay * x))[:, :, None]
            for left, right, known in zip(outer, matrix, constant, strict=True):
                system -= left @ right
                source += left @ known
            size = np.abs(outer).sum(axis=0)
            if spread is not None:
                influences.append(size @ _by_panel(np.abs(mean), inner))
            influences.append(_by_panel(size, mesh))
        values, rounding = _solve(system, source, conserving=not self.discount)
        functions = [matrix @ values + constant for matrix, constant in chains]
        return Solution(meshes, [values[None], *functions], influences, rounding)

    def first_wait(self, x: Array) -> Array:
        """The discounted probability of ruin before any jump, from the same tables as the integrals."""
        pairs = zip(self.step.branches, self._tables, strict=True)
        tails = sum(
            branch.weights[0] * waits.beyond(self.step.kept * x)[0] for branch, (waits, _, _) in pairs
        )
        return np.exp(-self.discount * x) * tails

    def after_jump(self, solution: Solution) -> list[tuple[Mesh, Array]]:
        """For each branch, the functions that its waits integrate."""
        last = {owner: k + 1 for k, owner in enumerate(self.owners)}
        return [(solution.meshes[k], solution.values[k]) for k in last.values()]

    def _nodes(self, mesh: Mesh) -> Array:
        return (mesh.inner_nodes if self._may_jump else mesh.nodes).ravel()

    @cached_property
    def _may_jump(self) -> bool:
        laws = [self.step.waits, *(loss.jump.size for loss in self.step.losses)]
        return any(law.atoms[0].size for law in laws)

    @cached_property
    def _tables(self) -> list[tuple[Table, Table, Table]]:
        """For each branch: its waits, its discounted waits, and its sizes."""
        tables = []
        for branch in self.step.branches:
            waits, sizes = (
                branch.wait_table.remade(self.cell_order),
                branch.size_table.remade(self.cell_order),
            )
            tables.append((waits, waits.remade(self.cell_order, self.discount), sizes))
        return tables

    @cached_property
    def _spreads(self) -> list[Table | None]:
        """For a uniform proportion, the law of kappa/(least kappa) - 1."""
        widths = [b.factors[1] / b.factors[0] - 1 for b in self.step.branches]
        return [Table.of([Measure(Uniform(0, width))]) if width else None for width in widths]


def _solve(system: Array, source: Array, conserving: bool) -> tuple[Array, Array]:
    """The solution and its rounding error."""
    if conserving:
        # A step that leaks probability by rounding does so every time: a long path would add that up.
        leak = system.sum(axis=1) - source
        system[np.diag_indices_from(system)] -= np.where(np.abs(leak) < 100 * EPSILON, leak, 0.0)
    factors = linalg.lu_factor(system, check_finite=False)
    values = linalg.lu_solve(factors, source, check_finite=False)
    # Pivoting mixes large values into tiny ones; a step of refinement takes them out again.
    values += linalg.lu_solve(factors, source - system @ values, check_finite=False)
    visits = linalg.lu_solve(factors, np.abs(values), check_finite=False)
    return values, (1 if conserving else 20) * EPSILON * np.abs(visits)


def _by_panel(matrix: Array, mesh: Mesh) -> Array:
    return matrix.reshape(-1, *mesh.shape).sum(axis=2)
