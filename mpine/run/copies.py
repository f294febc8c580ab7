"""Making sure that the ranks were given one game and one request."""

from __future__ import annotations

import zlib

from mpine.errors import InputError, quoted
from mpine.game.hosted import BulkPayoffs
from mpine.game.model import Game, HeldPayoffs
from mpine.game.outline import Whereabouts
from mpine.network.placement import Placement
from mpine.network.world import World
from mpine.planning.request import Request

_DIFFERENT = "the ranks were given different games or settings; all must be the same"


def require_one_job(world: World, game: Game, request: Request) -> None:
    """Raise an error unless all ranks were given the same game and request. Collective.

    A rank's copy of a game may leave out the payoffs of another rank's players.

    So one exchange compares what must be equal everywhere (`asked`), and a hash of each copy's
    payoffs. Only if those hashes differ are the players' checksums gathered. Every rank that has
    payoffs for a player must then agree with that player's host.
    """
    outline, payoffs = game.outline, game.payoffs_of
    whole = payoffs.checksum() if isinstance(payoffs, BulkPayoffs) else outline.checksum
    asked = zlib.crc32(outline.actions.sizes.data), whole, outline.polymatrix, request.stored()
    stated, gathered = world.each_telling(
        lambda: _stated(game),
        lambda checksums: (asked, outline.tables_fingerprint or hash(tuple(checksums.items()))),
    )
    if any(theirs != asked for theirs, _ in gathered):
        raise InputError(_DIFFERENT)
    if len({copy for _, copy in gathered}) == 1:
        return
    by_rank, host = world.gather_all(stated), Placement(game.n_players, world.size).host
    for rank, checksums in enumerate(by_rank):
        for player, checksum in checksums.items():
            if by_rank[host[player]].get(player) != checksum:
                raise InputError(
                    f"{_DIFFERENT}. Ranks {host[player]} and {rank} have other payoffs for "
                    f"{quoted(game.player_names[player])}; if they are drawn at random, use a seed"
                )


def _stated(game: Game) -> dict[int, int]:
    """A checksum for each player who has a nonzero payoff, if the whole game is in memory here."""
    payoffs = game.payoffs_of
    is_a_part = isinstance(payoffs, HeldPayoffs) and len(payoffs) < game.n_players
    if is_a_part or game.outline.whereabouts is not Whereabouts.SENT:
        return {}
    checksums = {player: payoffs(player).checksum() for player in range(game.n_players)}
    return {player: checksum for player, checksum in checksums.items() if checksum is not None}
