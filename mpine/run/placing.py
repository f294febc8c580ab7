"""Which players each rank hosts in a run, and getting their payoffs there.

A game's `whereabouts` are `SENT` if payoffs must be sent to a player's new rank, and `STAYING` if
they cannot move. It is `approximate` if its pairwise terms only approximate its full tables.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from mpine.arrays import Lists
from mpine.errors import NoPartition
from mpine.game.asked import AskedPayoffs
from mpine.game.features import Feature
from mpine.game.hosted import HostedPayoffs, ListedPayoffs
from mpine.game.model import Game, HeldPayoffs
from mpine.game.outline import Whereabouts
from mpine.game.payoffs import PlayerPayoffs
from mpine.game.spellings import Spellings, spellings_of
from mpine.graphs.edges import neighbour_lists
from mpine.graphs.shapes import named_graph
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.method import Method
from mpine.network.placement import Placement, metis_hosts
from mpine.network.world import World
from mpine.options import flag
from mpine.settings import CONSECUTIVE, METIS, Settings


class Placed(NamedTuple):
    game: Game  # which can give the hosted players' payoffs
    hosted: HostedPayoffs
    opponents: Lists  # of every player, without itself
    features: Feature
    placement: Placement
    notes: list[str]


def place(world: World, game: Game, settings: Settings, method: Method | None) -> Placed:
    """Decide which rank hosts each player, and load this rank's payoffs. Collective.

    Ranks host consecutive players, unless METIS can be used and is asked for or does better.

    The payoffs are first loaded for consecutive players, since they may be the only source of who
    faces whom, which METIS needs. A player that is listed as its own opponent has an own term.
    """
    placement = Placement(game.n_players, world.size)
    hosted = world.each(lambda: game.payoffs_of_players(placement.on(world.rank)))
    # A user's functions may return labelled frames, and each rank has seen only its own players'.
    if isinstance(asked := game.payoffs_of, AskedPayoffs) and world.size > 1:
        asked.agree_on(world.gather_all(asked.labels))
    opponents = game.known_opponents()
    if game.outline.approximate:  # its answers are judged by its tables
        opponents = neighbour_lists(named_graph("complete", game.n_players), game.n_players)
    elif opponents is None:
        is_alone = world.size == 1
        opponents = (
            hosted.opponents if is_alone else Lists.joined(world.gather_all(hosted.opponents))
        )
    listed, opponents = opponents, opponents.without_owners()
    features = _features(game, has_own_terms=opponents is not listed)
    is_asked = settings.partition == METIS
    if settings.partition == CONSECUTIVE or world.size in (1, game.n_players):
        return Placed(game, hosted, opponents, features, placement, [])
    hindrance = _hindrance(game, settings, method)
    if hindrance is None:
        actions = game.outline.actions.sizes
        try:
            host = world.from_root(
                lambda: metis_hosts(opponents, actions, world.size, not is_asked)
            )
        except NoPartition as reason:
            notes = [f"ranks host consecutive players, since {reason}"]
            return Placed(game, hosted, opponents, features, placement, notes)
        if host is not None:
            placement = Placement(game.n_players, world.size, host)
            if game.outline.whereabouts is Whereabouts.SENT:
                game = _sent(world, game, hosted, placement)
            hosted = world.each(lambda: game.payoffs_of_players(placement.on(world.rank)))
            return Placed(game, hosted, opponents, features, placement, [])
        hindrance = "METIS would leave a rank without a player"
    notes = [f"ranks host consecutive players, since {hindrance}"] if is_asked else []
    return Placed(game, hosted, opponents, features, placement, notes)


def _features(game: Game, has_own_terms: bool) -> Feature:
    """The traits that decide which methods can take the game.

    An *own term* is a payoff that is quadratic in the player's own strategy.
    """
    features = game.outline.sets.features
    if game.is_polymatrix:
        features |= Feature.PAIRWISE
    if Feature.FIXED_ACTIONS in features and not has_own_terms:
        features |= Feature.PURE_ACTIONS
        if game.n_players == 2:
            features |= Feature.BIMATRIX
    return features


def _hindrance(game: Game, settings: Settings, method: Method | None) -> str | None:
    """Why players must stay consecutive, if they must."""
    if game.outline.whereabouts is Whereabouts.STAYING:
        return "the game gives each rank the payoffs of only those players"
    if game.couples_everyone:
        return "totals or shared constraints tie all of them together"
    if game.outline.needs_tables or game.outline.approximate or game.outline.has_tables_only:
        return "in a table everyone faces everyone"
    if method is not None and method.traits.needs_consecutive:
        return f"{method.name} sends every number to every rank anyway"
    if settings.lists or settings.exact:
        asked = settings.find if settings.lists else "exact"
        return f"{flag(asked)} sends whole profiles to every rank anyway"
    if isinstance(method, Consensus) and method.record_estimates:
        return f"{flag('record_estimates')} writes each rank's estimates as one block"
    return None


def _sent(world: World, game: Game, hosted: HostedPayoffs, placement: Placement) -> Game:
    """Send each player's payoffs to its new rank, and return the game as this rank now has it."""
    parcels: list[dict[int, PlayerPayoffs]] = [{} for _ in range(world.size)]
    assert isinstance(hosted, ListedPayoffs)
    for player, payoffs in zip(hosted.players.tolist(), hosted.listed, strict=True):
        parcels[placement.host[player]][player] = payoffs.held()
    held, spellings = HeldPayoffs(), Spellings()
    for parcel, spelled in world.swap(
        [(p, spellings_of(p.values(), game.outline)) for p in parcels]
    ):
        held.update(parcel)
        spellings.update(spelled)
    return Game.on_demand(replace(game.outline, spellings=spellings), held)
