"""One writer to a folder at a time, on file systems with locks and without."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from mpine.errors import InputError

LOCK, OWNER = ".lock", ".owner"
_TOUCH_EVERY, _SILENT_FOR = 10, 60  # seconds


class InUse(InputError):
    """Another process holds the folder."""


def _is_running(pid: int) -> bool:
    with suppress(OSError):  # a process that has ended stays listed until its parent asks for it
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno == errno.EPERM
    return True


class FolderLock:
    """Holds a folder for this process, or raises `InUse`.

    `flock` ends with its process, but Lustre may lack it, or keep it within one node. So the holder
    also names itself in a file, which it touches while it lives.
    """

    def __init__(self, folder: Path) -> None:
        self._owner, self._released = folder / OWNER, threading.Event()
        self._handle = os.open(folder / LOCK, os.O_CREAT | os.O_RDWR, 0o666)
        try:
            self._sign(self._flock())
        except BaseException:
            os.close(self._handle)
            raise
        threading.Thread(target=self._touch, daemon=True).start()

    def _flock(self) -> bool:
        """Take the `flock`. Returns False if the file system has no such locks."""
        try:
            fcntl.flock(self._handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno == errno.EWOULDBLOCK:
                raise InUse("another run is writing to it") from None
            return False
        return True

    def _sign(self, locked: bool) -> None:
        """Write this host and process to the owner file, replacing only an abandoned one."""
        with suppress(FileNotFoundError):
            if self._is_abandoned(locked):
                self._owner.unlink()
        try:
            with self._owner.open("x") as file:
                file.write(f"{socket.gethostname()} {os.getpid()}")
        except FileExistsError:
            raise InUse(f"another run is writing to it; if none is, delete {self._owner}") from None

    def _is_abandoned(self, locked: bool) -> bool:
        """Whether the owner file's writer is gone. `locked` says if this process has the `flock`.

        A writer on this host is gone if its `flock` was free or its process has ended. So is one
        that left the file empty, if the `flock` was free. On another host neither test can be
        trusted, so the file must have gone untouched for `_SILENT_FOR` seconds.
        """
        host, _, pid = self._owner.read_text(errors="replace").partition(" ")
        if host == socket.gethostname() and pid.isdecimal():
            return locked or not _is_running(int(pid))
        return (locked and not host) or time.time() - self._owner.stat().st_mtime > _SILENT_FOR

    def _touch(self) -> None:
        while not self._released.wait(_TOUCH_EVERY):
            with suppress(OSError):
                os.utime(self._owner)

    def close(self) -> None:
        self._released.set()
        with suppress(OSError):
            self._owner.unlink()
        os.close(self._handle)
