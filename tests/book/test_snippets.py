"""The Python that the README and the book's prose print must run as it stands."""

import re
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "book" / "contributing.md", *sorted(ROOT.glob("book/chapters/*.md"))]


def snippets(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_the_snippets_of_a_page_run_in_their_order(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    with matplotlib.rc_context():
        exec(compile("\n".join(snippets(page)), page, "exec"), {})
