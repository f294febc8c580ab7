"""What the driver asks of a method, and what it gives one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from mpine.arrays import TINY, Floats, Ints, Segments
from mpine.errors import UserCodeError
from mpine.game.hosted import HostedGame
from mpine.network.layer import Network
from mpine.settings import ROUGH_EPS, Option, Settings

# A check comes at least once in this many arithmetic steps, so that signals are heard promptly.
WORK_BETWEEN_CHECKS = 1e8
_GENTLE_CAP, _NEGLIGIBLE_LOGIT = 2, 50
_INTERVALS = (1, 2, 5, 10, 20, 50, 100)


class Payoffs(Protocol):
    """What annealing and pivoting need of a game. `HostedGame` describes each part."""

    everyone: Segments
    own: Segments
    rows: slice
    entries: int

    @property
    def row_ranges(self) -> Floats: ...
    def values(self, profile: Floats) -> Floats: ...
    def scaled_columns(self) -> tuple[Floats, Floats]: ...
    def dense_rows(self, actions: Ints) -> Floats: ...
    def deviations(self) -> Floats: ...


@dataclass
class Context:
    """A rank's own payoffs, its network, and the few facts about the whole game that all know."""

    game: HostedGame
    net: Network
    settings: Settings
    ranges: Floats  # the payoff ranges of all players who have one; [1] if none has
    ordinary_ranges: Floats  # the same, but for outliers
    entries: int  # payoff entries in the whole game
    opponents: list[Ints]  # of every player
    start: Floats | None = None  # the user's, as a row of probabilities per hosted estimate
    lineup: Sequence[Any] = ()  # what `auto` chose
    rough_by_default: bool = False  # whether it chose a rough tolerance, for lack of memory

    def share_bytes(self) -> float:
        """What it takes to send each player the strategies of its opponents."""
        return 8.0 * int(self.game.everyone.sizes[np.concatenate(self.opponents)].sum())

    @cached_property
    def outlier_spread(self) -> float:
        """The logarithm of the most by which outliers widen a player's range; 0 without any."""
        if self.ordinary_ranges is self.ranges:
            return 0.0
        return float((np.log(self.ranges) - np.log(self.ordinary_ranges)).max())

    @property
    def outliers(self) -> bool:
        return self.outlier_spread > 0

    def capped(self, times: float) -> Context:
        """With outliers cut to so many ordinary ranges. A barred action stays barred at `tau`."""
        if not self.outliers:
            return self
        more = _NEGLIGIBLE_LOGIT * (self.settings.tau or [0])[0]
        ranges = np.minimum(self.ranges, times * self.ordinary_ranges + more)
        return replace(self, game=self.game.capped(times, more), ranges=ranges)

    def distance(self, check: Check) -> float:
        """`check.error`, to rank points by. Regret in play is near 1 for all that are far off."""
        error = check.error(self.settings)
        if error == check.regret_in_play and error > 0.1:
            return error * max(check.relative_regret * math.exp(min(self.outlier_spread, 700)), 1)
        return error

    def for_attempt(self, attempt: int) -> Context:
        """For dynamics that outliers would throw: every other attempt leaves them whole."""
        return self if attempt % 2 else self.capped(_GENTLE_CAP)

    @property
    def epsilon(self) -> float:
        """The tolerance in payoff units, for the player to whom it is tightest."""
        return self.settings.abs_eps or (self.settings.eps or 0) * float(self.ordinary_ranges.min())

    @cached_property
    def paper_tau(self) -> float:
        """`--tau`, or by Lemma 1 one at which every quantal response equilibrium is good enough."""
        most_actions = max(int(self.game.everyone.sizes.max()), 2)
        return float((self.settings.tau or [max(self.epsilon / math.log(most_actions), TINY)])[0])

    @property
    def relative_epsilon(self) -> float:
        """The tolerance as a share of the payoff range, for the player to whom it is tightest."""
        return self.settings.eps or (self.settings.abs_eps or 0) / float(self.ranges.max())


@dataclass(frozen=True)
class Check:
    """What the monitor found at one round, the same on every rank."""

    round: int
    seconds: float
    regret: float
    relative_regret: float
    max_loss: float | None
    disagreement: float | None
    tau: float | None
    restarts: int
    messages: int
    bytes: int
    logit_gap: float | None  # at the tau that was asked for
    gauge: float  # the largest of the method's own measure
    probabilities: list[float]  # of the first few actions of the first few players
    regret_in_play: float | None = None  # in a game with outliers

    def error(self, settings: Settings) -> float:
        """The figure that the tolerance bounds."""
        if self.logit_gap is not None:
            return self.logit_gap
        return self.scaled_regret if settings.abs_eps is None else self.regret

    @property
    def scaled_regret(self) -> float:
        """Regret over the payoff range, or over the payoffs in play if that is more."""
        return max(self.relative_regret, self.regret_in_play or 0)

    def passes(self, settings: Settings) -> bool:
        return self.error(settings) <= (settings.abs_eps or settings.eps or 0)


