"""A run's output folder: its logs, its checkpoints and its result."""

from __future__ import annotations

import csv
import errno
import os
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats
from mpine.engine.monitor import (
    TRACKED_ACTIONS,
    TRACKED_PLAYERS,
    TRACKED_PRICES,
    Check,
    Observation,
)
from mpine.engine.problem import Problem
from mpine.errors import InputError, located, printable
from mpine.files import csv_line, no_collection, replacing, write_json
from mpine.game.features import Feature
from mpine.game.outline import Outline
from mpine.game.sets import Sets
from mpine.lock import LOCK, FolderLock
from mpine.network.agree import add
from mpine.network.world import World
from mpine.planning.catalogue import entry_of
from mpine.run.answer_table import csv_lines
from mpine.run.result import HISTORY_COLUMNS, Result, history_row
from mpine.run.setup import Setup
from mpine.state import State
from mpine.storage.checkpoint import MANIFEST, Manifest, shard_path, write_shard
from mpine.storage.recording import ESTIMATES, STRATEGIES, Recorder, discard_from
from mpine.storage.shards import PLAYERS, Node, node_of

RESULT, GRAPH, ANSWER = "result.json", "communication.edges", "strategies.csv"
HISTORY, TRAJECTORY, BRANCH = "history.csv", "trajectory.csv", "branch.csv"
PRICE_OF_ROW, VIOLATION = "price of row ", "violation"  # columns of the trajectory
_RUN_FILES = (MANIFEST, RESULT, ANSWER, HISTORY, TRAJECTORY, GRAPH, BRANCH)
_MOST_FOLLOWED = 5000  # actions of the first players, whose probabilities are kept for plots
STOP = ".stop"  # a file of this name asks the run to stop, as SIGUSR1 does
_SECONDS_BETWEEN_LOOKS = 1.0
_LEFTOVER = re.compile(
    r"checkpoint-\d+|\.(checkpoint\.json|result\.json|strategies\.csv|communication\.edges)\.\d+\.part"
)


class _Followed(NamedTuple):
    """Consecutive hosted players, among the game's first few, whose strategies are recorded."""

    decisions: slice
    sets: Sets
    recorder: Recorder


def _followed(folder: Path, problem: Problem) -> list[_Followed]:
    """Make the recorders of this rank's followed players, or none if there are too many actions.

    The *followed* players are the game's first `TRACKED_PLAYERS`, whose strategies are kept for
    plots. A recorder writes consecutive rows, so each run of consecutive hosted players gets one.
    """
    actions, operator = problem.game.outline.actions, problem.operator
    if actions.sizes[:TRACKED_PLAYERS].sum() > _MOST_FOLLOWED:
        return []
    players = operator.players[: operator.players.searchsorted(TRACKED_PLAYERS)]
    firsts = np.flatnonzero(np.diff(players, prepend=-2) > 1).tolist()
    return [
        _Followed(
            operator.own.span(range(a, b)),
            problem.sets.of(players[a:b]),
            Recorder(folder, actions.starts.item(players[a])),
        )
        for a, b in pairwise([*firsts, len(players)])
    ]


def _trajectory_labels(outline: Outline) -> list[str]:
    players = outline.player_labels(TRACKED_PLAYERS)
    actions = [names[:TRACKED_ACTIONS] for names in outline.action_labels(TRACKED_PLAYERS)]
    sets = outline.sets
    labels = [printable(f"{players[k]}: {name}") for k, name in sets.followed_names(actions)]
    prices = [f"{PRICE_OF_ROW}{row}" for row in sets.shared_rows()[:TRACKED_PRICES]]
    return [*labels, *prices, VIOLATION] if sets.has_constraints else labels


def _labels(outline: Outline) -> list[str]:
    """A label "player: action" for every action of every player."""
    players = zip(outline.player_labels(), outline.action_labels(), strict=True)
    return [printable(f"{player}: {action}") for player, actions in players for action in actions]


