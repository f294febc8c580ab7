"""Edge lists: two players a line, by name or index, and a weight."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np

from mpine.errors import InputError, located, quoted
from mpine.formats.numbers import parse_number
from mpine.formats.text import read_text
from mpine.graphs import GRAPH_NAMES
from mpine.network.wiring import Wiring, wiring_of

_WORD = re.compile(r'"([^"]*+)"|(#.*)|([^\s,;"]++)')
_NETWORKX_WEIGHT = re.compile(r"\{'weight': ([^{}]*+)\}")
_MOST_WORDS = 40
_Line = tuple[int, list[str]]


def read_edges(path: str, players: Sequence[str], directed: bool) -> Wiring:
    with located(path):
        if not Path(path).exists():
            raise InputError(f"--graph is no file, nor one of game, {', '.join(GRAPH_NAMES)}")
        return parse_edges(read_text(Path(path)), players, directed)


def parse_edges(text: str, players: Sequence[str], directed: bool = False) -> Wiring:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        line = _NETWORKX_WEIGHT.sub(r"\1", line)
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
            links = [_link(line, lookup) for line in lines]
            for (number, _), (*_, weight) in zip(lines, links, strict=True):
                if (weight is None) != (links[0][2] is None):
                    raise InputError(f"line {number}: expected a weight on every line, or on none")
            ends = np.array([link[:2] for link in links], dtype=np.intp).reshape(-1, 2)
            weights = (
                np.array([w for *_, w in links]) if links and links[0][2] is not None else None
            )
            graphs.append(wiring_of(ends[:, 0], ends[:, 1], weights, list(players), directed))
        except InputError as error:
            failures.append(error)
    if not graphs:
        raise failures[0]
    if not np.array_equal(graphs[0].links, graphs[-1].links):
        raise InputError("ambiguous: its numbers could be the players' names or their indices")
    return graphs[0]


def _mentions_player(words: list[str], known: Mapping[str, int]) -> bool:
    if len(words) == 2 and any(word in known or word.lstrip("-").isdecimal() for word in words):
        return True
    return any(" ".join(words[:k]) in known for k in range(1, min(len(words) + 1, _MOST_WORDS)))


def _link(line: _Line, lookup: Mapping[str, int]) -> tuple[int, int, float | None]:
    number, words = line
    try:
        return *_pair(line, lookup), None
    except InputError:
        if len(words) < 3 or (weight := parse_number(words[-1])) is None:
            raise
    if weight < 0:
        raise InputError(f"line {number}: the weight {weight:g} is negative; 0 leaves a link out")
    return *_pair((number, words[:-1]), lookup), weight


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
