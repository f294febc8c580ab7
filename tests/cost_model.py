"""What a round of `descent` on local estimates sends, counted from the graph alone."""

from collections import defaultdict

import numpy as np


def local_round(edges, host, actions):
    """For each rank, the messages and the doubles that it sends.

    A player holds itself and its neighbours. Its copy goes to another rank once if any of its
    neighbours there holds the same player.
    """
    crossing = edges[host[edges[:, 0]] != host[edges[:, 1]]]
    held = {player: {player} for player in np.unique(crossing).tolist()}
    for i, k in edges[np.isin(edges, crossing).any(axis=1)].tolist():
        held.get(i, set()).add(k)
        held.get(k, set()).add(i)
    copies = defaultdict(set)  # by the two ranks
    for i, k in np.vstack((crossing, crossing[:, ::-1])).tolist():
        copies[host[i], host[k]].update((i, subject) for subject in held[i] & held[k])
    messages, doubles = np.zeros((2, host.max() + 1), int)
    for (rank, _), sent in copies.items():
        messages[rank] += 1
        doubles[rank] += actions * len(sent)
    return messages, doubles
