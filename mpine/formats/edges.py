"""Edge lists, for the communication graph: two players a line, by name or by index from 0."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np

from mpine.arrays import Ints
from mpine.errors import InputError, located, printable, quoted
from mpine.formats.text import read_text
from mpine.graphs import GRAPH_NAMES, component_labels, simple_edges

_WORD = re.compile(r'"([^"]*+)"|(#.*)|([^\s,;"]++)')
_MOST_WORDS = 40
_Line = tuple[int, list[str]]


def read_edges(path: str, players: Sequence[str]) -> Ints:
    with located(path):
        if not Path(path).exists():
            raise InputError(f"--graph is no file, nor one of game, {', '.join(GRAPH_NAMES)}")
        return parse_edges(read_text(Path(path)), players)


def parse_edges(text: str, players: Sequence[str]) -> Ints:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        words = [found[1] or found[3] for found in _WORD.finditer(line) if found[1] or found[3]]
        if words and not line.startswith("sep="):
            lines.append((number, words[:-1] if words[-1] == "{}" else words))  # as NetworkX writes
    repeats = Counter(players)
    names = {name: k for k, name in enumerate(players) if repeats[name] == 1}
    indices = {str(k): k for k in range(len(players))}
    known = {**names, **indices}
    # A title or a row of headings names no player.
    lines = list(dropwhile(lambda line: not _mentions_player(line[1], known), lines)) or lines

    # Players may be called 1, 2, ...: then the whole file must make sense in just one way.
    clash = any(names.get(word, k) != k for word, k in indices.items())
    graphs, failures = [], []
    for lookup in [known, names] if clash else [known]:
        try:
            pairs = np.array([_pair(line, lookup) for line in lines], dtype=np.intp).reshape(-1, 2)
            graphs.append(_connected(simple_edges(pairs[:, 0], pairs[:, 1], len(players)), players))
        except InputError as error:
            failures.append(error)
    if not graphs:
        raise failures[0]
    if not np.array_equal(graphs[0], graphs[-1]):
        raise InputError("ambiguous: its numbers could be the players' names or their indices")
    return graphs[0]


def _mentions_player(words: list[str], known: Mapping[str, int]) -> bool:
    if len(words) == 2 and any(word in known or word.lstrip("-").isdecimal() for word in words):
        return True
    return any(" ".join(words[:k]) in known for k in range(1, min(len(words) + 1, _MOST_WORDS)))


def _pair(line: _Line, lookup: Mapping[str, int]) -> tuple[int, int]:
    number, words = line
    # A name may hold spaces, so each place to divide the line is tried.
    halves = [
        (" ".join(words[:k]), " ".join(words[k:])) for k in range(1, min(len(words), _MOST_WORDS))
    ]
    pairs = {(lookup[a], lookup[b]) for a, b in halves if a in lookup and b in lookup}
    if len(pairs) != 1:
        found = quoted(" ".join(words))
        if len(words) == 2:
            found = "the unknown player " + quoted(words[words[0] in lookup])
        raise InputError(
            f"line {number}: expected two players, by name or index from 0; found {found}"
        )
    first, second = pairs.pop()
    if first == second:
        raise InputError(f"line {number}: expected two different players")
    return first, second


def _connected(edges: Ints, players: Sequence[str]) -> Ints:
    labels = component_labels(edges, len(players))
    parts = np.unique(labels)
    if len(parts) == 1:
        return edges

    def listed(members: Ints) -> str:
        names = [printable(players[k], 20) for k in members[:4]]
        return "{" + ", ".join(names + [f"{len(members) - 4} more"] * (len(members) > 4)) + "}"

    shown = ", ".join(listed(np.flatnonzero(labels == part)) for part in parts[:5])
    more = ", ..." if len(parts) > 5 else ""
    raise InputError(f"the graph is not connected; its {len(parts)} parts are {shown}{more}")
