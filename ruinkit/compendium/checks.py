"""Checks that can fail. Each keeps what it measured, and a verdict is computed from them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, real
from ruinkit.compendium.series import RTOL, allowance
from ruinkit.simulation.estimate import Estimate

# The chance that a true formula misses its simulation, for all the values of one check together.
FALSE_ALARM = 1e-4


@dataclass(frozen=True)
class Check:
    """What was asked, whether it is so, and the measurement. `refutes` marks evidence against the print."""

    label: str
    passed: bool
    evidence: str
    refutes: bool = False

    def __bool__(self) -> bool:
        return self.passed


def agrees(
    label: str,
    value: ArrayLike | Estimate,
    reference: ArrayLike | Estimate,
    *,
    rtol: float = RTOL,
    atol: float = 0.0,
) -> Check:
    """Every value is within `atol + rtol * |reference|` of its reference, plus sampling error.

    Either side may be an `Estimate`. Its intervals are then widened for the number of values, so that
    a true formula fails one check in ten thousand, and they stay honest where no path scored.

    >>> agrees("two routes", [0.5, 0.25], [0.5, 0.26]).passed
    False
    """
    gaps = _compare(value, reference, rtol, atol)
    return Check(label, bool(gaps.within.all()), gaps.describe(show_worst=not gaps.within.all()))


def differs(
    label: str,
    printed: ArrayLike | Estimate,
    truth: ArrayLike | Estimate,
    *,
    rtol: float = 1e-4,
    atol: float = 0.0,
) -> Check:
    """Some printed value misses the truth by more than the tolerance of `agrees`. A NaN proves nothing.

    >>> differs("Table 1", 0.61626, 0.56404).evidence
    '0.61626 against 0.56404: a relative gap of 0.093 (tolerance 0.0001 relative)'
    """
    gaps = _compare(printed, truth, rtol, atol)
    return Check(label, bool((gaps.excess > 1).any()), gaps.describe(show_worst=True), refutes=True)


def holds(label: str, condition: ArrayLike, evidence: str = "") -> Check:
    """A condition is true, at every entry if it is an array. `evidence` says what was measured."""
    truth = np.asarray(condition)
    if truth.dtype != bool or truth.size == 0:
        raise TypeError(f"condition must be one or more truth values, got {condition!r:.60}")
    count = f"true in {truth.sum():,} of {truth.size:,} cases" if truth.size > 1 else ""
    return Check(label, bool(truth.all()), "; ".join(filter(None, [count, evidence])))


def refutes(label: str, condition: ArrayLike, evidence: str) -> Check:
    """Like `holds`, for a condition that shows a printed form to be wrong: a probability above 1, say."""
    check = holds(label, condition, evidence)
    return Check(label, check.passed, check.evidence, refutes=True)


class _Side(NamedTuple):
    value: Array
    margins: tuple[Array, Array]
    std_error: Array
    paths: int


@dataclass(frozen=True)
class _Gaps:
    first: _Side
    second: _Side
    gap: Array
    # The gap as a multiple of what is allowed; NaN where a value is NaN.
    excess: Array
    rtol: float
    atol: float

    @property
    def within(self) -> Array:
        return self.excess <= 1

    def describe(self, show_worst: bool) -> str:
        count, missed = self.gap.size, int((~self.within).sum())
        if np.isnan(self.excess).any():
            return f"{np.isnan(self.excess).sum():,} of {count:,} values are not numbers"
        worst = int(np.argmax(self.excess))
        pair = f"{self.first.value[worst]:.7g} against {self.second.value[worst]:.7g}"
        if count == 1:
            return f"{pair}: {self._size(worst)}"
        if show_worst:
            return f"{missed:,} of {count:,} values differ; the worst is {pair}: {self._size(worst)}"
        # Intervals can be skewed, so this entry need not be the most standard errors away.
        return f"{count:,} values; the nearest to failing has {self._size(worst)}"

    def _size(self, worst: int) -> str:
        gap, reference = self.gap[worst], abs(self.second.value[worst])
        limits = [
            f"{size:g} {kind}" for size, kind in ((self.rtol, "relative"), (self.atol, "absolute")) if size
        ]
        tolerance = f"tolerance {' plus '.join(limits) or '0'}"
        paths = [side.paths for side in (self.first, self.second) if side.paths]
        if not paths:
            if self.atol >= self.rtol * reference or not np.isfinite(reference):
                return f"a gap of {gap:.2g} ({tolerance})"
            return f"a relative gap of {gap / reference:.2g} ({tolerance})"
        notes = [f"{min(paths):,} paths"] + ([tolerance] if self.atol or self.rtol > 1e-4 else [])
        errors = np.hypot(self.first.std_error, self.second.std_error)
        if empty := sum(int((side.value == 0).sum()) for side in (self.first, self.second) if side.paths):
            notes.append(f"no path scored for {empty:,} of the values")
        noisy = errors[worst] > 1e-12 * reference
        size = f"{gap / errors[worst]:.1f} standard errors" if noisy else f"{gap:.2g}"
        return f"a gap of {size} ({'; '.join(notes)})"


def _compare(first: Any, second: Any, rtol: float, atol: float) -> _Gaps:
    rtol, atol = real("rtol", rtol, at_least=0), real("atol", atol, at_least=0)
    shapes = [np.shape(side.value if isinstance(side, Estimate) else side) for side in (first, second)]
    shape = np.broadcast_shapes(*shapes)
    if shape not in shapes or 0 in shape:
        raise ValueError(
            f"a check needs values of one shape, and at least one; got {shapes[0]} and {shapes[1]}"
        )
    one, other = _side(first, shape), _side(second, shape)
    with np.errstate(all="ignore"):
        signed = np.where(one.value == other.value, 0, one.value - other.value)
        allowed = atol + rtol * np.abs(other.value) + allowance(signed, one.margins, other.margins)
        gap = np.abs(signed)
        excess = np.where((gap == 0) | np.isinf(gap), gap, gap / allowed)
    return _Gaps(one, other, gap, excess, rtol, atol)


def _side(side: Any, shape: tuple[int, ...]) -> _Side:
    def flat(values: Any) -> Array:
        return np.broadcast_to(values, shape).ravel()

    if isinstance(side, Estimate):
        low, high = side.interval(1 - FALSE_ALARM / np.prod(shape))
        return _Side(
            flat(side.value),
            (flat(side.value - low), flat(high - side.value)),
            flat(side.std_error),
            side.paths,
        )
    values = np.asarray(side)
    if values.dtype.kind not in "iufc":
        raise TypeError(f"a check compares numbers or one Estimate with another, got {side!r:.60}")
    return _Side(flat(values * 1.0), (flat(0.0), flat(0.0)), flat(0.0), 0)
