"""Intel MPI. Opt-in: MPINE_INTEL_PYTHON names a Python that has the impi-rt wheel and mpi4py."""

import json
import os
import signal
from pathlib import Path

import pytest

from tests.running import ROOT, descendants, finished, kill_all, started, wait_until

PYTHON = os.environ.get("MPINE_INTEL_PYTHON", "")
pytestmark = [pytest.mark.cluster, pytest.mark.skipif(not PYTHON, reason="no MPINE_INTEL_PYTHON")]
ENDLESS = ["random", "--method=gradient", "--fixed-rounds", "--max-rounds=1000000000", "--out=run"]


@pytest.mark.parametrize("script", ["slurm-solve.sh", "pbs-solve.sh"])
def test_the_warning_before_the_wall_time_gives_a_checkpoint(tmp_path, script):
    (tmp_path / "nodes").write_text("localhost\n" * 2)
    prefix = Path(PYTHON).parent.parent
    scheduler = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "MPINE_MAX_REQUEUES": "0"}
    if script.startswith("pbs"):
        scheduler = {"PBS_JOBID": "7.server", "PBS_NODEFILE": str(tmp_path / "nodes")}
    environment = {
        **scheduler,
        "MPINE_PYTHON": PYTHON,
        "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}",
        "I_MPI_ROOT": str(prefix),
        "I_MPI_FABRICS": "shm",
        "I_MPI_HYDRA_BOOTSTRAP": "fork",
    }
    with (
        (tmp_path / "log").open("w") as log,
        started(
            [ROOT / "launch" / script, *ENDLESS], environment, cwd=tmp_path, stdout=log, stderr=log
        ) as job,
    ):
        wait_until(lambda: "round 0" in (tmp_path / "log").read_text())
        ranks = descendants(job.pid)
        job.send_signal(signal.SIGUSR1)
        try:
            assert finished(job, 60).returncode == 4
        finally:
            kill_all(ranks)
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["status"], result["ranks"]) == ("interrupted", 2)
    assert (tmp_path / "run/checkpoint.json").exists()
