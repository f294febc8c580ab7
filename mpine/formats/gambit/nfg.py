"""Gambit's strategic form, .nfg, with a body of payoffs or of outcomes."""

from __future__ import annotations

import re
import unicodedata
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, located, quoted
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.tables import table_size
from mpine.limits import MAX_TABLE_PLAYERS
from mpine.phrases import counted
from mpine.reading.numbers import (
    format_numbers,
    parse_count,
    parse_tokens,
    read_numbers,
    token_position,
)
from mpine.reading.text import ReadOptions, error_at, expected_at, line_of

_STRING = r'"((?:[^"\\]++|\\"?+)*+)"'
_NEXT_STRING = re.compile(rf"\s*+{_STRING}")
_OUTCOME_START = r'\s*+\{\s*+"(?:[^"\\]++|\\"?+)*+"'
_OUTCOME = re.compile(_OUTCOME_START + r"([^}]*+)\}")
_OUTCOMES = re.compile(f"(?:{_OUTCOME_START}[^}}]*+\\}}){{1,10000}}+")
_HEADER = re.compile(r'\s*+NFG\s++1\s++[RD](?=[\s"])', re.IGNORECASE)
_COUNT = re.compile(r"\s*+([0-9]++)(?=[\s}])")
_OPEN, _CLOSE = re.compile(r"\s*+\{"), re.compile(r"\s*+\}")


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position)
        if match:
            self.position = match.end()
        return match

    def need(self, pattern: re.Pattern[str], expected: str) -> re.Match[str]:
        match = self.take(pattern)
        if match is None:
            raise expected_at(self.text, self.position, expected)
        return match

    def string(self, expected: str) -> str:
        return self.need(_NEXT_STRING, expected)[1].replace('\\"', '"')

    def strings(self, what: str) -> list[str]:
        self.need(_OPEN, f"'{{' and the {what}s")
        strings = [self.string(f"a quoted {what}")]
        while not self.take(_CLOSE):
            strings.append(self.string(f"a quoted {what} or '}}'"))
        return strings

    def count(self) -> int:
        start, expected = self.position, "a number of strategies above 0 for each player"
        count = parse_count(self.need(_COUNT, expected)[1])
        if count is None:
            raise expected_at(self.text, start, expected)
        return count


def parse_nfg(text: str, options: ReadOptions) -> Game:
    """Read the header, and then either a list of outcomes or the payoffs of each profile.

    Profiles come with the first player's action changing fastest. `Game.of_tables` is also given
    the body's text without its quoted strings, to see how the payoffs were rounded.
    """
    scanner = _Scanner(text)
    scanner.need(_HEADER, "'NFG 1 R'")
    title = scanner.string("a quoted title")
    players = scanner.strings("player name")
    if len(players) > MAX_TABLE_PLAYERS:
        message = f"{len(players):,} players in a full table: the limit is {MAX_TABLE_PLAYERS}"
        raise error_at(text, scanner.position, message)
    scanner.need(_OPEN, "'{' and the players' strategies")
    labelled = _OPEN.match(text, scanner.position)
    listed: list[Any] = []
    while not (closed := scanner.take(_CLOSE)) and len(listed) < len(players):
        listed.append(scanner.strings("strategy label") if labelled else scanner.count())
    if len(listed) < len(players):
        what = counted(len(listed), "list" if labelled else "count")
        message = f"{len(players)} players have {what} of strategies; expected one for each"
        raise error_at(text, scanner.position, message)
    if not closed:
        scanner.need(_CLOSE, f"'}}' after the strategies of {len(players)} players")
    labels, counts = (listed, list(map(len, listed))) if labelled else (None, listed)
    with located(f"line {line_of(text, scanner.position)}"):
        size = table_size(counts)
        outline = Outline(counts, players, labels, title, layout="Gambit's .nfg")
    scanner.take(_NEXT_STRING)  # the comment

    start = scanner.position
    if scanner.take(_OPEN):
        payoffs = _read_outcomes(scanner, len(players), size // len(players))
    else:
        payoffs = read_numbers(text, start, size, "payoffs").reshape(-1, len(players))
    tables = [row.reshape(counts, order="F") for row in payoffs.T]
    return Game.of_tables(tables, outline, lambda: re.sub(_STRING, " ", text[start:]))


def _outcome_payoffs(text: str, span: tuple[int, int], players: int) -> Floats:
    """The payoffs in a run of outcomes, split all at once: a million of them is ordinary."""
    bodies = _OUTCOME.findall(text, *span)

    def fail(index: int, message: str) -> InputError:
        outcome = next(islice(_OUTCOME.finditer(text, *span), index // players, None))
        return error_at(text, outcome.start(1), message)

    # With a brace after each outcome, the counts are right just if every (players + 1)-th token is
    # a brace and none is left over.
    tokens = " } ".join([*bodies, ""]).replace(",", " ").split()
    ends = tokens[players :: players + 1]
    if ends != ["}"] * len(bodies) or len(tokens) != (players + 1) * len(bodies):
        counts = [len(body.replace(",", " ").split()) for body in bodies]
        wrong = next(k for k, count in enumerate(counts) if count != players)
        found = quoted(bodies[wrong].strip())
        raise fail(
            wrong * players, f"expected {players} payoffs and '}}' in an outcome, found {found}"
        )
    del tokens[players :: players + 1]
    return parse_tokens(tokens, fail)


def _read_outcomes(scanner: _Scanner, players: int, profiles: int) -> Floats:
    """The payoffs by profile and player, from a list of outcomes and each profile's outcome number.

    `players` and `profiles` are counts.
    """
    text = scanner.text
    parts = [np.zeros(players)]  # outcome 0 pays nothing
    while run := scanner.take(_OUTCOMES):
        parts.append(_outcome_payoffs(text, run.span(), players))
    scanner.need(_CLOSE, "an outcome such as { \"name\" 1, 2 }, or '}'")
    outcomes = np.concatenate(parts).reshape(-1, players)
    chosen = read_numbers(text, scanner.position, profiles, "outcome numbers")
    wrong = (chosen < 0) | (chosen >= len(outcomes)) | (chosen != np.floor(chosen))
    if wrong.any():
        position = token_position(text, scanner.position, int(wrong.argmax()))
        raise expected_at(text, position, f"an outcome number from 0 to {len(outcomes) - 1}")
    return outcomes[chosen.astype(np.intp)]


def _quote(label: str) -> str:
    """Quote a label for Gambit, which takes only printable ASCII with single spaces.

    A backslash has no escape there, so it becomes a slash.
    """
    letters = unicodedata.normalize("NFKD", " ".join(label.replace("\\", "/").split()))
    plain = "".join(
        char if " " <= char <= "~" else "" if unicodedata.combining(char) else f"U+{ord(char):04X}"
        for char in letters
    )
    return '"' + " ".join(plain.split()).replace('"', '\\"') + '"'


def _braced(labels: list[str]) -> str:
    return "{ " + " ".join(map(_quote, labels)) + " }"


def write_nfg(game: Game, file: BinaryIO) -> None:
    table_size(game.action_counts)
    strategies = "\n".join(map(_braced, game.action_names))
    header = (
        f'NFG 1 R {_quote(game.title)} {_braced(game.player_names)}\n\n{{ {strategies}\n}}\n""\n\n'
    )
    file.write(header.encode())
    tables = np.column_stack([game.table(player).ravel("F") for player in range(game.n_players)])
    for line in tables.reshape(-1, game.action_counts[0] * game.n_players):
        file.write(format_numbers(line).encode() + b"\n")
