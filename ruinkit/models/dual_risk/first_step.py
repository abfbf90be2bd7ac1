"""The first-step equation as a linear system on given meshes.

For m(x) = E[exp(-discount tau); tau < inf], with c the delay and j running over the products of `step`,

    m(x) = exp(-discount x) P(B > (1 - c) x)
           + sum of the integrals of exp(-discount (c x + t)) h_j((1 + a_j) ((1 - c) x - t)) b_j(dt),
    h_j(z) = the integral of m(z +- y) f_j(dy), where m = 1 below 0.

A uniform proportion averages h_j once more. m and each h_j have a mesh of their own; requiring the
equations at the nodes, and eliminating the h_j, leaves a dense system for m.
"""

from collections.abc import Callable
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
from ruinkit.numerics.panels import Panels

# Below this, a growth factor counts as near 1.
SLOW_GROWTH = 1e-3
_MAX_ENTRIES = 1.5e8


class Solution(NamedTuple):
    """Mesh 0 holds m. Each later one holds a branch's h or its average, with a row for each product."""

    meshes: list[Mesh]
    values: list[Array]
    # For each mesh and node: the relative change in the wanted values, per unit of error in the node's value.
    influences: list[Array]
    # The rounding error of m at each node, which grows with the number of steps that a path takes.
    rounding: Array

    def curve(self, mesh: int = 0, product: int = 0) -> Panels:
        return self.meshes[mesh].panels(self.values[mesh][product])


@dataclass(frozen=True, eq=False)
class FirstStep:
    step: Step
    discount: float
    # The order of the panels. The polynomials that stand for the densities have four terms more.
    order: int
    # The largest capital at which m is read, and what an error counts at each node of a solution.
    farthest: float
    weigh: Callable[[Mesh, Array], Array]

    def solve(self, edges: list[Array], smallest: float) -> Solution:
        """Solve on a set of edges for each mesh, or one for all, for values down to `smallest`."""
        step, discount = self.step, self.discount
        meshes = [Mesh(part, self.order, self._grain) for part in edges]
        meshes *= 1 if edges[1:] else 1 + sum(branch.stages for branch in step.branches)
        own, x, decay = meshes[0], meshes[0].nodes.ravel(), discount * step.delay
        if x.size * sum(mesh.nodes.size for mesh in meshes) > _MAX_ENTRIES:
            raise ValueError(
                f"{len(step.branches)} kinds of jump need, at these capitals, matrices with more than "
                f"{_MAX_ENTRIES:.0e} entries: use fewer jumps, or simulate_ruin"
            )
        # `exits` is the chance that a step does not lead to the mesh again: by discount, ruin or escape.
        moves, source, exits = np.zeros((x.size, x.size)), np.zeros(x.size), -np.expm1(-decay * x)
        if discount:
            exits += np.exp(-decay * x) * discount * step.waits.tail_transform(discount)
        # The mass that may be left out of a step: without growth, a path makes many.
        faint = 1e-17 * min(1, step.growth + step.scale / x[-1])
        links, later = [], iter(meshes[1:])
        for branch, (plain, waits, sizes, spread) in zip(step.branches, self._tables, strict=True):
            mesh, sign, factor, mean = next(later), branch.jump.sign, branch.factors[0], None
            # As m falls, the tail of a gain never matters beyond its own probability.
            inner = own.integrals(sizes, mesh, 1, sign, sizes.reach(faint * (1 if sign > 0 else smallest)))
            leaving = mesh.tails(sizes, 1) if sign < 0 else sizes.beyond(x[-1] - mesh.nodes.ravel())
            if spread is not None:
                before, mesh = mesh, next(later)
                z = np.maximum(mesh.nodes.ravel(), 1e-30 * mesh.edges[1])
                mean = before.against_densities(spread, z, z)[0]
            outer = mesh.integrals(
                waits, own, factor, -factor / step.kept, waits.reach(faint * smallest), decay
            )
            outer *= branch.weights[:, None, None]
            source += branch.weights[0] * own.tails(plain, step.kept, discount)[0]
            exits += branch.weights[0] * np.exp(-decay * x) * waits.beyond(step.kept * x)[0]
            for left, right, chance in zip(outer, inner, leaving, strict=True):
                if mean is not None:
                    left = _add_product(np.zeros((len(left), len(right))), left, mean)
                _add_product(moves, left, right)
                exits += (lost := left @ chance)
                source += lost * (sign < 0)
            links.append((outer, mean, inner, leaving * (sign < 0)))

        system = _System(moves, source, exits)
        if step.growth < SLOW_GROWTH:
            system.follow_drift(own, self.farthest)
        values, error = system.solve()
        # A step is rounded in proportion to its own length and, if there is growth, to the surplus.
        heights = np.abs(values).reshape(own.nodes.shape)
        rates = np.ptp(heights, axis=1) / np.maximum(heights.max(axis=1), 1e-300) / np.diff(own.edges)
        lengths = 30 * step.scale + own.edges[1:] * (step.growth > 0)
        noise = EPSILON * (heights * np.minimum(rates * lengths, 1000)[:, None]).ravel()
        visits = system.visits(weights := self.weigh(own, values))
        functions, influences = [values[None]], [np.abs(visits - weights)]
        for outer, mean, inner, ruin in links:
            after, felt = inner @ values + ruin, visits @ outer
            functions += [after] if mean is None else [after, after @ mean.T]
            influences += [np.abs(f).sum(axis=0) for f in ([felt] if mean is None else [felt @ mean, felt])]
        return Solution(meshes, functions, influences, error + np.abs(system.totals(noise)))

    @cached_property
    def _grain(self) -> float:
        """The width of panel below which the jumps and corners from atoms matter."""
        return 30 * max(law.atoms[0].max(initial=0) for law in self.step.outflows) / self.step.kept

    @cached_property
    def _tables(self) -> list[tuple[Table, Table, Table, Table | None]]:
        """For each branch: waits, discounted waits, sizes, and g/(the least g) - 1 if that varies."""
        tables, order = [], self.order + 4
        for branch in self.step.branches:
            waits = branch.wait_table.remade(order)
            discounted = branch.wait_table.remade(order, self.discount) if self.discount else waits
            width = (branch.factors[1] - branch.factors[0]) / branch.factors[0]
            spread = Table.of([Measure(Uniform(0, width))]) if width else None
            tables.append((waits, discounted, branch.size_table.remade(order), spread))
        return tables


