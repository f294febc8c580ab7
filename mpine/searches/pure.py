"""Every pure equilibrium. The ranks tell each other only which actions are still possible.

Each `Step` that is yielded lets the driver test the limits. A *bookmark* is the state from which a
checkpoint resumes the search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mpine import kernels
from mpine.arrays import Bools, Floats, Ints, Lists, Segments
from mpine.engine.monitor import Check
from mpine.engine.problem import Problem
from mpine.engine.search import SEARCH, Search, Step, Steps
from mpine.engine.solver import Candidate, Iteration, Progress, Solver
from mpine.graphs.edges import interaction_edges, neighbour_lists
from mpine.kernels.blocks import TIE
from mpine.searches.starts import is_among
from mpine.state import Ledger, State

_WORK_IN_A_ROUND, _MOST_BRANCHES = 2e7, 512
_WORK_OF_ONE_NARROWING = 4e8
_LISTED_AT_ONCE = 4096


@dataclass(frozen=True)
class PureSearch(Search):
    """Lists every pure equilibrium.

    It also lists the answer of a method that ran before it, in case the search is cut short.

    With `by_branching` it searches a tree of partial profiles, and otherwise it tests every
    profile.
    """

    by_branching: bool  # if not, a payoff must be stored for every profile

    def steps(
        self, problem: Problem, rounds_left: Callable[[], int], bookmark: State | None
    ) -> Steps:
        findings, answer = problem.findings, None
        best = findings.best
        if best is not None and best.finder is not None and problem.goal.is_met(best.check):
            answer = problem.net.whole_profile(best.strategies)
        try:
            if self.by_branching:
                yield from _Branching(problem).steps(bookmark)
            else:
                yield from _by_best_replies(problem, bookmark)
        finally:
            if answer is not None and not is_among(findings.known_profiles(len(answer)), answer):
                findings.equilibria.append(problem.certified(answer))


def _list(problem: Problem, profiles: Floats) -> Step:
    """Certify these profiles, add them to the findings, and return the step to yield."""
    found = problem.findings.equilibria
    found += map(problem.certified, profiles)
    held = problem.facts.listing_bytes(len(found))
    return Step("listing pure equilibria", held=held, may_be_last=True)


def _both(mine: Floats, theirs: Floats) -> None:
    """Combine two ranks' buffers by a bitwise and."""
    mine.view(np.uint64)[:] &= theirs.view(np.uint64)


def _stable_profiles(problem: Problem) -> Ints:
    """Return the pure equilibria, as flat indices into the table of all pure profiles.

    The ranks exchange a bit for each profile, which is little where each has a stored payoff.
    """
    game, sizes = problem.payoffs, problem.facts.actions.sizes.tolist()
    stable = np.ones(sizes, bool)
    for hosted_index, player in enumerate(game.players.tolist()):
        matrix, linear = game.against_all_others(hosted_index)
        values = matrix + linear[:, None]
        tops = values.max(axis=0)
        best = values >= tops - (game.ties[hosted_index] + TIE * np.abs(tops))
        others = sizes[:player] + sizes[player + 1 :]
        stable &= np.moveaxis(best.reshape(-1, *others), 0, player)
    everywhere, packed = problem.net.agree(math.ceil(stable.size / 64), _both), np.packbits(stable)
    everywhere.buffer.view(np.uint8)[: len(packed)] = packed
    return np.flatnonzero(np.unpackbits(everywhere().view(np.uint8)))


def _as_profiles(places: Ints, everyone: Segments) -> Floats:
    """Turn flat indices into the table of pure profiles into rows of probabilities."""
    actions = np.transpose(np.unravel_index(places, everyone.sizes.tolist()))
    profiles = np.zeros((len(actions), everyone.total))
    np.put_along_axis(profiles, actions + everyone.starts, 1, axis=1)
    return profiles


