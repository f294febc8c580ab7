"""Ways to bring every player's copy of some numbers near their mean, and to keep that mean.

The *gap* is the second smallest eigenvalue of the links' weighted Laplacian, I - W.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array

from mpine.arrays import Floats, Ints
from mpine.engine.problem import Problem
from mpine.game.continuous.constraints import Sparse
from mpine.network.channel import Channel
from mpine.network.holdings import Holdings
from mpine.network.schedule import Mixing, Schedule
from mpine.randomness import Stream, uniform
from mpine.state import ByPlayer, Ledger, one_each

_NAME = "totals and prices"
_IN_CACHE = 1 << 14  # numbers that are worked on at a time
_LANCZOS_STEPS = 5.0  # over the root of the gap
_GAPS_PER_OCTAVE = 8  # a gap is rounded to these, so that round-off has no say in it


def spectral_gap(links: Ints, weights: Floats, players: int) -> float:
    """The second eigenvalue of the Laplacian, roughly, by Lanczos's iteration.

    Means are subtracted to keep out the constant vector, whose eigenvalue is 0, so the gap is the
    least eigenvalue of the tridiagonal matrix (`diagonal`, `beside`). That is computed at every
    power of 2 of steps, and accepted after several times sqrt(degree / gap) of them, or once the
    Krylov space is exhausted. It is rounded to a logarithmic grid to hide round-off.
    """
    if players == 1:
        return 1.0
    one_way = csr_array((weights, (links[:, 0], links[:, 1])), (players, players))
    joined: Sparse = one_way + one_way.T
    degrees, before = joined @ np.ones(players), np.zeros(players)
    vector = uniform(Stream.PROBE, [0], 0, players)
    vector -= vector.mean()
    vector /= np.linalg.norm(vector)
    diagonal, beside = list[float](), [0.0]
    while True:
        following = degrees * vector - joined @ vector - beside[-1] * before
        diagonal.append(float(following @ vector))
        following -= diagonal[-1] * vector
        following -= following.mean()
        length, steps = float(np.linalg.norm(following)), len(diagonal)
        is_whole = length < 1e-8 * degrees.max() or steps == players - 1
        if is_whole or steps & (steps - 1) == 0:
            gap = eigvalsh_tridiagonal(diagonal, beside[1:], "i", (0, 0))[0]
            if is_whole or steps**2 * gap >= _LANCZOS_STEPS**2 * degrees.max():
                octaves = math.floor(_GAPS_PER_OCTAVE * math.log2(gap) + 1 / math.pi)
                return float(2 ** (octaves / _GAPS_PER_OCTAVE))
        before, vector = vector, following / length
        beside.append(length)


def slowness(mixing: Mixing) -> float:
    """Rounds that a message takes, on average."""
    return 1 + mixing.delay / 2


class Averaging(ABC):
    """`rounds` calls of `mix` shrink the copies' differences to about a third."""

    channel: Channel
    rounds: int

    @abstractmethod
    def mix(self, round_number: int, stage: int) -> None:
        """`stage` counts these rounds from 0."""

    @abstractmethod
    def copies(self) -> Floats:
        """Return the copies, a row for each hosted player. The caller must not change them."""

    @abstractmethod
    def add(self, columns: slice, changes: Floats) -> None:
        """The mean of all copies grows by the mean of all players' changes."""

    @abstractmethod
    def replace(self, columns: slice, copies: Floats) -> None: ...

    def forget(self) -> None:
        """Every copy becomes 0, and nothing is under way."""
        self.channel.values[:] = 0

    def keep(self, ledger: Ledger) -> None:
        self.channel.keep(ledger)


def averaging_of(width: int, problem: Problem, mixing: Mixing) -> Averaging:
    """Choose the quickest averaging of `width` numbers that keeps their mean over these links.

    One-way links, and those that delay, round or add noise (`alterations`), need push-sum. Links
    that are only sometimes down or out of turn get plain rounds of W, and steady ones get
    Chebyshev's acceleration. The first two get enough rounds for every link to have its turn.
    """
    net, players = problem.net, problem.facts.players
    wiring = net.topology.wiring
    schedule = Schedule(wiring, mixing, net.hosted)
    weights = wiring.weights(mixing.beta)
    working = weights * schedule.shares_free_of_outages() / (1 + wiring.directed)
    gap = float(net.greatest(np.array([spectral_gap(wiring.links, working, players)]))[0])
    turns = len(wiring.turns) * mixing.switch_every
    if wiring.directed or mixing.alterations:
        return _PushSum(width, problem, mixing, max(math.ceil(slowness(mixing) / gap), turns))
    if not schedule.is_steady:
        return _Plain(width, problem, mixing, max(math.ceil(1 / gap), turns))
    degrees = np.bincount(wiring.links.ravel(), weights.repeat(2), 1)
    # Twice the largest weighted degree bounds the Laplacian's eigenvalues from above.
    return _Chebyshev(width, problem, mixing, gap, max(2 * float(degrees.max()), gap))