class _System:
    """The equations m = source + moves m, where each row of `moves` sums to 1 - exits.

    A step that leaks probability by rounding does so every time, and a long path would add that up.
    So the diagonal is rebuilt from the chance of an exit, and residuals are sums of differences.
    """

    def __init__(self, moves: Array, source: Array, exits: Array) -> None:
        leaks = 1 - moves.sum(axis=1)
        self.moves, self.source = moves, source
        self.exits = np.where(np.abs(leaks - exits) < 1e-13, exits, leaks)

    def follow_drift(self, mesh: Mesh, farthest: float) -> None:
        """Make the equations one-sided at each edge where the drift swamps the randomness on both panels.

        There, matching slopes would carry an error from panel to panel, and magnify it as they widen.
        Instead, m is continuous, and the panel that the surplus drifts into gives up its last coefficient.
        """
        (count, order), x = mesh.nodes.shape, mesh.nodes.ravel()
        # A step from inside a panel also weighs the twins of its two end nodes.
        near = np.clip(order * np.arange(count)[:, None] + np.arange(-1, order + 1), 0, x.size - 1)
        start, end = near[:, 2:-2, None], near[:, None]
        within, steps = self.moves[start, end], (x[end] - x[start]) / np.diff(mesh.edges)[:, None, None]
        ratios = (within * steps).sum(axis=2) / (np.abs((within * steps**2).sum(axis=2)) + 1e-200)
        last_coefficient = (-1.0) ** np.arange(order) * np.r_[0.5, np.ones(order - 2), 0.5]
        for sign in (1, -1):
            least = (sign * ratios).min(axis=1)
            swamped = np.minimum(least[:-1], least[1:]) > np.where(mesh.edges[1:-1] > 2 * farthest, 30, 1000)
            for edge in np.flatnonzero(swamped) + 1:
                inside, outside = rows = [edge * order, edge * order - 1][::sign]
                self.moves[rows] = self.source[rows] = self.exits[rows] = 0
                self.moves[outside, inside] = 1
                self.moves[inside].reshape(count, order)[inside // order] = last_coefficient

    def solve(self) -> tuple[Array, Array]:
        """The solution, and the size of its last correction."""
        values = self.totals(self.source)
        # This also takes out the large values that pivoting has mixed into tiny ones.
        for _ in range(2):
            changes = np.einsum("ij,ij->i", self.moves, values - values[:, None])
            values += (correction := self.totals(self.source - self.exits * values + changes))
        return values, np.abs(correction)

    def totals(self, rewards: Array) -> Array:
        """From each node, the expected sum of the rewards along a path."""
        factors, scales = self._factors
        return linalg.lu_solve(factors, scales * rewards, check_finite=False)

    def visits(self, starts: Array) -> Array:
        """The expected visits to each node, by paths that start with these weights."""
        factors, scales = self._factors
        return scales * linalg.lu_solve(factors, starts, trans=1, check_finite=False)

    @cached_property
    def _factors(self) -> tuple[tuple[Array, Array], Array]:
        np.fill_diagonal(self.moves, 0)
        diagonal = self.exits + self.moves.sum(axis=1)
        scales = 1 / np.maximum(np.abs(self.moves).max(axis=1), np.abs(diagonal))
        matrix = np.multiply(self.moves, -scales[:, None], order="F")
        np.fill_diagonal(matrix, scales * diagonal)
        return linalg.lu_factor(matrix, overwrite_a=True, check_finite=False), scales


def _add_product(total: Array, left: Array, right: Array, rows: int = 256) -> Array:
    """Add left @ right, skipping the zeros: the matrices are triangular, and often banded."""
    filled = right != 0
    for start in range(0, len(left), rows):
        inner = _occupied(left[start : start + rows] != 0)
        outer = _occupied(filled[inner])
        total[start : start + rows, outer] += left[start : start + rows, inner] @ right[inner, outer]
    return total


def _occupied(matrix: Array) -> slice:
    columns = np.flatnonzero(matrix.any(axis=0))
    return slice(columns[0], columns[-1] + 1) if columns.size else slice(0, 0)
