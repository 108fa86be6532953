"""Real schedulers and workers, all on the loopback address."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import pytest

distributed = pytest.importorskip("distributed", reason="Dask is not installed: pip install '.[dask]'")

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="session")
def _cluster(tmp_path_factory):
    import dask

    # Profiling the workers costs more than the work.
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            memory_limit=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            local_directory=str(tmp_path_factory.mktemp("workers")),
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(_cluster):
    """A client of two ordinary workers: daemonic processes of two threads each, restarted if they die."""
    with distributed.Client(_cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture
def workers_of(client):
    """Yields a mapping, filled when the block ends, from each function that ran to the workers that ran it."""

    @contextmanager
    def watch():
        ran = defaultdict(set)
        with distributed.get_task_stream(client) as stream:
            yield ran
        for record in stream.data:
            ran[record["key"].rpartition("-")[0]].add(record["worker"])

    return watch


class Processes:
    """A scheduler and its workers, started by the manual's commands."""

    def __init__(self, folder):
        self._folder, self._started = folder, []
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(folder / "scheduler.json"))
        for _ in range(1200):
            try:
                self.address = json.loads((folder / "scheduler.json").read_text())["address"]
                return
            except (FileNotFoundError, ValueError):
                time.sleep(0.1)
        self.end()
        pytest.fail("the scheduler did not start")

    def add_worker(self, **environment):
        with distributed.Client(self.address, set_as_default=False) as client:
            count = len(client.nthreads())
            options = "--no-nanny", "--nthreads", "2", "--memory-limit", "0", "--local-directory", str(self._folder)
            worker = self._start("worker", self.address, *options, **environment)
            client.wait_for_workers(count + 1, timeout=120)
        return worker

    def end(self):
        for process in reversed(self._started):
            process.kill()
            process.wait()

    def _start(self, *arguments, **environment):
        local = "--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"
        command = [sys.executable, "-m", "dask", *arguments, *local]
        self._started.append(subprocess.Popen(command, env=os.environ | environment, cwd=self._folder))
        return self._started[-1]


@pytest.fixture
def own_cluster(tmp_path_factory):
    """A scheduler with no workers yet, for a test to break."""
    processes = Processes(tmp_path_factory.mktemp("cluster"))
    yield processes
    processes.end()
