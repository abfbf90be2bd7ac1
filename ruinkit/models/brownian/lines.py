"""Several correlated Brownian lines."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import integer, reals, store, vector, within_range
from ruinkit.models.brownian import orderings

MAX_LINES = 8


@dataclass(frozen=True)
class BrownianLines:
    """Up to eight lines u_i + drifts[i] t + volatilities[i] B_i(t), with a `correlation` matrix for B.

    The `drifts` are the lines' mean gains per unit of time, and may have any sign. The `volatilities` are
    1 unless given. The matrix must be positive definite. For two lines, `BrownianPair` also gives
    probabilities and simulations.

    >>> lines = BrownianLines((1, 1.5, 2), [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
    >>> [round(lines.adjustment_coefficient(ruined=k), 6) for k in (1, 2, 3)]
    [2.0, 3.430501, 7.802701]
    """

    drifts: Any
    correlation: Any
    _: KW_ONLY
    volatilities: Any = None

    def __post_init__(self) -> None:
        drifts = vector("drifts", self.drifts)
        count = len(drifts)
        if count > MAX_LINES:
            raise ValueError(
                f"drifts must have at most {MAX_LINES} lines, got {count}: every order of ruin is examined"
            )
        given = np.ones(count) if self.volatilities is None else self.volatilities
        volatilities = vector("volatilities", given, length=count, above=0)
        correlation = _correlation_matrix(self.correlation, count)
        store(self, drifts=drifts, correlation=correlation, volatilities=volatilities)

    @within_range("direction, drifts and volatilities")
    def adjustment_coefficient(
        self, *, direction: ArrayLike | None = None, ruined: int | None = None
    ) -> float:
        """The limit R of -log P(u)/u, where P(u) is the probability that `ruined` or more lines ever fail.

        The capitals are u times `direction`. By default they are equal and all lines must be ruined.
        A line without net profit or without capital is ruined for certain; if there are enough of
        those, there is no adjustment coefficient and `ValueError` is raised.

        The value lies between proven bounds that agree to 1e-9, or it comes with an `AccuracyWarning`.

        >>> lines = BrownianLines((1, 2, -1), [[1, 0, 0], [0, 1, 0], [0, 0, 1]])
        >>> round(lines.adjustment_coefficient(direction=(3, 1, 1), ruined=2), 6)
        4.0
        """
        count = len(self.drifts)
        given = np.ones(count) if direction is None else direction
        capitals = np.divide(vector("direction", given, length=count, at_least=0), self.volatilities)
        drifts = np.divide(self.drifts, self.volatilities)
        needed = count if ruined is None else integer("ruined", ruined, at_least=1, at_most=count)
        sound = (capitals > 0) & (drifts > 0)
        doomed = count - int(sound.sum())
        if doomed >= needed:
            raise ValueError(
                f"there is no adjustment coefficient: drifts or direction are not positive for {doomed} of "
                f"the lines, so the ruin of {needed} is certain"
            )
        correlation = np.array(self.correlation)[np.ix_(sound, sound)]
        rate = orderings.decay_rate(capitals[sound], drifts[sound], correlation, needed - doomed)
        return float(rate.checked("the adjustment coefficient", rtol=1e-9)[0])


def _correlation_matrix(value: Any, count: int) -> tuple[tuple[float, ...], ...]:
    matrix = reals("correlation", value)
    if matrix.shape != (count, count):
        raise ValueError(f"correlation must be a {count} by {count} matrix, got the shape {matrix.shape}")
    # Estimated matrices are symmetric with a unit diagonal only up to rounding.
    if np.abs(matrix - matrix.T).max() > 1e-12:
        raise ValueError("correlation must be a symmetric matrix")
    if np.abs(np.diag(matrix) - 1).max() > 1e-12:
        raise ValueError("correlation must have 1 on its diagonal; give the scales as volatilities")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    if (least := np.linalg.eigvalsh(matrix)[0]) <= 1e-14:
        raise ValueError(
            "correlation must be positive definite, with all eigenvalues above 1e-14 and so with "
            f"entries in (-1, 1) off the diagonal; its least eigenvalue is {least:.3g}"
        )
    return tuple(map(tuple, matrix.tolist()))
