"""`ruinkit assess`: from a file of claims to a ruin probability and the capital that meets a target."""

import argparse
import json
import math
import sys
import warnings
from pathlib import Path
from typing import Any

from ruinkit._checks import real
from ruinkit.claims import Claims, read_claims
from ruinkit.claims.messages import quoted
from ruinkit.compendium.project import CompendiumError
from ruinkit.laws import Empirical
from ruinkit.models.one_line import CramerLundberg

FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="CSV, TSV, text or xlsx, with one claim a row"
    )
    for flag, metavar, default, text in (
        ("--loading", "X", None, "safety loading: 0.2 puts premiums 20%% above the expected claims"),
        ("--capital", "X", 0.0, "initial capital, in the unit of the amounts (default: 0)"),
        ("--target", "P", 0.005, "ruin probability that the required capital meets (default: 0.005)"),
        ("--horizon", "X", math.inf, "years within which ruin counts (default: no limit)"),
        ("--intensity", "X", None, "claims per year (default: from the dates)"),
    ):
        required = flag == "--loading"
        parser.add_argument(flag, type=float, metavar=metavar, default=default, required=required, help=text)
    parser.add_argument("--json", action="store_true", help="print the results as one JSON object")
    reading = parser.add_argument_group("where the file leaves a doubt")
    reading.add_argument("--column", metavar="NAME", help="column of the amounts, by name or number from 1")
    reading.add_argument("--date-column", metavar="NAME", help="column of the dates, likewise")
    reading.add_argument("--sheet", metavar="NAME", help="sheet of a workbook")
    reading.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: . or ,")
    order = reading.add_mutually_exclusive_group()
    for flag, value, day in (("--day-first", True, "3 April"), ("--month-first", False, "4 March")):
        order.add_argument(flag, dest="day_first", action="store_const", const=value, help=f"03/04 is {day}")
    reading.add_argument(
        "--skip-invalid", action="store_true", help="leave out rows with a bad amount or date, and list them"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the assessment. Skipped rows and doubts about accuracy go to standard error."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            _check(arguments)
            claims = _read(arguments)
            found = _assess(claims, arguments)
    except (ValueError, TypeError, ImportError) as error:
        raise CompendiumError(str(error)) from None
    except OSError as error:
        raise CompendiumError(f"cannot read {arguments.file}: {error.strerror}") from None
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    for note in notes:
        print(f"ruinkit: warning: {note}", file=sys.stderr)
    text = (
        json.dumps(found | {"warnings": notes}, indent=2)
        if arguments.json
        else _text(found, claims, arguments)
    )
    encoding = sys.stdout.encoding or "utf-8"  # it may lack the letters of a column's name
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    real("--loading", arguments.loading, above=-1)
    real("--capital", arguments.capital, at_least=0)
    real("--target", arguments.target, above=0, below=1)
    real("--horizon", arguments.horizon, above=0, infinite=True)
    if arguments.intensity is not None:
        real("--intensity", arguments.intensity, above=0)


def _read(arguments: argparse.Namespace) -> Claims:
    # With a given rate, doubts about the dates need not stop anyone.
    dates = arguments.date_column or (None if arguments.intensity is None else False)
    options = {name: getattr(arguments, name) for name in ("sheet", "decimal", "day_first", "skip_invalid")}
    claims = read_claims(arguments.file, arguments.column, dates, **options)
    if not claims.amounts.any():
        raise ValueError(f"{arguments.file.name}: every amount in column {quoted(claims.column)} is 0")
    # The solver needs the squares of the amounts.
    if not 1e-150 <= (largest := claims.amounts.max()) <= 1e150:
        raise ValueError(
            f"{arguments.file.name}: the largest amount must lie between 1e-150 and 1e150, got {largest:g}"
        )
    return claims


def _assess(claims: Claims, arguments: argparse.Namespace) -> dict[str, Any]:
    intensity, horizon = arguments.intensity or claims.intensity, arguments.horizon
    endless = horizon == math.inf
    if intensity is None and not endless:
        cause = "has no dates" if claims.dates is None else "has claims of one day only"
        raise ValueError(
            f"--horizon needs the claim rate, but {arguments.file.name} {cause}; give --intensity"
        )
    law = Empirical(claims.amounts)
    rate = intensity or 1.0  # without a horizon, the rate only sets the unit of time
    line = CramerLundberg((1 + arguments.loading) * rate * law.mean(), rate, law)
    hopeless = endless and arguments.loading <= 0
    return {
        "format": FORMAT,
        "claims": len(claims),
        "mean": law.mean(),
        "largest": law.support[1],
        "intensity": intensity,
        "law": "empirical",
        "loading": arguments.loading,
        "premium": line.premium if intensity else None,
        "horizon": None if endless else horizon,
        "capital": arguments.capital,
        "ruin_probability": 1.0 if hopeless else line.ruin_probability(arguments.capital, horizon=horizon),
        "target": arguments.target,
        "required_capital": None if hopeless else line.required_capital(arguments.target, horizon=horizon),
        "skipped": [entry._asdict() for entry in claims.skipped],
    }


def _text(found: dict[str, Any], claims: Claims, arguments: argparse.Namespace) -> str:
    rate = "unknown, and not needed without a horizon"
    if arguments.intensity:
        rate = f"{_figure(found['intensity'])} a year, as given"
    elif found["intensity"] and claims.dates is not None:
        rate = f"{_figure(found['intensity'])} a year, from {claims.dates.min()} to {claims.dates.max()}"
    loading = f"{100 * found['loading']:g}% loading"
    horizon, capital = found["horizon"], found["required_capital"]
    when = "at any time" if horizon is None else f"within {horizon:g} year{'s' * (horizon != 1)}"
    held = _figure(found["capital"])
    zeros = int((claims.amounts == 0).sum())
    remarks = f", {zeros:,} of them 0" * (zeros > 0) + f"; rows skipped: {len(claims.skipped):,}" * bool(
        claims.skipped
    )
    lines = {
        "Claims": f"{found['claims']:,} in column {quoted(claims.column)}{remarks}",
        "Mean claim": _figure(found["mean"]),
        "Claim rate": rate,
        "Premium": f"{_figure(found['premium'])} a year, with a {loading}" if found["premium"] else loading,
        "Ruin probability": f"{found['ruin_probability']:.7g} {when}, from a capital of {held}",
        "Required capital": "none is enough: without a positive loading, ruin is certain"
        if capital is None
        else f"{_figure(capital)} for a ruin probability of {found['target']:g} {when}",
    }
    return "\n".join(f"{label:<18}{value}" for label, value in lines.items()) + (
        "\n\nThis uses the empirical law of the amounts, with Poisson arrivals. No claim can\n"
        f"exceed the largest in the file, {_figure(found['largest'])}, so a heavy tail needs more capital."
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e6 <= value < 1e15 else f"{value:,.7g}"
