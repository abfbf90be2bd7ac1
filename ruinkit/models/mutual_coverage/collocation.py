"""The integro-differential equation of the ruin probability, solved on one mesh; common shocks allowed.

Looking at the next instant gives, for rho = 1 - phi (section 3 of Ivanovs and Boxma 2015),

    c1 d rho/du + c2 d rho/dv + sum over kinds of claim of lambda (E rho(after claim and cover) - rho) = 0,

where rho counts as 1 after ruin. On a tensor mesh, rho is a matrix X. If help were free, a claim on the
first company would take X to X + Q1 X, a shock would add Q1 X Q2', and without shocks the whole would be a
Sylvester equation. Its solution preconditions GMRES.

Let f = rho(0, .) and let T be the claims' tail. Integrating by parts, the cost of help adds

    (1 - f(0)) T(u + v/r1) - H(u, v),        H = integral of T(u + (v - z)/r1) df(z) over 0 < z < v.

H is found from dH/dv - (dH/du)/r1 = T(u) f'(v), which is a Sylvester equation too.
"""

import math

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from ruinkit._checks import Array
from ruinkit.laws import Law
from ruinkit.models.mutual_coverage.agreement import Agreement
from ruinkit.models.mutual_coverage.mesh import Mesh


def collocate(
    agreement: Agreement, meshes: tuple[Mesh, Mesh], guess: Array, rtol: float
) -> tuple[Array, float]:
    """rho at the nodes, and by how much it misses the discrete equations."""
    sides = agreement, agreement.swapped
    claims = [[_Claim(*stream, mesh) for stream in agreement.streams(k)] for k, mesh in enumerate(meshes)]
    shocks = [(claims[0][k], claims[1][k]) for k in range(-len(agreement.shocks), 0)]
    first = _Company(sides[0], *meshes, claims[0], [pair[1] for pair in shocks])
    second = _Company(sides[1], *meshes[::-1], claims[1], [pair[0] for pair in shocks])

    unknown = first.unknown, second.unknown
    fatal = first.fatal + second.fatal.T + sum(a.rate * np.outer(a.tail, b.tail) for a, b in shocks)

    def generator(ruin: Array, one: float) -> Array:
        total = first.terms(ruin) + second.terms(ruin.T).T + (one - ruin[0, 0]) * fatal
        for left, right in shocks:
            total += left.rate * left.jump @ (ruin - ruin[0]) @ right.jump.T
        return total[unknown]

    ruin = first.remote + second.remote.T - first.remote * second.remote.T
    inner = ruin[unknown]
    inner[:] = 0
    sylvester = _Sylvester(first.alone, second.alone)

    def preconditioned(flat: Array) -> Array:
        trial = np.zeros(ruin.shape)
        trial[unknown] = flat.reshape(inner.shape)
        return sylvester(generator(trial, 0.0)).ravel()

    operator = LinearOperator((inner.size, inner.size), preconditioned, dtype=float)
    target = -sylvester(generator(ruin, 1.0)).ravel()
    solution, stalled = gmres(operator, target, guess[unknown].ravel(), rtol=rtol, restart=150, maxiter=2)
    inner[:] = solution.reshape(inner.shape)
    # An iteration stalls where the equations are ill-conditioned, and there a small residual means little.
    return ruin, float(np.abs(operator @ solution - target).max()) * (1e4 if stalled else 1)


class _Claim:
    """One kind of claim on its company's axis. `jump` is Q: it takes f to E f(max(x - C, 0)) - f(x)."""

    def __init__(self, rate: float, law: Law, mesh: Mesh) -> None:
        self.rate, self.law, self.jump = rate, law, -mesh.convolution(law)
        # Jumps of the tail balance kinks of rho. Taking the tail as the mesh's own derivative of the stop
        # loss keeps that balance where a jump falls between nodes.
        self.tail = -mesh.derivative @ law.stop_loss(mesh.nodes) if law.kinks.size else law.tail(mesh.nodes)

    def paid(self, f: Array) -> Array:
        """E[f(x - C); C <= x], along the last axis."""
        return f + f @ self.jump.T - f[..., :1] * self.tail


