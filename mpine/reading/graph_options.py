"""What a graph's file or frame does not say about itself."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from mpine.errors import InputError, quoted
from mpine.options import Rule, build, changed_values, option, options_of, text_rule

SUM, ONCE = "sum", "once"
READING = "reading a file"  # the heading in --help


def _checked_columns(name: str, value: Any) -> list[str]:
    names = value.split(",") if isinstance(value, str) else value
    columns = [str(each).strip() for each in names] if isinstance(names, Iterable) else []
    if not (0 < len(set(columns)) == len(columns) <= 3 and all(columns)):
        raise InputError(
            f"--columns must be FROM,TO or FROM,TO,WEIGHT or just WEIGHT; not {quoted(value)}"
        )
    return columns


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """Options for reading the graph that the game is played on, or else that of --graph."""

    columns: list[str] | None = option(
        None,
        Rule(str, _checked_columns),
        "the columns or attributes of a graph's edges, by heading or by number from 1",
        "FROM,TO[,WEIGHT]",
        group=READING,
    )
    repeated: str | None = option(
        None,
        text_rule((SUM, ONCE).__contains__, f"'{SUM}' or '{ONCE}'"),
        f"for an edge that is listed more than once: {SUM} its weights, or count it {ONCE}",
        "HOW",
        group=READING,
    )


def graph_options(columns: Any = None, repeated: Any = None) -> GraphOptions:
    given = {"columns": columns, "repeated": repeated}
    return build(GraphOptions, changed_values(options_of(GraphOptions), given))


AS_IT_IS = GraphOptions()
ONLY_THE_ENDS = ["from", "to"]  # as a value of `columns`, it takes no weights


def takes_weights(columns: Sequence[str] | None) -> bool:
    """Whether weights are read. They are not if --columns names only the two ends of the edges."""
    return columns is None or len(columns) != 2
