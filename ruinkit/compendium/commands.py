"""What the commands do. Each returns normally on success, and raises `CompendiumError` otherwise."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ruinkit.compendium import parameters, project, results, verification
from ruinkit.compendium.cluster import connect
from ruinkit.compendium.execution import Job, book_job, execute_all
from ruinkit.compendium.project import CompendiumError


def list_notebooks(root: Path) -> None:
    for notebook in project.notebooks(root):
        print(f"{notebook.name}: {notebook.title}")
        for name, parameter in parameters.declared(notebook).items():
            print(f"    {f'{name} = {parameter.default!r}':<32}  # {parameter.comment}")


def run(
    root: Path,
    name: str,
    pairs: Sequence[Sequence[str]],
    out: Path | None,
    swept: Sequence[Sequence[str]] = (),
    scheduler: str | None = None,
) -> None:
    from ruinkit.compendium.standalone import write_page
    from ruinkit.compendium.sweep import sweep

    notebook = project.find_notebook(root, name)
    # Anywhere in a clone, results go to the one _build folder, and so never among the sources.
    build = Path(os.path.relpath(root / "_build")) if Path.cwd().is_relative_to(root) else Path("_build")
    folder = out or build / ("sweeps" if swept else "runs") / notebook.name
    if swept:
        sweep(notebook, pairs, swept, folder, scheduler)
        return
    Job(notebook, folder).retire()
    job = Job(notebook, folder, parameters.parse(notebook, pairs))
    with connect(scheduler) as cluster:
        ((_, found),) = execute_all([job], cluster=cluster)
    if isinstance(found, Exception):
        raise found
    write_page(job)
    for problem in found["problems"]:
        print(f"warning: {problem}", file=sys.stderr)
    for result, verdict in found["verdicts"].items():
        print(f"{verdict['status']:<15} {result}")
    print(*(f"wrote {path}" for path in (job.executed, job.page, job.results)), sep="\n")


def book(root: Path) -> None:
    build = project.build_folder(root)
    project.require_writable(root, build)
    # Sphinx gives the same name to the pages of any project.
    if root == project.PACKAGED and (build / "html").exists() and not (build / "executed").exists():
        raise CompendiumError(f"{build / 'html'} was not built by ruinkit: run this in another folder")
    # A book from an earlier build must not outlive a failure of this one.
    shutil.rmtree(build / "html", ignore_errors=True)
    jobs = [book_job(notebook, build) for notebook in project.notebooks(root)]
    failures = []
    for count, (job, found) in enumerate(execute_all(jobs), 1):
        if isinstance(found, Exception):
            failures.append(str(found))
        outcome = "failed" if isinstance(found, Exception) else f"{found['seconds']} s"
        print(f"[{count}/{len(jobs)}] {job.notebook.name}: {outcome}", flush=True)
    if failures:
        raise CompendiumError("\n".join(failures))
    verify(root, update=False)
    render(root, build)
    print(f"The book is at {build / 'html' / 'index.html'}")


def verify(root: Path, update: bool) -> None:
    if update and root == project.PACKAGED:
        raise CompendiumError(
            "an installed ruinkit never changes its expected data: run `verify --update` in a clone"
        )
    notebooks = project.notebooks(root)
    lines, stale = [], []
    for notebook in notebooks:
        found = results.current(notebook, book_job(notebook, project.build_folder(root)).folder)
        if found is None:
            stale.append(notebook.name)
        elif not update:
            lines += verification.verify(notebook, found)
        elif faults := verification.faults(found):
            lines += [f"{notebook.name}: not updated: {fault}" for fault in faults]
        elif verification.update(notebook, found):
            print(f"updated {notebook.expected.relative_to(root)}")
    if stale:
        lines.append(f"not executed since the sources last changed: {', '.join(stale)}; run `ruinkit book`")
    for path in sorted(set(root.glob("data/expected/*/*.json")) - {one.expected for one in notebooks}):
        if update:
            path.unlink()
            print(f"removed {path.relative_to(root)}")
        else:
            lines.append(f"{path.relative_to(root)}: its notebook is missing")
    if lines:
        raise CompendiumError("\n".join(lines))
    print(f"{len(notebooks)} of {len(notebooks)} notebooks match data/expected", flush=True)


def render(root: Path, build: Path) -> None:
    """Render the last execution to `build`/html, with warnings as errors."""
    from jupyter_book.sphinx import build_sphinx

    settings = {
        "external_toc_path": (root / "_toc.yml").as_posix(),
        "latex_individualpages": False,
        "nitpicky": True,
        "ruinkit_execute": False,
    }
    failed = build_sphinx(
        root,
        build / "html",
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides=settings,
        freshenv=True,
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if failed:
        shutil.rmtree(build / "html", ignore_errors=True)
        if isinstance(failed, KeyboardInterrupt):  # Jupyter Book returns what it catches
            raise failed
        raise CompendiumError("the book did not render cleanly; see the warnings above")
