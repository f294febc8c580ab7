"""The payoffs of the players on one rank, stacked so that a round needs no loop over them."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from mpine.arrays import TINY, Floats, Ints, Segments, size_classes
from mpine.game.model import Game
from mpine.game.outliers import ordinary_range
from mpine.game.payoffs import PlayerPayoffs
from mpine.limits import require_memory

# Up to this many entries, one product over all columns beats gathering each player's own.
_SMALL_MATRIX = 30_000
_ROUND_OFF = np.finfo(float).eps


@dataclass
class _Stack:
    """Players of like size, padded with zeros to one shape."""

    members: Ints
    matrices: Floats  # player, own action, column
    offsets: Floats  # player, column: what was taken out of each column
    columns: Ints | None  # the action behind each column; None if every action has a column
    real_rows: Ints | slice  # rows of the flattened stack that are not padding
    targets: Ints | slice  # where those lie among the rank's actions

    def played(self, profile: Floats) -> Floats:
        """The probability of each column."""
        return profile if self.columns is None else profile.take(self.columns, mode="clip")

    def times(self, profile: Floats) -> Floats:
        if self.columns is None:
            product = self.matrices.reshape(-1, len(profile)).dot(profile)
        else:
            product = np.matmul(self.matrices, self.played(profile)[:, :, None]).ravel()
        values: Floats = product[self.real_rows]
        return values

    def times_each(self, profiles: Floats) -> Floats:
        """The same, with a profile for each of the rank's players."""
        if self.columns is not None:
            places = self.members[:, None] * profiles.shape[1] + self.columns
            profiles = profiles.take(places, mode="clip")
        elif len(self.members) < len(profiles):
            profiles = profiles[self.members]
        values: Floats = np.matmul(self.matrices, profiles[:, :, None]).ravel()[self.real_rows]
        return values

    def weighted_rows(self, weights: Floats) -> Floats:
        """For each member, its rows summed with these weights on the rank's actions."""
        count, height, _ = self.matrices.shape
        padded = np.zeros(count * height)
        padded[self.real_rows] = weights[self.targets]
        rows: Floats = np.matmul(padded.reshape(count, 1, height), self.matrices)[:, 0]
        return rows


