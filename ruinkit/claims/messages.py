"""What the reader's messages share: quoted text from the file, and the options that settle a doubt."""

import importlib
from collections.abc import Sequence
from types import ModuleType


def quoted(text: str) -> str:
    """Text from a file: short, and with control characters escaped so that it cannot steer a terminal."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(items: Sequence[str], separator: str = ", ", most: int = 12) -> str:
    return separator.join([*items[:most], *([f"and {len(items) - most:,} more"] * (len(items) > most))])


def option(python: str, command: str) -> str:
    return f"{python} (in `ruinkit assess`, {command})"


COLUMN = option("column=NAME", "--column NAME")
DATE_COLUMN = option("date_column=NAME", "--date-column NAME")
NO_DATES = option("date_column=False", "--intensity RATE")
DAY_FIRST = option("day_first=True or day_first=False", "--day-first or --month-first")
DECIMAL = option("decimal=',' or decimal='.'", "--decimal , or --decimal .")
SHEET = option("sheet=NAME", "--sheet NAME")
SKIP_INVALID = option("skip_invalid=True", "--skip-invalid")


def optional(module: str) -> ModuleType:
    """A module of the `book` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'reading this file needs {module}, which comes with the `book` extra: install "ruinkit[book]"'
        ) from None
