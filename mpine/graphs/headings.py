"""Which columns of a table of edges hold their ends and their weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from mpine.errors import InputError, quoted

_NUMBERED = r"(?:(?:end)?nodes?|(?:numeric)?id|vertex|player|user)"
_SOURCE = re.compile(
    rf"(?:source|src|from|origin|start|tail|sender)(?:node)?(?:id)?|{_NUMBERED}[1a]|u"
)
_TARGET = re.compile(
    rf"(?:target|tgt|dst|dest|destination|to|end|head|receiver)(?:node)?(?:id)?|{_NUMBERED}[2b]|v"
)
_WEIGHT = re.compile(r"(?:edge)?weights?|w|value|strength|2|var3")
_ROW_NUMBER = re.compile(r"|unnamed0|index")


class EdgeColumns(NamedTuple):
    tail: int
    head: int
    weight: int | None
    notes: list[str]


def _found(pattern: re.Pattern[str], headings: Sequence[str]) -> list[int]:
    plain = (re.sub(r"[\W_]", "", heading.lower()) for heading in headings)
    return [k for k, heading in enumerate(plain) if pattern.fullmatch(heading)]


def names_the_ends(headings: Sequence[str]) -> bool:
    return len(_found(_SOURCE, headings)) == len(_found(_TARGET, headings)) == 1


def edge_columns(headings: Sequence[str], third_is_weight: bool) -> EdgeColumns:
    """By their headings, or else the first two. `third_is_weight` holds whatever it is called."""
    row_numbers = _found(_ROW_NUMBER, headings[:1]) if len(headings) > 2 else []
    columns = [k for k in range(len(headings)) if k not in row_numbers]
    ends = columns[:2]
    if names_the_ends(headings):
        ends = _found(_SOURCE, headings) + _found(_TARGET, headings)
    elif any(headings[k].lower() == "weight" for k in ends):
        raise InputError(
            "expected two columns of nodes beside the weight, as 'source' and 'target'"
        )
    others = [k for k in columns if k not in ends]
    weights = [k for k in _found(_WEIGHT, headings) if k in others]
    if len(weights) > 1:
        names = " and ".join(quoted(headings[k]) for k in weights[:2])
        raise InputError(f"both {names} could be the weight; rename one")
    if third_is_weight and len(others) == 1:
        weights = others
    notes = []
    if passed_over := [quoted(headings[k]) for k in others if k not in weights]:
        notes.append(f"of the graph's columns, mpine passed over {', '.join(passed_over[:8])}")
    return EdgeColumns(ends[0], ends[1], weights[0] if weights else None, notes)
