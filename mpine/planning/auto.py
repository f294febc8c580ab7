"""`auto` in a polymatrix game: which methods take turns, and for how much of the work.

A *line-up* is the list of those methods. Each `Turn` in it has a wait, the work done before the
method joins, and a share of the work. A *rough* method only approaches an equilibrium. *Lean*
pivoting needs no tableau of the whole game: it is Lemke-Howson for two players, and repair of a
guess in a large sparse game.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from mpine import tuning
from mpine.engine.goal import Goal
from mpine.engine.interleave import Interleave, Member
from mpine.engine.problem import Facts
from mpine.methods.anneal import Anneal, work_of_annealing
from mpine.methods.best_response import BestResponse
from mpine.methods.consensus.descent import DirectDescent
from mpine.methods.interior.interior import Interior
from mpine.methods.method import Method
from mpine.methods.pivoting.pivot import Pivot, can_be_lean
from mpine.methods.spectral import Spectral
from mpine.settings import EXACT_EPS

# Lean pivoting that may stop at a rough answer: a huge game's last few regrets can take very long.
_HASTY = "windows"
MEMBERS: dict[str, Method] = {
    "best-response": BestResponse(is_brief=True),
    "spectral": Spectral(),
    "interior": Interior(),
    "pivot": Pivot(),
    "lean": Pivot(lean=True),
    _HASTY: Pivot(lean=True),
    "direct": DirectDescent(direct=True),
    "anneal": Anneal(),
}
_UNTIL_THE_OTHERS_STALL = 1e18


class Turn(NamedTuple):
    """One entry of a line-up, which is the list of methods that take turns.

    `member` is a key of `MEMBERS`; `wait` and `share` are as in `Member`, and a negative wait is a
    head start. A checkpoint keeps the line-up, since it depends on the ranks.
    """

    member: str
    wait: float = 0.0
    share: float = 1.0


def _can_play(member: str, facts: Facts) -> bool:
    """Whether the game has the features that the method `MEMBERS[member]` needs."""
    return MEMBERS[member].traits.needs in facts.features


def is_huge(facts: Facts) -> bool:
    """Whether an exact method would show no point for seconds."""
    return facts.players > 2 and facts.actions.total >= tuning.Auto.huge_from


def lineup_if_huge(facts: Facts, is_zero_sum: Callable[[], bool]) -> list[Turn]:
    """Return the line-up for a huge game.

    Best responses come first, or `spectral` in a game of quantities. Then comes `anneal`, for a
    good point soon, and then the methods that are likeliest to converge.

    The turn goes to the method with the least wait + work / share, so a wait of -w / share is a
    head start of w work. Both head starts are counted in rounds of `anneal`. `direct` stands for
    `descent --direct`, and `_HASTY` is lean pivoting that may stop at a rough answer.
    """
    constants, a_round = tuning.Auto, work_of_annealing(facts)
    responding, annealing = (rounds * a_round for rounds in constants.huge_head_starts)
    share = constants.huge_share
    turns = [Turn("anneal", -annealing / share, share)]
    # Best responses cycle in a zero-sum game, and nearly everyone mixes.
    if _can_play("best-response", facts) and is_zero_sum():
        return [*turns, Turn("direct")]
    if _can_play("spectral", facts):
        turns.insert(0, Turn("spectral", -_UNTIL_THE_OTHERS_STALL))
    elif _can_play("best-response", facts):
        turns.insert(0, Turn("best-response", -(responding + annealing) / share, share))
    if not can_be_lean(facts):
        return [*turns, Turn("direct")]
    return [*turns, Turn(_HASTY), Turn("direct", 0, share)]


def lineup(
    facts: Facts, interior: bool, pivoting_fits: bool, relative_eps: float, settles_for_rough: bool
) -> list[Turn]:
    """Return the usual line-up: best responses, then exact methods, then rough ones.

    The rough methods join later, so that a run that is cut short still has a good best point.

    `interior` says whether the interior-point method suits the game; the exact and rough methods
    after it then wait until it stalls. `pivoting_fits` says whether a full tableau fits in memory.
    `relative_eps` is the tolerance as a share of the payoff range, and `settles_for_rough` means
    that it was loosened for lack of memory.
    """
    constants, second = tuning.Auto, tuning.Checks.work_in_a_second
    turns, wait = [], 0.0
    if interior:
        turns, wait = [Turn("interior")], _UNTIL_THE_OTHERS_STALL
    is_large = facts.players > 2 and facts.actions.total > constants.most_actions_for_one_path
    # In a large sparse game a full tableau is slow to set up, so lean pivoting gets to go first.
    repairs_first = is_large and can_be_lean(facts)
    if repairs_first or (not pivoting_fits and can_be_lean(facts)):
        turns.append(Turn("lean", wait))
    if pivoting_fits:
        seconds = constants.seconds_before_one_path if repairs_first else 0
        turns.append(Turn("pivot", wait + seconds * second))

    # The seconds that the rough methods wait for the exact ones, and `descent --direct`'s share.
    if settles_for_rough:
        seconds, share = constants.short_of_memory_turn
    elif relative_eps >= constants.loose_eps:
        seconds, share = constants.loose_turn
    else:
        seconds, share = constants.usual_turn
    if turns:
        wait += seconds * second
    turns.append(Turn("direct", wait, share))
    if not pivoting_fits:
        turns.append(Turn("anneal", wait, constants.anneal_share))
    # In a zero-sum game best responses cycle, and with own terms they are not pure.
    if facts.players > 2 and not interior and _can_play("best-response", facts):
        seconds, share = constants.best_response_turn
        # A negative wait is a head start. Work counts divided by the share, so the wait does too.
        turns.insert(0, Turn("best-response", -seconds * second / share, share))
    if _can_play("spectral", facts) and facts.actions.total >= constants.spectral_from:
        turns.insert(0, Turn("spectral", -_UNTIL_THE_OTHERS_STALL))
    return turns


@lru_cache(8)  # making it would be a noticeable part of a small solve
def interleaved(
    turns: tuple[Turn, ...], relative_eps: float, settles_for_rough: bool
) -> Interleave:
    """Return the solver in which the methods of a line-up take turns.

    With `settles_for_rough`, the tolerance is rough only for lack of memory, so the exact methods
    (except `_HASTY`) still go on to an exact answer.

    If `relative_eps` is too tight for a rough method, the whole stalls once the exact methods have,
    and a rough method's share shrinks at each of its restarts.
    """
    must_be_exact = relative_eps < tuning.Auto.least_rough_eps
    # A member must meet `held_to` to end the run early. It sets its own schedule by `aims_at`, in
    # place of the run's goal, which would only make a rough method cool for longer.
    held_to = Goal(EXACT_EPS) if settles_for_rough else None
    aims_at = Goal(tuning.Auto.least_rough_eps) if must_be_exact else None
    members = []
    for name, wait, share in turns:
        method = MEMBERS[name]
        if isinstance(method, BestResponse):  # that it finds nothing says little
            member = Member(name, method, wait, share, held_to=held_to)
        elif method.traits.exact:
            goal = None if name == _HASTY else held_to
            member = Member(name, method, wait, share, held_to=goal, is_essential=must_be_exact)
        else:
            member = Member(name, method, wait, share, fades=must_be_exact, aims_at=aims_at)
        members.append(member)
    return Interleave(tuple(members))
