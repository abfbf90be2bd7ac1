"""Series, collocation and simulation side by side, for the notebooks."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.models.dual_risk.model import DualRisk
from ruinkit.models.dual_risk.simulation import simulate_ruin
from ruinkit.numerics.accuracy import AccuracyWarning
from ruinkit.simulation.estimate import Estimate

FORMATS = {"$u$": "g", "Series": "#.8g", "Collocation": "#.8g"}


@dataclass(frozen=True)
class Routes:
    """The ruin-time transform by each route."""

    capitals: Array
    series: Array | None
    collocation: Array
    simulation: Estimate

    @classmethod
    def of(
        cls, model: DualRisk, capitals: Sequence[float], *, discount: float = 0.0, paths: int, seed: int
    ) -> "Routes":
        collocation = model.ruin_time_transform(capitals, discount, method="collocation")
        simulation = simulate_ruin(model, capitals, discount=discount, paths=paths, seed=seed)
        return cls(np.asarray(capitals), trusted_series(model, capitals, discount), collocation, simulation)

    def pairs(self, subject: str) -> list[tuple[str, Any, Any]]:
        """What should agree: a label and two results each."""
        pairs: list[tuple[str, Any, Any]] = []
        if self.series is not None:
            pairs.append((f"{subject}: the series agrees with collocation", self.series, self.collocation))
        return [*pairs, (f"{subject}: collocation agrees with simulation", self.collocation, self.simulation)]


def trusted_series(model: DualRisk, x: ArrayLike, discount: float = 0.0) -> Array | None:
    """The ruin-time transform by the series, or None where that refuses or doubts its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        try:
            return model.ruin_time_transform(x, discount, method="series")
        except (AccuracyWarning, ValueError):
            return None


def side_by_side(cases: Mapping[str, Routes]) -> dict[str, list[Any]]:
    """The columns of a table with a row for each case and capital."""
    rows = [(name, routes, k) for name, routes in cases.items() for k in range(routes.capitals.size)]
    return {
        "Case": ["" if k else name for name, _, k in rows],
        "$u$": [routes.capitals[k] for _, routes, k in rows],
        "Series": [None if routes.series is None else routes.series[k] for _, routes, k in rows],
        "Collocation": [routes.collocation[k] for _, routes, k in rows],
        "Simulation": [routes.simulation[k] for _, routes, k in rows],
    }
