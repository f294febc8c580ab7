"""Arrays that each rank writes for itself at every check, so that no message has to carry them.

A file `C-R-HxW.f64` holds H rows of W little-endian doubles for each check from number C on. They
are rows R onwards of the whole array. A resumed run starts new files, which supersede the old.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.errors import located
from mpine.limits import require_memory

ESTIMATES, STRATEGIES = "estimates", "strategies"
_NAME = re.compile(r"(\d{1,12})-(\d{1,12})-([1-9]\d{0,11})x([1-9]\d{0,11})\.f64")


class _Part(NamedTuple):
    first_check: int
    first_row: int
    height: int
    width: int
    path: Path


def _parts(folder: Path) -> list[_Part]:
    found = ((_NAME.fullmatch(path.name), path) for path in folder.glob("*.f64"))
    return sorted(_Part(int(m[1]), int(m[2]), int(m[3]), int(m[4]), path) for m, path in found if m)


def discard_from(folder: Path, check: int) -> None:
    """Remove what was recorded from check number `check` onwards."""
    for part in _parts(folder):
        if part.first_check >= check:
            part.path.unlink()
        elif part.path.stat().st_size > (
            kept := 8 * (check - part.first_check) * part.height * part.width
        ):
            os.truncate(part.path, kept)


class Recorder:
    """Appends this rank's rows to one file at each check. The first check names the file."""

    def __init__(self, folder: Path, first_row: int) -> None:
        self._folder, self._first_row = folder, first_row
        self._path: Path | None = None

    def add(self, check: int, rows: Floats) -> None:
        if self._path is None:
            self._folder.mkdir(exist_ok=True)
            self._path = self._folder / f"{check}-{self._first_row}-{len(rows)}x{rows.shape[1]}.f64"
        with self._path.open("ab") as file:
            file.write(rows.astype("<f8").tobytes())


def read_recording(folder: Path, checks: int) -> Floats | None:
    """Read at most `checks` checks into an array indexed by (check, row, column).

    What a killed rank never wrote is NaN. Returns None if nothing was recorded.
    """
    with located(folder):
        parts = _parts(folder)
        if not parts:
            return None
        counts = [part.path.stat().st_size // (8 * part.height * part.width) for part in parts]
        checks = min(checks, max(p.first_check + n for p, n in zip(parts, counts, strict=True)))
        shape = checks, max(p.first_row + p.height for p in parts), max(p.width for p in parts)
        require_memory(8.0 * np.prod(shape, dtype=float), "this recording")
        whole = np.full(shape, np.nan)
        for (first, row, height, width, path), count in zip(parts, counts, strict=True):
            count = max(min(count, checks - first), 0)
            values = np.fromfile(path, "<f8", count * height * width).reshape(-1, height, width)
            whole[first : first + count, row : row + height, :width] = values
    return whole
