"""Whether all players of a game are alike."""

from __future__ import annotations

import numpy as np

from mpine.game.model import Game
from mpine.game.payoffs import JointPayoffs
from mpine.randomness import Stream, uniform

_ROUND_OFF = 1e-12


def is_symmetric(game: Game) -> bool:
    """Whether all players value their actions alike, up to a constant, when all play one strategy.

    It tries one random strategy. If so, the logit branch gives every player the same strategy.

    Players who share some action names must have the same list of them. Where the pairwise terms
    are only `approximate`, the full tables that they were fitted to are used.
    """
    counts, names = game.action_counts, game.outline.action_names
    if len(set(counts)) > 1 or game.n_players < 2:
        return False
    labels = [] if names is None else [list(each) for each in names if each is not None]
    if any(each != labels[0] and set(each) & set(labels[0]) for each in labels):
        return False
    x = uniform(Stream.PROBE, [0], 0, counts[0])
    profile, first = [x / x.sum()] * game.n_players, None
    for player in range(game.n_players):
        payoffs = game.terms_of(player)
        if game.outline.approximate:
            payoffs = JointPayoffs.of(player, payoffs.whole_table(counts))
        values = payoffs.linear + sum(block @ y for block, y in payoffs.terms(counts, profile))
        first = values if first is None else first
        if np.ptp(values - first) > _ROUND_OFF * np.abs([values, first]).max():
            return False
    return True
