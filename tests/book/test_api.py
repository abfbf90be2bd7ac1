"""The page of the package covers every public name, with examples that a reader can paste."""

import doctest
import inspect
import re
import warnings
from pathlib import Path
from pkgutil import resolve_name

import pytest

import ruinkit as rk

PAGE = (Path(__file__).parents[2] / "book" / "api.md").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"\.\. auto\w+:: (\S+)\n( +:no-members:)?", PAGE))


def members(entry):
    found = resolve_name(entry)
    listed = vars(found) if inspect.isclass(found) and not ENTRIES[entry] else ()
    methods = {name: getattr(found, name) for name in listed if not name.startswith("_")}
    return {entry: found} | {
        f"{entry}.{name}": one for name, one in methods.items() if inspect.isfunction(one)
    }


SHOWN = {name: one for entry in ENTRIES for name, one in members(entry).items()}


@pytest.mark.parametrize("name", rk.__all__)
def test_a_public_name_is_on_the_page_with_an_example(name):
    assert ">>>" in SHOWN[f"ruinkit.{name}"].__doc__


def test_all_that_the_page_shows_is_explained():
    assert [name for name, one in SHOWN.items() if not one.__doc__] == []


def test_every_method_of_a_model_has_an_example():
    methods = {name: one for name, one in SHOWN.items() if one.__module__.startswith("ruinkit.models.")}
    assert len(methods) > 50
    assert [name for name, one in methods.items() if ">>>" not in one.__doc__] == []


@pytest.mark.parametrize("name", [name for name, one in SHOWN.items() if ">>>" in (one.__doc__ or "")])
def test_an_example_needs_only_the_public_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {public: getattr(rk, public) for public in rk.__all__}
    names |= {name.removeprefix("ruinkit.compendium."): SHOWN[name]}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(SHOWN[name]), names, name, None, 0)
    with warnings.catch_warnings():
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
