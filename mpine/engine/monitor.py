"""The monitor combines the ranks' certificates and metrics on rank 0, which decides for all."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from mpine.arrays import Floats, Ints, Segments, largest_size
from mpine.game.interfaces import Certifier, Operator, Prices, regrets_at
from mpine.game.sets import Sets
from mpine.kernels.blocks import Regrets
from mpine.network.agree import Agree
from mpine.network.layer import Network

TRACKED_PLAYERS, TRACKED_ACTIONS, TRACKED_PRICES = 8, 4, 32
COMPLETE = "complete"  # a search has nothing left to try
BROKEN = "broken"  # the user's code failed, so the state is not worth saving
ENDINGS = (
    *("converged", "max_rounds", "time_limit", "memory_limit", "stalled", "interrupted"),
    *(COMPLETE, BROKEN),
)

# The buffer: five sums, then maxima, then what rank 0 fills in. After this header come the tracked
# probabilities; the violation, if there are constraints; and the disagreement of local estimates,
# or with estimates of everyone each probability's highest and (negated) lowest estimate.
_MESSAGES, _BYTES, _BITS, _WAITED, _SQUARED_DISTANCE = range(5)
_REGRET, _RELATIVE, _IN_PLAY, _GAP, _LOSS, _OWN_GAP, _STOP = range(5, 12)
_SECONDS, _ENDING, _SAVE, _HEADER = range(12, 16)


@dataclass(frozen=True)
class Check:
    """What the monitor found at one round. `solve` passes each to `on_check`.

    A figure is the largest over the players, or None where it does not apply.

    Attributes
    ----------
    round, seconds, restarts, messages, bytes
        Totals so far. Messages and bytes are summed over all ranks.
    regret, relative_regret : float
        The regret in payoff units, and the regret divided by the player's payoff range.
    max_loss, disagreement, tau : float or None
        The largest l_ij, how far apart the estimates are, and the method's present tau.
    logit_gap : float or None
        The logit gap at the tau that was asked for.
    gauge : float
        For `descent` and `momentum`, the logit gap at their present tau.
    probabilities : list of float
        The probabilities of the first 4 actions of the first 8 players, end to end.
    regret_in_play : float or None
        The regret divided by the size of the payoffs in play, which is what `eps` bounds. It may be
        None where it is no more than the relative regret.
    quantities : list of float or None
        Where the players pick quantities, those of the first 8. For vectors, as `probabilities`.
    violation : float or None
        In a game with constraints, the most by which one is broken.
    prices : list of float or None
        The prices of the first 32 shared constraints.
    bits : int or None
        What the players have sent each other so far. None for a method such as `pivot`.
    distance : float or None
        The Euclidean distance to the `reference`, if one was given.
    waited : float
        The seconds that the average rank has spent waiting for others.

    Examples
    --------
    >>> checks = []
    >>> result = mpine.solve(mpine.family("intersection"), "descent", on_check=checks.append)
    >>> checks[0].round, checks[-1].relative_regret <= 1e-3, len(checks[-1].probabilities)
    (0, True, 4)
    """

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
    logit_gap: float | None
    gauge: float
    probabilities: list[float]
    regret_in_play: float | None = None
    quantities: list[float] | None = None
    violation: float | None = None
    prices: list[float] | None = None
    bits: int | None = None
    distance: float | None = None
    waited: float = 0.0

    @property
    def scaled_regret(self) -> float:
        """The larger of the relative regret and the regret in play."""
        return max(self.relative_regret, self.regret_in_play or 0)


class Observation(NamedTuple):
    """What a method adds to a check. The figures are the largest over the hosted players."""

    tau: float | None = None  # the method's present tau, the same on every rank
    loss: float | None = None  # l_ij
    logit_gap: float = 0.0  # at that tau
    estimates: Floats | None = None  # as rows of all probabilities
    disagreement: float | None = None  # about the hosted players, where estimates are local
    branch_point: Floats | None = None  # everyone's probabilities, to add to the logit branch


class Observer(Protocol):
    def observe(self, profile: Floats, found: Regrets) -> Observation:
        """Return the method's own figures for a check.

        `profile` holds the real strategies that this rank knows, and `found` is this rank's part of
        their certificate.
        """


class Spent(NamedTuple):
    """What this rank has sent, and how long it has waited, so far."""

    messages: int
    bytes: int
    bits: float  # infinite if they are not known
    waited: float


class Stop(IntEnum):
    """What any one rank may ask of all. The highest wins."""

    NO = 0
    ASKED = 1
    OUT_OF_MEMORY = 2
    BROKEN = 3


class Decision(NamedTuple):
    ending: str | None  # None to go on
    save: bool


_STOPS = tuple(Stop)
NOTHING_OBSERVED = Observation()


def tracked_actions(actions: Segments) -> list[int]:
    """The actions whose probabilities rank 0 follows during the run."""
    bounds = actions.bounds[: TRACKED_PLAYERS + 1].tolist()
    return [j for a, b in pairwise(bounds) for j in range(a, min(b, a + TRACKED_ACTIONS))]


def _hosted_among(tracked: list[int], payoffs: Operator) -> tuple[Ints, Ints]:
    """Return the hosted tracked actions' positions among this rank's actions, and in `tracked`."""
    actions = np.array(tracked)
    if payoffs.own is payoffs.everyone:
        return actions, np.arange(len(actions))
    first = payoffs.everyone.indices(payoffs.players[:TRACKED_PLAYERS])
    places = np.searchsorted(first, actions).clip(max=len(first) - 1)
    slots = np.flatnonzero(first[places] == actions)
    return places[slots], slots


def _combine(mine: Floats, theirs: Floats) -> None:
    """Merge another rank's buffer into `mine`: add the five sums, and take maxima of the rest."""
    mine[:_REGRET] += theirs[:_REGRET]
    np.maximum(mine[_REGRET:], theirs[_REGRET:], out=mine[_REGRET:])


