"""The ruin probability by collocation of the integro-differential equation; common shocks allowed.

Looking at the next instant gives, for rho = 1 - phi (section 3 of Ivanovs and Boxma 2015),

    c1 d rho/du + c2 d rho/dv + sum over kinds of claim of lambda (E rho(after claim and cover) - rho) = 0,

where rho counts as 1 after ruin. On a tensor mesh, with rho as a matrix X, a claim that the first
company pays itself acts as X -> X + J1 X. One that it cannot pay leads to the edge u = 0, and adds a
matrix R1 that is affine in the first row of X. A shock applies J1 and J2 together. Without shocks
and transfers this is a Sylvester equation, whose solution preconditions GMRES for the whole.

Expectations are integrated by parts, so they need only the claims' tail. The error is estimated by
solving again on a finer and longer mesh.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.mutual_coverage.agreement import Agreement
from ruinkit.models.mutual_coverage.mesh import Mesh
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.panels import Panels

_TOLERANCE = 1e-7
_DEGREES = (13, 17, 21, 28)
_MAX_NODES = 220
_MAX_TENSOR_ENTRIES = 4e7
_MAX_KINKS = 200
_LONGEST_AXIS = 1e14
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Surface:
    """The ruin probability on a tensor mesh, and an estimate of its largest error."""

    agreement: Agreement
    meshes: tuple[Mesh, Mesh]
    ruin: Array
    error: float

    def survival(self, u: Array, v: Array) -> Approximation:
        smooth = self._apply(Mesh.basis, self._smooth, u, v)
        return Approximation(smooth + self._bends(u, v), np.full(u.size, self.error))

    def transform(self, s1: Array, s2: Array) -> Approximation:
        """The mean survival probability for exponential capitals with these rates."""
        value = self._apply(Mesh.exponential_means, 1 - self.ruin, s1, s2)
        return Approximation(value, np.full(s1.size, self.error))

    def distance(self, finer: "Surface") -> float:
        """The largest difference from a solution on another mesh, at that mesh's nodes."""
        u, v = (mesh.nodes for mesh in finer.meshes)
        smooth = self.meshes[0].basis(u) @ self._smooth @ self.meshes[1].basis(v).T
        return float(np.abs(smooth + self._bends(u[:, None], v) + finer.ruin - 1).max())

    @cached_property
    def _smooth(self) -> Array:
        return 1 - self.ruin - self._bends(self.meshes[0].nodes[:, None], self.meshes[1].nodes)

    def _bends(self, *capitals: Array) -> Array | float:
        """A function with the kinks of phi that cut across the mesh."""
        costs = self.agreement.costs
        return (1 - self.ruin[0, 0]) * sum(
            weight * law.stop_loss(capitals[k] + capitals[1 - k] / costs[k])
            for k, law, weight in self.agreement.kinks
        )

    def _apply(
        self, rows: Callable[[Mesh, Array], Array], table: Array, first: Array, second: Array
    ) -> Array:
        values = np.empty(first.size)
        for start in range(0, first.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            left, right = rows(self.meshes[0], first[part]), rows(self.meshes[1], second[part])
            values[part] = ((left @ table) * right).sum(axis=1)
        return values


def solve(agreement: Agreement) -> Surface:
    """Refine until two solutions agree or the mesh is full. Needs a profitable agreement with claims."""
    times = _settling_times(agreement.swapped if agreement.second_leads else agreement)
    streams = agreement.streams(0) + agreement.streams(1)
    budget = min(_MAX_NODES, (_MAX_TENSOR_ENTRIES / len(streams)) ** (1 / 3))

    def solution(level: int, nodes: float) -> Surface:
        first, second = (_mesh(side, times, level, nodes) for side in (agreement, agreement.swapped))
        return _collocate(agreement, (first, second))

    # Kinks that cut across the mesh make convergence slow, so only a wide step shows the error.
    kinked = any(law.kinks.size for _, law in streams)
    coarse = solution(0, (0.5 if kinked else 0.7) * budget)
    for level in range(len(_DEGREES) - 1 if kinked else 1, len(_DEGREES)):
        fine = solution(level, budget)
        error = fine.error + coarse.distance(fine)
        if error < _TOLERANCE or max(fine.ruin.shape) > 0.8 * budget:
            break
        coarse = fine
    return replace(fine, error=error)


def _settling_times(agreement: Agreement) -> tuple[float, float]:
    """Times after which ruin through many small claims, and through any claims, is negligible."""
    diffusive = overall = 0.0
    for company, margin in enumerate(agreement.margins):
        if streams := agreement.streams(company):
            x = min(law.typical_size for _, law in streams) * 1.5 ** np.arange(100)
            beyond = np.sum([rate * law.stop_loss(x) for rate, law in streams], axis=0)
            # Half the variance per unit of time of the claims up to x.
            spread = np.cumsum(beyond * np.diff(x, prepend=0)) + x[0] * sum(r * c.mean() for r, c in streams)
            drifted = np.append(margin * x[:-1] > 15 * spread[:-1], True)
            diffusive = max(diffusive, x[drifted.argmax()] / margin)
            overall = max(
                overall, x[(drifted & np.append(beyond[:-1] < 1e-9 * margin, True)).argmax()] / margin
            )
    return diffusive, overall


def _mesh(agreement: Agreement, times: tuple[float, float], level: int, budget: float) -> Mesh:
    """The first company's axis. It feels the second's claims too, at the cost of covering them."""
    (first, second), cost = agreement.lines, agreement.costs[1]
    felt = [(1.0, law) for _, law in agreement.streams(0)]
    speed = first.premium
    if cost < math.inf:
        felt += [(cost, law) for _, law in agreement.streams(1)]
        speed += cost * second.premium
    scale = min([first.premium / agreement.intensity] + [unit * _resolution(law) for unit, law in felt])
    bulk, end = (math.log1p(min(speed * time / scale, _LONGEST_AXIS)) for time in times)
    # Power laws are smooth in log capital, and each refinement follows them much further.
    end += level * (2.8 if end > bulk + 3 else 0.7)

    marks = np.concatenate([np.empty(0)] + [unit * _landmarks(law) for unit, law in felt])
    marks = np.concatenate([marks, np.sort(np.add.outer(marks, marks).ravel())])
    cuts = [0.0, end] + ([bulk] if end > bulk + 3 else [])
    for mark in np.log1p(marks / scale):
        if mark < end and len(cuts) < 12 and np.abs(np.subtract(cuts, mark)).min() > 1e-3:
            cuts.append(mark)
    logs = [
        np.linspace(low, high, math.ceil((high - low) / (4.5 if low >= bulk else 2)) + 1)[1:]
        for low, high in pairwise(sorted(cuts))
    ]
    edges = np.append(0.0, scale * np.expm1(np.concatenate(logs)))
    # An edge must sit on an atom exactly, or rounding would decide on which side of it a node lies.
    for mark in marks[::-1]:
        edges[np.isclose(edges, mark, rtol=1e-12, atol=0)] = mark
    return Mesh(scale, edges, max(min(_DEGREES[level], int(budget / (edges.size - 1))), 3 + (level > 0)))


def _resolution(law: Law) -> float:
    """The length on which the tail varies near 0: short if the density is singular there."""
    size = law.typical_size
    if law.atoms[0].size:
        return size
    fit = Panels.fit(law.tail, [0, size / 2], lambda _, low, high: 3e-8 * size / (high - low), order=12)
    return 2 * float(fit.edges[1])


def _landmarks(law: Law) -> Array:
    """Where the tail bends sharply: its kinks if they are few, or the flanks of a narrow law."""
    if 0 < law.kinks.size <= 4:
        return law.kinks
    low, middle, high = law.tail_quantile([0.99, 0.5, 0.01])
    return np.array([middle, low, high]) if high < 8 * low or law.kinks.size else np.empty(0)


def _tail_convolution(mesh: Mesh, law: Law, offsets: Array, cost: float) -> Array:
    """Row (i, j) takes f to minus the integral of P(C > offsets[i] + (x - z)/cost) df(z) up to node x_j."""
    reach = law.tail_quantile(1e-25)
    tensor = np.zeros((np.count_nonzero(offsets < reach), mesh.nodes.size, mesh.nodes.size))
    offsets = offsets[: len(tensor)]
    marks = law.kinks if law.kinks.size else _landmarks(law)
    shifted = np.subtract.outer(marks[:: 1 + marks.size // 2000], offsets)
    shifted = np.unique(shifted[shifted > 0])
    count = _MAX_KINKS if law.kinks.size else 20
    breaks = np.append(shifted[:: 1 + shifted.size // count], _resolution(law) / 16 * 4.0 ** np.arange(40))
    for j, node in enumerate(mesh.nodes[1:], 1):
        y, weights = mesh.slope_rule(node, -cost, min(node / cost, reach), breaks)
        tensor[:, j] = law.tail(offsets[:, None] + y) @ weights
    return tensor


class _Claim:
    """What a claim with one law does to rho, for a company whose capital runs down the rows."""

    def __init__(self, law: Law, own: Mesh, other: Mesh, cost: float, premiums: tuple[float, float]) -> None:
        reach = own.nodes[:, None] + other.nodes / cost
        if law.kinks.size:
            # The jumps of the tail balance kinks of rho. Taking the tail as the mesh's own derivative of
            # the stop loss keeps that balance where a jump falls between nodes.
            loss = law.stop_loss(reach)
            slope = premiums[0] * own.derivative @ loss + premiums[1] * loss @ other.derivative.T
            self.tail, self.fatal = -own.derivative @ loss[:, 0], -slope / (premiums[0] + premiums[1] / cost)
        else:
            self.tail, self.fatal = law.tail(own.nodes), law.tail(reach)
        self.paid = _tail_convolution(own, law, np.zeros(1), 1.0)[0]
        self.paid[:, 0] -= self.tail
        self.cover = None if cost == math.inf else _tail_convolution(other, law, own.nodes, cost)

    def unpaid(self, edge: Array, one: float) -> Array:
        """E[rho after the claim; the company cannot pay it]. Ruin counts as `one`."""
        if self.cover is None:
            return one * self.fatal
        result = np.outer(self.tail, edge) + (one - edge[0]) * self.fatal
        result[: len(self.cover)] += (self.cover.reshape(-1, edge.size) @ edge).reshape(-1, edge.size)
        return result


def _collocate(agreement: Agreement, meshes: tuple[Mesh, Mesh]) -> Surface:
    claims = []
    for side, own, other in (agreement, *meshes), (agreement.swapped, *meshes[::-1]):
        terms = own, other, side.costs[0], (side.lines[0].premium, side.lines[1].premium)
        claims.append([(rate, _Claim(law, *terms)) for rate, law in side.streams(0)])
    alone = [
        line.premium * mesh.derivative + sum(rate * claim.paid for rate, claim in streams)
        for line, mesh, streams in zip(agreement.lines, meshes, claims, strict=True)
    ]
    shocks = len(agreement.shocks)

    def generator(ruin: Array, one: float) -> Array:
        total = alone[0] @ ruin + ruin @ alone[1].T
        first = [claim.unpaid(ruin[0], one) for _, claim in claims[0]]
        second = [claim.unpaid(ruin[:, 0], one).T for _, claim in claims[1]]
        for (rate, _), unpaid in zip(claims[0] + claims[1], first + second, strict=True):
            total += rate * unpaid
        for k in range(-shocks, 0):
            (rate, left), (_, right) = claims[0][k], claims[1][k]
            both = left.paid @ (ruin @ right.paid.T + second[k]) + first[k] @ right.paid.T
            total += rate * (both + one * np.outer(left.tail, right.tail))
        return total[:-1, :-1]

    # With endless capital a company is safe, and so is the other unless it cannot be helped.
    ruin = np.zeros((meshes[0].nodes.size, meshes[1].nodes.size))
    for k, edge in enumerate((ruin[:-1, -1], ruin[-1, :-1])):
        if agreement.costs[k] == math.inf:
            source = sum((rate * claim.tail for rate, claim in claims[k]), np.zeros(edge.size + 1))
            edge[:] = np.linalg.solve(alone[k][:-1, :-1], -source[:-1])

    sylvester = _sylvester_solver(alone[0][:-1, :-1], alone[1][:-1, :-1])
    inner = ruin[:-1, :-1]

    def preconditioned(flat: Array) -> Array:
        return sylvester(generator(np.pad(flat.reshape(inner.shape), (0, 1)), 0.0)).ravel()

    operator = LinearOperator((inner.size, inner.size), preconditioned, dtype=float)
    target = -sylvester(generator(ruin, 1.0)).ravel()
    solution, _ = gmres(operator, target, rtol=1e-11, restart=250, maxiter=2)
    inner[:] = solution.reshape(inner.shape)
    return Surface(agreement, meshes, ruin, float(np.abs(operator @ solution - target).max()))


def _sylvester_solver(left: Array, right: Array) -> Callable[[Array], Array]:
    """C -> the X with left X + X right' = C, by Bartels and Stewart's method with the Schur forms kept."""
    (first, first_basis), (second, second_basis) = linalg.schur(left), linalg.schur(right)

    def solution(source: Array) -> Array:
        rotated, scale, _ = linalg.lapack.dtrsyl(
            first, second, first_basis.T @ source @ second_basis, tranb="T"
        )
        return first_basis @ rotated @ second_basis.T / scale

    return solution
