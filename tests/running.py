"""Starting real mpine processes, always with a timeout."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from mpine.experiments.jobs import find_launcher
from mpine.network.launcher import outside_launcher

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "docs" / "examples"
ENVIRONMENT = {
    **outside_launcher(os.environ),
    "PYTHONPATH": str(ROOT),
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
needs_metis = pytest.mark.skipif(find_spec("pymetis") is None, reason="needs pymetis")


def python_command(arguments, ranks=None):
    launcher = [] if ranks is None else [w.format(ranks=ranks) for w in find_launcher(None)]
    return [*launcher, sys.executable, *map(str, arguments)]


def descendants(pid):
    """The processes under one that a test started, parents first."""
    listing = subprocess.run(["ps", "-eo", "pid=,ppid="], capture_output=True, text=True).stdout
    pairs = [tuple(map(int, line.split())) for line in listing.splitlines()]
    found = [pid]
    for parent in found:
        found.extend(child for child, its_parent in pairs if its_parent == parent)
    return found[1:]


def kill_all(pids):
    """Kill these processes, children first, and wait until they are gone."""
    for pid in reversed(pids):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    command = ["ps", "-o", "stat=", "-p", ",".join(map(str, pids))]

    def states():
        return subprocess.run(command, capture_output=True, text=True).stdout.split()

    wait_until(lambda: all(state.startswith("Z") for state in states()))


@contextmanager
def started(command, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": ROOT, **options}
    environment = {**ENVIRONMENT, **(env or {})}
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.DEVNULL, text=True, env=environment, **options
    ) as job:
        try:
            yield job
        finally:
            if job.poll() is None:
                kill_all([job.pid, *descendants(job.pid)])


def finished(job, timeout=120):
    output, errors = job.communicate(timeout=timeout)
    return subprocess.CompletedProcess(job.args, job.returncode, output, errors)


def run(command, timeout=120, **options):
    with started(command, **options) as job:
        return finished(job, timeout)


def python(*arguments, ranks=None, **options):
    return run(python_command(arguments, ranks), **options)


def mpine(*arguments, **options):
    return python("-m", "mpine", *arguments, **options)


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.002)


def messages(done):
    """mpine's error lines, without a launcher's banners."""
    return [line for line in done.stderr.splitlines() if line.startswith("mpine: error")]
