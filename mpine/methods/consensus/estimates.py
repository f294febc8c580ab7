"""What the methods over W' have in common: their options, their estimates, and their channels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, Segments
from mpine.engine.monitor import Observation
from mpine.engine.problem import Problem
from mpine.methods.consensus.start import TakesStart, random_start
from mpine.methods.method import Method, Rounds, Shape, Traits
from mpine.network.channel import ESTIMATES, Channel, Mixing
from mpine.network.faults import FAULTS, Fault
from mpine.network.holdings import Holdings
from mpine.options import COUNT, DATA, POSITIVE, SWITCH, number_rule, option, parts
from mpine.state import ByPlayer, State

_ARRAYS_PER_ESTIMATE = 14


@dataclass(frozen=True)
class Restarting(Method):
    restart_after: int | None = option(
        None, COUNT, "rounds without progress before a restart; 0 for never (adaptive)", "K"
    )


@dataclass(frozen=True)
class Consensus(TakesStart):
    """Unless a subclass says otherwise, each player keeps one estimate."""

    traits = Traits(100_000, mixes=True)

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
    record_estimates: bool = option(False, SWITCH, "with --out, keep every estimate at every check")
    faults: tuple[Fault, ...] = parts(FAULTS)
    directed: bool = option(False, SWITCH, "each link runs one way")

    def estimate_counts(self, action_counts: Ints) -> Ints:
        return np.ones_like(action_counts)

    def memory(self, shape: Shape) -> float:
        estimates = int(self.estimate_counts(shape.hosted).sum())
        rows = _ARRAYS_PER_ESTIMATE * estimates + len(shape.everyone)
        return 8.0 * rows * int(shape.everyone.sum())


class ConsensusRounds(Rounds):
    """`estimates` has a row for each estimate of each hosted player; `mix` takes the W' step.

    A player's strategy is the mean of its own block over its estimates. Unless a subclass says
    otherwise, the columns are the probabilities of all actions.
    """

    def __init__(self, method: Consensus, problem: Problem, width: int | None = None) -> None:
        super().__init__(method, problem)
        everyone, players = self.payoffs.everyone, self.payoffs.players
        self.mixing = Mixing(method.beta, method.faults, problem.seed)
        self._all_estimates = Segments(method.estimate_counts(everyone.sizes))
        self.by_player = Segments(self._all_estimates.sizes[players.start : players.stop])
        self._channels: dict[str, Channel] = {}
        shape = self.by_player.total, everyone.total if width is None else width
        self.channel = self.open_channel(
            ESTIMATES, Holdings.whole(shape[1], self._all_estimates.sizes)
        )
        self.estimates: Floats = self.channel.values.reshape(shape)
        self.mixed: Floats = self.channel.mixed.reshape(shape)
        owners = self.by_player.spread(np.array(players))
        rows = np.arange(len(owners)).repeat(everyone.sizes[owners])
        columns = everyone.indices(owners)
        # Where each estimate's own block lies among rows of all probabilities.
        self.own_entries: Ints = rows * everyone.total + columns
        self._own_actions = columns - self.payoffs.rows.start
        self.checked_estimates = np.empty(0)  # as probabilities, at the last check

    def open_channel(self, name: str, holdings: Holdings) -> Channel:
        """A variable to mix, over the method's links. Checkpoints keep it."""
        self._channels[name] = self.net.channel(name, holdings, self.mixing)
        return self._channels[name]

    def mix(self, round_number: int) -> Floats:
        self.channel.mix(round_number)
        return self.mixed

    def work(self) -> float:
        return _ARRAYS_PER_ESTIMATE * self.payoffs.everyone.total**2

    def first_estimates(self) -> Floats:
        """As rows of all probabilities: the user's start, or else and after a restart at random."""
        if self.problem.start is not None and not self.restarts:
            return self.problem.start
        key = [self.problem.seed, self.restarts]
        return random_start(key, self.payoffs.everyone, self._all_estimates, self.payoffs.players)

    def probabilities(self) -> Floats:
        """Each estimate as a row of all probabilities."""
        return self.estimates

    def own_means(self) -> Floats:
        self.checked_estimates = self.probabilities()
        totals = np.bincount(self._own_actions, self.checked_estimates.take(self.own_entries))
        return totals / self.payoffs.own.spread(self.by_player.sizes)

    def strategies(self) -> Floats:
        return self.payoffs.own.normalise(self.own_means())

    def observe(self, profile: Floats, values: Floats) -> Observation:
        return Observation(self.goal.tau, estimates=self.checked_estimates)

    def report(self) -> dict[str, Any]:
        sent = sum(channel.round_bytes for channel in self._channels.values())
        return {**super().report(), "round_bytes": sent}

    def like_estimates(self, rows: Floats) -> ByPlayer:
        return ByPlayer(rows.ravel(), self.channel.by_player.sizes)

    def state(self) -> State:
        state = super().state()
        state.children.update({name: each.state() for name, each in self._channels.items()})
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        for name, channel in self._channels.items():
            channel.restore(state.children[name])
