"""Routes to the pair's ruin probabilities that share no code with the package's solvers."""

import math

import numpy as np
from scipy import linalg, stats


def marked_chain(premium, later, x, horizon, waits, claims):
    """Ruin with a change of premium, by uniformisation: money is counted in Poisson marks."""
    (alpha, a_matrix), (beta, b_matrix) = waits.phase_type, claims.phase_type
    a, b, marks = -a_matrix.sum(axis=1), -b_matrix.sum(axis=1), -b_matrix.diagonal().min()
    ladder, last = np.zeros((a.size, b.size)), 1.0
    while np.abs(ladder - last).max() > 2e-15:
        records, last = b_matrix + np.outer(b, alpha @ ladder), ladder
        ladder = np.maximum(linalg.solve_sylvester(a_matrix, later * records, -np.outer(a, beta)), last)

    def beyond(mean):
        return math.ceil(mean + 12 * math.sqrt(mean) + 40)

    def orbit(matrix, column):
        columns = [column]
        for _ in range(levels):
            columns.append(columns[-1] + matrix @ columns[-1] / marks)
        return np.array(columns)

    levels, rate = beyond(marks * (x + premium * horizon)), marks * premium - a_matrix.diagonal().min()
    tail, mass = orbit(b_matrix, np.ones(b.size)) @ beta, np.append(0, orbit(b_matrix, b / marks) @ beta)
    ruin, total = orbit(records, np.ones(b.size)) @ ladder.T, 0.0
    start = stats.poisson.pmf(np.arange(levels + 1), marks * x)
    for weight in stats.poisson.pmf(np.arange(beyond(rate * horizon)), rate * horizon):
        total += weight * start @ ruin @ alpha
        after_claim = np.convolve(ruin @ alpha, mass)[: levels + 1] + tail
        earned = marks * premium * (np.vstack([ruin[1:], ruin[-1:]]) - ruin)
        ruin = ruin + (earned + ruin @ a_matrix.T + np.outer(after_claim, a)) / rate
    return total
