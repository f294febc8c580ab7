"""Launching mpine as a job of its own, with a time limit."""

from __future__ import annotations

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from mpine.errors import InputError, printable, quoted
from mpine.network.launcher import outside_launcher

_DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Open MPI 5 and 4 refuse more ranks than cores unless told.
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


class Ending(NamedTuple):
    status: int | None  # None if it ran out of time
    output: str
    complaint: str


def find_launcher(command: str | None) -> list[str]:
    """The launcher's words, with `{ranks}` where the rank count goes."""
    if command is None:
        # The extras put their mpirun beside this Python, and mpi4py prefers their library.
        beside = shutil.which("mpirun", path=os.path.dirname(sys.executable))
        words = [beside or "mpirun"]
    else:
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"--launcher: {error}") from None
    if not words or shutil.which(words[0]) is None:
        raise InputError(
            f"the launcher {quoted(words[0] if words else '')} was not found; load your site's "
            "MPI, install mpine's 'mpich' extra, or name one with --launcher"
        )
    return words if any("{ranks}" in word for word in words) else [*words, "-n", "{ranks}"]


def launch(
    launcher: Sequence[str],
    ranks: int,
    arguments: Sequence[str],
    timeout: float,
    again: bool = False,
) -> Ending:
    """Run `python -m mpine` with these arguments under the launcher, and wait for it to end.

    `again` is for a command that launches itself: it tells the job to use MPI and not launch again.
    """
    command = [word.replace("{ranks}", str(ranks)) for word in launcher]
    with subprocess.Popen(
        [*command, sys.executable, "-m", "mpine", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={
            **_DEFAULTS,
            **outside_launcher(os.environ),
            **({"MPINE_USE_MPI": "1"} if again else {}),
        },
        text=True,
        errors="replace",
        start_new_session=True,
    ) as job:
        try:
            output, errors = job.communicate(timeout=min(timeout, 2e6))
        except subprocess.TimeoutExpired:
            return Ending(None, "", f"no result within {timeout:g} s")
        finally:
            _end(job)
    lines = [line.strip() for line in errors.splitlines() if line.strip("-= \t")]
    # The complaint is mpine's last message, or else the first lines on standard error.
    ours = [line.removeprefix("mpine: error: ") for line in lines if line.startswith("mpine: ")]
    complaint = ours[-1] if ours else " ".join(lines[:3]) or f"exit status {job.returncode}"
    return Ending(job.returncode, output, printable(complaint, 300))


def _end(job: subprocess.Popen[str]) -> None:
    """Stop a job, with SIGTERM first: a launcher killed outright can leave its ranks behind."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        if job.poll() is None:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(job.pid, number)
                job.wait(5)
