"""What the methods over W' have in common: their options, their estimates, and their channels.

A *channel* sends one variable over the links and mixes it. A *copy* is the block that one player
keeps for a player whom it estimates, and *holdings* say who keeps which copies. A *fault* is a flaw
that the user asks to simulate, such as noise, delay or players who sleep through a round.
`problem.local` lists whom each player estimates, and is None if everyone estimates everyone.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpine.arrays import Bools, Floats, Ints, ranges
from mpine.engine.monitor import Observation
from mpine.engine.problem import Problem
from mpine.errors import InputError
from mpine.game.sets import Simplices
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.columns import OfNeighbours, columns_of
from mpine.methods.consensus.start import TakesStart, random_start
from mpine.methods.method import LESS_MEMORY, Method, Rounds, Shape, Traits
from mpine.network.channel import ESTIMATES, Channel, transmissions_on
from mpine.network.faults import FAULTS, Fault
from mpine.network.holdings import Holdings
from mpine.network.room import BYTES_PER_COPY, BYTES_PER_LINK, BYTES_PER_TRANSFER, Room
from mpine.network.schedule import Mixing
from mpine.options import (
    COUNT,
    DATA,
    POSITIVE,
    SEVERAL,
    SWITCH,
    WHOLE,
    number_rule,
    option,
    parts,
    text_rule,
)
from mpine.state import ByPlayer, Ledger

EVERYONE, LOCAL = "all", "local"
_ARRAYS_PER_ESTIMATE = 14
NEVER_AWAKE = "will never wake, and so can neither move nor be heard"


@dataclass(frozen=True)
class Restarting(Method):
    restart_after: int | None = option(
        None, COUNT, "rounds without progress before a restart; 0 for never (adaptive)", "K"
    )


@dataclass(frozen=True)
class MayBeDirect(Method):
    direct: bool = option(
        False, SWITCH, "use real strategies, not estimates; it needs far less memory"
    )


@dataclass(frozen=True)
class Consensus(TakesStart):
    """A method whose players mix estimates over W'. By default each player keeps one estimate."""

    traits = Traits(100_000)

    estimates: str | None = option(
        None,
        text_rule((EVERYONE, LOCAL).__contains__, "'all' or 'local'"),
        "whom a player estimates: all, or local for itself, its opponents and those for whom it "
        "relays (local for descent, else all)",
        "WHOM",
    )
    consensus_tol: float = option(
        1e-3, POSITIVE, "how closely estimates must agree", "C", tolerated=True
    )
    beta: float = option(
        0.5,
        number_rule(float, lambda v: 0 < v < 1, "a number strictly between 0 and 1"),
        "the weight in W' that a player keeps for its own estimates",
        "B",
        tolerated=True,
    )
    weights: str | None = option(
        None, DATA, "the matrix W of weights between players, in place of --graph", "FILE"
    )
    switching: Any = option(
        None, SEVERAL, "graphs or weights that take turns, in place of --graph", "FILE,FILE"
    )
    switch_every: int = option(1, WHOLE, "the rounds of each such turn", "K")
    record_estimates: bool = option(False, SWITCH, "with --out, keep every estimate at every check")
    faults: tuple[Fault, ...] = parts(FAULTS)
    directed: bool = option(False, SWITCH, "each link runs one way")

    def __post_init__(self) -> None:
        if self.switch_every > 1 and self.switching is None:
            raise InputError("--switch-every needs --switching")

    def faults_in(self, problem: Problem) -> tuple[Fault, ...]:
        """Return the faults of the links, as they apply to this game's players."""
        return tuple(fault.among(problem.game.outline.players) for fault in self.faults)

    def notes_in(self, problem: Problem) -> list[str]:
        """Return a note for the result if some players never wake."""
        sleep, outline = self.mixing_in(problem).sleep, problem.game.outline
        sleepers = [] if sleep is None else np.flatnonzero(sleep.awake == 0).tolist()
        if not sleepers:
            return []
        others = f" and {len(sleepers) - 1:,} more" if len(sleepers) > 1 else ""
        return [f"{outline.called(sleepers[0])}{others} {NEVER_AWAKE}"]

    def mixing_in(self, problem: Problem) -> Mixing:
        return Mixing(
            self.beta,
            self.faults_in(problem),
            problem.seed,
            switch_every=self.switch_every,
            memory_limit=problem.limits.memory,
        )

    def estimate_counts(self, action_counts: Ints) -> Ints:
        return np.ones_like(action_counts)

    def narrows(self, problem: Problem) -> bool:
        """Never narrow the box if estimates are recorded, as they refer to the real bounds."""
        return super().narrows(problem) and not self.record_estimates

    def kind_of_estimates(self, problem: Problem) -> str:
        return EVERYONE if problem.local is None else LOCAL

    def may_be_local(self) -> bool:
        """Whether the method keeps local estimates in a game where those are smaller."""
        return self.estimates == LOCAL

    def memory(self, shape: Shape) -> float:
        if self.may_be_local():  # a lower bound; `admit` counts them once the graph is known
            return 8.0 * _ARRAYS_PER_ESTIMATE * int(shape.hosted.sum())
        return self._memory_for_everyone(shape)

    def _memory_for_everyone(self, shape: Shape) -> float:
        estimates = int(self.estimate_counts(shape.hosted).sum())
        rows = _ARRAYS_PER_ESTIMATE * estimates + len(shape.everyone)
        return 8.0 * rows * int(shape.everyone.sum())

    def room(self, limit: int) -> Room:
        return Room(limit, self.name, f"; {LESS_MEMORY}")

    def bytes_per_copy(self, actions: Ints, ranks: int) -> float:
        """Estimate one rank's bytes for each local copy in the game, if they spread evenly."""
        return BYTES_PER_COPY + 8.0 * _ARRAYS_PER_ESTIMATE * float(actions.min()) / ranks

    def admit(self, problem: Problem) -> None:
        """Refuse faults that do not fit the game, or estimates that need too much memory.

        `needed` is the bytes on the fullest rank. It is tested once before the holdings are built,
        and again with the *transfers*, each of which is one copy that crosses one link.
        """
        self.faults_in(problem)
        actions, topology, local = problem.facts.actions.sizes, problem.net.topology, problem.local
        counts, room = self.estimate_counts(actions), self.room(problem.limits.memory)
        needed = float(BYTES_PER_LINK * len(topology.wiring.links))
        if local is None:
            needed += self._memory_for_everyone(Shape.on_fullest_rank(actions, topology.ranks))
            room.require(needed)
            holdings = Holdings.whole(int(actions.sum()), counts)
        else:
            widths = local.by_owner.totals(actions[local.items])
            if self.record_estimates:
                widths[:] = actions.sum()
            needed += 8.0 * _ARRAYS_PER_ESTIMATE * np.bincount(topology.host, counts * widths).max()
            needed += BYTES_PER_COPY * len(local.items)
            room.require(needed)
            holdings = Holdings(local, actions, counts)
        if local is not None and self.mixes_along_trees(problem):
            copies = np.bincount(topology.host, local.lengths).max()
            room.require(needed + 3.0 * BYTES_PER_TRANSFER * copies)
        else:
            room.require_with_transfers(needed, holdings, topology.wiring, topology.host)

    def mixes_along_trees(self, problem: Problem) -> bool:
        """Whether local copies are exchanged only along the trees that lead to their owners."""
        return False


