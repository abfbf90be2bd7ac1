"""Ruin theory, computed and checked."""

from ruinkit.numerics.accuracy import AccuracyWarning
from ruinkit.simulation.estimate import Estimate

__all__ = ["AccuracyWarning", "Estimate"]
