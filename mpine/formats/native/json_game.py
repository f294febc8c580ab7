"""mpine's own text format."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.formats.documents import (
    Misplaced,
    Place,
    check_document,
    checked_object,
    lines_of,
    mismatch,
    parse_json,
)
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.tables import table_size
from mpine.limits import MAX_ACTIONS, MAX_PAYOFF
from mpine.reading.numbers import FINITE, parse_number
from mpine.reading.text import ReadOptions

GAME_FORMAT, GAME_VERSION = "mpine-game", 2


def version_for(game: Game) -> int:
    """Version 2 adds full tables, and is written only where they are needed."""
    return 2 if game.outline.needs_tables else 1


def parse_native(text: str, options: ReadOptions) -> Game:
    document = parse_json(text, parse_int=float)
    with lines_of(text):
        header = {"format": GAME_FORMAT, "version": GAME_VERSION}
        known = {**header, **document} if isinstance(document, dict) else document
        check_document(known, GAME_FORMAT, GAME_VERSION)
        body = "tables" if "tables" in document else "payoffs"
        checked_object(document, (), ["players", body], ["title", *header])
        outline, linear = _players(
            document["players"], _text(document.get("title", ""), ("title",))
        )
        if body == "tables":
            if linear:
                place = ("players", min(linear), "linear")
                raise Misplaced("a table holds all of a player's payoff; add this to it", place)
            return Game.of_tables(_tables(document["tables"], outline.action_counts), outline)
        blocks = _blocks(document["payoffs"], outline)
    return Game.on_demand(outline, Game(blocks, linear, actions=outline.action_counts).payoffs_of)


def _text(value: Any, place: Place) -> str:
    if not isinstance(value, str | None):
        raise mismatch(value, "text in quotes", place)
    return value or ""


def _numbers(values: Any, length: int, per: str, place: Place) -> Floats:
    if not isinstance(values, list) or len(values) != length:
        raise mismatch(values, f"a list of {length} numbers, one per action of the {per}", place)
    if set(map(type, values)) == {float}:
        array = np.array(values)
        if (np.abs(array) <= MAX_PAYOFF).all():
            return array
    parsed = [
        parse_number(str(value).strip()) if isinstance(value, str | float) else None
        for value in values
    ]
    if None in parsed:
        raise mismatch(values[parsed.index(None)], FINITE, (*place, parsed.index(None)))
    return np.array(parsed, dtype=np.float64)


def _players(players: Any, title: str) -> tuple[Outline, dict[int, Floats]]:
    if not isinstance(players, list) or not players:
        raise mismatch(players, "a list of players", ("players",))
    counts, names, linear = [], [], {}
    labels: list[list[str] | None] = []
    for index, player in enumerate(players):
        place = ("players", index)
        actions = checked_object(player, place, ["actions"], ["name", "linear"])["actions"]
        names.append(_text(player.get("name", ""), (*place, "name")))
        if isinstance(actions, list) and actions:
            labels.append([_text(each, (*place, "actions", k)) for k, each in enumerate(actions)])
            counts.append(len(actions))
        elif isinstance(actions, float) and actions.is_integer() and 1 <= actions <= MAX_ACTIONS:
            labels.append(None)
            counts.append(int(actions))
        else:
            expected = f"a list of names, or a count from 1 to the limit of {MAX_ACTIONS:,}"
            raise mismatch(actions, expected, (*place, "actions"))
        if player.get("linear") is not None:
            linear[index] = _numbers(player["linear"], counts[-1], "player", (*place, "linear"))
    try:
        return Outline(counts, names, labels, title, layout="mpine's JSON"), linear
    except InputError as error:
        raise Misplaced(str(error), ("players",)) from None


def _blocks(entries: Any, outline: Outline) -> dict[tuple[int, int], Floats]:
    counts = outline.action_counts
    named: dict[str | None, list[int]] = {}
    for index, name in enumerate(() if outline.player_names is None else outline.player_names):
        named.setdefault(name or None, []).append(index)

    def resolve(value: Any, place: Place) -> int:
        if isinstance(value, float) and value.is_integer() and 0 <= value < len(counts):
            return int(value)
        matches = named.get(value, []) if isinstance(value, str) else []
        if len(matches) > 1:
            raise Misplaced(f"several players are called {quoted(value)}; use an index", place)
        if not matches:
            error = mismatch(
                value, f"a player's name, or an index from 0 to {len(counts) - 1}", place
            )
            raise Misplaced(f"unknown player: {error}", place)
        return matches[0]

    if not isinstance(entries, list):
        raise mismatch(entries, "a list of payoff blocks", ("payoffs",))
    blocks = {}
    for index, entry in enumerate(entries):
        place = ("payoffs", index)
        matrix = checked_object(entry, place, ["player", "opponent", "matrix"], [])["matrix"]
        player, opponent = (resolve(entry[key], (*place, key)) for key in ("player", "opponent"))
        if player == opponent:
            raise Misplaced("a player cannot be its own opponent; use its 'linear' term", place)
        if (player, opponent) in blocks:
            raise Misplaced(
                f"a duplicate block for player {player} against player {opponent}", place
            )
        if not isinstance(matrix, list) or len(matrix) != counts[player]:
            expected = f"a list of {counts[player]} rows, one per action of the player"
            raise mismatch(matrix, expected, (*place, "matrix"))
        blocks[player, opponent] = np.array(
            [
                _numbers(row, counts[opponent], "opponent", (*place, "matrix", k))
                for k, row in enumerate(matrix)
            ]
        )
    return blocks


def _tables(tables: Any, counts: Sequence[int]) -> list[Floats]:
    def nested(values: Any, axis: int, place: Place) -> Floats:
        if axis == len(counts) - 1:
            return _numbers(values, counts[axis], "last player", place)
        if not isinstance(values, list) or len(values) != counts[axis]:
            expected = f"a list of {counts[axis]}, one per action of player {axis}"
            raise mismatch(values, expected, place)
        return np.array([nested(each, axis + 1, (*place, k)) for k, each in enumerate(values)])

    table_size(counts)
    if not isinstance(tables, list) or len(tables) != len(counts):
        raise mismatch(tables, f"a list of {len(counts)} tables, one per player", ("tables",))
    return [nested(table, 0, ("tables", player)) for player, table in enumerate(tables)]


def write_native(game: Game, file: BinaryIO) -> None:
    """A player or a block a line, so that the file can be read and edited."""

    def write(text: str) -> None:
        file.write(text.encode("utf-8", "backslashreplace"))

    def dump(content: Any) -> str:
        return json.dumps(content, ensure_ascii=False)

    write(dump({"format": GAME_FORMAT, "version": version_for(game), "title": game.title})[:-1])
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
