"""The probabilities that both lines are ruined, or at least one, by inverting an explicit transform.

From u1 <= u2, line 2 cannot be ruined before line 1, and the answers are one-line probabilities. Otherwise

    both = psi_2(u2) - H,      or = psi_1(u1) + H,

where H is the probability that line 2 alone is ruined. H vanishes across the diagonal, so it needs no line
integral. Up to an exponential time of rate q, its transform in u2 (by s) and u1 - u2 (by t) is

    S(t) [v (s - w) + lambda (I(w) - I(s))] / (kappa(s, t) - q),     I(s) = (B(t, t) - B(s, t)) / (s - t),

where w is Lemma 1's root and S the transform of line 1's survival probability. Dividing by q and inverting
in q too gives a finite horizon. "Both" is inverted whole, as it can be far smaller than its two terms.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ruinkit._checks import Array
from ruinkit.models.one_line.finite_horizon import best_tilt
from ruinkit.models.one_line.infinite_horizon import UNDERFLOW_EXPONENT, outflow_difference
from ruinkit.models.ordered_claims.exponent import JointExponent, shared_choices
from ruinkit.models.ordered_claims.gerber_shiu import ACCURACY
from ruinkit.models.ordered_claims.kinks import Kink, invert_past_kink
from ruinkit.numerics.accuracy import Approximation
from ruinkit.numerics.inversion import invert

_ENDLESS: dict[str, Any] = {"rtol": ACCURACY / 10, "damping": 24.37, "stretch": 2, "max_nodes": 2**21}
_FINITE: dict[str, Any] = {"rtol": ACCURACY / 2, "damping": 20.37, "stretch": 1.75, "max_nodes": 2**23}


def second_poorer(
    exponent: JointExponent, u1: Array, u2: Array, horizon: Array, both: bool, known: Array
) -> Approximation:
    """The probability of both ruins, or else `known` + H, for u1 > u2.

    The horizons are all infinite, with net profit for line 1, or all finite and positive. With a Brownian
    part u2 is positive.
    """
    result = Approximation.exact(known)
    finite = bool(np.isfinite(horizon).all())
    times = horizon if finite else np.zeros(u1.size)
    # A grid of tilts is only fine enough for capitals and horizons of similar proportions.
    pace = np.ceil(np.log2(u1 / horizon) / 2) if finite else np.zeros(u1.size)
    for level in np.unique(pace):
        rows = np.flatnonzero(pace == level)
        points = np.column_stack([u1, u2, times])[rows]
        tilts = [
            best_tilt(line, (u / horizon)[rows].max()) if finite else line.tail_rate()
            for line, u in zip(exponent.lines, (u1, u2), strict=True)
        ]
        shifts = exponent.bounds([tilts[0] * both, tilts[1]], np.inf if finite else 0.0)
        for best, members in shared_choices(partial(_bounds, points, shifts), rows.size):
            members = rows[members[points[members] @ shifts[:, best] > -UNDERFLOW_EXPONENT]]
            a1, a2, growth = shifts[:, best]
            transform = _Transform(exponent, both, a1 + a2)
            rest = [u1 - u2, times] if finite else [u1 - u2]
            moved, options = [a1 + a2, a1, growth][: len(rest) + 1], _FINITE if finite else _ENDLESS
            at = members[u2[members] == 0]
            result.put(
                at,
                invert(
                    transform.on_axis, *(p[at] for p in rest), shifts=moved[1:], offset=known[at], **options
                ),
            )
            at = members[u2[members] > 0]
            place = transform.kink.place if transform.kink else None
            inside = [p[at] for p in (u2, *rest)]
            result.put(
                at,
                invert_past_kink(
                    transform, inside, moved, place, transform.jump, offset=known[at], **options
                ),
            )
    return result


def _bounds(points: Array, shifts: Array, at: Array) -> Array:
    return points[at] @ shifts


@dataclass(frozen=True)
class _Transform:
    """The transform of H, or of "both", for s to the right of `floor`. Without q it is that for all time."""

    exponent: JointExponent
    both: bool
    floor: float

    @property
    def kink(self) -> Kink | None:
        return Kink.of(self.exponent)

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

    def jump(self, t: Array, q: Array | None = None) -> Array:
        """The transform of the jump in slope at the kink."""
        assert self.kink is not None
        survives = self._survival(t, q) * (1 - self._constant(t, q) / self.exponent.premium)
        alone = self.kink.gap.transform(t) * survives
        second = (1.0 if q is None else 1 / q) - self._second(None, q)
        return self.kink.factor * (second / t - alone if self.both else alone)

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
        numerator = line.half_variance * (s - root) + outflow_difference(at_root, terms)
        return scale * numerator / (s * line.over_s_from(s, *terms) - (0.0 if q is None else q))
