"""Ruin theory, computed and checked."""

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

__all__ = [
    "FGM",
    "GFGM",
    "AccuracyWarning",
    "BrownianLines",
    "BrownianPair",
    "CramerLundberg",
    "Deterministic",
    "DualRisk",
    "Empirical",
    "Erlang",
    "Estimate",
    "ExcessOfLoss",
    "Exponential",
    "Gain",
    "Gamma",
    "HyperExponential",
    "Layered",
    "LogNormal",
    "Lomax",
    "Loss",
    "MixedErlang",
    "MutualCoverage",
    "OrderedClaims",
    "PhaseType",
    "ProportionalReinsurance",
    "QuotaShare",
    "SparreAndersen",
    "Threshold",
    "Uniform",
    "Weibull",
    "fit",
    "read_claims",
]