class RunFolder:
    """Writes a run's folder. Each rank writes its shards and recordings, and rank 0 the rest.

    A failed write is kept in `failure` rather than raised, so that the ranks can stop together
    and the best point is still reported.

    A *shard* is one rank's arrays of a checkpoint, and the *manifest* is the file that makes the
    shards count. A *recording* is an array that a rank appends to at each check. `may_hold_a_run`
    allows a folder that has a run's files, as with --overwrite or --resume.
    """

    def __init__(self, path: Path, world: World, setup: Setup, identity: dict[str, Any]) -> None:
        self.path, self._world, self._setup, self._identity = path, world, setup, identity
        self._net = setup.problem.net
        self.checkpoint_every = setup.request.settings.checkpoint_every
        self.failure: str | None = None
        self._logs: dict[str, int] = {}
        self._widths: dict[str, int] = {}
        self._lock: FolderLock | None = None
        self._serial, self._next_look = 0, 0.0

    def claim(self, may_hold_a_run: bool) -> None:
        """Check, before solving and losing nothing, that all ranks can write here. Collective."""
        self._world.from_root(lambda: self._claim_on_root(may_hold_a_run))
        self._world.together(self._probe)

    def _claim_on_root(self, may_hold_a_run: bool) -> None:
        with located(f"cannot use the output folder {self.path}"):
            self.path.mkdir(parents=True, exist_ok=True)
            found = [name for name in _RUN_FILES if os.path.lexists(self.path / name)]
            if found and not may_hold_a_run:
                raise InputError(
                    f"it already holds {found[0]}; choose another folder, go on with --resume, or "
                    "replace that run with --overwrite"
                )
            self._lock = FolderLock(self.path)
            (self.path / STOP).unlink(missing_ok=True)

    def asks_to_stop(self) -> bool:
        """Whether a write has failed, or rank 0 sees a stop file.

        It looks at most once a second.
        """
        if self._world.rank > 0 or time.monotonic() < self._next_look:
            return self.failure is not None
        self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return self.failure is not None or os.path.lexists(self.path / STOP)

    def _probe(self) -> None:
        """Check that this rank sees rank 0's lock file, and can write beside it."""
        rank = self._world.rank
        with located(f"cannot write to the output folder {self.path} from rank {rank}"):
            if not (self.path / LOCK).exists():
                raise InputError("the ranks do not see the same folder; use a shared file system")
            probe = self.path / f".probe-{rank}"
            try:
                probe.write_bytes(b"mpine")
            finally:
                probe.unlink(missing_ok=True)

    def begin(self, resumed: Manifest | None) -> None:
        """Prepare this rank's recorders and checkpoints, and have rank 0 prepare the folder.

        Rank 0 clears an earlier run, or cuts the logs back to the checkpoint being resumed.
        `_serial` numbers the checkpoints, and `_followed` records the first players' strategies.
        """
        payoffs, consensus = self._setup.problem.operator, self._setup.consensus
        # At a checkpoint, each rank reports its shard's checksum and an error number in this sum.
        self._reports = self._net.agree(2 * self._world.size, add)
        self._serial = resumed.serial if resumed else 0
        self._estimates: Recorder | None = None
        if consensus is not None and consensus.record_estimates:
            before = consensus.estimate_counts(payoffs.everyone.sizes)[: payoffs.players[0]]
            self._estimates = Recorder(self.path / ESTIMATES, int(before.sum()))
        self._followed = _followed(self.path / STRATEGIES, self._setup.problem)
        self._world.from_root(lambda: self._begin_on_root(resumed))

    def _begin_on_root(self, resumed: Manifest | None) -> None:
        """Delete what this run supersedes, write the graph, and open the logs for appending.

        A resumed run cuts each log back to the last whole line within the length that the manifest
        stored. A log that is then empty gets its headings.
        """
        problem, method = self._setup.problem, self._setup.choice.method
        outline, has_actions = problem.game.outline, Feature.FIXED_ACTIONS in problem.facts.features
        with located(f"cannot write to the output folder {self.path}"):
            for name in (RESULT, ANSWER) if resumed else _RUN_FILES:
                (self.path / name).unlink(missing_ok=True)
            self._remove_leftovers()
            for name in (ESTIMATES, STRATEGIES):
                discard_from(self.path / name, resumed.progress["checks"] if resumed else 0)
            with replacing(self.path / GRAPH) as file:
                file.writelines(map(str.encode, self._net.topology.wiring.as_text()))
            headers: dict[str, Sequence[str]] = {
                HISTORY: HISTORY_COLUMNS,
                TRAJECTORY: ("round", *_trajectory_labels(outline)),
            }
            if method is not None and entry_of(method.name).logs_branch and has_actions:
                headers[BRANCH] = ("round", "restarts", "tau", *_labels(outline))
            for name, header in headers.items():
                log = self._logs[name] = os.open(self.path / name, os.O_CREAT | os.O_RDWR, 0o666)
                length = resumed.logs.get(name, 0) if resumed else 0
                kept = os.pread(log, length, 0).rfind(b"\n") + 1
                os.ftruncate(log, kept)
                os.lseek(log, kept, os.SEEK_SET)
                if not kept:
                    self._append(name, header)
                # A log that an earlier release began may lack the last columns.
                with (self.path / name).open(newline="", encoding="utf-8") as file:
                    self._widths[name] = len(next(csv.reader(file)))

    def _remove_leftovers(self) -> None:
        """Delete every checkpoint folder but the current one, and any half-written files."""
        for entry in self.path.iterdir():
            if _LEFTOVER.fullmatch(entry.name) and entry.name != f"checkpoint-{self._serial}":
                if entry.is_dir():
                    shutil.rmtree(entry, ignore_errors=True)
                else:
                    entry.unlink()

    def _append(self, name: str, row: Any) -> None:
        """Add a whole row or, on a full disk, none of it."""
        log, data = self._logs[name], csv_line(row).encode()
        end = os.lseek(log, 0, os.SEEK_CUR)
        try:
            while data:
                data = data[os.write(log, data) :]
        except OSError:
            os.ftruncate(log, end)
            raise

    @contextmanager
    def _writing(self, what: str) -> Iterator[None]:
        """Record an `OSError` inside this context in `failure`, instead of raising it."""
        try:
            yield
        except OSError as error:
            self._fail(what, error.strerror or str(error))

    def _fail(self, what: str, reason: str) -> None:
        self.failure = self.failure or f"cannot write {what} in {self.path}: {reason}"

    def record(self, number: int, check: Check, strategies: Floats, seen: Observation) -> None:
        """Write down one check.

        Each rank records its own arrays, and rank 0 appends to the logs.
        """
        for decisions, sets, recorder in self._followed:
            if self.failure is None:
                with self._writing(STRATEGIES):
                    recorder.add(number, sets.as_strategies(strategies[decisions])[:, None])
        if self._estimates is not None and seen.estimates is not None and self.failure is None:
            with self._writing(ESTIMATES):
                self._estimates.add(number, seen.estimates)
        if self._world.rank > 0:
            return
        followed = [check.round, *check.probabilities, *(check.quantities or ())]
        if check.prices is not None:
            followed += [*check.prices, check.violation or 0.0]
        rows = {HISTORY: history_row(check), TRAJECTORY: followed}
        if BRANCH in self._logs and seen.branch_point is not None:
            rows[BRANCH] = [check.round, check.restarts, check.tau, *seen.branch_point.tolist()]
        for name, cells in rows.items():
            if self.failure is None:
                with self._writing(name):
                    self._append(name, cells[: self._widths[name]])

    def save(self, state: State) -> None:
        """Write a checkpoint. Every rank takes part."""
        rank, arrays = self._world.rank, dict[str, Any]()
        tree = node_of(state, arrays, rank == 0)
        if not self._net.topology.placement.is_consecutive:
            arrays[PLAYERS] = self._net.hosted
        checksums, errors = reports = self._reports.buffer.reshape(2, -1)
        reports[:] = 0
        try:
            checksums[rank] = write_shard(shard_path(self.path, self._serial + 1, rank), arrays)
        except OSError as error:
            errors[rank] = error.errno or errno.EIO
        # Checkpoints come by the clock. Counting their messages would make counts unrepeatable.
        with self._net.traffic.uncounted():
            self._reports()
        if rank > 0:
            self._serial += 1
            return
        if errors.any():
            self._fail(f"the checkpoint of rank {errors.argmax()}", os.strerror(int(errors.max())))
        # After a failure the logs may lack a row, so the last good checkpoint is left to stand.
        if self.failure is None:
            with self._writing(MANIFEST):
                self._commit(tree, [int(checksum) for checksum in checksums])
        with suppress(OSError):
            self._remove_leftovers()

    def _commit(self, tree: Node, checksums: list[int]) -> None:
        """Flush the logs and replace the manifest, which makes the new shards the checkpoint."""
        for log in self._logs.values():
            os.fsync(log)
        setup, wiring = self._setup, self._net.topology.wiring
        is_given = setup.request.settings.graph_is_given or wiring.given is not None or wiring.turns
        Manifest(
            serial=self._serial + 1,
            shards=checksums,
            game=self._identity,
            settings=setup.plan.settings,
            logs={name: os.lseek(log, 0, os.SEEK_CUR) for name, log in self._logs.items()},
            tree=tree,
            is_consecutive=self._net.topology.placement.is_consecutive,
            lineup=[list(turn) for turn in setup.plan.lineup],
            **wiring.stored() if is_given else {},
        ).write(self.path)
        self._serial += 1

    def finish(self, result: Result) -> str | None:
        """Write the result, and say what failed on any rank, if anything did. Collective."""
        if self._world.rank == 0:
            with self._writing(RESULT):
                write_json(self.path / RESULT, result.to_dict())
            with self._writing(ANSWER), no_collection(), replacing(self.path / ANSWER) as file:
                file.writelines(line.encode(errors="replace") for line in csv_lines(result))
        return next(filter(None, self._world.gather_all(self.failure)), None)

    def close(self) -> None:
        for handle in self._logs.values():
            with suppress(OSError):
                os.close(handle)
        if self._lock is not None:
            self._lock.close()
        self._logs, self._lock = {}, None
