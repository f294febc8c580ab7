"""Cooled descent on the l_ij, in the geometry of the simplex."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from mpine import kernels
from mpine.arrays import Floats, Ints
from mpine.errors import InputError
from mpine.kernels.logits import DescentSteps
from mpine.methods.base import Check, Context, Method, Observation, State
from mpine.methods.consensus.cooling import CHECK_EVERY, Cooling, Regime
from mpine.methods.consensus.estimates import Consensus
from mpine.methods.consensus.options import BETA, LINK_FAILURE, MIXING, RESTART_AFTER, START
from mpine.methods.consensus.regimes import direct_regime, regime_over_graph
from mpine.methods.consensus.start import LEAST_PROBABILITY
from mpine.network.agree import largest
from mpine.network.weights import most_momentum, spectrum
from mpine.randomness import Stream, normal
from mpine.settings import SWITCH, Option, Settings, flag

DIRECT = Option(
    "direct", False, SWITCH, "use real strategies, not estimates; it needs far less memory"
)
_START_DEVIATION = 0.3
_MOST_PLAYERS_FOR_GAP = 1000  # the eigenvalues cost the cube of this


class _CooledDescent(Method):
    """Player i holds logits U. With x its own strategy and X everyone's, the residual of l_ij is

        g_j = (Q_i X + r_i)_j / scale_i - tau ln x_j,   less its mean under x

    and the player descends on sum_j x_j g_j^2 / 2. The gradient is taken in probabilities and
    applied to logits, which is a mirror step.
    """

    name = "descent"
    summary = "descent on the l_ij with a falling tau, by consensus; of these it solves most"
    default_rounds = 200_000
    takes_tables = True
    longest_interval = CHECK_EVERY
    logits: Floats
    previous: Floats

    _round = 0

    def _prepare(self) -> None:
        """Take up the payoffs that the present attempt uses."""
        self.cooling = Cooling(self.context, self.regime, self.restarts)
        self.game = self.cooling.game
        self._gains = self.game.own.spread(1 / self.cooling.scales)
        self._own_softmax = kernels.Softmax(self.game.own.sizes)
        steps = kernels.DescentSteps if self.game.polymatrix else DescentSteps
        self._steps = steps(self.game.blocks, self._gains, self.cooling.floors)

    @abstractmethod
    def regime(self, attempt: int) -> Regime: ...

    @abstractmethod
    def _start_at(self, logits: Floats) -> None:
        """Begin an attempt, from logits for all actions: one row, or one per hosted player."""

    def _begin(self, round_number: int) -> None:
        if self.restarts == 0 or self.context.outliers:
            self._prepare()
        self.cooling.begin(self.restarts, round_number)
        key = [self.settings.seed, self.restarts]
        if self.context.start is not None and not self.restarts:
            self._start_at(np.log(np.maximum(self.context.start, LEAST_PROBABILITY)))
            return
        self._start_at(_START_DEVIATION * normal(Stream.START, key, 0, self.game.everyone.total))

    def _observe(self, strategies: Floats, values: Floats, own_logits: Floats) -> Observation:
        """The weighted l_ij and the logit gap, both at the real strategies and the present tau."""
        taus = self.cooling.taus(self._round)
        self.tau = self.cooling.largest_tau(self._round)
        own, values = self.game.own, values * self._gains
        g = values - taus * own_logits
        g -= own.spread(own.sum(strategies * g))
        loss = min(float(np.abs(g * np.sqrt(strategies) / self._gains).max()), 1e154) ** 2
        return Observation(loss, float(np.abs(self._own_softmax(values / taus) - strategies).max()))

    def review(self, check: Check) -> None:
        if self.cooling.review(check):
            self.restarts += 1
            self._begin(check.round)

    def _shared_state(self) -> dict[str, Any]:
        return {"restarts": self.restarts, "round": self._round, "cooling": self.cooling.save()}

    def _restore(self, shared: dict[str, Any], arrays: dict[str, Floats]) -> None:
        self.restarts, self._round = shared["restarts"], shared["round"]
        if self.context.outliers:
            self._prepare()
        self.cooling.restore(self.restarts, shared["cooling"])
        self.logits[:], self.previous[:] = arrays["logits"], arrays["previous"]


class Descent(_CooledDescent, Consensus):
    """Player i keeps one estimate U_i of everyone's logits, so W' is the paper's with n_i = 1.

    Y_i      = sum_k W'_ik (U_k + m (U_k - U_k_previous)),   X = softmax(Y_i)
    U_i[k]   = Y_i[k] - b Q_ik' (x * g) / scale_i            for each opponent k
    U_i[own] = Y_i[own] + (a + b tau) g
    """

    options: ClassVar[tuple[Option[Any], ...]] = (*Consensus.options, RESTART_AFTER, DIRECT)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.logits, self.previous = np.zeros_like(self.estimates), np.zeros_like(self.estimates)
        self._softmax = kernels.Softmax(self.game.everyone.sizes)
        self._gap, self._most_momentum = self._mixing()
        self._begin(0)

    @classmethod
    def variant(cls, settings: Settings) -> type[Method]:
        return DirectDescent.variant(settings) if settings[DIRECT] else cls

    def _mixing(self) -> tuple[float, float]:
        """The spectral gap of W', and the most momentum that it bears.

        Rank 0 alone finds them, so that all have them to the same bit.
        """
        players, found = len(self.game.everyone), self.net.agree(2, largest)
        wiring = self.net.topology.wiring
        if self.net.rank == 0:
            found.buffer[1] = 0.5 if wiring.directed else 1
            if players <= _MOST_PLAYERS_FOR_GAP:
                values = spectrum(wiring, np.ones(players, dtype=np.intp), self.settings[BETA])
                found.buffer[0] = 1 - np.abs(values).max(initial=0)
                found.buffer[1] = most_momentum(values) if wiring.directed else 1
        gap, momentum = found().tolist()
        return max(gap * (1 - self.settings[LINK_FAILURE]), 1e-4), momentum

    def regime(self, attempt: int) -> Regime:
        return regime_over_graph(attempt, self.context, self._gap, self._most_momentum)

    def _start_at(self, logits: Floats) -> None:
        self.logits[:] = self.previous[:] = logits
        self.mix.forget()

    def step(self, round_number: int) -> bool:
        a, b, m, _ = self.cooling.regime
        kernels.look_ahead(self.logits, self.previous, m, self.estimates)
        y = self.mix(round_number)
        self._steps.over_graph(y, self.cooling.warmth(round_number), a, b, self.previous)
        self._round, self.logits, self.previous = round_number, self.previous, self.logits
        return False

    def probabilities(self) -> Floats:
        return self._softmax(self.logits)

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        seen = self._observe(strategies, values, self.logits.take(self.own_entries))
        return seen._replace(estimates=self._probabilities)

    def save(self) -> State:
        arrays = {"logits": self.logits, "previous": self.previous}
        return State(self._shared_state(), by_estimate=arrays)

    def restore(self, state: State) -> None:
        self._restore(state.shared, state.by_estimate)


class DirectDescent(_CooledDescent):
    """A player holds only its own logits. It shares x, and is sent its opponents' gradients.

    Y_i = U_i + m (U_i - U_i_previous),   x_i = softmax(Y_i)
    U_i = Y_i + (a + b tau) g_i - b sum_k Q_ki' (x_k * g_k) / scale_k
    """

    options = (START, RESTART_AFTER, DIRECT)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._send_back = self.net.send_back()
        self._begin(0)

    @classmethod
    def variant(cls, settings: Settings) -> type[Method]:
        for option in MIXING:
            if settings[option] != option.default and not (option.tolerated or option is START):
                raise InputError(
                    f"{flag(option.name)} acts on W', which --direct does not use; drop one"
                )
        return cls

    @classmethod
    def memory(cls, own_actions: Ints, all_actions: Ints) -> float:
        return 8.0 * int(16 * own_actions.sum() + 4 * all_actions.sum())

    def round_bytes(self) -> float:
        return 2 * self.context.share_bytes()

    def work(self) -> float:
        return 2 * self.context.entries + 30 * self.game.everyone.total

    def regime(self, attempt: int) -> Regime:
        return direct_regime(attempt, self.context)

    def _start_at(self, logits: Floats) -> None:
        actions = np.arange(self.game.rows.start, self.game.rows.stop)
        rows = self.game.own.spread(np.arange(len(self.game.own)))
        self.logits = logits[actions] if logits.ndim == 1 else logits[rows, actions]
        self.previous = self.logits.copy()

    def step(self, round_number: int) -> bool:
        a, b, m, _ = self.cooling.regime
        y = self.previous
        kernels.look_ahead(self.logits, self.previous, m, y)
        profile = self.net.share(self._own_softmax(y))
        y += self._send_back(
            self._steps.direct(y, profile, self.cooling.warmth(round_number), a, b)
        )
        self._round, self.logits, self.previous = round_number, y, self.logits
        return False

    def strategies(self) -> Floats:
        return self._own_softmax(self.logits)

    def observe(self, strategies: Floats, values: Floats) -> Observation:
        return self._observe(strategies, values, self.logits)

    def save(self) -> State:
        arrays = {"logits": self.logits, "previous": self.previous}
        return State(self._shared_state(), by_action=arrays)

    def restore(self, state: State) -> None:
        self._restore(state.shared, state.by_action)
