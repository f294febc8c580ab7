"""What GAMUT writes: by default a line for each profile, or else a table of pairs."""

from __future__ import annotations

import math
import re

import numpy as np

from mpine.errors import InputError, located, quoted
from mpine.formats.matrices import game_from_arrays
from mpine.game.model import Game
from mpine.game.tables import table_size
from mpine.reading.numbers import parse_count, parse_tokens
from mpine.reading.text import ReadOptions, error_at

_PROFILE = re.compile(r"[ \t\"]*+\[([\d \t,]++)\][ \t]*+:[ \t\",;]*+\[([^\]\n]*+)\]")
_REMARK = re.compile(r'[ \t"]*+(?:#|//)')
_ACTIONS = re.compile(r"(?m)^(?:#|//)[ \t]*+Actions:((?:[ \t]++\d{1,9})++)[ \t]*+$")


def parse_gamut(text: str, options: ReadOptions) -> Game:
    """Each line is `[1  2] : [ 0.0 1.0 ]`: the actions, counted from 1, and the payoffs."""
    payoffs: dict[tuple[int, ...], object] = {}
    players = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or _REMARK.match(line):
            continue
        with located(f"line {number}"):
            match = _PROFILE.fullmatch(line.rstrip(' \t",;'))
            if match is None:
                raise InputError(f"expected a line such as [1 2] : [ 0 1 ], found {quoted(line)}")
            actions = [parse_count(word) for word in match[1].replace(",", " ").split()]
            earned = parse_tokens(
                re.sub(r",\s", " ", match[2]).split(), lambda _, why: InputError(why)
            )
            players = players or len(actions)
            if None in actions or not 0 < len(actions) == len(earned) == players:
                raise InputError(
                    f"expected {players or 2} actions, counted from 1, and as many payoffs"
                )
            profile = tuple(action - 1 for action in actions if action is not None)
            if profile in payoffs:
                raise InputError(f"the profile {quoted(match[1])} is given twice")
            payoffs[profile] = earned
    if players < 2:
        raise InputError("expected a line for each profile of two or more players")
    counts = [1 + max(each) for each in zip(*payoffs, strict=True)]
    table_size(counts)
    if len(payoffs) < math.prod(counts):
        missing = next(each for each in np.ndindex(*counts) if each not in payoffs)
        shown = " ".join(str(action + 1) for action in missing)
        raise error_at(text, len(text), f"expected a line for each profile, but [{shown}] has none")
    tables = np.array([payoffs[each] for each in np.ndindex(*counts)]).T.reshape(players, *counts)
    return as_declared(game_from_arrays(tables, "GAMUT's list of profiles", options), text)


def as_declared(game: Game, text: str) -> Game:
    """Return the game after checking its size against any `Actions:` comment in the text.

    A file that was cut short at the end of a row would otherwise pass as a smaller game.
    """
    declared = _ACTIONS.search(text)
    if declared and tuple(map(int, declared[1].split())) != tuple(game.action_counts):
        found = " x ".join(map(str, game.action_counts))
        message = f"this says that the actions are {' x '.join(declared[1].split())}"
        raise error_at(text, declared.start(), f"{message}, but the payoffs are for {found}")
    return game
