"""A state as a checkpoint stores it: a tree of JSON nodes, whose arrays lie in the ranks' shards.

A node has `shared` and `children`, as a state does. `arrays` gives each array's key in a shard,
where `KEY.counts` has the number of rows of each of the shard's players. What a user's code keeps
is under `PREFIXplayer.NUMBER.KIND.NAME`, with the node's `private` as the prefix and NAME in hex.
`common` gives the keys of arrays that every rank needs, which are in rank 0's shard alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mpine.arrays import Ints, Segments
from mpine.state import ByPlayer, State

Node: TypeAlias = dict[str, Any]
PLAYERS = "players"  # the key of a shard's players, where they are not consecutive


class Shard(NamedTuple):
    players: Ints  # rising
    arrays: dict[str, Any]

    def part_for(self, players: Ints) -> Shard:
        """Keep only the rows of these players, so that a rank holds one whole shard at a time."""
        wanted, arrays = np.flatnonzero(np.isin(self.players, players)), dict(self.arrays)
        for key in self.arrays:
            if counts_key(key) in arrays:
                by_player = Segments(arrays[counts_key(key)])
                arrays[key] = arrays[key][by_player.indices(wanted)]
                arrays[counts_key(key)] = by_player.sizes[wanted]
        return Shard(self.players[wanted], arrays)


def counts_key(key: str) -> str:
    return f"{key}.counts"


def node_of(state: State, arrays: dict[str, Any], is_root: bool, prefix: str = "") -> Node:
    """Turn a state into its JSON node, and add its arrays and its children's to `arrays`."""
    keys = {name: f"{prefix}array{number}" for number, name in enumerate(state.arrays)}
    for name, key in keys.items():
        arrays[key], arrays[counts_key(key)] = state.arrays[name]
    for player, values in state.private.items():
        for name, value in values.items():
            kind = "array" if isinstance(value, np.ndarray | np.generic) else "plain"
            arrays[f"{prefix}player.{player}.{kind}.{name.encode().hex()}"] = value
    children = {
        name: node_of(child, arrays, is_root, f"{prefix}{number}-")
        for number, (name, child) in enumerate(state.children.items())
    }
    common = {name: f"{prefix}common.{name}" for name in state.common}
    if is_root:
        arrays.update({key: state.common[name] for name, key in common.items()})
    return {
        "shared": state.shared,
        "arrays": keys,
        "private": prefix if state.private else None,
        "common": common,
        "children": children,
    }


def has_common(node: Node) -> bool:
    return bool(node.get("common")) or any(map(has_common, node["children"].values()))


def state_in(node: Node, shards: list[Shard], first: Mapping[str, Any]) -> State:
    """Rebuild the state of the players in these shards, in rising order: the reverse of `node_of`.

    `first` holds the arrays of rank 0's shard, which has the common ones.
    """
    state, order = State(node["shared"]), np.argsort(np.concatenate([s.players for s in shards]))
    for name, key in node["arrays"].items():
        rows, counts = (
            np.concatenate([s.arrays[k] for s in shards]) for k in (key, counts_key(key))
        )
        state.arrays[name] = ByPlayer(rows[Segments(counts).indices(order)], counts[order])
    if node["private"] is not None:
        for shard in shards:
            _read_private(shard, f"{node['private']}player.", state)
    state.common = {name: first[key] for name, key in node.get("common", {}).items()}
    for name, child in node["children"].items():
        state.children[name] = state_in(child, shards, first)
    return state


def _read_private(shard: Shard, prefix: str, state: State) -> None:
    wanted = set(shard.players.tolist())
    for key, value in shard.arrays.items():
        if key.startswith(prefix):
            player, kind, name = key.removeprefix(prefix).split(".")
            if int(player) in wanted:
                values = state.private.setdefault(int(player), {})
                values[bytes.fromhex(name).decode()] = value.item() if kind == "plain" else value
