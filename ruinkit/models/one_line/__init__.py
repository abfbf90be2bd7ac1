"""One line of business: Poisson claims, with or without a Brownian part, or renewal claims."""

from ruinkit.models.one_line.cramer_lundberg import CramerLundberg
from ruinkit.models.one_line.sparre_andersen import SparreAndersen

__all__ = ["CramerLundberg", "SparreAndersen"]
