"""METIS, in a process of its own.

The library takes over SIGTERM, hears no other signal, and prints warnings on standard output. None
of that may happen in a rank.
"""

from __future__ import annotations

import importlib.util
import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np

from mpine.arrays import Ints, Lists
from mpine.errors import NoPartition, printable
from mpine.network.launcher import outside_launcher


def partition(neighbours: Lists, weights: Ints, parts: int) -> Ints:
    """The part of each node, such that few edges are cut and the parts weigh about the same."""
    if not _is_installed():
        raise NoPartition("pymetis is not installed; mpine's 'metis' extra adds it")
    request = np.concatenate(
        ([parts, len(weights)], weights, neighbours.by_owner.bounds, neighbours.items)
    )
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        answer = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=request.astype(np.intp).tobytes(),
            capture_output=True,
            env={**outside_launcher(os.environ), "PYTHONPATH": path},
            check=True,
        )
    except subprocess.CalledProcessError as error:
        said = error.stderr.decode(errors="replace").splitlines() or [f"status {error.returncode}"]
        raise NoPartition(f"pymetis failed ({printable(said[-1], 120)})") from None
    except OSError as error:
        raise NoPartition(f"METIS could not be started ({error.strerror})") from None
    # Whatever Python's own start-up printed comes first.
    return np.frombuffer(answer.stdout[-weights.astype(np.intp).nbytes :], np.intp).copy()


def _is_installed() -> bool:
    with suppress(ImportError):
        return importlib.util.find_spec("pymetis") is not None
    return False


def _answer_the_parent() -> None:
    """In the child process, read a graph from standard input and write out its partition."""
    import pymetis

    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # a scheduler may send it to every process
    answer = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    request = np.frombuffer(sys.stdin.buffer.read(), np.intp).copy()
    parts, nodes = request[:2].tolist()
    weights, bounds, neighbours = np.split(request[2:], [nodes, 2 * nodes + 1])
    found = pymetis.part_graph(
        parts,
        pymetis.CSRAdjacency(bounds, neighbours),
        vweights=weights,
        recursive=True,
        options=pymetis.Options(seed=0),
    )
    with open(answer, "wb") as output:
        output.write(np.asarray(found.vertex_part, np.intp).tobytes())


if __name__ == "__main__":
    _answer_the_parent()