class _Plain(Averaging):
    """Rounds of W. It keeps the mean so long as a link works both ways or not at all."""

    def __init__(self, width: int, problem: Problem, mixing: Mixing, rounds: int) -> None:
        holdings = Holdings.whole(width, np.ones(problem.facts.players, np.intp))
        self.channel, self.rounds = problem.net.channel(_NAME, holdings, mixing), rounds
        self._rows = self.channel.values.reshape(-1, width)

    def mix(self, round_number: int, stage: int) -> None:
        self.channel.values[:] = self.channel.mix(round_number)

    def copies(self) -> Floats:
        return self._rows

    def add(self, columns: slice, changes: Floats) -> None:
        self._rows[:, columns] += changes

    def replace(self, columns: slice, copies: Floats) -> None:
        self._rows[:, columns] = copies


class _Chebyshev(_Plain):
    """Rounds of W, combined as the polynomial that is least from `gap` to `top` of I - W."""

    def __init__(
        self, width: int, problem: Problem, mixing: Mixing, gap: float, top: float
    ) -> None:
        super().__init__(width, problem, mixing, math.ceil(math.sqrt(top / gap)))
        self._step, radius = 2 / (top + gap), (top - gap) / (top + gap)
        self._weights = [1.0, 2 / (2 - radius**2)]
        while len(self._weights) < self.rounds:
            self._weights.append(4 / (4 - radius**2 * self._weights[-1]))
        self._move = np.zeros_like(self.channel.values)

    def forget(self) -> None:
        super().forget()
        self._move[:] = 0

    def mix(self, round_number: int, stage: int) -> None:
        values, pulls, weight = (
            self.channel.values,
            self.channel.mix(round_number),
            self._weights[stage],
        )
        for first in range(0, len(values), _IN_CACHE):
            some = slice(first, first + _IN_CACHE)
            pull, move = pulls[some], self._move[some]
            pull -= values[some]
            pull *= weight * self._step
            move *= weight - 1
            move += pull
            values[some] += move

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("move", ByPlayer(self._move, self.channel.by_player.sizes))


class _PushSum(Averaging):
    """Ratio consensus with running sums (Hadjicostis, Vaidya and Dominguez-Garcia).

    A copy is a player's mass over its weight, and it gives away shares of both. It sends the sum of
    all that it has ever given, so the next message that arrives makes up for any that were lost.
    """

    def __init__(self, width: int, problem: Problem, mixing: Mixing, rounds: int) -> None:
        """Find the `_share` of its mass that each player gives away in a round, at most 1 - beta.

        A player sends all its neighbours one running sum, `_given`, of its whole mass in each
        round. `_intake` holds the fraction of that sum's growth that each arriving link hands to
        its receiver, and `_received` is the newest sum that came over each link.
        """
        net, players, wiring = problem.net, problem.facts.players, problem.net.topology.wiring
        holdings = Holdings.whole(width + 1, np.ones(players, np.intp))
        self.channel = net.channel(_NAME, holdings, mixing._replace(remembers=True))
        self.rounds, self._given = rounds, self.channel.values.reshape(-1, width + 1)
        self._mass = np.zeros_like(self._given)  # with the weight in the last column

        weights, (senders, _, links) = wiring.weights(mixing.beta), wiring.arcs()
        outgoing, most = np.bincount(senders, weights[links], players), 1 - mixing.beta
        scales, arrivals = most / np.maximum(outgoing, most), self.channel.arrivals
        self._share = (scales * outgoing)[net.hosted, None]
        shares, count = scales[arrivals.senders] * weights[arrivals.links], len(arrivals.links)
        by_receiver = arrivals.by_receiver
        self._intake: Sparse = csr_array(
            (shares, np.arange(count), by_receiver.bounds), (len(by_receiver), count)
        )
        self._places = arrivals.places[:, None] + np.arange(width + 1)
        self._received = np.zeros(self._places.shape)
        self._nobody = np.zeros(len(self._mass), bool)

    def forget(self) -> None:
        super().forget()
        self._mass[:], self._received[:] = 0, 0
        self._mass[:, -1] = 1
        self.channel.forget()
        self.channel.prime()

    def mix(self, round_number: int, stage: int) -> None:
        self._given += self._mass
        self._mass *= 1 - self._share
        self.channel.send(round_number, self._nobody)
        heard = self.channel.heard[self._places]
        # A message that was overtaken has a lower sum of weights.
        newest = np.where(heard[:, -1:] > self._received[:, -1:], heard, self._received)
        self._mass += self._intake @ (newest - self._received)
        self._received[:] = newest

    def copies(self) -> Floats:
        return self._mass[:, :-1] / np.maximum(self._mass[:, -1:], 1e-300)

    def add(self, columns: slice, changes: Floats) -> None:
        self._mass[:, columns] += changes

    def replace(self, columns: slice, copies: Floats) -> None:
        self._mass[:, columns] = copies * self._mass[:, -1:]

    def keep(self, ledger: Ledger) -> None:
        super().keep(ledger)
        ledger.rows("mass", one_each(self._mass))
        ledger.rows("received", ByPlayer(self._received, self.channel.arrivals.by_receiver.sizes))
