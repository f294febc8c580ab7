"""Checks of the arrays and indices that a user gives for a game."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats
from mpine.errors import InputError, quoted
from mpine.game.payoffs import PlayerPayoffs
from mpine.limits import MAX_PAYOFF, MAX_PLAYERS

_SHAPES = {1: "a list of real numbers", 2: "a matrix of real numbers"}


def checked_array(values: ArrayLike, dimensions: int, what: str) -> Floats:
    """`values` as real, finite numbers with that many dimensions."""
    expected = _SHAPES.get(dimensions) or f"an array of real numbers with {dimensions} axes"
    if hasattr(values, "mask") and np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; expected {expected}")
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be {expected}, with no gaps") from None
    if array.ndim != dimensions or len(array) == 0:
        raise InputError(f"{what} has shape {array.shape}; expected {expected}")
    if array.size and not (array.min() >= -MAX_PAYOFF and array.max() <= MAX_PAYOFF):
        place = np.argwhere(~(np.abs(array) <= MAX_PAYOFF))[0]
        raise InputError(
            f"{what} has {array[tuple(place)]} at {place.tolist()}; "
            f"expected a finite number of size at most {MAX_PAYOFF:g}"
        )
    return array


def checked_index(value: Any, count: int) -> int:
    """`value` as the index of one of `count` players."""
    try:
        index = operator.index(value)
    except TypeError:
        index = -1
    if not 0 <= index < count:
        raise InputError(f"unknown player {quoted(value)}; expected an index from 0 to {count - 1}")
    return index


def assemble(
    player: int,
    blocks: Mapping[int, ArrayLike],
    linear: ArrayLike | None,
    action_counts: Sequence[int],
) -> PlayerPayoffs:
    """Check a player's blocks and linear term, and copy them into one matrix."""
    own = action_counts[player]
    opponents = sorted(checked_index(opponent, len(action_counts)) for opponent in blocks)
    matrices = [np.empty((own, 0))]
    for opponent in opponents.copy():
        what = f"the matrix of player {player} against player {opponent}"
        matrix = checked_array(blocks[opponent], 2, what)
        if matrix.shape != (own, action_counts[opponent]):
            raise InputError(
                f"{what} is {matrix.shape[0]} x {matrix.shape[1]}; expected "
                f"{own} x {action_counts[opponent]}, with the player's own actions as rows"
            )
        if opponent == player and not matrix.any():
            opponents.remove(player)
        else:
            matrices.append(matrix)
    what = f"the linear term of player {player}"
    terms = np.zeros(own) if linear is None else checked_array(linear, 1, what).copy()
    if len(terms) != own:
        raise InputError(f"{what} has {len(terms)} numbers; expected {own}, one per action")
    stacked = np.ascontiguousarray(np.concatenate(matrices, axis=1))
    return PlayerPayoffs.stored(np.array(opponents, dtype=np.intp), terms, stacked)


def infer_actions(
    payoffs: Mapping[tuple[int, int], ArrayLike], linear: Mapping[int, ArrayLike]
) -> list[int]:
    """Each player's number of actions, from the shapes of the matrices and linear terms."""
    counts: dict[int, int] = {}
    for pair, matrix in payoffs.items():
        player, opponent = (checked_index(index, MAX_PLAYERS) for index in pair)
        if player not in counts or opponent not in counts:
            what = f"the matrix of player {player} against player {opponent}"
            rows, columns = checked_array(matrix, 2, what).shape
            counts.setdefault(player, rows)
            counts.setdefault(opponent, columns)
    for player, term in linear.items():
        length = len(checked_array(term, 1, f"the linear term of player {player}"))
        counts.setdefault(checked_index(player, MAX_PLAYERS), length)
    for player in range(len(counts)):
        if player not in counts:
            raise InputError(f"player {player} appears in no payoffs; give actions=[...] as well")
    return [counts[player] for player in range(len(counts))]


def checked_bounds(values: Any, dimensions: int, name: str) -> Floats:
    """As `checked_array`, but a number may be infinite."""
    try:
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return checked_array(values, dimensions, name)
    checked_array(np.where(np.isinf(numbers), 0, values), dimensions, name)
    return numbers
