"""Imports run downwards only, and the package alone is light."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "ruinkit"
# From the bottom up. Other top-level modules, such as plotting, stand beside claims.
LAYERS = {"_checks": 0, "numerics": 1, "simulation": 2, "laws": 3, "models": 4, "claims": 5, "compendium": 6}
OTHER = 5


def layer(module):
    return LAYERS.get([*module.split("."), ""][1], OTHER)


def upward_imports(package, name, source):
    """What the module `name` of `package` imports from a layer above its own, even inside a function."""
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            imported += [f"{origin}.{alias.name}" for alias in node.names]
    own = layer(f"{package}.{name}")
    return [module for module in imported if module.split(".")[0] == "ruinkit" and layer(module) > own]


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


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, ruinkit; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = {"matplotlib", "numba", "pandas", "openpyxl", "papermill", "IPython", "sphinx", "dask"}
    assert heavy & set(loaded.stdout.split()) == set()
