"""A user's `Agent` as a method like any other."""

from __future__ import annotations

import importlib.util
import json
import sys
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.engine.problem import Problem
from mpine.errors import InputError, UserCodeError, located, quoted
from mpine.methods.consensus.agent import Agent, new_agent, project_simplex
from mpine.methods.consensus.estimates import Consensus, ConsensusRounds
from mpine.methods.consensus.transformed import estimate_counts
from mpine.methods.method import Rounds
from mpine.state import State

_RNG = "mpine.rng"


@dataclass(frozen=True)
class AgentMethod(Consensus):
    """`method_for` makes a subclass for each class of agents."""

    agent: ClassVar[type[Agent]]

    def estimate_counts(self, action_counts: Ints) -> Ints:
        if self.agent.paper_estimates:
            return estimate_counts(action_counts)
        return super().estimate_counts(action_counts)

    def new_iteration(self, problem: Problem) -> Rounds:
        return _Agents(self, problem)


class _Agents(ConsensusRounds):
    """If the user's code fails, this rank goes on mixing until the next check ends the job."""

    def __init__(self, method: AgentMethod, problem: Problem) -> None:
        super().__init__(method, problem)
        self.estimates[:] = self.first_estimates()
        blocks = self.payoffs.everyone.slices() if problem.local is None else []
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
        for player in self.payoffs.players.tolist():
            try:
                self._agents.append(new_agent(method.agent, problem, player, blocks))
            except (Exception, SystemExit) as error:
                self._fail(player, "before round 1", error)
                break

    def _fail(self, player: int, when: str, error: BaseException | str) -> None:
        self.failure = self.failure or UserCodeError.of(
            f"{self.name}, player {player}, {when}", error
        )

    def step(self, round_number: int) -> bool:
        self.mix(round_number)
        for agent, mixed, kept in zip(self._agents, self._mixed, self._kept, strict=False):
            if self.failure is not None:
                break
            try:
                problem = self._keep(agent.update(mixed, round_number), kept)
            except (Exception, SystemExit) as error:
                self._fail(agent.player, f"round {round_number}", error)
            else:
                if problem := problem or _unstorable(agent.state):
                    self._fail(agent.player, f"round {round_number}", problem)
        return False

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
        """An agent may leave the simplex; what is certified is then the nearest point of it."""
        own, means = self.payoffs.own, self.own_means()
        off = (own.min(means) < 0) | (np.abs(own.sum(means) - 1) > 1e-9)
        for member in np.flatnonzero(off).tolist():
            block = own.span(range(member, member + 1))
            means[block] = project_simplex(np.nan_to_num(means[block]))
        return own.normalise(means)

    def state(self) -> State:
        state = super().state()
        for agent in self._agents:
            generator = json.dumps(agent.rng.bit_generator.state)
            state.private[agent.player] = {**agent.state, _RNG: generator}
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        for agent in self._agents:
            saved = dict(state.private[agent.player])
            agent.rng.bit_generator.state = json.loads(saved.pop(_RNG))
            agent.state.clear()
            agent.state.update(saved)


def _unstorable(state: Any) -> str | None:
    if not isinstance(state, dict):
        return "state must stay a dict"
    for key, value in state.items():
        plain = isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject
        number = isinstance(value, float | str) or (isinstance(value, int) and abs(value) < 2**63)
        if not isinstance(key, str) or not (plain or number):
            found = f"state[{key!r}] is a {type(value).__name__}"
            return f"{found}; a checkpoint can keep only arrays and numbers, under names"
    return None


def method_for(agent: type[Agent]) -> type[AgentMethod]:
    return type(agent.__name__, (AgentMethod,), {"name": agent.__name__, "agent": agent})


def is_agent_file(method: str) -> bool:
    return method.endswith(".py") or ".py:" in method


@cache
def load_agent(reference: str) -> type[Agent]:
    """The class that `FILE.py:NAME` names. Only ever call it with what the user has just typed."""
    file, _, name = reference.rpartition(":") if ".py:" in reference else (reference, "", "")
    with located(file):
        path = Path(file).resolve(strict=True)
        spec = importlib.util.spec_from_file_location(f"mpine_agent_{path.stem}", path)
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # so that it can import its neighbours
        try:
            spec.loader.exec_module(module)
        except (Exception, SystemExit) as error:
            lines = [
                f.lineno
                for f in traceback.extract_tb(error.__traceback__)
                if f.filename == str(path)
            ]
            line = lines[-1] if lines else getattr(error, "lineno", 1)
            raise InputError(f"line {line}: {type(error).__name__}: {error}") from None
        agents = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Agent) and value is not Agent
        }
        if name not in agents and (name or len(agents) != 1):
            raise InputError(
                f"expected FILE.py:NAME, where NAME is a subclass of mpine.Agent; this file has "
                f"{', '.join(agents) or 'none'}"
            )
    return agents[name] if name else agents.popitem()[1]
