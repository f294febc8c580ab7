"""From the preference lists that a user gave to a `Market`."""

from __future__ import annotations

import numpy as np

from mpine.arrays import Lists
from mpine.errors import InputError, quoted
from mpine.game.hashes import checksum_of
from mpine.game.matching import Market
from mpine.game.outline import Outline, Whereabouts
from mpine.phrases import counted
from mpine.reading.labelled import Labels
from mpine.reading.preference_lists import Ranking

SIDES = ("proposer", "receiver")


def market_of(proposers: list[Ranking], receivers: list[Ranking]) -> tuple[Market, list[str]]:
    """The market with these preference lists, and notes for the user.

    Of the k receivers who accept a proposer and are on its list, the j-th last is worth j / (k +
    1).
    """
    proposing, receiving = map(_labels, (proposers, receivers), SIDES)
    wishes = [_ranks(ranking, receiving) for ranking in proposers]
    offers = [_ranks(ranking, proposing) for ranking in receivers]
    acceptable, worth, standing = [], list[float](), list[float]()
    for proposer, wished in enumerate(wishes):
        mutual = [receiver for receiver in wished if proposer in offers[receiver]]
        worth_of = {k: 1 - rank / (len(mutual) + 1) for rank, k in enumerate(mutual, 1)}
        mutual.sort()
        acceptable.append(np.array(mutual, np.intp))
        worth += [worth_of[receiver] for receiver in mutual]
        standing += [-offers[receiver][proposer] for receiver in mutual]
    first, second = ([ranking.name for ranking in side] for side in (proposers, receivers))
    market = Market(first, second, Lists.of(acceptable), np.array(worth), np.array(standing, float))
    one_sided = sum(map(len, wishes + offers)) - 2 * len(worth)
    note = f"{counted(one_sided, 'choice')} in the lists cannot be met: the other does not list it"
    return market, [note] if one_sided else []


def outline_of(market: Market, title: str = "") -> Outline:
    outline = Outline(market.actions.sizes.tolist(), market.proposers, market.action_names(), title)
    outline.market, outline.whereabouts = market, Whereabouts.EVERYWHERE
    outline.checksum = checksum_of([market.acceptable.items, market.worth, market.standing])
    return outline


def _labels(side: list[Ranking], kind: str) -> Labels:
    """The names on one side of the market, which must be distinct and at least one."""
    if not side:
        raise InputError(f"a market needs at least one {kind}")
    first_places: dict[str, str] = {}
    for ranking in side:
        name = str(ranking.name)
        if name in first_places:
            raise InputError(
                f"{ranking.place}: the {kind} {quoted(name)} already has a list, at "
                f"{first_places[name]}"
            )
        first_places[name] = ranking.place
    return Labels(list(first_places), len(side), kind)


def _ranks(ranking: Ranking, others: Labels) -> dict[int, int]:
    """The index of everyone on a preference list, in its order, mapped to a rank from 1."""
    ranks: dict[int, int] = {}
    for rank, name in enumerate(ranking.choices, 1):
        other = others.named(name)
        if other is None or other in ranks:
            fault = f"none of {others.listed()}" if other is None else f"choice {ranks[other]} too"
            raise InputError(
                f"{ranking.place}: choice {rank} of {quoted(ranking.name)} is {quoted(name)}, "
                f"which is {fault}"
            )
        ranks[other] = rank
    return ranks
