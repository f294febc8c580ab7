"""What `scale` and `compare` share: a plan of cells, each run once and recorded as it ends.

A cell's *record* holds what was measured, and a status of "ok" or "failed". A cell without one is
"pending". A *point* sums up a group of cells. `passed_on` are the words for every `mpine solve`.
"""

from __future__ import annotations

import hashlib
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median
from typing import Any, ClassVar, Protocol, Self, TypeAlias

from mpine.errors import InputError, located
from mpine.experiments.jobs import launch
from mpine.files import csv_line, write_json, write_text
from mpine.formats.documents import read_document
from mpine.lock import FolderLock, InUse
from mpine.phrases import counted
from mpine.storage.stored import read_result

Row: TypeAlias = dict[str, Any]
_VERSION = 1


def digest(text: str) -> str:
    return hashlib.sha256(ascii(text).encode()).hexdigest()[:8]


def slug(text: str) -> str:
    """The text if it is short and safe in a folder's name, and else its digest."""
    return text if re.fullmatch(r"[A-Za-z][A-Za-z-]{0,40}", text) else digest(text)


class Inputs(Protocol):
    """The files that the cells read."""

    def digests(self, cell: Row) -> dict[str, str]:
        """Map the name of each file that the cell reads to a digest of its content."""

    def changed_since(self, cell: Row, place: Path) -> list[str]:
        """The files that have changed, judging by the results in the cell's folder `place`."""


@dataclass(frozen=True)
class Plan(ABC):
    """Stored as `KIND.json`. A *cell* is a row of values, one from each axis."""

    kind: ClassVar[str]
    # These may change between calls on one folder. A change to the rest makes another experiment.
    axes: ClassVar[tuple[str, ...]]

    @abstractmethod
    def cells(self) -> list[Row]: ...

    @abstractmethod
    def name_of(self, cell: Row) -> str:
        """The name of the cell's folder."""

    @abstractmethod
    def describe(self, cell: Row, record: Row | None) -> str:
        """A line of progress about the cell. `record` is None if the cell failed."""

    @classmethod
    def path(cls, folder: Path) -> Path:
        return folder / f"{cls.kind}.json"

    @classmethod
    def read(cls, folder: Path) -> Self:
        with located(cls.path(folder)):
            document = read_document(cls.path(folder), f"mpine-{cls.kind}", _VERSION)
            try:
                return cls(**document["plan"])
            except (KeyError, TypeError):
                raise InputError("the plan in it is damaged") from None

    def write(self, folder: Path) -> None:
        """Store the plan in the folder, unless the folder holds another experiment."""
        if self.path(folder).exists():
            before = asdict(self.read(folder))
            before["passed_on"] = [word for word in before["passed_on"] if word != "--overwrite"]
            for name, value in asdict(self).items():
                if name not in self.axes and value != before[name]:
                    raise InputError(
                        f"{folder} holds another experiment ({name} was {before[name]}); "
                        "choose another --out, or add --overwrite"
                    )
        with located(f"cannot use the output folder {folder}"):
            folder.mkdir(parents=True, exist_ok=True)
            header = {"format": f"mpine-{self.kind}", "version": _VERSION}
            write_json(self.path(folder), {**header, "plan": asdict(self)})

    def record_path(self, folder: Path, cell: Row) -> Path:
        return folder / "cells" / self.name_of(cell) / "cell.json"

    def record(self, folder: Path, cell: Row) -> Row | None:
        """What was measured, or None if the cell has not ended."""
        path = self.record_path(folder, cell)
        if not path.exists():
            return None
        with located(path):
            return read_document(path, f"mpine-{self.kind}-cell", _VERSION, "damaged; delete it")

    def rows(self, folder: Path) -> list[Row]:
        return [
            {**each, **(self.record(folder, each) or {"status": "pending"})}
            for each in self.cells()
        ]

    def discard(self, folder: Path, only: int | None) -> None:
        """Delete the record of the cell `only`, or else the whole experiment, for --overwrite."""
        if not self.path(folder).exists():
            return
        with located(f"cannot use the output folder {folder}"):
            if only is not None:
                for cell in self.cells()[only : only + 1]:
                    self.record_path(folder, cell).unlink(missing_ok=True)
                return
            if (folder / "cells").exists():
                shutil.rmtree(folder / "cells")
            self.path(folder).unlink()

    def _drop_outdated(
        self, folder: Path, cells: list[Row], inputs: Inputs, progress: Callable[[str], None]
    ) -> None:
        """Delete the records of the cells whose input files have changed.

        This happens before any cell runs, so that an experiment cut short never mixes old and new
        runs. A record keeps its files' digests under "inputs". One from an earlier release has
        none, so it is judged by the results in its folder, and is given the present digests if it
        is kept.
        """
        changed, outdated, unknown = dict[str, None](), 0, 0
        for cell in cells:
            record, path = self.record(folder, cell), self.record_path(folder, cell)
            if record is None or not (now := inputs.digests(cell)):
                continue
            if "inputs" in record:
                differing = [name for name in now if record["inputs"].get(name) != now[name]]
            elif not (differing := inputs.changed_since(cell, path.parent)):
                write_json(path, {**record, "inputs": now})
                unknown += 1
            if differing:
                path.unlink(missing_ok=True)
                changed.update(dict.fromkeys(differing))
                outdated += 1
        if outdated:
            progress(
                f"note: {', '.join(changed)} changed, so mpine repeats {counted(outdated, 'run')}"
            )
        if unknown:
            progress(
                f"note: kept {counted(unknown, 'run')} of an earlier release, which did not record "
                "its files; if you have edited an agent or a graph since, add --overwrite"
            )

    def run(
        self,
        folder: Path,
        measure: Callable[[Row, Path], Row],
        progress: Callable[[str], None],
        inputs: Inputs,
        retry_failed: bool = False,
        only: int | None = None,
        shared: bool = False,
    ) -> int:
        """Run the cells that have no record of these inputs yet. Returns how many stand as failed.

        If the plan is `shared`, a cell that another process is running is left to it.

        With `only`, just the cell of that index is run. `retry_failed` repeats the cells that
        failed.
        """
        cells, failed = self.cells(), 0
        if only is not None and not 0 <= only < len(cells):
            raise InputError(f"--cell must be from 0 to {len(cells) - 1}")
        self.write(folder)
        self._drop_outdated(folder, cells if only is None else [cells[only]], inputs, progress)
        for index, cell in enumerate(cells):
            if only not in (None, index):
                continue
            try:
                record, when = self._run_cell(folder, cell, measure, inputs, retry_failed)
            except InUse as error:
                if shared:
                    continue
                raise InputError(f"cannot run the cell {self.name_of(cell)}: {error}") from None
            if record["status"] == "failed":
                failed += 1
                line = f"{self.describe(cell, None)}failed: {record['error']}"
            else:
                line = self.describe(cell, record)
            progress(f"[{index + 1}/{len(cells)}] {line}{when}")
        return failed

    def _run_cell(
        self,
        folder: Path,
        cell: Row,
        measure: Callable[[Row, Path], Row],
        inputs: Inputs,
        retry_failed: bool,
    ) -> tuple[Row, str]:
        """Run a cell under a lock, unless it has a record to keep.

        Returns the record, and a suffix for the line of progress.
        """
        before = self.record(folder, cell)
        if before is None or (retry_failed and before["status"] == "failed"):
            claim = folder / ".claims" / self.name_of(cell)
            claim.mkdir(parents=True, exist_ok=True)
            with closing(FolderLock(claim)):
                if self.record(folder, cell) == before:
                    return self._measured(folder, cell, measure, inputs.digests(cell)), ""
        return self.record(folder, cell) or {}, " (kept from before)"

    def _measured(
        self, folder: Path, cell: Row, measure: Callable[[Row, Path], Row], digests: dict[str, str]
    ) -> Row:
        place = folder / "cells" / self.name_of(cell)
        shutil.rmtree(place, ignore_errors=True)
        place.mkdir(parents=True)
        try:
            record = {"status": "ok", **measure(cell, place)}
        except InputError as error:
            record = {"status": "failed", "error": str(error)}
        header = {"format": f"mpine-{self.kind}-cell", "version": _VERSION}
        write_json(place / "cell.json", {**header, **record, "inputs": digests})
        return record


