"""Simulations and sweeps on a real cluster of processes, which listens on the loopback address only."""

import csv
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

import ruinkit as rk
from ruinkit.compendium import cli, project
from ruinkit.compendium import cluster as cluster_module
from ruinkit.compendium.kernel import Kernels, Task
from ruinkit.simulation.runner import simulate

NAME = "toy/square"


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture
def client():
    with local_cluster(2) as cluster, Client(cluster, timeout=300, set_as_default=False) as connected:
        yield connected


def table(folder):
    with open(folder / "sweep.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def await_file(path):
    deadline = time.monotonic() + 300
    while not (path.exists() and path.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return path.read_text()


def test_a_cluster_gives_the_threaded_results_although_workers_are_killed(client, toy_book, tmp_path):
    """One test, because starting a cluster costs more than all that runs on it."""
    family = [psutil.Process(), *(psutil.Process(pid) for pid in client.run(os.getpid).values())]
    listening = {one.laddr.ip for each in family for one in each.net_connections() if one.status == "LISTEN"}
    assert listening == {"127.0.0.1"}

    # A sweep, whose worker is killed while the notebook for x = 2 runs on it.
    sweep = ["run", NAME, "--sweep", "x", "1,2,-1"]
    assert cli.main([*sweep, "--out", "threads"]) == 1
    (toy_book / "hold").write_text("2.0")
    with ThreadPoolExecutor(1) as background:
        status = background.submit(
            cli.main, [*sweep, "--out", "dask", "--scheduler", client.scheduler.address]
        )
        try:
            victim = int(await_file(toy_book / "held"))
            assert victim in client.run(os.getpid).values()
            os.kill(victim, signal.SIGKILL)
        finally:
            (toy_book / "hold").unlink()
        assert status.result() == 1
    assert table(toy_book / "dask") == table(toy_book / "threads")
    assert [row["status"] for row in table(toy_book / "dask")] == ["done", "done", "failed"]
    assert (toy_book / "started").read_text().split().count("2.0") == 3

    # A simulation, long enough for its chunks to travel in batches, in which one worker kills itself.
    token, home = tmp_path / "token", os.getpid()

    def fatal(rng, count):
        scores = rng.random(count)
        if scores[0] < 0.05 and os.getpid() != home and token.exists():
            token.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return scores

    token.touch()
    run = partial(simulate, fatal, paths=9_000_001, seed=1)
    assert run(executor=client.get_executor()) == run()
    assert not token.exists()

    run = partial(rk.CramerLundberg(1.2, 1, rk.Gamma(2, 2)).simulate_ruin, [1, 2], horizon=5, seed=2)
    assert run(executor=client) == run()

    def broken(rng, count):
        raise ValueError("no such path")

    with pytest.raises(ValueError, match="no such path"):
        simulate(broken, paths=10, seed=1, executor=client)


def test_an_unreachable_scheduler_is_named(toy_book, ruinkit, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT", 0.5)
    with socket.socket() as closed:  # bound, so that nobody else can listen there
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, (line,) = ruinkit("run", NAME, "--sweep", "x", "1,2", "--scheduler", address, "--out", "out")
    assert status == 1 and f"cannot reach a dask scheduler at '{address}'" in line
    assert [row["status"] for row in table(toy_book / "out")] == ["missing", "missing"]


def test_nothing_waits_for_ever_without_workers_or_scheduler(toy_book, ruinkit, monkeypatch):
    monkeypatch.setattr(cluster_module, "WORKER_TIMEOUT", 0.5)
    with local_cluster(0) as cluster:
        status, lines = ruinkit("run", NAME, "--scheduler", cluster.scheduler_address)
        assert status == 1 and "has had no worker for 0.5 seconds" in lines[-1]

        with (
            ThreadPoolExecutor(1) as background,
            Client(cluster.scheduler_address, timeout=30, set_as_default=False) as client,
        ):
            estimate = background.submit(simulate, max, paths=2, seed=1, executor=client)
            while not cluster.scheduler.tasks and not estimate.done():
                time.sleep(0.05)
            cluster.close()
            with pytest.raises(RuntimeError, match="lost its scheduler"):
                estimate.result(timeout=300)


def test_a_worker_with_other_code_runs_nothing():
    outcome = Kernels().run(Task("", {}, "", None, package="another digest"))
    assert "is not the one that began this run" in outcome.failure


def test_without_the_extra_the_command_says_what_to_install(toy_book, ruinkit, monkeypatch):
    monkeypatch.setitem(project.EXTRAS, "cluster", ("no_such_module",))
    status, (line,) = ruinkit("run", NAME, "--scheduler", "tcp://127.0.0.1:0")
    assert status == 1 and 'pip install "ruinkit[cluster]"' in line
