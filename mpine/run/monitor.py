"""The monitor: the certificate and the metrics ride up to rank 0, and its decision rides down."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpine.arrays import Floats, Segments
from mpine.methods.base import Check, Method

BROKEN = "broken"
STATUSES = ("converged", "max_rounds", "time_limit", "stalled", "interrupted", BROKEN)
TRACKED_PLAYERS, _TRACKED_ACTIONS = 8, 4

# The buffer: two sums, then maxima, then what rank 0 fills in, then the tracked probabilities,
# then the regret in play if there are outliers,
# then, for methods with estimates, each probability's highest and (negated) lowest estimate.
_MESSAGES, _BYTES, _REGRET, _RELATIVE, _GAP, _LOSS, _GAUGE, _STOP = range(8)
_SECONDS, _STATUS, _SAVE, HEADER = range(8, 12)


class Stop(IntEnum):
    """What any one rank may ask of all. The highest wins."""

    NO = 0
    ORDERLY = 1
    BROKEN = 2  # the user's code failed, so that the state is not worth saving


_STOPS = tuple(Stop)


class Decision(NamedTuple):
    status: str | None  # None to go on
    save: bool


def tracked_actions(actions: Segments) -> list[int]:
    """The actions whose probabilities rank 0 follows during the run."""
    bounds = actions.bounds[: TRACKED_PLAYERS + 1].tolist()
    return [j for a, b in pairwise(bounds) for j in range(a, min(b, a + _TRACKED_ACTIONS))]


def _combine(mine: Floats, theirs: Floats) -> None:
    mine[:_REGRET] += theirs[:_REGRET]
    np.maximum(mine[_REGRET:], theirs[_REGRET:], out=mine[_REGRET:])


def _figure(value: float) -> float:
    """NaN must fail every tolerance."""
    return math.inf if math.isnan(value) else float(value)


class Monitor:
    def __init__(
        self, method: Method, clock: Callable[[], float], decide: Callable[[Check, Stop], Decision]
    ) -> None:
        self._method, self._clock, self._decide = method, clock, decide
        self._round = 0
        self.estimates: Floats | None = None  # at the last check
        self._on_root: Check | None = None
        self._game = game = method.context.game
        self._outliers = method.context.outliers
        tracked = tracked_actions(game.everyone)
        first, last = bisect_left(tracked, game.rows.start), bisect_left(tracked, game.rows.stop)
        self._slots = slice(HEADER + first, HEADER + last)
        self._tracked = np.array([j - game.rows.start for j in tracked[first:last]], np.intp)
        self._in_play = HEADER + len(tracked)
        self._bounds = self._in_play + self._outliers
        self._agree = method.net.agree(
            self._bounds + 2 * game.everyone.total * method.mixes, _combine, self._decide_on_root
        )

    def check(self, round_number: int, stop: Stop) -> tuple[Floats, Check, Decision]:
        """Certify the method's strategies, and learn what rank 0 makes of them.

        The regret comes from the payoffs and the other players' real strategies, which `share`
        brings; a method's estimates of them play no part in it.
        """
        method, game, buffer = self._method, self._game, self._agree.buffer
        links = method.net.links
        sent = links.messages, links.bytes
        strategies = method.strategies()
        profile = method.net.share(strategies)
        values, in_play = game.gains(profile) if self._outliers else (game.values(profile), None)
        gap = game.logit_gap(strategies, values, method.target_tau) if method.target_tau else 0
        as_it_sees = values if method.game is game else method.game.values(profile)
        loss, gauge, estimates = method.observe(strategies, as_it_sees)

        buffer[: self._bounds] = 0
        buffer[:_SECONDS] = (
            *sent,
            *game.blocks.regrets(strategies, values, game.ranges),
            gap,
            -1 if loss is None else loss,
            gauge,
            stop,
        )
        buffer[self._slots] = strategies.take(self._tracked)
        self.estimates = estimates
        if in_play is not None:
            buffer[self._in_play] = (values / in_play).max(initial=0)
        if estimates is not None:
            highest, lowest = buffer[self._bounds :].reshape(2, -1)
            highest[:], lowest[:] = estimates.max(axis=0), -estimates.min(axis=0)
        self._round = round_number
        self._agree()
        code, save = buffer[_STATUS:HEADER].tolist()
        decision = Decision(STATUSES[int(code)] if code >= 0 else None, bool(save))
        return strategies, self._on_root or self._read(), decision

    def _decide_on_root(self, combined: Floats) -> None:
        combined[_SECONDS] = self._clock()
        self._on_root = self._read()
        status, combined[_SAVE] = self._decide(self._on_root, _STOPS[int(combined[_STOP])])
        combined[_STATUS] = -1 if status is None else STATUSES.index(status)

    def _read(self) -> Check:
        method, buffer = self._method, self._agree.buffer
        head = buffer[: self._in_play].tolist()
        if math.isnan(sum(head)):
            head[:HEADER] = map(_figure, head[:HEADER])
        disagreement = None
        if method.mixes:
            highest, lowest = buffer[self._bounds :].reshape(2, -1)
            disagreement = _figure((highest + lowest).max())
        return Check(
            round=self._round,
            seconds=head[_SECONDS],
            regret=head[_REGRET],
            relative_regret=head[_RELATIVE],
            max_loss=head[_LOSS] if head[_LOSS] >= 0 else None,
            disagreement=disagreement,
            tau=method.tau,
            restarts=method.restarts,
            messages=int(head[_MESSAGES]),
            bytes=int(head[_BYTES]),
            logit_gap=head[_GAP] if method.target_tau else None,
            gauge=head[_GAUGE],
            probabilities=head[HEADER:],
            regret_in_play=_figure(buffer[self._in_play]) if self._outliers else None,
        )
