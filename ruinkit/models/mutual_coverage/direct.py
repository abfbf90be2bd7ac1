"""The ruin probability without transforms, by collocation on meshes that adapt to it.

The first mesh follows the claim laws. Each later one has a higher degree and a longer axis, and divides
the panels on which the last solution was roughest. The difference of two solutions estimates the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.mutual_coverage.agreement import Agreement
from ruinkit.models.mutual_coverage.collocation import collocate
from ruinkit.models.mutual_coverage.mesh import Mesh, landmarks, resolution
from ruinkit.numerics.accuracy import Approximation

_TOLERANCE = 1e-7
_FIRST_DEGREE = 11
# For each later mesh: its degree, its most nodes per axis, and the error from which it is not worth trying.
_REFINEMENTS = (14, 200, math.inf), (17, 320, math.inf), (21, 400, 3e-6)
_LONGEST_AXIS, _MAX_SHOCKS = 1e14, 3000
_NOISE = 1e-13
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Surface:
    """The ruin probability on a tensor mesh, and an estimate of its error from each node outwards."""

    agreement: Agreement
    meshes: tuple[Mesh, Mesh]
    values: Array
    errors: Array

    def ruin(self, u: Array, v: Array) -> Approximation:
        value = self._apply(Mesh.basis, self.smooth, u, v) - self._bends(u, v)
        first, second = self.meshes
        error = self.errors[first.panel(u) * first.degree, second.panel(v) * second.degree]
        return Approximation(value, error + self.agreement.cut_off(self._ends, np.array([u, v]) > self._ends))

    def transform(self, s1: Array, s2: Array) -> Approximation:
        """The mean survival probability for exponential capitals with these rates."""
        value = 1 - self._apply(Mesh.exponential_means, self.values, s1, s2)
        return Approximation(
            value, self.errors[0, 0] + self.agreement.cut_off(self._ends, np.array([s1, s2]) < 5 / self._ends)
        )

    @property
    def _ends(self) -> Array:
        return np.array([[mesh.edges[-1]] for mesh in self.meshes])

    def on(self, meshes: tuple[Mesh, Mesh]) -> Array:
        """The ruin probability at the nodes of other meshes."""
        u, v = (mesh.nodes for mesh in meshes)
        return self.meshes[0].basis(u) @ self.smooth @ self.meshes[1].basis(v).T - self._bends(u[:, None], v)

    @cached_property
    def smooth(self) -> Array:
        return self.values + self._bends(self.meshes[0].nodes[:, None], self.meshes[1].nodes)

    def _bends(self, *capitals: Array) -> Array | float:
        """A function with the kinks of phi that cut across the mesh."""
        costs = self.agreement.costs
        return (1 - self.values[0, 0]) * sum(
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
    if len(agreement.shocks) > _MAX_SHOCKS:
        raise ValueError(
            f"shocks has {len(agreement.shocks):,} kinds, and the solver's limit is {_MAX_SHOCKS:,}; "
            "use simulate_ruin"
        )
    # The work grows with the kinds of shock and the cube of the nodes.
    thrift = (5 / max(len(agreement.shocks), 5)) ** (1 / 3)
    times = _settling_times(agreement.swapped if agreement.second_leads else agreement)
    # Power laws are smooth in log capital, and each refinement follows them much further.
    extension = 16.0 if times[1] > 20 * times[0] else 2.0
    meshes = _first_mesh(agreement, times, thrift), _first_mesh(agreement.swapped, times, thrift)
    guess = np.zeros([mesh.nodes.size for mesh in meshes])
    # The equations are solved far more closely than the error to be expected, which atoms make large.
    error = 1e-2 if any(law.atoms[0].size for _, law in agreement.streams(0) + agreement.streams(1)) else 1e-5
    surface = Surface(agreement, meshes, collocate(agreement, meshes, guess, 1e-4 * error)[0], guess)
    for degree, nodes, hopeless in _REFINEMENTS:
        if not _TOLERANCE < error < hopeless:
            break
        first, second = surface.meshes
        size = math.ceil(degree * math.sqrt(thrift)), thrift * nodes, extension
        meshes = first.refined(surface.smooth, *size), second.refined(surface.smooth.T, *size)
        guess = surface.on(meshes)
        values, residual = collocate(agreement, meshes, guess, np.clip(1e-5 * error, 1e-11, 1e-7))
        # On the longest axes the equations break down, and the solution before is then the better one.
        if residual > error and degree > _REFINEMENTS[0][0]:
            break
        errors = np.abs(values - guess) + residual + _NOISE
        for axis, (old, new) in enumerate(zip(surface.meshes, meshes, strict=True)):
            # The largest difference from each node to the end of the shorter mesh.
            last = np.searchsorted(new.nodes, old.edges[-1]) - 1
            inwards = np.maximum.accumulate(errors.take(np.arange(last, -1, -1), axis), axis)
            errors = inwards.take(np.maximum(last - np.arange(new.nodes.size), 0), axis)
        surface, error = Surface(agreement, meshes, values, errors), errors[0, 0]
    return surface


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


def _first_mesh(agreement: Agreement, times: tuple[float, float], thrift: float) -> Mesh:
    """The first company's axis. It feels the second's claims too, at the cost of covering them."""
    (first, second), cost = agreement.lines, agreement.costs[1]
    felt = [(1.0, law) for _, law in agreement.streams(0)]
    speed = first.premium
    if cost < math.inf:
        felt += [(cost, law) for _, law in agreement.streams(1)]
        speed += cost * second.premium
    # Over a length x, phi changes by at most x/income, so the finest features can be left out.
    income = first.premium / agreement.intensity
    scale = max(min([income] + [unit * resolution(law) for unit, law in felt]), 1e-7 * income)
    longest = _LONGEST_AXIS * income
    if any(law.typical_size > longest for _, law in agreement.streams(0)):
        raise ValueError(
            f"with shocks, a company's claims may be at most {_LONGEST_AXIS:.0e} times its premium "
            "between two events; use simulate_ruin"
        )
    bulk, end = (math.log1p(min(max(speed * time, income), longest) / scale) for time in times)

    marks = np.concatenate([np.empty(0)] + [unit * landmarks(law) for unit, law in felt])
    cuts = [0.0, end] + ([bulk] if end > bulk + 3 else [])
    for mark in np.log1p(marks / scale):
        if mark < end and len(cuts) < 9 and np.abs(np.subtract(cuts, mark)).min() > 1e-3:
            cuts.append(mark)
    logs = [
        np.linspace(low, high, math.ceil((high - low) / (6 if low >= bulk else 2.5)) + 1)[1:]
        for low, high in pairwise(sorted(cuts))
    ]
    edges = np.append(0.0, scale * np.expm1(np.concatenate(logs)))
    # An edge must sit on an atom exactly, or rounding would decide on which side of it a node lies.
    for mark in marks[::-1]:
        edges[np.isclose(edges, mark, rtol=1e-12, atol=0)] = mark
    return Mesh(scale, edges, math.ceil(_FIRST_DEGREE * math.sqrt(thrift)))
