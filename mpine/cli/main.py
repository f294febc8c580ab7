"""The program's entry. It imports little, so that signals are in hand before the slow imports."""

from __future__ import annotations

import gc
import io
import os
import sys
from collections.abc import Sequence

from mpine.cli.signals import StopRequest
from mpine.keywords import on_command_line


def main(argv: Sequence[str] | None = None) -> int:
    with StopRequest() as stop, on_command_line():
        _prepare_streams()
        # Imports make many objects and no garbage, so collecting during them is wasted time.
        first = "mpine.cli.commands" not in sys.modules
        gc.disable()
        from mpine.cli.commands import run

        if first:
            gc.freeze()
        gc.enable()
        return run(sys.argv[1:] if argv is None else argv, stop)


def _prepare_streams() -> None:
    """Open the null device for any closed standard stream, or the next file would take its place.

    Output is also set to escape the characters that it cannot encode.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if (stream := getattr(sys, name)) is None:
            null = os.open(os.devnull, os.O_RDWR)
            setattr(sys, name, stream := os.fdopen(null, "w" if number else "r"))
        if number and isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
