"""The ranks of a job: bounded waits, and the few collectives of set-up and the final result."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.errors import (
    InputError,
    MpineError,
    OutputError,
    PeerTimeoutError,
    UserCodeError,
    quoted,
)
from mpine.limits import DEFAULT_PATIENCE

T = TypeVar("T")
U = TypeVar("U")

_ALIVE_TAG = 99
_GRACE = 1.0
# MPI may yet write to the buffers of a request that was given up, so it holds them for ever.
ABANDONED: list[Any] = []
_NO_MEMORY = "there is not enough memory to set this run up; use more ranks"


def place_in(comm: Any) -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    if comm is None:
        return 0, 1
    if not hasattr(comm, "Get_rank"):
        raise InputError(f"comm must be an mpi4py communicator, not {quoted(type(comm).__name__)}")
    from mpi4py import MPI

    if MPI.Is_finalized() or not MPI.Is_initialized():
        raise InputError("comm cannot be used before MPI is initialised, or after it is finalised")
    if comm == MPI.COMM_NULL:
        raise InputError(
            "comm is MPI.COMM_NULL: it was freed, or this rank is not in it and must not make the "
            "call"
        )
    if comm.Is_inter():
        raise InputError("comm joins two groups of ranks; make them one with comm.Merge()")
    return comm.Get_rank(), comm.Get_size()


class World:
    """A private duplicate of the caller's communicator, or this process alone if that is None.

    Making one, and each method but `wait`, is collective.

    `patience` is the seconds that a rank waits for another, and `waited` the seconds it has waited.
    `neighbours` are the ranks that it exchanges messages with, and `describe` names a rank.
    """

    def __init__(self, comm: Any = None, patience: float = DEFAULT_PATIENCE) -> None:
        self.rank, self.size = place_in(comm)
        self.patience = patience
        self.waited, self.began_at = 0.0, time.perf_counter()
        self.neighbours: list[int] = []
        self.describe: Callable[[int], str] = "rank {}".format
        self.comm: Any = None
        self._failed_together: int | None = None  # the id of the error that `together` raised
        if self.size > 1:
            from mpi4py import MPI

            self.mpi: Any = MPI
            self.comm, request = comm.Idup()
            self.wait([request])

    def __enter__(self) -> World:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.comm is not None and (error is None or self.is_known_to_all(error)):
            self.comm.Free()

    def is_known_to_all(self, error: BaseException) -> bool:
        """Whether every rank has raised this error.

        If not, a collective call to tidy up could wait for ever.
        """
        is_always = isinstance(error, InputError | OutputError | UserCodeError)
        return is_always or id(error) == self._failed_together

    def wait(self, requests: list[Any], peers: Sequence[int] = ()) -> None:
        """Wait for the requests, but not for ever. `peers` is the other end of each."""
        try:
            self._poll(requests, peers)
        except BaseException:
            ABANDONED.append((self, requests))
            raise

    def _poll(self, requests: list[Any], peers: Sequence[int]) -> None:
        """Test the requests until all are done, and give up after `patience` seconds.

        It spins at first, for low latency. Then it yields the core between tests, and after 0.1 s
        it also sleeps, so that a long wait leaves the core to other processes.
        """
        done = self.mpi.Request.Testall
        start = last = time.perf_counter()
        silent = 0.0
        polls = 0
        while not done(requests):
            polls += 1
            if polls > 8:
                os.sched_yield()
            if polls % 64 == 0:
                now = time.perf_counter()
                # A long gap means that this job was suspended, which is no fault of the peer.
                silent += min(now - last, 1.0)
                last = now
                if silent > self.patience:
                    self._give_up(requests, peers)
                if silent > 0.1:
                    time.sleep(0.001)
        self.waited += time.perf_counter() - start

    def _give_up(self, requests: list[Any], peers: Sequence[int]) -> None:
        """Raise a `PeerTimeoutError` that names the silent peers, unless all have just answered.

        A rank that times out tells its neighbours that it is alive, and listens briefly for the
        same from its late peers. The error's second argument, `knock_on`, says that the awaited
        rank may itself be waiting for another. Without `peers`, the wait was in a collective call,
        and only rank 0's error is not `knock_on`.
        """
        lead = f"{self.describe(self.rank)} waited {self.patience:g} s for"
        advice = "if the job is merely slow, raise --peer-timeout"
        if not peers:
            raise PeerTimeoutError(
                f"{lead} the other ranks, in set-up or for the result; {advice}", self.rank > 0
            )
        late = sorted({p for p, request in zip(peers, requests, strict=True) if not request.Test()})
        if not late:
            return
        # Ranks that are stuck behind the silent one say so, which leaves only it to blame.
        for neighbour in self.neighbours:
            self.comm.Isend([b"", self.mpi.BYTE], neighbour, _ALIVE_TAG).Free()
        silent = late
        deadline = time.perf_counter() + _GRACE
        while silent and time.perf_counter() < deadline:
            time.sleep(0.01)
            silent = [peer for peer in late if not self.comm.Iprobe(peer, _ALIVE_TAG)]
        names = " and ".join(map(self.describe, (silent or late)[:4]))
        raise PeerTimeoutError(f"{lead} {names}, which stopped answering; {advice}", not silent)

    def gather_all(self, item: T) -> list[T]:
        """Every rank's item, on every rank."""
        if self.size == 1:
            return [item]
        mine = pickle.dumps(item)
        length, lengths = np.array([len(mine)], np.int64), np.empty(self.size, np.int64)
        self.wait([self.comm.Iallgather(length, lengths)])
        ends = lengths.cumsum()
        joined = np.empty(ends[-1], np.uint8)
        self.wait([self.comm.Iallgatherv([mine, self.mpi.BYTE], [joined, lengths, self.mpi.BYTE])])
        return [pickle.loads(part.data) for part in np.split(joined, ends[:-1])]

    def joined(self, part: Floats, lengths: Ints, root_only: bool = False) -> Floats:
        """Concatenate the ranks' parts, which have these `lengths`.

        With `root_only`, the ranks other than 0 get an empty array.
        """
        part = np.ascontiguousarray(part)
        whole = np.empty(0 if root_only and self.rank else lengths.sum())
        if root_only:
            self.wait([self.comm.Igatherv(part, None if self.rank else [whole, lengths], root=0)])
        else:
            self.wait([self.comm.Iallgatherv(part, [whole, lengths])])
        return whole

    def together(self, work: Callable[[], T]) -> list[T]:
        """Every rank's outcome of `work`. If any rank fails, all raise rather than wait."""
        outcome: T | MpineError
        failure: Exception | None = None
        try:
            outcome = work()
        except MpineError as error:
            outcome = error
        except MemoryError:
            outcome = InputError(_NO_MEMORY)
        except Exception as error:
            failure, outcome = error, MpineError(f"rank {self.rank} failed in set-up: {error!r}")
        outcomes: list[Any] = self.gather_all(outcome)
        errors = [each for each in (failure, *outcomes) if isinstance(each, Exception)]
        if errors:
            self._failed_together = id(errors[0])
            raise errors[0]
        return outcomes

    def each(self, work: Callable[[], T]) -> T:
        """This rank's outcome of `work`, once it has succeeded on every rank."""
        if self.size == 1:
            try:
                return work()
            except MemoryError:
                raise InputError(_NO_MEMORY) from None
        kept: list[T] = []
        self.together(lambda: kept.append(work()))
        return kept[0]

    def each_telling(self, work: Callable[[], T], told: Callable[[T], U]) -> tuple[T, list[U]]:
        """As `each`, and in the same exchange every rank learns `told` of every rank's outcome."""
        kept: list[T] = []

        def work_and_tell() -> U:
            kept.append(work())
            return told(kept[0])

        heard = [self.each(work_and_tell)] if self.size == 1 else self.together(work_and_tell)
        return kept[0], heard

    def from_root(self, work: Callable[[], T]) -> T:
        """Rank 0's outcome of `work`, on every rank."""
        return self.together(lambda: [work()] if self.rank == 0 else [])[0][0]

    def hand_out(self, items: Sequence[T]) -> T:
        """Scatter: rank r gets item r of rank 0's list. The other ranks' lists are ignored."""
        if self.size == 1:
            return items[0]
        parts = [pickle.dumps(item) for item in items] if self.rank == 0 else []
        lengths = self.from_root(lambda: [len(part) for part in parts])
        mine, byte = bytearray(lengths[self.rank]), self.mpi.BYTE
        source = [b"".join(parts), lengths, byte] if self.rank == 0 else None
        self.wait([self.comm.Iscatterv(source, [mine, byte], root=0)])
        item: T = pickle.loads(mine)
        return item

    def swap(self, items: Sequence[T]) -> list[T]:
        """All-to-all: rank r gets item r of every rank's list."""
        parts = [pickle.dumps(item) for item in items]
        sent, lengths = np.array(list(map(len, parts)), np.int64), np.empty(self.size, np.int64)
        self.wait([self.comm.Ialltoall(sent, lengths)])
        joined, byte = np.empty(lengths.sum(), np.uint8), self.mpi.BYTE
        self.wait([self.comm.Ialltoallv([b"".join(parts), sent, byte], [joined, lengths, byte])])
        return [pickle.loads(part.data) for part in np.split(joined, lengths.cumsum()[:-1])]
