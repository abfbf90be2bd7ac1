import numpy as np

import ruinkit as rk

PAIR = rk.BrownianPair(drifts=(1, 2), correlation=0.5)


def surface(count):
    capitals = np.linspace(0, 20, count)
    return PAIR.ruin_probability(capitals[:, None], capitals, kind="both")


def curve(count):
    capitals = np.linspace(0, 20, count)
    return PAIR.ruin_probability(capitals, capitals, kind="both", horizon=2)


def lines(count, correlation):
    matrix = correlation + (1 - correlation) * np.eye(count)
    return rk.BrownianLines(np.linspace(1, 2, count), matrix)


CASES = {
    "infinite horizon, one point": lambda: PAIR.ruin_probability(4, 3, kind="both"),
    "infinite horizon, ten times the capitals": lambda: PAIR.ruin_probability(40, 30, kind="both"),
    "infinite horizon, 32 by 32 capitals": lambda: surface(32),
    "infinite horizon, 100 by 100 capitals": lambda: surface(100),
    "finite horizon, one point": lambda: PAIR.ruin_probability(4, 3, kind="both", horizon=2),
    "finite horizon, ten times the capitals and horizon": lambda: PAIR.ruin_probability(
        40, 30, kind="both", horizon=20
    ),
    "finite horizon, 20 capitals": lambda: curve(20),
    "finite horizon, 200 capitals": lambda: curve(200),
    "importance sampling at 1e-29, 100,000 paths": lambda: PAIR.simulate_ruin(
        15, 15, kind="both", method="importance", seed=1
    ),
    "adjustment coefficient, 4 lines": lambda: lines(4, 0.3).adjustment_coefficient(),
    "adjustment coefficient, 8 lines": lambda: lines(8, 0.3).adjustment_coefficient(),
}
