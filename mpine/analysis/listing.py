"""The fields that `--all`, `--pure` and `--exact` give a result. Every call is collective."""

from __future__ import annotations

import sys
from functools import partial, singledispatchmethod
from typing import Any

import numpy as np

from mpine import tuning
from mpine.analysis.exact import Fractions, NoFractions, TooLate
from mpine.analysis.exact_quantities import as_text, exact_quantities
from mpine.arrays import Floats
from mpine.engine.budget import Budget
from mpine.engine.driver import Driver
from mpine.engine.findings import Equilibrium, Findings
from mpine.engine.problem import Problem
from mpine.engine.search import SEARCH
from mpine.files import no_collection
from mpine.game.boxes import Quantities
from mpine.game.rational import Mixture
from mpine.game.sets import Sets
from mpine.game.spellings import written
from mpine.network.world import World
from mpine.options import flag
from mpine.searches.extreme import Enumerate
from mpine.searches.labels import continua
from mpine.searches.starts import is_among
from mpine.settings import PURE, Settings

Fields = dict[str, Any]

_FEW_ACTIONS = 30  # in all; enumerating such a game takes under a second
_SAME_TOTAL = 1e-12  # of the payoff range


class Listing:
    """Adds a list of equilibria, or exact fractions, to the fields of a finished run.

    `ending` is the status with which the run ended. A list is *cut short* if its search did not
    finish, and `_cut_by` is then that status. `settings.lists` is true with --all or --pure.

    `findings.enumerated` is None unless the extreme equilibria of two players were enumerated. Each
    of those is a pair of `vertices` of the best-response polytopes; an equilibrium that another
    search found has None there. An *entry* is the result fields of one equilibrium.
    """

    def __init__(
        self, world: World, problem: Problem, settings: Settings, budget: Budget, ending: str
    ) -> None:
        self._world, self._problem, self._settings, self._budget = world, problem, settings, budget
        # The budget that cut a list short.
        self._cut_by = None
        if settings.lists and not problem.findings.search_is_complete:
            self._cut_by = ending
        # What a search had found when it was cut short still gets its fractions, if that is quick.
        grace = 0.0 if self._cut_by is None else tuning.Checks.grace
        # The time that it will take to write the list out comes off the time for fractions.
        held = problem.facts.listing_bytes(len(problem.findings.equilibria))
        seconds = problem.limits.seconds - held / tuning.Checks.bytes_listed_in_a_second
        timed = problem._replace(overdue=partial(budget.overdue, seconds))
        self._mind = partial(timed.mind_the_time, grace)
        self._fractions = Fractions(world, problem, self._mind)

    def with_fractions(self, run: Fields) -> Fields:
        """The fields of a run, with its answer in fractions or a note on why not.

        The exact answer replaces the run's strategies and figures only if it still meets the
        tolerance once it is rounded to floats. Otherwise the run gains just the field `exact`.
        """
        notes = list(run["notes"])
        if self._settings.tau:
            notes.append("no fractions: a quantal response equilibrium is in general irrational")
        elif run["status"] != "converged":
            notes.append("no fractions: the run did not converge")
        else:
            entry = self._exact_answer(self._problem.sets, run, notes)
            if entry["exact"] and self._is_certified(entry):
                run = {**run, **entry, "disagreement": None, "max_loss": None}
            elif entry["exact"]:
                run = {**run, "exact": entry["exact"]}
        return {**run, "notes": notes}

    @singledispatchmethod
    def _exact_answer(self, sets: Sets, run: Fields, notes: list[str]) -> Fields:
        """The fields of the run's answer in fractions.

        If there are none, `exact` is None and the reason is added to `notes`.
        """
        return self._entries([self._problem.certified(np.concatenate(run["strategies"]))], notes)[0]

    @_exact_answer.register
    def _(self, sets: Quantities, run: Fields, notes: list[str]) -> Fields:
        try:
            return exact_quantities(sets, self._world, self._problem, self._mind, run)
        except NoFractions as reason:
            notes.append(f"no fractions: {reason}")
            return {"exact": None}

    def with_list(self, run: Fields) -> Fields:
        """The fields of a run, with the equilibria that its searches found.

        Those that meet the tolerance are listed by falling total payoff, and the first becomes the
        run's answer. The list is `complete` only after an exhaustive search that was not cut short,
        and only if round-off has neither hidden a tie between payoffs nor made a false one. A whole
        enumeration also gives the `continua` that its extreme equilibria span.
        """
        findings, notes, cut_by = self._problem.findings, list(run["notes"]), self._cut_by
        if cut_by:
            notes += findings.warnings
        found = self._all_found()
        with no_collection():
            entries = self._entries(found, notes)
        kept = [k for k, entry in enumerate(entries) if self._is_certified(entry)]
        # A near tie is rightly dropped. An equilibrium that only round-off fails leaves a gap.
        for k in set(range(len(entries))).difference(kept):
            if found[k].fractions or entries[k]["regret_in_play"] < 1e-15:
                cut_by = cut_by or "stalled"
        unit = _SAME_TOTAL * float(self._problem.facts.ordinary_ranges.max())
        kept.sort(key=lambda k: _standing(entries[k], found[k].profile, unit), reverse=True)
        listed, spans = [entries[k] for k in kept], None
        is_whole_enumeration = findings.enumerated is not None and not cut_by
        has_lost_ties = is_whole_enumeration and any(found[k].vertices is None for k in kept)
        if has_lost_ties:
            notes.append(
                "some payoffs tie only to round-off, which may hide mixed equilibria; round them"
            )
        elif is_whole_enumeration:
            spans = continua(np.array([found[k].vertices for k in kept]).reshape(-1, 2))
            if spans is None:
                notes.append("the equilibria span too many continua to list")
        if findings.on_continua:
            notes.append("some equilibria lie on continua, and only a point of each is listed")
        has_false_ties = any(self._world.gather_all(self._problem.typed.confused))
        if has_false_ties:
            notes.append("some payoffs differ by less than a float can hold, and count as equal")

        is_pure = self._settings.find == PURE
        is_exhaustive = is_pure or findings.enumerated is not None
        complete = is_exhaustive and not cut_by and not (has_false_ties or has_lost_ties)
        run = {**run, "equilibria": listed, "complete": complete, "continua": spans, "notes": notes}
        if not listed and not cut_by:  # the method's own answer stands
            is_wanted = self._settings.exact and run["status"] == "converged"
            return self.with_fractions(run) if is_wanted else run
        mixed = "enumeration" if self._problem.facts.players == 2 else "many starts"
        return {
            **run,
            **(listed[0] if listed else {}),
            "status": cut_by or "converged",
            "method": SEARCH if is_pure else mixed,
            "seconds": self._budget.clock(),
            "restarts": 0,
            "tau": None,
            "advice": _advice(cut_by, has_given_up=self._cut_by == "stalled"),
        }

    def _all_found(self) -> list[Equilibrium]:
        """All equilibria found. A whole enumeration replaces what the other searches found.

        But an enumeration takes payoffs exactly, so it lacks a pure equilibrium whose tie is off by
        round-off. Such an equilibrium is kept.
        """
        findings = self._problem.findings
        if findings.enumerated is None:
            return findings.equilibria
        extreme = self._enumerated(findings)
        profiles = np.reshape([each.profile for each in extreme], (-1, self._actions))
        listed = {profile.tobytes() for profile in profiles}
        for each in findings.equilibria:
            if np.count_nonzero(each.profile) == 2:  # pure, and there may be very many
                is_known = each.profile.tobytes() in listed
            else:
                # An enumeration that was not cut short accounts for every mixed equilibrium.
                is_known = self._cut_by is None or is_among(profiles, each.profile)
            if not is_known:
                extreme.append(each)
        return extreme

    @property
    def _actions(self) -> int:
        return self._problem.facts.actions.total

    def _enumerated(self, findings: Findings) -> list[Equilibrium]:
        if findings.enumerated is None:
            return []
        return [
            self._from_fractions(fractions)._replace(vertices=vertices)
            for vertices, fractions in findings.enumerated(self._world)
        ]

    def _from_fractions(self, fractions: list[Mixture]) -> Equilibrium:
        profile, starts = np.zeros(self._actions), self._problem.facts.actions.starts.tolist()
        for start, mixture in zip(starts, fractions, strict=True):
            profile[[start + j for j in mixture]] = list(map(float, mixture.values()))
        return self._problem.certified(profile)._replace(fractions=fractions)

    def _in_fractions(self, found: Equilibrium) -> tuple[Equilibrium, Fields]:
        """The exact equilibrium at or near `found`, and its `exact` field.

        May raise `NoFractions`.
        """
        if found.fractions is None:
            try:
                found = self._from_fractions(self._fractions.near(found.profile))
            except TooLate:
                raise
            except NoFractions:
                nearest = self._nearest_extreme(found.profile)
                if nearest is None:
                    raise
                found = nearest
        assert found.fractions is not None
        payoffs, better_responses = self._fractions.judge(found.fractions)
        assert not better_responses
        strategies = [
            as_text(mixture, count)
            for mixture, count in zip(
                found.fractions, self._problem.game.action_counts, strict=True
            )
        ]
        return found, {"strategies": strategies, "payoffs": list(map(written, payoffs))}

    def _nearest_extreme(self, profile: Floats) -> Equilibrium | None:
        """The extreme equilibrium nearest to `profile`, by enumerating a small bimatrix game.

        This is the fallback for near ties, which floats cannot tell from real ones. Returns None
        for any other game, and in a run that lists equilibria.
        """
        if (
            self._settings.lists
            or not self._problem.facts.is_bimatrix
            or len(profile) > _FEW_ACTIONS
        ):
            return None
        aside = self._problem._replace(findings=Findings())
        Driver(aside, self._budget).run(Enumerate())
        found = self._enumerated(aside.findings)
        return min(found, key=lambda each: np.abs(each.profile - profile).max(), default=None)

    def _entries(self, found: list[Equilibrium], notes: list[str]) -> list[Fields]:
        """The result fields of each equilibrium, with its certificate combined over all ranks.

        With --exact, each item of `found` is replaced by its exact counterpart, if it has one.
        """
        exact: list[Fields | None] = [None] * len(found)
        if self._settings.exact:
            for k, each in enumerate(found):
                try:
                    found[k], exact[k] = self._in_fractions(each)
                except NoFractions as reason:
                    note = f"no fractions{' for some' if len(found) > 1 else ''}: {reason}"
                    if note not in notes:
                        notes.append(note)
                    if isinstance(reason, TooLate):
                        break
        if not found:
            return []
        mine = (
            np.array([each.regrets for each in found]),
            np.array([each.payoffs for each in found]),
            np.array([each.by_player for each in found]),
        )
        largest, payoffs, regrets = zip(*self._world.gather_all(mine), strict=True)
        figures = zip(
            np.max(largest, axis=0).tolist(),
            np.hstack(payoffs).tolist(),
            np.hstack(regrets),
            strict=True,
        )
        market = self._problem.game.outline.market
        blocks, entries = self._problem.facts.actions.slices(), []
        for each, fractions, (worst, earned, by_player) in zip(found, exact, figures, strict=True):
            regret, relative, in_play = worst
            entry = {
                "strategies": [each.profile[block] for block in blocks],
                "payoffs": earned,
                "regret": regret,
                "relative_regret": relative,
                "regret_in_play": in_play,
                "regrets": by_player,
                **({} if market is None else market.described(each.profile)),
            }
            if self._settings.exact:
                entry["exact"] = fractions
            entries.append(entry)
        return entries

    def _is_certified(self, entry: Fields) -> bool:
        goal = self._problem.goal
        return bool(entry["regret_in_play" if goal.abs_eps is None else "regret"] <= goal.tolerance)


def _standing(entry: Fields, profile: Floats, unit: float) -> tuple[float, bytes]:
    """The key that sorts equilibria: total payoff rounded to `unit`, and then the probabilities.

    Numbers from 0 up are in the order of their bytes, which are far quicker to compare.
    """
    total = float(sum(entry["payoffs"]))
    # Rounding makes totals tie that differ only by round-off. A total too large for a float to
    # resolve `unit` is left as it is.
    if abs(total) < unit / sys.float_info.epsilon:
        total = round(total / unit) * unit
    return total, np.abs(profile).astype(">f8").tobytes()


def _advice(cut_by: str | None, has_given_up: bool) -> str | None:
    """What to try after a list was cut short by the status `cut_by`, or None if nothing.

    `has_given_up` means that the search itself stalled. Otherwise "stalled" means that round-off
    kept an equilibrium from meeting the tolerance.
    """
    if cut_by is None or cut_by == "interrupted":
        return None
    if has_given_up:
        return "give a --time-limit, to search for that long"
    return "try a larger --eps" if cut_by == "stalled" else f"raise {flag(cut_by)}"
