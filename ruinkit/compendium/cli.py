"""The `ruinkit` command."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from ruinkit.compendium import assess
from ruinkit.compendium.project import CompendiumError, find_root, require_extra


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 on success, 1 on a failure and 2 on wrong usage."""
    options = _parser().parse_args(_shield_values(sys.argv[1:] if arguments is None else arguments))
    try:
        status = _dispatch(options)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `ruinkit list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 1
    except (CompendiumError, OSError) as error:
        print(*(f"ruinkit: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ruinkit: interrupted", file=sys.stderr)
        return 130
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ruinkit", description="Run and verify the ruinkit book, or assess your own claims."
    )
    parser.add_argument("--version", action="version", version=f"ruinkit {metadata.version('ruinkit')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("list", help="show the notebooks, with their parameters and defaults")
    run = commands.add_parser("run", help="execute one notebook, with other parameters if you like")
    run.add_argument("notebook", metavar="CHAPTER/NAME", help="as `ruinkit list` shows it")
    run.add_argument(
        "-p",
        dest="pairs",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; write a list as 1,2,5",
    )
    run.add_argument(
        "--sweep",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "V1,V2,..."),
        help="run for each value, in parallel, and collect sweep.csv; given again, for every combination",
    )
    run.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for the results (default: _build/runs/CHAPTER/NAME, or _build/sweeps/CHAPTER/NAME)",
    )
    run.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the workers of a dask scheduler, such as tcp://HOST:8786",
    )
    commands.add_parser("book", help="execute every notebook, verify, and render to _build/html")
    verify = commands.add_parser("verify", help="compare the book's last execution with data/expected")
    verify.add_argument("--update", action="store_true", help="make the last execution the expected one")
    summary = "from a file of claims, find the ruin probability and the required capital"
    assess.add_arguments(commands.add_parser("assess", help=summary, description=summary.capitalize()))
    return parser


def _shield_values(arguments: Sequence[str]) -> list[str]:
    """Argparse takes a value such as -1e-3 or -0.5,0.5 for an option, unless a space comes first."""
    return [
        f" {word}"
        if index >= 2 and arguments[index - 2] in ("-p", "--sweep") and re.match(r"-([\d.]|inf)", word)
        else word
        for index, word in enumerate(arguments)
    ]


def _dispatch(options: argparse.Namespace) -> int:
    if options.command == "assess":  # needs no book
        return assess.run(options)
    require_extra("book", "this command")
    from ruinkit.compendium import commands

    root = find_root()
    match options.command:
        case "list":
            commands.list_notebooks(root)
        case "run":
            commands.run(root, options.notebook, options.pairs, options.out, options.sweep, options.scheduler)
        case "book":
            commands.book(root)
        case "verify":
            commands.verify(root, options.update)
    return 0
