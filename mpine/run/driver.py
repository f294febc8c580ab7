"""The one loop that runs every method: budgets, checks, the best point so far, and why it stops."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from mpine.arrays import Floats
from mpine.methods.auto import finisher
from mpine.methods.base import Check, Context, Method, State
from mpine.run.monitor import BROKEN, Decision, Monitor, Stop
from mpine.run.result import history_row
from mpine.run.threads import blas_threads
from mpine.settings import EXACT_EPS

if TYPE_CHECKING:
    from mpine.run.folder import RunFolder

_IN_FLIGHT = "mpine.in_flight"


class Point(NamedTuple):
    """The hosted players' strategies with the check that certified them, and the tau sought."""

    strategies: Floats
    check: Check
    target_tau: float | None
    finder: str | None = None  # the method that found them


@dataclass
class Progress:
    """The driver's part of a checkpoint, apart from its points."""

    round: int = 0
    checks: int = 0
    due: bool = True  # whether the schedule or the method wants a check at this round
    finishing_from: int | None = None  # the round at which --finish began to pivot
    facts: dict[str, Any] = field(default_factory=dict)  # about the first method, for the result


@dataclass(frozen=True)
class Hooks:
    on_check: Callable[[Check], None] | None = None  # called on rank 0
    should_stop: Callable[[], bool] | None = None  # asked on every rank; one True is enough


