"""The public interface as data. At a release, `interface.py > interface.json` records it."""

import argparse
import inspect
import json
from pathlib import Path

import ruinkit as rk
from ruinkit import compendium, plotting
from ruinkit.compendium import cli, parameters, project

STYLE = ["use_style", "formula", "simulated", "band", "printed", "label_contours", "illustration"]


def signature(function):
    """Each argument with its default, and with its position unless it is keyword-only."""
    return {
        name: ("keyword" if argument.kind is argument.KEYWORD_ONLY else f"position {position}")
        + ("" if argument.default is argument.empty else f" = {argument.default!r}")
        for position, (name, argument) in enumerate(inspect.signature(function).parameters.items())
        if not name.startswith("_")
    }


def interface():
    found = {}
    for module, names in ((rk, rk.__all__), (compendium, compendium.__all__), (plotting, STYLE)):
        for name in names:
            public, where = getattr(module, name), f"{module.__name__}.{name}"
            found[where] = {} if public is rk.AccuracyWarning else signature(public)
            for key, method in inspect.getmembers(public, inspect.isfunction):
                if not key.startswith("_"):
                    found[f"{where}.{key}"] = signature(method)
    (commands,) = (one for one in cli._parser()._actions if isinstance(one, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        found[f"ruinkit {name}"] = {
            flag: repr(action.default) for action in parser._actions for flag in action.option_strings
        }
    for notebook in project.notebooks(Path(rk.__file__).parents[1]):
        found[notebook.name] = {
            name: repr(one.default) for name, one in parameters.declared(notebook).items()
        }
    return found


if __name__ == "__main__":
    print(
        "{", ",\n".join(json.dumps({key: value})[1:-1] for key, value in interface().items()), "}", sep="\n"
    )
