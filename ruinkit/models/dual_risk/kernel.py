"""The compiled path loop. Importing this module loads numba."""

import numpy as np

from ruinkit._checks import Array
from ruinkit.simulation.streams import draw, kernel


@kernel
def follow_paths(
    steps: Array,
    capitals: Array,
    horizons: Array,
    delay: float,
    safe_level: float,
    max_jumps: int,
    ruin_times: Array,
    left_at: Array,
) -> int:
    """Fill in a row per path and a column per capital; the capitals of a row share their randomness.

    `steps` streams triples (wait, proportion, signed size). `left_at` gets the surplus of a path that
    is still undecided after `max_jumps`, or overflows with no safe level to stop it. Returns the number
    of jumps made, counted for each capital.
    """
    surplus, time = np.empty(capitals.size), np.empty(capitals.size)
    running, jumps = np.empty(capitals.size, np.int64), 0
    for path in range(ruin_times.shape[0]):
        count = 0
        for k in range(capitals.size):
            surplus[k], time[k] = capitals[k], 0.0
            if capitals[k] > 0:
                running[count] = k
                count += 1
            else:
                ruin_times[path, k] = 0.0
        for _ in range(max_jumps):
            if not count:
                break
            wait, proportion, size = draw(steps), draw(steps), draw(steps)
            still, jumps = 0, jumps + count
            for position in range(count):
                k = running[position]
                before = (1 - delay) * surplus[k] - wait
                time[k] += surplus[k] if before < 0 else delay * surplus[k] + wait
                surplus[k] = (1 + proportion) * before + size
                if time[k] > horizons[k]:
                    continue
                if before < 0 or surplus[k] <= 0:
                    ruin_times[path, k] = time[k]
                elif surplus[k] < safe_level:
                    running[still] = k
                    still += 1
                elif safe_level == horizons[k] == np.inf:
                    left_at[path, k] = 1e308
            count = still
        for position in range(count):
            left_at[path, running[position]] = surplus[running[position]]
    return jumps
