"""The joint Gerber-Shiu function and its transform, from the formulas of `transforms`.

The function is not smooth across the diagonal, which would spoil an inversion in (u1, u2). Each half of the
quadrant is therefore inverted in the smaller capital and the difference. The contours pass near the
point of the best exponential bound, which keeps relative accuracy in light tails. The line integral is
repeated on finer rules until two of them agree, and their difference joins the error estimate.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line import infinite_horizon
from ruinkit.models.ordered_claims.exponent import JointExponent, candidates, shared_choices
from ruinkit.models.ordered_claims.halves import ACCURACY, invert_first_poorer, invert_second_poorer
from ruinkit.models.ordered_claims.kinks import octaves
from ruinkit.models.ordered_claims.transforms import Penalty, Table, Transforms
from ruinkit.numerics.accuracy import EPSILON, Approximation
from ruinkit.numerics.inversion import fade

# In typical claims.
_LARGEST_CAPITAL = 1e100
_TOLERANCES = (2e-6, 3e-7, 1e-8, 4e-10)
# Short periods keep the grids small. An unround damping keeps nodes off removable singularities.
_INVERSION: dict[str, Any] = {"rtol": ACCURACY / 2, "damping": 22.37, "stretch": 2, "max_nodes": 2**17}


@np.errstate(all="ignore")
def at_capitals(exponent: JointExponent, u1: Array, u2: Array, penalty: Penalty) -> Approximation:
    """The function at flat arrays of capitals."""
    result = Approximation.exact(np.zeros(u1.size))
    pending = np.ones(u1.size, bool)
    if exponent.volatility:
        # A line without capital is ruined at once, by creeping.
        for other, (empty, capital) in enumerate([(u2 == 0, u1), (u1 == 0, u2)]):
            line = exponent.lines[other]
            result.put(empty, infinite_horizon.gerber_shiu(line, capital[empty], *penalty.of_line(other)))
            pending &= ~empty
    penalty = _with_a_strip(exponent, penalty)
    for solve, half in (_first_poorer, u1 <= u2), (_second_poorer, u1 > u2):
        if not (inside := np.flatnonzero(pending & half)).size:
            continue
        # Only where line 2 can go first does line 1 ever run on alone, with its own discount.
        first_rate = penalty.of_line(0)[0] if solve is _second_poorer else penalty.rate
        capitals = np.array([u1[inside], u2[inside], np.zeros(inside.size)])
        *contours, preference = _abscissae(exponent, penalty, first_rate, capitals.max())
        for contour, members in shared_choices(capitals, np.array(contours), preference):
            transforms, at = Transforms(exponent, penalty, *contour), inside[members]
            if capitals[:, members].max() > _LARGEST_CAPITAL * exponent.length:
                raise ValueError(
                    f"u1 and u2 must be below {_LARGEST_CAPITAL:g} typical claims for this model"
                )
            smaller, lead = np.minimum(u1[at], u2[at]), np.abs(u1[at] - u2[at])
            for group in octaves(smaller, lead * (solve is _second_poorer)):
                result.put(
                    at[group], _refined(partial(solve, transforms, smaller[group], lead[group]), group.size)
                )
    return result


@np.errstate(all="ignore")
def transformed(exponent: JointExponent, a1: float, a2: float, penalty: Penalty) -> Approximation:
    """The transform in both capitals, as the sum of the two halves' shares."""
    penalty = _with_a_strip(exponent, penalty)
    # Far beyond every rate at which the function varies, the transform falls in proportion to its argument.
    layer = abs(exponent.premium) / exponent.half_variance if exponent.half_variance else 0.0
    waiting = exponent.between_claims.right_inverse(exponent.intensity + penalty.rate)
    largest = min(
        1e12 * max(1 / exponent.length, layer, waiting, *penalty.undershoot, *penalty.overshoot), 1e308
    )
    scale = largest / max(a1, largest) * (largest / max(a2, largest))
    a1, a2 = min(a1, largest), min(a2, largest)
    first, second, clearance, preference = _abscissae(exponent, penalty, penalty.of_line(0)[0], 0.0)
    left = (first < a1) & (second < a2)
    if not left.any():
        raise ValueError(
            f"a1 = {a1:g} and a2 = {a2:g} are too close to where the transform may diverge: an argument of 0 "
            "needs light tails, and net profit or a discount"
        )
    room = np.where(left, a1 - first, 1.0), np.where(left, a2 - second, 1.0)
    best = np.where(left, preference - np.log(room[0]) - np.log(room[1]), np.inf).argmin()
    transforms = Transforms(exponent, penalty, first[best], second[best], clearance[best])

    def solve(_: Array, tolerance: float) -> Approximation:
        # The mean over a circle steps around 0/0. Its radius changes with the rule, to expose rounding.
        turns = np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8) * (0.23 + 0.006 * math.log10(tolerance))
        t, z = a1 + room[0][best] * turns, a2 + 0.9 * room[1][best] * turns
        lengths = 1 / np.array([room[0][best], room[1][best]])
        table = Table(transforms, t + z, np.ones(t.size), lengths, tolerance / 200, lengths[1])
        values = (table.rows[0] / (z[:, None] - table.columns[0])) @ table.weights
        values += _solved(table, t[:, None], transforms.root(t))[:, 0]
        values *= scale
        return Approximation(
            values.real.mean(keepdims=True), 100 * EPSILON * np.abs(values).max(keepdims=True)
        )

    return _refined(solve, 1, 1e-9)