class Driver:
    def __init__(
        self, context: Context, folder: RunFolder | None, hooks: Hooks, shares_node: bool
    ) -> None:
        self._context, self._folder, self._hooks = context, folder, hooks
        self._shares_node = shares_node
        self.progress = Progress()
        self.checks: list[tuple[float | None, ...]] = []  # the rows of the history
        self.best: Point | None = None
        self.reached: list[Point] = []  # one for each tau that has been met, but the last
        self._origin: float | None = None
        self._saved_at = self.seconds = 0.0

    def clock(self) -> float:
        """Solving time. It runs from the first check, by when every rank has set itself up."""
        if self._origin is None:
            self._origin = time.perf_counter() - self.seconds
            self._context.net.links.world.waited = 0.0
        return time.perf_counter() - self._origin

    def run(self, first: type[Method], saved: State | None = None) -> str:
        """Solve, and say why the run stopped."""
        settings, progress = self._context.settings, self.progress
        if saved is not None:
            progress = self._restore(saved)
        if progress.finishing_from is None:
            method = first(self._context)
            # With --finish, half the time is kept for pivoting.
            status = self._loop(method, saved, settings.time_limit / (1 + settings.finish))
            progress.facts = {"tau_max": method.tau_max, "restarts": method.restarts}
            progress.facts["round_bytes"] = method.round_bytes()
            assert self.best is not None
            progress.facts["finder"] = self.best.finder
            done = status == "converged" and self.best.check.scaled_regret <= EXACT_EPS
            if not settings.finish or done or status == "interrupted":
                return status
            progress.finishing_from, progress.due, saved = progress.round, False, None
        assert self.best is not None
        method = finisher(self._context, self.best.strategies, progress.finishing_from)
        return self._loop(method, saved, settings.time_limit)

    def _loop(self, method: Method, saved: State | None, time_limit: float) -> str:
        progress, settings = self.progress, method.settings
        monitor = Monitor(method, self.clock, partial(self._decide, method, time_limit))
        if saved is not None:
            self._restore_method(method, saved)
        last_round = settings.max_rounds or 0
        with blas_threads(self._shares_node, method.game.everyone.total):
            while True:
                if progress.due or progress.round >= last_round:
                    status = self._check(method, monitor)
                    if status is not None:
                        return status
                interval = settings.check_every or method.interval(progress.round)
                scheduled = (progress.round // interval + 1) * interval
                progress.round, asked = method.advance(progress.round, min(scheduled, last_round))
                progress.due = asked or progress.round == scheduled

    def _taus_left(self, method: Method) -> list[float]:
        return (method.settings.tau or [])[len(self.reached) + 1 :]

    def _decide(self, method: Method, time_limit: float, check: Check, stop: Stop) -> Decision:
        """Rank 0's verdict: the first reason to stop that holds, and whether to save."""
        if stop is Stop.BROKEN:
            return Decision(BROKEN, False)
        spent = check.round >= (method.settings.max_rounds or 0)
        may_end = spent or not method.settings.fixed_rounds
        reasons = {
            "converged": may_end and method.is_solved(check) and not self._taus_left(method),
            "interrupted": stop is Stop.ORDERLY,
            "max_rounds": spent,
            "stalled": may_end and method.stalled,
            "time_limit": check.seconds >= time_limit,
        }
        status = next(filter(reasons.get, reasons), None)
        waited = check.seconds - self._saved_at >= self._context.settings.checkpoint_every
        return Decision(status, self._folder is not None and (waited or status is not None))

    def _check(self, method: Method, monitor: Monitor) -> str | None:
        progress, folder = self.progress, self._folder
        stop = self._hooks.should_stop is not None and self._hooks.should_stop()
        stop = stop or (folder is not None and folder.asks_to_stop())
        asked = Stop.BROKEN if method.failure else Stop.ORDERLY if stop else Stop.NO
        strategies, check, (status, save) = monitor.check(progress.round, asked)
        if status == BROKEN:
            method.net.links.world.together(method.raise_failure)
        self.clock()
        self.seconds = check.seconds
        # Saved before this check has any effect, so a resumed run repeats it and is then in step.
        if save and folder is not None:
            folder.save(self._state(method, check))
            self._saved_at = self.clock()

        if folder is not None:
            folder.record_own(progress.checks, strategies, monitor.estimates)
        progress.checks += 1
        self.checks.append(history_row(check))
        if method.net.rank == 0:
            if folder is not None:
                folder.record(check, method)
            if self._hooks.on_check is not None:
                self._hooks.on_check(check)
        point, best = Point(strategies, check, method.target_tau, method.finder()), self.best
        if (
            best is None
            or status == "converged"
            or best.target_tau != method.target_tau
            or method.context.distance(check) < method.context.distance(best.check)
        ):
            self.best = point
        if status is None:
            if self._taus_left(method) and method.is_solved(check):
                method.target_tau = self._taus_left(method)[0]
                self.reached.append(point)
            method.review(check)
        return status

    def _state(self, method: Method, check: Check) -> State:
        state = method.save()
        if (in_flight := method.net.in_flight) is not None:
            for player, sent in zip(method.game.players, in_flight, strict=True):
                state.by_player.setdefault(player, {})[_IN_FLIGHT] = sent
        points = [*self.reached, *([self.best] if self.best else [])]
        state.by_action.update({f"point{k}": point.strategies for k, point in enumerate(points)})
        state.shared = {
            "method": state.shared,
            "progress": asdict(self.progress),
            "points": [[asdict(point.check), *point[2:]] for point in points],
            "spent": [check.seconds, check.messages, check.bytes],
        }
        return state

    def _restore(self, saved: State) -> Progress:
        self.progress = Progress(**saved.shared["progress"])
        self.reached = [
            Point(saved.by_action[f"point{k}"], Check(**check), *more)
            for k, (check, *more) in enumerate(saved.shared["points"])
        ]
        self.best = self.reached.pop() if self.reached else None
        self._saved_at = self.seconds = saved.shared["spent"][0]
        return self.progress

    def _restore_method(self, method: Method, saved: State) -> None:
        if method.settings.tau:
            method.target_tau = method.settings.tau[len(self.reached)]
        if (in_flight := method.net.in_flight) is not None:
            in_flight[:] = [
                saved.by_player[player].pop(_IN_FLIGHT) for player in method.game.players
            ]
        method.restore(replace(saved, shared=saved.shared["method"]))
        links = method.net.links
        self.clock()
        links.messages, links.bytes = saved.shared["spent"][1:] if method.net.rank == 0 else (0, 0)
