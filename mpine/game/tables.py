"""Between a game's full tables, which have a payoff for every profile, and its pairwise terms.

A player's *ordinary* range is its payoff range with outliers left out. A *misfit* is what the
pairwise terms miss of a table, apart from anything that the player's own action cannot change.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mpine.arrays import Floats
from mpine.game.checking import assemble, checked_array
from mpine.game.hashes import fingerprint
from mpine.game.ordinary_range import ordinary_range_of, range_without_outliers
from mpine.game.outline import Outline
from mpine.game.own_terms import without_meaning
from mpine.game.payoffs import JointPayoffs, PlayerPayoffs, blocks_of
from mpine.limits import MAX_TABLE_NUMBERS, MAX_TABLE_PLAYERS, require_at_most

# A misfit is put down to rounding only if it is at most this fraction of the payoff range, and at
# least this fraction of the non-zero entries use the last printed digit.
_MOST_ROUNDING, _SHARE_USING_LAST_DIGIT = 0.01, 0.3
_MOST_HIDDEN = 1e-6  # of the ordinary payoffs
_MOST_MISFIT = 2e-14  # of the ordinary range; the search for pure equilibria allows more in a tie
_ROUND_OFF = 16 * np.finfo(float).eps


def table_size(counts: Sequence[int]) -> int:
    """How many payoffs the players' full tables have in all. Too many are refused."""
    require_at_most(len(counts), MAX_TABLE_PLAYERS, "players in a full table")
    size = len(counts) * math.prod(counts)
    require_at_most(size, MAX_TABLE_NUMBERS, "payoffs in a full table")
    return size


def _on_axes(values: Floats, axes: Sequence[int], dimensions: int) -> Floats:
    """`values` with its axes put at `axes`, ready to broadcast over a table."""
    padded = values.reshape(values.shape + (1,) * (dimensions - values.ndim))
    return np.moveaxis(padded, range(values.ndim), axes)


def require_no_own_term(payoffs: PlayerPayoffs, player: int) -> None:
    if player in payoffs.opponents:
        raise without_meaning("a table of payoffs", "such a game is stored as .json or .npz")


def table_of(payoffs: PlayerPayoffs, player: int, outline: Outline) -> Floats:
    """The player's payoff at every profile, with an axis for each player.

    With `outline.needs_tables` the pairwise terms do not add up to it, so the stored table is
    copied.
    """
    counts, players = outline.action_counts, len(outline.action_counts)
    require_no_own_term(payoffs, player)
    table_size(counts)
    if outline.needs_tables:
        return np.moveaxis(payoffs.whole_table(counts), 0, player).copy()
    table = _summed(payoffs, player, counts)
    return checked_array(table, players, f"the full table of player {player}")


def _summed(payoffs: PlayerPayoffs, player: int, counts: Sequence[int]) -> Floats:
    """The full table that the player's blocks and linear term add up to."""
    table: Floats = np.zeros(counts) + _on_axes(payoffs.linear, [player], len(counts))
    for opponent, block in blocks_of(payoffs, counts):
        table += _on_axes(block, [player, opponent], len(counts))
    return table


def _fit(table: Floats, player: int, average: bool) -> tuple[dict[int, Floats], Floats]:
    """Fit pairwise terms to a player's table, and return the terms and the residual table.

    The terms are a block for each opponent and, under the player's own index, a linear term. They
    are read off against the others' first actions, which keeps integers exact, or with `average` by
    averaging over the others, which is the least-squares fit.
    """

    def keep(*axes: int) -> Floats:
        moved = np.moveaxis(table, axes, range(len(axes)))
        others = tuple(range(len(axes), table.ndim))
        firsts: Any = (..., *[0] * len(others))
        kept: Floats = moved.mean(axis=others) if average else moved[firsts]
        return kept

    alone = keep(player)
    terms = {k: keep(player, k) - alone[:, None] for k in range(table.ndim) if k != player}
    left = table - _on_axes(alone, [player], table.ndim)
    for opponent, block in terms.items():
        left -= _on_axes(block, [player, opponent], table.ndim)
    return {**terms, player: alone}, left


