"""What the commands say on standard error."""

from __future__ import annotations

import os
import sys
import threading
import time
from contextlib import suppress
from typing import TextIO

from mpine.engine.driver import WARNING
from mpine.engine.monitor import Check
from mpine.errors import printable
from mpine.phrases import counted


def silence(stream: TextIO) -> None:
    """Send a stream to the null device after a failed write, or Python would retry it at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def tell(message: str, lead: str = "mpine: ") -> None:
    """A line on standard error. A closed or full log must not end the run."""
    try:
        sys.stderr.write(f"{lead}{printable(message)}\n")
        sys.stderr.flush()
    except (OSError, ValueError):
        silence(sys.stderr)


class ProgressLines:
    """A line at the first check, then after 1 s, 2 s and so on, and at least every 30 s.

    While there are no checks, a thread says in the same rhythm what a set-up or search is doing.

    A *stage* is the text that says so. The thread and the warnings are silent unless `speaks`.
    """

    def __init__(self, speaks: bool) -> None:
        self._due, self._pause = 0.0, 1.0
        self._speaks, self._ended = speaks, threading.Event()
        self._stage: str | None = "starting"

    def __enter__(self) -> ProgressLines:
        if self._speaks:
            threading.Thread(target=self._narrate, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def stage(self, text: str) -> None:
        if not text.startswith(WARNING):
            self._stage = text
        elif self._speaks:
            tell(text)

    def _narrate(self) -> None:
        start, pause = time.monotonic(), 1.0
        while not self._ended.wait(pause):
            if stage := self._stage:
                tell(f"{time.monotonic() - start:6.1f} s, {stage}")
            pause = min(1.5 * pause, 30)

    def __call__(self, check: Check) -> None:
        self._stage = None
        if check.seconds < self._due:
            return
        self._due, self._pause = check.seconds + self._pause, min(1.5 * self._pause, 30)
        figures = {
            "relative regret": check.relative_regret,
            "regret in play": check.regret_in_play,
            "logit gap": check.logit_gap,
            "largest l_ij": check.max_loss,
            "disagreement": check.disagreement,
            "distance": check.distance,
        }
        shown = [f"{name} {value:.1e}" for name, value in figures.items() if value is not None]
        if check.restarts:
            shown.append(counted(check.restarts, "restart"))
        if check.waited:
            shown.append(f"ranks waiting {min(check.waited / check.seconds, 1):.0%} of the time")
        tell(f"{check.seconds:6.1f} s, round {check.round:,}: {', '.join(shown)}")
