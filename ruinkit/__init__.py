"""Ruin theory, computed and checked."""

# ruff: noqa: F401, F403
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
from ruinkit.models.brownian import *
from ruinkit.models.dual_risk import *
from ruinkit.models.mutual_coverage import *
from ruinkit.models.one_line import *
from ruinkit.models.ordered_claims import *
from ruinkit.models.reinsurance import *
from ruinkit.numerics.accuracy import AccuracyWarning
from ruinkit.simulation.estimate import Estimate
