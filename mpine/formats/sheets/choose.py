"""From rows of cells to a game: try every layout, and never choose between two silently.

A grid is the rows of cells with one way to read them: a decimal mark, and whether each cell holds
two payoffs (`pairs`). A fit is a delimiter, grid and layout that gave payoffs, and a misfit is one
that raised an error. A fit's reading has the payoffs, and the row and column `labels`. It is `lone`
if it has only the row player's table. `options.one_table` says that --zero-sum or --symmetric was
given, which calls for a lone reading.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpine.errors import InputError, quoted, unknown
from mpine.files import without_text_mark
from mpine.formats.matrices import game_from_arrays, single_table_error
from mpine.formats.sheets.grid import Grid
from mpine.formats.sheets.layouts import (
    pairs,
    profiles,
    side_by_side,
    single,
    slices,
    split_pairs,
    stacked,
)
from mpine.formats.sheets.layouts.reading import Reading
from mpine.formats.sheets.layouts.twins import TwoGames, read_twins
from mpine.formats.sheets.parameters import without_parameters
from mpine.formats.sheets.words import speaks_of_costs
from mpine.game.model import Game
from mpine.reading.cells import Row, as_label, is_pair_like, read_number, read_pair
from mpine.reading.sheet import DECIMALS
from mpine.reading.text import COSTS_NOTE, ReadOptions


class Layout(NamedTuple):
    description: str
    read: Callable[[Grid], Reading | None]


# The more a layout asks of a file, the earlier it comes, and the more telling is its error.
LAYOUTS = {
    "slices": Layout("a table for each choice of the further players", slices.read),
    "profiles": Layout("a row per strategy profile", profiles.read),
    "pair-columns": Layout("each pair over two columns", split_pairs.read_columns),
    "pair-rows": Layout("each pair over two rows", split_pairs.read_rows),
    "side-by-side": Layout("two tables side by side", side_by_side.read),
    "stacked": Layout("one table above the other", stacked.read),
    "pairs": Layout("a table of pairs", pairs.read),
    "single": Layout("a single table", single.read),
}
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_MAY_BE_GROUPED = re.compile(r"\d[.,]\d\d\d(?!\d)|\d,\d")


@dataclass
class _Fit:
    """A delimiter, a way to read numbers and a layout with which the file could be read."""

    delimiter: str
    grid: Grid
    layout: str
    reading: Reading

    def example(self, pattern: re.Pattern[str]) -> tuple[str, str] | None:
        """The place and text of the first payoff that matches."""
        for table in self.reading.tables:
            for row in table.rows:
                for cell in row.cells[table.columns[0] :]:
                    if isinstance(cell, str) and pattern.search(cell):
                        return row.place, quoted(cell)
        return None

    @property
    def place(self) -> str:
        return self.reading.tables[-1].rows[0].place


class _Misfit(NamedTuple):
    """A delimiter, a way to read numbers and a layout with which reading raised an error."""

    delimiter: str
    grid: Grid
    layout: str
    error: InputError


def game_from_grids(divided: Mapping[str, list[Row]], options: ReadOptions) -> Game:
    """Read a game by trying every delimiter, way to read numbers, and layout.

    `divided` maps each possible delimiter to the rows that it gives, the surest delimiter first.
    """
    if options.decimal not in (None, *DECIMALS):
        raise unknown("--decimal", options.decimal, DECIMALS)
    if options.layout not in (None, *LAYOUTS):
        raise unknown("--layout", options.layout, LAYOUTS)
    fits, misfits, parameters = [], [], {}
    for delimiter, all_rows in divided.items():
        rows, parameters[delimiter] = without_parameters(all_rows)
        for grid in _grids(delimiter, rows, options):
            for name in [options.layout] if options.layout else LAYOUTS:
                try:
                    if reading := LAYOUTS[name].read(grid):
                        fits.append(_Fit(delimiter, grid, name, reading))
                except TwoGames:
                    raise
                except InputError as error:
                    misfits.append(_Misfit(delimiter, grid, name, error))
    fit, notes = _choose(_without_outdone(fits, misfits, options), misfits, options)
    if parameters[fit.delimiter]:
        shown = ", ".join(quoted(row.text()) for row in parameters[fit.delimiter][:4])
        notes.append(f"numbers outside the table were left out: {shown}")
    return _game(fit.reading, LAYOUTS[fit.layout].description, notes, options)


def game_from_two_sheets(sheets: Mapping[str, list[Row]], options: ReadOptions) -> Game:
    (name, rows), (other, other_rows) = sheets.items()
    grids = [
        Grid(without_parameters(each)[0], False, options.decimal or "point", options)
        for each in (rows, other_rows)
    ]
    reading = read_twins((grids[0], grids[1]), (name, other))
    return _game(
        reading, f"a table on each of the sheets {quoted(name)} and {quoted(other)}", [], options
    )


def _grids(delimiter: str, rows: list[Row], options: ReadOptions) -> Iterator[Grid]:
    """Yield a grid for each way to read the cells: numbers or pairs, and each decimal mark."""
    texts = [cell for row in rows for cell in row.cells if isinstance(cell, str)]
    # A file that is divided by semicolons may well write a thousand as `1.000`.
    doubtful = _MAY_BE_GROUPED if delimiter == ";" else _COMMA_IN_NUMBER
    decimals = DECIMALS if doubtful.search("\n".join(texts)) else DECIMALS[:1]
    for as_pairs in (False, True) if any(map(is_pair_like, texts)) else (False,):
        for decimal in [options.decimal] if options.decimal else decimals:
            yield Grid(rows, as_pairs, decimal, options)


def _without_outdone(fits: list[_Fit], misfits: list[_Misfit], options: ReadOptions) -> list[_Fit]:
    """Drop each fit whose grid also shows signs of a more specific layout.

    The sign may be a fit or an error, so that a damaged file does not pass as a plain table.
    """

    def is_outdone(fit: _Fit) -> bool:
        others = [each for each in fits if each.grid is fit.grid and each is not fit]
        broken = [each.layout for each in misfits if each.grid is fit.grid]
        if "profiles" in broken and fit.layout != "slices":
            return True
        if fit.layout in ("single", "pairs"):
            return bool(others or (broken and not options.one_table))
        # Labels over the columns, but not beside every row, suggest pairs over two rows.
        half_labelled = fit.reading.labels[1] and not fit.reading.labels[0]
        better = ["profiles", "pair-columns"]
        if half_labelled:
            better.append("pair-rows")
        return fit.layout == "stacked" and any(each.layout in better for each in others)

    return [fit for fit in fits if not is_outdone(fit)]


def _readable_cells(grid: Grid) -> int:
    """How much of the grid suits a way to read it, to pick the most telling of several errors."""
    read = read_pair if grid.pairs else read_number
    cells = islice((cell for row in grid.rows for cell in row.cells), 5000)
    return sum(len(as_label(cell)) for cell in cells if read(cell, grid.decimal) is not None)


def _choose(
    fits: list[_Fit], misfits: list[_Misfit], options: ReadOptions
) -> tuple[_Fit, list[str]]:
    """The one fit to use, and notes. If there is none, raise the most telling error."""
    if not fits and misfits:
        scores = {id(grid): _readable_cells(grid) for _, grid, _, _ in misfits}
        raise max(misfits, key=lambda misfit: scores[id(misfit.grid)]).error
    if not fits:
        raise InputError(
            f"expected {LAYOUTS[options.layout or 'pairs'].description}, but found none"
        )
    fitting = [fit for fit in fits if fit.reading.lone == options.one_table]
    if not fitting and options.one_table:
        raise InputError(
            f"{fits[0].place}: both players' payoffs are given here, as "
            f"{LAYOUTS[fits[0].layout].description}; drop {options.one_table_flag}"
        )
    if not fitting:
        error = single_table_error(fits[0].reading.payoffs[0], _if_told(fits[0].grid))
        raise InputError(f"{fits[0].place}: {error}")
    fitting = [fit for fit in fitting if fit.delimiter == fitting[0].delimiter]
    chosen = fitting[0]
    for other in fitting[1:]:
        if not np.array_equal(other.reading.payoffs, chosen.reading.payoffs):
            chosen = _settle(chosen, other, options)
    return chosen, _one_number_or_two(chosen, fits, options)


def _if_told(grid: Grid) -> list[str]:
    """Advice on each --layout with which the grid would give both players' payoffs."""
    ideas = []
    for name, layout in LAYOUTS.items():
        try:
            reading = layout.read(grid.told(layout=name))
        except InputError:
            continue
        if reading is not None and not reading.lone and min(reading.payoffs.shape) > 1:
            ideas.append(f"if it is {layout.description}, add --layout {name}")
    return ideas


