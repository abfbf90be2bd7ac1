"""Ruin theory, computed and checked.

As in SciPy, a name is loaded when it is first used, so a program pays only for the models that it calls.
"""

# The imports for type checkers and editors look unused.
# ruff: noqa: F401

import importlib as _importlib
import typing as _typing

_NAMES = {
    "claims": "fit read_claims",
    "laws": "Deterministic Empirical Erlang Exponential Gamma HyperExponential LogNormal Lomax MixedErlang "
    "PhaseType Uniform Weibull",
    "models.brownian": "BrownianLines BrownianPair",
    "models.dual_risk": "FGM GFGM DualRisk Gain Loss Threshold",
    "models.mutual_coverage": "MutualCoverage",
    "models.one_line": "CramerLundberg SparreAndersen",
    "models.ordered_claims": "ExcessOfLoss Layered OrderedClaims QuotaShare",
    "models.reinsurance": "ProportionalReinsurance",
    "numerics.accuracy": "AccuracyWarning",
    "simulation.estimate": "Estimate",
}
_HOMES = {name: f"ruinkit.{module}" for module, names in _NAMES.items() for name in names.split()}

__all__ = sorted(_HOMES)

if _typing.TYPE_CHECKING:
    from ruinkit.claims import fit, read_claims
    from ruinkit.laws import (
        Deterministic,
        Empirical,
        Erlang,
        Exponential,
        Gamma,
        HyperExponential,
        LogNormal,
        Lomax,
        MixedErlang,
        PhaseType,
        Uniform,
        Weibull,
    )
    from ruinkit.models.brownian import BrownianLines, BrownianPair
    from ruinkit.models.dual_risk import FGM, GFGM, DualRisk, Gain, Loss, Threshold
    from ruinkit.models.mutual_coverage import MutualCoverage
    from ruinkit.models.one_line import CramerLundberg, SparreAndersen
    from ruinkit.models.ordered_claims import ExcessOfLoss, Layered, OrderedClaims, QuotaShare
    from ruinkit.models.reinsurance import ProportionalReinsurance
    from ruinkit.numerics.accuracy import AccuracyWarning
    from ruinkit.simulation.estimate import Estimate
else:

    def __getattr__(name: str) -> _typing.Any:
        if name in _HOMES:
            globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
        elif name in {module.partition(".")[0] for module in _NAMES}:
            # A subpackage, which comes with all that the public names need of it.
            for module in _HOMES.values():
                _importlib.import_module(module)
        else:
            raise AttributeError(f"module 'ruinkit' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
