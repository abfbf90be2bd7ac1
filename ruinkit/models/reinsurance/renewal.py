"""The three ruin probabilities when the waits are phase-type, for any claims.

Let the wait start in the phases alpha, move by the generator A and end at the rates a. Let f and t be
the transforms of a claim and of its tail, and put z = q - p s, l(z) = alpha (z - A)^-1 and w = l(z) a.
The backward equation for the surplus and the phase gives every transform in capital and time the form

    (weight * w t(s) - l(z) v) / (1 - f(s) w).

The vector v must cancel the roots of the denominator on the right. They are the eigenvalues of

    R = (q - A - f(R) a alpha) / p,

the matrix form of the right inverse Phi(q). Ruin before a horizon has weight 1/q and v = c/q, with
c = t(R) a. At q = 0, weight 1 and v = c give the transform Psi of ruin at any time.

If the premium turns from p to p' at T, ruin after T would have the probability psi'(x + (p - p') T) but
for the paths that are ruined earlier. With d = q - (p - p') s, their share has weight 1/d and
v = c'/d - (q - (p - p') R)^-1 (c' - c), where c' belongs to p' and q = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.reinsurance.pair import Company, Pair
from ruinkit.numerics.accuracy import EPSILON, warn_inaccurate
from ruinkit.numerics.roots import newton

_MAX_PHASES = 50


def transform(pair: Pair, kind: str) -> Callable[[Array, Array], Array]:
    """That of "sim" in x2 and T, or else that of "both" in x1 and T."""
    waits = pair.first.line.waits
    if waits.phase_type is None or len(waits.phase_type[0]) > _MAX_PHASES:
        raise ValueError(
            f"these capitals need Poisson arrivals or phase-type waits of at most {_MAX_PHASES} phases, "
            f"got waits={waits!r}; use simulate_ruin"
        )
    first, second = _Chain(pair.first), _Chain(pair.second)

    def sim(s: Array, q: Array) -> Array:
        return second.switching(first, s, q) + first.ruin_transform(s) / (q + pair.gap * s)

    def both(s: Array, q: Array) -> Array:
        """psi_1 + psi_2 - "or", with the terms that cancel taken out."""
        along = second.ruin_transform(q / pair.gap) / (pair.gap * s - q)
        return first.ruin_transform(s) / q - first.switching(second, s, q) + along

    return sim if kind == "sim" else both


def cancellation(pair: Pair, x2: Array) -> Array:
    """What the transforms lose near the origin, unseen by the inversion, as a share of the result's bound."""
    reach = x2 / pair.first.length
    loading = 1 - (pair.first if pair.second.doomed else pair.second).line.load
    return EPSILON * (500 + reach + np.minimum(reach, 1 / loading) ** 2)


