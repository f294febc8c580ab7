"""A run's folder, as far as a figure needs it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.monitor import TRACKED_PLAYERS
from mpine.errors import InputError
from mpine.experiments.answer_panel import Shown
from mpine.experiments.curves import ROUNDS, View, column
from mpine.files import no_collection
from mpine.run.result import history_columns
from mpine.storage.folder import RESULT, TRAJECTORY
from mpine.storage.stored import read_history, read_log, read_result


class StoredRun(NamedTuple):
    folder: Path
    history: dict[str, Floats]
    result: dict[str, Any]  # empty for a run that is still going, or was killed
    view: View
    answer: Shown | None = None

    def across(self, rounds: Floats) -> Floats:
        """Where the checks of these rounds lie on the x axis."""
        if self.view.x == ROUNDS or len(self.history["round"]) == 0:
            return rounds
        return np.interp(rounds, self.history["round"], column(self.history, self.view.x))

    @property
    def followed(self) -> list[str]:
        """The columns of the trajectory."""
        return list(read_log(self.folder / TRAJECTORY)[0][1:])

    @classmethod
    def read(cls, folder: Path, view: View) -> StoredRun:
        """Read a run's folder. `result` keeps only the first few players and strategies."""
        history = history_columns(read_history(folder))
        if not (folder / RESULT).exists():
            return cls(folder, history, {}, view)
        with no_collection():
            result = read_result(folder)
            result.pop("last", None)
            try:
                answer = Shown.of(result)
                for name in ("players", "strategies"):
                    result[name] = result[name][: TRACKED_PLAYERS + 1]
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{folder / RESULT}: fields are missing or damaged") from None
        return cls(folder, history, result, view, answer)
