"""The one place where what a run needs of a game is compared with what the game has."""

from __future__ import annotations

from mpine.errors import InputError
from mpine.game.features import Feature
from mpine.game.own_terms import without_meaning
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.method import Method
from mpine.settings import AUTO, Settings

_REFUSALS = {
    Feature.LOTTERIES: "works on lotteries, and the strategies of this game are not",
    Feature.FIXED_ACTIONS: "needs actions, which a quantity has only if all bounds are finite",
    Feature.PAIRWISE: "needs pairwise payoffs, and this game is not polymatrix",
    Feature.QUANTITIES: "needs a game of quantities",
    Feature.CONTINUOUS: "needs a game in which the players pick quantities or vectors",
}


def require(needs: Feature, has: Feature, who: str, remedy: str) -> None:
    """Raise `InputError` if the game lacks a feature that `who`, a method or option, needs.

    `has` is the game's features. It is `CONTINUOUS` alone in a game of vectors or with constraints.
    """
    for feature in needs & ~has:
        if has == Feature.CONTINUOUS:
            raise InputError(f"{who} is not for games of vectors or with constraints; {remedy}")
        if feature is Feature.PURE_ACTIONS:
            raise without_meaning(f"{who}, which goes through pure actions,", remedy)
        if feature is Feature.PAIRWISE:
            remedy = "use --method newton, or for consensus --method descent"
        raise InputError(f"{who} {_REFUSALS[feature]}; {remedy}")


def require_needs(settings: Settings, method: Method | None, has: Feature) -> None:
    """Refuse a game that lacks a feature needed by the method, or by an option such as --tau.

    `method` is None for `auto`. `settings.lists` is true with --all or --pure.
    """
    if settings.lists:
        require(Feature.PURE_ACTIONS, has, f"--{settings.find}", "leave it out")
    if settings.exact and has == Feature.CONTINUOUS:
        require(Feature.LOTTERIES, has, "--exact", "leave it out")
    if settings.tau:
        require(Feature.FIXED_ACTIONS, has, "--tau", "leave it out")
    if method is None:
        require(Feature.LOTTERIES, has, AUTO, "give an agent as the method")
        return
    remedy = "leave --method out" + ", or use primal-dual" * (has == Feature.CONTINUOUS)
    require(method.traits.needs, has, method.name, remedy)
    is_recorded = isinstance(method, Consensus) and method.record_estimates
    if is_recorded and Feature.LOTTERIES in method.traits.needs:
        require(Feature.FIXED_ACTIONS, has, f"--record-estimates for {method.name}", "leave it out")
