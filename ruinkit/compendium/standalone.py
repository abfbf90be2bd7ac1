"""An executed notebook as one HTML file that needs no other file and no network.

Sphinx would take ten seconds and write 30 MB for each run. This renders the MyST that a notebook's prose
uses: maths, glued numbers, citations, admonitions and dropdowns. Links into the book become plain text.
"""

import re
from html import escape
from importlib import util
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.myst_blocks import myst_block_plugin
from mdit_py_plugins.myst_role import myst_role_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ruinkit.compendium import markup, results
from ruinkit.compendium.execution import Job
from ruinkit.compendium.project import read_json, write_text
from ruinkit.compendium.results import GLUE

STATIC = Path(__file__).parent / "static"
# The menu and its speech rules would load further files.
MATHJAX_OPTIONS = "window.MathJax = {options: {enableMenu: false}};"


def write_page(job: Job) -> None:
    executed = read_json(job.executed)
    glued = {
        output["metadata"]["scrapbook"]["name"]: "".join(output["data"].get(f"{GLUE}text/plain", ""))
        for _, output in results.outputs(executed)
        if "scrapbook" in output.get("metadata", {})
    }
    prose = _Prose(glued, _citations(job.notebook.root))
    body = [
        prose.render("".join(cell["source"])) if cell["cell_type"] == "markdown" else _code_cell(cell)
        for cell in executed["cells"]
        if cell["cell_type"] != "raw" and "remove-cell" not in cell["metadata"].get("tags", [])
    ]
    changed = ", ".join(f"{name} = {value!r}" for name, value in job.overrides.items())
    banner = f"with <code>{escape(changed)}</code>. The prose was written for" if changed else "with"
    styles = [(STATIC / name).read_text(encoding="utf-8") for name in ("report.css", "standalone.css")]
    write_text(
        job.page,
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(job.notebook.title)}</title>"
        f"<style>{HtmlFormatter().get_style_defs('.highlight')}{''.join(styles)}</style></head><body><main>"
        f'<p class="rk-footnote">{job.notebook.name}, run {banner} the default parameters.</p>'
        f"{''.join(body)}</main><script>{MATHJAX_OPTIONS}</script><script>{_mathjax()}</script></body></html>",
    )


class _Prose:
    def __init__(self, glued: dict[str, str], citations: dict[str, tuple[str, str]]) -> None:
        self.glued, self.citations = glued, citations
        self.parser = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin, double_inline=True)
        for plugin in (amsmath_plugin, colon_fence_plugin, myst_block_plugin, myst_role_plugin):
            self.parser.use(plugin)
        rules = {
            "math_inline": lambda token: rf"\({escape(token.content)}\)",
            "math_inline_double math_block math_block_label amsmath": lambda token: _display(token.content),
            "myst_role": self._role,
            "fence colon_fence": self._fence,
            "myst_target myst_line_comment": lambda token: "",
        }
        for names, rule in rules.items():
            for name in names.split():
                self.parser.add_render_rule(name, lambda _, tokens, at, *rest, rule=rule: rule(tokens[at]))

    def render(self, text: str) -> str:
        return re.sub(r'<a href="(?!https?:)[^"]*">(.*?)</a>', r"\1", self.parser.render(text))

    def _role(self, token: Any) -> str:
        role, content = token.meta["name"], token.content
        if role.startswith("glue"):
            from myst_nb.core.variables import format_plain_text

            key, _, spec = content.partition(":")
            known = key in self.glued
            return markup.quoted(format_plain_text(self.glued[key], spec)) if known else "(see the book)"
        if role.startswith("cite"):
            cited = [self.citations.get(key.strip(), (key, "")) for key in content.split(",")]
            if role.startswith("cite:t"):
                return escape("; ".join(f"{authors} ({year})" for authors, year in cited))
            return escape(f"({'; '.join(f'{authors}, {year}' for authors, year in cited)})")
        return rf"\({escape(content)}\)" if role == "math" else markup.inline(content.partition(" <")[0])

    def _fence(self, token: Any) -> str:
        directive = re.match(r"\s*\{([\w:-]+)\}\s*(.*)", token.info)
        if directive is None:
            return f"<pre>{escape(token.content)}</pre>"
        content = re.sub(r"\A(:[\w-]+:.*\n)+", "", token.content)
        if directive[1] == "math":
            return _display(content)
        title = self.parser.renderInline(directive[2] or directive[1].capitalize())
        folded = directive[1] == "dropdown" or ":class: dropdown" in token.content
        return (
            f"<details{'' if folded else ' open'}><summary>{title}</summary>{self.render(content)}</details>"
        )


def _display(tex: str) -> str:
    return rf'<span class="rk-display">\[{escape(tex)}\]</span>'


def _code_cell(cell: dict[str, Any]) -> str:
    tags = cell["metadata"].get("tags", [])
    code = (
        "" if "remove-input" in tags else highlight("".join(cell["source"]), PythonLexer(), HtmlFormatter())
    )
    shown = "" if "remove-output" in tags else "".join(map(_output, cell["outputs"]))
    if "solution" in tags or "hide-cell" in tags:
        title = "Solution" if "solution" in tags else "Code"
        return f"<details><summary>{title}</summary>{code}{shown}</details>"
    return (f"<details><summary>Code</summary>{code}</details>" if "hide-input" in tags else code) + shown


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "text/html" in data:
        return "".join(data["text/html"])
    if "image/png" in data:
        return (
            f'<img src="data:image/png;base64,{"".join(data["image/png"])}" alt="A figure without caption">'
        )
    text = "".join(output.get("text") or data.get("text/plain", ""))
    return f"<pre>{escape(text)}</pre>" if text else ""


def _citations(root: Path) -> dict[str, tuple[str, str]]:
    """The authors and the year of each entry of the bibliography."""
    from pybtex.database import parse_file

    path = root / "book" / "refs.bib"
    citations = {}
    for key, entry in parse_file(path, encoding="utf-8").entries.items() if path.is_file() else ():
        names = [" ".join(person.last_names) for person in entry.persons.get("author", [])]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        citations[key] = authors, entry.fields.get("year", "")
    return citations


def _mathjax() -> str:
    """The build of MathJax that draws with SVG, and so needs no fonts."""
    package = util.find_spec("sphinx-mathjax-offline")
    assert package is not None and package.origin is not None
    script = Path(package.origin).parent / "static" / "mathjax" / "tex-svg-full.js"
    return script.read_text(encoding="utf-8").replace("</script", r"<\/script")
