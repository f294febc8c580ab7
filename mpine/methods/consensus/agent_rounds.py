"""The rounds of a user's method: mpine mixes the estimates, and each agent updates its own."""

from __future__ import annotations

import json
import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mpine.arrays import Floats
from mpine.engine.monitor import Observation
from mpine.engine.problem import Problem
from mpine.errors import InputError, UserCodeError, quoted
from mpine.game.features import Feature
from mpine.game.interfaces import Prices
from mpine.game.sets import Simplices
from mpine.kernels.blocks import Regrets
from mpine.methods.consensus.agent import Agent
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.neighbourhood import (
    Heard,
    Message,
    Neighbourhoods,
    delivered,
    last_sent,
)
from mpine.methods.consensus.player_view import view_of
from mpine.methods.consensus.real_strategies import RealStrategies
from mpine.methods.consensus.shared_variables import (
    ESTIMATE,
    SharedVariables,
    agreement,
    fault_in,
    shapes_of,
)
from mpine.network.channel import Channel
from mpine.randomness import Stream
from mpine.state import ByPlayer, Ledger, one_each

if TYPE_CHECKING:
    from mpine.methods.consensus.continuous_agents import ContinuousAgents

_RNG = "mpine.rng"
_BEFORE = "before round 1"
_OF_CONTINUOUS_GAMES = ("gradient", "shared_columns", "shared_limits", "total_weights", "total")


