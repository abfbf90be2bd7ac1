"""Ruin under renewal arrivals when the claims or the waits are phase-type.

If the claims are, so are the walk's upward records, with the same generator T and an initial row a.
The records that follow a claim begun in a random phase are strung together by Q = T + t a, and the
premium c W earned before the claim must be used up first, so  a = initial E exp(c W Q).

If the waits are, the same equation with the roles swapped gives the downward records. Their transform
is one Wiener-Hopf factor of 1 - k(z), and dividing it out leaves the other, for any claims.
"""

import numpy as np

from ruinkit._checks import Array
from ruinkit.laws import Law, PhaseType
from ruinkit.laws.base import ClosedFormLaw, is_discrete
from ruinkit.models.exponent import LaplaceExponent
from ruinkit.models.one_line.infinite_horizon import invert_past_kinks
from ruinkit.models.one_line.phase_type import is_quick, maximum_tail
from ruinkit.models.one_line.walk import Walk
from ruinkit.numerics.accuracy import EPSILON, UNDERFLOW_EXPONENT, Approximation
from ruinkit.numerics.inversion import invert
from ruinkit.numerics.markov import occupation

Form = tuple[Array, Array]


def with_phase_type_claims(walk: Walk, claims: Form, u: Array) -> Approximation:
    generator = claims[1]
    if (waits := walk.waits.phase_type) is not None and is_quick(claims, u):
        ladder, error = _from_invariant_subspace(claims, (waits[0], waits[1] / walk.premium))
        if not (result := maximum_tail(ladder, generator, u, error)).misses(rtol=1e-10).any():
            return result
    # Close to the claims' own pole, the root says little about the ladder.
    root, pole = min(walk.tail_rate, walk.claims.decay_rate * (1 - 1e-14)), walk.claims.decay_rate
    ladder, error = _fixed_point(claims, walk.waits, walk.premium, root if root < 0.99999 * pole else None)
    total = ladder.sum()
    if not total > 0:
        return Approximation(np.zeros(u.size), np.full(u.size, np.inf))
    # The fixed point holds R exactly, so its error does not grow with the capital.
    if is_quick(claims, u):
        result = maximum_tail(ladder, generator, u)
    else:
        error += total * EPSILON * pole / (pole - root)
        record = PhaseType((ladder / total).tolist(), generator.tolist())
        # With G the transform of a record, 1 - G(s) = G(-R) - G(s) factors without cancellation.
        weighted = np.linalg.solve(-generator.T - root * np.eye(len(ladder)), ladder)
        tilted = PhaseType((weighted / weighted.sum()).tolist(), generator.tolist())
        result, live = Approximation.exact(np.full(u.size, total)), u > 1e-60 * walk.length
        result.value[root * u > UNDERFLOW_EXPONENT] = 0.0
        live &= root * u <= UNDERFLOW_EXPONENT
        result.put(
            live,
            invert(
                lambda s: (
                    total * record.tail_transform(s) / ((s + root) * weighted.sum() * tilted.transform(s))
                ),
                u[live],
                shifts=[-root],
            ),
        )
    return Approximation(result.value, result.error + result.value * error / total)


def with_phase_type_waits(walk: Walk, waits: Form, u: Array) -> Approximation:
    c, (initial, generator) = walk.premium, waits
    ladder, error = _fixed_point((initial, generator / c), walk.claims, 1.0, 0.0)
    record = PhaseType(ladder.tolist(), (generator / c).tolist())
    # As a matrix law, the waits' transform continues to the right of its poles.
    rational = Walk(c, PhaseType(initial.tolist(), generator.tolist()), walk.claims)
    survival_from_zero = walk.margin / record.mean()

    def transform(s: Array) -> Array:
        first, second = rational.quotient(s)
        return (second - survival_from_zero * record.stop_loss_transform(-s)) / first

    decay = walk.tail_rate
    result = Approximation.exact(np.where(decay * u > UNDERFLOW_EXPONENT, 0.0, 1 - survival_from_zero))
    live = (u > 1e-14 * walk.length) & (decay * u <= UNDERFLOW_EXPONENT)
    # Atoms leave the kinks of a Poisson model whose intensity is the waits' density at 0.
    poisson = LaplaceExponent(c, walk.waits.density(0.0), walk.claims)
    weights = c * (1 - survival_from_zero), 0.0, 1.0
    result.put(live, invert_past_kinks(poisson, transform, u[live], -decay, weights))
    return Approximation(result.value, result.error + error * result.value / (1 - survival_from_zero))


