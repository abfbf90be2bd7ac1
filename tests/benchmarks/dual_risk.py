"""Typical calls of the dual risk model. Each builds its model afresh, so that nothing is cached."""

import numpy as np

from ruinkit import FGM, DualRisk, Exponential, Gain, Lomax


def table1():
    return DualRisk(Exponential(1), Gain(Exponential(4), proportion=3, copula=FGM(0.7)), delay=0.1)


def plain(size, proportion):
    return DualRisk(Exponential(1), Gain(size, proportion=proportion))


CASES = {
    "dual risk, one capital": lambda: table1().ruin_probability(5),
    "dual risk, curve of 1,000 capitals": lambda: table1().ruin_probability(np.linspace(0, 11, 1000)),
    "dual risk, one capital by the series": lambda: table1().ruin_probability(5, method="series"),
    "dual risk, probability 1e-60": lambda: table1().ruin_probability(154),
    "dual risk, proportion 0.002": lambda: plain(Exponential(1.25), 0.002).ruin_probability(100),
    "dual risk, Lomax gains": lambda: plain(Lomax(1.5, 1), 0.4).ruin_probability(2),
    "dual risk, 100,000 paths": lambda: table1().simulate_ruin(1, paths=100_000, seed=1),
}
