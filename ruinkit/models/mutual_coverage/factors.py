"""Wiener-Hopf factors of the auxiliary processes in Ivanovs and Boxma (2015), section 6.

Put a(w) = w/Phi(w) for each company; it is analytic for Re w > 0 and tends to the premium c. Up to a
constant, p - psi(-w) in the paper's (12) and (13) is a weighted sum of a1(w) and a2(-w). Write
h(a1, a2) for its logarithm. To factorise the sum is to split h into parts analytic on either side.

Two terms split by inspection, h(a1, c2) and h(c1, a2). What remains of h falls off like 1/w^2, and
Cauchy's integral C splits it. So the plus part is

    P(w) = h(a1, b) - h(c1, b) + C(w),        b = c2 for Re w >= 0, and a2(-w) for Re w < 0,

and the plus factor is exp(P(0) - P(w)). The second case continues it across the axis.

Atoms and kinks in a claim law make a(w) oscillate for ever along the axis. The oscillation is faded
out beyond a `reach`, which doubles until the factors settle.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import fade
from ruinkit.numerics.panels import Panels
from ruinkit.numerics.wiener_hopf import Splitting

Lines = tuple[LaplaceExponent, LaplaceExponent]
Speeds = tuple[float, float]

_FIRST_REACH = 64.0
_SETTLED = 5e-9


def side_speeds(costs: tuple[float, float], side: str) -> Speeds:
    """The weights of a1 and a2 for the side "L" or "R", scaled so that a cost may be infinite."""
    return (1.0, 1 / costs[0]) if side == "L" else (1 / costs[1], 1.0)


def ladder_exponent(line: LaplaceExponent, w: Array) -> Array:
    """a(w) = w/Phi(w), for Re w >= 0."""
    root = line.right_inverse(w)
    return np.where(w == 0, max(line.drift, 0.0), w / np.where(w == 0, 1, root))


@dataclass(frozen=True)
class _Split:
    """The splitting of what remains of h, with the two parts' values at 0."""

    splitting: Splitting
    at_zero: tuple[float, float]
    error: float

    def cauchy(self, w: Array, company: int) -> Array:
        """C(w) - C(0+), seen from either company."""
        return (-self.splitting.cauchy(-w) if company else self.splitting.cauchy(w)) - self.at_zero[company]


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors for the weights `speeds`, divided by those for the weights `divisor` if given.

    Company 0 has the plus factor at w, and company 1 the minus factor at -w.
    """

    lines: Lines
    speeds: Speeds
    divisor: Speeds | None = None
    _splits: dict[float, _Split] = field(default_factory=dict, repr=False)

    def __call__(self, w: Array, company: int) -> Approximation:
        """The factor at real 0 <= w <= inf."""
        unit = sum(line.intensity for line in self.lines) or 1.0
        points = np.clip(w, 1e-200 * unit, 1e30 * unit)
        positive = w > 0
        value = np.ones(w.size)
        own = ladder_exponent(self.lines[company], points[positive])
        value[positive] = self.continued(points[positive], own, company).real
        return Approximation(value, self.error * value)

    def continued(self, w: Array, own: Array, company: int, frequency: float = 0.0) -> Array:
        """The factor at complex w, where the company's a(w) is `own`, faithful up to the `frequency`."""
        line, other = self.lines[company], self.lines[1 - company]
        opposite = np.full(w.shape, other.premium, complex)
        left = w.real < 0
        opposite[left] = ladder_exponent(other, -w[left])

        def h(mine: Array | float, theirs: Array | float) -> Array:
            return self._h(theirs, mine) if company else self._h(mine, theirs)

        at_zero = h(max(line.drift, 0.0), other.premium) - h(line.premium, other.premium)
        plus = h(own, opposite) - h(line.premium, opposite) - at_zero
        if self._interacts:
            plus += self._split(self._reach_for(frequency)).cauchy(w, company)
        return np.exp(-plus)

    @property
    def error(self) -> float:
        """An estimate of the relative error on the real axis."""
        return self._settled[1] if self._interacts else 1e-15

    def error_up_to(self, frequency: float) -> float:
        """The error that the factors bring into an inversion that reaches the `frequency`."""
        if not self._interacts:
            return self.error
        reach = self._reach_for(frequency)
        return self.error + self._loss(reach, frequency)

    @property
    def _interacts(self) -> bool:
        """Whether anything remains of h to be split."""
        mixed = all(self.speeds) or (self.divisor is not None and all(self.divisor))
        return mixed and all(line.intensity for line in self.lines)

    @cached_property
    def _oscillating(self) -> list[LaplaceExponent]:
        return [line for line in self.lines if line.claims is not None and line.claims.kinks.size]

    @cached_property
    def _largest_reach(self) -> float:
        atoms = max((line.claims.kinks.size for line in self._oscillating if line.claims), default=0)
        return 4096.0 if atoms <= 16 else 1024.0 if atoms <= 128 else 256.0

    def _reach_for(self, frequency: float) -> float:
        reach = self._settled[0]
        while reach < self._largest_reach and self._loss(reach, frequency) > 4 * _SETTLED:
            reach *= 2
        return reach

    def _loss(self, reach: float, frequency: float) -> float:
        """What fading below the `frequency` can change in an inverse transform.

        A term of size A at the height y that falls like 1/y^2 changes it by at most A/(2 pi).
        """
        faded = [y for line in self._oscillating if (y := reach * _pace(line) / 2) < frequency]
        heights = np.outer(faded, np.linspace(0.9, 1.1, 37))
        lost = self._rest(heights.ravel(), math.inf) - self._rest(heights.ravel(), 0.0)
        return float(np.abs(lost).reshape(heights.shape).mean(axis=1).sum()) / (2 * math.pi)

    @cached_property
    def _settled(self) -> tuple[float, float]:
        """The reach at which the factors stop changing on the real axis, and their error there."""
        reach, change = _FIRST_REACH, math.inf if self._oscillating else 0.0
        probes = np.outer([_pace(line) for line in self._oscillating], [1, 10, 100, 1000, 1e30]).ravel()
        while change > _SETTLED and reach < self._largest_reach:
            reach *= 2
            coarse, fine = self._split(reach / 2), self._split(reach)
            change = max(np.abs(fine.cauchy(probes, k) - coarse.cauchy(probes, k)).max() for k in range(2))
        return reach, change + self._split(reach).error

    def _h(self, first: Array | float, second: Array | float) -> Array:
        total = np.log(self.speeds[0] * first + self.speeds[1] * second + 0j)
        if self.divisor is not None:
            total = total - np.log(self.divisor[0] * first + self.divisor[1] * second + 0j)
        return total

    def _rest(self, y: Array, reach: float) -> Array:
        """What remains of h at w = iy, with oscillations faded by the `reach`."""
        if not self._oscillating:
            return self._exact_rest(y)
        return self._mixed(
            *(_faded(line, y, reach) if line in self._oscillating else self._calm(y) for line in self.lines)
        )

    def _exact_rest(self, y: Array) -> Array:
        return self._mixed(*(ladder_exponent(line, 1j * y) for line in self.lines))

    def _mixed(self, first: Array, second: Array) -> Array:
        c1, c2 = (line.premium for line in self.lines)
        second = second.conj()
        return self._h(first, second) - self._h(first, c2) - self._h(c1, second) + self._h(c1, c2)

    @cached_property
    def _calm(self) -> Callable[[Array], Array]:
        """a(iy) for the line that does not oscillate, fitted once for the many nodes that the other needs."""
        (line,) = (line for line in self.lines if line not in self._oscillating)
        edges = np.geomspace(self._lowest[0], self._highest, round(math.log(self._highest / self._lowest[0])))
        fit = Panels.fit(lambda y: ladder_exponent(line, 1j * y), edges, lambda size, low, high: 1e-12 * size)
        return lambda y: fit(np.clip(y, edges[0], edges[-1]))

    @cached_property
    def _rest_at_zero(self) -> float:
        return float(self._exact_rest(np.zeros(1))[0].real)

    @cached_property
    def _lowest(self) -> tuple[float, float]:
        """A height below which the rest is constant, and a bound for what that leaves out."""
        slow, fast = sorted(line.intensity for line in self.lines)
        for block in range(5):
            heights = max(slow, 1e-60 * fast) * 1e-2 ** (9 * block + np.arange(1, 10))
            sizes = np.abs(self._exact_rest(heights) - self._rest_at_zero)
            if sizes.min() < 1e-13:
                return heights[(sizes < 1e-13).argmax()], 1e-13
        # A very heavy tail: the deviation falls like a small power of the height.
        power = math.log(sizes[0] / sizes[-1]) / math.log(heights[0] / heights[-1])
        return heights[-1], sizes[-1] / min(max(power, 1e-3), 1)

    @cached_property
    def _highest(self) -> float:
        return 1e7 * max([line.intensity for line in self.lines] + list(map(_pace, self._oscillating)))

    def _split(self, reach: float) -> _Split:
        if reach not in self._splits:
            (lowest, omitted), at_zero = self._lowest, self._rest_at_zero
            edges = np.outer(list(map(_pace, self._oscillating)), np.arange(0, reach, 2 * math.pi))
            splitting = Splitting.of(
                lambda y: self._rest(y, reach),
                lowest,
                self._highest,
                edges=edges.ravel(),
                atol=1e-10 if self._oscillating else 1e-12,
                max_panels=6000 if self._oscillating else 500,
            )
            if self._oscillating:
                splitting = Splitting(self._with_mean_restored(splitting.panels, reach))
            plus = splitting.plus_at_zero(at_zero)
            self._splits[reach] = _Split(splitting, (plus, at_zero - plus), splitting.error + omitted)
        return self._splits[reach]

    def _with_mean_restored(self, panels: Panels, reach: float) -> Panels:
        """Put back the steady part, A/y^2 + iB/y^3, of what was faded. Equal periods leave one."""
        y, weights = panels.rule
        positions = [y / (reach * _pace(line)) for line in self._oscillating]
        position = np.max(positions, axis=0)
        kept = np.prod([fade(part) for part in positions], axis=0)
        felt = position < 1
        window = (weights * (1 - fade(np.minimum(position / 0.6, 1))))[felt]
        removed = panels.values[felt] - self._rest(y[felt].ravel(), 0.0).reshape(window.shape)
        window = window / (window @ kept[felt])
        even, odd = (
            window @ (removed.real * position[felt] ** 2),
            window @ (removed.imag * position[felt] ** 3),
        )
        far = np.maximum(position, 0.02)
        return Panels(panels.edges, panels.values + (1 - kept) * (even / far**2 + 1j * odd / far**3))


def _pace(line: LaplaceExponent) -> float:
    """The frequency on which a(w) varies: for claims of one size, its period over 2 pi."""
    return line.premium / line.length


def _faded(line: LaplaceExponent, y: Array, reach: float) -> Array:
    """a(iy), faded by the `reach` into what it would be if the claims' transform vanished."""
    assert line.claims is not None
    w = 1j * y
    result = line.premium * w / (w + line.intensity * line.claims.tail(0.0))
    felt = y < reach * _pace(line)
    share = fade(y[felt] / (reach * _pace(line)))
    result[felt] = share * ladder_exponent(line, w[felt]) + (1 - share) * result[felt]
    return result