def _settle(first: _Fit, second: _Fit, options: ReadOptions) -> _Fit:
    """Choose between two fits whose payoffs differ, or raise an error that names the ambiguity.

    Numbers are tried before pairs, so if the fits differ in that, `first` reads `1,5` as one number
    and `second` as two. A given --decimal then decides. Otherwise a file that is divided by
    semicolons is taken to have decimal commas, unless some payoff has a point between digits.
    """
    commas, same_cells = first.example(_COMMA_IN_NUMBER), first.grid.pairs == second.grid.pairs
    if same_cells and first.layout != second.layout:
        raise InputError(
            f"{first.place}: the layout is ambiguous: {LAYOUTS[first.layout].description}, or "
            f"{LAYOUTS[second.layout].description}? Add --layout {first.layout} or "
            f"--layout {second.layout}"
        )
    if not same_cells and options.decimal is not None:
        return second if options.decimal == "point" else first
    if commas and first.delimiter == ";" and not first.example(re.compile(r"\d\.\d")):
        return first if first.grid.decimal == "comma" else second
    place, cell = commas or first.example(_MAY_BE_GROUPED) or (first.place, "it")
    question = "decimals or thousands" if same_cells else "one number or two"
    raise InputError(
        f"{place}: {cell} is ambiguous: {question}? Add --decimal point or --decimal comma"
    )


