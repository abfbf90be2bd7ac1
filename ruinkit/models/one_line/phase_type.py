"""Ruin with phase-type claims, by matrices alone.

Each new record of the aggregate loss is the rest of a claim, so it is phase-type with the claims'
generator T and some defective initial row a. Stringing the records together gives
psi(u) = a exp((T + t a) u) 1, where t holds the exit rates (Asmussen and Albrecher 2010).
"""

import numpy as np

from ruinkit._checks import Array
from ruinkit.numerics.accuracy import EPSILON, Approximation
from ruinkit.numerics.markov import occupation

# The rounding error grows with the number of phase changes; beyond this, inversion does better.
_MAX_PHASE_CHANGES = 2e4


def is_quick(form: tuple[Array, Array] | None, u: Array) -> bool:
    """Whether there is a phase-type form, and it serves these capitals to about 1e-11."""
    return form is not None and -form[1].diagonal().min() * u.max(initial=0.0) < _MAX_PHASE_CHANGES


def poisson_ladder(initial: Array, generator: Array, claims_per_premium: float) -> Array:
    """The row a for Poisson arrivals."""
    return claims_per_premium * np.linalg.solve(-generator.T, initial)


def maximum_tail(ladder: Array, generator: Array, u: Array, ladder_error: float = EPSILON) -> Approximation:
    """psi(u), given the row a and its absolute error."""
    value = occupation(ladder, generator - np.outer(generator.sum(axis=1), ladder), u).sum(axis=1)
    return Approximation(value, value * ladder_error * (1 - generator.diagonal().min() * u))
