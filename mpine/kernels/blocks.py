"""Products with the payoff blocks of a rank's players.

To *centre* a player's payoffs is to subtract from each column of its matrix, and from r_i, the
entry nearest 0. That entry is the column's *offset*, and removing it changes no regret. An action's
*stake* is the expected size of the difference between its payoff and that of the player's likeliest
action.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints, Lists, Segments

# For the ordinary range (a player's payoff range without outliers; see game/ordinary_range.py).
# `centre` screens for the players that may have outliers.
# In powers of two: a gap among the sizes, and how much more common than even the small ones are.
LEAST_GAP, LEAST_EXCESS = 6, 5
# Either counts if, among n even sizes, it has a chance under 2^-SURPRISE / n^2. So no player of a
# large random game has one.
SURPRISE = 10
TIE = 8 * np.finfo(float).eps  # relative round-off in payoffs that were meant to be equal
# What a subtraction leaves in place of 0 is this small, and lies so many powers of two apart.
DUST, GAP_OVER_DUST = 1e-13, 33
# In the certificate, the stake of an action counts in full once it is played with this probability.
FULLY_PLAYED = 0.1
# Adding this and taking it away leaves a multiple of 2^-49. Moves of logits that are so rounded add
# up exactly in any order, while under 16, so a run does not depend on which players share a rank.
ROUNDER = 12.0


class Layout(NamedTuple):
    """Player p's blocks Q_pk lie side by side, as one matrix stored by rows from `places[p]`."""

    actions: Ints  # of every player that a profile covers
    hosted: Ints  # which of those players this rank hosts, in rising order
    opponents: Lists  # of each hosted player
    places: Ints

    def widths(self) -> Ints:
        return self.opponents.by_owner.totals(self.actions[self.opponents.items])


def shape_groups(heights: Ints, widths: Ints) -> list[Ints]:
    """Group the matrices' indices by shape, in the order in which the matrices are stored."""
    order = np.lexsort((widths, heights))
    changes = np.flatnonzero(np.diff(heights[order]) | np.diff(widths[order]))
    return np.split(order, changes + 1)


class Stack(NamedTuple):
    """Hosted players whose matrices have one shape and follow each other."""

    hosted_indices: Ints
    rows: Ints  # player, own action: its place among the rank's actions
    columns: Ints  # player, column: its action of the game
    matrices: Floats  # player, own action, column; a view


def stacks_of(data: Floats, layout: Layout) -> list[Stack]:
    """Group the hosted players' matrices by shape, so that one batched product serves each group.

    A stack has the players' hosted indices, the places of their rows among the hosted actions and
    of their columns in a profile, and their matrices. Those are a view of `data`, which must store
    them in the order of `shape_groups`.
    """
    everyone, own = Segments(layout.actions), Segments(layout.actions[layout.hosted])
    widths, stacks = layout.widths(), []
    for hosted_indices in shape_groups(own.sizes, widths):
        first, count = hosted_indices.item(0), len(hosted_indices)
        height, width, start = own.sizes.item(first), widths.item(first), layout.places.item(first)
        columns = everyone.indices(layout.opponents.taken(hosted_indices).items)
        matrices = data[start : start + count * height * width]
        stacks.append(
            Stack(
                hosted_indices,
                own.indices(hosted_indices).reshape(-1, height),
                columns.reshape(count, width),
                matrices.reshape(count, height, width),
            )
        )
    return stacks


class Centring(NamedTuple):
    """What `centre` finds. `spans` and `variances` have an entry for each hosted player."""

    offsets: Floats  # what was taken out of each column, player by player, and then out of r_i
    spans: Floats  # the greatest payoff less the least
    variances: Floats  # over the player's actions, against random pure opponents
    suspects: list[int]  # the players whose ordinary range may be under their full range


class Regrets(NamedTuple):
    """The hosted players' part of the certificate. Each float is the largest among them."""

    regret: float
    relative: float
    in_play: float  # at least `relative`
    values: Floats  # what each action earns, less a constant for each player
    scales: Floats  # by player: the least that a small gain would be divided by
    by_player: Floats  # each one's regret
    violation: float = 0.0  # the most by which a constraint is broken
    in_play_by_player: Floats | None = None  # in a game over lotteries


