"""Built-in families, written `name:key=value,...`. A rank draws only its own players' payoffs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import InputError, located, quoted, unknown
from mpine.game.model import Game
from mpine.game.outline import Outline
from mpine.game.payoffs import PlayerPayoffs
from mpine.graphs import GRAPH_NAMES, named_graph, neighbour_lists
from mpine.limits import MAX_ACTIONS, MAX_EDGES, MAX_PLAYERS, require_at_most
from mpine.randomness import Stream, uniform

Keys = dict[str, Any]

_RANDOM: Keys = {"actions": 5, "graph": "complete", "seed": 0}
FAMILIES: dict[str, Keys] = {
    "intersection": {"graph": "complete", "seed": 0},
    "random": _RANDOM,
    "zero-sum": _RANDOM,
    "coordination": _RANDOM,
    "coord-zero": {**_RANDOM, "p": 0.5},
    "covariant": {**_RANDOM, "rho": 0.0},
    "matching": {"receivers": None, "seed": 0},
}
_BOUNDS: dict[str, tuple[type, float, float]] = {
    "players": (int, 2, MAX_PLAYERS),
    "actions": (int, 1, MAX_ACTIONS),
    "receivers": (int, 1, MAX_ACTIONS),
    "seed": (int, 0, 2**63 - 1),
    "p": (float, 0, 1),
    "rho": (float, -1, 1),
}
INTERSECTION_TABLE: Floats = np.array([[-6.0, 1.0], [-4.0, 0.0]]) / 6


def is_family(text: str) -> bool:
    return text.partition(":")[0] in FAMILIES


def parse_family(spec: str) -> tuple[str, Keys]:
    """A family's name, and the keys that `spec` gives."""
    name, _, listed = spec.partition(":")
    if name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    given: Keys = {}
    with located(name):
        for item in filter(str.strip, listed.split(",")):
            key, _, text = (part.strip() for part in item.partition("="))
            if key != "players" and key not in FAMILIES[name]:
                raise unknown("key", key, ["players", *FAMILIES[name]])
            if key in given:
                raise InputError(f"{key} is given twice")
            given[key] = _parse_value(key, text)
    return name, given


def format_family(name: str, keys: Keys) -> str:
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in keys.items())


def _parse_value(key: str, text: str) -> Any:
    if key == "graph":
        if text not in GRAPH_NAMES:
            raise unknown("graph", text, GRAPH_NAMES)
        return text
    kind, low, high = _BOUNDS[key]
    try:
        value = kind(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        number = "a whole number" if kind is int else "a number"
        raise InputError(f"{key} must be {number} from {low:,} to {high:,}, not {quoted(text)}")
    return value


def family(spec: str, players: int = 2) -> Game:
    """A game of a built-in family. Each rank draws only its own players' payoffs.

    Parameters
    ----------
    spec : str
        `name:key=value,...`, as docs/formats.md lists them.
    players : int
        For a `spec` that gives none.

    Examples
    --------
    >>> mpine.family("random:players=16,actions=10,seed=1").action_counts[:2]
    (10, 10)
    """
    name, given = parse_family(spec)
    keys = {"players": max(players, 2), **FAMILIES[name], **given}
    with located(name):
        game = _matching(keys) if name == "matching" else _on_graph(name, keys)
    game.outline.title = format_family(name, keys)
    game.outline.source = {"family": game.title}
    game.payoffs_of = _Drawn(game.title, game.payoffs_of)
    return game


class _Drawn:
    """A family's payoffs, which are pickled as its name."""

    def __init__(self, spec: str, draw: Callable[[int], PlayerPayoffs] | None = None) -> None:
        self._spec, self._draw = spec, draw or family(spec).payoffs_of

    def __call__(self, player: int) -> PlayerPayoffs:
        return self._draw(player)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Drawn, (self._spec,)


def _on_graph(name: str, keys: Keys) -> Game:
    players, actions = keys["players"], keys.get("actions", 2)
    labels = [["go", "stop"]] * players if name == "intersection" else None
    outline = Outline([actions] * players, action_names=labels)
    edges = named_graph(keys["graph"], players, keys["seed"])
    neighbours = neighbour_lists(edges, players)

    block = partial(_random_block, name, keys)
    if name == "intersection":
        block = partial(lambda player, _: INTERSECTION_TABLE / len(neighbours[player]))
    no_linear = np.zeros(actions)
    return _from_blocks(outline, neighbours.__getitem__, lambda _: no_linear, block)


def _from_blocks(
    outline: Outline,
    opponents_of: Callable[[int], Ints],
    linear_of: Callable[[int], Floats],
    block: Callable[[int, int], Floats],
) -> Game:
    def strips(player: int) -> list[Floats]:
        return [np.concatenate([block(player, k) for k in opponents_of(player).tolist()], axis=1)]

    return Game.on_demand(
        outline, lambda i: PlayerPayoffs(opponents_of(i), linear_of(i), partial(strips, i))
    )


def _draw(seed: int, first: int, second: int, actions: int) -> Floats:
    """Uniform on [-1, 1]."""
    draws = uniform(Stream.PAYOFFS, (seed, first, second), 0, actions * actions)
    draws += draws
    draws -= 1.0
    return draws.reshape(actions, actions)


def _random_block(name: str, keys: Keys, player: int, opponent: int) -> Floats:
    """The edge pays R to its lower player and rho R + sqrt(1 - rho^2) S to its higher one."""
    actions, seed = keys["actions"], keys["seed"]

    if name == "coord-zero" and player > opponent:
        zero_sum = uniform(Stream.EDGE_KIND, [seed, opponent, player], 0, 1)[0] < keys["p"]
        name = "zero-sum" if zero_sum else "coordination"
    rho = {"zero-sum": -1.0, "coordination": 1.0}.get(name, float(keys.get("rho", 0.0)))
    if player < opponent or rho == 0:
        return _draw(seed, player, opponent, actions)
    block: Floats = rho * _draw(seed, opponent, player, actions).T
    if abs(rho) < 1:
        block += math.sqrt(1 - rho * rho) * _draw(seed, player, opponent, actions)
    return block


def matching_preferences(seed: int, proposer: int, receivers: int) -> tuple[Floats, Floats]:
    """What each receiver is worth to the proposer, and what the proposer is worth to each."""
    draws = uniform(Stream.PREFERENCES, [seed, proposer], 0, 2 * receivers)
    return draws[:receivers], draws[receivers:]


def _matching(keys: Keys) -> Game:
    players = keys["players"]
    receivers = keys["receivers"] = keys["receivers"] or players
    require_at_most(players * (players - 1) // 2, MAX_EDGES, "pairs of proposers")
    opting_out = [] if players == receivers else ["stay single"]
    require_at_most(players * (receivers + len(opting_out)), MAX_ACTIONS, "actions in all")
    actions = [f"receiver {w}" for w in range(receivers)] + opting_out
    proposers = [f"proposer {m}" for m in range(players)]
    outline = Outline([len(actions)] * players, proposers, [actions] * players)
    unmatched = np.zeros(len(opting_out))  # what staying single pays

    @cache
    def preferences(proposer: int) -> tuple[Floats, Floats]:
        return matching_preferences(keys["seed"], proposer, receivers)

    def block(proposer: int, rival: int) -> Floats:
        beaten = preferences(rival)[1] > preferences(proposer)[1]
        return np.diag(np.append(np.where(beaten, -1.0, 0.0), unmatched))

    return _from_blocks(
        outline,
        lambda proposer: np.delete(np.arange(players), proposer),
        lambda proposer: np.append(preferences(proposer)[0], unmatched),
        block,
    )