class HostedGame:
    """Some consecutive players' payoffs, less the terms that their own actions cannot change.

    A *profile* has an entry for every action of the game; only those that these players' payoffs
    depend on are read. Other vectors cover these players' actions, which are `rows` of a profile.

    Each column of payoffs is held less its mean. For a player with outliers it is less the entry
    nearest 0, since a mean that holds a huge penalty would cost the others their digits.
    """

    def __init__(self, game: Game, players: range, memory_limit: int | None = None) -> None:
        self.players = players
        self.everyone = Segments(game.action_counts)
        self.own = Segments(self.everyone.sizes[players.start : players.stop])
        self.rows = self.everyone.span(players)
        payoffs = [game.payoffs_of(player) for player in players]
        self.opponents = [each.opponents for each in payoffs]
        widths = np.array([self.everyone.sizes[others].sum() for others in self.opponents])
        self.entries = int(widths.dot(self.own.sizes))
        needed = 8 * (self.entries + 2 * int(widths.sum()))
        require_memory(needed, "the payoffs", memory_limit, "; more ranks divide them")

        linear = np.concatenate([each.linear for each in payoffs])
        firsts = linear[self.own.starts]
        linear -= self.own.spread(firsts)
        means = self.own.sum(linear) / self.own.sizes
        self.linear: Floats = linear - self.own.spread(means)
        self._linear_offsets = firsts + means

        self._highest, self._lowest = self.linear.copy(), self.linear.copy()
        self.digests = [b""] * len(players)
        self.ordinary_ranges: Floats = np.full(len(players), np.inf)
        self._stacks = [
            self._stack(members, int(widths[members].max()), payoffs)
            for members in size_classes(self.own.sizes, widths)
        ]
        spans = self.own.max(self._highest) - self.own.min(self._lowest)
        self.indifferent = spans == 0
        self.ranges: Floats = np.where(self.indifferent, 1.0, np.maximum(spans, TINY))
        self.row_ranges: Floats = self.own.spread(self.ranges)
        self.has_outliers = self.ordinary_ranges < np.inf
        self.ordinary_ranges = self.ordinary_ranges.clip(TINY, self.ranges)

    def _stack(self, members: Ints, width: int, payoffs: list[PlayerPayoffs]) -> _Stack:
        sizes, actions = self.own.sizes[members], self.everyone.total
        count, height = len(members), int(sizes.max())
        full = count > 1 and (width > 0.9 * actions or count * height * actions <= _SMALL_MATRIX)
        width = actions if full else width
        real, targets = np.arange(height) < sizes[:, None], self.own.indices(members)
        stack = _Stack(
            members,
            np.zeros((count, height, width)),
            np.zeros((count, width)),
            None if full else np.full((count, width), actions),
            slice(None) if real.all() else np.flatnonzero(real),
            slice(None) if len(targets) == self.own.total else targets,
        )
        for slot, member in enumerate(members.tolist()):
            self._load(stack, slot, member, payoffs[member])
        return stack

    def _load(self, stack: _Stack, slot: int, member: int, payoffs: PlayerPayoffs) -> None:
        columns = self.everyone.indices(payoffs.opponents)
        rows = self.own.span(range(member, member + 1))
        matrix = stack.matrices[slot, : rows.stop - rows.start]
        place: Ints | slice = columns
        block_starts = self.everyone.starts
        if stack.columns is not None:
            stack.columns[slot, : len(columns)] = columns
            place, sizes = slice(len(columns)), self.everyone.sizes[payoffs.opponents]
            matrix, block_starts = matrix[:, place], sizes.cumsum() - sizes
        row = 0
        digest: list[bytes] = []
        for strip in payoffs.hashed_strips(digest):
            matrix[row : row + len(strip), place] = strip
            row += len(strip)
        self.digests[member] = digest[0]
        ordinary = ordinary_range(matrix, block_starts, payoffs.linear)
        centred = matrix.copy() if ordinary else matrix
        if len(columns):
            # One row goes first, exactly, so that a large offset costs the mean no digits.
            first = centred[0].copy()
            centred -= first
            mean = centred.sum(axis=0) / len(centred)
            centred -= mean
            stack.offsets[slot, : len(mean)] = first + mean
            self._highest[rows] += np.maximum.reduceat(centred, block_starts, 1).sum(axis=1)
            self._lowest[rows] += np.minimum.reduceat(centred, block_starts, 1).sum(axis=1)
        if ordinary:
            self.ordinary_ranges[member] = ordinary
            least = np.take_along_axis(matrix, np.abs(matrix).argmin(axis=0)[None], 0)[0]
            matrix -= least
            stack.offsets[slot, : len(least)] = least
            self._linear_offsets[member] = payoffs.linear[np.abs(payoffs.linear).argmin()]
            self.linear[rows] = payoffs.linear - self._linear_offsets[member]

    def of_player(self, player: int) -> HostedGame:
        """One of the hosted players alone, on the same arrays."""
        member, alone = player - self.players.start, copy(self)
        own, mine = self.own.span(range(member, member + 1)), slice(member, member + 1)
        alone.players, alone.own = range(player, player + 1), Segments(self.own.sizes[mine])
        alone.rows = self.everyone.span(alone.players)
        alone.linear, alone.row_ranges = self.linear[own], self.row_ranges[own]
        alone.ranges, alone.ordinary_ranges = self.ranges[mine], self.ordinary_ranges[mine]
        stack = next(stack for stack in self._stacks if member in stack.members)
        slot = int(np.searchsorted(stack.members, member))
        one = slice(slot, slot + 1)
        columns = None if stack.columns is None else stack.columns[one]
        matrices, everything = stack.matrices[one, : alone.own.total], slice(None)
        first = np.zeros(1, np.intp)
        alone._stacks = [
            _Stack(first, matrices, stack.offsets[one], columns, everything, everything)
        ]
        return alone

    def capped(self, times: float, more: float = 0.0) -> HostedGame:
        """A stand-in whose outliers are cut to `times` the ordinary range, plus `more`."""
        caps = np.where(self.has_outliers, times * self.ordinary_ranges + more, np.inf)
        capped = copy(self)
        capped.linear = self.linear.clip(-self.own.spread(caps), self.own.spread(caps))
        capped._stacks = []
        for stack in self._stacks:
            limits = caps[stack.members, None, None]
            capped._stacks.append(replace(stack, matrices=stack.matrices.clip(-limits, limits)))
        capped.ranges = np.minimum(self.ranges, caps)
        capped.row_ranges = self.own.spread(capped.ranges)
        return capped

    def values(self, profile: Floats) -> Floats:
        """What each action earns against the profile, less a constant for each player."""
        if len(self._stacks) == 1:
            return self._stacks[0].times(profile) + self.linear
        values = self.linear.copy()
        for stack in self._stacks:
            values[stack.targets] += stack.times(profile)
        return values

    def values_at(self, profiles: Floats) -> Floats:
        """The same, where each hosted player faces its own row of `profiles`."""
        values = self.linear.copy()
        for stack in self._stacks:
            values[stack.targets] += stack.times_each(profiles)
        return values

    def gradients(self, weights: Floats) -> Floats:
        """A row for each hosted player: the gradient of weights_i' Q_i x in the profile x."""
        first, actions = self._stacks[0], self.everyone.total
        if len(self._stacks) == 1 and first.columns is None:
            return first.weighted_rows(weights)
        rows = np.zeros((len(self.own), actions + 1))  # padding lands in the spare column
        for stack in self._stacks:
            if stack.columns is None:
                rows[stack.members, :actions] = stack.weighted_rows(weights)
            else:
                rows[stack.members[:, None], stack.columns] = stack.weighted_rows(weights)
        return rows[:, :actions]

    def total_gradient(self, weights: Floats) -> Floats:
        """The sum of `gradients` over the hosted players, in memory linear in the game."""
        actions = self.everyone.total
        total = np.zeros(actions)
        for stack in self._stacks:
            rows = stack.weighted_rows(weights)
            if stack.columns is None:
                total += rows.sum(axis=0)
            else:
                total += np.bincount(stack.columns.ravel(), rows.ravel(), actions + 1)[:actions]
        return total

    def regrets(self, strategies: Floats, values: Floats) -> Floats:
        """What each player would gain by a best response, in payoff units."""
        return np.abs(self.own.sum(strategies * self.own.below_max(values)))

    def gains(self, profile: Floats) -> tuple[Floats, Floats]:
        """What switching to each action would gain, and the payoffs in play in that switch.

        Slower than `values`, but outliers cost it no digits. Round-off counts as a gain.
        """
        own, x = self.own, profile[self.rows]
        likeliest = np.zeros(own.total)
        likeliest[own.argmax(x)] = 1
        gains = self.linear - own.spread(own.sum(likeliest * self.linear))
        gains -= own.spread(own.sum(x * gains))
        stakes = np.abs(gains)
        for stack in self._stacks:
            changes = replace(stack, matrices=stack.matrices.copy())
            for weights in (likeliest, x):
                changes.matrices -= changes.weighted_rows(weights)[:, None, :]
            gains[stack.targets] += changes.times(profile)
            np.abs(changes.matrices, out=changes.matrices)
            stakes[stack.targets] += changes.times(profile)
        in_play = np.clip(stakes, own.spread(self.ordinary_ranges), self.row_ranges)
        return gains + _ROUND_OFF * stakes * own.spread(self.has_outliers), in_play

    def logit_gap(self, strategies: Floats, values: Floats, tau: float | Floats) -> float:
        """The largest difference between a probability and its logit response."""
        exponents = np.maximum(self.own.below_max(values), -800 * tau) / tau
        return float(np.abs(strategies - self.own.normalise(np.exp(exponents))).max())

    def payoffs(self, profile: Floats) -> Floats:
        """Each player's expected payoff, with the offsets put back."""
        earned = self.own.sum(profile[self.rows] * self.values(profile)) + self._linear_offsets
        for stack in self._stacks:
            earned[stack.members] += (stack.offsets * stack.played(profile)).sum(axis=1)
        result: Floats = earned
        return result

    def dense_rows(self, actions: Ints, columns: Ints | None = None) -> Floats:
        """The rows of Q for these of the rank's actions, in all columns or in the given ones."""
        wanted = slice(self.everyone.total) if columns is None else columns
        width = self.everyone.total if columns is None else len(columns)
        rows = np.zeros((len(actions), width + 1))  # what is not wanted lands in a spare column
        places = np.full(self.everyone.total + 1, width)
        places[wanted] = np.arange(width)
        player = np.searchsorted(self.own.bounds, actions, "right") - 1
        for stack in self._stacks:
            chosen = np.flatnonzero(np.bincount(stack.members, minlength=len(self.own))[player])
            slots = np.searchsorted(stack.members, player[chosen])
            entries = stack.matrices[slots, (actions - self.own.starts[player])[chosen]]
            if stack.columns is None:
                rows[chosen, :width] = entries[:, wanted]
            else:
                rows.ravel()[places[stack.columns[slots]] + chosen[:, None] * (width + 1)] = entries
        return rows[:, :width]

    def deviations(self) -> Floats:
        """How much a player's actions typically differ, against opponents' random pure actions.

        With many opponents this is far below the payoff range, which is the worst case.
        """
        weights = np.append(self.everyone.spread(1 / self.everyone.sizes), 0)
        with np.errstate(all="ignore"):
            squares = self.own.sum(self.linear**2)
            for stack in self._stacks:
                by_column = np.einsum("prc,prc->pc", stack.matrices, stack.matrices)
                shares = weights[:-1] if stack.columns is None else weights[stack.columns]
                squares[stack.members] += (by_column * shares).sum(axis=1)
            deviations = np.sqrt(squares / self.own.sizes)
        # Squares of extreme payoffs leave float64; a quarter of the range is a fair stand-in.
        return np.where((deviations > 1e-150) & (deviations < 1e150), deviations, self.ranges / 4)

    def best_replies(self, player: int) -> Ints:
        """In a two-player game, the player's best action against each of the other's."""
        member, other = player - self.players.start, 1 - player
        linear = self.linear[self.own.span(range(member, member + 1))]
        replies = np.full(self.everyone.sizes[other], linear.argmax())
        for stack in self._stacks:
            for slot in np.flatnonzero(stack.members == member)[: len(self.opponents[member])]:
                first = self.everyone.starts[other] if stack.columns is None else 0
                block = stack.matrices[slot, : len(linear), first : first + len(replies)]
                replies = (block + linear[:, None]).argmax(axis=0)
        return replies