def centre_one(matrix: Floats, linear: Floats, sizes: Ints) -> tuple[Floats, float, float]:
    """Take each column's entry nearest 0 out of it, in place. `sizes` are the blocks' widths.

    Returns those offsets, the payoff range, and the variance of the payoff over the player's
    actions against random pure opponents.
    """
    terms = np.column_stack((matrix, linear))
    offsets = np.take_along_axis(terms, np.abs(terms).argmin(axis=0)[None], 0)[0]
    terms -= offsets
    matrix[:], linear[:] = terms[:, :-1], terms[:, -1]
    terms -= terms.mean(axis=0)
    blocks = Segments(np.append(sizes, 1))
    span = blocks.max(terms).sum(axis=1).max() - blocks.min(terms).sum(axis=1).min()
    with np.errstate(over="ignore", under="ignore"):
        variance = (blocks.sum((terms**2).mean(axis=0)) / blocks.sizes).sum()
    return offsets, span, variance


def _compared(
    matrices: Floats, offsets: Floats, likeliest: Ints, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Compare each row of each matrix with that matrix's `likeliest` row.

    `weights` has each column's probability. Returns the expected difference, the expected size of
    the difference, and the chance that there is one. The last two pass over ties to round-off.

    After each matrix's own rows comes one that earned 0 before the `offsets` were taken out. Its
    difference has the size of the likeliest row's original payoff, which sets what counts as
    round-off and is one more candidate for the least stake.
    """
    reference = matrices[np.arange(len(matrices)), likeliest]
    changes = np.concatenate((matrices, -offsets[:, None]), axis=1)
    changes -= reference[:, None]
    gains, sizes = np.vecdot(changes, weights[:, None]), np.abs(changes, out=changes)
    weights = weights[:, None] * (sizes > TIE * sizes[:, -1:])
    return gains, np.vecdot(sizes, weights), weights.sum(axis=2)


def _least_stakes(stakes: Floats, chances: Floats) -> Floats:
    """Return each row's least positive stake, conditional on there being a difference.

    A *stake* is the expected size of a payoff difference. Stakes under `DUST` are round-off, and
    are left out if they lie far below the others.

    `chances` has the probability that each difference is not 0.
    """
    counts = stakes > 0
    stakes = np.divide(stakes, np.minimum(chances, 1), np.full_like(stakes, np.inf), where=counts)
    dust = np.where(stakes < DUST, stakes, 0).max(axis=1)
    above_dust = np.where(stakes < DUST, np.inf, stakes).min(axis=1)
    is_apart = (2.0**GAP_OVER_DUST * dust <= above_dust) & (above_dust < np.inf)
    least: Floats = np.where(is_apart, above_dust, stakes.min(axis=1))
    return least


class Blocks:
    """The hosted players' payoffs Q x + r, and products with them.

    A *profile* has an entry for every action of the layout. Other vectors cover only the hosted
    players' actions.
    """

    def __init__(self, data: Floats, linear: Floats, layout: Layout) -> None:
        self._data, self._linear, self._layout = data, linear, layout
        self._stacks = stacks_of(data, layout)
        self.own, self.everyone = Segments(layout.actions[layout.hosted]), Segments(layout.actions)
        self.rows = self.everyone.places(layout.hosted)

    def centre(self, screens: bool = True) -> Centring:
        """Centre each hosted player's payoffs in place, by `centre_one`.

        The `suspects` are the hosted players who may have outlying payoffs, for the caller to
        examine. The compiled kernel screens for them, and this one lists every hosted player.
        """
        layout, found = self._layout, []
        for hosted_index, width in enumerate(layout.widths().tolist()):
            linear, place = (
                self._linear[self.own.span(range(hosted_index, hosted_index + 1))],
                layout.places[hosted_index],
            )
            matrix = self._data[place : place + len(linear) * width].reshape(len(linear), width)
            found.append(centre_one(matrix, linear, layout.actions[layout.opponents[hosted_index]]))
        offsets, spans, variances = zip(*found, strict=True)
        suspects = list(range(len(found))) if screens else []  # a caller may not need them
        return Centring(np.concatenate(offsets), np.array(spans), np.array(variances), suspects)

    def values(self, profile: Floats) -> Floats:
        """Q x + r."""
        values = self._linear.copy()
        for _, rows, columns, matrices in self._stacks:
            values[rows] += (matrices @ profile[columns][:, :, None])[:, :, 0]
        return values

    def values_of_some(self, profile: Floats, hosted_indices: Ints) -> Floats:
        """Return Q x + r for some hosted players. The compiled kernel does only their work."""
        return self.values(profile)[self.own.indices(hosted_indices)]

    def values_at(self, profiles: Floats) -> Floats:
        """Return Q x + r, where each hosted player faces its own row of `profiles`."""
        values = self._linear.copy()
        for hosted_indices, rows, columns, matrices in self._stacks:
            values[rows] += (matrices @ profiles[hosted_indices[:, None], columns][:, :, None])[
                :, :, 0
            ]
        return values

    def gradients(self, weights: Floats) -> Floats:
        """Q_i' weights_i, a row for each hosted player."""
        gradients = np.zeros((len(self.own), self.everyone.total))
        for hosted_indices, rows, columns, matrices in self._stacks:
            gradients[hosted_indices[:, None], columns] = (weights[rows][:, None, :] @ matrices)[
                :, 0
            ]
        return gradients

    def total_gradient(self, weights: Floats, rounder: float = 0.0) -> Floats:
        """Return the sum of `gradients` over the hosted players.

        With `ROUNDER` as the `rounder`, each term is first rounded to a multiple of 2^-49. Small
        sums are then exact in any order, and so do not depend on which players share a rank.
        """
        total = np.zeros(self.everyone.total)
        for _, rows, columns, matrices in self._stacks:
            each = (weights[rows][:, None, :] @ matrices + rounder) - rounder
            total += np.bincount(columns.ravel(), each.ravel(), len(total))
        return total

    def regrets(self, profile: Floats, offsets: Floats, ranges: Floats) -> Regrets:
        """The certificate of `docs/theory/certificate.md`. `offsets` are those of `centre`.

        Payoffs are taken against the likeliest action's, so huge ones cost the others no digits.
        """
        own, x, by_player = self.own, profile[self.rows], Segments(self._layout.widths() + 1)
        likeliest = own.argmax(x) - own.starts
        values, stakes, least = np.empty(own.total), np.empty(own.total), np.empty(len(own))
        for hosted_indices, rows, columns, matrices in self._stacks:
            taken = offsets[by_player.indices(hosted_indices)].reshape(len(hosted_indices), -1)
            linear, surely = self._linear[rows][:, :, None], np.ones((len(hosted_indices), 1))
            differences, sizes, chances = np.add(
                _compared(matrices, taken[:, :-1], likeliest[hosted_indices], profile[columns]),
                _compared(linear, taken[:, -1:], likeliest[hosted_indices], surely),
            )
            values[rows], stakes[rows] = differences[:, :-1], sizes[:, :-1]
            least[hosted_indices] = _least_stakes(sizes, chances)
        regrets = np.abs(own.sum(x * own.below_max(values)))
        # A switch that gains g has the figure g / (2 S - g), capped at 1. S is the largest of its
        # own stake, the player's least stake, and the stakes of the actions that are played, which
        # count only in part under the probability `FULLY_PLAYED`.
        played = own.max(np.minimum(x / FULLY_PLAYED, 1) * stakes)
        scales = 2 * np.maximum(played, least)
        gains = np.maximum(values - own.spread(own.sum(x * values)), 0)
        in_play = gains / np.maximum(np.maximum(2 * stakes, own.spread(scales)) - gains, gains)
        relative = regrets / ranges
        errors = np.maximum(own.max(in_play), relative)
        largest = float(regrets.max()), float(relative.max()), float(errors.max())
        return Regrets(*largest, values, scales, regrets, 0.0, errors)

    def payoffs(self, profile: Floats, offsets: Floats) -> Floats:
        """What each player expects, with the `offsets` of `centre` put back."""
        met = profile[self.everyone.indices(self._layout.opponents.items)]
        return self._with_offsets(profile, met, offsets)

    def _with_offsets(self, profile: Floats, met: Floats, offsets: Floats) -> Floats:
        """Return the expected payoffs. `met` has each column's probability, player by player."""
        widths = self._layout.widths()
        returned = Segments(widths + 1).sum(offsets * np.insert(met, widths.cumsum(), 1))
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
