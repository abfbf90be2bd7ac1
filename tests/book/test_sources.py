"""What every committed notebook and data file must be like."""

import json
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from PIL import Image
from sphinx_external_toc.parsing import parse_toc_yaml

from ruinkit.compendium import parameters, project, results
from tests.book import readme_picture

ROOT = Path(__file__).parents[2]
NOTEBOOKS = project.notebooks(ROOT)
each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=[one.name for one in NOTEBOOKS])


@each_notebook
def test_a_notebook_is_committed_clean(notebook):
    content = json.loads(notebook.path.read_text(encoding="utf-8"))
    nbformat.validate(content)
    assert content["metadata"]["kernelspec"]["name"] == "python3"
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in content["cells"])
    assert "".join(content["cells"][0]["source"]).startswith("# "), "a title comes first"


@each_notebook
def test_every_parameter_is_explained_and_used(notebook):
    declared = parameters.declared(notebook)
    code = "\n".join(set(notebook.sources("code")) - set(notebook.sources("code", "parameters")))
    assert declared
    assert [name for name, parameter in declared.items() if not parameter.comment] == []
    assert [name for name in declared if not re.search(rf"\b{name}\b", code)] == []


@each_notebook
def test_expected_data_exist_and_are_small(notebook):
    expected = results.read(notebook.expected)
    assert expected["figures"] or expected["tables"]
    assert notebook.expected.stat().st_size < 200_000


def test_the_contents_list_every_notebook_and_page():
    listed = {re.sub(r"\.(md|ipynb)$", "", name) for name in parse_toc_yaml(ROOT / "_toc.yml")}
    pages = {path.relative_to(ROOT).with_suffix("").as_posix() for path in ROOT.glob("book/**/*.md")}
    chapters = {f"book/chapters/{notebook.chapter}" for notebook in NOTEBOOKS}
    assert listed == pages | chapters | {notebook.docname for notebook in NOTEBOOKS}


def test_the_readme_shows_the_present_figure():
    with Image.open(readme_picture.PICTURE) as picture:
        assert picture.info["data"] == readme_picture.digest(), "run `make picture`"


def test_published_values_name_their_source():
    files = ROOT.glob("data/published/*.json")
    assert [path.name for path in files if not project.read_json(path).get("source")] == []


def test_the_lock_file_meets_the_dependencies_and_names_no_host_or_path():
    lock = (ROOT / "requirements.txt").read_text()
    assert not re.search(r"://|index-url|^-e|(^|\s)/", lock, re.MULTILINE)
    pinned = dict(re.findall(r"^([\w.-]+)==(\S+)", lock, re.MULTILINE))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for extra in declared["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, declared["dependencies"] + extras):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier, "run `make lock`"