def _from_invariant_subspace(claims: Form, premiums: Form) -> tuple[Array, float]:
    """The row a and its error when both laws are phase-type, from one eigenvalue problem.

    The walk is then a fluid that rises in the claims' phases and falls in the premiums'. The
    eigenvalues of Q are those of the fluid's matrix that lie left of 0.
    """
    (up_start, up), (down_start, down) = claims, premiums
    size = len(up)
    fluid = np.empty((size + len(down),) * 2)
    fluid[:size, :size], fluid[:size, size:] = up, -np.outer(up.sum(axis=1), down_start)
    fluid[size:, :size], fluid[size:, size:] = np.outer(down.sum(axis=1), up_start), -down
    values, vectors = np.linalg.eig(fluid)
    left = np.argsort(values.real)[:size]
    inverse = np.linalg.inv(vectors[:size, left])
    ladder = np.maximum((down_start @ vectors[size:, left] @ inverse).real, 0)
    gap = max(-values.real[left[-1]], 1e-300)
    return ladder, EPSILON * (np.abs(inverse).max() + np.abs(fluid).max() / gap) / max(ladder.sum(), 1e-300)


def _fixed_point(form: Form, other: Law, speed: float, root: float | None) -> tuple[Array, float]:
    """Solve a = initial E exp(speed * other * (T + t a)), and estimate the error.

    Plain iteration creeps when the loading is thin. Scaling each iterate so that Q has the known
    eigenvalue -root, if that is given, removes exactly that slow mode.
    """
    initial, generator = form
    exits = -generator.sum(axis=1)
    worth = np.linalg.solve(-generator - (root or 0.0) * np.eye(len(initial)), exits)
    occupied = np.linalg.solve(-generator.T, initial)
    ladder, change, error = occupied / (occupied @ worth), np.inf, np.inf
    if root is None:
        ladder /= 2  # A row that sums to 1 is a fixed point too.
    for _ in range(1000):
        updated, relative, absolute = _after(initial, generator + np.outer(exits, ladder), other, speed)
        if not 0 < updated @ worth < np.inf:
            return ladder, np.inf
        if root is not None:
            updated /= updated @ worth
        total = updated.sum()
        previous, step, ladder = change, np.abs(updated - ladder), updated
        # The phases that are seldom entered may be the ones that matter far out.
        change = max(step.sum(), total * (step @ worth) / (ladder @ worth))
        rounding = relative * total + absolute
        error = rounding + change / max(1 - change / previous, 0.05)
        if change <= relative * total or (change >= previous and change < 1000 * rounding):
            break
    return ladder, error


def _after(initial: Array, generator: Array, law: Law, speed: float) -> tuple[Array, float, float]:
    """initial E exp(speed X generator) for X from the law, with its relative and absolute rounding errors."""
    (times, masses), fastest = law.atoms, -speed * generator.diagonal().min()
    if 0 < times.size <= 1000 and is_discrete(law) and 0 < fastest * times[-1] < 1000:
        # A sum of positive terms needs no eigenvectors, which are all but parallel when ruin is rare.
        return (
            masses @ occupation(initial, generator, speed * times),
            4 * EPSILON * (9 + fastest * times[-1]),
            0.0,
        )
    values, vectors = np.linalg.eig(generator)
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return np.zeros(len(initial)), np.inf, np.inf
    weights = law.transform(speed * (np.maximum(-values.real, 0) - 1j * values.imag))
    rounding = 4 * EPSILON * np.abs(inverse).max()
    # Only a closed form keeps relative accuracy in a small transform.
    size = np.abs(weights).max() if isinstance(law, ClosedFormLaw) else 1.0
    return (
        np.maximum((initial @ vectors * weights @ inverse).real, 0),
        rounding,
        rounding * size,
    )
