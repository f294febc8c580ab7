"""Ruling out actions that no pure equilibrium of a polymatrix game can use."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Floats, Ints, Segments

ROUND_OFF = 4e-15


def narrow(
    matrix: Floats,
    linear: Floats,
    widths: Ints,
    columns: Ints,
    first: int,
    slack: float,
    open_actions: Floats,
) -> None:
    """Rule out actions in `open_actions`, in place, by one player's payoffs.

    Each row of `open_actions` has 1 for the actions of the game that may still be played.

    The player's own, which start at `first`, are set to 0 where another always earns more. An
    opponent's are set to 0 where that holds against them for every own action that is left.
    `columns` are the actions of the matrix's columns, and `widths` those of its blocks.

    An action is ruled out only if it falls short by more than `slack`, in payoff units.
    """
    blocks, own = Segments(widths), slice(first, first + len(linear))
    leads = matrix[:, None, :] - matrix[None, :, :]  # of each action over each rival, by column
    head_start = linear[:, None] - linear[None, :]
    for row in open_actions:
        # Nothing is left to narrow if some opponent has no open action.
        if len(widths) and not blocks.max(row[columns]).all():
            continue
        best = blocks.max(np.where(row[columns] > 0, leads, -np.inf))
        sizes = np.abs(best).sum(axis=-1) + np.abs(head_start)
        # most[a, b] is the most by which own action a can lead b, with the slack and round-off.
        most = best.sum(axis=-1) + head_start + slack + ROUND_OFF * sizes
        row[own] *= (most >= 0).all(axis=1)
        # [a, c]: whether a can still match each rival once the owner of column c plays c.
        is_tolerated = (blocks.spread(best) - leads <= most[:, :, None]).all(axis=1)
        row[columns] *= is_tolerated[row[own] > 0].any(axis=0)
