"""Who hears whom in W', and with what weight.

A wiring has `turns` under --switching: several graphs, of which one is in use in each round.
`given` are the user's weights, if any. beta is the weight by which a player mixes its own
estimates, which leaves at most 1 - beta for its neighbours'.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpine.arrays import Bools, Floats, Ints, distinct
from mpine.errors import InputError
from mpine.graphs.edges import both_ways, neighbour_lists, require_connected, simple_edges
from mpine.randomness import Stream, uniform

_ROUND_OFF = 1e-12
_LINES_AT_ONCE = 10_000


@dataclass(frozen=True)
class Wiring:
    """The communication graph and its weights.

    `links` are sorted pairs: (sender, receiver) if `directed`, else (i, k) with i < k.
    """

    links: Ints
    directed: bool = False
    given: Floats | None = None  # the user's weight on each link
    turns: tuple[Wiring, ...] = ()  # graphs that take turns, whose union this is

    @classmethod
    def of_turns(cls, turns: Sequence[Wiring], players: int) -> Wiring:
        """The union of graphs that take turns."""
        links = np.concatenate([turn.links for turn in turns])
        codes = distinct(links[:, 0] * players + links[:, 1])
        return cls(np.column_stack(np.divmod(codes, players)), turns[0].directed, None, (*turns,))

    @classmethod
    def restored(cls, stored: Mapping[str, Any], directed: bool) -> Wiring:
        """The reverse of `stored`."""
        links = np.array(stored["graph"], dtype=np.intp).reshape(-1, 2)
        given = None if stored["weights"] is None else np.array(stored["weights"])
        return cls(links, directed, given, (*(cls.restored(t, directed) for t in stored["turns"]),))

    @property
    def has_users_weights(self) -> bool:
        return any(each.given is not None for each in (self, *self.turns))

    @property
    def edges(self) -> Ints:
        """Who can talk to whom. The monitor uses every link both ways."""
        if not self.directed:
            return self.links
        return simple_edges(self.links[:, 0], self.links[:, 1], int(self.links.max(initial=0)) + 1)

    def between(self, host: Ints) -> Wiring:
        """Only the links whose ends are on different ranks."""
        kept = host[self.links[:, 0]] != host[self.links[:, 1]]
        return Wiring(
            self.links[kept], self.directed, None if self.given is None else self.given[kept]
        )

    def weights(self, beta: float) -> Floats:
        """The weight on each link, averaged over the turns if graphs take turns.

        Unless the user gave weights, they are chosen so that no row of W sums to more than 1 -
        beta.
        """
        if self.turns:
            mean: Floats = self.weights_by_turn(beta).mean(axis=0)
            return mean
        if self.given is not None:
            return self.given
        # A link gets 1 - beta over its receiver's number of incoming links. If it runs both ways,
        # the larger degree of its ends counts, as in Metropolis weights, so that W is symmetric.
        if self.directed:
            heard = np.bincount(self.links[:, 1])[self.links[:, 1]]
        else:
            heard = np.bincount(self.links.ravel())[self.links].max(axis=1)
        return (1 - beta) / heard

    def weights_by_turn(self, beta: float) -> Floats:
        """A row for each turn, with 0 for a link that it lacks."""
        if not self.turns:
            return self.weights(beta)[None]
        weights = np.zeros((len(self.turns), len(self.links)))
        code = np.array([self.links.max(initial=0) + 1, 1])
        for row, turn in zip(weights, self.turns, strict=True):
            row[np.searchsorted(self.links @ code, turn.links @ code)] = turn.weights(beta)
        return weights

    def arcs(self, among: Bools | None = None) -> tuple[Ints, Ints, Ints]:
        """The sender, the receiver and the link of every *arc*, which is a link in one direction.

        Arcs are sorted by sender and then receiver. With `among`, only those between marked players
        are returned.
        """
        numbers = np.arange(len(self.links))
        if among is not None:
            numbers = numbers[among[self.links[:, 0]] & among[self.links[:, 1]]]
        links = self.links[numbers]
        if self.directed:
            return links[:, 0], links[:, 1], numbers
        # With the reversed ones first, a stable sort by sender also leaves the receivers in order.
        receivers, senders = both_ways(links)
        order = np.argsort(senders, kind="stable")
        return senders[order], receivers[order], numbers[order % max(len(links), 1)]

    def as_text(self) -> Iterator[str]:
        """Yield the text of an edge list, many lines at a time."""
        for first in range(0, len(self.links), _LINES_AT_ONCE):
            some = slice(first, first + _LINES_AT_ONCE)
            columns = self.links[some].T.tolist()
            if self.given is not None:
                columns.append(self.given[some].tolist())
            yield "".join(map((" ".join(["{}"] * len(columns)) + "\n").format, *columns))

    def stored(self) -> dict[str, Any]:
        """The links, weights and turns as JSON values, for a checkpoint."""
        given = None if self.given is None else self.given.tolist()
        turns = [turn.stored() for turn in self.turns]
        return {"graph": self.links.tolist(), "weights": given, "turns": turns}


def wiring_of(
    senders: Ints, receivers: Ints, weights: Floats | None, players: int, directed: bool
) -> Wiring:
    """Make a wiring from links in any order. Unless `directed`, each also runs the other way.

    Self-loops, repeats and links of weight 0 are dropped.
    """
    if weights is not None:
        for k in np.flatnonzero(weights < 0)[:1]:
            raise InputError(
                f"the weight w[{receivers[k]}, {senders[k]}] is {weights[k]:g}; "
                "weights cannot be negative, and 0 leaves a link out"
            )
    if not directed:
        senders, receivers = np.minimum(senders, receivers), np.maximum(senders, receivers)
    codes, firsts, which = np.unique(
        senders * players + receivers, return_index=True, return_inverse=True
    )
    links = np.column_stack(np.divmod(codes, players))
    kept = links[:, 0] != links[:, 1]
    if weights is not None:
        for k in np.flatnonzero(np.abs(weights - weights[firsts][which]) > _ROUND_OFF)[:1]:
            raise InputError(
                f"the weight between players {senders[k]} and {receivers[k]} is given as both "
                f"{weights[firsts[which[k]]]:g} and {weights[k]:g}; "
                + ("give it once" if directed else "make them equal, or add --directed")
            )
        kept &= weights[firsts] > 0
    return Wiring(links[kept], directed, None if weights is None else weights[firsts][kept])


def connected(wiring: Wiring, names: list[str]) -> Wiring:
    """Return `wiring`, after checking that a path leads from every player to every other."""
    require_connected(wiring.edges, names)
    if wiring.directed:
        _require_strongly_connected(wiring.links, len(names))
    return wiring


def wiring_of_weights(matrix: Floats, directed: bool) -> Wiring:
    """Make a wiring from a matrix of weights, whose diagonal is not used.

    Entry (i, k) is the weight that player i puts on player k's estimate.
    """
    if not directed:
        for i, k in np.argwhere(np.abs(matrix - matrix.T) > _ROUND_OFF)[:1]:
            if min(matrix[i, k], matrix[k, i]) >= 0:
                raise InputError(
                    f"the weights are not symmetric: w[{i}, {k}] is {matrix[i, k]:g} and "
                    f"w[{k}, {i}] is {matrix[k, i]:g}; make them equal, or add --directed"
                )
    receivers, senders = np.nonzero(matrix)
    return wiring_of(senders, receivers, matrix[receivers, senders], len(matrix), directed)


def require_room_for_beta(wiring: Wiring, beta: float) -> None:
    """Refuse given weights if a row sums to over 1 - beta, the total of a row of the paper's W.

    That bound keeps W' free of negative entries.
    """
    if wiring.given is None or len(wiring.links) == 0:
        return
    senders, receivers, links = wiring.arcs()
    sums = np.bincount(receivers, wiring.given[links])
    player, most = int(sums.argmax()), float(sums.max())
    if most > 1 - beta + _ROUND_OFF:
        heard = np.flatnonzero(receivers == player)
        largest = heard[wiring.given[links[heard]].argmax()]
        lower = ""
        if most < 0.999:
            lower = f"lower --beta to {np.floor(1e3 * (1 - most) + 1e-9) / 1e3:g}, or "
        raise InputError(
            f"the weights of player {player} on others sum to {most:g}, above 1 - beta = "
            f"{1 - beta:g} (the largest is w[{player}, {senders[largest]}] = "
            f"{wiring.given[links[largest]]:g}); {lower}multiply all weights by "
            f"{np.floor(1e3 * (1 - beta) / most) / 1e3 or (1 - beta) / most / 2:g}"
        )


def _require_strongly_connected(arcs: Ints, players: int) -> None:
    for tails, heads, outwards in ((arcs[:, 0], arcs[:, 1], True), (arcs[:, 1], arcs[:, 0], False)):
        onwards: list[list[int]] = [[] for _ in range(players)]
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            onwards[tail].append(head)
        reached, queue = {0}, [0]
        for player in queue:
            queue += [other for other in onwards[player] if other not in reached]
            reached.update(onwards[player])
        if len(reached) < players:
            lost = min(set(range(players)) - reached)
            ends = (0, lost) if outwards else (lost, 0)
            raise InputError(
                f"the directed graph is not strongly connected: nothing leads from player "
                f"{ends[0]} to player {ends[1]}"
            )


def one_way(edges: Ints, players: int, seed: int) -> Wiring:
    """Give each edge a direction, so that every player still hears of every other.

    A depth-first tree runs down, and each player's highest edge to an ancestor runs up. An edge
    that no cycle covers runs both ways, and the seed directs the rest.
    """
    neighbours = [iter(each.tolist()) for each in neighbour_lists(edges, players)]
    # `highest` is a player's neighbour nearest the root, among its ancestors above its parent, or
    # else the player itself. `low` is the least depth that its subtree reaches by such edges.
    depth, highest, low = {0: 0}, {0: 0}, {0: 0}
    arcs, path = set(), [0]
    while path:
        here = path[-1]
        other = next(neighbours[here], None)
        if other is None:
            path.pop()
            low[here] = min(low[here], depth[highest[here]])
            if highest[here] != here:
                arcs.add((here, highest[here]))
            if path:
                if low[here] == depth[here]:  # a bridge
                    arcs.add((here, path[-1]))
                low[path[-1]] = min(low[path[-1]], low[here])
        elif other not in depth:
            depth[other], highest[other], low[other] = len(path), other, len(path)
            arcs.add((here, other))
            path.append(other)
        elif depth[other] < min(depth[here] - 1, depth[highest[here]]):
            highest[here] = other
    flips = uniform(Stream.DIRECTIONS, [seed], 0, len(edges)) < 0.5
    for (i, k), flip in zip(edges.tolist(), flips.tolist(), strict=True):
        if (i, k) not in arcs and (k, i) not in arcs:
            arcs.add((k, i) if flip else (i, k))
    return Wiring(np.array(sorted(arcs), dtype=np.intp).reshape(-1, 2), directed=True)
