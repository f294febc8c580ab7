"""Several methods that take turns, each for its share of the work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mpine.arrays import Floats, Ints
from mpine.methods.anneal import Anneal
from mpine.methods.base import Check, Context, Method, Observation, State
from mpine.methods.consensus.descent import DirectDescent
from mpine.methods.interior.interior import Interior
from mpine.methods.pivoting.pivot import LeanPivot, Pivot
from mpine.settings import AUTO, Settings

MEMBERS: dict[str, type[Method]] = {
    "interior": Interior,
    "pivot": Pivot,
    "lean": LeanPivot,
    "direct": DirectDescent,
    "anneal": Anneal,
}
_ROUND_OVERHEAD = 2e4  # in the units of `Method.work`, of which about 4e9 pass in a second
_ROUGH_EPS = 1e-5  # below this, a rough method would only cool for longer
_FADING = 0.5  # of a rough method's share at each restart, unless the answer may be rough
_LEAST_SHARE = 0.03


class Entry(NamedTuple):
    member: str
    wait: float = 0.0  # the work that the first member does before this one starts
    share: float = 1.0  # of the work, beside the first member's


@dataclass
class _Turn:
    entry: Entry
    due: float  # the member that is least far on goes next
    rounds: int = 0
    stalled: bool = False
    method: Method | None = None
    saved: State | None = None


class Portfolio(Method):
    """Turns change only at checks, and by work rather than by the clock, so a run is repeatable."""

    name = AUTO
    default_rounds = Pivot.default_rounds

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._turns = [_Turn(entry, entry.wait) for entry in context.lineup]
        self._take(self._turns[0])

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return Anneal.memory(own_actions, all_actions)

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        return []

    def _take(self, turn: _Turn) -> None:
        if turn.method is None:
            kind, context = MEMBERS[turn.entry.member], self.context
            if kind.default_eps > _ROUGH_EPS > context.relative_epsilon:
                context = replace(
                    context, settings=replace(self.settings, eps=_ROUGH_EPS, abs_eps=None)
                )
            turn.method = kind(context)
            if turn.saved is not None:
                turn.method.restore(turn.saved)
        self._turn, self._active = turn, turn.method
        self.game, self.tau, self.restarts = turn.method.game, turn.method.tau, turn.method.restarts

    def finder(self) -> str:
        return self._active.name

    def work(self) -> float:
        return self._active.work()

    def interval(self, round_number: int) -> int:
        return 2**62  # `advance` asks for each check, on the active member's own schedule

    def step(self, round_number: int) -> bool:
        return self.advance(round_number - 1, round_number)[1]

    def advance(self, done: int, last: int) -> tuple[int, bool]:
        turn, method = self._turn, self._active
        interval = method.interval(turn.rounds)
        scheduled = (turn.rounds // interval + 1) * interval
        reached, asked = method.advance(turn.rounds, min(scheduled, turn.rounds + last - done))
        share = turn.entry.share
        if method.default_eps > _ROUGH_EPS > self.context.relative_epsilon:
            share = max(share * _FADING**method.restarts, _LEAST_SHARE)
        turn.due += (reached - turn.rounds) * (method.work() + _ROUND_OVERHEAD) / share
        done, turn.rounds = done + reached - turn.rounds, reached
        self.restarts = method.restarts
        return done, asked or reached == scheduled

    def strategies(self) -> Floats:
        return self._active.strategies()

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        seen = self._active.observe(strategies, values)
        self.tau = self._active.tau
        return seen

    def is_solved(self, check: Check) -> bool:
        """Where the tolerance is rough only for lack of memory, pivoting goes on to its end."""
        unfinished = self.context.rough_by_default and self._active.default_eps < _ROUGH_EPS
        return check.passes(self.settings) and not (
            unfinished and check.scaled_regret > self._active.default_eps
        )

    def review(self, check: Check) -> None:
        turn = self._turn
        if turn.rounds:
            self._active.review(replace(check, round=turn.rounds))
        turn.stalled = self._active.stalled
        going = [each for each in self._turns if not each.stalled]
        exact = [
            each for each in self._turns if MEMBERS[each.entry.member].default_eps < _ROUGH_EPS
        ]
        if (
            all(each.stalled for each in exact)
            and self.context.relative_epsilon < _ROUGH_EPS
            and exact
        ):
            self.stalled = True
        elif going:
            self._take(min(going, key=lambda each: each.due))

    def save(self) -> State:
        state = State({"active": self._turns.index(self._turn), "turns": []})
        for turn in self._turns:
            saved = turn.method.save() if turn.method else turn.saved
            shared = saved and saved.shared
            state.shared["turns"].append([turn.entry, turn.due, turn.rounds, turn.stalled, shared])
            for name, array in saved.by_action.items() if saved else ():
                state.by_action[f"{turn.entry.member}:{name}"] = array
        return state

    def restore(self, state: State) -> None:
        self._turns = []
        for fields, due, rounds, stalled, shared in state.shared["turns"]:
            prefix = f"{fields[0]}:"
            arrays: dict[str, Any] = {
                name.removeprefix(prefix): array
                for name, array in state.by_action.items()
                if name.startswith(prefix)
            }
            saved = None if shared is None else State(shared, arrays)
            self._turns.append(_Turn(Entry(*fields), due, rounds, stalled, saved=saved))
        self._take(self._turns[state.shared["active"]])
