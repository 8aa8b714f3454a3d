"""The documented commands as processes of their own, and a Dask cluster of them on the loopback address."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
from contextlib import suppress

import psutil
import pytest
from helpers import ROOT

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
DOCUMENTED_ADDRESS = "tcp://head:8786"
SECONDS = 300


def installed(command):
    """The command as a list, with the program that was installed with this Python, or else its module."""
    program, *arguments = shlex.split(command) if isinstance(command, str) else map(str, command)
    script = shutil.which(program, path=sysconfig.get_path("scripts"))
    if script is None and program in ("stmsql", "dask"):
        return [sys.executable, "-m", program, *arguments]
    return [script or program, *arguments]


def start(command, **options):
    return subprocess.Popen(installed(command), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, status=0):
    try:
        out, errors = process.communicate(timeout=SECONDS)
    finally:
        process.kill()
    assert process.returncode == status, errors
    assert "Traceback" not in errors, errors
    return subprocess.CompletedProcess(process.args, status, out, errors)


def run(command, status=0, **options):
    return finish(start(command, **options), status)


def obeying_permissions(command):
    """Root may read and write anything, so a test of permissions would prove nothing. This gives that right up."""
    if not hasattr(os, "geteuid") or (os.geteuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("file permissions do not hold here")
    without = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]
    return [*(without if os.geteuid() == 0 else []), *installed(command)]


def wait_until(condition):
    deadline = time.monotonic() + SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def documented(opening):
    """The first command in docs/pipelines.md that opens so and concerns the cluster."""
    lines = [re.sub(r"\s+#.*", "", line) for line in (ROOT / "docs/pipelines.md").read_text("utf-8").splitlines()]
    return next(line for line in lines if line.startswith(opening) and "8786" in line)


class Cluster:
    """`dask scheduler` and `dask worker`s, as the docs start them. They run in a folder of their own."""

    def __init__(self, folder, workers=2, environment=None):
        self._folder, self._started = folder, []
        self._environment = os.environ | (environment or {})
        self._workers = workers

    def _start(self, command):
        with open(self._folder / f"{len(self._started)}.log", "w") as log:
            options = {"cwd": self._folder, "env": self._environment, "stdout": log, "stderr": log}
            self._started.append(subprocess.Popen([*installed(command), *LOOPBACK], **options))
        return self._started[-1]

    def _address(self):
        assert self.scheduler.poll() is None, (self._folder / "0.log").read_text()
        with suppress(OSError, ValueError):
            return json.loads((self._folder / "scheduler.json").read_text())["address"]
        return None

    def __enter__(self):
        self._folder.mkdir(exist_ok=True)
        try:
            any_port = documented("dask scheduler").replace("8786", "0")
            self.scheduler = self._start(f"{any_port} --scheduler-file scheduler.json")
            self.address = wait_until(self._address)
            self.add_workers(self._workers)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in [*self._worker_processes(), *self._started]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._started:
            process.wait()

    def command(self, opening):
        return documented(opening).replace(DOCUMENTED_ADDRESS, self.address)

    def _joined(self):
        return (self._folder / "0.log").read_text().count("Starting worker compute stream")

    def add_workers(self, count):
        awaited = self._joined() + count
        for _ in range(count):
            self._start(f"{self.command('dask worker')} --nthreads 1 --local-directory .")
        wait_until(lambda: self._joined() >= awaited)

    def _worker_processes(self):
        """`dask worker` does its work in a child, which it starts again if that dies."""
        running = [process for process in self._started if process.poll() is None]
        return [child for process in running for child in psutil.Process(process.pid).children()]

    def kill_a_writer(self):
        """Kill a worker that has a half-written file open, and return the file's path. None if there is none."""
        for worker in self._worker_processes():
            worker.suspend()
            drafts = [file.path for file in worker.open_files() if file.path.endswith(".partial")]
            if drafts := [path for path in drafts if ".parquet" in path]:
                worker.kill()
                return drafts[0]
            worker.resume()
        return None

    def kill_the_workers(self):
        for worker in self._worker_processes():
            if "resource_tracker" not in " ".join(worker.cmdline()):
                worker.kill()
