"""The `ruinkit` command."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import metadata, util
from pathlib import Path
from typing import NoReturn

from ruinkit.compendium.project import CompendiumError, find_root


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 on success, 1 on a failure and 2 on wrong usage."""
    options = _parser().parse_args(_shield_values(sys.argv[1:] if arguments is None else arguments))
    try:
        _dispatch(options)
    except BrokenPipeError:  # as in `ruinkit list | head`
        return 1
    except (CompendiumError, OSError) as error:
        print(*(f"ruinkit: {line}" for line in str(error).splitlines()), sep="\n", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ruinkit: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ruinkit", description="Run, verify and render the notebooks of the ruinkit book.")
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
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for the notebook, its page and results.json (default: _build/runs/CHAPTER/NAME)",
    )
    commands.add_parser("book", help="execute every notebook, verify, and render to _build/html")
    verify = commands.add_parser("verify", help="compare the book's last execution with data/expected")
    verify.add_argument("--update", action="store_true", help="make the last execution the expected one")
    return parser


def _shield_values(arguments: Sequence[str]) -> list[str]:
    """Argparse takes a value such as -1e-3 or -0.5,0.5 for an option, unless a space comes first."""
    return [
        f" {word}"
        if index >= 2 and arguments[index - 2] == "-p" and re.match(r"-([\d.]|inf)", word)
        else word
        for index, word in enumerate(arguments)
    ]


def _dispatch(options: argparse.Namespace) -> None:
    if not all(util.find_spec(module) for module in ("papermill", "jupyter_book", "ipykernel")):
        raise CompendiumError(
            'this command needs the `book` extra: in a clone, run `pip install -e ".[book]"`'
        )
    from ruinkit.compendium import commands

    root = find_root()
    match options.command:
        case "list":
            commands.list_notebooks(root)
        case "run":
            commands.run(root, options.notebook, options.pairs, options.out)
        case "book":
            commands.book(root)
        case "verify":
            commands.verify(root, options.update)
