"""List, run, verify and render the book's notebooks. The names here are those that a notebook uses."""

from typing import TYPE_CHECKING, Any

from ruinkit.compendium.checks import agrees, differs, holds, refutes
from ruinkit.compendium.project import published

if TYPE_CHECKING:
    from ruinkit.compendium.report import Report

__all__ = ["Report", "agrees", "differs", "holds", "published", "refutes"]


def __getattr__(name: str) -> Any:
    """`Report` loads matplotlib, which the commands start faster without."""
    if name != "Report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ruinkit.compendium.report import Report

    return Report
