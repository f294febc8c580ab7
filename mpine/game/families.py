"""Built-in families, written `name:key=value,...`. A rank draws only its own players' payoffs."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any, SupportsIndex

import numpy as np

from mpine.arrays import Floats, Ints, Lists
from mpine.errors import InputError, located, quoted, unknown
from mpine.game.boxes import Intervals
from mpine.game.model import Game
from mpine.game.on_graph import GraphPayoffs, pairs_of
from mpine.game.outline import Outline, Whereabouts
from mpine.game.payoffs import PlayerPayoffs
from mpine.graphs.edges import neighbour_lists
from mpine.graphs.shapes import GRAPH_NAMES, named_graph
from mpine.graphs.user_graph import UserGraph
from mpine.limits import MAX_ACTIONS, MAX_EDGES, MAX_PAYOFF, MAX_PLAYERS, require_at_most
from mpine.randomness import Stream, uniform, uniform_by_pair
from mpine.reading.graph_options import AS_IT_IS, GraphOptions, graph_options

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
    "cournot": {"graph": "complete", "seed": 0},
    "markets": {"seed": 0},
    "charging": {"seed": 0},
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
        for item in filter(str.strip, _items(listed)):
            key, _, text = (part.strip() for part in item.partition("="))
            if key != "players" and key not in FAMILIES[name]:
                raise unknown("key", key, ["players", *FAMILIES[name]])
            if key in given:
                raise InputError(f"{key} is given twice")
            given[key] = _parse_value(key, text)
    return name, given


def _items(listed: str) -> list[str]:
    """Split the text after a family's name into its `key=value` items."""
    items: list[str] = []
    for item in listed.split(","):
        follows_graph = items and items[-1].partition("=")[0].strip() == "graph"
        if follows_graph and item.strip() and "=" not in item:  # a file's name may hold a comma
            items[-1] += "," + item
        else:
            items.append(item)
    return items


def graph_file(keys: Keys) -> str | None:
    """The file that these keys name as their graph, if they do."""
    graph: str | None = keys.get("graph")
    return None if graph in GRAPH_NAMES else graph


def format_family(name: str, keys: Keys) -> str:
    return f"{name}:" + ",".join(f"{key}={value}" for key, value in keys.items())


def _parse_value(key: str, text: str) -> Any:
    if key == "graph":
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


def family(
    spec: str, players: int = 2, graph: Any = None, *, columns: Any = None, repeated: Any = None
) -> Game:
    """A game of a built-in family. Each rank draws only its own players' payoffs.

    Parameters
    ----------
    spec : str
        `name:key=value,...`, as docs/reference/formats.md lists them.
    players : int
        For a `spec` that gives none, on a built-in graph.
    graph : optional
        In place of the key `graph`: anything that `Game.from_graph` takes. Its nodes are the
        players, and name them.
    columns, repeated : optional
        How to read the graph, as for `Game.from_graph`.

    Examples
    --------
    >>> mpine.family("random:players=16,actions=10,seed=1").action_counts[:2]
    (10, 10)
    >>> mpine.family("coordination", graph=[("ann", "bo"), ("bo", "cy")]).player_names
    ['ann', 'bo', 'cy']
    """
    (name, given), options = parse_family(spec), graph_options(columns, repeated)
    if graph is not None and "graph" not in FAMILIES[name]:
        raise InputError(f"{name}: this family takes no graph")
    if graph is not None and "graph" in given:
        raise InputError(f"{name}: graph is given twice")
    if isinstance(graph, str | os.PathLike):
        given["graph"], graph = os.fspath(graph), None
    if graph is not None:
        from mpine.graphs.objects import graph_of

        return family_on(name, given, players, graph_of(graph, options=options))
    game = family_on(name, given, players, read_graph_of(name, given, options))
    if game.outline.source and options != AS_IT_IS:  # for reading it again
        game.outline.source["options"] = {k: v for k, v in vars(options).items() if v is not None}
    return game


def read_graph_of(name: str, keys: Keys, options: GraphOptions) -> UserGraph | None:
    """Read the graph file that the keys name. The result is None if they name no file."""
    if (file := graph_file(keys)) is None:
        return None
    from mpine.graphs.graph_files import read_graph

    if not os.path.lexists(file):
        raise InputError(f"{name}: no such file, and an {unknown('graph', file, GRAPH_NAMES)}")
    return read_graph(file, options=options)


