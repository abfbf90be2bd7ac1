"""Execute notebooks side by side, here or on a cluster, and keep what they give in folders."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ruinkit.compendium import parameters, project, results
from ruinkit.compendium.cluster import Cluster
from ruinkit.compendium.kernel import Kernels, Outcome, Task
from ruinkit.compendium.project import CompendiumError, Notebook
from ruinkit.compendium.results import Results
from ruinkit.compendium.series import jsonable
from ruinkit.simulation.runner import cores

# Seconds that one cell of the book may take. A reader's own run has no limit.
BOOK_TIMEOUT = 900


@dataclass(frozen=True)
class Job:
    """One execution of a notebook. The executed notebook and results.json go to `folder`."""

    notebook: Notebook
    folder: Path
    overrides: dict[str, Any] = field(default_factory=dict)
    cwd: Path | None = None
    timeout: int | None = None

    @property
    def executed(self) -> Path:
        return results.executed_path(self.notebook, self.folder)

    @property
    def page(self) -> Path:
        return self.executed.with_suffix(".html")

    @property
    def results(self) -> Path:
        return self.folder / "results.json"

    @property
    def failed(self) -> Path:
        return self.executed.with_suffix(".failed.ipynb")

    def given(self) -> dict[str, Any]:
        """Every parameter as it will be used, and a hash of each file that an override names."""
        defaults = {name: parameter.default for name, parameter in parameters.declared(self.notebook).items()}
        inputs = {}
        for name, value in self.overrides.items():
            if isinstance(value, str) and os.path.isfile(path := os.path.join(self.cwd or "", value)):
                with open(path, "rb") as file:
                    inputs[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return {"parameters": jsonable(defaults | self.overrides), "inputs": inputs}

    def retire(self) -> None:
        """Rename earlier results to *.stale, so that a failure neither loses them nor passes them off."""
        project.require_writable(self.notebook.root, self.folder)
        self.failed.unlink(missing_ok=True)
        for path in (self.results, self.executed, self.page):
            if path.exists():
                path.replace(f"{path}.stale")


def book_job(notebook: Notebook, build: Path) -> Job:
    """The execution, with default parameters, that the book shows and verification reads."""
    cwd = None if notebook.root == project.PACKAGED else notebook.root
    return Job(notebook, build / "executed" / notebook.name, cwd=cwd, timeout=BOOK_TIMEOUT)


def execute_all(
    jobs: Sequence[Job], workers: int | None = None, cluster: Cluster | None = None
) -> Iterator[tuple[Job, Results | CompendiumError]]:
    """Each job with its results or its failure, as they finish. One failure loses no other job."""
    for job in jobs:
        job.retire()
    package = project.package_digest()
    fingerprints = {notebook: notebook.fingerprint() for notebook in {job.notebook for job in jobs}}
    sources = {notebook: notebook.path.read_text(encoding="utf-8") for notebook in fingerprints}
    kernels = Kernels()
    pending: dict[Future[Outcome], tuple[Job, Results, bool]] = {}

    def submit(job: Job, header: Results, may_repeat: bool) -> None:
        task = Task(
            sources[job.notebook], job.overrides, os.path.abspath(job.cwd or ""), job.timeout, package
        )
        pending[pool.submit(kernels.run, task)] = job, header, may_repeat

    with ExitStack() as stack:
        pool: Executor = cluster or ThreadPoolExecutor(workers or cores())
        # In reverse order: nothing more starts, what runs is ended, and the threads are joined.
        stack.callback(pool.shutdown)
        stack.callback(kernels.stop)
        stack.callback(lambda: [future.cancel() for future in pending])
        for job in jobs:
            job.folder.mkdir(parents=True, exist_ok=True)
            try:
                header = {"format": results.FORMAT, "notebook": job.notebook.name, **job.given()}
            except CompendiumError as error:
                yield job, error
                continue
            submit(job, header | {"fingerprint": fingerprints[job.notebook]}, may_repeat=cluster is not None)
        while pending:
            done = wait(pending, timeout=1, return_when=FIRST_COMPLETED).done
            for future in done:
                job, header, may_repeat = pending.pop(future)
                if future.cancelled():
                    yield job, CompendiumError(f"{job.notebook.name}: the cluster dropped the run")
                elif future.exception() is None:
                    yield job, _store(job, header, future.result())
                elif may_repeat:  # dask fails a task whose worker dies just as it hands the result over
                    submit(job, header, may_repeat=False)
                else:
                    cause = " ".join(f"{type(future.exception()).__name__}: {future.exception()}".split())
                    yield job, CompendiumError(f"{job.notebook.name}: could not be run: {cause}")
            if cluster and not done:
                cluster.require_workers()


def _store(job: Job, header: Results, outcome: Outcome) -> Results | CompendiumError:
    if outcome.failure:
        if outcome.notebook:
            project.write_text(job.failed, outcome.notebook)
        where = f" (traceback in {job.failed})" if outcome.needs_traceback else ""
        return CompendiumError(f"{job.notebook.name}: {outcome.failure}{where}")
    finished = {"finished": datetime.now(UTC).isoformat(timespec="seconds")}
    found = header | outcome.record | finished | results.extract(json.loads(outcome.notebook))
    project.write_text(job.executed, outcome.notebook)
    project.write_json(job.results, found)
    for path in (job.results, job.executed, job.page):
        Path(f"{path}.stale").unlink(missing_ok=True)
    return found
