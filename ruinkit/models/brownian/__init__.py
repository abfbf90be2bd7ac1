"""Correlated Brownian lines, after Dębicki, Ji and Rolski (2019)."""

from ruinkit.models.brownian.lines import BrownianLines
from ruinkit.models.brownian.pair import BrownianPair

__all__ = ["BrownianLines", "BrownianPair"]
