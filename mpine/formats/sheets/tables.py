"""From a grid of cells to a two-player game: try each way to read it, and never guess silently."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from mpine.arrays import Floats
from mpine.errors import InputError, quoted, unknown
from mpine.formats.sheets.cells import as_label, is_pair_like, read_number, read_pair
from mpine.formats.sheets.layout import Block, Row, find_blocks, layout_notes
from mpine.formats.text import ReadOptions
from mpine.game.model import Game

DECIMALS = ("point", "comma")
_TOTAL = re.compile(r"(?:grand |row |column )?(?:total|sum|mean|average|avg)", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_MAY_BE_GROUPED = re.compile(r"\d[.,]\d\d\d(?!\d)|\d,\d")


@dataclass
class _Reading:
    delimiter: str
    decimal: str
    pairs: bool
    blocks: list[Block]
    matrices: Floats  # A and B, or a lone table

    @property
    def lone(self) -> bool:
        return len(self.matrices) == 1

    def example(self, pattern: re.Pattern[str]) -> tuple[str, str] | None:
        """The place and text of the first payoff that matches."""
        for row, columns in ((row, block.columns) for block in self.blocks for row in block.rows):
            for cell in row.cells[columns.start :]:
                if isinstance(cell, str) and pattern.search(cell):
                    return row.place, quoted(cell)
        return None


def _values(block: Block, pairs: bool, decimal: str) -> Floats:
    read = read_pair if pairs else read_number
    table = []
    for row in block.rows:
        values = [read(row.at(column), decimal) for column in block.columns]
        if None in values:
            expected = "two finite numbers such as (1, 2)" if pairs else "a finite number"
            raise row.error(block.columns[values.index(None)], expected)
        table.append(np.array(values, dtype=np.float64))
    return np.moveaxis(np.array(table), 2, 0) if pairs else np.array(table)[None]


def _readable_cells(rows: list[Row], pairs: bool, decimal: str) -> float:
    """How much of the grid suits a reading, to pick the most telling of several errors."""
    read = read_pair if pairs else read_number
    cells = islice((cell for row in rows for cell in row.cells), 5000)
    return sum(len(as_label(cell)) for cell in cells if read(cell, decimal) is not None)


def game_from_grids(grids: Mapping[str, list[Row]], options: ReadOptions) -> Game:
    """`grids` is the file as each possible delimiter divides it, the surest delimiter first."""
    if options.decimal not in (None, *DECIMALS):
        raise unknown("--decimal", options.decimal, DECIMALS)
    readings, failures = [], []
    for (delimiter, rows), pairs in product(grids.items(), (False, True)):
        texts = [cell for row in rows for cell in row.cells if isinstance(cell, str)]
        if pairs and not any(map(is_pair_like, texts)):
            continue
        doubtful = _MAY_BE_GROUPED if delimiter == ";" else _COMMA_IN_NUMBER
        decimals = DECIMALS if any(map(doubtful.search, texts)) else DECIMALS[:1]
        for decimal in [options.decimal] if options.decimal else decimals:
            try:
                blocks = find_blocks(rows, pairs, options.zero_sum)
                matrices = np.concatenate([_values(block, pairs, decimal) for block in blocks])
                readings.append(_Reading(delimiter, decimal, pairs, blocks, matrices))
            except InputError as error:
                failures.append((_readable_cells(rows, pairs, decimal), error))
    if not readings:
        raise max(failures, key=lambda failure: failure[0])[1]
    return _game(*_choose(readings, options))


def _choose(readings: list[_Reading], options: ReadOptions) -> tuple[_Reading, list[str]]:
    fitting = [reading for reading in readings if reading.lone == options.zero_sum]
    if not fitting:
        place = readings[0].blocks[-1].rows[0].place
        if options.zero_sum:
            raise InputError(f"{place}: both players' payoffs are given here; drop --zero-sum")
        raise InputError(
            f"{place}: a single table of numbers. If it is the row player's payoff in a zero-sum "
            "game, add --zero-sum; else put the column player's table below it, after an empty row"
        )
    fitting = [reading for reading in fitting if reading.delimiter == fitting[0].delimiter]
    chosen, notes = fitting[0], []
    for other in fitting[1:]:
        if not np.array_equal(other.matrices, chosen.matrices):
            chosen = _settle(chosen, other, options)
    rivals = [other for other in readings if other.pairs != chosen.pairs and not options.zero_sum]
    if rivals and options.decimal is None:
        place, cell = chosen.example(re.compile("[,; ]")) or (chosen.blocks[0].rows[0].place, "it")
        # Files that are not divided by commas come from places that write decimal commas.
        if chosen.pairs and chosen.delimiter in (";", "\t") and chosen.example(_COMMA_IN_NUMBER):
            raise InputError(
                f"{place}: {cell} is ambiguous: one number or two? For two payoffs, add "
                "--decimal point; for one number of a zero-sum table, add --zero-sum"
            )
        if chosen.pairs:
            notes.append(f"{cell} was read as two payoffs; for one number, add --zero-sum")
        else:
            notes.append(f"{cell} was read as one number; for two payoffs, add --decimal point")
    return chosen, notes


def _settle(first: _Reading, second: _Reading, options: ReadOptions) -> _Reading:
    """Decide between two readings that differ, or say that the file does not."""
    commas = first.example(_COMMA_IN_NUMBER)
    if first.pairs != second.pairs and options.decimal is not None:
        return second if options.decimal == "point" else first
    if commas and first.delimiter == ";" and not first.example(re.compile(r"\d\.\d")):
        return first if first.decimal == "comma" else second
    place, cell = commas or first.example(_MAY_BE_GROUPED) or (first.blocks[0].rows[0].place, "it")
    question = "one number or two" if first.pairs != second.pairs else "decimals or thousands"
    raise InputError(
        f"{place}: {cell} is ambiguous: {question}? Add --decimal point or --decimal comma"
    )


def _ends_in_totals(matrices: Floats, labels: list[str] | None, axis: int) -> bool:
    """Whether the last row or column is called a sum or a mean, and is one."""
    if not labels or len(labels) < 3 or not _TOTAL.match(labels[-1]):
        return False
    rest, last = np.delete(matrices, -1, axis), matrices.take(-1, axis)
    rounding = 0.005 * np.abs(rest).max()
    return any(np.abs(last - each).max() <= rounding for each in (rest.sum(axis), rest.mean(axis)))


def _game(reading: _Reading, notes: list[str]) -> Game:
    first, last, matrices = reading.blocks[0], reading.blocks[-1], reading.matrices
    labels = [first.row_labels or last.row_labels, first.column_labels or last.column_labels]
    for player, names in enumerate(labels):
        if names and _ends_in_totals(matrices, names, player + 1):
            matrices, labels[player] = np.delete(matrices, -1, player + 1), names[:-1]
            notes.append(f"{quoted(names[-1])} sums up the other actions, and was left out")
    column_payoffs = -matrices[0] if reading.lone else matrices[1]
    game = Game.from_bimatrix(
        matrices[0], column_payoffs, player_names=["row", "column"], action_names=labels
    )
    game.notes.extend(notes + layout_notes(reading.blocks, reading.pairs))
    return game
