"""The dual risk model with proportional gains (Dimitriou 2024)."""

from ruinkit.laws.copulas import FGM, GFGM
from ruinkit.models.dual_risk.jumps import Gain, Loss, Threshold
from ruinkit.models.dual_risk.model import DualRisk

__all__ = ["FGM", "GFGM", "DualRisk", "Gain", "Loss", "Threshold"]
