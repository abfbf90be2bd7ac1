"""Execute notebooks with papermill, each in a worker process that can set its own environment."""

import logging
import multiprocessing
import os
import platform
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from ruinkit.compendium import parameters, results
from ruinkit.compendium.project import CompendiumError, Notebook, read_json, versions, write_json
from ruinkit.compendium.results import Results
from ruinkit.compendium.series import jsonable

# Seconds that one cell of the book may take. A reader's own run has no limit.
BOOK_TIMEOUT = 900
ENVIRONMENT = {
    "RUINKIT_PROGRESS": "0",
    # Notebooks run side by side, and BLAS threads would only contend for the same cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Under another backend, a figure that escapes the report would pass unseen.
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}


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

    def retire(self) -> None:
        """Rename earlier results to *.stale, so that a failure neither loses them nor passes them off."""
        if (self.notebook.root / "notebooks").resolve() in self.executed.resolve().parents:
            raise CompendiumError(f"results cannot go to {self.folder}, among the source notebooks")
        self.failed.unlink(missing_ok=True)
        for path in (self.results, self.executed, self.page):
            if path.exists():
                path.replace(f"{path}.stale")


def book_job(notebook: Notebook, build: Path) -> Job:
    """The execution, with default parameters, that the book shows and verification reads."""
    return Job(notebook, build / "executed" / notebook.name, cwd=notebook.root, timeout=BOOK_TIMEOUT)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def execute_all(
    jobs: Sequence[Job], workers: int | None = None
) -> Iterator[tuple[Job, Results | CompendiumError]]:
    """Each job with its results or its failure, as they finish. One failure loses no other job."""
    for job in jobs:
        job.retire()
    if not jobs:
        return
    pool = ProcessPoolExecutor(min(workers or cores(), len(jobs)), multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(_execute, job): job for job in jobs}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except CompendiumError as error:
                yield futures[future], error
            except BrokenExecutor:
                job = futures[future]
                yield job, CompendiumError(f"{job.notebook.name}: a worker process was killed")
    except BaseException:
        # The pool would finish its queue first. A kernel ends by itself when its parent has gone.
        for worker in list(pool._processes.values()):
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _execute(job: Job) -> Results:
    notebook = job.notebook
    defaults = {name: parameter.default for name, parameter in parameters.declared(notebook).items()}
    fingerprint = notebook.fingerprint()
    job.folder.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    _run_papermill(job)
    job.failed.replace(job.executed)
    found = {
        "format": results.FORMAT,
        "notebook": notebook.name,
        "parameters": jsonable(defaults | job.overrides),
        "versions": versions(),
        "machine": f"{platform.system()} {platform.machine()}, {cores()} cores",
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - start, 1),
        "fingerprint": fingerprint,
    } | results.extract(read_json(job.executed))
    write_json(job.results, found)
    for path in (job.results, job.executed, job.page):
        Path(f"{path}.stale").unlink(missing_ok=True)
    return found


def _run_papermill(job: Job) -> None:
    """Execute into `job.failed`, the name that the notebook keeps unless it runs to its end."""
    os.environ.update(ENVIRONMENT)
    logging.disable(logging.CRITICAL)  # failures reach the user once, through the exceptions below
    name = job.notebook.name
    with tempfile.TemporaryDirectory() as sockets:
        try:
            executed = papermill.execute_notebook(
                _verbatim(job.notebook.path),
                _verbatim(job.failed),
                job.overrides,
                cwd=job.cwd,
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                execution_timeout=job.timeout,
                kernel_manager_class=_kernel_manager(Path(sockets)),
            )
        except papermill.PapermillExecutionError as error:
            cause = " ".join(str(error.evalue).split())
            if error.ename not in ("ValueError", "TypeError"):
                cause = f"{error.ename}: {cause} (traceback in {job.failed})"
            raise CompendiumError(f"{name}: {cause}") from None
        except CellTimeoutError:
            raise CompendiumError(f"{name}: a cell ran for more than {job.timeout} seconds") from None
        except DeadKernelError:
            raise CompendiumError(f"{name}: the kernel died, perhaps for lack of memory") from None
    # Papermill takes Ctrl-C as a reason to return early.
    if executed.metadata.papermill.get("exception"):
        raise CompendiumError(f"{name}: interrupted")


def _verbatim(path: Path) -> str:
    """Papermill reads a path as a format string."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


def _kernel_manager(sockets: Path) -> type:
    """A kernel of this very interpreter, whatever else is registered as python3, that opens no TCP port."""
    transport = {"transport": "ipc", "ip": str(sockets / "kernel")} if os.name == "posix" else {}

    class OwnKernel(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **transport, **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # What a cell writes is in the notebook. The rest is the kernel's chatter as it shuts down.
            await super().start_kernel(**options | {"stderr": subprocess.DEVNULL})

    return OwnKernel
