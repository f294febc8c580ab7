"""A run of `descent` is a step rule, composed with a source of profiles.

A rule says how far each player steps, and at which tau. A source holds the iterates, and sends the
messages that give each player a profile to step at: estimates of everyone, local estimates, or the
real strategies.
"""

from __future__ import annotations

from typing import Protocol

from mpine.arrays import Floats
from mpine.engine.monitor import Check, Observation
from mpine.kernels.blocks import Regrets
from mpine.network.share import SendBack
from mpine.state import Ledger


class StepRule(Protocol):
    restarts: int  # when this rises, the source starts again

    def observe(self, profile: Floats, found: Regrets, own_iterate: Floats) -> Observation:
        """Return the rule's tau, with the l_ij and the logit gap at it and the real strategies."""

    def adapt(self, check: Check) -> None:
        """Act on the check that was last observed."""

    def keep(self, ledger: Ledger) -> None: ...


class RuleOnEstimates(StepRule, Protocol):
    iterate_name: str  # in a checkpoint
    least_probability: float  # of a strategy that is reported

    def momentum(self, round_number: int) -> float: ...

    def step_on_estimates(self, round_number: int, mixed: Floats, out: Floats) -> None: ...

    def probabilities(self, iterate: Floats) -> Floats: ...


class RuleOnRealPlay(StepRule, Protocol):
    def momentum(self, round_number: int) -> float: ...

    def step_on_real_play(
        self, round_number: int, logits: Floats, profile: Floats, moves: SendBack
    ) -> None:
        """Move the hosted `logits`, by their own step and by the `moves` that are sent back."""
