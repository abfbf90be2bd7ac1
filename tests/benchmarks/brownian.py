import numpy as np

import ruinkit as rk

PAIR = rk.BrownianPair(drifts=(1, 2), correlation=0.5)
CAPITALS = np.linspace(0, 20, 100)


def lines(count, correlation):
    matrix = correlation + (1 - correlation) * np.eye(count)
    return rk.BrownianLines(np.linspace(1, 2, count), matrix)


CASES = {
    "infinite horizon, one point": lambda: PAIR.ruin_probability(20, 20, kind="both"),
    "infinite horizon, 100 by 100 capitals": lambda: PAIR.ruin_probability(
        CAPITALS[:, None], CAPITALS, kind="both"
    ),
    "finite horizon, one point": lambda: PAIR.ruin_probability(4, 3, kind="both", horizon=2),
    "finite horizon, 100 capitals": lambda: PAIR.ruin_probability(CAPITALS, CAPITALS, kind="both", horizon=2),
    "importance sampling at 1e-29, 100,000 paths": lambda: PAIR.simulate_ruin(
        15, 15, kind="both", method="importance", seed=1
    ),
    "adjustment coefficient, 4 lines": lambda: lines(4, 0.3).adjustment_coefficient(),
    "adjustment coefficient, 8 lines": lambda: lines(8, 0.3).adjustment_coefficient(),
}
