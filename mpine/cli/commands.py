"""Running a command: one message from one rank, one exit status on all, and no hang.

A *tool* is a command other than `solve` and `paper`, and rank 0 alone runs it. `stop()` says
whether a signal has asked the program to stop.
"""

from __future__ import annotations

import argparse
import io
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

from mpine.cli.arguments import parse
from mpine.cli.signals import INTERRUPTED, STOP_SIGNALS, StopRequest
from mpine.cli.solving import run_solve
from mpine.cli.terminal import silence, tell
from mpine.errors import InputError, MpineError, OutputError, PeerTimeoutError, UserCodeError
from mpine.methods.method import LESS_MEMORY
from mpine.network.launcher import abort_job, join_job, speaks_for_the_job
from mpine.network.world import World

FAILURE, BAD_INPUT = 1, 2
# The module of each other command, which has its `run_COMMAND`.
_TOOLS = {
    **dict.fromkeys(("show", "convert", "plot"), "tools"),
    "fit": "fitting",
    **dict.fromkeys(("scale", "compare"), "experiments"),
    "verify": "verifying",
}


def run(words: Sequence[str], stop: StopRequest) -> int:
    try:
        comm = join_job()
    except InputError as error:
        if speaks_for_the_job():
            tell(f"error: {error}")
        else:
            time.sleep(2)  # a launcher kills the job at the first exit; rank 0 must speak first
        return BAD_INPUT
    stop.listen_during_compiled_code()  # starting MPI may have replaced a handler
    rank = 0 if comm is None else comm.Get_rank()
    try:
        return _run(words, comm, rank, stop)
    except (InputError, OutputError, UserCodeError) as error:  # every rank has raised it
        if rank == 0:
            for line in getattr(error, "trace", "").splitlines():
                tell(line, lead="")
            tell(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILURE
    except KeyboardInterrupt:
        if rank == 0:
            tell("interrupted")
        status = INTERRUPTED
    except Exception as error:  # this rank alone may know
        status = _explain(error, rank)
    abort_job(comm, status)
    return status


def _run(words: Sequence[str], comm: Any, rank: int, stop: StopRequest) -> int:
    try:
        with redirect_stdout(sys.stdout if rank == 0 else io.StringIO()):
            arguments = parse(words)
    except SystemExit:  # --help or --version
        return 0
    if arguments.command == "solve":
        return run_solve(arguments, comm, stop)
    if stop():
        raise KeyboardInterrupt
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    if arguments.command == "paper":
        from mpine.experiments.paper import run_paper

        run_paper(arguments.out, arguments.launcher, comm, print)
        return 0
    with World(comm, patience=86_400) as world:
        if arguments.command in ("scale", "compare") and world.size > 1:
            raise InputError(f"{arguments.command} launches its own jobs; run it without mpirun")
        return world.from_root(lambda: _run_tool(arguments))


def _run_tool(arguments: argparse.Namespace) -> int:
    from mpine.experiments.figures import WARNINGS

    module = import_module(f"mpine.cli.{_TOOLS[arguments.command]}")
    status: int = getattr(module, f"run_{arguments.command}")(arguments)
    while WARNINGS:
        tell(f"warning: {WARNINGS.pop()}")
    sys.stdout.flush()
    return status


def _explain(error: Exception, rank: int) -> int:
    """Report an error that perhaps only this rank knows of, and return the exit status.

    A timeout is `knock_on` if the rank that was awaited may itself be waiting for another.
    """
    if isinstance(error, MpineError):
        if isinstance(error, PeerTimeoutError) and error.knock_on:
            time.sleep(5)  # the ranks beside the silent one will name it, and end the job
        tell(f"error: {error}")
    elif isinstance(error, MemoryError):
        tell(f"error: rank {rank} ran out of memory; {LESS_MEMORY}")
        return BAD_INPUT
    elif isinstance(error, OSError):
        if not isinstance(error, BrokenPipeError):
            tell(f"error on rank {rank}: {error}")
        silence(sys.stdout)
    else:
        for line in "".join(traceback.format_exception(error)).splitlines():
            tell(line, lead="")
        tell(f"internal error on rank {rank}: {error!r}")
    return FAILURE