def _printed_digits(numbers: str) -> tuple[int, int]:
    """The most decimal places, and the most significant digits, that any number was given."""
    places = significant = 0
    for match in re.finditer(r"(?<!\d)(\d*+)\.(\d*+)(?:[eE]([+-]?\d{1,3}))?", numbers):
        places = max(places, len(match[2]) - int(match[3] or 0))
        significant = max(significant, len((match[1] + match[2]).lstrip("0")))
    return min(places, 290), min(significant, 17)


def _rounding(table: Floats, digits: tuple[int, int]) -> Floats:
    """How far printing may have moved each entry; 0 if the numbers look exact.

    `digits` has the most decimal places and the most significant digits that any number was given.

    The table may have been printed to fixed places or to fixed digits. Either is believed if enough
    entries end in a non-zero digit at that precision, as rounded numbers would. The error is then
    half a unit of that digit.
    """
    sizes, nonzero = np.abs(table), table != 0
    error = np.zeros_like(table)
    whole = (table == np.round(table)).all()
    if digits[1] == 0 or not nonzero.any():
        return error
    magnitude = np.floor(np.log10(np.maximum(sizes, 1e-280)))
    by_places, by_digits = (
        np.full_like(table, 10.0 ** -digits[0]),
        10.0 ** (magnitude + 1 - digits[1]),
    )
    # Whole numbers are exact, unless they are written like 6.63766608e+08.
    for unit in (by_digits,) if whole else (by_places, by_digits):
        last_digit = np.round(np.minimum(sizes, 1e15 * np.minimum(unit, 1e285)) / unit) % 10
        if whole and unit.max() < 1:
            break
        if (last_digit[nonzero] != 0).mean() >= _SHARE_USING_LAST_DIGIT:
            error = np.maximum(error, unit / 2)
    return error


def _fit_each_action(table: Floats, player: int) -> dict[int, Floats]:
    """Like `_fit`, but each action is read off around its own smallest payoff."""
    rows = np.moveaxis(table, player, 0)
    actions = np.arange(len(rows))
    around = np.unravel_index(np.abs(rows).reshape(len(rows), -1).argmin(axis=1), rows.shape[1:])
    terms = {player: rows[(actions, *around)]}
    for axis, opponent in enumerate(k for k in range(table.ndim) if k != player):
        index = [each[:, None] for each in (actions, *around)]
        index[axis + 1] = np.arange(table.shape[opponent])
        terms[opponent] = rows[tuple(index)] - terms[player][:, None]
    return terms


def _decompose_with_outliers(
    table: Floats, player: int, ordinary: float
) -> tuple[dict[int, Floats], bool] | None:
    """Terms that match each entry to its own round-off, and in which no outliers cancel.

    The second value says whether a part that the player's action cannot change was dropped. The
    result is None if no such terms are found. `ordinary` is the range without the outliers.
    """
    # Try the table as it is, and then less the payoffs of the action whose largest payoff is least
    # in size. That changes no regret, and removes outliers that strike whatever the player does.
    peaks = np.abs(np.moveaxis(table, player, 0)).reshape(table.shape[player], -1).max(axis=1)
    beyond_reach = table.take([int(peaks.argmin())], player)
    sizes = np.abs(table) + ordinary
    for dropped, target in ((False, table), (True, table - beyond_reach)):
        for terms in (_fit(target, player, False)[0], _fit_each_action(target, player)):
            parts = [
                _on_axes(term, [player, k][: term.ndim], table.ndim) for k, term in terms.items()
            ]
            if dropped:
                sizes = sizes + np.abs(beyond_reach)
            # Terms that are far larger than the entry that they add up to are outliers that cancel.
            gross = sum(np.abs(part) for part in parts)
            matches = np.abs(target - sum(parts)) <= _ROUND_OFF * table.ndim * (sizes + gross)
            if matches.all() and np.all(gross <= 1e3 * table.ndim * sizes):
                return {k: term for k, term in terms.items() if term.any()}, dropped
    return None


