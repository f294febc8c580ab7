"""Products with the payoff blocks of a rank's players."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Segments


class Layout(NamedTuple):
    """Player p's blocks Q_pk lie side by side, as one matrix stored by rows from `places[p]`."""

    actions: Ints  # of every player of the game
    first: int  # the first hosted player
    opponents: Sequence[Ints]  # of each hosted player
    places: Sequence[int]


class Stack(NamedTuple):
    """Hosted players whose matrices have one shape and follow each other."""

    members: Ints
    rows: Ints  # player, own action: its place among the rank's actions
    columns: Ints  # player, column: its action of the game
    matrices: Floats  # player, own action, column; a view


def stacks_of(data: Floats, layout: Layout) -> list[Stack]:
    everyone, count = Segments(layout.actions), len(layout.opponents)
    own = Segments(layout.actions[layout.first : layout.first + count])
    by_shape: dict[tuple[int, int], list[int]] = {}
    for member, (height, others) in enumerate(
        zip(own.sizes.tolist(), layout.opponents, strict=True)
    ):
        by_shape.setdefault((height, int(layout.actions[others].sum())), []).append(member)
    stacks = []
    for (height, width), listed in by_shape.items():
        members, start = np.array(listed), layout.places[listed[0]]
        columns = everyone.indices(np.concatenate([layout.opponents[k] for k in listed]))
        matrices = data[start : start + len(listed) * height * width]
        stacks.append(
            Stack(
                members,
                own.indices(members).reshape(-1, height),
                columns.reshape(len(listed), width),
                matrices.reshape(len(listed), height, width),
            )
        )
    return stacks


class Centring(NamedTuple):
    """What `centre` finds, for each hosted player but for `offsets`."""

    offsets: Floats  # what was taken out of each column, player by player, and then out of r_i
    spans: Floats  # the greatest payoff less the least
    variances: Floats  # over the player's actions, against random pure opponents
    suspects: list[int]  # those whose floor may be under their range. They are left as they were


def centre_one(matrix: Floats, linear: Floats, sizes: Ints) -> tuple[Floats, float, float]:
    """Take each column's mean out, in place. `sizes` are the widths of the blocks."""
    terms = np.column_stack((matrix, linear))
    # One row goes first, exactly, so that a large offset costs the mean no digits.
    first = terms[0].copy()
    terms -= first
    mean = terms.sum(axis=0) / len(terms)
    terms -= mean
    matrix[:], linear[:] = terms[:, :-1], terms[:, -1]
    blocks = Segments(np.append(sizes, 1))
    span = blocks.max(terms).sum(axis=1).max() - blocks.min(terms).sum(axis=1).min()
    with np.errstate(over="ignore", under="ignore"):
        variance = (blocks.sum((terms**2).mean(axis=0)) / blocks.sizes).sum()
    return first + mean, span, variance


class Blocks:
    """A *profile* has an entry for every action of the game; other vectors, for the rank's own."""

    def __init__(self, data: Floats, linear: Floats, layout: Layout) -> None:
        self._data, self._linear, self._layout = data, linear, layout
        self._stacks = stacks_of(data, layout)
        self.own = Segments(layout.actions[layout.first : layout.first + len(layout.opponents)])
        self.everyone = Segments(layout.actions)
        self.rows = self.everyone.span(range(layout.first, layout.first + len(self.own)))

    def centre(self) -> Centring:
        """`centre_one` for each player whose floor is surely its payoff range."""
        count = len(self.own)
        widths = sum(stack.columns.size for stack in self._stacks)
        return Centring(np.zeros(widths + count), np.zeros(count), np.zeros(count), [*range(count)])

    def values(self, profile: Floats) -> Floats:
        """Q x + r."""
        values = self._linear.copy()
        for _, rows, columns, matrices in self._stacks:
            values[rows] += (matrices @ profile[columns][:, :, None])[:, :, 0]
        return values

    def values_at(self, profiles: Floats) -> Floats:
        """The same, where each hosted player faces its own row of `profiles`."""
        values = self._linear.copy()
        for members, rows, columns, matrices in self._stacks:
            values[rows] += (matrices @ profiles[members[:, None], columns][:, :, None])[:, :, 0]
        return values

    def gradients(self, weights: Floats) -> Floats:
        """Q_i' weights_i, a row for each hosted player."""
        gradients = np.zeros((len(self.own), self.everyone.total))
        for members, rows, columns, matrices in self._stacks:
            gradients[members[:, None], columns] = (weights[rows][:, None, :] @ matrices)[:, 0]
        return gradients

    def total_gradient(self, weights: Floats) -> Floats:
        """The sum of `gradients` over the hosted players."""
        total = np.zeros(self.everyone.total)
        for _, rows, columns, matrices in self._stacks:
            each = weights[rows][:, None, :] @ matrices
            total += np.bincount(columns.ravel(), each.ravel(), len(total))
        return total

    def regrets(self, strategies: Floats, values: Floats, ranges: Floats) -> tuple[float, float]:
        """The most that any player gains by a best response, and the most over its range."""
        regrets = np.abs(self.own.sum(strategies * self.own.below_max(values)))
        return float(regrets.max()), float((regrets / ranges).max())

    def payoffs(self, profile: Floats, offsets: Floats) -> Floats:
        """What each player expects, with the `offsets` of `centre` put back."""
        met = [
            np.append(profile[self.everyone.indices(each)], 1) for each in self._layout.opponents
        ]
        return self._with_offsets(profile, met, offsets)

    def _with_offsets(self, profile: Floats, met: list[Floats], offsets: Floats) -> Floats:
        returned = Segments(list(map(len, met))).sum(offsets * np.concatenate(met))
        return self.own.sum(profile[self.rows] * self.values(profile)) + returned

    def columns(self, scales: Floats) -> Floats:
        """Q transposed and dense, with each hosted action's payoffs divided by its scale."""
        dense = np.zeros((self.everyone.total, self.own.total))
        for _, rows, columns, matrices in self._stacks:
            dense[columns[:, None, :], rows[:, :, None]] = matrices / scales[rows][:, :, None]
        return dense


def best_replies(matrix: Floats, linear: Floats) -> Ints:
    """The first best row against each column."""
    replies: Ints = (matrix + linear[:, None]).argmax(axis=0)
    return replies
