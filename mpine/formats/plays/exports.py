"""What oTree and z-Tree export.

Both are programs for running experiments. There is one of the `casts` for each game, which looks up
its players and actions by label. A cast's `kinds` are the distinct lists of actions.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from mpine.errors import InputError, quoted
from mpine.formats.plays.roles import ACTION, Cast, plain_heading
from mpine.reading.cells import Row, trimmed_row
from mpine.reading.sheet import Sheet, is_number

_OF_A_ROUND = re.compile(r"(\w++)\.(\d{1,9})\.((?:player|group|subsession)\..++)")
_TRUTHS = {"1": True, "true": True, "0": False, "false": False}


def as_plain_table(sheet: Sheet, casts: Sequence[Cast]) -> Sheet:
    """Turn an export of oTree or z-Tree into a plain table. Other sheets are unchanged."""
    first = sheet.rows[0]
    if re.fullmatch(r"\d{6}_\d{4}", first.label(0)) and first.at(3) == "Period":
        if len({row.label(2) for row in sheet.rows}) > 1:
            raise InputError(
                "this is z-Tree's own file, with several tables in turn; keep only the rows whose "
                "third column is 'subjects'"
            )
        # Its first three columns name the session and the table, and have no headings.
        return replace(sheet, rows=[Row(row.place, row.cells[3:]) for row in sheet.rows])
    headings = [first.label(k) for k in range(len(first.cells))]
    if not any(heading.startswith("participant.") for heading in headings):
        return sheet
    if any(map(_OF_A_ROUND.fullmatch, headings)):
        sheet = _by_round(sheet, headings, casts)
    return _with_choices_spelled_out(sheet, casts)


def _holds_choices(field: str, cells: set[str], casts: Sequence[Cast]) -> bool:
    """Whether an oTree field such as `player.choice` records actions, by its name or cells."""
    if not field.startswith("player."):
        return False
    words = [field.removeprefix("player."), *(cell for cell in cells if not is_number(cell))]
    is_headed = ACTION.fullmatch(plain_heading(field)) is not None
    return is_headed or any(cast.is_action(word) for cast in casts for word in words)


def _by_round(sheet: Sheet, headings: list[str], casts: Sequence[Cast]) -> Sheet:
    """Reshape oTree's wide export to have a row for each participant in each round.

    The export has one row for each participant, and columns headed `app.round.field`.
    """
    header, *rows = sheet.rows
    found = {k: parts for k, each in enumerate(headings) if (parts := _OF_A_ROUND.fullmatch(each))}
    apps = sorted(
        {
            parts[1]
            for k, parts in found.items()
            if _holds_choices(parts[3], {row.label(k) for row in rows}, casts)
        }
    )
    if len(apps) != 1:
        seen = f"the apps {', '.join(map(quoted, apps))} each have" if apps else "no app has"
        raise InputError(
            f"in this wide export of oTree, {seen} a field of choices; use the export of one app"
        )
    columns = {(int(parts[2]), parts[3]): k for k, parts in found.items() if parts[1] == apps[0]}
    numbers, fields = (list(dict.fromkeys(each)) for each in zip(*columns, strict=True))
    common = [k for k in range(len(headings)) if k not in found]
    long = [Row(header.place, [*(headings[k] for k in common), "round", *fields])]
    for row in rows:
        for number in numbers:
            cells = [row.at(columns.get((number, field), -1)) for field in fields]
            place = f"{row.place}, round {number}"
            long.append(trimmed_row(place, [*map(row.at, common), str(number), *cells]))
    return replace(sheet, rows=long)


def _with_choices_spelled_out(sheet: Sheet, casts: Sequence[Cast]) -> Sheet:
    """Replace a yes-or-no field such as `player.cooperate` by a column of actions' names.

    This applies only where all players have the same two actions.
    """
    header, *rows = sheet.rows
    actions = casts[0].actions(0)
    named = {
        k: action
        for k in range(len(header.cells))
        if header.label(k).startswith("player.")
        if (action := actions.named(header.label(k).removeprefix("player."))) is not None
    }
    if len(named) != 1 or any(len(cast.kinds) > 1 for cast in casts) or actions.count != 2:
        return sheet
    ((column, action),) = named.items()

    def spelled(row: Row, cell: str) -> Row:
        cells = [*row.cells, *[""] * (column + 1 - len(row.cells))]
        return trimmed_row(row.place, [*cells[:column], cell, *cells[column + 1 :]])

    long = [spelled(header, "action")]
    for row in rows:
        is_chosen = _TRUTHS.get(row.label(column).lower())
        if is_chosen is None and row.at(column) != "":
            raise row.error(column, "1 or 0")
        choice = "" if is_chosen is None else actions.names[action if is_chosen else 1 - action]
        long.append(spelled(row, choice))
    note = f"{quoted(header.label(column))} says whether {quoted(actions.names[action])} was chosen"
    return replace(sheet, rows=long, notes=[*sheet.notes, note])
