"""Writing a file so that a crash leaves the old one or the new one, never a part."""

from __future__ import annotations

import gc
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

_BEGIN_FORMULAS = ("=", "+", "-", "@")  # in a spreadsheet


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on disk."""
    partial = path.with_name(f".{path.name}.{int.from_bytes(os.urandom(6))}.part")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    # Some network file systems cannot sync a folder, and order their updates without it.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


@contextmanager
def no_collection() -> Iterator[None]:
    """Turn off garbage collection inside this context.

    While a document's millions of lists are made, looking for cycles would take most of the time.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content) + "\n")


def csv_cell(value: object) -> str:
    """A value as a CSV cell. Text that a spreadsheet would run as a formula is marked as text."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip()[:1] in _BEGIN_FORMULAS or value[:1] in ("\t", "\r"):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if set(value) & set(',;"\n\r\t') else value


def without_text_mark(cell: str) -> str:
    """Remove the apostrophe that `csv_cell` puts before text that looks like a formula."""
    is_marked = cell[:1] == "'" and cell[1:].lstrip()[:1] in _BEGIN_FORMULAS
    return cell[1:] if is_marked else cell


def csv_line(values: Any) -> str:
    return ",".join(map(csv_cell, values)) + "\n"
