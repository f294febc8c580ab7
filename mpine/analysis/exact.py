"""From an equilibrium in floats to one in fractions, whose regret is exactly 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from mpine.arrays import Floats
from mpine.engine.budget import OutOfTime
from mpine.engine.problem import Problem
from mpine.game.rational import ONE, Echelon, Mind, Mixture, RationalPlayer
from mpine.network.world import World

_UNPLAYED = (1e-7, 0.0, 1e-11, 1e-4, 1e-2)  # bounds under which a probability may stand for 0
_REPAIRS = 8
_DENOMINATORS = [10**k for k in range(1, 8)]
_MOST_UNKNOWNS = 5000
_Part = TypeVar("_Part")


class NoFractions(Exception):
    """No exact equilibrium was found, and the argument says why. Every rank raises it."""


class TooLate(NoFractions):
    def __init__(self) -> None:
        super().__init__("the run was stopped, or reached --time-limit, before they were found")


class Fractions:
    """Finds and checks equilibria in rational arithmetic. Every call is collective.

    The ranks exchange reduced equations of the played actions.
    """

    def __init__(self, world: World, problem: Problem, mind: Mind) -> None:
        """`mind` is called often, and raises `OutOfTime` once fractions are no longer wanted."""
        self._world, self._game, self._typed = world, problem.game, problem.typed
        self._everyone, self._hosted = problem.facts.actions, problem.operator.players.tolist()
        self._mind = mind

    @cached_property
    def _players(self) -> dict[int, RationalPlayer]:
        return {i: RationalPlayer(self._game, i, self._typed, self._mind) for i in self._hosted}

    def _from_every_rank(self, work: Callable[[], _Part]) -> list[_Part]:
        """Every rank's outcome of `work`. All raise `TooLate` if any rank runs out of time."""
        mine = None
        with suppress(OutOfTime):
            self._mind()
            mine = work()
        parts = self._world.gather_all(mine)
        if any(part is None for part in parts):
            raise TooLate
        return [part for part in parts if part is not None]

    def judge(self, profile: list[Mixture]) -> tuple[list[Fraction], dict[int, int]]:
        """Each player's exact payoff, and a best response for each player who has any regret.

        It raises `NoFractions` if two different payoffs, as the user typed them, became one float.
        """

        def judge_hosted() -> tuple[list[Fraction], dict[int, int], list[str]]:
            payoffs, better = [], {}
            for player, rational in self._players.items():
                self._mind()
                values = rational.values(profile)
                regret, payoff = rational.regret_and_payoff(values, profile[player])
                payoffs.append(payoff)
                if regret:
                    better[player] = int(values.argmax())
            return payoffs, better, self._typed.confused

        parts = self._from_every_rank(judge_hosted)
        for _, _, confused in parts:
            if confused:
                raise NoFractions(f"{' and '.join(confused)} differ by less than a float can hold")
        return [p for part in parts for p in part[0]], {
            i: j for part in parts for i, j in part[1].items()
        }

    def near(self, point: Floats) -> list[Mixture]:
        """Find an exact equilibrium near the float profile `point`, or raise `NoFractions`.

        For each guess at the supports, the linear equations of indifference are solved. Where three
        or more players of a full table mix, the equations are polynomial, so `point` is rounded to
        fractions instead, or afterwards if the table is polymatrix in floats. The first candidate
        that has no negative probability and no regret is returned.
        """
        x = self._everyone.split(point)
        polynomial = False
        # A table that is polymatrix in floats need not be so in its last digits.
        from_tables = all(each.has_table for each in self._players.values())
        for supports in self._supports(x):
            polynomial = from_tables and sum(len(each) > 1 for each in supports) > 2
            solved = self._solved(x, supports) if self._game.is_polymatrix or not polynomial else ()
            for profile in chain(solved, self._rounded(x, supports) if polynomial else ()):
                if (
                    all(p > 0 for each in profile for p in each.values())
                    and not self.judge(profile)[1]
                ):
                    return profile
        if polynomial:
            raise NoFractions(
                "three or more players of a table mix, which makes the equations polynomial, and "
                f"no fractions with denominators up to {_DENOMINATORS[-1]:,} solve them: the "
                "equilibrium is probably irrational"
            )
        raise NoFractions(
            "no exact equilibrium plays the actions that this one does; "
            "try a smaller --eps, or another --seed"
        )

    def _supports(self, x: list[Floats]) -> Iterator[list[list[int]]]:
        """Yield the different guesses at the supports, one for each threshold in `_UNPLAYED`."""
        tried = []
        for bound in _UNPLAYED:
            supports = [np.flatnonzero(each > bound * each.max()).tolist() for each in x]
            if supports not in tried:
                tried.append(supports)
                yield supports

    def _rounded(self, x: list[Floats], supports: list[list[int]]) -> Iterator[list[Mixture]]:
        """Yield `x` rounded to fractions on these supports, with ever larger denominators."""
        for most in _DENOMINATORS:
            profile = []
            for each, support in zip(x, supports, strict=True):
                mixture = {j: Fraction(each[j]).limit_denominator(most) for j in support}
                mixture[int(each.argmax())] += 1 - sum(mixture.values())
                profile.append({j: p for j, p in mixture.items() if p})
            yield profile

    def _solved(self, x: list[Floats], supports: list[list[int]]) -> Iterator[list[Mixture]]:
        """Yield candidate equilibria, repairing the equations after each one that fails.

        An action whose probability comes out negative leaves the support. In a degenerate game the
        support leaves some probabilities open. If the values chosen for them let another action
        earn too much, that action is made to tie with the played ones.
        """
        supports, tied = [each.copy() for each in supports], [each.copy() for each in supports]
        for _ in range(_REPAIRS):
            profile = self._solve(x, supports, tied)
            if negative := [
                (i, j) for i, each in enumerate(profile) for j, p in each.items() if p < 0
            ]:
                for player, action in negative:
                    supports[player].remove(action)
                continue
            yield profile
            better = {i: j for i, j in self.judge(profile)[1].items() if j not in tied[i]}
            if not better:
                return
            for player, action in better.items():
                tied[player].append(action)

    def _solve(
        self, x: list[Floats], supports: list[list[int]], tied: list[list[int]]
    ) -> list[Mixture]:
        """Solve for a profile on `supports` at which each player's `tied` actions earn the same.

        The unknowns are the probabilities of all played actions but each player's likeliest. One
        that the equations leave open takes its value in `x`, rounded to a fraction.
        """
        starts, flat = self._everyone.starts.tolist(), np.concatenate(x)
        pure = [
            max(support, key=each.__getitem__) for each, support in zip(x, supports, strict=True)
        ]
        rest = [
            [j for j in support if j != first]
            for support, first in zip(supports, pure, strict=True)
        ]
        if (unknowns := sum(map(len, rest))) > _MOST_UNKNOWNS:
            raise NoFractions(
                f"{unknowns:,} mixed probabilities are too many; the limit is {_MOST_UNKNOWNS:,}"
            )
        at_pure = [{j: Fraction(1)} for j in pure]

        def hosted_equations() -> Echelon:
            system = Echelon()
            for player, rational in self._players.items():
                if len(tied[player]) > 1:
                    # A row of `terms` is one action's payoff: first its value when all play their
                    # likeliest actions, `pure`, and then its slope in each unknown. An unknown is
                    # named by its action's place in `flat`, and `ONE` names the constant term.
                    mixing = [k for k in rational.opponents if rest[k]]
                    names = [ONE, *(starts[k] + j for k in mixing for j in rest[k])]
                    slopes = (rational.slopes(k, rest[k], pure) for k in mixing)
                    terms = np.column_stack([rational.values(at_pure), *slopes])
                    for j in tied[player]:
                        self._mind()
                        ties = terms[j] - terms[pure[player]]
                        system.add(dict(zip(names, ties, strict=True)), self._mind)
            return system

        def rounded(unknown: int) -> Fraction:
            simple = Fraction(flat[unknown]).limit_denominator(1000)
            return simple or Fraction(flat[unknown])

        first, *others = self._from_every_rank(hosted_equations)
        known: dict[int, Fraction] = {}

        def solve_all() -> bool:
            for equation in (each for other in others for each in other.equations.values()):
                first.add(equation, self._mind)
            known.update(first.solution(rounded, self._mind))
            return True

        # Every rank solves the whole system. The gathering only tells all if one ran out of time.
        self._from_every_rank(solve_all)
        profile = []
        for player, actions in enumerate(rest):
            names = [starts[player] + j for j in actions]
            mixture = {
                j: known[k] if k in known else rounded(k)
                for j, k in zip(actions, names, strict=True)
            }
            mixture[pure[player]] = Fraction(1) - sum(mixture.values())
            profile.append({j: p for j, p in sorted(mixture.items()) if p})
        return profile
