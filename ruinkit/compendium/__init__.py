"""List, run, verify and render the book's notebooks. The names here are those that a notebook uses."""

from ruinkit.compendium.checks import agrees, differs, holds, refutes
from ruinkit.compendium.project import published
from ruinkit.compendium.report import Report

__all__ = ["Report", "agrees", "differs", "holds", "published", "refutes"]
