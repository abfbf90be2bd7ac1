"""Typical calls of the dual risk model. Each builds its model afresh, so that nothing is cached."""

import numpy as np

from ruinkit import FGM, DualRisk, Empirical, Exponential, Gain, Lomax


def table1():
    return DualRisk(Exponential(1), Gain(Exponential(4), proportion=3, copula=FGM(0.7)), delay=0.1)


def plain(size, proportion, waits=None):
    return DualRisk(waits or Exponential(1), Gain(size, proportion=proportion))


def observed(count):
    return Empirical(np.random.default_rng(1).exponential(size=count))


CASES = {
    "dual risk, one capital": lambda: table1().ruin_probability(5),
    "dual risk, ten times the capital": lambda: table1().ruin_probability(50),
    "dual risk, probability 1e-235": lambda: table1().ruin_probability(600),
    "dual risk, curve of 1,000 capitals": lambda: table1().ruin_probability(np.linspace(0, 11, 1000)),
    "dual risk, curve of 10,000 capitals": lambda: table1().ruin_probability(np.linspace(0, 11, 10_000)),
    "dual risk, one capital by the series": lambda: table1().ruin_probability(5, method="series"),
    "dual risk, proportion 0.002": lambda: plain(Exponential(1.25), 0.002).ruin_probability(100),
    "dual risk, loading 0.1%": lambda: plain(Exponential(0.999), 0).ruin_probability(10_000),
    "dual risk, Lomax gains": lambda: plain(Lomax(1.5, 1), 0.4).ruin_probability(2),
    "dual risk, 100,000 observed gains": lambda: plain(observed(100_000), 0.4).ruin_probability(2),
    "dual risk, 30 observed waits": lambda: plain(Exponential(1), 0.4, observed(30)).ruin_probability(2),
    "dual risk, 100,000 paths": lambda: table1().simulate_ruin(1, paths=100_000, seed=1),
}
