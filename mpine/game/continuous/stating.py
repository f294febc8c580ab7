"""A continuous game, from what a user gives to the constructors of `Game`."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, issparse, vstack

from mpine.arrays import Floats, Lists, Segments
from mpine.errors import InputError, located, quoted
from mpine.game.boxes import ENDS, Intervals, with_infinite_ends
from mpine.game.checking import checked_array, checked_bounds
from mpine.game.continuous.constraints import Sparse
from mpine.game.continuous.feasibility import require_feasible
from mpine.game.continuous.functions import FunctionPayoffs, Functions
from mpine.game.continuous.linear import Coefficients, LinearPayoffs
from mpine.game.continuous.polyhedra import Polyhedra
from mpine.game.outline import Outline, Whereabouts
from mpine.graphs.node_matching import neighbours_among
from mpine.limits import MAX_EDGES, require_at_most
from mpine.reading.labelled import Labels, is_labelled, labels_of

ASSUMED = "each payoff was assumed to be concave in the player's own variables"


class Stated(NamedTuple):
    """What the players choose from, as the user gave it."""

    sizes: Any
    lower: Any
    upper: Any
    constraints: Any
    labels: Mapping[str, Any]


def linear_game(H: Any, h: Any, stated: Stated) -> tuple[Outline, LinearPayoffs]:
    """The game that a user gave `Game.from_quadratic` with `sizes` or `constraints`."""
    matrix = checked_sparse(H, "H")
    if stated.sizes is None:
        found = next(filter(None, map(labels_of, (H, h, stated.lower, stated.upper))), None)
        labels = {"player_names": found, **stated.labels}
        stated = stated._replace(sizes=[1] * matrix.shape[0], labels=labels)
    outline = _outline(stated)
    count = outline.actions.total
    if matrix.shape != (count, count):
        raise InputError(
            f"H has shape {matrix.shape}; expected a row and a column for each of the {count} "
            "variables"
        )
    if is_labelled(H) and count == len(outline.actions):
        matrix = csr_array(outline.players.aligned(H, matrix.toarray(), "H", axes=(0, 1)))
    elif is_labelled(H) and not (H.index.equals(H.columns) and list(H.index) == list(range(count))):
        raise InputError(
            "H has labels, but variables are known only by their order; use .to_numpy()"
        )
    whole = Coefficients(_by_variable(h, "h", outline), matrix, csr_array((count, 0)))
    return outline, checked_linear(outline, whole, csr_array((0, count)))


def checked_linear(
    outline: Outline, whole: Coefficients, weights: Sparse, are_costs: bool = False
) -> LinearPayoffs:
    """The payoffs with these coefficients, once they are shown to be concave.

    If the numbers `are_costs`, their negatives are checked, and the caller must negate the result.
    """
    payoffs = LinearPayoffs.in_memory(outline, whole, weights)
    meant = payoffs.negated() if are_costs else payoffs
    meant.of_players(np.arange(len(outline.actions))).require_concave()
    return payoffs


def in_numbers(payoffs: object) -> LinearPayoffs:
    """The payoffs, if they are linear. A game of functions is refused, as no file can hold it."""
    if not isinstance(payoffs, LinearPayoffs):
        raise InputError("a file cannot hold this game's functions; give it as FILE.py:NAME")
    return payoffs


def game_of_opponents(
    functions: Functions, stated: Stated, graph: Any
) -> tuple[Outline, FunctionPayoffs]:
    """The game of `Game.from_gradients`. Without a graph, everyone faces everyone."""
    outline = _outline_with(functions, stated)
    count = len(outline.actions)
    everyone = np.arange(count)
    if graph is None:
        require_at_most(count**2, 2 * MAX_EDGES, "pairs of players; give opponents, or a total")
        opponents = Lists(np.full(count, count), np.tile(everyone, count))
    else:
        with located("opponents"):
            players, others, notes = neighbours_among(graph, outline.player_labels())
        opponents = Lists.of_pairs(np.r_[players, everyone], np.r_[others, everyone], count)
        outline.notes += notes
    no_totals = csr_array((0, outline.actions.total))
    return outline, FunctionPayoffs(outline, opponents, no_totals, functions)


def game_of_a_total(
    functions: Functions, stated: Stated, weights: Any
) -> tuple[Outline, FunctionPayoffs]:
    """The game of `Game.aggregative`. Without weights, the total is the sum of the vectors."""
    outline = _outline_with(functions, stated)
    blocks = outline.actions
    if np.ptp(blocks.sizes) and (functions.vectorized or weights is None):
        asked = "vectorized=True" if functions.vectorized else "a total without weights"
        raise InputError(f"{asked} needs players of one size; theirs are {_range(blocks.sizes)}")
    if weights is None:
        slots = np.arange(blocks.total) % blocks.sizes[0]
        matrix = csr_array((np.ones(blocks.total), (slots, np.arange(blocks.total))))
    else:
        matrix = _weights(weights, outline)
    alone = Lists(np.ones(len(blocks), np.intp), np.arange(len(blocks)))
    return outline, FunctionPayoffs(outline, alone, matrix, functions)


def _range(sizes: Any) -> str:
    return f"from {sizes.min()} to {sizes.max()}"


def _weights(given: Any, outline: Outline) -> Sparse:
    """The matrix that maps all variables to the totals, from the user's weights by player.

    A number multiplies the player's vector. A vector is a row, or a column if the player has one
    variable.
    """
    listed, sizes = outline.players.by_label(given, "weights"), outline.action_counts
    if issparse(listed) or not hasattr(listed, "__len__") or len(listed) != len(sizes):
        raise InputError(f"weights must be a list with a matrix for each of {len(sizes)} players")
    blocks = []
    for player, (each, size) in enumerate(zip(listed, sizes, strict=True)):
        what = f"the weights of {outline.called(player)}"
        if np.isscalar(each):
            each = checked_array(np.array([each]), 1, what) * np.eye(size)
        elif not issparse(each) and np.array(each, dtype=object).ndim == 1:
            each = checked_array(each, 1, what).reshape((-1, 1) if size == 1 else (1, -1))
        blocks.append(checked_sparse(each, what))
        if blocks[-1].shape != (blocks[0].shape[0], size):
            expected = blocks[0].shape[0], size
            raise InputError(f"{what} have shape {blocks[-1].shape}; expected {expected}")
    return hstack(blocks, format="csr")


def _outline_with(functions: Functions, stated: Stated) -> Outline:
    """The outline of a game of functions, which notes that concavity is assumed."""
    for name, given in (("gradient", functions.gradient), ("payoff", functions.payoff)):
        if not callable(given) and (name == "gradient" or given is not None):
            raise InputError(f"{name} must be a function, not {quoted(given)}")
    outline = _outline(stated)
    outline.notes.append(ASSUMED)
    return outline


def _outline(stated: Stated) -> Outline:
    sizes, labels = stated.sizes, dict(stated.labels)
    if isinstance(sizes, Mapping) or is_labelled(sizes):
        labels.setdefault("player_names", list(map(str, sizes.keys())))
        sizes = Labels(labels["player_names"], len(sizes), "player").by_label(sizes, "sizes")
    try:
        counts = list(map(operator.index, sizes))
    except TypeError:
        counts = []
    if not counts or min(counts) < 1:
        raise InputError("sizes must be a list with a whole number, 1 or more, for each player")
    outline = Outline(counts, **labels)
    box = Intervals(*(_by_variable(getattr(stated, end), end, outline) for end in ENDS))
    return with_sets(outline, box, *_rows(stated.constraints, outline))


def with_sets(
    outline: Outline, box: Intervals, matrix: Sparse, limits: Intervals, is_feasible: bool = False
) -> Outline:
    """The outline of a continuous game, from an outline whose actions stand for the variables.

    Empty sets are refused. With `is_feasible`, the costly test of the constraints is skipped.
    """
    blocks = outline.actions
    if (place := box.first_empty()) is not None:
        player = blocks.owner_of(place)
        raise InputError(
            f"the set of {outline.called(player)} is empty: its variable "
            f"{place - blocks.starts[player]} has lower {box.lower[place]:g} and upper "
            f"{box.upper[place]:g}"
        )
    if (row := limits.first_empty()) is not None:
        raise InputError(
            f"nothing satisfies the constraints: row {row} has the lower limit "
            f"{limits.lower[row]:g} and the upper limit {limits.upper[row]:g}"
        )
    sets = Polyhedra.cut_from(blocks, box, matrix, limits)
    if not is_feasible:
        require_feasible(sets, outline)
    numbered = [f"variable {k}" for k in range(blocks.sizes.max())]
    by_size = {size: numbered[:size] for size in set(outline.action_counts)}
    given = outline.action_names or [None] * len(blocks)
    names = [
        by_size[size] if its is None else its
        for its, size in zip(given, outline.action_counts, strict=True)
    ]
    return replace(
        outline,
        action_names=names,
        polymatrix=False,
        whereabouts=Whereabouts.EVERYWHERE,
        other_sets=sets,
    )


def _by_variable(given: Any, name: str, outline: Outline) -> Floats:
    """A number for each variable, from one for all, one for each, or a vector for each player.

    `name` is the user's argument. A bound may be infinite, or None for infinite.
    """
    blocks, check = outline.actions, checked_bounds if name in ENDS else checked_array
    given = with_infinite_ends(given, name)
    is_by_player = isinstance(given, Mapping) or is_labelled(given)
    if is_labelled(given) and list(given.index) == list(range(blocks.total)):
        given, is_by_player = given.to_numpy(), False
    if np.isscalar(given) or getattr(given, "ndim", 1) == 0:
        return check(np.full(blocks.total, given), 1, name)
    given = outline.players.by_label(given, name)
    has_one_each = isinstance(given, Sequence | np.ndarray) and len(given) == len(blocks)
    if has_one_each and (is_by_player or any(hasattr(each, "__len__") for each in given)):
        return check(_joined(given, name, blocks, outline), 1, name)
    numbers = check(given, 1, name).copy()
    if len(numbers) != blocks.total:
        raise InputError(f"{name} has {len(numbers)} numbers for {blocks.total} variables")
    return numbers


def _joined(vectors: Any, name: str, blocks: Segments, outline: Outline) -> Any:
    """The players' vectors end to end. A single number stands for all of a player's variables."""
    parts = []
    for player, (given, size) in enumerate(zip(vectors, blocks.sizes.tolist(), strict=True)):
        each = given
        if isinstance(given, Mapping) or is_labelled(given):
            each = outline.actions_of(player).by_label(given, f"{name} of {outline.called(player)}")
        each = np.array(each, dtype=object)  # so that a ragged list gets the usual message
        if each.shape not in ((), (size,)):
            raise InputError(
                f"{name} has shape {each.shape} for {outline.called(player)}, "
                f"who has {size} variables"
            )
        parts.append(np.broadcast_to(each, size))
    return np.concatenate(parts)


def _rows(constraints: Any, outline: Outline) -> tuple[Sparse, Intervals]:
    """The matrix and the limits of the user's `LinearConstraint`, or of a list of them, stacked."""
    count = outline.actions.total
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    matrices, limits = [csr_array((0, count))], [np.empty((2, 0))]
    for k, each in enumerate([] if constraints is None else listed):
        with located("constraints" if len(listed) == 1 else f"constraints[{k}]"):
            if not all(hasattr(each, part) for part in ("A", "lb", "ub")):
                raise InputError(
                    f"expected SciPy's LinearConstraint, not {quoted(type(each).__name__)}"
                )
            if each.A.shape[0] == 0:
                continue
            matrices.append(checked_sparse(each.A, "A"))
            rows, columns = matrices[-1].shape
            if columns != count:
                raise InputError(f"A has {columns} columns for {count} variables")
            ends = {"lb": each.lb, "ub": each.ub}.items()
            limits.append(np.array([checked_bounds(np.resize(v, rows), 1, n) for n, v in ends]))
    return vstack(matrices, format="csr"), Intervals(*np.concatenate(limits, axis=1))


def checked_sparse(given: Any, name: str) -> Sparse:
    """A checked copy of a dense or sparse matrix, in CSR form and with no stored zeros."""
    if not hasattr(given, "tocsr"):
        return csr_array(checked_array(given, 2, name))
    if given.ndim != 2:
        raise InputError(f"{name} has shape {given.shape}; expected a matrix")
    matrix = csr_array(given, copy=True)
    checked_array(np.append(matrix.data, 0), 1, f"the list of the entries of {name}")
    matrix = matrix.astype(np.float64)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
