"""Reading back what a run left in its folder."""

from __future__ import annotations

import csv
import io
import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Lists
from mpine.errors import InputError, located
from mpine.formats.documents import read_document
from mpine.graphs.edges import neighbour_lists
from mpine.limits import MAX_PLAYERS
from mpine.network.wiring import Wiring
from mpine.reading.text import read_text
from mpine.run.record import MOST_EDGES_DRAWN
from mpine.run.result import (
    FIRST_COLUMNS,
    HISTORY_COLUMNS,
    RESULT_FORMAT,
    RESULT_VERSION,
    Result,
    history_columns,
)
from mpine.storage.folder import GRAPH, HISTORY, RESULT
from mpine.storage.recording import ESTIMATES, read_recording


def read_result(folder: Path) -> dict[str, Any]:
    with located(folder / RESULT):
        return read_document(folder / RESULT, RESULT_FORMAT, RESULT_VERSION)


@dataclass(frozen=True)
class Run:
    """What `out=` wrote, as `read_run` returns it.

    Attributes
    ----------
    result : Result or None
        None while the run goes on, or if it was killed.
    history : dict of arrays of shape (checks,)
        The columns of history.csv.
    estimates : array of shape (checks, estimates, actions), or None
        With `record_estimates`.

    Examples
    --------
    >>> game = mpine.family("random:players=3,actions=4")
    >>> _ = mpine.solve(game, "gradient", max_rounds=5, out="run", record_estimates=True)
    >>> mpine.read_run("run").estimates.shape
    (6, 9, 12)
    """

    result: Result | None
    history: dict[str, Floats]
    estimates: Floats | None


def read_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's output folder. No code is loaded, whatever method it names.

    Parameters
    ----------
    folder : str or path

    Examples
    --------
    >>> result = mpine.solve(mpine.family("random"), out="run")
    >>> mpine.read_run("run").result.regret == result.regret
    True
    """
    folder = Path(folder)
    rows, result = read_history(folder), None
    if (folder / RESULT).exists():
        content = read_result(folder)
        try:
            result = Result.from_dict({**content, "opponents": _neighbours(folder, content)}, rows)
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{folder / RESULT}: fields are missing or damaged") from None
    return Run(result, history_columns(rows), read_recording(folder / ESTIMATES, len(rows)))


def _neighbours(folder: Path, result: dict[str, Any]) -> Lists | None:
    """Each player's neighbours in the stored communication graph, for `plot`, or else None.

    That graph is the game's own, unless the run chose another.
    """
    with suppress(InputError):
        edges, players = edges_to_draw(folder), len(result["strategies"])
        if edges is not None and edges.max(initial=0) < players:
            return neighbour_lists(edges, players)
    return None


def read_history(folder: Path) -> Floats:
    if not (folder / HISTORY).exists():
        raise InputError(f"{folder} holds no {HISTORY}; give folders that solve --out wrote")
    headings, rows = read_log(folder / HISTORY, FIRST_COLUMNS)
    by_name, absent = dict(zip(headings, rows.T, strict=True)), np.full(len(rows), np.nan)
    return np.column_stack([by_name.get(name, absent) for name in HISTORY_COLUMNS])


def read_wiring(folder: Path, directed: bool = False) -> Wiring:
    with located(folder / GRAPH):
        data = (folder / GRAPH).read_bytes()
        try:
            rows = np.loadtxt(io.BytesIO(data), ndmin=2) if data.strip() else np.empty((0, 2))
            ends = rows[:, :2].reshape(len(rows), 2)
            if not ((ends >= 0) & (ends < MAX_PLAYERS) & (ends == ends.round())).all():
                raise ValueError
        except ValueError:
            raise InputError("expected two player indices a line") from None
    return Wiring(ends.astype(np.intp), directed, rows[:, 2] if rows.shape[1] > 2 else None)


def edges_to_draw(folder: Path) -> Ints | None:
    """The edges of the communication graph, or None if they are missing or too many to draw."""
    path = folder / GRAPH
    if not path.exists() or path.read_bytes().count(b"\n") > MOST_EDGES_DRAWN:
        return None
    return read_wiring(folder).links


def read_log(path: Path, required: tuple[str, ...] = ("round",)) -> tuple[list[str], Floats]:
    """A log's headings and rows, with NaN for an empty cell and without a half-written row."""
    with located(path):
        text = read_text(path)
        reader = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
        try:
            headings = next(reader, [])
            if not set(required) <= set(headings):
                raise InputError(f"line 1: expected the columns {', '.join(required)}")
            rows = []
            for row in filter(None, reader):
                rows.append([float(cell) if cell else math.nan for cell in row])
                if len(row) != len(headings):
                    raise ValueError
        except (ValueError, csv.Error) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"line {reader.line_num}: expected a number under each heading"
            ) from None
    return headings, np.array(rows).reshape(-1, len(headings))