def _decompose(
    table: Floats, player: int, digits: Callable[[], tuple[int, int]]
) -> tuple[dict[int, Floats], bool, float, bool] | None:
    """Split a player's table into pairwise terms, or return None if that cannot be done.

    It cannot if the player's choice depends on two others' actions together. The four values are
    the terms; whether a part that the player's action cannot change was dropped; the misfit that is
    put down to rounding in print; and whether the terms were found by averaging.

    `digits` returns the most decimal places and significant digits with which the table was
    printed.
    """
    round_off = allowed = _ROUND_OFF * table.ndim * float(np.abs(table).max())
    rows = np.moveaxis(table, player, 0).reshape(table.shape[player], -1)
    ordinary = range_without_outliers(rows)
    if ordinary and (found := _decompose_with_outliers(table, player, ordinary)):
        return *found, 0.0, False
    for average in (False, True):
        blocks, left = _fit(table, player, average)
        # What is left may depend on the others' actions, but not on the player's own.
        misfit = np.abs(left - left.mean(axis=player, keepdims=True))
        if misfit.max() <= round_off:
            excused = 0.0
            break
    else:
        # Neither fit is exact. The least-squares misfit is excused only if rounding in print could
        # have caused it, and it is small beside what the player's action can change.
        error, excused = _rounding(table, digits()), float(misfit.max())
        allowed += 2 * table.ndim * float(error.max())
        # The misfit is a projection of the rounding errors, so it cannot be longer than they are.
        longer = np.square(misfit / allowed).sum() > np.square((error + round_off) / allowed).sum()
        coarse = excused > _MOST_ROUNDING * np.ptp(table, axis=player).max()
        if longer or coarse or excused > allowed:
            return None
    if ordinary and max(round_off, excused) > _MOST_HIDDEN * ordinary:
        # The outliers' round-off could hide a three-way term.
        return None
    kept = {k: block for k, block in blocks.items() if np.abs(block).max() > round_off}
    return kept, bool(np.abs(left).max() > allowed), excused, average


def _only_comes_near(payoffs: PlayerPayoffs, player: int, counts: Sequence[int]) -> bool:
    """Whether the pairwise terms miss the table by enough to break a tie.

    The miss is compared with the player's range without outliers, for which the table is taken as
    one block with no linear term. If it has no outliers, its plain range is used.
    """
    table = payoffs.whole_table(counts)
    misses = table - np.moveaxis(_summed(payoffs, player, counts), player, 0)
    if not (misfit := np.ptp(misses, axis=0).max()):
        return False
    rows = table.reshape(len(table), -1)
    ordinary = ordinary_range_of(rows, np.zeros(1, np.intp), np.zeros(len(rows)))
    return bool(misfit > _MOST_MISFIT * (ordinary.size if ordinary else np.ptp(rows, axis=0).max()))


def payoffs_from_tables(
    tables: Sequence[Floats], outline: Outline, numbers: Callable[[], str] = str
) -> list[PlayerPayoffs]:
    """Each player's payoffs, as pairwise terms if the game has them and else as full tables.

    It records in `outline` which it found. `numbers` gives the text that the tables were read from,
    which shows how they were rounded.
    """
    counts = outline.action_counts
    if len(counts) == 2:
        return [
            assemble(i, {1 - i: each}, None, counts)
            for i, each in enumerate((tables[0], tables[1].T))
        ]
    digits = cache(lambda: _printed_digits(numbers()))
    own_first = [np.moveaxis(table, player, 0).copy() for player, table in enumerate(tables)]
    payoffs, misfit, computed = [], 0.0, False
    for player, table in enumerate(tables):
        # Sums depend on the order in memory, and fingerprints on the sums.
        if (found := _decompose(np.asfortranarray(table), player, digits)) is None:
            outline.polymatrix, outline.needs_tables = False, True
            return [JointPayoffs.of(i, each) for i, each in enumerate(own_first)]
        blocks, dropped, excused, averaged = found
        computed |= averaged
        linear = blocks.pop(player, None)
        payoffs.append(replace(assemble(player, blocks, linear, counts), table=own_first[player]))
        outline.approximate = outline.approximate or _only_comes_near(payoffs[-1], player, counts)
        outline.needs_tables = outline.needs_tables or dropped or outline.approximate
        misfit = max(misfit, excused)
    # Another NumPy may round averages otherwise, so the tables get a fingerprint of their own.
    if computed:
        whole = (JointPayoffs.of(i, each).digest() for i, each in enumerate(own_first))
        outline.tables_fingerprint = fingerprint(whole)
    if misfit:
        outline.notes.append(
            f"the table is polymatrix only to its printed digits (to within {misfit:.3g}); "
            "answers are certified against the table itself"
        )
    return payoffs
