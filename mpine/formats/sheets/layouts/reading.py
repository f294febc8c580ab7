"""What a layout's reader returns.

A table's `margin_level(1)` is the column of labels to the left of its row labels. Its `doubt` is an
error to raise if the table is used, set where a missing payoff would look the same.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.formats.sheets.summaries import without_summaries
from mpine.formats.sheets.table import Table
from mpine.formats.sheets.words import are_distinct


@dataclass
class Reading:
    payoffs: Floats  # a table for each player, or only the row player's
    labels: list[list[str] | None]
    tables: list[Table]  # where they were found
    notes: list[str] = field(default_factory=list)
    players: list[str] | None = None
    used: list[str] = field(default_factory=list)  # words around the tables that name actions

    @property
    def lone(self) -> bool:
        """Whether only the row player's table was found."""
        return len(self.payoffs) == 1


def plain_table(table: Table) -> Table:
    """The table without rows and columns of summaries. Repeated row labels are noted or refused."""
    labels, outer = table.row_labels, table.margin_level(1)
    if labels and len(labels) > 1 and not are_distinct(labels):
        # Two columns of labels beside a few of payoffs look like a list of profiles.
        if all(outer) and len(table.columns) <= 3:
            raise InputError(
                f"{table.rows[0].place}: expected a label of its own for each row, or a row for "
                "each strategy profile"
            )
        repeated = Counter(labels).most_common(1)[0][0]
        table.notes.append(f"several rows have one label, such as {quoted(repeated)}")
    return without_summaries(table)


def reading_of(table: Table, payoffs: Floats) -> Reading:
    if table.doubt is not None:
        raise table.doubt
    return Reading(payoffs, [table.row_labels, table.column_labels], [table], table.notes)
