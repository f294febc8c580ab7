"""GameTracer's .gam, which GAMUT and QuantEcon also write."""

from __future__ import annotations

from typing import BinaryIO

from mpine.errors import located
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.tables import table_size
from mpine.limits import MAX_TABLE_PLAYERS, require_at_most
from mpine.reading.numbers import format_numbers, read_count, read_numbers, without_remarks
from mpine.reading.text import ReadOptions, line_of


def parse_gam(text: str, options: ReadOptions) -> Game:
    text = without_remarks(text)
    players, position = read_count(text, 0, "the number of players")
    with located(f"line {line_of(text, position)}"):
        require_at_most(players, MAX_TABLE_PLAYERS, "players in a full table")
    counts = []
    for _ in range(players):
        count, position = read_count(text, position, "a player's number of actions")
        counts.append(count)
    with located(f"line {line_of(text, position)}"):
        size = table_size(counts)
        outline = Outline(counts, layout="GameTracer's .gam")
    # Each player's table comes in turn, with the first player's action changing fastest.
    rows = read_numbers(text, position, size, "payoffs").reshape(players, -1)
    # The last argument gives the payoffs' text, which shows how they were rounded.
    return Game.of_tables(
        [row.reshape(counts, order="F") for row in rows], outline, lambda: text[position:]
    )


def write_gam(game: Game, file: BinaryIO) -> None:
    table_size(game.action_counts)
    file.write(f"{game.n_players}\n{' '.join(map(str, game.action_counts))}\n\n".encode())
    for player in range(game.n_players):
        for line in game.table(player).T.reshape(-1, game.action_counts[0]):
            file.write(format_numbers(line).encode() + b"\n")