def _by_best_replies(problem: Problem, bookmark: State | None) -> Steps:
    found = _stable_profiles(problem)
    at_once = max(min(_LISTED_AT_ONCE, int(_WORK_IN_A_ROUND / (problem.facts.entries + 1))), 1)
    for first in range(0 if bookmark is None else bookmark.shared["first"], len(found), at_once):
        here = partial(State, {"first": first})
        yield Step(f"listing {len(found):,} pure equilibria", 1, bookmark=here)
        yield _list(problem, _as_profiles(found[first : first + at_once], problem.facts.actions))


@dataclass(frozen=True)
class FirstPure(Solver):
    """Finds a pure equilibrium by one look at the table, in no round. Stalls if there is none."""

    def begin(self, problem: Problem, saved: State | None = None) -> Iteration:
        return _Look(problem)


class _Look(Iteration):
    def advance(self, done: int, last: int) -> Progress:
        return Progress(done, True)

    def candidate(self) -> Candidate:
        """The first pure equilibrium in the table, or uniform play if there is none.

        Either is marked as stalled, since further rounds would find nothing else.
        """
        problem, own = self.problem, self.problem.payoffs.own
        for profile in _as_profiles(_stable_profiles(problem)[:1], problem.facts.actions):
            return Candidate(profile[problem.payoffs.rows], problem.goal, SEARCH, stalled=True)
        return Candidate(own.spread(1 / own.sizes), None, stalled=True)

    def review(self, check: Check, ending: str | None) -> str | None:
        return ending

    def keep(self, ledger: Ledger) -> None:
        """Save nothing, since a resumed run simply looks again."""


def _least(mine: Floats, theirs: Floats) -> None:
    np.minimum(mine, theirs, out=mine)


def _neighbours_first(opponents: Lists) -> Ints:
    """The players in an order that keeps each close to those before it."""
    neighbours = neighbour_lists(interaction_edges(opponents), len(opponents))
    order: dict[int, None] = {}
    for root in range(len(opponents)):
        queue = [root]
        for player in queue:
            if player not in order:
                order[player] = None
                queue += neighbours[player].tolist()
    return np.array(list(order))


def _state_of(stack: list[tuple[Bools, Bools]]) -> State:
    """Pack the stack of open branches into a checkpoint, which `_stack_in` unpacks."""
    batches, changed = zip(*stack, strict=True)
    common = {
        "branches": np.packbits(np.concatenate(batches), 1),
        "ends": np.cumsum([len(batch) for batch in batches]),
        "changed": np.packbits(changed, 1),
    }
    return State(common=common)


def _stack_in(state: State, everyone: Segments) -> list[tuple[Bools, Bools]]:
    branches = np.unpackbits(state.common["branches"], 1, everyone.total) > 0
    changed = np.unpackbits(state.common["changed"], 1, len(everyone)) > 0
    return list(zip(np.split(branches, state.common["ends"][:-1]), changed, strict=True))


