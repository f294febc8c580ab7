"""Writing a game as a table that mpine and spreadsheets both read."""

from __future__ import annotations

from itertools import product
from typing import BinaryIO

from mpine.errors import InputError
from mpine.files import csv_line
from mpine.formats.sheets.words import may_sum_up
from mpine.game.model import Game
from mpine.reading.cells import is_payoff_like


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _labels(labels: list[str], kind: str) -> list[str]:
    """The labels to write. If any could be misread, all are numbered, as in `action 0: Total`."""
    plain = [" ".join(label.split()) for label in labels]
    safe = all(label and label.isprintable() and label[0] not in "([#'" for label in plain)
    distinct = len({label.casefold() for label in plain}) == len(plain)
    if safe and distinct and not any(is_payoff_like(x) or may_sum_up(x) for x in plain):
        return plain
    kept = ("".join(c for c in label if c.isprintable() and c != ";") for label in plain)
    return [f"{kind} {j}: {label}".removesuffix(": ") for j, label in enumerate(kept)]


def write_csv(game: Game, file: BinaryIO) -> None:
    """A table of pairs for two players, and a row per strategy profile for more."""
    actions = [_labels(each, "action") for each in game.action_names]
    tables = [game.table(player) for player in range(game.n_players)]
    if game.n_players == 2:
        file.write(csv_line(["", *actions[1]]).encode())
        for label, *both in zip(actions[0], *tables, strict=True):
            pairs = zip(both[0].tolist(), both[1].tolist(), strict=True)
            file.write(
                csv_line([label, *(f"({_number(a)}, {_number(b)})" for a, b in pairs)]).encode()
            )
        return
    if game.n_players == 1:
        raise InputError("a table needs two players or more; write .json")
    payoffs = [f"payoff {player}" for player in range(game.n_players)]
    file.write(csv_line([*_labels(game.player_names, "player"), *payoffs]).encode())
    earned = zip(*(table.ravel().tolist() for table in tables), strict=True)
    for profile, values in zip(product(*actions), earned, strict=True):
        file.write(csv_line([*profile, *values]).encode())