class AgentRounds(ConsensusRounds):
    """Runs one agent for each hosted player.

    If the user's code fails, this rank goes on mixing until the next check ends the job.

    A *hosted index* is a player's position among those on this rank, and a *fault* here is a
    message that says what an agent did wrong. `_real` carries the real strategies with --direct,
    and is otherwise None. `_has_decisions` is true where rows hold quantities or vectors, so that
    an agent may assign its `decision`. `_silent` flags the players who send nothing in the next
    round. `_owns_silent` flags the agents that use the name `silent` for their own ends, and so are
    never silenced.
    """

    remembers = checks_in_pairs = True

    def __init__(
        self, method: Consensus, problem: Problem, kind: type[Agent], direct: bool, sends: bool
    ) -> None:
        """`kind` is the user's class. `direct` is --direct, and `sends` is its `sends_estimate`."""
        super().__init__(method, problem)
        self.estimates[:] = self.first_estimates()
        self._sets = problem.sets.of(self.operator.players)
        self._everyones_blocks = self.operator.everyone.slices() if problem.local is None else []
        self._links = Neighbourhoods(self.channel.schedule, problem.facts.players)
        self._updated = 0  # the last round in which `update` was called
        # The last `heard` that was built, under its round and its player's hosted index.
        self._last_heard: tuple[tuple[int, int], Heard] | None = None
        self._silent = np.zeros(len(self.operator.own), bool)
        counts, by_player = self.columns.by_player.sizes, self.channel.by_player
        # Each player's estimates, and what mixing makes of them, as a matrix of its own.
        self._kept, self._mixed = (
            [
                part.reshape(count, -1)
                for part, count in zip(by_player.split(whole), counts, strict=True)
            ]
            for whole in (self.channel.values, self.channel.mixed)
        )
        self._agents: list[Agent] = []
        self._has_decisions = problem.game.outline.is_continuous or (
            Feature.CONTINUOUS in problem.facts.features and not isinstance(problem.sets, Simplices)
        )
        self._shared: list[dict[str, Any]] = []  # each agent's
        self._variables = SharedVariables({}, problem.facts.players, self.open_channel)
        self._real = RealStrategies(problem, self.open_channel) if direct else None
        self._mixes_estimates = sends and not direct
        if kind.paper_estimates and isinstance(problem.sets, Simplices):
            # The paper eliminates each last probability, so Algorithm 1 costs the same either way.
            self.channel.meter.leave_out(problem.facts.players if problem.local is None else 1)
        self._begin_links()
        for hosted_index, player in enumerate(self.operator.players.tolist()):
            try:
                self._add_agent(kind, hosted_index, player)
            except (Exception, SystemExit) as error:
                self._fail(player, _BEFORE, error)
                break
        if self._has_decisions:  # `__init__` may have set them
            self._begin_links()
        # An agent that has set `silent` by now was written before mpine had that name, and means
        # something else by it.
        self._owns_silent = [
            vars(each).get("silent", getattr(kind, "silent", False)) is not False
            for each in self._agents
        ]
        self._open_shared_variables()

    def _begin_links(self) -> None:
        """Make every link hold its sender's present values, as if it had just delivered them."""
        self.channel.prime()
        if self._real is not None:
            self._real.begin_with(self.strategies())

    def _add_agent(self, kind: type[Agent], hosted_index: int, player: int) -> None:
        """Make a player's agent, and give it mpine's attributes before its `__init__` runs."""
        agent, local, shared = object.__new__(kind), self.problem.local, dict[str, Any]()
        agent._mpine = view = view_of(
            self.problem, player, lambda: self._continuous.player(hosted_index)
        )
        agent.blocks = self._everyones_blocks
        if local is not None:
            agent.blocks = dict(zip(local[player].tolist(), view.blocks.slices(), strict=True))
        agent.player, agent.own, agent.tau, agent.state = player, view.own, view.tau, {}
        agent.rng = np.random.default_rng([int(Stream.AGENTS), self.problem.seed, player])
        agent._mpine_supplies = {
            "shared": lambda: shared,
            "neighbours": lambda: list(self._links.weights(player)),
            "listeners": lambda: self._links.listeners(player, self._updated + 1),
            "weights": lambda: self._links.weights(player),
            "heard": lambda: self._heard_by(hosted_index),
            "silent": lambda: False,
            "project_own": lambda: view.project_own,
            "n_players": lambda: self.problem.facts.players,
        }
        if Feature.CONTINUOUS in self.problem.facts.features:
            agent._mpine_supplies["decision"] = lambda: view.decision(self._kept[hosted_index])
            for name in _OF_CONTINUOUS_GAMES:
                agent._mpine_supplies[name] = partial(view.supplied, name)
        if self._has_decisions:
            agent._mpine_supplies["decision"] = lambda: self._continuous.decisions[hosted_index]
            self._continuous.hand_decision(hosted_index, view.decision(self._kept[hosted_index]))
        self._agents.append(agent)
        self._shared.append(shared)
        kind.__init__(agent)
        fault = fault_in(shared, shapes_of(self._shared[0]) if hosted_index else None)
        if fault := fault or self._take_decision(agent, hosted_index):
            self._fail(player, _BEFORE, fault)

    def _take_decision(self, agent: Agent, hosted_index: int) -> str | None:
        """Store any `decision` that the agent made. Returns what is wrong with it, or None."""
        if not self._has_decisions:
            return None
        own = self._kept[hosted_index][:, agent._mpine.own]
        return self._continuous.take_decision(agent, hosted_index, own, self._shared[hosted_index])

    @cached_property
    def _continuous(self) -> ContinuousAgents:
        from mpine.methods.consensus.continuous_agents import ContinuousAgents  # imports scipy

        return ContinuousAgents(self.problem)

    def prices(self) -> Prices | None:
        if not self.problem.sets.has_constraints:
            return None
        agents = [] if self.failure else list(zip(self._agents, self._shared, strict=True))
        return self._continuous.prices(self.strategies(), agents)

    def _open_shared_variables(self) -> None:
        """Open a channel for each shared variable, if all ranks agree on the shapes. Collective."""
        shapes = None if self.failure else shapes_of(self._shared[0])
        all_have_shapes, are_alike = agreement(self.net, shapes)
        if all_have_shapes and not are_alike:
            fault = f"shared has the shapes {shapes}, and on another rank it has others"
            self._fail(self._agents[0].player, _BEFORE, fault)
        self._all_began = all_have_shapes and are_alike
        if shapes and are_alike:
            self._variables = SharedVariables(shapes, self.problem.facts.players, self.open_channel)
            for hosted_index, shared in enumerate(self._shared):
                self._variables.take_from(shared, hosted_index)
            for channel in self._variables.channels.values():
                channel.prime()

    def _heard_by(self, hosted_index: int) -> Heard:
        if self._last_heard is None or self._last_heard[0] != (self._updated, hosted_index):
            neighbours = list(self._links.weights(self._agents[hosted_index].player))
            heard = Heard(neighbours, partial(self._message, hosted_index))
            self._last_heard = (self._updated, hosted_index), heard
        return self._last_heard[1]

    def _message(self, hosted_index: int, sender: int) -> Message:
        """Return the estimate and shared variables that a hosted player last had from `sender`."""
        agent, width = self._agents[hosted_index], self._kept[hosted_index].shape[1]
        if sender != agent.player and sender not in self._links.ever_heard(agent.player):
            raise KeyError(f"no link runs from player {sender} to player {agent.player}")

        def of(channel: Channel, width: int) -> Floats:
            if sender == agent.player:
                return last_sent(channel, hosted_index, width)
            return delivered(channel, hosted_index, sender, width)

        is_mixed = self._mixes_estimates
        message = {ESTIMATE: of(self.channel, width) if is_mixed else np.full(width, np.nan)}
        if self._real and (isinstance(agent.blocks, list) or sender in agent.blocks):
            message[ESTIMATE][agent.blocks[sender]] = self._real.heard(hosted_index, sender)
        for name, shape in self._variables.shapes.items():
            message[name] = of(self._variables.channels[name], math.prod(shape)).reshape(shape)
        return message

    def _fail(self, player: int, when: str, error: BaseException | str) -> None:
        self.failure = self.failure or UserCodeError.of(
            f"{self.name}, player {player}, {when}", error
        )

    def iterates(self) -> list[ByPlayer]:
        """Return no arrays: a sleeping agent is not called, so there is nothing to undo."""
        return []

    def channels_in_use(self) -> list[Channel]:
        first = [self._real.channel] if self._real else [self.channel] * self._mixes_estimates
        return [*first, *self._variables.channels.values()]

    def move(self, round_number: int) -> None:
        self._links.round = self._updated = round_number
        if self._mixes_estimates:
            self.channel.mix(round_number, self._silent)
        else:
            self.channel.mixed[:] = self.channel.values
        if self._real is not None:
            self._real.send(self.strategies(), round_number, self._silent)
            if self._has_decisions:
                self._continuous.add_up(self.own_means())
        for channel in self._variables.channels.values():
            channel.mix(round_number, self._silent)
        for hosted_index in np.flatnonzero(~self.asleep(round_number)).tolist():
            if self.failure is not None:
                break
            agent, when = self._agents[hosted_index], f"round {round_number}"
            try:
                mixed = self._hand_to(agent, hosted_index)
                if fault := self._take_from(agent, hosted_index, agent.update(mixed, round_number)):
                    self._fail(agent.player, when, fault)
            except (Exception, SystemExit) as error:
                self._fail(agent.player, when, error)

    def _hand_to(self, agent: Agent, hosted_index: int) -> Floats:
        """Prepare the agent's attributes for `update`, and return its mixed estimates."""
        if self._has_decisions:
            self._continuous.hand_decision(
                hosted_index, agent._mpine.decision(self._kept[hosted_index])
            )
        self._variables.hand_mixed_to(self._shared[hosted_index], hosted_index)
        if self._real is not None:
            self._real.write_into(self._mixed[hosted_index], hosted_index, agent.blocks)
        if not self._owns_silent[hosted_index] and "silent" in vars(agent):
            agent.silent = False
        return self._mixed[hosted_index]

    def _take_from(self, agent: Agent, hosted_index: int, returned: Any) -> str | None:
        """Store the estimates that `update` returned, and the agent's other changes.

        Returns a message if any of them is invalid, and otherwise None.
        """
        shared, shapes = self._shared[hosted_index], self._variables.shapes
        fault = self._keep(returned, self._kept[hosted_index]) or _unstorable(agent.state)
        fault = fault or self._take_decision(agent, hosted_index)
        if fault is None and (shared or shapes):
            if fault := fault_in(shared, shapes):
                return fault
            self._variables.take_from(shared, hosted_index)
        self._silent[hosted_index] = not self._owns_silent[hosted_index] and vars(agent).get(
            "silent", False
        )
        return fault

    def _keep(self, returned: Any, kept: Floats) -> str | None:
        """Store what `update` returned, or say what is wrong with it."""
        wanted, updated = kept.shape, np.asarray(returned)
        if updated.dtype.kind not in "biuf":
            return f"update returned {quoted(returned)}; expected an array of shape {wanted}"
        if updated.shape != wanted:
            return f"update returned shape {updated.shape}; expected {wanted}, like `mixed`"
        if not np.isfinite(updated).all():
            row, column = np.argwhere(~np.isfinite(updated))[0]
            value = "NaN" if np.isnan(updated[row, column]) else updated[row, column]
            return f"update returned {value} in row {row}, column {column}"
        kept[:] = updated
        return None

    def strategies(self) -> Floats:
        """An agent may leave its set; what is certified is then the nearest point of it."""
        return self._sets.project(self.own_means())

    def observe(self, profile: Floats, found: Regrets) -> Observation:
        if not self._mixes_estimates:
            return Observation(self.goal.tau)
        return super().observe(profile, found)

    def report(self) -> dict[str, Any]:
        own_shared = self._agents and vars(self._agents[0]).get("shared")
        notes = []
        if isinstance(own_shared, dict) and own_shared:
            notes.append(
                f"{self.name} has a `shared` of its own, which is not mixed; to have a variable "
                'mixed, write self.shared["y"] = ... in __init__, and never assign to self.shared'
            )
        if self._has_decisions and self._agents:
            notes += self._continuous.notes_on(self.name, self._agents[0], self._shared[0])
        if any(self._owns_silent):
            notes.append(f"{self.name} sets `silent` outside update, so it silences nobody")
        return {**super().report(), "notes": notes}

    def keep(self, ledger: Ledger) -> None:
        if not self._all_began:  # the next check says why
            return
        shapes = {name: [*shape] for name, shape in self._variables.shapes.items()}
        stored = {} if ledger.lacks("variables") else ledger.value("variables", shapes)
        if stored != shapes:
            raise InputError(f"the checkpoint was made when {self.name} shared other variables")
        super().keep(ledger)
        silent = self._silent.astype(float)
        ledger.rows("silent", one_each(silent), optional=True)
        self._silent = silent > 0
        for agent in self._agents:
            generator = agent.rng.bit_generator
            kept = ledger.private(agent.player, {**agent.state, _RNG: json.dumps(generator.state)})
            if ledger.is_restoring:
                generator.state = json.loads(kept.pop(_RNG))
                agent.state.clear()
                agent.state.update(kept)
        if ledger.is_restoring and self._has_decisions:  # the first check reads their prices
            for hosted_index, shared in enumerate(self._shared):
                self._variables.hand_values_to(shared, hosted_index)


def _unstorable(state: Any) -> str | None:
    """Return why a checkpoint could not keep an agent's `state`, or None if it can."""
    if not isinstance(state, dict):
        return "state must stay a dict"
    for key, value in state.items():
        plain = isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject
        number = isinstance(value, float | str) or (isinstance(value, int) and abs(value) < 2**63)
        if not isinstance(key, str) or not (plain or number):
            found = f"state[{key!r}] is a {type(value).__name__}"
            return f"{found}; a checkpoint can keep only arrays and numbers, under names"
    return None
