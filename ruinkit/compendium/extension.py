"""The Sphinx extension that puts executed notebooks, and the pages written from them, into the book.

It executes the notebooks itself, in place of MyST-NB's cache. That cache knows a notebook's code but not
the package's, and would go on showing old results after a solver has changed.
"""

import json
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from ruinkit.compendium import markup, project, results, verification
from ruinkit.compendium.execution import Job, book_job, execute_all
from ruinkit.compendium.pages import Pages
from ruinkit.compendium.results import RECORD

# A file in the rendered book that holds the fingerprint of its sources.
STAMP = ".fingerprint"
_GENERATED = re.compile(r"^<!-- ruinkit: (totals|scorecard|errata|status) -->$", re.MULTILINE)
_MARKUP = re.compile(r"(`[^`]*`)|[|*\\]|_\b")

logger = logging.getLogger(__name__)


class NotebookError(SphinxError):
    category = "A notebook failed"


class ReportDirective(SphinxDirective):
    """`{report} CHAPTER/NAME RESULT` repeats a notebook's figure or table on another page."""

    required_arguments = 2

    def run(self) -> list[nodes.Node]:
        notebook, name = self.arguments
        job = _jobs(self.env.app).get(f"notebooks/{notebook}")
        if job is None:
            raise self.error(f"the book has no notebook {notebook!r}")
        for _, output in results.outputs(project.read_json(job.executed)):
            if (
                output.get("metadata", {}).get(RECORD, {}).get("name") == name
                and "text/html" in output["data"]
            ):
                return [nodes.raw("", "".join(output["data"]["text/html"]), format="html")]
        raise self.error(f"{notebook} reports no figure or table named {name!r}")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("ruinkit_papers", {}, "env")
    # False shows the last execution as it is, for a caller that has just made and verified it.
    app.add_config_value("ruinkit_execute", True, "")
    app.add_directive("report", ReportDirective)
    app.add_css_file("report.css")
    app.set_html_assets_policy("always")  # Sphinx cannot see the TeX in captions and verdicts
    app.connect("builder-inited", _prepare)
    # Any page may quote a result, so none is up to date after an execution.
    app.connect("env-get-outdated", lambda app, env, *_: sorted(env.found_docs))
    app.connect("source-read", _fill)
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-docstring", _escape_docstring)
    app.connect("doctree-resolved", _typeset_numbers)
    app.connect("build-finished", _stamp)
    return {"parallel_read_safe": True}


def _jobs(app: Sphinx) -> dict[str, Job]:
    """The executions behind the book's pages, by document name."""
    listed = {name.removesuffix(".ipynb") for name in app.config.external_site_map}
    return {
        notebook.docname: book_job(notebook, Path(app.outdir).parent)
        for notebook in project.notebooks(Path(app.srcdir))
        if notebook.docname in listed
    }


def _prepare(app: Sphinx) -> None:
    app.config.html_static_path.append(str(Path(__file__).parent / "static"))
    (Path(app.outdir) / STAMP).unlink(missing_ok=True)
    app.env.ruinkit_fingerprint = project.book_fingerprint(Path(app.srcdir))  # type: ignore[attr-defined]
    if not app.config.ruinkit_execute:
        return
    jobs = _jobs(app).values()
    failures = []
    for job, outcome in execute_all([job for job in jobs if not results.current(job.notebook, job.folder)]):
        if isinstance(outcome, Exception):
            failures.append(str(outcome))
        else:
            logger.info(f"executed {job.notebook.name} in {outcome['seconds']} s")
    if failures:
        raise NotebookError("\n".join(failures))
    for job in jobs:
        for line in verification.verify(job.notebook, results.read(job.results)):
            logger.warning(line)


def _fill(app: Sphinx, docname: str, source: list[str]) -> None:
    jobs = _jobs(app)
    if docname in jobs:
        source[0] = json.dumps(
            _with_outputs(json.loads(source[0]), project.read_json(jobs[docname].executed))
        )
    elif _GENERATED.search(source[0]):
        runs = {job.notebook: results.read(job.results) for job in jobs.values()}
        pages = Pages(runs, app.config.ruinkit_papers, lambda to: app.builder.get_relative_uri(docname, to))
        source[0] = _GENERATED.sub(lambda match: getattr(pages, match[1])(), source[0])


def _with_outputs(notebook: dict[str, Any], executed: dict[str, Any]) -> dict[str, Any]:
    """Today's prose with the executed code cells, so that editing the prose needs no execution."""
    own, run = (
        [cell for cell in one["cells"] if cell["cell_type"] == "code"] for one in (notebook, executed)
    )
    for cell, done in zip(own, run, strict=True):
        cell.update(outputs=done["outputs"], execution_count=done["execution_count"])
        if "solution" in cell["metadata"].get("tags", []):
            cell["metadata"]["tags"].append("hide-cell")
            cell["metadata"]["mystnb"] = {
                "code_prompt_show": "Show solution",
                "code_prompt_hide": "Hide solution",
            }
    notebook["metadata"]["language_info"] = executed["metadata"]["language_info"]
    return notebook


def _escape_docstring(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are plain text with `code`, so the bars and stars of their formulas are no markup."""
    in_example = False
    for index, line in enumerate(lines):
        in_example = line.startswith(">>>") or (in_example and bool(line))
        if not in_example:
            # The escaped spaces let code touch its neighbours, as in `tail`(x).
            lines[index] = _MARKUP.sub(lambda at: rf"\ {at[1]}\ " if at[1] else rf"\{at[0]}", line)


def _typeset_numbers(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for node in doctree.findall(nodes.inline):
        if "pasted-text" in node["classes"] and app.builder.format == "html":
            node[:] = [nodes.raw("", markup.quoted(node.astext()), format="html")]


def _stamp(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        (Path(app.outdir) / STAMP).write_text(app.env.ruinkit_fingerprint)  # type: ignore[attr-defined]
