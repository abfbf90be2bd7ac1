"""One line of business: Poisson claims, with or without a Brownian part, or renewal claims."""

from ruinkit.models.one_line.cramer_lundberg import CramerLundberg

__all__ = ["CramerLundberg"]
