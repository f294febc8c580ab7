"""What the command does on SIGUSR1, SIGTERM and SIGINT."""

from __future__ import annotations

import os
import signal
import time

INTERRUPTED = 4
STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# Launchers and schedulers may deliver one signal twice; a person repeats it later than this.
_REPEAT_SECONDS = 2.0
_GRACE_SECONDS = 0.4  # for a set-up to reach its first check


class StopRequest:
    """Turns a signal into an orderly stop at the next check. A second Ctrl-C ends it at once.

    Before the first check there is nothing to save, so a long set-up is simply abandoned.

    Calling the object says whether a signal has come, and ends `setting_up`. `_since` is the time
    of the first signal. `_timing` says that SIGTERM or SIGINT has come, after which a timer
    abandons a set-up that does not end soon. SIGUSR1 always waits for the checkpoint.
    """

    def __init__(self) -> None:
        self._since: float | None = None
        self._timing = self.setting_up = False

    def __enter__(self) -> StopRequest:
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        if self._timing:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def listen(self) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, self._note)

    def listen_during_compiled_code(self) -> None:
        from mpine import kernels

        self.listen()
        kernels.end_on_repeated_interrupt(_REPEAT_SECONDS, INTERRUPTED)

    def _note(self, number: int, frame: object) -> None:
        if self._since is None:
            self._since = time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - self._since > _REPEAT_SECONDS:
            os._exit(INTERRUPTED)
        self._timing = self._timing or number != signal.SIGUSR1  # its checkpoint is worth the wait
        if self.setting_up:
            self.begin_set_up()

    def begin_set_up(self) -> None:
        self.setting_up = True
        if self._timing:
            signal.signal(signal.SIGALRM, self._abandon)
            signal.setitimer(signal.ITIMER_REAL, _GRACE_SECONDS)

    def _abandon(self, number: int, frame: object) -> None:
        if self.setting_up:
            raise KeyboardInterrupt

    def __call__(self) -> bool:
        self.setting_up = False
        return self._since is not None