class _Company:
    """What the first company's premium and `claims` bring. The last claims are shocks, with `partners`."""

    def __init__(
        self, side: Agreement, own: Mesh, other: Mesh, claims: list[_Claim], partners: list[_Claim]
    ) -> None:
        cost, (c1, c2) = side.costs[0], (line.premium for line in side.lines)
        self.own, self.other, self.cost = own, other, cost
        # If the company loses money, wide panels carry rho outwards, and the far edge needs no value.
        outward = _outward_nodes(side, own)
        self.unknown = slice(None if own.nodes.size - 1 in outward else -1)
        slopes = own.derivative.copy()
        slopes[outward] = own.left_derivative[outward - 1]
        self.free = c1 * slopes + sum(claim.rate * claim.jump for claim in claims)
        self.tails = np.reshape([claim.rate * claim.tail for claim in claims], (-1, own.nodes.size)).T
        self.partners = [None] * (len(claims) - len(partners)) + [*partners]

        reach = own.nodes[:, None] + other.nodes / cost
        self.fatal = np.zeros(reach.shape)
        for claim, partner in zip(claims, self.partners, strict=True):
            if claim.law.kinks.size:
                loss = claim.law.stop_loss(reach)
                tail = -(c1 * own.derivative @ loss + c2 * loss @ other.derivative.T) / (c1 + c2 / cost)
            else:
                tail = claim.law.tail(reach)
            self.fatal += claim.rate * (partner.paid(tail) if partner else tail)

        # At the far edges, ruin takes one huge claim, unless the company cannot be helped.
        self.remote = side.one_claim(own.nodes[:, None], other.nodes)
        self.alone = self.free[self.unknown, self.unknown].copy()
        if cost == math.inf:
            tail = self.tails[:-1].sum(axis=1)
            self.alone[:, 0] -= tail
            source = tail + self.free[:-1, -1] * self.remote[-1, 0]
            self.remote[:-1] = -np.linalg.solve(self.alone, source[:, None])
        else:
            # With v reversed both matrices are block triangular, so rounding cannot mix the panels' scales.
            self.transport = _Sylvester(-own.derivative[:-1, :-1] / cost, other.left_derivative[::-1, :0:-1])

    def terms(self, ruin: Array) -> Array:
        """c1 d rho/du + lambda (Q1 X - H)."""
        # Constants give 0. Over the ages that a long mesh spans, their rounding errors would add up.
        total, rise = self.free @ (ruin - ruin[0]), ruin[0] - ruin[0, 0]
        rises = np.reshape([p.paid(rise) if p else rise for p in self.partners], (-1, rise.size))
        if self.cost == math.inf:
            return total - self.tails @ rises
        source = self.tails @ (rises @ self.other.left_derivative.T)
        source += np.outer(self.own.derivative[:, -1] / self.cost, (self.fatal[-1] * rise)[1:])
        total[:-1, :0:-1] -= self.transport(source[:-1, ::-1])
        total[-1] -= self.fatal[-1] * rise
        return total


def _outward_nodes(side: Agreement, mesh: Mesh) -> Array:
    """The right ends of the panels on which a loss-making company's drift outweighs its fluctuations."""
    widths = np.minimum.accumulate(np.diff(mesh.edges)[::-1])[::-1]
    if side.drifts[0] >= 0:
        return np.empty(0, int)
    outgo = sum(rate * law.tail_transform(100 / widths) for rate, law in side.streams(0))
    return mesh.degree * (1 + np.flatnonzero(outgo > side.lines[0].premium))


class _Sylvester:
    """C -> the X with left X + X right' = C, by Bartels and Stewart's method with the Schur forms kept."""

    def __init__(self, left: Array, right: Array) -> None:
        (self.left, self.left_basis), (self.right, self.right_basis) = linalg.schur(left), linalg.schur(right)

    def __call__(self, source: Array) -> Array:
        rotated = self.left_basis.T @ source @ self.right_basis
        _solve_triangular(self.left, self.right, rotated)
        return self.left_basis @ rotated @ self.right_basis.T


def _solve_triangular(left: Array, right: Array, table: Array) -> None:
    """Overwrite C by X. Halving leaves most of the work to matrix products, unlike LAPACK alone."""
    if len(left) < len(right):
        _solve_triangular(right, left, table.T)
    elif len(left) <= 32:
        solution, scale, _ = linalg.lapack.dtrsyl(left, right, table, tranb="T")
        table[:] = solution / scale
    else:
        half = len(left) // 2
        half += left[half, half - 1] != 0
        _solve_triangular(left[half:, half:], right, table[half:])
        table[:half] -= left[:half, half:] @ table[half:]
        _solve_triangular(left[:half, :half], right, table[:half])
