"""Run one notebook through papermill, from text to text.

Nothing here touches the results' folder or the state of the process. A run can therefore take place in
a thread, or on a worker of a cluster that shares no files with the machine that asked for it.
"""

import logging
import os
import platform
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from papermill import PapermillExecutionError
from papermill.engines import NBClientEngine
from papermill.execute import raise_for_execution_errors
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from ruinkit.compendium import project
from ruinkit.simulation.runner import cores

ENVIRONMENT = {
    "RUINKIT_PROGRESS": "0",
    # Notebooks run side by side, and BLAS threads would only contend for the same cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Under another backend, a figure that escapes the report would pass unseen; so would a muted warning.
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PYTHONWARNINGS": "",
    # A folder named ruinkit in the working directory must not stand in for the package that was asked.
    "PYTHONSAFEPATH": "1",
}

# Failures reach the user once, through `Outcome.failure`.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Task:
    source: str
    overrides: dict[str, Any]
    cwd: str
    timeout: int | None
    # The `project.package_digest` of the machine that asks.
    package: str


@dataclass(frozen=True)
class Outcome:
    """The notebook as far as it ran, why it ran no further, and the `record` of where and how long."""

    notebook: str
    failure: str
    record: dict[str, Any]
    # Whether the failure's words alone may leave the reader wondering.
    needs_traceback: bool = False


class Kernels:
    """Runs tasks, each in a kernel of its own, and can end them all from another thread."""

    def __init__(self) -> None:
        self._stopped = False
        self._processes: list[subprocess.Popen[bytes]] = []

    def stop(self) -> None:
        self._stopped = True
        for process in list(self._processes):
            process.kill()

    def run(self, task: Task) -> Outcome:
        start = time.perf_counter()
        if task.package != project.package_digest():
            return Outcome("", f"the ruinkit on {platform.node()} is not the one that began this run", {})
        notebook = load_notebook_node(nbformat.reads(task.source, as_version=4))
        if task.overrides:
            notebook = parameterize_notebook(notebook, task.overrides, language="python")
        failure, needs_traceback = "", False
        try:
            self._execute(notebook, task)
            raise_for_execution_errors(notebook, None)
            if notebook.metadata.papermill.get("exception"):  # papermill forgives sys.exit()
                failure = "the notebook exited before its end"
        except PapermillExecutionError as error:
            failure = " ".join(str(error.evalue).split())
            if needs_traceback := not failure or error.ename not in ("ValueError", "TypeError"):
                failure = f"{error.ename}: {failure}"
        except CellTimeoutError:
            failure = f"a cell ran for more than {task.timeout} seconds"
        except DeadKernelError:
            failure = "the kernel died, perhaps for lack of memory"
        record = {
            "versions": project.versions(),
            "machine": f"{platform.system()} {platform.machine()}, {cores()} cores",
            "seconds": round(time.perf_counter() - start, 1),
        }
        return Outcome(nbformat.writes(notebook), failure, record, needs_traceback)

    def _execute(self, notebook: nbformat.NotebookNode, task: Task) -> None:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            NBClientEngine.execute_notebook(
                notebook,
                kernel_name="python3",
                progress_bar=False,
                start_timeout=300,
                execution_timeout=task.timeout,
                shutdown_kernel="immediate",
                kernel_manager_class=self._manager(Path(scratch), task.cwd),
            )

    def _manager(self, scratch: Path, cwd: str) -> type:
        """A kernel of this very interpreter, whatever is registered as python3, that opens no TCP port."""
        transport = {"transport": "ipc", "ip": str(scratch / "kernel")} if os.name == "posix" else {}
        launch = {
            "cwd": cwd if os.path.isdir(cwd) else None,  # a worker may not have the folder
            # The reader's IPython profile could change the results.
            "env": os.environ | ENVIRONMENT | {"IPYTHONDIR": str(scratch)},
            # What a cell writes is in the notebook. The rest is the kernel's own chatter.
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        kernels = self

        class OwnKernel(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(
                    kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
                    connection_file=str(scratch / "kernel.json"),
                    **transport,
                    **options,
                )

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options | launch)
                kernels._processes.append(self.provisioner.process)  # type: ignore[union-attr]
                if kernels._stopped:
                    kernels.stop()

        return OwnKernel