def _first_poorer(
    transforms: Transforms, x: Array, lead: Array, at: Array, tolerance: float
) -> Approximation:
    """The function at u1 = x and u2 = x + lead, where the x lie within an octave or are all 0."""
    x, lead = x[at], lead[at]
    lengths = np.array([x.max(), (x + lead).max()])
    result = Approximation.exact(np.zeros(x.size))
    scale = np.exp(transforms.c2 * lead)
    if not x.any():
        table = Table(transforms, np.array([math.inf]), np.ones(1), lengths, tolerance)
        for value in np.unique(lead):
            result.value[lead == value] = table.at_lead(value)[0].real
        result.error[:] = 10 * EPSILON * np.abs(table.rows[0, 0]) @ table.weights
        return Approximation(result.value * scale, result.error * scale)

    # Filon's rule errs by as much as its polynomials do, where Gauss's errs by far less.
    tables = _tables(transforms, x.max(), lengths, tolerance / (20 if lead.any() else 1))
    for value in np.unique(lead):
        same = lead == value
        # The octave's ends ride along without a tolerance, so that every lead meets the same nodes.
        points, ignored = (
            np.append(x[same], [x.min(), x.max()]),
            np.append(np.zeros(same.sum()), [np.inf] * 2),
        )
        found = invert_first_poorer(
            transforms.exponent,
            partial(lambda lead, s: tables(s).at_lead(lead), value),
            points,
            value,
            transforms.c1 + transforms.c2,
            atol=ignored,
            max_terms=600,
            **_INVERSION,
        )
        result.put(same, Approximation(found.value[:-2] * scale[same], found.error[:-2] * scale[same]))
    return result


