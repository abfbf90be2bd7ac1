"""Two companies that share every claim in fixed proportions (Avram, Palmowski and Pistorius 2006)."""

from ruinkit.models.reinsurance.model import ProportionalReinsurance

__all__ = ["ProportionalReinsurance"]
