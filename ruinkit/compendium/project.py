"""Where the book's files are, and fingerprints that tell whether a result is older than its sources."""

import difflib
import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
# Where a wheel keeps the book's sources. A clone has no such folder.
PACKAGED = PACKAGE / "_book"
# What shows that an extra is installed.
EXTRAS = {
    "book": ("papermill", "jupyter_book", "ipykernel", "pandas", "openpyxl", "sphinx-mathjax-offline"),
    "cluster": ("dask", "distributed"),
}
LIBRARIES = ("ruinkit", "numpy", "scipy", "numba", "matplotlib", "papermill", "jupyter-book")


class CompendiumError(Exception):
    """A failure whose message tells the user all there is to know, so that it needs no traceback."""


@dataclass(frozen=True)
class Notebook:
    """The notebook `name`, which is CHAPTER/NAME, of the book at `root`."""

    root: Path
    name: str

    @property
    def chapter(self) -> str:
        return self.name.partition("/")[0]

    @property
    def docname(self) -> str:
        return f"notebooks/{self.name}"

    @property
    def path(self) -> Path:
        return self.root / f"{self.docname}.ipynb"

    @property
    def expected(self) -> Path:
        return self.root / "data" / "expected" / f"{self.name}.json"

    def sources(self, cell_type: str, tag: str | None = None) -> list[str]:
        """The text of every cell of a type, or of those among them that carry a tag."""
        return [
            "".join(cell["source"])
            for cell in read_json(self.path)["cells"]
            if cell["cell_type"] == cell_type and (tag is None or tag in cell["metadata"].get("tags", []))
        ]

    @property
    def title(self) -> str:
        return heading("\n".join(self.sources("markdown"))) or self.name

    def fingerprint(self) -> str:
        """Changes with whatever can change the outputs: code cells, package, data and libraries."""
        data = self.root / "data"
        inputs = [path for path in _files(data) if data / "expected" not in path.parents]
        return _digest(inputs, json.dumps([self.sources("code"), package_digest(), versions()]))


def package_digest() -> str:
    """Equal for two copies of the package with the same code, even with other line endings."""
    sources = sorted(path.name + path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def require_extra(extra: str, user: str) -> None:
    if not all(util.find_spec(module) for module in EXTRAS[extra]):
        raise CompendiumError(f'{user} needs the `{extra}` extra: run `pip install "ruinkit[{extra}]"`')


def find_root() -> Path:
    """The book around the working directory, or else the one that came with this package."""
    here = Path.cwd()
    for folder in (here, *here.parents, PACKAGED, PACKAGE.parent):
        config = folder / "_config.yml"
        if config.is_file() and b"ruinkit.compendium" in config.read_bytes():
            return folder
    raise CompendiumError("the book's sources were not found: run this inside a clone of ruinkit")


def build_folder(root: Path) -> Path:
    """Where the book is built: in its clone, or for an installed one in the working directory."""
    return (Path.cwd() if root == PACKAGED else root) / "_build"


def require_writable(root: Path, folder: Path) -> None:
    """Refuse a folder for results that lies among the sources."""
    for sources, place in (
        (PACKAGE, "inside the package"),
        (root / "notebooks", "among the source notebooks"),
    ):
        if folder.resolve().is_relative_to(sources.resolve()):
            raise CompendiumError(f"results cannot go to {folder}, {place}")


def notebooks(root: Path) -> list[Notebook]:
    """Every notebook, in the order of the table of contents."""
    listed = re.findall(r"notebooks/([\w-]+/[\w-]+)", (root / "_toc.yml").read_text(encoding="utf-8"))
    found = sorted(f"{path.parent.name}/{path.stem}" for path in root.glob("notebooks/[!.]*/*.ipynb"))
    return [Notebook(root, name) for name in dict.fromkeys(listed + found) if name in found]


def find_notebook(root: Path, name: str) -> Notebook:
    """The notebook CHAPTER/NAME; its path from the root is understood too."""
    known = {notebook.name: notebook for notebook in notebooks(root)}
    short = name.removeprefix("./").removeprefix("notebooks/").removesuffix(".ipynb")
    if short not in known and (root / "notebooks" / f"{short}.md").is_file():
        raise CompendiumError(f"{short} needs data that only a clone of ruinkit has: run it there")
    if short not in known:
        raise CompendiumError(f"unknown notebook {name!r}{suggestion(short, known)}; see `ruinkit list`")
    return known[short]


def published(name: str) -> dict[str, Any]:
    """The values that a paper prints, from data/published/NAME.json, whatever the working directory."""
    folder = find_root() / "data" / "published"
    path = folder / f"{name}.json"
    if not path.is_file():
        known = [other.stem for other in folder.glob("*.json")]
        raise ValueError(f"there is no data/published/{name}.json{suggestion(name, known)}")
    values = read_json(path)
    if not isinstance(values, dict) or not values.get("source"):
        raise ValueError(f'data/published/{name}.json must be an object that names its "source"')
    return values


def book_fingerprint(root: Path) -> str:
    """Changes with whatever can change a rendered page."""
    folders = (PACKAGE, root / "book", root / "notebooks", root / "data")
    files = [path for folder in folders for path in _files(folder)]
    return _digest([*files, root / "_config.yml", root / "_toc.yml"], json.dumps(versions()))


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in LIBRARIES}


def heading(markdown: str) -> str | None:
    found = re.search(r"^# +(.+)$", markdown, re.MULTILINE)
    return found[1].strip() if found else None


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f" (did you mean {close[0]!r}?)" if close else ""


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise CompendiumError(f"{path} is not valid JSON: {error}") from None


def read_versioned(path: Path, version: int) -> dict[str, Any]:
    content = read_json(path)
    found = content.get("format") if isinstance(content, dict) else None
    if found != version:
        raise CompendiumError(f"{path} has format {found!r}, and this ruinkit reads format {version}")
    return content


def write_json(path: Path, content: Any) -> None:
    """Write JSON with each list of numbers on one line, so that a diff names the series."""
    write_text(path, _layout(content, "") + "\n")


def write_text(path: Path, text: str) -> None:
    """Write all or nothing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def _layout(content: Any, indent: str) -> str:
    if not isinstance(content, dict) or not content:
        return json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    inner = indent + " "
    entries = (f"{inner}{_layout(key, '')}: {_layout(value, inner)}" for key, value in content.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def _files(folder: Path) -> list[Path]:
    def is_source(path: Path) -> bool:
        return not any(part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts)

    return [path for path in folder.rglob("*") if path.is_file() and is_source(path)]


def _digest(files: Iterable[Path], text: str) -> str:
    parts = sorted(path.name + hashlib.sha256(path.read_bytes()).hexdigest() for path in files)
    return hashlib.sha256("\n".join([text, *parts]).encode()).hexdigest()
