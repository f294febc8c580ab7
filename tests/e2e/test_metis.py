"""METIS is optional, and keeps its signals and its warnings to itself."""

import json
import os
import signal

import pytest

from tests.running import (
    ROOT,
    descendants,
    finished,
    mpine,
    needs_metis,
    python_command,
    run,
    started,
    wait_until,
)

RANDOM_GRAPH = "coordination:players=200,graph=random"


def parent_of(pid):
    return int(run(["ps", "-o", "ppid=", "-p", pid]).stdout)


def in_place_of_pymetis(folder, code):
    (folder / "pymetis.py").write_text(code)
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


@pytest.mark.parametrize("trouble", ["missing", "broken"])
def test_without_pymetis_ranks_host_consecutive_players(tmp_path, trouble):
    environment = in_place_of_pymetis(tmp_path, "raise ImportError('no libstdc++')")
    if trouble == "missing":
        (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['pymetis'] = None")
    done = mpine(RANDOM_GRAPH, "--json", ranks=2, env=environment)
    result = json.loads(done.stdout)
    assert (done.returncode, result["partition"]) == (0, "consecutive")
    reason = {"missing": "pymetis is not installed", "broken": "no libstdc++"}[trouble]
    assert any("consecutive players" in note and reason in note for note in result["notes"])


@needs_metis
def test_a_warning_of_metis_stays_out_of_the_output():
    code = (
        "import numpy as np; from mpine.network.metis import partition; "
        "from mpine.graphs.edges import neighbour_lists; "
        "star = neighbour_lists(np.array([[0, k] for k in range(1, 20)]), 20); "
        "print(len(partition(star, np.array([400] + [20] * 19), 16)))"
    )
    with started(python_command(["-c", code])) as job:
        assert finished(job).stdout == "20\n"


@pytest.mark.long
def test_a_signal_during_metis_ends_the_run_as_interrupted(tmp_path):
    endless = f"import time; open({str(tmp_path / 'begun')!r}, 'w').close(); time.sleep(600)"
    command = python_command(["-m", "mpine", RANDOM_GRAPH], ranks=2)
    with started(command, env=in_place_of_pymetis(tmp_path, endless)) as job:
        wait_until((tmp_path / "begun").exists)
        processes = descendants(job.pid)
        os.kill(parent_of(processes[-1]), signal.SIGTERM)  # Open MPI would not pass it on
        done = finished(job)
    assert (done.returncode, "Traceback" in done.stderr) == (4, False)
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}/fd/0") for pid in processes))