def _figure(value: float) -> float:
    """Turn NaN into infinity, so that it fails every tolerance."""
    return math.inf if math.isnan(value) else float(value)


class Monitor:
    """Carries out checks. Each is `certify` (or `certify_nothing`) and then `conclude`.

    Each rank writes its figures into a buffer, which is reduced to rank 0 and sent back with the
    decision. The *tracked* actions are the first few of the first few players, whose probabilities
    a `Check` shows. From index `_extremes` on, the buffer holds nothing, or the disagreement of
    local estimates, or each probability's highest and negated lowest estimate. A game `is_uneven`
    if some player's payoff range shrinks when its outlying payoffs are left out.
    """

    def __init__(
        self,
        sets: Sets,
        payoffs: Operator,
        certifier: Certifier,
        net: Network,
        is_uneven: bool,
        clock: Callable[[], float],
        decide: Callable[[Check, Stop], Decision],
    ) -> None:
        """`clock` and `decide` are called on rank 0."""
        self._certifier, self._net, self._is_uneven = certifier, net, is_uneven
        self._followed = sets.first(TRACKED_PLAYERS).followed
        self._clock, self._decide = clock, decide
        tracked = tracked_actions(payoffs.everyone)
        self._tracked, slots = _hosted_among(tracked, payoffs)
        self._tracked_slots = _HEADER + slots
        self._violation = _HEADER + len(tracked)
        self._extremes = self._violation + sets.has_constraints
        self._prices: list[float] | None = None
        self._hosts_only_some = len(slots) < len(tracked)
        self._agreements: dict[int, Agree] = {}  # by length
        self.reference: Floats | None = None  # the hosted players' part of the reference point
        self.regrets: Floats | None = None  # by hosted player, at the last check with strategies

    def _use_buffer(self, length: int) -> Floats:
        """Select the reduction over `length` numbers, and return its buffer, zeroed in front."""
        if length not in self._agreements:
            self._agreements[length] = self._net.agree(length, _combine, self._decide_on_root)
        self._agree = self._agreements[length]
        self._agree.buffer[: self._extremes].fill(0)
        return self._agree.buffer

    def certify(
        self, strategies: Floats, prices: Prices | None, tau: float | None, method: Observer
    ) -> Observation:
        """Find this rank's part of the certificate, which with `tau` is the logit gap.

        It comes from the payoffs and the other players' real strategies, which `share` brings. A
        method's estimates of them play no part in it.
        """
        certifier, profile = self._certifier, self._net.share(strategies)
        found = regrets_at(certifier, profile, prices)
        self.regrets = found.by_player
        gap = certifier.logit_gap(strategies, found.values, tau) if tau else 0
        seen = method.observe(profile, found)
        if seen.disagreement is not None:
            buffer = self._use_buffer(self._extremes + 1)
            buffer[-1] = seen.disagreement
        elif seen.estimates is None:
            buffer = self._use_buffer(self._extremes)
        else:
            buffer = self._use_buffer(self._extremes + 2 * seen.estimates.shape[1])
            highest, lowest = buffer[self._extremes :].reshape(2, -1)
            highest[:], lowest[:] = seen.estimates.max(axis=0), -seen.estimates.min(axis=0)
        loss = -1 if seen.loss is None else seen.loss
        buffer[_REGRET:_STOP] = (
            found.regret,
            found.relative,
            found.in_play,
            gap,
            loss,
            seen.logit_gap,
        )
        if self._hosts_only_some:  # the ranks' figures are combined by taking the largest
            buffer[_HEADER : self._extremes] = -math.inf
        self._has_distance = self.reference is not None
        if self.reference is not None:
            with np.errstate(over="ignore"):
                buffer[_SQUARED_DISTANCE] = np.square(strategies - self.reference).sum()
        buffer[self._tracked_slots] = strategies.take(self._tracked)
        if prices is not None:
            buffer[self._violation] = found.violation
            self._prices = prices.shared[:TRACKED_PRICES].tolist()
        self._tau_sought, self._own_tau = tau, seen.tau
        return seen

    def certify_nothing(self) -> Observation:
        """Prepare a check that has no strategies, and serves only to test the run's limits."""
        self._use_buffer(self._extremes)[_REGRET:_GAP] = math.inf
        self._tau_sought = self._own_tau = None
        self._has_distance = False
        return NOTHING_OBSERVED

    def conclude(
        self, round_number: int, restarts: int, spent: Spent, stop: Stop
    ) -> tuple[Check, Decision]:
        """Combine the ranks' parts, and learn what rank 0 makes of them."""
        buffer = self._agree.buffer
        buffer[:_SQUARED_DISTANCE] = spent
        buffer[_STOP] = stop
        self._round, self._restarts = round_number, restarts
        self._agree()
        if self._net.rank == 0:
            return self._concluded
        code, save = buffer[_ENDING:_HEADER].tolist()
        return self._read(), Decision(ENDINGS[int(code)] if code >= 0 else None, bool(save))

    def _decide_on_root(self, combined: Floats) -> None:
        """On rank 0, write the time and the decision into the buffer before it is sent back."""
        combined[_SECONDS] = self._clock()
        check = self._read()
        decision = self._decide(check, _STOPS[int(combined[_STOP])])
        combined[_ENDING] = -1 if decision.ending is None else ENDINGS.index(decision.ending)
        combined[_SAVE] = decision.save
        self._concluded = check, decision

    def _read(self) -> Check:
        """Return the `Check` that the combined buffer describes.

        A NaN among the figures becomes infinite, so that it fails every tolerance. A negative loss
        means that the method has none, and infinite bits that they are not counted. `followed` has
        the tracked decisions, as probabilities or as quantities.
        """
        buffer = self._agree.buffer
        head = buffer[: self._extremes].tolist()
        if math.isnan(sum(head)):
            head[:_HEADER] = map(_figure, head[:_HEADER])
        shows_in_play = self._is_uneven or head[_IN_PLAY] > head[_RELATIVE]
        disagreement = None
        if len(buffer) == self._extremes + 1:
            disagreement = _figure(buffer[-1])
        elif len(buffer) > self._extremes:
            highest, lowest = buffer[self._extremes :].reshape(2, -1)
            disagreement = _figure(largest_size(highest + lowest))
        followed = self._followed(head[_HEADER : self._violation])
        return Check(
            round=self._round,
            seconds=head[_SECONDS],
            regret=head[_REGRET],
            relative_regret=head[_RELATIVE],
            max_loss=head[_LOSS] if head[_LOSS] >= 0 else None,
            disagreement=disagreement,
            tau=self._own_tau,
            restarts=self._restarts,
            messages=int(head[_MESSAGES]),
            bytes=int(head[_BYTES]),
            logit_gap=head[_GAP] if self._tau_sought else None,
            gauge=head[_OWN_GAP],
            probabilities=followed.probabilities,
            quantities=followed.quantities,
            regret_in_play=head[_IN_PLAY] if shows_in_play else None,
            violation=None if self._prices is None else _figure(head[self._violation]),
            prices=self._prices,
            bits=int(head[_BITS]) if head[_BITS] < math.inf else None,
            distance=math.sqrt(head[_SQUARED_DISTANCE]) if self._has_distance else None,
            waited=head[_WAITED] / self._net.size,
        )
