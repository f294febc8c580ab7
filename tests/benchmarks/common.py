"""What the benchmarks share. Each is run as `python -m tests.benchmarks.NAME`."""

import json
import math
import multiprocessing
import time
from statistics import median

import numpy as np

from tests.running import mpine as run_mpine


def geometric_mean(values):
    values = list(values)
    return math.exp(sum(map(math.log, values)) / len(values))


def table(headings, rows):
    """Print Markdown, a row at a time, so that a long benchmark shows progress."""
    print("\n| " + " | ".join(headings) + " |\n|" + " --- |" * len(headings), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def solve_on(ranks, *arguments):
    """The result of a whole command under mpirun, with one BLAS thread a rank."""
    return json.loads(run_mpine(*arguments, "--json", ranks=ranks, timeout=900).stdout)


def timed(work, limit):
    """Seconds and outcome of `work`, the quickest of up to three runs; (limit, None) if too slow.

    It runs in a forked child, which inherits compiled code and can be stopped at the limit.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child():
        times = []
        while len(times) < 3 and sum(times) < 1:
            start = time.perf_counter()
            outcome = work()
            times.append(time.perf_counter() - start)
        sender.send((min(times), outcome))

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit) else (limit, None)
    except EOFError:
        return limit, None
    finally:
        process.kill()
        process.join()


def best_of(work, is_answer):
    """The least time of up to 5 calls, and whether what they return is right."""
    times = []
    while len(times) < 5 and sum(times) < 1:
        start = time.perf_counter()
        try:
            is_right = is_answer(np.asarray(work()))
        except Exception:
            is_right = False
        times.append(time.perf_counter() - start)
    return min(times), is_right


def cell(runs):
    """For a table, from what `best_of` gave on each seed."""
    wrong = sum(not is_right for _, is_right in runs)
    return duration(median(t for t, _ in runs)) + (f" ({wrong} unsolved)" if wrong else "")
