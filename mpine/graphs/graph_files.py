"""Graph files. NetworkX parses GML and GraphML, and SciPy parses Matrix Market."""

from __future__ import annotations

import csv
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpine.errors import InputError, located, printable
from mpine.graphs.edge_lists import parse_edge_list
from mpine.graphs.user_graph import UserGraph, of_matrix, of_networkx
from mpine.limits import MAX_EDGES, MAX_PLAYERS, MAX_TEXT_BYTES, require_at_most
from mpine.reading.sheet import Sheet, is_workbook
from mpine.reading.text import decode, file_size

_GML = re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE)
_GZIP = b"\x1f\x8b"


def read_graph(file: str, players: Collection[str] = ()) -> UserGraph:
    """Its content gives its format. `players` are as for `parse_edge_list`."""
    with located(file):
        guesses: list[str] = []
        if is_workbook(Path(file)):
            text = _as_text(Sheet.of_file(Path(file)))
        else:
            text = decode(_content(Path(file)), None, guesses)
        graph = parse_graph(text, players)
    notes = ["the graph's file is not UTF-8, and was read as Windows-1252"] if guesses else []
    return replace(graph, notes=notes + graph.notes, file=file)


def parse_graph(text: str, players: Collection[str] = ()) -> UserGraph:
    start = text[:4096].lstrip()
    if start.lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return _by_library("Matrix Market", _matrix_market, text.lstrip())
    if start.startswith("<") and "<graphml" in start:
        return _by_library("GraphML", _graphml, text.lstrip())
    if _GML.search(start):
        return _by_library("GML", _gml, text)
    if start.startswith(("<?xml", "*", "{", "[")) or re.match(r"(strict )?(di)?graph\b.*\{", start):
        raise InputError("expected an edge list, GML, GraphML or Matrix Market")
    return parse_edge_list(text, players)


def _as_text(sheet: Sheet) -> str:
    lines = [[row.label(k) for k in range(len(row.cells))] for row in sheet.rows]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _content(path: Path) -> bytes:
    require_at_most(file_size(path), MAX_TEXT_BYTES, "bytes of text")
    data = path.read_bytes()
    if data.startswith(_GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError("this compressed file is damaged") from None
        require_at_most(len(data), MAX_TEXT_BYTES, "bytes of text, or more")
    return data


def _by_library(kind: str, parse: Callable[[str], UserGraph], text: str) -> UserGraph:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(text)
    except (InputError, ImportError):
        raise
    except Exception as error:  # the libraries raise errors of many kinds at a damaged file
        raise InputError(f"this is not valid {kind}: {printable(str(error), 200)}") from None


def _matrix_market(text: str) -> UserGraph:
    from scipy.io import mminfo, mmread

    data = ("%%" + text.lstrip("%").rstrip() + "\n").encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    if rows != columns:
        raise InputError(f"the matrix is {rows} x {columns}; that of a graph is square")
    require_at_most(rows, MAX_PLAYERS, "nodes")
    require_at_most(entries, 2 * MAX_EDGES, "entries")
    return of_matrix(mmread(io.BytesIO(data)), np.arange(1, rows + 1))


def _gml(text: str) -> UserGraph:
    import networkx

    # NetworkX takes only ASCII, and a repeated edge only in a multigraph.
    text = _GML.sub(r"\g<0> multigraph 1 ", re.sub(r"\bmultigraph\s++[01]\b", "", text), count=1)
    return _labelled(networkx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), "id"))


def _graphml(text: str) -> UserGraph:
    import networkx

    if "<!ENTITY" in text:
        raise InputError("GraphML that declares entities is not read")
    return _labelled(networkx.parse_graphml(re.sub(r"\A<\?xml[^>]*+>", "", text)))


def _labelled(graph: Any) -> UserGraph:
    """Nodes go by their labels or names, if these tell them all apart."""
    for attribute in ("label", "name"):
        names = [name for _, name in graph.nodes(data=attribute)]
        if None not in names and len(set(map(str, names))) == len(names):
            return of_networkx(graph, names)
    return of_networkx(graph)
