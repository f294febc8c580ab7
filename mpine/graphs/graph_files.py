"""From a file to a graph. The content gives the format.

`players` are the words that can stand for a node, if known. `options.columns` is --columns. If it
names just two columns, they are the ends of the edges, and no weights are read.
"""

from __future__ import annotations

import bz2
import csv
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpine.errors import InputError, located
from mpine.graphs import counted_lists
from mpine.graphs.edge_lists import parse_edge_list
from mpine.graphs.library_formats import by_library
from mpine.graphs.other_formats import refuse_other_formats
from mpine.graphs.user_graph import UserGraph
from mpine.limits import MAX_TEXT_BYTES, require_at_most
from mpine.reading.graph_options import AS_IT_IS, GraphOptions, takes_weights
from mpine.reading.sheet import Sheet, is_workbook
from mpine.reading.text import decode, file_size

_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_graph(
    file: str, players: Collection[str] = (), options: GraphOptions = AS_IT_IS
) -> UserGraph:
    """Read the graph in a file. `players` are the words that can stand for a node, if known."""
    with located(file):
        guesses: list[str] = []
        if is_workbook(Path(file)):
            _refuse_archive(Path(file))
            sheet = Sheet.of_file(Path(file))
            text, notes = _as_text(sheet), [f"in the graph, {note}" for note in sheet.notes]
        else:
            text = decode(_content(Path(file)), None, guesses)
            notes = ["the graph's file is not UTF-8, and was read as Windows-1252"] * len(guesses)
        graph = parse_graph(text, players, options)
    return replace(graph, notes=notes + graph.notes, file=file)


def parse_graph(
    text: str, players: Collection[str] = (), options: GraphOptions = AS_IT_IS
) -> UserGraph:
    chosen = options.columns
    keeps_weights = takes_weights(chosen)
    graph = by_library(text, chosen)
    if graph is None and counted_lists.KONECT.match(text):
        graph = counted_lists.parse_konect(text, keeps_weights)
    elif graph is None and counted_lists.DIMACS.match(text):
        graph = counted_lists.parse_dimacs(text, keeps_weights)
    elif graph is None:
        refuse_other_formats(text[:20_000].lstrip())
        graph = parse_edge_list(text, players, chosen)
    return replace(graph, repeated=options.repeated or graph.repeated)


def _refuse_archive(path: Path) -> None:
    """Refuse a zip file that is not a workbook, and say what to do with it."""
    with suppress(zipfile.BadZipFile, NotImplementedError, UnicodeError):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "format.npy" in names:
            raise InputError("this is SciPy's sparse .npz; save the matrix with scipy.io.mmwrite")
        if "[Content_Types].xml" not in names:
            raise InputError("this is a zip archive; unpack it, and name the graph's own file")


def _as_text(sheet: Sheet) -> str:
    lines = [[row.label(k) for k in range(len(row.cells))] for row in sheet.rows]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _content(path: Path) -> bytes:
    require_at_most(file_size(path), MAX_TEXT_BYTES, "bytes of text")
    data = path.read_bytes()
    for mark, opened in _COMPRESSIONS.items():
        if data.startswith(mark):
            try:
                data = opened(io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError("this compressed file is damaged") from None
            require_at_most(len(data), MAX_TEXT_BYTES, "bytes of text, or more")
    if data[257:262] == b"ustar":
        raise InputError("this is a tar archive; unpack it, and name the graph's own file")
    return data
