"""Put the book's sources into the wheel, as ruinkit/_book.

The Danish fire losses are under the GPL, so they stay out, and with them the chapter that needs them.
Each of its pages becomes a stand-in of the same name and title: the contents and every link still hold.
"""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = (
    "_config.yml",
    "_toc.yml",
    "book/**/*",
    "notebooks/*/*.ipynb",
    "data/published/*.json",
    "data/expected/*/*.json",
)
CHAPTER = "applications"
STAND_IN = """\
# {title}

This page is computed from the Danish fire losses, which are under the GPL and so are not installed with
ruinkit. To read it, run `make book` in a clone. {{doc}}`/book/running` says what an installation can do.
"""


class BookHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":  # reads the clone itself
            return
        root = Path(self.root)
        for path in sorted(path for pattern in SOURCES for path in root.glob(pattern) if path.is_file()):
            name = path.relative_to(root)
            if any(part.startswith((".", "_build")) for part in name.parts):
                continue
            if CHAPTER in name.with_suffix("").parts:
                if path.suffix not in (".md", ".ipynb"):
                    continue
                name, text = name.with_suffix(".md"), STAND_IN.format(title=title(path))
                path = Path(self.scratch.name, "-".join(name.parts))
                path.write_text(text, encoding="utf-8")
            build_data["force_include"][str(path)] = f"ruinkit/_book/{name.as_posix()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def title(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        text = "".join(json.loads(text)["cells"][0]["source"])
    found = re.search(r"^# +(.+)$", text, re.MULTILINE)
    return found[1] if found else page.stem