class ConsensusRounds(Rounds):
    """`estimates` holds the hosted players' estimates, and `mix` takes the W' step. Write `move`.

    `columns` says how they lie when they are probabilities of all actions. A subclass that mixes
    something else gives the `widths` of its blocks. A player's strategy is the mean of its own
    block over its estimates.
    """

    remembers = False  # see `Mixing`

    def __init__(self, method: Consensus, problem: Problem, widths: Ints | None = None) -> None:
        super().__init__(method, problem)
        actions, own = problem.facts.actions.sizes, self.operator.own
        self.mixing = method.mixing_in(problem)._replace(remembers=self.remembers)
        self._may_sleep = self.mixing.sleep is not None
        counts = method.estimate_counts(actions)
        self.columns = columns = columns_of(problem.local, actions, counts, self.operator.players)
        self.mixed_columns = columns if widths is None else columns.with_widths(widths)
        self._channels: dict[str, Channel] = {}
        self.channel = self.open_channel(ESTIMATES, self.holdings_to_mix())
        self.estimates: Floats = self.channel.values.reshape(self.mixed_columns.shape)
        hosted_indices = columns.hosted_indices
        # Where each estimate's own block lies among the probabilities, and whose actions those are.
        self.own_entries = ranges(
            columns.estimates.starts + columns.own_columns(), own.sizes[hosted_indices]
        )
        self._own_actions = own.indices(hosted_indices)
        self._checked = np.empty(0)  # the estimates as probabilities, at the last check
        self._records = method.record_estimates
        self._spread = None
        if isinstance(columns, OfNeighbours):
            self._spread = self.net.spread(columns.holdings, columns.copies)

    def holdings_to_mix(self) -> Holdings:
        """Return who holds which blocks on the estimates' channel. `__init__` calls it early."""
        return self.mixed_columns.holdings

    @cached_property
    def mixed(self) -> Floats:
        return self.channel.mixed.reshape(self.mixed_columns.shape)

    def open_channel(self, name: str, holdings: Holdings) -> Channel:
        """Open a channel that mixes a variable over the method's links. Checkpoints keep it."""
        self._channels[name] = self.net.channel(name, holdings, self.mixing)
        return self._channels[name]

    @abstractmethod
    def move(self, round_number: int) -> None:
        """One round, as if everyone were awake."""

    def iterates(self) -> list[ByPlayer]:
        """Views of all that a round changes, and that a sleeping player keeps as it was."""
        return [self.like_estimates(self.estimates)]

    def asleep(self, round_number: int) -> Bools:
        """Return a mask of the hosted players who are asleep in this round."""
        return self.mixing.asleep(round_number, self.operator.players)

    def step(self, round_number: int) -> bool:
        """Run one round, and then undo its changes for the players who are asleep."""
        if not self._may_sleep:
            self.move(round_number)
            return False
        asleep, before = self.asleep(round_number), [rows.copy() for rows, _ in self.iterates()]
        self.move(round_number)
        for (rows, counts), kept in zip(self.iterates(), before, strict=True):
            np.copyto(rows, kept, where=asleep.repeat(counts))
        return False

    def mix(self, round_number: int) -> Floats:
        self.channel.mix(round_number)
        return self.mixed

    def work(self) -> float:
        """Estimate the arithmetic operations of one round, for the mixing and for the steps.

        With estimates of everyone, the steps touch about the square of the number of all actions.
        """
        mixing = sum(channel.work for channel in self._channels.values())
        if self.problem.local is None:
            return _ARRAYS_PER_ESTIMATE * self.operator.everyone.total**2 + mixing
        return self._local_work + mixing

    @cached_property
    def _local_work(self) -> float:
        """Estimate a round's arithmetic with local estimates, on all ranks together.

        It is a weighted count of the numbers in all estimates, those heard, and the payoff entries.
        """
        holdings = self.columns.holdings
        numbers = int(holdings.rows @ holdings.row_widths)
        heard = self.channel.numbers_heard  # among neighbours' neighbours, these are most of it
        return 45 * numbers + 5 * heard + 2 * self.problem.facts.entries

    def first_estimates(self) -> Floats:
        """Return the estimates that an attempt starts from, as probabilities.

        They are the user's start on the first attempt, and otherwise random. Players whom the start
        lacked get random lotteries too.
        """
        problem, columns = self.problem, self.columns
        if problem.start is None or self.restarts:
            return random_start([problem.seed, self.restarts], columns)
        given = columns.taken_from(problem.start)
        if problem.newcomers is None or not isinstance(problem.sets, Simplices):
            return given
        is_new = problem.facts.actions.spread(
            np.isin(np.arange(problem.facts.players), problem.newcomers)
        )
        return np.where(
            columns.taken_from(is_new.astype(float)),
            random_start([problem.seed, 0], columns),
            given,
        )

    def probabilities(self) -> Floats:
        """The estimates, as probabilities of all the actions of whomever they estimate."""
        return self.estimates

    def own_means(self) -> Floats:
        """Return the mean of each hosted player's own block over its estimates.

        The estimates are also kept, for `observation` to measure their disagreement.
        """
        self._checked = self.probabilities()
        totals = np.bincount(self._own_actions, self._checked.take(self.own_entries))
        return totals / self.operator.own.spread(self.columns.by_player.sizes)

    def strategies(self) -> Floats:
        return self.operator.own.normalise(self.own_means())

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        return self.observation(self.goal.tau)

    def observation(
        self, tau: float | None, loss: float | None = None, logit_gap: float = 0.0
    ) -> Observation:
        """Return an `Observation` of these figures, with the estimates or their disagreement."""
        if self._spread is None:
            return Observation(tau, loss, logit_gap, self._checked)
        assert isinstance(self.columns, OfNeighbours)
        recorded = self.columns.among_all_columns(self._checked) if self._records else None
        disagreement = self._spread(self._checked[0])
        return Observation(tau, loss, logit_gap, recorded, disagreement)

    def report(self) -> dict[str, Any]:
        transmissions = transmissions_on(self.channels_in_use(), self.net.sums)
        return {**super().report(), "transmissions": transmissions}

    def channels_in_use(self) -> list[Channel]:
        return list(self._channels.values())

    def like_estimates(self, rows: Floats) -> ByPlayer:
        """Wrap an array that is laid out like the estimates, so that it can be split by player."""
        return ByPlayer(rows.ravel(), self.channel.by_player.sizes)

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        for name, channel in self._channels.items():
            if name == ESTIMATES or not ledger.lacks(name):  # an earlier release sent no voices
                channel.keep(ledger.part(name))