class _Branching:
    """Fix one player's action after another, and each time rule out all that the bounds allow.

    A *branch* is a row with 1 for each action that is still open. A round narrows a batch of them.
    """

    def __init__(self, problem: Problem) -> None:
        """Choose how many branches make a round, and prepare each hosted player's narrowing.

        `_arguments` has what `kernels.narrow` needs of each such player. `_involved` lists each one
        with its opponents, since only a change in their open actions calls for narrowing by it
        again. `_lists` and `_starts` hold those lists end to end. `_agreed` takes the least entry
        over the ranks, so an action stays open only if no rank has ruled it out.
        """
        self._problem, self._game = problem, problem.payoffs
        game, everyone = problem.payoffs, problem.facts.actions
        work = problem.facts.entries * int(everyone.sizes.max()) + 50 * everyone.total
        self._batch = int(min(max(_WORK_IN_A_ROUND / work, 1), _MOST_BRANCHES))
        self._agreed = problem.net.agree(self._batch * everyone.total, _least)
        self._order = _neighbours_first(problem.facts.opponents)
        self._involved = [
            np.append(others, i) for i, others in zip(game.players, game.opponents, strict=True)
        ]
        self._arguments = [
            (
                *game.terms(hosted_index),
                everyone.sizes[others],
                everyone.indices(others),
                int(everyone.starts[game.players[hosted_index]]),
                game.ties[hosted_index],
            )
            for hosted_index, others in enumerate(game.opponents)
        ]
        lengths = np.array([len(each) for each in self._involved])
        self._lists, self._starts = np.concatenate(self._involved), lengths.cumsum() - lengths

    def steps(self, bookmark: State | None) -> Steps:
        """Search depth first, and list each branch that is left with one action for each player.

        An entry of the stack is an array of branches, with flags for the players whose open actions
        changed since they were narrowed. A branch is split on its first undecided player in
        `_order`.
        """
        everyone, found = self._game.everyone, self._problem.findings.equilibria
        stack = [(np.ones((1, everyone.total), bool), np.ones(len(everyone), bool))]
        if bookmark is not None:
            stack = _stack_in(bookmark, everyone)
        while stack:
            held = sum(branches.nbytes for branches, _ in stack)
            here = partial(_state_of, stack.copy())
            yield Step(f"{len(found):,} pure equilibria so far", 1, held, bookmark=here)
            branches, changed = stack.pop()
            if len(branches) > self._batch:
                stack.append((branches[self._batch :], changed))
            branches = yield from self._narrowed(branches[: self._batch].astype(float), changed)
            undecided = (everyone.sum(branches) > 1)[:, self._order]
            ends = ~undecided.any(axis=1)
            if ends.any():
                yield _list(self._problem, branches[ends])
            if not ends.all():
                stack.append(
                    self._split(branches[~ends], self._order[undecided[~ends].argmax(axis=1)])
                )

    def _narrowed(self, branches: Floats, changed: Bools) -> Generator[Step, Any, Floats]:
        """Rule out actions until no more can be, and return the branches that are still possible.

        `changed` flags the players whose open actions changed since the last narrowing.
        """
        everyone = self._game.everyone
        while changed.any() and len(branches):
            narrowed = self._agreed.buffer[: branches.size].reshape(branches.shape)
            narrowed[:] = branches
            for hosted_index in np.flatnonzero(
                np.logical_or.reduceat(changed[self._lists], self._starts)
            ):
                if self._batch > 1 or self._can_afford(int(hosted_index), narrowed[0]):
                    kernels.narrow(*self._arguments[hosted_index], narrowed)
            self._agreed()
            alive = everyone.max(narrowed).all(axis=1)
            changed = everyone.max((branches - narrowed)[alive].max(axis=0, initial=0)) > 0
            branches = narrowed[alive]
            if len(everyone) > 100 or self._batch == 1:  # in a large game this can go on for long
                yield Step("ruling out actions")
        return branches

    def _can_afford(self, hosted_index: int, branch: Floats) -> bool:
        """Whether there is time to narrow `branch` by this player's payoffs.

        Skipping a player is safe, since it only rules out less. A player whose opponents are all
        fixed is cheap, and is never skipped.
        """
        _, linear, widths, columns, *_ = self._arguments[hosted_index]
        open_columns = int(np.count_nonzero(branch[columns]))
        if open_columns == len(widths):
            return True
        is_quick = len(linear) ** 2 * open_columns <= _WORK_OF_ONE_NARROWING
        return is_quick and not self._problem.is_late()

    def _split(self, branches: Floats, players: Ints) -> tuple[Bools, Bools]:
        """Split each branch into one for each open action of its entry of `players`.

        Returns the new branches, and flags for the players that were fixed.
        """
        everyone = self._game.everyone
        theirs = everyone.spread(np.arange(len(everyone))) == players[:, None]
        parents, actions = np.nonzero(theirs & (branches > 0))
        children = (branches > 0)[parents] & ~theirs[parents]
        children[np.arange(len(actions)), actions] = True
        return children, np.bincount(players, minlength=len(everyone)) > 0