def family_on(name: str, given: Keys, players: int, graph: UserGraph | None) -> Game:
    """The family's game with the `given` keys, on the user's graph if there is one.

    `players` is the default for the key of that name. The outline's `source` records how to draw
    the game again, with a graph file's absolute path. A graph that came from no file leaves it
    empty.
    """
    keys = {"players": max(players, 2), **FAMILIES[name], **given}
    if graph is None:
        with located(name):
            game = _WITHOUT_A_GRAPH.get(name, partial(_on_built_in_graph, name))(keys)
        game.outline.source = {"family": format_family(name, keys)}
    else:
        with located(graph.file or "graph"):
            nodes = keys["players"] = len(graph.names)
            if given.get("players", nodes) != nodes:
                raise InputError(f"it has {nodes:,} nodes, which are the players; drop players=")
            game = _on_users_graph(name, keys, graph)
        keys["graph"] = graph.file or "given"
        if graph.file is not None:
            anywhere = {**keys, "graph": os.path.abspath(graph.file)}
            game.outline.source = {"family": format_family(name, anywhere)}
    game.outline.title = format_family(name, keys)
    game.outline.whereabouts = Whereabouts.EVERYWHERE
    return game


def _payoffs_of(spec: str) -> Callable[[int], PlayerPayoffs]:
    return family(spec).payoffs_of


_Drawn = _payoffs_of  # only games that an earlier release pickled name this


def _outline(name: str, keys: Keys) -> Outline:
    outline = Outline([keys.get("actions", 2)] * keys["players"])
    if name == "intersection":
        outline.action_names = [["go", "stop"]] * keys["players"]
    return outline


def _on_built_in_graph(name: str, keys: Keys) -> Game:
    outline, players = _outline(name, keys), keys["players"]
    opponents = neighbour_lists(named_graph(keys["graph"], players, keys["seed"]), players)
    return _game_on(name, keys, outline, opponents)


def _on_users_graph(name: str, keys: Keys, graph: UserGraph) -> Game:
    pairs = pairs_of(graph, keeps_direction=False)
    outline, opponents = _outline(name, keys), pairs.opponents(keys["players"])
    outline.player_names, outline.notes = graph.players, list(pairs.notes)
    outline.graph = pairs.description
    weights = None if pairs.weights is None else np.add(*pairs.by_arc(opponents))
    if weights is not None and np.abs(weights).max(initial=0) > MAX_PAYOFF / 2:
        raise InputError(f"a payoff times its edge's weight could be above {MAX_PAYOFF:g}")
    return _game_on(name, keys, outline, opponents, weights)


def _game_on(
    name: str, keys: Keys, outline: Outline, opponents: Lists, weights: Floats | None = None
) -> Game:
    """The family's game among these opponents. `weights` has a weight for each of their arcs."""
    if name == "cournot":
        return _cournot(keys["seed"], outline, opponents, weights)
    return Game.on_demand(outline, _FamilyPayoffs(name, keys, outline, opponents, weights))


def _cournot(seed: int, outline: Outline, rivals: Lists, weights: Floats | None) -> Game:
    """Firm i sells at the price 20 - q_i - its rivals' quantities, each times its edge's weight.

    Its capacity is 1/2 to 2 times what it would make if all firms were like it. Costs lie closer
    together where a firm has more rivals, or few would stay in the market.
    """
    from mpine.game.quantities import Quadratic, with_intervals

    firms, slopes = (
        np.arange(len(rivals)),
        np.ones(len(rivals.items)) if weights is None else weights,
    )
    costs, sizes = uniform(Stream.FIRMS, [seed], 0, 2 * len(firms)).reshape(-1, 2).T
    crowding = 2 + np.bincount(rivals.owners(), np.abs(slopes), len(firms))
    margins = 16 + (8 - 16 * costs) / crowding
    intervals = Intervals(np.zeros(len(firms)), (0.5 + 1.5 * sizes) * margins / crowding)
    rows, columns = np.r_[rivals.owners(), firms], np.r_[rivals.items, firms]
    values = np.r_[slopes, np.full(len(firms), 2.0)]
    payoffs = Quadratic.of_entries(rows, columns, values, margins, intervals)
    return Game.on_demand(with_intervals(outline, intervals), payoffs)


