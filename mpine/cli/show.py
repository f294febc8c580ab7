"""`mpine show`: a game as it was read.

`names` are the shortened names of the first few players, and `actions` has the names of each
player's actions. A game has `intervals` if each player picks one quantity. It `is_continuous` if
players pick vectors, and `needs_tables` if some term is not pairwise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mpine.arrays import Floats
from mpine.errors import printable
from mpine.game.boxes import ENDS
from mpine.game.features import Feature
from mpine.game.model import Game
from mpine.phrases import counted, with_the_rest
from mpine.run.summary import heading

_MOST_PLAYERS, _MOST_ACTIONS, _MOST_BLOCKS, _LONGEST_NAME = 12, 12, 12, 24


def _names(labels: Sequence[str]) -> list[str]:
    shown = [printable(label, _LONGEST_NAME) for label in labels[:_MOST_ACTIONS]]
    return with_the_rest(shown, len(labels), "({:,} more)")


def _table(rows: Sequence[str], columns: Sequence[str], *payoffs: Floats) -> list[str]:
    """The lines of a table, cut to its first rows and columns. A cell has a number per array."""
    corner = np.stack([each[:_MOST_ACTIONS, :_MOST_ACTIONS] for each in payoffs], axis=-1) + 0.0
    body = [[", ".join(f"{v:.12g}" for v in cell) for cell in row] for row in corner.tolist()]
    cells = [["", *_names(columns)]]
    cells += [[name, *row] for name, row in zip(_names(rows), [*body, []], strict=False)]
    widths = [max(len(row[k]) for row in cells if k < len(row)) for k in range(len(cells[0]))]
    return [
        "  " + "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


def _slices(game: Game, names: list[str], actions: list[list[str]]) -> Iterator[list[str]]:
    """Yield the first two players' table for each pure profile of the other players."""
    tables = [game.table(player) for player in range(len(names))]
    for rest in np.ndindex(*game.action_counts[2:]):
        chosen = zip(names[2:], actions[2:], rest, strict=False)
        where = ", ".join(
            f"{name} plays {printable(its[j], _LONGEST_NAME)}" for name, its, j in chosen
        )
        cells = (table[:, :, *rest] for table in tables)
        yield [f"payoffs to each player, where {where}:", *_table(actions[0], actions[1], *cells)]


def _quantities(game: Game, names: list[str]) -> list[str]:
    """The tables of h, the bounds and H, for the first players of a game of quantities.

    In such a game a player's `linear` holds h_i and its two bounds. Its matrix is its row of H, in
    the columns of its opponents.
    """
    terms, slopes = np.zeros((len(names), 3)), np.zeros((len(names), game.n_players))
    for player in range(len(names)):
        payoffs = game.payoffs_of(player)
        terms[player], slopes[player, payoffs.opponents] = payoffs.linear, payoffs.matrix()[0]
    return [
        "each picks a quantity q, and its marginal payoff is h - H q:",
        *_table(game.player_names, ["h", "lower", "upper"], terms),
        "H:",
        *_table(game.player_names, game.player_names, slopes),
    ]


def _continuous(game: Game) -> Iterator[list[str]]:
    from mpine.game.continuous.linear import LinearPayoffs  # imports scipy
    from mpine.game.continuous.marginals import ContinuousPayoffs

    payoffs, most = game.payoffs_of, _MOST_ACTIONS
    assert isinstance(payoffs, ContinuousPayoffs)
    sets, rows = payoffs.sets, payoffs.sets.all_rows
    players = zip(game.player_names, game.action_names, strict=True)
    names = [f"{name}: {each}" if len(its) > 1 else name for name, its in players for each in its]
    numbers = list(map(str, range(len(names))))
    names = [f"{k} {name}" for k, name in enumerate(names)]
    totals = [f"total {k}" for k in range(payoffs.weights.shape[0])]
    if isinstance(payoffs, LinearPayoffs):
        h, H, U = payoffs.of_everyone()
        terms, less = np.column_stack((h, *sets.intervals)), " - U (W q)" * bool(totals)
        yield [f"the marginal payoffs are h - H q{less}:", *_table(names, ["h", *ENDS], terms)]
        yield ["H:", *_table(names, numbers, H[:most, :most].toarray())]
        if totals:
            yield ["U:", *_table(names, totals, U[:most, :most].toarray())]
    else:
        bounds = np.column_stack(sets.intervals)
        yield ["the marginal payoffs come from a function:", *_table(names, ENDS, bounds)]
    if totals:
        yield ["the totals W q:", *_table(totals, numbers, payoffs.weights[:most, :most].toarray())]
    if len(rows):
        kinds = np.where(np.isin(rows.numbers, sets.shared.numbers), "shared", "own")
        labels = [f"row {k}, {kind}" for k, kind in enumerate(kinds)]
        table = np.column_stack(
            (*rows.limits.of(rows.numbers[:most]), rows.matrix[:most, :most].toarray())
        )
        yield ["the constraints:", *_table(labels, [*ENDS, *numbers], table)]


def _payoffs(game: Game, names: list[str], actions: list[list[str]]) -> Iterator[list[str]]:
    """Yield the lines of each table of payoffs, in the form that suits the kind of game.

    Two players without own terms get one bimatrix, with each r_i added in. Any other polymatrix
    game gets a table for each block, and for each r_i that is not 0.
    """
    if game.outline.is_continuous:
        yield from _continuous(game)
        return
    if game.outline.intervals is not None:
        yield _quantities(game, names)
        return
    if game.n_players == 2 and not any(i in game.blocks(i) for i in (0, 1)):
        a, b = (game.blocks(i).get(1 - i, 0) + game.linear(i)[:, None] for i in (0, 1))
        both = np.broadcast_arrays(a, np.transpose(b), np.zeros(game.action_counts))[:2]
        yield [f"payoffs to {names[0]}, then {names[1]}:", *_table(actions[0], actions[1], *both)]
        return
    if game.outline.needs_tables:
        yield from _slices(game, names, actions)
        return
    for player, name in enumerate(names):
        for k, block in game.blocks(player).items():
            title = f"payoffs to {name} against {printable(game.player_names[k], _LONGEST_NAME)}:"
            if k == player:
                title = f"the own term of {name}, which earns x' Q x:"
            yield [title, *_table(actions[player], actions[k], block)]
        if (linear := game.linear(player)).any():
            yield [
                f"payoffs to {name} regardless:",
                *_table(actions[player], [""], linear[:, None]),
            ]


def describe(game: Game) -> str:
    names = [printable(name, _LONGEST_NAME) for name in game.player_names[:_MOST_PLAYERS]]
    actions, width = game.action_names, max(map(len, names))
    lines = [heading(game.identity(), game.action_counts, game.outline.intervals is not None)]
    if Feature.CONTINUOUS not in game.outline.sets.features:
        for name, its in zip(names, actions, strict=False):
            lines.append(f"  {name:<{width}}  {', '.join(_names(its))}")
        if game.n_players > len(names):
            lines.append(f"  and {counted(game.n_players - len(names), 'more player')}")
    for number, table in enumerate(_payoffs(game, names, actions)):
        if number == _MOST_BLOCKS:
            lines.append("and more; `mpine convert GAME FILE.json` writes them all")
            break
        lines += table
    lines += [f"left out: {printable(text, 100)}" for text in game.outline.left_out[:20]]
    return "\n".join(lines + [f"note: {printable(note)}" for note in game.notes])
