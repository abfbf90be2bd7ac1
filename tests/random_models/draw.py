"""Random parameters and laws, which can be drawn again in other units of money and time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import ruinkit as rk


class Comparison(NamedTuple):
    """A solver's call and an independent one, which returns an `Estimate` or exact values.

    `rtol` and `atol` are the solver's documented accuracy.
    """

    label: str
    solve: Callable
    check: Callable
    rtol: float = 1e-6
    atol: float = 0.0


class Draw:
    """The random choices behind one model.

    Amounts are multiplied by `money` and durations by `time`, which changes no choice. A `mild` draw keeps
    to ordinary shapes and loadings and to laws without atoms, so that its solvers are quick and never warn.
    """

    def __init__(self, seed, *, money=1.0, time=1.0, mild=False):
        self.seed, self.money, self.time, self.mild = seed, money, time, mild
        self.rng = np.random.default_rng(seed)
        self._laws = 0

    def between(self, low, high, *, mild=None):
        """A number whose logarithm is uniform; `mild` gives the narrower limits of a mild draw."""
        low, high = mild if mild and self.mild else (low, high)
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def uniform(self, low, high):
        return float(self.rng.uniform(low, high))

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def loading(self):
        """A safety loading, which now and then is thin or negative."""
        if not self.mild and self.chance(0.08):
            return -self.between(0.01, 0.5)
        return self.between(0.02, 3, mild=(0.15, 1.5))

    def law(self, mean, kinds=None):
        """A law with this mean. The first of a model goes through the kinds in turn, as seeds rise."""
        kinds = kinds or (SMOOTH if self.mild else list(LAWS))
        self._laws += 1
        return LAWS[kinds[self.seed % len(kinds)] if self._laws == 1 else self.one_of(*kinds)](self, mean)


def _hyperexponential(draw, mean):
    count = draw.one_of(2, 3, 4)
    weights = draw.rng.dirichlet(np.ones(count))
    rates = np.array([draw.between(0.02, 50, mild=(0.3, 3)) for _ in range(count)])
    return rk.HyperExponential(weights, rates * (weights / rates).sum() / mean)


def _erlang(draw, mean):
    shape = round(draw.between(2, 30, mild=(2, 4)))
    return rk.Erlang(shape, shape / mean)


def _mixed_erlang(draw, mean):
    weights = draw.rng.dirichlet(np.ones(round(draw.between(2, 8, mild=(2, 3)))))
    return rk.MixedErlang(weights, weights @ np.arange(1, weights.size + 1) / mean)


def _phase_type(draw, mean):
    count = round(draw.between(2, 5, mild=(2, 3)))
    initial, moves = draw.rng.dirichlet(np.ones(count)), draw.rng.exponential(size=(count, count))
    generator = moves - np.diag(moves.sum(axis=1) + draw.rng.exponential(size=count))
    return rk.PhaseType(initial, generator * np.linalg.solve(-generator.T, initial).sum() / mean)


def _gamma(draw, mean):
    shape = draw.between(0.15, 40, mild=(0.8, 4))
    return rk.Gamma(shape, shape / mean)


def _uniform(draw, mean):
    spread = draw.one_of(1, draw.between(0.05, 1))
    return rk.Uniform(mean * (1 - spread), mean * (1 + spread))


def _empirical(draw, mean):
    data = draw.rng.lognormal(0, draw.between(0.3, 1.5), round(draw.between(2, 500)))
    data = np.ceil(2 * data) if draw.chance(0.5) else data
    return rk.Empirical(data * mean / data.mean())


def _lomax(draw, mean):
    shape = 1 + draw.between(0.2, 10, mild=(1.5, 4))
    return rk.Lomax(shape, mean * (shape - 1))


def _lognormal(draw, mean):
    sigma = draw.between(0.1, 2, mild=(0.6, 1))
    return rk.LogNormal(math.log(mean) - sigma**2 / 2, sigma)


def _weibull(draw, mean):
    shape = draw.between(0.3, 6, mild=(0.7, 2))
    return rk.Weibull(shape, mean / special.gamma(1 + 1 / shape))


def _scipy(draw, mean):
    family, *shapes = draw.one_of(
        (stats.invgauss, draw.between(0.2, 3)),
        (stats.pareto, draw.between(1.5, 5)),
        (stats.beta, draw.between(0.5, 4), draw.between(0.5, 4)),
        (stats.burr12, draw.between(1.2, 3), draw.between(1.5, 3)),
        (stats.triang, draw.uniform(0, 1)),
        (stats.invgamma, draw.between(2, 6)),
        (stats.halfnorm,),
    )
    return family(*shapes, scale=mean / family(*shapes).mean())


LAWS = {
    "exponential": lambda draw, mean: rk.Exponential(1 / mean),
    "lomax": _lomax,
    "erlang": _erlang,
    "gamma": _gamma,
    "hyperexponential": _hyperexponential,
    "lognormal": _lognormal,
    "phase type": _phase_type,
    "weibull": _weibull,
    "mixed erlang": _mixed_erlang,
    "uniform": _uniform,
    "deterministic": lambda draw, mean: rk.Deterministic(mean),
    "empirical": _empirical,
    "scipy": _scipy,
}
SMOOTH = list(LAWS)[:9]
PHASE_TYPE = ["exponential", "erlang", "hyperexponential", "phase type", "mixed erlang"]
