"""Anneal, then trace a path from that guess to an exact equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from mpine.arrays import Floats, Ints
from mpine.methods.base import WORK_BETWEEN_CHECKS, Context, Method, State
from mpine.methods.interior.interior import is_zero_sum
from mpine.methods.pivoting.repair import Repair, is_large_and_sparse
from mpine.methods.pivoting.rounds import CHECK, ROUND, Allowance, Rounds
from mpine.methods.pivoting.tableau import Outcome, Tableau
from mpine.methods.pivoting.tracing import Path, Tracer
from mpine.methods.pivoting.two_players import LemkeHowson, pure_equilibrium
from mpine.settings import EXACT_EPS, Settings

_CAP = 10  # on outliers, in ordinary ranges
_REFINEMENTS = 2
# Ends of paths that fail the certificate, before the tolerance is taken to be out of reach.
_MOST_SPOILED = 20
# In a large sparse game a path either falls steadily or is better left to local repair.
_SPARSE_PATIENCE = 64
# Lemke-Howson's pivots before the first attempt and between later ones, for each action.
_FIRST_PIVOTS, _LATER_PIVOTS = 60, 3


class _Saved(NamedTuple):
    """How far a resumed attempt had come."""

    paths: int = 0  # of Lemke-Howson
    pivots: int = 0
    windows: int = 0  # of repair
    path: State | None = None


class Pivot(Method):
    """Attempts follow one another, each from a new guess, until one passes the certificate."""

    name = "pivot"
    summary = "complementary pivoting, to an exact equilibrium"
    default_eps = EXACT_EPS
    most_taus = 0
    default_rounds = 20_000_000
    remembered = ("restarts", "spoiled")
    looks_for_pure = True
    whole_rows = True  # whether it may hold its rows against all actions

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.spoiled = 0
        self._saved = _Saved()
        self._repair: Repair | None = None
        self._outliers_count = False  # whether the path is on the payoffs as they are
        self._point = self.game.own.spread(1 / self.game.own.sizes)
        self._guess: Floats | None = None
        self._tracer: Tracer | None = None
        self._labels: LemkeHowson | None = None
        self._allowance, self._rounds = Allowance(), self._search()
        self._sparse = is_large_and_sparse(context.opponents)

    @classmethod
    def advice(cls, settings: Settings, status: str) -> list[str]:
        return []

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * (sum(all_actions.tolist()) + 200) * (sum(own_actions.tolist()) + 200)

    def work(self) -> float:
        actions = self.game.everyone.total
        if self._outliers_count and not isinstance(self._uncapped, Tableau):
            return 200 * actions**2
        if self._sparse:
            return 1.5e5 + self.context.entries / 5
        return 1e3 + (actions**2 / 3 if self._tracer else 20 * actions)

    def interval(self, round_number: int) -> int:
        """A check costs as much as several pivots, so they come about every 0.1 s."""
        return int(min(max(5 * WORK_BETWEEN_CHECKS / self.work(), 1), 4000))

    def start_from(self, strategies: Floats) -> None:
        """Trace the first path from these strategies, in place of annealing."""
        self._point = self._guess = strategies

    def step(self, round_number: int) -> bool:
        return self.advance(round_number - 1, round_number)[1]

    def advance(self, done: int, last: int) -> tuple[int, bool]:
        allowance, search, asked = self._allowance, self._rounds, False
        while done < last and not asked:
            allowance.rounds = last - done
            used, asked = next(search)
            done += used
        return done, asked

    def strategies(self) -> Floats:
        if self._tracer is not None and self._tracer.path is not None:
            return self._tracer.path.point()
        return self._point

    def _search(self) -> Iterator[Rounds]:
        two_players = len(self.game.everyone) == 2 and self._guess is None
        is_fresh = self.restarts == self._saved.paths == 0 and self._saved.path is None
        if two_players and is_fresh and self.looks_for_pure:
            pure = pure_equilibrium(self.game, self.net)
            self._point = self._point if pure is None else pure
            yield ROUND if pure is None else CHECK
        context = self.context.capped(_CAP)
        actions = self.game.everyone.total
        if two_players and self._saved.path is None:
            yield from self._follow_labels(context, _FIRST_PIVOTS * actions - self._saved.pivots)
        while two_players and not self.whole_rows:
            yield from self._follow_labels(context, _FIRST_PIVOTS * actions, whatever_the_game=True)
        self._tracer = tracer = Tracer(
            context.game,
            self.net,
            self.net.share,
            [self.settings.seed],
            self._point,
            self._allowance,
            self._sparse,
        )
        self._repair = repair = Repair(context, self._allowance) if self._sparse else None
        tracer.resumed = self._saved.path
        if repair is not None:
            repair.windows = self._saved.windows
        while True:
            yield from self._attempt(tracer, repair)
            self.restarts += 1
            if two_players:
                yield from self._follow_labels(context, _LATER_PIVOTS * actions)

    def _follow_labels(
        self, context: Context, pivots: int, whatever_the_game: bool = False
    ) -> Iterator[Rounds]:
        """Lemke-Howson is quick where supports are small, which those of zero-sum games are not."""
        if self._is_large_zero_sum and not whatever_the_game:
            return
        if self._labels is None:
            self._labels = LemkeHowson(context.game, self.net, self.settings.seed, self._allowance)
            self._labels.paths, self._labels.pivots = self._saved[:2]
        for rounds, arrived in self._labels.search(pivots):
            self._point = self._labels.point if arrived else self._point
            yield rounds, arrived
            if arrived and self.whole_rows:  # it failed the certificate: leave it to a surer way
                return

    @cached_property
    def _is_large_zero_sum(self) -> bool:
        return self.game.everyone.total > 40 and is_zero_sum(self.context)

    def _attempt(self, tracer: Tracer, repair: Repair | None) -> Iterator[Rounds]:
        if self._outliers_count:  # resumed in that stage
            yield from self._trace_uncapped(tracer)
            return
        repairing = repair is not None and repair.windows > 0
        if (self._guess is None or self.restarts) and not (tracer.resumed or repairing):
            yield from tracer.anneal(self.restarts)
            self._point = tracer.point
            if self.context.relative_epsilon > 1e-6:  # so loose that the guess may do
                yield 0, True
        guess, outcome = tracer.point, Outcome.GOING
        if self.whole_rows and not repairing:
            outcome = yield from tracer.trace(self.restarts, _SPARSE_PATIENCE if repair else None)
        if outcome is not Outcome.GOING:
            self._point = tracer.point
            yield CHECK
        if outcome is not Outcome.ARRIVED and repair is not None:
            for rounds in repair.run(guess, self.restarts):
                self._point = repair.point
                yield rounds
        if self.context.outliers and self.whole_rows:
            yield from self._trace_uncapped(tracer)
        elif outcome is Outcome.ARRIVED:
            yield from self._refine(tracer.last_path)

    @cached_property
    def _uncapped(self) -> Path:
        from mpine.methods.pivoting.precise import MOST_ACTIONS, PreciseTableau

        if self.game.everyone.total <= MOST_ACTIONS:
            return PreciseTableau(self.game, self.net, self.context.outlier_spread)
        return Tableau(self.game, self.net, self.net.share)

    def _trace_uncapped(self, tracer: Tracer) -> Iterator[Rounds]:
        """Reached only if the size of some outlier matters, so that capping it did not do."""
        tracer.point, self._outliers_count = self._point, True
        outcome = yield from tracer.trace(self.restarts, other=self._uncapped)
        self._outliers_count = False
        if outcome is not Outcome.GOING:
            self._point = tracer.point
            yield CHECK
        if outcome is Outcome.ARRIVED:
            yield from self._refine(self._uncapped)

    def _refine(self, path: Path | None) -> Iterator[Rounds]:
        """Reached only if round-off made the end of a path fail the certificate."""
        if isinstance(path, Tableau):
            for _ in range(_REFINEMENTS):
                path.refine(self._point)
                self._point = path.point()
                yield CHECK
        self.spoiled += 1
        self.stalled = self.spoiled >= _MOST_SPOILED

    def save(self) -> State:
        state, saved, labels = super().save(), self._saved, self._labels
        path = self._tracer.save() if self._tracer else saved.path
        state.shared.update(
            guessed=self._guess is not None,
            paths=max(labels.paths - 1, 0) if labels else saved.paths,
            pivots=labels.pivots if labels else saved.pivots,
            windows=self._repair.windows if self._repair else saved.windows,
            path=path and {**path.shared, "outliers_count": self._outliers_count},
        )
        state.by_action.update(path.by_action if path else {}, point=self._point)
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._point, path = state.by_action["point"], state.shared.get("path")
        self._guess = self._point if state.shared["guessed"] else None
        self._outliers_count = bool(path and path["outliers_count"])
        counts = (state.shared.get(name, 0) for name in ("paths", "pivots", "windows"))
        self._saved = _Saved(*counts)._replace(
            path=path and State(path, {"path": state.by_action["path"]})
        )


class PivotFromSeed(Pivot):
    """Its answer depends on the seed, even in a game with a pure equilibrium."""

    looks_for_pure = False


class LeanPivot(Pivot):
    """Only what takes memory linear in the game: Lemke-Howson, or repair in a sparse game."""

    whole_rows = False

    @classmethod
    def applies_to(cls, context: Context) -> bool:
        return len(context.opponents) == 2 or is_large_and_sparse(context.opponents)
