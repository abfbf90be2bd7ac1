"""The formulas of Ivanovs and Boxma (2015) in the paper's own form, and routes to check them.

Only the book uses this module; `MutualCoverage` computes the same quantities in a more robust way.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, integer, reals, vector
from ruinkit.laws import Erlang
from ruinkit.models.mutual_coverage import direct, simulation
from ruinkit.models.mutual_coverage.factors import ladder_exponent, side_speeds
from ruinkit.models.mutual_coverage.model import MutualCoverage
from ruinkit.models.one_line import CramerLundberg
from ruinkit.simulation.estimate import Estimate
from ruinkit.simulation.run import Run

Pair = tuple[float, float]


class Direct:
    """The model solved by collocation even if its claims are independent: no transform is involved."""

    def __init__(self, model: MutualCoverage) -> None:
        require_profit(model)
        self._surface = direct.solve(model._agreement)
        self.error = float(self._surface.errors[0, 0])

    def survival_probability(self, u: ArrayLike, v: ArrayLike) -> Any:
        return 1 - self._values(self._surface.ruin, u, v)

    def survival_transform(self, s1: ArrayLike, s2: ArrayLike) -> Any:
        return self._values(self._surface.transform, s1, s2)

    def _values(self, method: Any, *arguments: ArrayLike) -> Any:
        first, second = np.broadcast_arrays(*(np.asarray(part, float) for part in arguments))
        return method(first.ravel(), second.ravel()).value.reshape(first.shape)[()]


def erlang_lines(
    premiums: Pair, intensities: Pair, mean_claims: Pair, stages: tuple[int, int]
) -> list[CramerLundberg]:
    """The two companies of most notebooks. An error names the notebook's parameter."""
    columns = {"premiums": premiums, "intensities": intensities, "mean_claims": mean_claims}
    checked = [vector(name, values, length=2, above=0) for name, values in columns.items()]
    shapes = [integer("stages", count, at_least=1) for count in stages]
    return [
        CramerLundberg(premium, intensity, Erlang(shape, shape / mean))
        for premium, intensity, mean, shape in zip(*checked, shapes, strict=True)
    ]


def require_profit(model: MutualCoverage) -> None:
    if not model._agreement.profitable:
        raise ValueError(f"premiums are too low: {model._agreement.no_profit()}")


def drifts(model: MutualCoverage) -> tuple[float, float]:
    """mu1 and mu2."""
    return model._agreement.drifts


def exponent(model: MutualCoverage, s1: ArrayLike, s2: ArrayLike) -> Any:
    """psi(s1, s2) of equation (1). It is psi1(s1) where s2 = 0, and psi2(s2) where s1 = 0."""
    first, second = model._agreement.lines
    common = sum(rate * (one.transform(s1) * two.transform(s2) - 1) for rate, one, two in model.shocks)
    return first(np.asarray(s1, float)) + second(np.asarray(s2, float)) + common


def right_inverses(model: MutualCoverage, q: float) -> tuple[float, float]:
    """Phi1(q) and Phi2(q)."""
    first, second = model._agreement.lines
    return first.right_inverse(q), second.right_inverse(q)


def constants(model: MutualCoverage) -> tuple[float, float]:
    """p'_L and p'_R of Theorem 1, for finite costs."""
    (mu1, mu2), (r1, r2) = drifts(model), model.costs
    return (
        r1 * mu1 + max(mu2, 0) + r1 * r2 * min(mu2, 0),
        r2 * mu2 + max(mu1, 0) + r1 * r2 * min(mu1, 0),
    )


def theorem_1(model: MutualCoverage, s1: Array, s2: Array, *, printed: bool = False) -> Array:
    """s1 s2 F(s1, s2) for s_i > Phi_i(0). As `printed`, the minus factors are taken at +psi2(s2)."""
    (r1, r2), (left, right) = model.costs, constants(model)
    psi1, psi2 = model._agreement.lines
    w1, w2 = psi1(s1), psi2(s2)
    factor = model.wiener_hopf_factor
    plus = factor(w1, "L", "+") / factor(w1, "R", "+")
    if printed:
        minus = minus_factor_beyond(model, w2, "R") / minus_factor_beyond(model, w2, "L")
    else:
        minus = factor(w2, "R", "-") / factor(w2, "L", "-")
    first = right / (s2 - r2 * s1) * (w2 - psi2(r2 * s1)) / (w1 + psi2(r2 * s1)) * plus
    second = left / (s1 - r1 * s2) * (w1 - psi1(r1 * s2)) / (w2 + psi1(r1 * s2)) * minus
    return s1 * s2 * (first + second) / (w1 + w2)


def minus_factor_beyond(model: MutualCoverage, w: Array, side: str) -> Array:
    """Psi^-(w) at w > 0, outside its half plane, by continuing (14); NaN where the mean is infinite."""
    first, second = model._agreement.lines
    (up, down), (mu1, mu2) = side_speeds(model.costs, side), drifts(model)
    exists = (mu2 > 0) & (w < -second(second.minimiser))
    inside = np.where(exists, w, 0.0)
    total = up * ladder_exponent(first, inside) + down * ladder_exponent(second, -inside)
    product = (up * max(mu1, 0) + down * max(mu2, 0)) / total
    return np.where(exists, product / model.wiener_hopf_factor(inside, side, "+"), math.nan)


def simulate_survival(
    model: MutualCoverage, s1: ArrayLike, s2: ArrayLike, *, paths: int, seed: int | None
) -> Estimate:
    """The share of paths that survive from exponential capitals with rates s1 and s2."""
    means = 1 / reals("s1", s1, above=0), 1 / reals("s2", s2, above=0)
    starts = np.stack(np.broadcast_arrays(*means, math.inf), axis=-1)
    return survivors(simulation.simulate_ruin(model._agreement, starts, Run(paths, seed), exponential=True))


def stacked(runs: Iterable[Estimate]) -> Estimate:
    """Several counts over equally many paths, as one array."""
    values, errors, paths = zip(*((run.value, run.std_error, run.paths) for run in runs), strict=True)
    return Estimate(np.array(values), np.array(errors), paths[0], _binary=True)


def survivors(ruin: Estimate) -> Estimate:
    """The share of paths that were not ruined."""
    return Estimate(1 - ruin.value, ruin.std_error, ruin.paths, _binary=True)
