import gc
import signal
import sys
from collections import Counter

import pytest
from hypothesis import settings

from mpine.cli.main import main

CASES_FOR_ONE_SAMPLED = 5

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _thawed():
    """The command freezes what it has imported, and older Hypothesis takes that for garbage."""
    yield
    gc.unfreeze()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command line in this process and an empty folder: its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return command


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests that take long")
    parser.addoption(
        "--cluster", action="store_true", help="also run tests that need root and Slurm"
    )


def pytest_collection_modifyitems(config, items):
    """Leave out what was not asked for. tests/e2e runs the multi-rank tests under mpirun."""
    asked = {"cluster": config.getoption("--cluster"), "mpi": config.getoption("--with-mpi")}
    asked["long"] = config.getoption("--long")
    cases_so_far = Counter()
    for item in items:
        if item.get_closest_marker("sampled"):
            if cases_so_far[item.function] % CASES_FOR_ONE_SAMPLED:
                item.add_marker("long")
            cases_so_far[item.function] += 1
    unwanted = [i for i in items if any(i.get_closest_marker(m) and not asked[m] for m in asked)]
    config.hook.pytest_deselected(items=unwanted)
    items[:] = [item for item in items if item not in unwanted]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A test that fails on one rank would leave the others waiting, so it ends the job."""
    report = yield
    if report.failed and item.get_closest_marker("mpi"):
        from mpi4py import MPI

        from mpine.network.launcher import abort_job

        item.config.pluginmanager.getplugin("capturemanager").suspend_global_capture()
        print(f"FAILED {item.nodeid}\n{report.longreprtext}", file=sys.stderr, flush=True)
        abort_job(MPI.COMM_WORLD, 1)
    return report
