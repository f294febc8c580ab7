"""A file as rows of cells, together with one way to read the numbers in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from mpine.reading.cells import Cell, Row, is_pair_like, is_payoff_like, is_tuple
from mpine.reading.text import ReadOptions


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    pairs: bool  # whether a cell holds two payoffs
    decimal: str
    options: ReadOptions

    @property
    def expected(self) -> str:
        return "a pair of payoffs such as (1, 2)" if self.pairs else "a number"

    @property
    def forced(self) -> bool:
        """Whether the user named the layout, so that the file need not show it."""
        return self.options.layout is not None

    def is_payoff(self, cell: Cell) -> bool:
        """Whether the cell was meant as one. Among single numbers, (2, 0) is a label."""
        if self.pairs:
            return is_pair_like(cell)
        return cell != "" and is_payoff_like(cell) and not is_tuple(cell)

    @cached_property
    def starts(self) -> dict[int, int]:
        """For each row that holds payoffs, the column of its first."""
        found = (row.first(self.is_payoff) for row in self.rows)
        return {index: start for index, start in enumerate(found) if start is not None}

    def part(self, rows: list[Row]) -> Grid:
        return replace(self, rows=rows)

    def told(self, **options: bool | str) -> Grid:
        """As if the user had given these options too."""
        return replace(self, options=replace(self.options, **options))  # type: ignore[arg-type]
