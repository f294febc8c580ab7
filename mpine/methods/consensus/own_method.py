"""A user's `Agent` as a method like any other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from mpine.arrays import Ints, Segments
from mpine.engine.problem import Problem
from mpine.errors import InputError, located
from mpine.game.features import Feature
from mpine.game.sets import Sets, Simplices
from mpine.methods.consensus.agent import Agent, with_parameters
from mpine.methods.consensus.agent_rounds import AgentRounds
from mpine.methods.consensus.estimates import Consensus, MayBeDirect
from mpine.methods.consensus.transformed import estimate_counts
from mpine.methods.method import Rounds
from mpine.reading.python_files import Reference


@dataclass(frozen=True)
class AgentMethod(MayBeDirect, Consensus):
    """The method that runs a user's agents. `method_for` makes a subclass for each agent class."""

    agent: ClassVar[type[Agent]]
    traits = Consensus.traits._replace(needs=Feature.NONE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direct and self.record_estimates:
            raise InputError("with --direct there are no estimates to record; drop one")
        if self.record_estimates and not self.sends_estimate:
            raise InputError(f"{self.name} sends no estimate, so there is none to record")

    @property
    def sends_estimate(self) -> bool:
        return getattr(self.agent, "sends_estimate", True) is not False

    def as_it_takes(self, problem: Problem) -> Problem:
        if problem.start is None and not isinstance(problem.sets, Simplices):
            problem = problem._replace(start=problem.sets.start())
        return problem.in_pairwise_terms()

    def blocks_in(self, sets: Sets) -> Segments:
        """A row holds strategies as a result states them, unless the agent asks for quantities."""
        sends_quantities = getattr(self.agent, "sends_quantities", False) is True
        as_lotteries = Feature.FIXED_ACTIONS in sets.features and not sends_quantities
        return sets.lotteries if as_lotteries else sets.blocks

    def estimate_counts(self, action_counts: Ints) -> Ints:
        if self.agent.paper_estimates:
            return estimate_counts(action_counts)
        return super().estimate_counts(action_counts)

    def new_iteration(self, problem: Problem) -> Rounds:
        return AgentRounds(self, problem, self.agent, self.direct, self.sends_estimate)


def method_for(agent: type[Agent]) -> type[AgentMethod]:
    return type(agent.__name__, (AgentMethod,), {"name": agent.__name__, "agent": agent})


def agent_in(reference: Reference) -> type[Agent]:
    """Run the file that `reference` names, and return its agent class with any parameters set."""
    with located(reference.file):
        agents = {
            name: value
            for name, value in reference.run().items()
            if isinstance(value, type) and issubclass(value, Agent) and value is not Agent
        }
        if reference.name not in agents and (reference.name or len(agents) != 1):
            raise InputError(
                "expected FILE.py:NAME, where NAME is a subclass of mpine.Agent; this file has "
                f"{', '.join(agents) or 'none'}"
            )
        return with_parameters(agents[reference.name or next(iter(agents))], reference.parameters)