@dataclass(frozen=True)
class _Chain:
    """A company's surplus together with the phase of the current wait."""

    company: Company
    # A finer inversion asks again for the nodes of a coarser one, and each costs several eigenproblems.
    _vectors: dict[complex, Array] = field(default_factory=dict, compare=False)

    @cached_property
    def form(self) -> tuple[Array, Array, Array]:
        """alpha, A and a."""
        assert self.company.waits is not None and self.company.waits.phase_type is not None
        initial, generator = self.company.waits.phase_type
        return initial, generator, np.maximum(-generator.sum(axis=1), 0)

    @property
    def size(self) -> int:
        return len(self.form[0])

    @property
    def claims(self) -> Law:
        assert self.company.claims is not None
        return self.company.claims

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        return linalg.schur(self.form[1], output="complex")

    @cached_property
    def forever(self) -> Array:
        """c at q = 0."""
        return self._right_inverse(np.zeros(1, complex))[1][0].real

    def ruin_transform(self, s: Array) -> Array:
        z = -self.company.premium * s
        return self._quotient(s, z, 1.0, *self._resolved(z, self.forever))

    def switching(self, after: "_Chain", s: Array, q: Array) -> Array:
        """Ruin before T, less what those paths contribute to psi'(x + (p - p') T)."""
        premium, upper = self.company.premium, q[0, : q.size // 2]
        drop = premium - after.company.premium
        if (new := np.array([node for node in upper if node not in self._vectors])).size:
            matrix, constant = self._right_inverse(new)
            carried = _solve(new[:, None, None] * np.eye(self.size) - drop * matrix, after.forever - constant)
            self._vectors.update(zip(new, constant / new[:, None] + carried, strict=True))
        in_time = np.array([self._vectors[node] for node in upper])
        in_time = np.concatenate([in_time, in_time.conj()])

        def rows(s: Array) -> Array:
            z, d = q - premium * s, q - drop * s
            w, waiting, later, varying = self._resolved(z, after.forever, in_time)
            return self._quotient(s, z, -drop * s / (q * d), w, waiting, varying - later / d)

        # Every node carries a vector, so the grid is worked through in blocks.
        block = max(1, 100_000 // in_time.size)
        return np.concatenate([rows(s[start : start + block]) for start in range(0, len(s), block)])

    def _quotient(
        self, s: Array, z: Array, weight: Array | float, w: Array, waiting: Array, applied: Array
    ) -> Array:
        tail = self.claims.tail_transform(s)
        # The denominator is 1 - f w, without the cancellation of its leading terms.
        return (weight * w * (tail + self._beyond_cap(s)) - applied) / (s * tail * w + z * waiting)

    def _beyond_cap(self, s: Array) -> Array | float:
        return self.company.excess * np.exp(-s * self.company.cap) if self.company.excess else 0.0

    def _resolved(self, z: Array, *vectors: Array) -> list[Array]:
        """l(z) times a, a column of ones and each vector, by forward substitution in the Schur form of A."""
        triangle, basis = self._schur
        start, row = self.form[0] @ basis, np.empty((self.size, *z.shape), complex)
        for j in range(self.size):
            known = sum(triangle[i, j] * row[i] for i in range(j) if triangle[i, j])
            row[j] = (start[j] + known) / (z - triangle[j, j])
        return [
            np.tensordot(vector, row, 1) if vector.ndim == 1 else np.einsum("j...,...j->...", row, vector)
            for vector in (vector @ basis.conj() for vector in (self.form[2], np.ones(self.size), *vectors))
        ]

    def _right_inverse(self, q: Array) -> tuple[Array, Array]:
        """R and c for a flat array of q."""
        initial, generator, exits = self.form
        b, roots, vectors = self._fixed_point(q)
        matrix = (
            q[:, None, None] * np.eye(self.size) - generator - b[..., None] * initial
        ) / self.company.premium
        entering = _solve(vectors, np.broadcast_to(exits, roots.shape))
        # R c = a - b needs no eigenvectors, which are ill-conditioned for large q; but R is singular at 0.
        large = self._clear_of_zero(roots)
        c = _times(
            vectors,
            (~large[:, None] * self.claims.tail_transform(roots) + self._beyond_cap(roots)) * entering,
        )
        c[large] += _solve(matrix[large], exits - b[large])

        # An eigenvalue near 0 has no relative accuracy, so that root and its condition on c are redone.
        at = np.flatnonzero(~large)
        least = np.abs(roots[at]).argmin(axis=1)
        root, direction = self._refined(roots[at, least], q[at]), vectors[at, :, least]
        w, _, reached, moved = self._resolved(q[at] - self.company.premium * root, c[at], direction)
        wanted = w * (self.claims.tail_transform(root) + self._beyond_cap(root))
        c[at] += direction * ((wanted - reached) / moved)[:, None]
        dual = _solve(vectors[at].swapaxes(1, 2), np.eye(self.size)[least])
        matrix[at] += (root - roots[at, least])[:, None, None] * direction[:, :, None] * dual[:, None, :]
        return matrix, c

    def _clear_of_zero(self, roots: Array) -> Array:
        return np.abs(roots).min(axis=1) * self.company.length > 0.01

    def _refined(self, root: Array, q: Array) -> Array:
        claims, waits, premium = self.claims, self.company.line.waits, self.company.premium

        def denominator(s: Array, at: Array) -> tuple[Array, Array]:
            z = q[at] - premium * s
            w, waiting = self._resolved(z)
            slope = w * claims.transform(s, order=1) - premium * claims.transform(s) * waits.transform(
                z, order=1
            )
            return s * claims.tail_transform(s) * w + z * waiting, slope

        return newton(denominator, root, -claims.decay_rate) if q.any() else np.zeros_like(root)

    def _fixed_point(self, q: Array) -> tuple[Array, Array, Array]:
        """b = f(R) a, and the eigenvalues and eigenvectors of R, by Newton's method.

        The Jacobian is diagonal in the eigenvectors. As f(R) is a power series in b with positive terms,
        the method converges from the first of them.
        """
        initial, generator, exits = self.form
        claims, premium, fastest = self.claims, self.company.premium, -generator.diagonal().min()
        b = claims.transform((q + fastest) / premium)[:, None] * exits
        all_roots, all_vectors = np.empty_like(b), np.empty((*b.shape, self.size), complex)
        pending, last_step = np.arange(q.size), np.full(q.size, np.inf)
        for _ in range(100):
            # Where b all but vanishes, Erlang waits would give a Jordan block; there a nudge is harmless.
            nudge = 1e-11 * exits * (np.abs(b[pending]).max(axis=1, keepdims=True) < 1e-12 * fastest)
            values, vectors = np.linalg.eig(generator + (b[pending] + nudge)[..., None] * initial)
            roots = (q[pending, None] - values) / premium
            roots += np.maximum(1e-30 / self.company.length - claims.decay_rate * (1 - 1e-12) - roots.real, 0)
            all_roots[pending], all_vectors[pending] = roots, vectors
            entering, leaving = _solve(vectors, np.broadcast_to(exits, roots.shape)), initial @ vectors
            f, apart = claims.transform(roots), roots[:, :, None] - roots[:, None, :]
            close = np.abs(apart) <= 1e-7 * np.abs(roots)[..., None]
            slopes = (f[:, :, None] - f[:, None, :]) / np.where(close, 1, apart)
            slopes = np.where(close, -claims.transform(roots, order=1)[..., None], slopes)
            damping = 1 + _times(slopes, leaving * entering) / premium
            step = _times(vectors, (f * entering - _solve(vectors, b[pending])) / damping)
            b[pending] += step
            size = np.abs(step).max(axis=1) / fastest
            # The eigenvectors lag a step behind b, which matters only where they are used.
            enough = np.where(self._clear_of_zero(roots) & (not self.company.excess), 1e-9, 1e-14)
            done = (size < enough) | ((size < 1e-8) & (size > last_step[pending] * 0.9))
            last_step[pending], pending = size, pending[~done]
            if not pending.size:
                break
        else:
            warn_inaccurate(f"the roots for these waits did not converge: the step is still {size.max():.1e}")
        return b, all_roots, all_vectors


def _solve(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # Phases that copy each other leave Jordan blocks which no vector here enters.
        return _times(np.linalg.pinv(matrices), vectors)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