def _second_poorer(
    transforms: Transforms, x: Array, lead: Array, at: Array, tolerance: float
) -> Approximation:
    """The function at u2 = x and u1 = x + lead, where x and lead each lie within an octave, or x is 0."""
    x, lead, exponent = x[at], lead[at], transforms.exponent
    lengths, reach = np.array([x.max(), lead.min(), (x + lead).max()]), min(lead.min(), exponent.length)

    def on_axis(t: Array) -> Array:
        root = transforms.root(t)
        probes = root[:: root.size // 8]
        table = Table(transforms, probes, np.ones(probes.size), lengths, tolerance, reach)
        return exponent.intensity / exponent.premium * table.across_at(root, t)

    def inside(s: Array, t: Array) -> Array:
        return _solved(tables(s[:, 0]), t, transforms.root(t[0, : t.size // 2]))

    tables, shifts = (
        _tables(transforms, x.max(), lengths, tolerance, reach),
        [transforms.c1 + transforms.c2, transforms.c1],
    )
    # Atoms make every node dear, and more nodes would seldom reach the accuracy.
    options = _INVERSION | ({"max_nodes": 2**16} if exponent.claims.marginals[0].atoms[0].size else {})
    return invert_second_poorer(
        exponent, inside if x.any() else on_axis, np.array([x, lead]), shifts, max_terms=2400, **options
    )


def _solved(table: Table, t: Array, root: Array) -> Array:
    """C at the table's s. The t are a column, or a row of nodes followed by their conjugates."""
    transforms, s = table.transforms, table.s[:, None]
    exponent, at_root = transforms.exponent, table.across_at(root, t.ravel()[: root.size])
    root, at_root = (np.append(part, part.conj())[: t.size].reshape(t.shape) for part in (root, at_root))
    creeping = exponent.half_variance * (s - root) * transforms.alone[0][0](t)
    return (creeping + exponent.intensity * (at_root - table.across(t))) / (
        exponent(s, t) - transforms.penalty.rate
    )


def _tables(
    transforms: Transforms, x: float, lengths: Array, tolerance: float, reach: float = 0.0
) -> Callable[[Array], Table]:
    """A function from inversion nodes to their table, whose rule resolves G inverted at x."""
    known: dict[int, Table] = {}

    def table(s: Array) -> Table:
        if s.size not in known:
            blend = np.exp(1j * s.imag * x) * fade(np.linspace(-0.7, 1, s.size))
            known[s.size] = Table(transforms, s, blend, lengths, tolerance, reach)
        return known[s.size]

    return table


def _refined(
    solve: Callable[[Array, float], Approximation], count: int, rtol: float = ACCURACY
) -> Approximation:
    """Tighten the line integral's tolerance while it is what limits the accuracy, and still helps."""
    pending = np.arange(count)
    result, change = solve(pending, _TOLERANCES[0]), np.full(count, np.inf)
    # Where the inversion itself is far off, a finer rule would only double the wait.
    pending = pending[~result.misses(rtol=1e-4)]
    change = change[pending]
    for tolerance in _TOLERANCES[1:]:
        if not pending.size:
            break
        value, error = solve(pending, tolerance)
        earlier, change = change, np.abs(value - result.value[pending])
        stalled = change > earlier / 3
        result.put(
            pending, Approximation(value, error + np.where(stalled, 2 * np.maximum(change, earlier), change))
        )
        again = result.misses(rtol=rtol)[pending] & (change > error) & ~stalled
        pending, change = pending[again], change[again]
    return result


def _with_a_strip(exponent: JointExponent, penalty: Penalty) -> Penalty:
    """Two lines without drift or discount leave no room for a contour; a trace of killing makes some."""
    if penalty.rate or exponent.lines[0].drift < 0 or exponent.lines[1].drift > 0:
        return penalty
    return penalty._replace(killing=1e-20 * exponent.intensity)


def _abscissae(
    exponent: JointExponent, penalty: Penalty, first_rate: float, farthest: float
) -> tuple[Array, ...]:
    """Real (a1, a2) at which all transforms exist, a2's distance from its pole, and a cost of crowding."""
    first, second = exponent.lines
    top = max(first.right_inverse(penalty.rate), second.right_inverse(penalty.rate))
    # Without net profit the strip can be far wider than any use; a shift costs exp(shift * capital).
    top = min(top, 10 / max(exponent.length, 1e-8 * farthest))
    pole = -second.tail_rate(penalty.of_line(1)[0])
    a1, a2 = np.meshgrid(candidates(-first.tail_rate(first_rate), top), candidates(pole, top))
    slack = penalty.rate - exponent.where_finite(a1, a2)
    inside = (slack > 0) & (a2 > pole)
    if not inside.any():
        # Heavy tails without a discount: the strip has shrunk to the imaginary axis.
        return tuple(np.zeros((4, 1)))
    clearance = a2[inside] - pole
    return a1[inside], a2[inside], clearance, -np.log(clearance) - np.log(slack[inside]) / 2