class Observation(NamedTuple):
    """What a method adds to a check, for the hosted players."""

    loss: float | None = None  # the largest l_ij
    gauge: float = 0.0  # a measure of its own, whose largest value comes back in the check
    estimates: Floats | None = None  # as rows of probabilities, if it mixes


@dataclass
class State:
    """Enough to go on from, on any number of ranks."""

    shared: dict[str, Any] = field(default_factory=dict)  # the same on every rank; JSON values
    by_action: dict[str, Floats] = field(default_factory=dict)  # a row per hosted action
    by_estimate: dict[str, Floats] = field(default_factory=dict)  # a row per hosted estimate
    by_player: dict[int, dict[str, Any]] = field(default_factory=dict)  # any arrays and numbers


class Method(ABC):
    """One rank's part in a method. The driver owns the loop, the budgets and the certificate.

    The class declares all that the rest of the package needs to know of it, and `register` makes
    it known. Every rank makes the same calls in the same order, and attributes that steer the run
    (`tau`, `restarts`, `stalled`, what `step` returns) are the same on all of them.
    """

    name: ClassVar[str]
    summary: ClassVar[str]  # a line for --help
    options: ClassVar[tuple[Option[Any], ...]] = ()
    default_eps: ClassVar[float] = ROUGH_EPS
    default_rounds: ClassVar[int]
    most_taus: ClassVar[float] = 1  # how many values --tau may have
    mixes: ClassVar[bool] = False  # whether it keeps estimates, and mixes them over W'
    takes_tables: ClassVar[bool] = False  # whether it runs on games that are not polymatrix
    log_name: ClassVar[str | None] = None  # of a CSV file of its own in the output folder
    longest_interval = _INTERVALS[-1]
    # The attributes that `save` and `restore` carry, beyond arrays.
    remembered: ClassVar[tuple[str, ...]] = ("restarts",)

    def __init__(self, context: Context) -> None:
        self.context = context
        self.game, self.net, self.settings = context.game, context.net, context.settings
        self.tau: float | None = None
        self.tau_max: float | None = None
        self.target_tau: float | None = self.settings.tau[0] if self.settings.tau else None
        self.restarts = 0
        self.stalled = False
        self.failure: UserCodeError | None = None  # on this rank; the next check ends the run

    @classmethod
    def variant(cls, settings: Settings) -> type[Method]:
        """The class that runs these settings. It may refuse a combination of its own options."""
        return cls

    @classmethod  # noqa: B027
    def admit(cls, context: Context) -> None:
        """Refuse a game that the method cannot take, before any output is touched. Collective."""

    @classmethod
    def estimate_counts(cls, action_counts: Ints) -> Ints:
        """How many estimates each of these players keeps."""
        return np.zeros_like(action_counts)

    @classmethod
    def notes(cls, best: Check) -> list[str]:
        """What the user should know about the point that is reported."""
        return []

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        """What to try after a run that did not converge, apart from a larger budget."""
        if settings.tau:
            return ["use --method newton, which is made for --tau"]
        return ["add --finish to go on from the best point to an exact equilibrium"]

    @classmethod
    def log_headings(cls, actions: list[str]) -> list[str]:
        """The columns of the file `log_name`, given a label for every action of the game."""
        return []

    @classmethod
    @abstractmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        """Bytes that a rank needs beyond its payoffs, given its own and all action counts."""

    @abstractmethod
    def work(self) -> float:
        """Roughly, the arithmetic in a round on all ranks together."""

    @abstractmethod
    def step(self, round_number: int) -> bool:
        """One round. True asks for a check at once."""

    @abstractmethod
    def strategies(self) -> Floats:
        """The hosted players' current strategies, as an array that is the caller's to keep."""

    def round_bytes(self) -> float | None:
        """What a round sends with one rank per player, the monitor aside, if that is constant."""
        return None

    def advance(self, done: int, last: int) -> tuple[int, bool]:
        """Run to round `last`, or until one asks for a check. Returns the round, and if it did."""
        step = self.step
        for round_number in range(done + 1, last + 1):
            if step(round_number):
                return round_number, True
        return last, False

    def finder(self) -> str:
        """The name of the method that the current strategies come from."""
        return self.name

    def interval(self, round_number: int) -> int:
        """Rounds between checks: about a tenth of the run so far, so checks cost little."""
        longest = min(self.longest_interval, WORK_BETWEEN_CHECKS / self.work(), round_number / 10)
        return max(interval for interval in _INTERVALS if interval <= max(longest, 1))

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        """For the monitor, after `strategies`. `values` are payoffs against the real profile."""
        return Observation()

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure

    def is_solved(self, check: Check) -> bool:
        return check.passes(self.settings)

    def log_row(self, check: Check) -> list[Any] | None:
        """What this check adds to the file `log_name`. Asked on rank 0."""
        return None

    def review(self, check: Check) -> None:  # noqa: B027
        """Act on a check that did not end the run: cool, restart or give up."""

    def save(self) -> State:
        return State({name: getattr(self, name) for name in self.remembered})

    def restore(self, state: State) -> None:
        for name in self.remembered:
            setattr(self, name, state.shared[name])
