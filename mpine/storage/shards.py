"""A state as a checkpoint stores it: a tree of JSON nodes, whose arrays lie in the ranks' shards.

A node has `shared` and `children`, as a state does. `arrays` gives each array's key in a shard,
where `KEY.counts` has the number of rows of each of the shard's players. What a user's code keeps
is under `PREFIXplayer.NUMBER.KIND.NAME`, with the node's `private` as the prefix and NAME in hex.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mpine.arrays import Segments
from mpine.state import ByPlayer, State

Node: TypeAlias = dict[str, Any]


class Shard(NamedTuple):
    players: range
    arrays: dict[str, Any]


def counts_key(key: str) -> str:
    return f"{key}.counts"


def node_of(state: State, arrays: dict[str, Any], prefix: str = "") -> Node:
    """Adds the arrays of the state and of its children to `arrays`."""
    keys = {name: f"{prefix}array{number}" for number, name in enumerate(state.arrays)}
    for name, key in keys.items():
        arrays[key], arrays[counts_key(key)] = state.arrays[name]
    for player, values in state.private.items():
        for name, value in values.items():
            kind = "array" if isinstance(value, np.ndarray | np.generic) else "plain"
            arrays[f"{prefix}player.{player}.{kind}.{name.encode().hex()}"] = value
    children = {
        name: node_of(child, arrays, f"{prefix}{number}-")
        for number, (name, child) in enumerate(state.children.items())
    }
    private = prefix if state.private else None
    return {"shared": state.shared, "arrays": keys, "private": private, "children": children}


def state_of(node: Node, shards: list[Shard], players: range) -> State:
    """For these players, whom the shards cover in order."""
    state = State(node["shared"])
    for name, key in node["arrays"].items():
        parts = [_part(shard, key, players) for shard in shards]
        rows, counts = (np.concatenate(each) for each in zip(*parts, strict=True))
        state.arrays[name] = ByPlayer(rows, counts)
    if node["private"] is not None:
        for shard in shards:
            _read_private(shard, f"{node['private']}player.", players, state)
    for name, child in node["children"].items():
        state.children[name] = state_of(child, shards, players)
    return state


def _part(shard: Shard, key: str, players: range) -> ByPlayer:
    by_player, first = Segments(shard.arrays[counts_key(key)]), shard.players.start
    wanted = range(max(players.start - first, 0), min(players.stop - first, len(by_player)))
    counts = by_player.sizes[wanted.start : wanted.stop]
    return ByPlayer(shard.arrays[key][by_player.span(wanted)], counts)


def _read_private(shard: Shard, prefix: str, players: range, state: State) -> None:
    for key, value in shard.arrays.items():
        if key.startswith(prefix):
            player, kind, name = key.removeprefix(prefix).split(".")
            if int(player) in players:
                values = state.private.setdefault(int(player), {})
                values[bytes.fromhex(name).decode()] = value.item() if kind == "plain" else value
