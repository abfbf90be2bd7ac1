"""Imports run downwards only, and the package alone is light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import ruinkit

PACKAGE = Path(__file__).parents[2] / "ruinkit"
# From the bottom up. Other top-level modules, such as plotting, stand beside claims.
LAYERS = {"_checks": 0, "numerics": 1, "simulation": 2, "laws": 3, "models": 4, "claims": 5, "compendium": 6}
OTHER = 5
SHARED_BY_MODELS = [path.stem for path in PACKAGE.glob("models/*.py")]


def layer(module):
    return LAYERS.get([*module.split("."), ""][1], OTHER)


def imports(package, source):
    """All that a module of `package` imports, even inside a function."""
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            imported += [f"{origin}.{alias.name}" for alias in node.names]
    return imported


def upward_imports(package, name, source):
    """What the module `name` of `package` imports from a layer above its own."""
    own = layer(f"{package}.{name}")
    return [
        module
        for module in imports(package, source)
        if module.split(".")[0] == "ruinkit" and layer(module) > own
    ]


def test_imports_run_downwards():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {module}"
        for path in PACKAGE.rglob("*.py")
        for module in upward_imports(
            ".".join(path.parent.relative_to(PACKAGE.parent).parts),
            path.stem,
            path.read_text(encoding="utf-8"),
        )
    ]
    assert upward == []


def test_an_upward_import_would_be_seen():
    source = "from ruinkit.numerics import roots\nimport ruinkit\ndef f():\n    from ..models import Line"
    assert upward_imports("ruinkit.laws", "gamma", source) == ["ruinkit", "ruinkit.models.Line"]
    assert upward_imports("ruinkit", "plotting", "from ruinkit import compendium") == ["ruinkit.compendium"]
    assert upward_imports("ruinkit.models", "a", "from ruinkit.claims import fit") == ["ruinkit.claims.fit"]
    assert upward_imports("ruinkit.claims", "a", "from ruinkit import models, plotting") == []


def test_no_model_imports_another_but_the_single_line():
    crossings = [
        f"{path.relative_to(PACKAGE)} imports {module}"
        for path in PACKAGE.glob("models/*/*.py")
        for module in imports(f"ruinkit.models.{path.parent.name}", path.read_text(encoding="utf-8"))
        if module.startswith("ruinkit.models.")
        and module.split(".")[2] not in (path.parent.name, "one_line", *SHARED_BY_MODELS)
    ]
    assert crossings == []


def test_the_package_loads_only_what_is_used():
    steps = "import ruinkit", "ruinkit.CramerLundberg", "ruinkit.laws.Law", "from ruinkit import *"
    script = "import sys\n" + "".join(f"{step}; print(*sys.modules)\n" for step in steps)
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    bare, one_model, _, everything = (set(line.split()) for line in run.stdout.splitlines())
    assert "scipy" not in bare
    assert "ruinkit.models.dual_risk" in everything - one_model
    heavy = {"matplotlib", "numba", "pandas", "openpyxl", "papermill", "IPython", "sphinx", "dask"}
    assert heavy & everything == set()


def test_type_checkers_see_the_names_that_programs_get():
    declared = imports("ruinkit", (PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    homes = {f"{module}.{name}" for name, module in ruinkit._HOMES.items()}
    assert {name for name in declared if name.startswith("ruinkit.")} == homes
    assert set(ruinkit.__all__) <= set(dir(ruinkit))
    assert not hasattr(ruinkit, "Pareto")
