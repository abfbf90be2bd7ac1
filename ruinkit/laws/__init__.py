"""Laws of claims, gains and waits."""

from ruinkit.laws.base import Law
from ruinkit.laws.bounded import Deterministic, Empirical, Uniform
from ruinkit.laws.gamma import Erlang, Exponential, Gamma, HyperExponential, MixedErlang
from ruinkit.laws.long_tailed import LogNormal, Lomax, Weibull
from ruinkit.laws.phase_type import PhaseType
from ruinkit.laws.scipy_law import as_law

__all__ = [
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "Law",
    "LogNormal",
    "Lomax",
    "MixedErlang",
    "PhaseType",
    "Uniform",
    "Weibull",
    "as_law",
]