def _one_number_or_two(chosen: _Fit, fits: list[_Fit], options: ReadOptions) -> list[str]:
    """Notes on whether cells such as `1,5` were read as one number or two, if both are possible.

    Reading them as pairs is refused in a file divided by semicolons or tabs.
    """
    table = chosen.reading.tables[0]
    if chosen.grid.pairs:
        rivalled = any(not fit.grid.pairs for fit in fits)
    else:
        rivalled = all(is_pair_like(row.at(k)) for row in table.rows for k in table.columns)
    if not rivalled or options.decimal is not None or len(chosen.reading.payoffs) > 2:
        return []
    place, cell = chosen.example(re.compile("[,; ]")) or (chosen.place, "it")
    if not chosen.grid.pairs:
        remedy = f"drop {options.one_table_flag} and add" if options.one_table else "add"
        return [f"{cell} was read as one number; for two payoffs, {remedy} --decimal point"]
    # Files that are not divided by commas come from places that write decimal commas.
    if chosen.delimiter in (";", "\t") and chosen.example(_COMMA_IN_NUMBER):
        raise InputError(
            f"{place}: {cell} is ambiguous: one number or two? For two payoffs, add "
            "--decimal point; for one number of a zero-sum table, add --zero-sum"
        )
    return [f"{cell} was read as two payoffs; if it is one number, add --decimal comma"]


def _game(reading: Reading, layout: str, notes: list[str], options: ReadOptions) -> Game:
    """The game of a reading, whose outline lists the words around the tables that were not used.

    `layout` describes the layout. If those words or the players' headings speak of costs and
    --costs was not given, a note says so.
    """
    labels = [each and list(map(without_text_mark, each)) for each in reading.labels]
    players = reading.players or (["row", "column"] if len(labels) == 2 else None)
    game = game_from_arrays(reading.payoffs, layout, options, players, labels)
    game.notes.extend(notes + reading.notes)
    passed_over = [text for table in reading.tables for text in table.words_around()]
    game.outline.left_out = [
        text for text in dict.fromkeys(passed_over) if text not in reading.used
    ]
    headings = [
        table.above[0].text() for table in reading.tables if reading.players and table.above
    ]
    if not options.costs and any(map(speaks_of_costs, passed_over + headings)):
        game.notes.append(COSTS_NOTE)
    return game
