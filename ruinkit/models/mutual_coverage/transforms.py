"""The transform of the survival probability for independent claims (Theorem 1), and its inversion.

All transforms here are means over exponential capitals: s F1(s) and s1 s2 F(s1, s2). The Wiener-Hopf
factors give the two edges phi(u, 0) and phi(0, v), and the kernel equation (8) gives the rest. The
paper states the theorem where psi_i(s_i) > 0. An inversion contour leaves that region even for positive
drifts, so the factors are continued across the imaginary axis.

Kinks slow inversion down, so a function with the same kinks (`Agreement.kinks`) is taken out of the
transform and added back exactly.

Where ruin is rare, each contour moves left by a rate at which ruin is known to fall (`Agreement.decay_rate`).
Up to there Re psi_i stays negative, so the same continuation serves, and errors fall with the result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.mutual_coverage.agreement import Agreement
from ruinkit.models.mutual_coverage.factors import Factors, side_speeds
from ruinkit.numerics.accuracy import UNDERFLOW_EXPONENT, Approximation
from ruinkit.numerics.exponential_sums import ExponentialSum
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.series import circle_mean

_TARGET, _RARE_TARGET = 7e-8, 1e-3
# What rounding in the transforms leaves in an inverted value.
_NOISE = 5e-12
# Capitals are held within these multiples of a company's income between two events.
_SMALLEST, _LARGEST = 1e-13, 1e60
_BLOCK, _GRID_BLOCK = 2048, 16_384

# An array for each company.
_Pair = Sequence[Array]
# A function with some of the kinks of phi: its values, and what adds its transform to a grid, given s
# and the edge transforms.
_Bend = tuple[Approximation, Callable[[Array, _Pair, _Pair], None]]


@dataclass(frozen=True, eq=False)
class Solution:
    """The survival probability of a profitable agreement without shocks. Companies are 0 and 1."""

    agreement: Agreement

    @cached_property
    def ratio(self) -> Factors:
        """The factors of the side L over those of the side R."""
        costs = self.agreement.costs
        return Factors(self.agreement.lines, side_speeds(costs, "L"), side_speeds(costs, "R"))

    @cached_property
    def at_origin(self) -> float:
        """phi(0, 0), by Corollary 2."""
        first, second = self.agreement.lines
        limit = self.ratio(np.array([math.inf]), 0).value[0]
        return self._constant(0) * limit / (first.premium / self.agreement.costs[1] + second.premium)

    def edge(self, s: Array, company: int, frequency: float = 0.0) -> Array:
        """s F1(s) or s F2(s), for any s with a positive real part."""
        line, other = self.agreement.lines[company], self.agreement.lines[1 - company]
        cost = self.agreement.costs[1 - company]
        own = line.over_s(s)
        ratio = self.ratio.continued(s * own, own, company, frequency)
        outlay = own / cost + (other.premium if cost == math.inf else other.over_s(cost * s))
        return self._constant(company) * (1 / ratio if company else ratio) / outlay

    def transform(self, s1: Array, s2: Array) -> Approximation:
        """s1 s2 F(s1, s2) for real 0 < s <= inf."""
        ends = _LARGEST * self._lengths
        rates = np.clip([s1, s2], 1 / ends, 1e3 / (_SMALLEST * self._lengths))

        def around(centre: Array) -> Array:
            # Every denominator can vanish at real arguments, with its numerator; a circle avoids that.
            def along(z: Array) -> Array:
                s, edges = [], []
                for company, turns in enumerate((1 + z[0], 1 - z[0])):
                    distinct, index = np.unique(centre[company], return_inverse=True)
                    s.append(np.outer(centre[company], turns))
                    edges.append(self.edge(np.outer(distinct, turns), company)[index])
                return s[0] * s[1] * self._joint(s, edges)

            return circle_mean(along, np.zeros(centre.shape[1]), 0.1, points=12).real

        parts = [around(rates[:, start : start + _BLOCK]) for start in range(0, s1.size, _BLOCK)]
        value = np.concatenate(parts)
        return Approximation(value, self.ratio.error * value + self.agreement.cut_off(ends, rates < 5 / ends))

    def ruin(self, u: Array, v: Array, *, rare: bool = False) -> Approximation:
        """To an absolute accuracy; or, if ruin is `rare`, to a relative one as far as that is possible."""
        ends = _LARGEST * self._lengths
        capitals = np.minimum([u, v], ends)
        positive = capitals > _SMALLEST * self._lengths
        result = Approximation(np.full(u.size, 1 - self.at_origin), np.full(u.size, self.ratio.error))
        vanishes = np.array(self._decay_rates(rare)) @ capitals > UNDERFLOW_EXPONENT
        result.put(vanishes, Approximation.exact(0.0))
        for company in range(2):
            if (alone := positive[company] & ~positive[1 - company] & ~vanishes).any():
                result.put(alone, self._on_edge(capitals[company, alone], company, rare))
        if (inside := positive[0] & positive[1] & ~vanishes).any():
            result.put(inside, self._inside(capitals[0, inside], capitals[1, inside], rare))
        return Approximation(result.value, result.error + self.agreement.cut_off(ends, capitals == ends))

    def _decay_rates(self, rare: bool) -> list[float]:
        return [self._side(company).decay_rate if rare else 0.0 for company in range(2)]

    @cached_property
    def _lengths(self) -> Array:
        """What each company earns between two events; over much less, phi cannot change."""
        return np.array([[line.premium / self.agreement.intensity] for line in self.agreement.lines])

    def _constant(self, company: int) -> float:
        """The paper's p'_R/r2 or p'_L/r1."""
        (own, other), costs = self._side(company).drifts, self._side(company).costs
        return other + (own / costs[1] if own >= 0 else own * costs[0])

    def _side(self, company: int) -> Agreement:
        return self.agreement.swapped if company else self.agreement

    def _joint(self, s: _Pair, edges: _Pair) -> Array:
        """F, by the kernel equation."""
        lines, costs = self.agreement.lines, self.agreement.costs
        psi = lines[0](s[0]), lines[1](s[1])
        total = np.zeros(np.broadcast_shapes(s[0].shape, s[1].shape), complex)
        for k, line in enumerate(lines):
            edge = edges[1 - k] / s[1 - k]
            if costs[k] == math.inf or line.claims is None:
                total += line.premium * edge
            else:
                passed = costs[k] * s[1 - k]
                _add_chord(total, edge, (psi[k], line(passed)), (s[k], passed))
        for rows in _blocks(total):
            total[rows] /= _part(psi[0], rows) + _part(psi[1], rows)
        return total

    def _on_edge(self, x: Array, company: int, rare: bool) -> Approximation:
        units = {company: 1.0, 1 - company: self.agreement.costs[1 - company]}
        kinks = [
            (units[k], law, weight * self.at_origin)
            for k, law, weight in self.agreement.kinks
            if units[k] < math.inf
        ]
        contour = _Contour(self, company)

        def transform(s: Array) -> Array:
            known = sum(weight * unit * law.stop_loss_transform(unit * s) for unit, law, weight in kinks)
            return (1 - contour(s)) / s + known

        known = sum(weight * law.stop_loss(x / unit) for unit, law, weight in kinks)
        return self._invert(transform, -known, [x], [contour], rare)

    def _inside(self, u: Array, v: Array, rare: bool) -> Approximation:
        contours = [_Contour(self, company) for company in range(2)]
        bends = [
            self._slanted(k, law, weight, u, v)
            if self.agreement.costs[k] < math.inf
            else self._upright(k, law, weight, u, v, contours[1 - k])
            for k, law, weight in self.agreement.kinks
            if self.agreement.costs[k] < math.inf or law.atoms[0].size
        ]

        def transform(s1: Array, s2: Array) -> Array:
            edges = contours[0](s1), contours[1](s2)
            grid = self._joint((s1, s2), edges)
            for rows in _blocks(grid):
                grid[rows] = 1 / s1[rows] * (1 / s2) - grid[rows]
            for _, add_bend in bends:
                add_bend(grid, (s1, s2), edges)
            return grid

        result = self._invert(transform, -sum(known.value for known, _ in bends), [u, v], contours, rare)
        return Approximation(result.value, result.error + sum(known.error for known, _ in bends))

    def _slanted(self, company: int, law: Law, weight: float, *capitals: Array) -> _Bend:
        """The kinks along u + v/r1 = d, for a company that can be helped."""
        cost, height = self.agreement.costs[company], weight * self.at_origin

        def add(grid: Array, s: _Pair, edges: _Pair) -> None:
            ends = s[company], cost * s[1 - company]
            _add_chord(grid, -cost * height, tuple(map(law.stop_loss_transform, ends)), ends)

        known = height * law.stop_loss(capitals[company] + capitals[1 - company] / cost)
        return Approximation.exact(known), add

    def _upright(self, company: int, law: Law, weight: float, u: Array, v: Array, edge: "_Contour") -> _Bend:
        """The kinks along u = d, for a company that cannot be helped. Their size follows phi(0, v).

        The product (d - u) phi(0, v) would spread the edge's own kinks over the plane. So phi(0, .) is
        integrated over a stretch before v that is proportional to d - u, with a decay that bounds it.
        """
        (points, masses), (own, other) = law.atoms, (v, u) if company else (u, v)
        decay = 1 / self._lengths[1 - company, 0]
        # Any slope will do; this one keeps the stretch's start away from round capitals.
        slope = 0.77 / (decay * self._lengths[company, 0])
        atoms = ExponentialSum(points, masses)

        def add(grid: Array, s: _Pair, edges: _Pair) -> None:
            first, z = s[company], s[1 - company] + decay
            height = weight / slope * edges[1 - company] / (s[1 - company] * z)
            _add_chord(grid, height, (atoms(first), atoms(slope * z)), (first, slope * z))
            grid += height * ((masses.sum() - atoms(first)) / first)

        def integral(s: Array) -> Array:
            return weight / slope * edge(s) / (s * (s + decay))

        known = Approximation.exact(np.zeros(own.size))
        for part in np.array_split(np.arange(own.size), 1 + own.size * points.size // 200_000):
            lengths = slope * np.maximum(points - own[part, None], 0)
            ends = np.column_stack([other[part], other[part, None] - lengths])
            shares = np.column_stack(
                [(lengths > 0) @ masses, -masses * np.exp(-decay * lengths) * (lengths > 0)]
            )
            needed = (shares != 0) & (ends * decay > _SMALLEST)
            integrals = Approximation.exact(np.zeros(ends.shape))
            integrals.put(needed, self._invert(integral, 0.0, [ends[needed]], [edge], share=0.1))
            known.put(
                part, Approximation((shares * integrals.value).sum(1), (abs(shares) * integrals.error).sum(1))
            )
        return known, add

    def _invert(
        self,
        transform: Callable[..., Array],
        known: Array | float,
        capitals: list[Array],
        contours: list["_Contour"],
        rare: bool = False,
        share: float = 1.0,
    ) -> Approximation:
        # The inversion's estimate is about three times the error beside a lone kink. Among many kinks,
        # their shares of it can cancel by chance, so we aim lower.
        count = max((law.kinks.size for _, law, _ in self.agreement.kinks), default=0)
        caution = 1.0 if not count else 0.6 if count <= 2 else 1.0 if count <= 4 else 4.0
        rates = [self._decay_rates(rare)[contour.company] for contour in contours]
        # Errors in the transform count in proportion to the bound that the shifted contour follows.
        bound = np.minimum(100 * np.exp(-np.dot(rates, capitals)), 1)
        result = invert(
            transform,
            *capitals,
            offset=known,
            shifts=[-rate for rate in rates],
            rtol=_RARE_TARGET if rare else 0.0,
            atol=_NOISE * bound if rare else share * _TARGET / caution,
            damping=22.0,
            stretch=2.0 if len(capitals) == 1 else 2.5,
            max_terms=2**13,
            max_nodes=10_000_000,
        )
        inherited = _NOISE + max(contour.error for contour in contours)
        return Approximation(result.value, min(caution, 1) * result.error + share * inherited * bound)


class _Contour:
    """An edge transform on the lines of an inversion, which a grid of capitals meets many times."""

    def __init__(self, solution: Solution, company: int) -> None:
        self.solution, self.company = solution, company
        self.known: dict[tuple[complex, complex], Array] = {}
        self.frequency = 0.0

    def __call__(self, nodes: Array) -> Array:
        s = nodes.ravel()
        if (key := (s[0], s[-1])) not in self.known:
            upper = s[s.imag > 0]
            frequency = self._frequency(upper)
            self.frequency = max(self.frequency, frequency)
            values = self.solution.edge(upper, self.company, frequency)
            self.known[key] = np.concatenate([values, values.conj()])[: s.size]
        return self.known[key].reshape(nodes.shape)

    @property
    def error(self) -> float:
        return self.solution.ratio.error_up_to(self.frequency)

    def _frequency(self, s: Array) -> float:
        """How far up the factors must be faithful: not at all for a capital below every kink."""
        lines = self.solution.agreement.lines
        delay = min(
            (line.claims.kinks[0] / line.premium for line in lines if line.claims and line.claims.kinks.size),
            default=math.inf,
        )
        w = lines[self.company].premium * s[-1]
        return w.imag if (w.real - self.solution.agreement.intensity) * delay < 25 else 0.0


def _add_chord(grid: Array, factor: Array | float, values: _Pair, ends: _Pair) -> None:
    """Add a multiple of the slope between two points of a function. All arguments broadcast to the grid."""
    for rows in _blocks(grid):
        scale, high, low, right, left = (_part(array, rows) for array in (factor, *values, *ends))
        grid[rows] += (high - low) * scale / (right - left)


def _blocks(grid: Array) -> list[slice]:
    """Runs of rows that fit in the processor's cache."""
    step = 1 + _GRID_BLOCK // grid.shape[1]
    return [slice(start, start + step) for start in range(0, len(grid), step)]


def _part(array: Array | float, rows: slice) -> Array | float:
    return array[rows] if isinstance(array, np.ndarray) and len(array) > 1 else array
