"""mpine's own text format.

A block is a player's payoff matrix against one opponent, and an own term is a block against itself.
In a game of quantities each player picks one number, and the marginal payoffs are h - Hq. `ENDS`
are the keys "lower" and "upper". A place is the path of keys and indices to a value. `are_costs`
says that the numbers are to be minimised, so that their negatives must be concave.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.formats.documents import (
    Misplaced,
    Place,
    check_document,
    checked_object,
    lines_of,
    mismatch,
    parse_json,
)
from mpine.formats.native.json_values import (
    bound_in,
    entries_in,
    number_in,
    numbers_in,
    resolver,
    text_in,
)
from mpine.game.boxes import ENDS, Intervals
from mpine.game.checking import assemble
from mpine.game.features import Feature
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.own_terms import are_concave, not_concave
from mpine.game.quantities import Quadratic, with_intervals
from mpine.game.tables import table_size
from mpine.limits import MAX_ACTIONS
from mpine.reading.text import ReadOptions

GAME_FORMAT, GAME_VERSION = "mpine-game", 4


def version_for(game: Game, has_own_terms: bool) -> int:
    """The oldest version of the format that can hold this game.

    Version 2 adds full tables, 3 a player's block against itself, and 4 infinite bounds and
    vectors.
    """
    if Feature.FIXED_ACTIONS not in game.outline.sets.features:
        return 4
    if has_own_terms:
        return 3
    return 2 if game.outline.needs_tables else 1


def parse_native(text: str, options: ReadOptions) -> Game:
    document = parse_json(text, parse_int=float)
    with lines_of(text):
        header = {"format": GAME_FORMAT, "version": GAME_VERSION}
        known = {**header, **document} if isinstance(document, dict) else document
        check_document(known, GAME_FORMAT, GAME_VERSION)
        if "H" in document:
            optional = ["title", "constraints", "totals", *header]
            checked_object(document, (), ["players", "H"], optional)
            if _is_continuous(document):
                from mpine.formats.native.json_continuous import continuous_game  # imports scipy

                return continuous_game(document, options.costs)
            return _game_of_quantities(document, options.costs)
        body = "tables" if "tables" in document else "payoffs"
        checked_object(document, (), ["players", body], ["title", *header])
        outline, linear = _players(
            document["players"], text_in(document.get("title", ""), ("title",))
        )
        if body == "tables":
            if linear:
                place = ("players", min(linear), "linear")
                raise Misplaced("a table holds all of a player's payoff; add this to it", place)
            return Game.of_tables(_tables(document["tables"], outline.action_counts), outline)
        blocks = _blocks(document["payoffs"], outline, options.costs)
    counts = outline.action_counts
    stored = [assemble(i, each, linear.get(i), counts) for i, each in enumerate(blocks)]
    return Game.on_demand(outline, stored.__getitem__)


def _is_continuous(document: dict[str, Any]) -> bool:
    players = document["players"] if isinstance(document["players"], list) else []
    return bool(document.keys() & {"constraints", "totals"}) or any(
        isinstance(each, dict) and ("variables" in each or isinstance(each.get("h"), list))
        for each in players
    )


def _game_of_quantities(document: dict[str, Any], are_costs: bool) -> Game:
    """Read a game in which each player picks one number within its bounds."""
    players, title = document["players"], text_in(document.get("title", ""), ("title",))
    if not isinstance(players, list) or not players:
        raise mismatch(players, "a list of players", ("players",))
    names, terms = [], []
    for index, player in enumerate(players):
        place = ("players", index)
        checked_object(player, place, ["h"], ["name", *ENDS])
        names.append(text_in(player.get("name", ""), (*place, "name")))
        bounds = [bound_in(player.get(end), end, (*place, end)) for end in ENDS]
        terms.append([number_in(player["h"], (*place, "h")), *bounds])
    # The two actions stand for the bounds. `with_intervals` leaves one if any bound is infinite.
    outline = Outline([2] * len(players), names, title=title, layout="mpine's JSON")
    h, lower, upper = np.array(terms).T.copy()
    intervals = Intervals(lower, upper)
    payoffs = Quadratic.of_entries(*_entries_of_h(document["H"], outline), h, intervals)
    outline = with_intervals(outline, intervals)
    (payoffs.negated() if are_costs else payoffs).require_sound(outline)
    return Game.on_demand(outline, payoffs)


def _entries_of_h(given: Any, outline: Outline) -> tuple[Ints, Ints, Floats]:
    count = len(outline.action_counts)
    if not isinstance(given, list) or len(given) != count:
        raise mismatch(given, f"a list of {count} rows, one per player", ("H",))
    rows: list[tuple[Any, Place]] = [(row, ("H", k)) for k, row in enumerate(given)]
    return entries_in(rows, count, "player", resolver(outline))


def _players(players: Any, title: str) -> tuple[Outline, dict[int, Floats]]:
    """The game's outline, and the linear terms of those players who have any."""
    if not isinstance(players, list) or not players:
        raise mismatch(players, "a list of players", ("players",))
    counts, names, linear = [], [], {}
    labels: list[list[str] | None] = []
    for index, player in enumerate(players):
        place = ("players", index)
        actions = checked_object(player, place, ["actions"], ["name", "linear"])["actions"]
        names.append(text_in(player.get("name", ""), (*place, "name")))
        if isinstance(actions, list) and actions:
            labels.append([text_in(each, (*place, "actions", k)) for k, each in enumerate(actions)])
            counts.append(len(actions))
        elif isinstance(actions, float) and actions.is_integer() and 1 <= actions <= MAX_ACTIONS:
            labels.append(None)
            counts.append(int(actions))
        else:
            expected = f"a list of names, or a count from 1 to the limit of {MAX_ACTIONS:,}"
            raise mismatch(actions, expected, (*place, "actions"))
        if player.get("linear") is not None:
            linear[index] = numbers_in(
                player["linear"], counts[-1], "action of the player", (*place, "linear")
            )
    try:
        return Outline(counts, names, labels, title, layout="mpine's JSON"), linear
    except InputError as error:
        raise Misplaced(str(error), ("players",)) from None