def solve_as_job(
    launcher: Sequence[str], ranks: int, arguments: Sequence[str], out: Path, timeout: float
) -> Row:
    """Launch `mpine solve` on so many ranks, and return the content of its result.json.

    Exit status 3 means that it did not converge, which is still a result, and 4 an interruption.
    """
    ending = launch(launcher, ranks, ["solve", *arguments, "--quiet", f"--out={out}"], timeout)
    if ending.status == 4:
        raise KeyboardInterrupt  # no fault of the cell's, so it is left to be run again
    if ending.status not in (0, 3):
        raise InputError(ending.complaint)
    result = read_result(out)
    if result["ranks"] != ranks:
        raise InputError(f"the launcher started {result['ranks']} ranks, not {ranks}")
    return result


def grouped(rows: list[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def points_of(rows: list[Row], keys: Sequence[str], measures: Sequence[str]) -> list[Row]:
    """The median, least and greatest of each measure, over the rows that agree in `keys`."""
    points = []
    for values, group in grouped(rows, keys).items():
        point = dict(zip(keys, values, strict=True))
        for status in ("ok", "failed", "pending"):
            point[status] = sum(row["status"] == status for row in group)
        point["converged"] = sum(row.get("convergence") == "converged" for row in group)
        point["oversubscribed"] = any(row.get("oversubscribed") for row in group)
        for name in measures:
            found = [row[name] for row in group if row.get(name) is not None]
            for suffix, statistic in (("", median), ("_min", min), ("_max", max)):
                point[name + suffix] = statistic(found) if found else None
        points.append(point)
    return points


def remarks(point: Row) -> str:
    counts = [f"{point[status]} {status}" for status in ("failed", "pending") if point[status]]
    return ", ".join(["oversubscribed", *counts] if point["oversubscribed"] else counts)


def write_table(path: Path, columns: Sequence[str], rows: list[Row]) -> None:
    with located(f"cannot write {path}"):
        lines = [csv_line(row.get(column) for column in columns) for row in rows]
        write_text(path, csv_line(columns) + "".join(lines))


def aligned(rows: list[list[str]], words: int) -> list[str]:
    """Format a table for the terminal. The first `words` columns and the last align left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if words <= k < len(row) - 1 else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