class _FamilyPayoffs(GraphPayoffs):
    def __init__(
        self,
        name: str,
        keys: Keys,
        outline: Outline,
        opponents: Lists,
        weights: Floats | None = None,
    ) -> None:
        """`weights` has the factor by which each arc's block is multiplied."""
        super().__init__(outline.actions, opponents)
        self._name, self._keys, self._weights = name, keys, weights

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle a family on a built-in graph as its `name:key=value` text, to be drawn again."""
        if self._keys["graph"] not in GRAPH_NAMES:
            return super().__reduce_ex__(protocol)
        return _payoffs_of, (format_family(self._name, self._keys),), {"sign": self.sign}

    def parameters(self) -> list[Floats | Ints | None]:
        numbers = [self._keys.get(key, 2) for key in ("p", "rho")]
        whole = [list(FAMILIES).index(self._name), self._keys["seed"]]
        return [np.array(numbers, float), np.array(whole), self._weights]

    def blocks(self, arcs: Ints, players: Ints) -> Floats:
        if self._name == "intersection":
            blocks = INTERSECTION_TABLE / self.opponents.lengths[players, None, None]
        else:
            blocks = self._random_blocks(players, self.opponents.items[arcs])
        return blocks if self._weights is None else blocks * self._weights[arcs, None, None]

    def _random_blocks(self, players: Ints, others: Ints) -> Floats:
        """Draw the block of each of `players` against the corresponding one of `others`.

        An edge pays R to its lower-numbered player and rho R + sqrt(1 - rho^2) S to the other,
        where R and S are independent draws.
        """
        keys = self._keys
        rho = {"random": 0.0, "zero-sum": -1.0}.get(self._name, float(keys.get("rho", 1.0)))
        if rho == 0:
            return self._draws(players, others)
        blocks = self._draws(np.minimum(players, others), np.maximum(players, others))
        is_higher = players > others
        higher, lower = players[is_higher], others[is_higher]
        mirrored = rho * blocks[is_higher].transpose(0, 2, 1)
        if self._name == "coord-zero":
            kinds = uniform_by_pair(Stream.EDGE_KIND, keys["seed"], lower, higher, 1)
            mirrored[kinds[:, 0] < keys["p"]] *= -1
        elif abs(rho) < 1:
            mirrored += math.sqrt(1 - rho * rho) * self._draws(higher, lower)
        blocks[is_higher] = mirrored
        return blocks

    def _draws(self, firsts: Ints, seconds: Ints) -> Floats:
        """A block for each pair, uniform on [-1, 1]."""
        actions = self._keys["actions"]
        draws = uniform_by_pair(Stream.PAYOFFS, self._keys["seed"], firsts, seconds, actions**2)
        draws += draws
        draws -= 1.0
        return draws.reshape(-1, actions, actions)


def matching_preferences(seed: int, proposer: int, receivers: int) -> tuple[Floats, Floats]:
    """What each receiver is worth to the proposer, and what the proposer is worth to each."""
    draws = uniform(Stream.PREFERENCES, [seed, proposer], 0, 2 * receivers)
    return draws[:receivers], draws[receivers:]


def _matching(keys: Keys) -> Game:
    from mpine.game.matching import Market
    from mpine.game.preferences import outline_of

    players = keys["players"]
    receivers = keys["receivers"] = keys["receivers"] or players
    require_at_most(players * (players - 1) // 2, MAX_EDGES, "pairs of proposers")
    require_at_most(players * (receivers + (players != receivers)), MAX_ACTIONS, "actions in all")
    drawn = [matching_preferences(keys["seed"], m, receivers) for m in range(players)]
    worth, standing = map(np.concatenate, zip(*drawn, strict=True))
    market = Market(
        [f"proposer {m}" for m in range(players)],
        [f"receiver {w}" for w in range(receivers)],
        Lists(np.full(players, receivers), np.tile(np.arange(receivers), players)),
        worth,
        standing,
    )
    return Game.on_demand(outline_of(market), market)


def _continuous(name: str, variables_each: int, keys: Keys) -> Game:
    """The game that the function of this name in `continuous.drawn` makes."""
    from mpine.game.continuous import drawn  # imports scipy

    require_at_most(keys["players"] * variables_each, MAX_ACTIONS, "variables in all")
    return Game.on_demand(*getattr(drawn, name)(keys["players"], keys["seed"]))


_WITHOUT_A_GRAPH: dict[str, Callable[[Keys], Game]] = {
    "matching": _matching,
    "markets": partial(_continuous, "markets", 1),
    "charging": partial(_continuous, "charging", 24),
}
