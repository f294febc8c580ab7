"""Reading back what a run left in its folder."""

from __future__ import annotations

import csv
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, located
from mpine.formats.documents import read_document
from mpine.formats.text import read_text
from mpine.run.folder import GRAPH, RESULT
from mpine.run.result import RESULT_FORMAT, RESULT_VERSION


def read_result(folder: Path) -> dict[str, Any]:
    with located(folder / RESULT):
        return read_document(folder / RESULT, RESULT_FORMAT, RESULT_VERSION)


def read_graph(folder: Path) -> Ints:
    with located(folder / GRAPH):
        try:
            return (
                np.array((folder / GRAPH).read_bytes().split(), dtype=np.uint32)
                .astype(np.intp)
                .reshape(-1, 2)
            )
        except (ValueError, OverflowError):
            raise InputError("expected two player indices a line") from None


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
