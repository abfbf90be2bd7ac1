"""Mutual deficit coverage (Ivanovs and Boxma 2015)."""

from ruinkit.models.mutual_coverage.model import MutualCoverage

__all__ = ["MutualCoverage"]
