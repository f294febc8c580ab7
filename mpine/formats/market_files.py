"""A market's preference lists in one file."""

from __future__ import annotations

from pathlib import Path

from mpine.errors import InputError
from mpine.game.model import Game
from mpine.game.preferences import market_of, outline_of
from mpine.phrases import counted
from mpine.reading.preference_lists import are_preference_lists, both_sides_in, sheets_of
from mpine.reading.text import ReadOptions


def holds_preferences(path: Path, options: ReadOptions) -> bool:
    try:
        return are_preference_lists(sheets_of(path, options.encoding))
    except (InputError, OSError):
        return False


def read_preferences(path: Path, options: ReadOptions) -> Game:
    market, notes = market_of(*both_sides_in(sheets_of(path, options.encoding)))
    outline = outline_of(market)
    proposers = counted(len(market.proposers), "proposer")
    receivers = counted(len(market.receivers), "receiver")
    outline.layout, outline.notes = f"the preferences of {proposers} and {receivers}", notes
    return Game.on_demand(outline, market)
