"""A linear game of vectors, or with constraints, in mpine's JSON.

The marginal payoffs are linear in the variables, with the constant h and the matrix H. They may
also depend on totals, which are weighted sums of the variables. U has a column of slopes for each
total. `ENDS` are the keys "lower" and "upper". A place is the path of keys and indices to a value.
`are_costs` says that the numbers are to be minimised.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mpine.arrays import Floats
from mpine.errors import InputError
from mpine.formats.documents import Misplaced, Place, checked_object, mismatch
from mpine.formats.native.json_values import bound_in, entries_in, number_in, resolver, text_in
from mpine.game.boxes import ENDS, Intervals
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.linear import Coefficients, LinearPayoffs
from mpine.game.continuous.stating import checked_linear, with_sets
from mpine.game.model import Game
from mpine.game.outline import Outline


def continuous_game(document: dict[str, Any], are_costs: bool) -> Game:
    outline, (h, *box) = _players(document["players"], text_in(document.get("title"), ("title",)))
    count = outline.actions.total
    if not isinstance(document["H"], list) or len(document["H"]) != count:
        raise mismatch(document["H"], f"a list of {count} rows, one per variable", ("H",))
    # If each player has one variable, a sparse row may give a column by its player's name.
    column_of = resolver(outline) if count == len(outline.actions) else _by_number(count)

    def matrix(rows: list[tuple[Any, Place]]) -> Sparse:
        lines, columns, values = entries_in(rows, count, "variable", column_of)
        found = csr_array((values, (lines, columns)), (len(rows), count))
        found.eliminate_zeros()
        return found

    constraints = _objects(document, "constraints", ["row"], ENDS)
    totals = _objects(document, "totals", ["weights", "slopes"], [])
    rows, weights, slopes = (
        matrix([(each[key], (*place, key)) for each, place in listed])
        for listed, key in ((constraints, "row"), (totals, "weights"), (totals, "slopes"))
    )
    limits = [
        [bound_in(each.get(end), end, (*place, end)) for each, place in constraints] for end in ENDS
    ]
    H = matrix([(row, ("H", k)) for k, row in enumerate(document["H"])])
    outline = with_sets(outline, Intervals(*box), rows, Intervals(*np.array(limits, float)))
    whole = Coefficients(h, H, slopes.T.tocsr())
    return Game.on_demand(outline, checked_linear(outline, whole, weights, are_costs))


def _objects(
    document: dict[str, Any], key: str, required: list[str], optional: list[str]
) -> list[tuple[dict[str, Any], Place]]:
    listed = document.get(key, [])
    if not isinstance(listed, list):
        raise mismatch(listed, f"a list of {key}", (key,))
    return [
        (checked_object(each, (key, k), required, optional), (key, k))
        for k, each in enumerate(listed)
    ]


def _by_number(count: int) -> Callable[[Any, Place], int]:
    def column_of(value: Any, place: Place) -> int:
        if not (isinstance(value, float) and value.is_integer() and 0 <= value < count):
            raise mismatch(value, f"the index of a variable, from 0 to {count - 1}", place)
        return int(value)

    return column_of


def _players(players: Any, title: str) -> tuple[Outline, list[Floats]]:
    """The game's outline, and three arrays over its variables: h, lower bounds and upper bounds."""
    names, sizes, terms = [], [], list[list[float]]([[], [], []])
    labels: list[list[str] | None] = []
    for player, place in _objects(
        {"players": players}, "players", ["h"], ["name", "variables", *ENDS]
    ):
        names.append(text_in(player.get("name"), (*place, "name")))
        variables, h = player.get("variables"), player["h"]
        if variables is not None and not isinstance(variables, list):
            raise mismatch(variables, "a list of names", (*place, "variables"))
        size = len(variables) if variables else len(h) if isinstance(h, list) else 1
        sizes.append(size)
        labels.append(
            [text_in(each, (*place, "variables")) for each in variables] if variables else None
        )
        for key, numbers in zip(("h", *ENDS), terms, strict=True):
            numbers += _one_each(player.get(key), key, size, (*place, key))
    try:
        named = labels if any(labels) else None
        return Outline(sizes, names, named, title, layout="mpine's JSON"), list(
            map(np.array, terms)
        )
    except InputError as error:
        raise Misplaced(str(error), ("players",)) from None


def _one_each(given: Any, key: str, size: int, place: Place) -> list[float]:
    """A number for each of `size` variables, from a list or from one value that all share."""

    def read(value: Any, where: Place) -> float:
        return bound_in(value, key, where) if key in ENDS else number_in(value, where)

    if not isinstance(given, list):
        return [read(given, place)] * size
    if len(given) != size:
        raise mismatch(given, f"one number, or a list of {size}, one per variable", place)
    return [read(value, (*place, k)) for k, value in enumerate(given)]


def lists_of(game: Game, payoffs: LinearPayoffs) -> dict[str, Iterator[Any]]:
    """The lists that make up a continuous game's JSON file, by key."""
    split, rows = payoffs.sets.blocks.split, payoffs.sets.all_rows
    h, H, U = payoffs.of_everyone()
    terms = zip(*map(split, (h, *payoffs.sets.intervals)), strict=True)
    players = zip(game.player_names, game.action_names, terms, strict=True)
    constraints = zip(_rows(rows.matrix), *map(_finite, rows.limits), strict=True)
    totals = zip(_rows(payoffs.weights), _rows(U.T.tocsr()), strict=True)
    return {
        "players": (
            {
                "name": name,
                "variables": variables,
                **dict(zip(("h", *ENDS), map(_finite, its), strict=True)),
            }
            for name, variables, its in players
        ),
        "H": _rows(H),
        "constraints": (dict(zip(("row", *ENDS), each, strict=True)) for each in constraints),
        "totals": ({"weights": weights, "slopes": slopes} for weights, slopes in totals),
    }


def _finite(numbers: Floats) -> list[float | None]:
    return [None if math.isinf(each) else each for each in numbers.tolist()]


def _rows(matrix: Sparse) -> Iterator[list[Any]]:
    """Yield each row as a list of numbers if it is full, and else as pairs (column, number)."""
    ends, columns, values = (each.tolist() for each in (matrix.indptr, matrix.indices, matrix.data))
    for row in map(slice, ends, ends[1:]):
        is_full = len(values[row]) == matrix.shape[1]
        yield values[row] if is_full else list(zip(columns[row], values[row], strict=True))
