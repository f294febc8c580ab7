"""Which columns of a table of edges hold their ends and their weights.

An edge runs from its tail to its head. `chosen` is the list that --columns gives, or None: FROM,TO
or FROM,TO,WEIGHT or just WEIGHT. `column(k)` gives the cells under heading k.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mpine.errors import InputError, quoted
from mpine.phrases import with_the_rest
from mpine.reading.labelled import words_of
from mpine.reading.numbers import parse_number

_NODE = r"(?:(?:end)?nodes?|(?:numeric)?id|vertex|player|user|bus|name|label|number|station|code)"
_TAIL = r"(?:source|src|from|origin|start|tail|sender|init|ego)"
_HEAD = r"(?:target|tgt|dst|dest|destination|to|end|head|receiver|term|alter)"
_SOURCE = re.compile(rf"{_NODE}?{_TAIL}{_NODE}{{0,2}}|{_NODE}[1a]|u|fbus")
_TARGET = re.compile(rf"{_NODE}?{_HEAD}{_NODE}{{0,2}}|{_NODE}[2b]|v|tbus")
# Headings that differ only in such a pair of words name the ends too, as do gene_a and gene_b.
_OPPOSITES = (("1", "2"), ("a", "b"), ("i", "j"), ("from", "to"), ("source", "target"))
_WEIGHT = re.compile(r"(?:edge)?weights?|w|value|strength|2|var3")
_ROW_NUMBER = re.compile(r"|unnamed0|index|(?:edge|link|line)?u?id|edge|link|line|no|nr")
_WORDS_FOR_NODES = re.compile(
    rf"(?:{_NODE}|{_TAIL}|{_HEAD}|person|friend|neighbou?r|parent|child|follower|followee|author"
    r"|coauthor|actor|member|partner|contact|first|second|left|right|item|city|paper|citing|cited"
    r"|group|club|winner|loser|buyer|seller|exporter|importer|recipient|who|whom)+s?"
)
_MOST_SHOWN = 8

Column = Callable[[int], Sequence[str]]  # the cells under a heading


class EdgeColumns(NamedTuple):
    tail: int
    head: int
    weight: int | None
    notes: Sequence[str] = ()

    def described(self, headings: Sequence[str]) -> str:
        """A phrase that names these columns, for the summary of what was read."""
        names = [
            quoted(headings[k]) if k < len(headings) and headings[k] else str(k + 1)
            for k in (self.tail, self.head, self.weight)
            if k is not None
        ]
        return f"the columns {', '.join(names[:-1])} and {names[-1]}"


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _found(pattern: re.Pattern[str], headings: Sequence[str]) -> list[int]:
    return [k for k, heading in enumerate(headings) if pattern.fullmatch(_plain(heading))]


def known_ends(headings: Sequence[str]) -> list[int] | None:
    """The columns of the tail and the head, if the headings say which they are."""
    tails, heads = _found(_SOURCE, headings), _found(_TARGET, headings)
    if len(tails) == len(heads) == 1:
        return tails + heads
    # Of source, target, source_id and target_id, the shortest are meant.
    plain = list(map(_plain, headings))
    for pair in (("source", "target"), ("from", "to")):
        if all(plain.count(word) == 1 for word in pair):
            return list(map(plain.index, pair))
    # Otherwise look for two headings that differ only in a pair of words, as gene_a and gene_b do.
    # `1` and `Unnamed: 1` are what pandas calls a column that has no name.
    words = [tuple(words_of(heading)) for heading in headings]
    pairs = [
        [k, words.index(opposite)]
        for k, its in enumerate(words)
        for first, second in _OPPOSITES
        if first in its and its != ("1",) and "unnamed" not in its
        if (opposite := tuple(second if word == first else word for word in its)) in words
    ]
    is_numbered_on = any({"3", "c", "k"}.intersection(its) for its in words)  # as in V1, V2, V3
    return pairs[0] if len(pairs) == 1 and not is_numbered_on else None


def are_words_for_nodes(headings: Sequence[str]) -> bool:
    return any(_WORDS_FOR_NODES.fullmatch(_plain(heading)) for heading in headings)


def weights_among(names: Sequence[str]) -> list[int]:
    """The indices of the names that suggest a weight. `weight` itself excludes the others."""
    found = _found(_WEIGHT, names)
    return [k for k in found if _plain(names[k]) == "weight"] or found


def listed(names: Sequence[str]) -> str:
    shown = list(map(quoted, names[:_MOST_SHOWN]))
    return ", ".join(with_the_rest(shown, len(names), "and {:,} more"))


def chosen_columns(chosen: Sequence[str], headings: Sequence[str], width: int) -> list[int]:
    """The indices of the columns that --columns names, by heading or by number from 1."""
    places = []
    for name in chosen:
        found = [k for k, heading in enumerate(headings) if heading == name] or [
            k for k, heading in enumerate(headings) if heading.casefold() == name.casefold()
        ]
        if not found and name.isascii() and name.isdecimal() and 0 < int(name[:9]) <= width:
            found = [int(name) - 1]
        if len(found) != 1:
            seen = f"one of {listed(headings)}, or " if any(headings) else ""
            raise InputError(
                f"--columns names {quoted(name)}; expected {seen}a number from 1 to {width}"
            )
        places += found
    if len(set(places)) < len(places):
        raise InputError("--columns names one column twice")
    return places


def edge_columns(
    headings: Sequence[str], column: Column, chosen: Sequence[str] | None, knows_nodes: bool
) -> EdgeColumns:
    """Choose the columns of the tail, the head and the weight, by --columns or the headings.

    `knows_nodes` says that the nodes will be checked against a game's players. A wrong guess is
    then caught later, and a single further column is taken as the weight.
    """
    told = chosen_columns(chosen or [], headings, len(headings))
    if len(told) > 1:
        return EdgeColumns(told[0], told[1], told[2] if told[2:] else None)
    # Up to two leading columns, such as `index` and `id`, may only number the rows, provided that
    # two columns are left for the nodes.
    row_numbers = _found(_ROW_NUMBER, headings[: min(len(headings) - 2, 2)])
    row_numbers = row_numbers if 0 in row_numbers else []
    free = [k for k in range(len(headings)) if k not in row_numbers + told]
    ends = known_ends(headings)
    weights = told or [k for k in weights_among(headings) if k in free and k not in (ends or ())]
    if ends is None:
        # Of two columns, one that is called w or value may still hold nodes.
        weights = [
            k for k in weights if _plain(headings[k]) == "weight" or k not in free[:2] or told
        ]
        candidates = [k for k in free if k not in weights]
        ends = _unnamed_ends(headings, column, candidates, knows_nodes)
    if len(weights) > 1:
        raise InputError(
            f"both {listed([headings[k] for k in weights[:2]]).replace(', ', ' and ')} could be "
            "the weight; say which with --columns FROM,TO,WEIGHT"
        )
    others = [k for k in free if k not in ends + weights]
    if knows_nodes and len(others) == 1 and not weights:
        weights, others = others, []
    notes = []
    if others:
        notes = [
            f"of the graph's columns, mpine passed over {listed([headings[k] for k in others])}"
        ]
        if not weights and any(parse_number(column(k)[0]) is not None for k in others):
            notes[0] += "; --columns FROM,TO,WEIGHT takes one as the weight"
    return EdgeColumns(ends[0], ends[1], weights[0] if weights else None, notes)


def _unnamed_ends(
    headings: Sequence[str], column: Column, candidates: list[int], knows_nodes: bool
) -> list[int]:
    """The two columns of nodes, where the headings do not say which is the tail or the head.

    If the nodes are known, or there are only two candidates, the first two are taken. Otherwise two
    of three things must hold: the columns come first, they share names, and their headings are
    words for nodes. Without such headings, no other column may have any of their names.

    `candidates` are the columns that have no other role. `knows_nodes` says that the nodes will be
    checked against a game's players.
    """
    if len(candidates) < 2:
        raise InputError(
            "expected two columns of nodes beside the weight, as 'source' and 'target'"
        )
    if knows_nodes:
        return candidates[:2]
    ids = _found(_ROW_NUMBER, headings)
    of_nodes = [k for k in _found(_WORDS_FOR_NODES, headings) if k in candidates and k not in ids]
    do_share = len(of_nodes) == 2 and set(column(of_nodes[0])).intersection(column(of_nodes[1]))
    if do_share or of_nodes == candidates[:2]:
        return of_nodes
    tails, heads, *others = (set(column(k)) for k in candidates)
    if headings[0] == "" and len(headings) > 2 and not _are_whole(column(0)):
        others.append(tails)  # labelled rows: a table of counts, perhaps
    rows = len(column(candidates[0]))
    # A column of whole numbers that never repeat may identify the rows rather than nodes.
    has_ids = any(len(ends) == rows and _are_whole(list(ends)) for ends in (tails, heads))
    is_clear = tails & heads and not has_ids and (tails | heads).isdisjoint(set().union(*others))
    if others and not is_clear:
        raise InputError(
            f"the headings {listed(headings)} do not say which two columns hold the nodes; name "
            "them with --columns FROM,TO or --columns FROM,TO,WEIGHT"
        )
    return candidates[:2]


def _are_whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() for cell in cells)
