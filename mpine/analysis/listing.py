"""What `--all`, `--pure` and `--exact` add to a result."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mpine.analysis.budget import Budget, Spent
from mpine.analysis.exact import Fractions, NoFractions
from mpine.analysis.extreme import Enumeration
from mpine.analysis.labels import continua
from mpine.analysis.pure import pure_equilibria
from mpine.analysis.rational import Mixture
from mpine.analysis.starts import Starts, whole_profile
from mpine.arrays import Floats
from mpine.game.model import Game
from mpine.game.spellings import Typed, written
from mpine.methods.base import Context
from mpine.run.driver import Driver
from mpine.run.result import Result
from mpine.settings import ALL, PURE, flag

_FEW_ACTIONS = 30  # in all; enumerating such a game takes under a second
_TOO_MANY_TO_WAIT = 20  # actions of the player with fewer; then the list will hardly be complete
_SAME_TOTAL = 1e-12  # of the payoff range


class _Found(NamedTuple):
    """An equilibrium, with this rank's part of its certificate."""

    profile: Floats
    figures: Floats  # regret, relative regret, regret in play, and then the hosted payoffs
    fractions: list[Mixture] | None = None
    pair: tuple[int, int] | None = None


class Listing:
    """Every call is collective. Nothing is checkpointed: a resumed search starts again."""

    def __init__(
        self,
        game: Game,
        context: Context,
        should_stop: Callable[[], bool] | None,
        report: Callable[[str], None] | None,
    ) -> None:
        self._game, self._context = game, context
        self._budget = Budget(context, should_stop, report)
        self._settings, self._typed = context.settings, Typed(game.outline.spellings)
        self._fractions = Fractions(game, context, self._typed, self._must_stop)
        self._found: list[_Found] = []
        self._stopped: str | None = None  # the budget that ended the search
        self._on_continua = False
        self._enumeration: Enumeration | None = None

    def _must_stop(self) -> bool:
        return self._stopped is None and (
            self._budget.interrupted() or self._budget.seconds > self._settings.time_limit
        )

    def _certified(self, profile: Floats) -> _Found:
        game = self._context.game
        values, in_play = (
            game.gains(profile) if self._context.outliers else (game.values(profile), None)
        )
        regrets = game.blocks.regrets(profile[game.rows], values, game.ranges)
        worst = 0 if in_play is None else (values / in_play).max(initial=0)
        return _Found(profile, np.concatenate([(*regrets, worst), game.payoffs(profile)]))

    def _from_fractions(self, fractions: list[Mixture]) -> _Found:
        everyone = self._context.game.everyone
        profile = np.zeros(everyone.total)
        for start, mixture in zip(everyone.starts.tolist(), fractions, strict=True):
            profile[[start + j for j in mixture]] = list(map(float, mixture.values()))
        return self._certified(profile)._replace(fractions=fractions)

    def before_the_run(self) -> Context:
        """The context for the method's own run, which is needed if there is no pure equilibrium."""
        if self._settings.find == PURE:
            self._find_pure()
        if self._found or self._stopped:
            return replace(self._context, settings=replace(self._settings, max_rounds=0))
        return self._context

    def _find_pure(self) -> None:
        everyone = self._context.game.everyone
        each_takes = 100 * everyone.total + 200 * len(everyone)  # bytes, once it is written out
        try:
            for profiles in pure_equilibria(self._context, self._budget):
                self._found += map(self._certified, profiles)
                self._budget.spend(
                    "listing pure equilibria", 0, each_takes * len(self._found), False
                )
        except Spent as spent:
            self._stopped = spent.args[0]

    def after_the_run(self, driver: Driver, status: str) -> None:
        """The run's own equilibrium is kept, in case the search is cut short."""
        if self._settings.find != ALL:
            return
        self._budget.go_on_from(driver.progress.round, driver.seconds)
        assert driver.best is not None
        first = whole_profile(self._context, driver.best.strategies)
        if status in ("converged", "stalled"):
            self._find_pure()
        else:
            self._stopped = status
        starts = Starts(self._context, self._budget, [each.profile for each in self._found])
        if status == "converged" and starts.is_new(first):
            self._found.append(self._certified(first))
        if self._stopped:
            return
        try:
            if self._game.n_players == 2:
                self._enumerate(starts)
            else:
                for search in (starts.by_newton, starts.along_paths):
                    for profile in search():
                        self._found.append(self._certified(profile))
                self._on_continua = bool(starts.continua)
        except Spent as spent:
            self._stopped = spent.args[0]

    def _enumerate(self, starts: Starts) -> None:
        enumeration = Enumeration(self._game, self._context, self._budget, self._typed)
        enumeration.remove_dominated()
        if min(map(len, enumeration.surviving)) >= _TOO_MANY_TO_WAIT:
            for profile in starts.along_paths():
                self._found.append(self._certified(profile))
        self._enumeration = enumeration
        enumeration.run()

    def _take_in_enumeration(self, enumeration: Enumeration) -> None:
        pairs = zip(enumeration.pairs, enumeration.equilibria(), strict=True)
        exact = [self._from_fractions(fractions)._replace(pair=pair) for pair, fractions in pairs]
        if self._stopped:
            known = Starts(self._context, self._budget, [each.profile for each in exact])
            pure = [each for each in self._found if np.count_nonzero(each.profile) == 2]
            mixed = [each for each in self._found if np.count_nonzero(each.profile) > 2]
            listed = {each.profile.tobytes() for each in exact}
            exact += [each for each in pure if each.profile.tobytes() not in listed]
            exact += [each for each in mixed if known.is_new(each.profile)]
        self._found = exact

    def _in_fractions(self, found: _Found) -> tuple[_Found, dict[str, Any]]:
        if found.fractions is None:
            try:
                found = self._from_fractions(self._fractions.near(found.profile))
            except NoFractions:
                if (nearest := self._nearest_extreme(found.profile)) is None:
                    raise
                found = nearest
        assert found.fractions is not None
        payoffs, better = self._fractions.judge(found.fractions)
        assert not better
        strategies = [
            [written(mixture.get(j, Fraction(0))) for j in range(count)]
            for mixture, count in zip(found.fractions, self._game.action_counts, strict=True)
        ]
        return found, {"strategies": strategies, "payoffs": list(map(written, payoffs))}

    def _nearest_extreme(self, profile: Floats) -> _Found | None:
        """For near ties, which floats cannot tell from real ones."""
        if self._settings.lists or self._game.n_players != 2 or len(profile) > _FEW_ACTIONS:
            return None
        enumeration = Enumeration(self._game, self._context, self._budget, self._typed)
        with suppress(Spent):
            enumeration.remove_dominated()
            enumeration.run()
        found = map(self._from_fractions, enumeration.equilibria())
        return min(found, key=lambda each: np.abs(each.profile - profile).max(), default=None)

    def _entries(self, found: list[_Found], notes: list[str]) -> list[dict[str, Any]]:
        """With the certificates of all ranks, and fractions if they were asked for."""
        exact: list[dict[str, Any] | None] = [None] * len(found)
        for k in range(len(found) * self._settings.exact):
            try:
                found[k], exact[k] = self._in_fractions(found[k])
            except NoFractions as reason:
                note = f"no fractions{' for some' * (len(found) > 1)}: {reason}"
                notes += [note] * (note not in notes)
        parts = self._context.net.links.world.gather_all([each.figures for each in found])
        entries = []
        for each, fractions, *figures in zip(found, exact, *parts, strict=True):
            regret, relative, in_play = map(
                max, zip(*(part[:3].tolist() for part in figures), strict=True)
            )
            entries.append(
                {
                    "strategies": self._context.game.everyone.split(each.profile),
                    "payoffs": [payoff for part in figures for payoff in part[3:].tolist()],
                    "regret": regret,
                    "relative_regret": relative,
                    **({"regret_in_play": in_play} if self._context.outliers else {}),
                    **({"exact": fractions} if self._settings.exact else {}),
                }
            )
        return entries

    def _error(self, entry: dict[str, Any]) -> float:
        """Over the tolerance."""
        if self._settings.abs_eps:
            return float(entry["regret"] / self._settings.abs_eps)
        return float(
            max(entry["relative_regret"], entry.get("regret_in_play", 0))
            / (self._settings.eps or 1)
        )

    def with_fractions(self, result: Result) -> Result:
        notes = list(result.notes)
        if self._settings.tau:
            notes.append("no fractions: a quantal response equilibrium is in general irrational")
        elif not result.converged:
            notes.append("no fractions: the run did not converge")
        else:
            self._budget.go_on_from(result.rounds, result.seconds)
            (entry,) = self._entries([self._certified(np.concatenate(result.strategies))], notes)
            if entry["exact"] and self._error(entry) <= 1:
                result = replace(result, **entry, disagreement=None, max_loss=None)
            elif entry["exact"]:
                result = replace(result, exact=entry["exact"])
        return replace(result, notes=notes)

    def with_list(self, result: Result) -> Result:
        notes, pure = list(result.notes), self._settings.find == PURE
        if self._enumeration is not None:
            self._take_in_enumeration(self._enumeration)
        entries, stopped = self._entries(self._found, notes), self._stopped
        kept = [k for k, entry in enumerate(entries) if self._error(entry) <= 1]
        # A near tie is rightly dropped. An equilibrium that only round-off fails leaves a gap.
        for k in set(range(len(entries))).difference(kept):
            if self._found[k].fractions or entries[k]["relative_regret"] < 1e-15:
                stopped = stopped or "stalled"
        unit = _SAME_TOTAL * float(self._context.ordinary_ranges.max())
        kept.sort(
            key=lambda k: (-np.round(sum(entries[k]["payoffs"]) / unit), *-self._found[k].profile)
        )
        listed, spans = [entries[k] for k in kept], None
        if self._enumeration is not None and not stopped:
            spans = continua(np.array([self._found[k].pair for k in kept]).reshape(-1, 2))
            notes += ["the equilibria span too many continua to list"] * (spans is None)
        if self._on_continua:
            notes.append("some equilibria lie on continua, and only a point of each is listed")
        if confused := any(self._context.net.links.world.gather_all(self._typed.confused)):
            notes.append("some payoffs differ by less than a float can hold, and count as equal")
        if not listed and result.converged and self._settings.exact:
            result = self.with_fractions(result)
            notes += result.notes[len(notes) :]
        if listed or stopped:
            method = "enumeration" if self._game.n_players == 2 else "many starts"
            result = replace(
                result,
                **(listed[0] if listed else {}),
                status=stopped or "converged",
                method="search" if pure else method,
                rounds=self._budget.rounds,
                seconds=self._budget.seconds,
                restarts=0,
                tau=None,
                advice=_advice(stopped),
            )
        complete = not (stopped or confused) and (pure or self._enumeration is not None)
        return replace(result, equilibria=listed, complete=complete, continua=spans, notes=notes)


def _advice(stopped: str | None) -> str | None:
    if stopped in (None, "interrupted"):
        return None
    return "try a larger --eps" if stopped == "stalled" else f"raise {flag(stopped or '')}"
