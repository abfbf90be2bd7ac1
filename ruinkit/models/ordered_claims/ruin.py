"""The probabilities that both lines are ruined, or at least one, by inverting an explicit transform.

From u1 <= u2, line 2 cannot be ruined before line 1, and the answers are one-line probabilities. Otherwise

    both = psi_2(u2) - H,      or = psi_1(u1) + H,

where H is the probability that line 2 alone is ruined. H vanishes across the diagonal, so it needs no line
integral. Up to an exponential time of rate q, its transform in u2 (by s) and u1 - u2 (by t) is

    S(t) [v (s - w) + lambda (I(w) - I(s))] / (kappa(s, t) - q),     I(s) = (B(t, t) - B(s, t)) / (s - t),

where w is Lemma 1's root and S the transform of line 1's survival probability. Dividing by q and inverting
in q too gives a finite horizon. "Both" is inverted whole, as it can be far smaller than its two terms.
Since H + both = psi_2, either inversion gives either answer, and where one fails the other is tried.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line import finite_horizon, infinite_horizon
from ruinkit.models.one_line.contours import hidden_frequency, ripple
from ruinkit.models.one_line.poisson import ruin_probability as ruin_alone
from ruinkit.models.ordered_claims.exponent import JointExponent, shared_choices
from ruinkit.models.ordered_claims.halves import ACCURACY, invert_second_poorer
from ruinkit.models.ordered_claims.kinks import octaves
from ruinkit.numerics.accuracy import Approximation

_ENDLESS: dict[str, Any] = {"rtol": ACCURACY / 10, "damping": 24.37, "stretch": 2, "max_nodes": 2**22}
_FINITE: dict[str, Any] = {"rtol": ACCURACY / 2, "damping": 20.37, "stretch": 1.75, "max_nodes": 2**23}
# In expected claims. Over a shorter horizon ruin is in proportion to it, and a longer one adds nothing.
_SHORTEST, _LONGEST = 1e-100, 1e100


@np.errstate(all="ignore")
def probability(exponent: JointExponent, u1: Array, u2: Array, horizon: Array, both: bool) -> Approximation:
    """Ruin probabilities with their errors, for flat and valid arguments."""
    endless, (first, second) = np.isinf(horizon), exponent.lines
    # Where one ruin implies the other, the answer is a one-line probability.
    second_implies_first = (u1 <= u2) | (endless & (first.drift <= 0))
    first_implies_second = ~second_implies_first & ((horizon == 0) | ((u2 == 0) & (exponent.volatility > 0)))
    joint = ~(first_implies_second | second_implies_first)
    of_first = first_implies_second if both else ~first_implies_second
    of_second = second_implies_first if both else first_implies_second
    longest = np.where(u1 < 1e40 * exponent.length, _LONGEST / exponent.intensity, np.inf)
    times = np.where(joint & ~endless, np.clip(horizon, _SHORTEST / exponent.intensity, longest), horizon)

    result = Approximation.exact(np.zeros(u1.size))
    result.put(of_first, ruin_alone(first, u1[of_first], times[of_first]))
    result.put(of_second, ruin_alone(second, u2[of_second], times[of_second]))
    for at in joint & endless, joint & ~endless:
        known = Approximation(result.value[at], result.error[at])
        result.put(at, _second_poorer(exponent, np.array([u1[at], u2[at], times[at]]), both, known))
    scale = np.divide(horizon, times, out=np.ones(u1.size), where=horizon < times)
    return Approximation(scale * result.value, scale * result.error)


def _second_poorer(exponent: JointExponent, points: Array, both: bool, known: Approximation) -> Approximation:
    """`known` + both, or `known` + H, at columns (u1, u2, horizon) with u1 > u2.

    The horizons are all infinite, with net profit for line 1, or all finite and positive. With a Brownian
    part u2 is positive.
    """
    result = _inverted(exponent, points, both, known)
    if not exponent.lines[0].decay_rate and np.isinf(points[2]).all():
        # No contour suits a heavy tail, but longer periods magnify rounding errors less.
        at = np.flatnonzero(result.misses(rtol=ACCURACY) & (result.error < 1e-9))
        again = Approximation(known.value[at], known.error[at])
        result.improve(at, _inverted(exponent, points[:, at], both, again, stretch=6, max_nodes=2**20))
    if (at := np.flatnonzero(result.misses(rtol=ACCURACY))).size:
        lines = np.array(
            [
                ruin_alone(line, u[at], points[2, at])
                for line, u in zip(exponent.lines, points[:2], strict=True)
            ]
        )
        total = np.array([-known.value[at] - lines[1, 0], known.error[at] + lines[1, 1]])
        # The two ruins go together, so "both" lies between their product and the rarer one.
        low, high = lines[:, 0].prod(axis=0), lines[:, 0].min(axis=0)
        middle = (low + high) / 2 if both else -total[0] - (low + high) / 2
        result.improve(at, Approximation(middle, (high - low) / 2 + lines[:, 1].sum(axis=0)))
        total, at = (part[..., result.misses(rtol=ACCURACY)[at]] for part in (total, at))
        # The fewest terms show whether the other inversion is worth its cost.
        trial = _inverted(exponent, points[:, at], not both, Approximation(*total), max_nodes=0)
        better = trial.error < result.error[at]
        value, error = _inverted(exponent, points[:, at[better]], not both, Approximation(*total[:, better]))
        result.improve(at[better], Approximation(-value, error))
    return result


def _inverted(
    exponent: JointExponent, points: Array, both: bool, known: Approximation, **changes: Any
) -> Approximation:
    (u1, u2, horizon), result = points, Approximation.exact(known.value)
    finite = bool(np.isfinite(horizon).all())
    times, options = horizon if finite else np.zeros(u1.size), (_FINITE if finite else _ENDLESS) | changes
    variables = np.array([u2, u1 - u2, times][: 2 + finite])
    # A grid of tilts is only fine enough for capitals and horizons of similar proportions.
    pace = np.ceil((np.log2(u1) - np.log2(horizon)) / 2) if finite else np.zeros(u1.size)
    for level in np.unique(pace):
        rows = np.flatnonzero(pace == level)
        speeds = np.minimum(points[:2, rows] / horizon[rows], 1e300).max(axis=1)
        tilts = [
            finite_horizon.best_tilt(line, speed) if finite else line.tail_rate()
            for line, speed in zip(exponent.lines, speeds, strict=True)
        ]
        shifts = exponent.bounds([tilts[0] * both, tilts[1]], np.inf if finite else 0.0)
        for (a1, a2, growth), members in shared_choices(np.array([u1, u2, times])[:, rows], shifts):
            transform = _Transform(exponent, both, a1 + a2)
            for group in octaves(*variables[:, rows[members]]):
                at = rows[members[group]]
                function = transform if u2[at].any() else transform.on_axis
                value, error = invert_second_poorer(
                    exponent,
                    function,
                    variables[:, at],
                    [a1 + a2, a1, growth],
                    offset=known.value[at],
                    **options,
                )
                if finite:
                    waves = map(_ripple, exponent.lines, points[:2, at], [times[at]] * 2, [-a1, -a1 - a2])
                    error += np.abs(value - known.value[at]) * sum(waves)
                result.put(at, Approximation(value, error))
    return Approximation(result.value, result.error + known.error)


def _ripple(line: LaplaceExponent, u: Array, horizon: Array, tilt: float) -> Array:
    """The relative size of the waves that claims close to a lattice leave, too fine for three variables."""
    sizes = ripple(line, u, horizon, tilt)
    if sizes.any() or not (frequency := hidden_frequency(line, horizon.min(), tilt) / 1.1):
        return sizes
    rates = tilt + 1 / np.sqrt(line.curvature(-tilt) * horizon)
    left = np.exp((line(1j * frequency - tilt).real - line(-tilt)) * horizon)
    return left * (rates / frequency) ** 2 / 2 * (frequency * np.maximum(u, abs(line.premium) * horizon) > 45)


@dataclass(frozen=True)
class _Transform:
    """The transform of H, or of "both", for s to the right of `floor`. Without q it is that for all time."""

    exponent: JointExponent
    both: bool
    floor: float

    def __call__(self, s: Array, t: Array, q: Array | None = None) -> Array:
        exponent, v = self.exponent, self.exponent.half_variance
        # The second half of the t mirrors the first, and so does that of the q.
        upper = self._constant(t[:, : t.size // 2], q)
        constant = np.hstack([upper, (upper if q is None else np.roll(upper, q.size // 2, axis=2)).conj()])
        complement = exponent.claims.complement(t)
        at_s = complement(s)
        grid = constant + (v * s - exponent.intensity * (at_s - complement(t)) / (s - t))
        grid *= self._survival(t, q)
        grid /= exponent.from_complement(s, at_s) - (0.0 if q is None else q)
        return self._second(s, q) / t - grid if self.both else grid

    def on_axis(self, t: Array, q: Array | None = None) -> Array:
        """The transform at u2 = 0, without a Brownian part."""
        alone = self._survival(t, q) * self._constant(t, q) / self.exponent.premium
        return self._second(None, q) / t - alone if self.both else alone

    def _constant(self, t: Array, q: Array | None) -> Array:
        """lambda I(w) - v w."""
        exponent, complement = self.exponent, self.exponent.claims.complement(t)
        root = exponent.root_given_first(t, 0.0 if q is None else q, self.floor)
        return (
            exponent.intensity * (complement(root) - complement(t)) / (root - t)
            - exponent.half_variance * root
        )

    def _survival(self, t: Array, q: Array | None) -> Array:
        line = self.exponent.lines[0]
        if q is None:
            return line.drift / line(t)
        root = line.right_inverse(q)
        return (t - root) / (root * t * (line(t) - q))

    def _second(self, s: Array | None, q: Array | None) -> Array:
        """The transform of line 2's ruin probability; without s, at zero capital."""
        line = self.exponent.lines[1]
        root = np.array(0.0) if q is None else line.right_inverse(q)
        at_root, scale = line.claim_terms(root), 1.0 if q is None else 1 / q
        if s is None:
            return scale * at_root[0] / line.premium
        terms = line.claim_terms(s)
        numerator = line.half_variance * (s - root) + infinite_horizon.outflow_difference(at_root, terms)
        return scale * numerator / (s * line.over_s_from(s, *terms) - (0.0 if q is None else q))
