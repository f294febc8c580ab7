"""A consensus round, monitor included, beside a bare persistent exchange of the same message.

mpirun -n 2 python -m tests.benchmarks.round_cost [--profile]
"""

import cProfile
import pstats
import sys
import time
from statistics import median

import numpy as np
from mpi4py import MPI

import mpine

ROUNDS, ACTIONS = 20_000, 10
comm = MPI.COMM_WORLD


def bare_exchange(doubles):
    outgoing, incoming = np.zeros((2, doubles))
    other = 1 - comm.rank
    requests = [comm.Recv_init(incoming, other), comm.Send_init(outgoing, other)]
    comm.Barrier()
    start = time.perf_counter()
    for _ in range(ROUNDS):
        MPI.Prequest.Startall(requests)
        MPI.Request.Waitall(requests)
    seconds = time.perf_counter() - start
    for request in requests:
        request.Free()
    return seconds / ROUNDS


def whole_round(method):
    game = mpine.family(f"random:players=2,actions={ACTIONS}")
    result = mpine.solve(game, method, comm=comm, max_rounds=ROUNDS, fixed_rounds=True)
    return result.seconds / result.rounds


if __name__ == "__main__":
    for method, doubles in (("gradient", 2 * (ACTIONS - 1)), ("descent", 2 * ACTIONS)):
        pairs = [(bare_exchange(doubles), whole_round(method)) for _ in range(9)]
        if comm.rank == 0:
            bare, whole = (median(each) * 1e6 for each in zip(*pairs, strict=True))
            ratios = sorted(whole / bare for bare, whole in pairs)
            print(f"bare exchange {bare:.2f} us, {method} round {whole:.1f} us")
            print(f"ratio: median {median(ratios):.1f}, from {ratios[0]:.1f} to {ratios[-1]:.1f}")
    if "--profile" in sys.argv:
        with cProfile.Profile() as profile:
            whole_round("gradient")
        if comm.rank == 0:
            pstats.Stats(profile).strip_dirs().sort_stats("cumulative").print_stats(22)
