"""What a round of `descent` on local estimates sends, counted from the graph alone."""

from collections import defaultdict

import numpy as np


def local_round(edges, host, actions):
    """For each rank, the messages and the doubles that it sends.

    A player sends its own copy to each rank that has a neighbour of it, and its copy of a neighbour
    to that neighbour. Voices, which are sent in few rounds, are left out.
    """
    crossing = edges[host[edges[:, 0]] != host[edges[:, 1]]]
    copies = defaultdict(set)  # by the two ranks
    for i, k in np.vstack((crossing, crossing[:, ::-1])).tolist():
        copies[host[i], host[k]].update([(i, i), (i, k)])
    messages, doubles = np.zeros((2, host.max() + 1), int)
    for (rank, _), sent in copies.items():
        messages[rank] += 1
        doubles[rank] += actions * len(sent)
    return messages, doubles