def _blocks(entries: Any, outline: Outline, are_costs: bool) -> list[dict[int, Floats]]:
    """For each player, a mapping from each opponent to the payoff matrix against it."""
    counts, resolve = outline.action_counts, resolver(outline)
    if not isinstance(entries, list):
        raise mismatch(entries, "a list of payoff blocks", ("payoffs",))
    blocks: list[dict[int, Floats]] = [{} for _ in counts]
    for index, entry in enumerate(entries):
        place = ("payoffs", index)
        matrix = checked_object(entry, place, ["player", "opponent", "matrix"], [])["matrix"]
        player, opponent = (resolve(entry[key], (*place, key)) for key in ("player", "opponent"))
        if opponent in blocks[player]:
            raise Misplaced(
                f"a duplicate block for player {player} against player {opponent}", place
            )
        if not isinstance(matrix, list) or len(matrix) != counts[player]:
            expected = f"a list of {counts[player]} rows, one per action of the player"
            raise mismatch(matrix, expected, (*place, "matrix"))
        block = blocks[player][opponent] = np.array(
            [
                numbers_in(row, counts[opponent], "action of the opponent", (*place, "matrix", k))
                for k, row in enumerate(matrix)
            ]
        )
        if player == opponent and not are_concave((-block if are_costs else block)[None]).all():
            raise Misplaced(str(not_concave(outline.called(player))), place)
    return blocks


def _tables(tables: Any, counts: Sequence[int]) -> list[Floats]:
    def nested(values: Any, axis: int, place: Place) -> Floats:
        if axis == len(counts) - 1:
            return numbers_in(values, counts[axis], "action of the last player", place)
        if not isinstance(values, list) or len(values) != counts[axis]:
            expected = f"a list of {counts[axis]}, one per action of player {axis}"
            raise mismatch(values, expected, place)
        return np.array([nested(each, axis + 1, (*place, k)) for k, each in enumerate(values)])

    table_size(counts)
    if not isinstance(tables, list) or len(tables) != len(counts):
        raise mismatch(tables, f"a list of {len(counts)} tables, one per player", ("tables",))
    return [nested(table, 0, ("tables", player)) for player, table in enumerate(tables)]


def _players_and_rows(game: Game) -> Iterator[tuple[dict[str, Any], list[Any]]]:
    """Yield each player's JSON object and its row of H, in a game of quantities.

    In such a game `payoffs.linear` holds the player's h and its two bounds. An infinite bound is
    written as null, and a row that lacks some players as pairs (column, number).
    """
    for player, name in enumerate(game.player_names):
        payoffs = game.payoffs_of(player)
        row = payoffs.matrix()[0].tolist()
        if len(row) < game.n_players:
            row = list(zip(payoffs.opponents.tolist(), row, strict=True))
        terms = [None if math.isinf(each) else each for each in payoffs.linear.tolist()]
        yield {"name": name, **dict(zip(("h", *ENDS), terms, strict=True))}, row


def _lists_of_numbers(game: Game) -> Mapping[str, Iterable[Any]]:
    """The file's lists by key, if the players pick quantities or vectors. Otherwise it is empty."""
    if game.outline.is_continuous:
        from mpine.formats.native.json_continuous import lists_of  # imports scipy
        from mpine.game.continuous.stating import in_numbers

        return lists_of(game, in_numbers(game.payoffs_of))
    if game.outline.intervals is None:
        return {}
    return dict(zip(("players", "H"), zip(*_players_and_rows(game), strict=True), strict=True))


def write_native(game: Game, file: BinaryIO) -> None:
    """Write a game as JSON with one player or block a line, so that people can edit it."""

    def write(text: str) -> None:
        file.write(text.encode("utf-8", "backslashreplace"))

    def dump(content: Any) -> str:
        return json.dumps(content, ensure_ascii=False)

    lists = _lists_of_numbers(game)
    has_own_terms = bool(lists) or any(
        i in game.payoffs_of(i).opponents for i in range(game.n_players)
    )
    version = version_for(game, has_own_terms)
    write(dump({"format": GAME_FORMAT, "version": version, "title": game.title})[:-1])
    for key, items in lists.items():
        lines = ",".join(f"\n  {dump(item)}" for item in items)
        write(f',\n "{key}": [{lines}]')
    if lists:
        write("}\n")
        return
    write(',\n "players": [')
    given = game.outline.action_names or [None] * game.n_players
    for player, (name, actions) in enumerate(
        zip(game.player_names, game.action_names, strict=True)
    ):
        entry = {"name": name, "actions": len(actions) if given[player] is None else actions}
        if (linear := game.linear(player)).any() and not game.outline.needs_tables:
            entry["linear"] = linear.tolist()
        write(("," if player else "") + "\n  " + dump(entry))
    if game.outline.needs_tables:
        tables = (dump(game.table(player).tolist()) for player in range(game.n_players))
        write('],\n "tables": [\n  ' + ",\n  ".join(tables) + "]}\n")
        return
    write('],\n "payoffs": [')
    joint = ""
    for player in range(game.n_players):
        for opponent, block in game.blocks(player).items():
            write(
                joint
                + "\n  "
                + dump({"player": player, "opponent": opponent, "matrix": block.tolist()})
            )
            joint = ","
    write("]}\n")
