"""A game: player i earns sum_k x_i' Q_ik x_k + r_i' x_i, or what its own full table says."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mpine.arrays import Floats, Ints, Lists
from mpine.errors import InputError, located, quoted
from mpine.game.asked import AskedPayoffs
from mpine.game.checking import assemble, checked_array, checked_index, infer_actions
from mpine.game.frames import Alignment, completed
from mpine.game.hashes import fingerprint
from mpine.game.hosted import BulkPayoffs, HostedPayoffs, ListedPayoffs, Written
from mpine.game.outline import Names, Outline, Whereabouts
from mpine.game.own_terms import require_concave
from mpine.game.payoffs import PlayerPayoffs, blocks_of
from mpine.game.tables import payoffs_from_tables, table_of, table_size
from mpine.reading.graph_options import graph_options
from mpine.reading.labelled import is_labelled

Blocks: TypeAlias = Mapping[int, ArrayLike]
Linear: TypeAlias = Mapping[int, ArrayLike] | Sequence[ArrayLike | None]
_NUMBERS_IN_A_BATCH = 1 << 18


class Game:
    """A polymatrix game. The methods `from_...` and `aggregative` make the other kinds.

    Parameters
    ----------
    payoffs : mapping from (i, k) to an array of shape (actions of i, actions of k)
        What i earns against k, with its own actions as rows. A missing pair does not interact.
        With (i, i), player i also earns x_i' Q x_i, which must be concave on its simplex.
    linear : mapping or list of arrays of shape (actions of i,), optional
        r_i: what each action earns whatever the others do.
    actions : list of int, optional
        Each player's number of actions. It is needed only for one who appears in neither of those.
    player_names : list of str, optional
    action_names : list of lists of str, optional
    title : str

    Examples
    --------
    >>> game = mpine.Game({(0, 1): [[1, 0, 2], [0, 1, 0]]}, {1: [0, 0.5, 0]}, title="one-sided")
    >>> game.n_players, game.action_counts, game.is_polymatrix
    (2, (2, 3), True)
    """

    outline: Outline
    payoffs_of: Callable[[int], PlayerPayoffs]

    def __init__(
        self,
        payoffs: Mapping[tuple[int, int], ArrayLike],
        linear: Linear | None = None,
        *,
        actions: Sequence[int] | None = None,
        player_names: Names | None = None,
        action_names: Sequence[Names | None] | None = None,
        title: str = "",
    ) -> None:
        if not isinstance(payoffs, Mapping) or not all(
            isinstance(pair, tuple) and len(pair) == 2 for pair in payoffs
        ):
            raise InputError("payoffs must map pairs (player, opponent) to matrices")
        pairs = linear.items() if isinstance(linear, Mapping) else enumerate(_or_empty(linear))
        frames = Alignment(action_names)
        payoffs = {pair: frames.aligned(matrix, pair) for pair, matrix in payoffs.items()}
        terms = {i: frames.aligned(term, (i,)) for i, term in pairs if term is not None}
        if actions is None:
            actions = infer_actions(payoffs, terms)
        self.outline = Outline(actions, player_names, action_names, title, notes=frames.notes)
        counts = self.action_counts
        by_player: list[dict[int, ArrayLike]] = [{} for _ in counts]
        for (player, opponent), matrix in payoffs.items():
            by_player[checked_index(player, len(counts))][opponent] = matrix
        terms = {checked_index(player, len(counts)): term for player, term in terms.items()}
        stored = [assemble(i, blocks, terms.get(i), counts) for i, blocks in enumerate(by_player)]
        for player, blocks in enumerate(by_player):
            if player in blocks:
                require_concave(stored[player], player, self.outline)
        self.payoffs_of = stored.__getitem__
        if action_names is None and any(labelled := frames.names(len(counts))):
            self.outline.action_names = labelled

    @classmethod
    def on_demand(cls, outline: Outline, payoffs_of: Callable[[int], PlayerPayoffs]) -> Game:
        """A game whose checked payoffs are fetched player by player. For readers and families."""
        game = cls.__new__(cls)
        game.outline, game.payoffs_of = outline, payoffs_of
        return game

    @classmethod
    def from_players(
        cls,
        actions: Sequence[int],
        payoffs: Callable[[int], Blocks],
        linear: Callable[[int], ArrayLike | None] | None = None,
        **labels: Any,
    ) -> Game:
        """A game that no rank ever holds whole.

        A solve calls the functions on each rank for that rank's players only, whom
        `mpine.hosted_players` names.

        Parameters
        ----------
        actions : list of int
            Each player's number of actions.
        payoffs : function
            `payoffs(i)` returns {k: Q_ik}, each of shape (actions[i], actions[k]). Frames are
            aligned by their labels.
        linear : function, optional
            `linear(i)` returns r_i, of shape (actions[i],), or None.
        **labels
            `player_names`, `action_names` and `title`.

        Examples
        --------
        >>> ring = mpine.Game.from_players([2] * 5, lambda i: {(i + 1) % 5: np.eye(2)})
        >>> list(ring.blocks(4))
        [0]
        """
        outline = Outline(actions, **labels)
        outline.whereabouts = Whereabouts.STAYING
        return cls.on_demand(outline, AskedPayoffs(payoffs, linear, outline))

    @classmethod
    def from_bimatrix(cls, A: ArrayLike, B: ArrayLike, **labels: Any) -> Game:
        """The two-player game that pays A[j, l] and B[j, l] for row j against column l.

        Parameters
        ----------
        A, B : arrays of one shape (rows, columns)
            pandas frames keep their labels, and B is aligned with A by them.
        **labels
            `player_names`, `action_names` and `title`.

        Examples
        --------
        >>> mpine.Game.from_bimatrix([[3, 0], [5, 1]], [[3, 5], [0, 1]]).blocks(1)[0].tolist()
        [[3.0, 0.0], [5.0, 1.0]]
        """
        row = checked_array(completed(A, []), 2, "A")
        column = checked_array(completed(B, []), 2, "B")
        if row.shape != column.shape:
            raise InputError(f"A has shape {row.shape} and B {column.shape}; they must be equal")
        first: Any = A if is_labelled(A) else row
        second: Any = B if is_labelled(B) else column
        return cls({(0, 1): first, (1, 0): second.T}, actions=row.shape, **labels)

    @classmethod
    def from_graph(
        cls, graph: Any, A: ArrayLike, B: ArrayLike | None = None, linear: Any = None, **labels: Any
    ) -> Game:
        """Every edge plays one two-player game, times its weight. The nodes name the players.

        Parameters
        ----------
        graph : NetworkX graph, adjacency matrix, list or frame of edges, or the name of a file
        A, B : arrays of one shape (rows, columns)
            What an edge's first and second node earn. Without B, both face A.
        linear : array of shape (actions,) or (nodes, actions), or a mapping from nodes, optional
            What each action earns whatever the neighbours do.
        **labels
            `player_names`, `action_names` and `title`. Also `columns`, which names the columns
            (from, to, weight) or the attribute to take; and `repeated="sum"`, which adds up the
            weights of an edge that is listed more than once.

        Examples
        --------
        >>> game = mpine.Game.from_graph([("ann", "bo", 2), ("bo", "cy", 1)], [[4, 0], [3, 2]])
        >>> game.player_names, game.blocks(1)[0].tolist()
        (['ann', 'bo', 'cy'], [[8.0, 0.0], [6.0, 4.0]])
        """
        if B is not None:
            return cls.from_bimatrix(A, B).on_graph(graph, linear, **labels)
        frames = Alignment()
        table = checked_array(frames.aligned(A, (0, 0)), 2, "A")
        if table.shape[0] != table.shape[1]:
            raise InputError(f"A has shape {table.shape}; without B it must be square")
        of_edge = cls.from_bimatrix(table, table.T, action_names=2 * frames.names(1))
        of_edge.notes.extend(frames.notes)
        return of_edge.on_graph(graph, linear, **labels)

    def on_graph(self, graph: Any, linear: Any = None, **labels: Any) -> Game:
        """This two-player game on every edge of a graph, as by `from_graph`."""
        from mpine.game.edge_game import edge_game
        from mpine.graphs.objects import graph_of

        if self.n_players != 2:
            raise InputError(f"the game on an edge must have 2 players, not {self.n_players}")
        options = graph_options(labels.pop("columns", None), labels.pop("repeated", None))
        given = graph_of(graph, options=options)
        with located(given.file or "graph"):
            tables = self.table(0), self.table(1)
            return Game.on_demand(*edge_game(given, *tables, self.outline, linear, labels))

    @classmethod
    def from_preferences(cls, proposers: Any, receivers: Any, *, title: str = "") -> Game:
        """A two-sided market. The proposers play, and the pure equilibria are its stable matchings.

        Parameters
        ----------
        proposers, receivers : mappings from a name to a list of names, best first
            Whoever is left off a list is unacceptable. A side may also be a frame or a file, with
            a row for each name.
        title : str

        Examples
        --------
        >>> applicants = {"ann": ["lab", "bank"], "bo": ["lab"]}
        >>> jobs = {"lab": ["bo", "ann"], "bank": ["ann"]}
        >>> mpine.solve(mpine.Game.from_preferences(applicants, jobs)).matching
        {'ann': 'bank', 'bo': 'lab'}
        """
        from mpine.game.preferences import market_of, outline_of
        from mpine.reading.preference_lists import rankings_in

        lists = rankings_in(proposers, "proposers"), rankings_in(receivers, "receivers")
        market, notes = market_of(*lists)
        return cls.on_demand(replace(outline_of(market, title), notes=notes), market)

    @classmethod
    def from_quadratic(
        cls,
        H: Any,
        h: Any,
        lower: Any = None,
        upper: Any = None,
        sizes: Any = None,
        constraints: Any = None,
        *,
        costs: bool = False,
        **labels: Any,
    ) -> Game:
        """The players pick the numbers q, and their marginal payoffs are h - H q.

        A result's `quantities` are those numbers. Where each player picks one between finite
        bounds, without constraints, a strategy is the weights on the two ends.

        Parameters
        ----------
        H : array, SciPy sparse matrix or frame, with a row and a column for each variable
            Each player's diagonal block must be positive semidefinite.
        h, lower, upper : a number, or one for each variable
            A bound is infinite by default. A mapping or series is read by the players' names.
        sizes : list of int, optional
            How many of the variables each player picks, in order. One each by default.
        constraints : `scipy.optimize.LinearConstraint`, or a list of them
            A row that touches one player is that player's own. Any other is shared.
        costs : bool
            Whether h - H q are marginal costs, which makes the payoffs' H and h their negatives.
        **labels
            `player_names`, `title`, and for vectors `action_names`, which name the variables.

        Examples
        --------
        >>> market = mpine.Game.from_quadratic(np.eye(3) + 1, [18, 16, 14], 0, 20)
        >>> mpine.solve(market).quantities.round(9).tolist()
        [6.0, 4.0, 2.0]
        """
        if costs:
            H, h = _negative(H, "H"), _negative(h, "h")
        if sizes is None and constraints is None:
            from mpine.game.quantities import quadratic_game

            return cls.on_demand(*quadratic_game(H, h, lower, upper, labels))
        from mpine.game.continuous.stating import Stated, linear_game

        return cls.on_demand(*linear_game(H, h, Stated(sizes, lower, upper, constraints, labels)))

    @classmethod
    def from_gradients(
        cls,
        gradient: Callable[..., Any],
        sizes: Any,
        lower: Any = None,
        upper: Any = None,
        constraints: Any = None,
        *,
        opponents: Any = None,
        costs: bool = False,
        payoff: Callable[..., Any] | None = None,
        **labels: Any,
    ) -> Game:
        """Player i picks a vector, and `gradient(i, q)` is that of its payoff in that vector.

        `q[k]` is the vector of player k. Each payoff must be concave in the player's own vector.

        Parameters
        ----------
        gradient : function
            A rank calls it for its own players only.
        sizes, lower, upper, constraints, **labels
            As for `from_quadratic`.
        opponents : graph, optional
            Whose vectors each player needs beside its own. Everyone's by default.
        costs : bool
            Whether the functions are of costs, which the players minimise.
        payoff : function, optional
            `payoff(i, q)`, for the result. Without it, the result's payoffs are NaN.

        Examples
        --------
        >>> game = mpine.Game.from_gradients(lambda i, q: 9 - 2 * q[i] - q[1 - i], [1, 1])
        >>> mpine.solve(game).quantities.round(9).tolist()
        [3.0, 3.0]
        """
        from mpine.game.continuous.functions import Functions
        from mpine.game.continuous.stating import Stated, game_of_opponents

        functions = Functions(gradient, payoff, -1.0 if costs else 1.0)
        stated = Stated(sizes, lower, upper, constraints, labels)
        return cls.on_demand(*game_of_opponents(functions, stated, opponents))

    @classmethod
    def aggregative(
        cls,
        gradient: Callable[..., Any],
        sizes: Any,
        lower: Any = None,
        upper: Any = None,
        constraints: Any = None,
        *,
        weights: Any = None,
        vectorized: bool = False,
        costs: bool = False,
        payoff: Callable[..., Any] | None = None,
        **labels: Any,
    ) -> Game:
        """As `from_gradients`, where the others matter to a player only through a total.

        Parameters
        ----------
        gradient : function
            `gradient(i, own, total)`, with the player's own effect on the total included.
        weights : list of matrices, optional
            The total is the sum of `weights[k] @ q[k]`. By default it is the sum of the `q[k]`.
        vectorized : bool
            Whether the functions take many players at once. Then `i` is an array, and `own`,
            `total` and what is returned have a row for each player in it.

        Examples
        --------
        >>> from scipy.optimize import LinearConstraint
        >>> cap = LinearConstraint(np.ones((1, 3)), ub=6)
        >>> def gradient(i, own, total):
        ...     return 12 - total - own
        >>> result = mpine.solve(mpine.Game.aggregative(gradient, [1, 1, 1], constraints=cap))
        >>> result.quantities.round(9).tolist(), result.prices.round(9).tolist()
        ([2.0, 2.0, 2.0], [4.0])
        """
        from mpine.game.continuous.functions import Functions
        from mpine.game.continuous.stating import Stated, game_of_a_total

        functions = Functions(gradient, payoff, -1.0 if costs else 1.0, vectorized)
        stated = Stated(sizes, lower, upper, constraints, labels)
        return cls.on_demand(*game_of_a_total(functions, stated, weights))

    @classmethod
    def from_tables(cls, tables: Iterable[ArrayLike], **labels: Any) -> Game:
        """Any finite game.

        Parameters
        ----------
        tables : list of arrays, each with an axis for every player
            `tables[i][a_0, a_1, ...]` is what player i earns at that profile.
        **labels
            `player_names`, `action_names` and `title`.

        Examples
        --------
        >>> all_agree = np.zeros((2, 2, 2))
        >>> all_agree[0, 0, 0] = 1
        >>> mpine.Game.from_tables([all_agree] * 3).is_polymatrix
        False
        """
        given = list(tables) if isinstance(tables, Iterable) else []
        if not given or isinstance(tables, Mapping | str):
            raise InputError("from_tables needs a list with a table of payoffs for each player")
        if len(given) == 2:
            return cls.from_bimatrix(*given, **labels)
        arrays = [
            checked_array(each, len(given), f"the table of player {i}")
            for i, each in enumerate(given)
        ]
        for player, array in enumerate(arrays):
            if array.shape != arrays[0].shape:
                raise InputError(
                    f"the table of player {player} has shape {array.shape} and that of player 0 "
                    f"{arrays[0].shape}; each needs an axis for every player, in the same order"
                )
        table_size(arrays[0].shape)
        return cls.of_tables(arrays, Outline(arrays[0].shape, **labels))

    @classmethod
    def of_tables(
        cls, tables: Sequence[Floats], outline: Outline, numbers: Callable[[], str] = str
    ) -> Game:
        """As `from_tables`, for file readers, whose tables are already checked.

        `numbers` returns the text that the tables were read from, which shows their rounding.
        """
        return cls.on_demand(outline, payoffs_from_tables(tables, outline, numbers).__getitem__)

    @classmethod
    def from_quantecon(cls, game: Any) -> Game:
        """The same game as QuantEcon's. QuantEcon is not imported.

        Parameters
        ----------
        game : PolymatrixGame or NormalFormGame

        Examples
        --------
        >>> from types import SimpleNamespace as PolymatrixGame
        >>> theirs = PolymatrixGame(polymatrix={(0, 1): np.eye(2), (1, 0): np.eye(2)})
        >>> mpine.Game.from_quantecon(theirs).action_counts
        (2, 2)
        """
        players: Any = getattr(game, "players", ())
        if len(players) and hasattr(players[0], "payoff_array"):
            # A player's axes start with its own and go round.
            axes = np.arange(len(players))
            return cls.from_tables(
                [each.payoff_array.transpose(np.roll(axes, i)) for i, each in enumerate(players)]
            )
        if not hasattr(game, "polymatrix"):
            raise InputError(
                "expected QuantEcon's PolymatrixGame, or its NormalFormGame, not "
                f"{quoted(type(game).__name__)}"
            )
        return cls(dict(game.polymatrix), actions=getattr(game, "nums_actions", None))

    @classmethod
    def from_nashpy(cls, game: Any) -> Game:
        """The same game as Nashpy's. Nashpy is not imported.

        Parameters
        ----------
        game : nashpy.Game

        Examples
        --------
        >>> from types import SimpleNamespace as NashpyGame
        >>> theirs = NashpyGame(payoff_matrices=(np.eye(3), -np.eye(3)))
        >>> mpine.Game.from_nashpy(theirs).action_counts
        (3, 3)
        """
        if not hasattr(game, "payoff_matrices"):
            raise InputError(f"expected Nashpy's Game, not {quoted(type(game).__name__)}")
        return cls.from_bimatrix(*game.payoff_matrices)

    @property
    def action_counts(self) -> Sequence[int]:
        """Each player's number of actions."""
        return self.outline.action_counts

    @property
    def n_players(self) -> int:
        """The number of players."""
        return len(self.action_counts)

    @property
    def title(self) -> str:
        """The title that the game was given, or an empty string."""
        return self.outline.title

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading or building the game, and the user should know."""
        return self.outline.notes

    @property
    def player_names(self) -> list[str]:
        """The players' names, with "player 0" and so on for those that have none."""
        return self.outline.player_labels()

    @property
    def action_names(self) -> list[list[str]]:
        """Each player's action names, with "action 0" and so on for those that have none."""
        return self.outline.action_labels()

    @property
    def is_polymatrix(self) -> bool:
        """Whether payoffs are sums over pairs of players. False in a game of vectors."""
        return self.outline.polymatrix

    @property
    def couples_everyone(self) -> bool:
        """Whether totals or shared constraints tie together players who are not opponents."""
        return isinstance(self.payoffs_of, BulkPayoffs) and self.payoffs_of.couples_everyone

    def table(self, player: int) -> Floats:
        """A copy of the player's payoff at every profile, of shape `action_counts`.

        >>> mpine.family("intersection:players=3").table(0).shape
        (2, 2, 2)
        """
        return table_of(self.payoffs_of(player), player, self.outline)

    def blocks(self, player: int) -> dict[int, Floats]:
        """A copy of {k: Q_ik} for player i, each of shape (actions of i, actions of k).

        >>> list(mpine.family("random:players=6,graph=ring").blocks(0))
        [1, 5]
        """
        if not self.is_polymatrix:
            raise InputError("this game is not polymatrix, so it has no blocks; use game.table(i)")
        return dict(blocks_of(self.terms_of(player), self.action_counts))

    def linear(self, player: int) -> Floats:
        """A copy of r_i, of shape (actions of i,).

        >>> mpine.family("intersection").linear(0).tolist()
        [0.0, 0.0]
        """
        return self.terms_of(player).linear.copy()

    def terms_of(self, player: int) -> PlayerPayoffs:
        """The player's payoffs as blocks and a linear term, even if it picks a quantity."""
        return self.payoffs_of(player).over_simplex(player, self.outline.intervals)

    def negated(self) -> Game:
        """The game with every payoff negated, for numbers that were meant as costs."""
        tables = self.outline.tables_fingerprint
        # The hashes are changed, so that this game is not mistaken for the original. A market's
        # preference lists do not describe the negated payoffs.
        outline = replace(
            self.outline,
            tables_fingerprint=tables and fingerprint([tables.encode()]),
            checksum=-self.outline.checksum,
            market=None,
        )
        if isinstance(self.payoffs_of, BulkPayoffs):
            return Game.on_demand(outline, self.payoffs_of.negated())
        return Game.on_demand(outline, partial(_negated, self.payoffs_of))

    def payoffs_of_players(self, players: Ints) -> HostedPayoffs:
        """The payoffs for a rank that hosts these players, who are in rising order."""
        if isinstance(self.payoffs_of, BulkPayoffs):
            return self.payoffs_of.of_players(players)
        return ListedPayoffs(players, list(map(self.payoffs_of, players.tolist())))

    def written_in_batches(self) -> Iterator[Written]:
        """Yield a polymatrix game's payoffs in batches of players, each small enough to hold."""
        first, count = 0, 1
        while first < self.n_players:
            players = np.arange(first, min(first + count, self.n_players))
            batch = Written.of(self.payoffs_of_players(players), self.outline.actions.sizes)
            yield batch
            first, numbers = first + count, len(batch.data) + batch.terms.total
            # Aim at `_NUMBERS_IN_A_BATCH` numbers, if the next players are like the last. A few
            # small players may mislead, so a batch has at most 8 times as many as the one before.
            count = max(min(8 * count, count * _NUMBERS_IN_A_BATCH // numbers), 1)

    def known_opponents(self) -> Lists | None:
        """Every player's opponents, or None if they are known only by fetching its payoffs."""
        return self.payoffs_of.opponents if isinstance(self.payoffs_of, BulkPayoffs) else None

    def identity(self) -> dict[str, Any]:
        """The fields with which a result describes its game, except for `fingerprint`."""
        outline = self.outline
        known = {key: getattr(outline, key) for key in ("layout", "graph", "tables_fingerprint")}
        given: dict[str, Any] = {key: value for key, value in known.items() if value}
        if outline.is_continuous:
            given["variables"] = outline.actions.total
        return {"title": self.title, **outline.source, "players": self.n_players, **given}

    def fingerprint(self) -> str:
        """A hash of the payoffs. Names do not count, nor does the code of a user's function."""
        if isinstance(self.payoffs_of, BulkPayoffs):
            if digests := self.payoffs_of.all_digests():
                return fingerprint([digests])
            return fingerprint(batch.digests() for batch in self.written_in_batches())
        return fingerprint(self.payoffs_of(player).digest() for player in range(self.n_players))

    def __getstate__(self) -> dict[str, Any]:
        """If `payoffs_of` cannot be pickled, as with a lambda, pickle the payoffs it returns."""
        try:
            pickle.dumps(self.payoffs_of)
        except (pickle.PicklingError, AttributeError, TypeError):
            if self.outline.is_continuous:
                from mpine.game.continuous.linear import LinearPayoffs

                if not isinstance(self.payoffs_of, LinearPayoffs):
                    return vars(self)  # a function can be copied, but no numbers stand for it
                return {**vars(self), "payoffs_of": self.payoffs_of.read_whole()}
            held = HeldPayoffs()
            for player in range(self.n_players):
                held[player] = self.payoffs_of(player).held()
            return {**vars(self), "payoffs_of": held}
        return vars(self)

    def __repr__(self) -> str:
        return f"<Game {self.title!r}: {self.n_players} players, {sum(self.action_counts)} actions>"


class HeldPayoffs(dict[int, PlayerPayoffs]):
    """The payoffs of some of a game's players."""

    def __call__(self, player: int) -> PlayerPayoffs:
        if player not in self:
            raise InputError(f"this rank does not hold the payoffs of player {player}")
        return self[player]


def _asked(
    payoffs: Callable[[int], Blocks],
    linear: Callable[[int], ArrayLike | None] | None,
    counts: Sequence[int],
    player: int,
) -> PlayerPayoffs:
    """Fetch a player's payoffs. It is kept for games that an earlier release pickled."""
    return AskedPayoffs(payoffs, linear, Outline(counts))(player)


def _negative(given: Any, name: str) -> Any:
    """The negative of the user's numbers, which keeps any labels that they have."""
    if isinstance(given, Mapping):
        return {key: _negative(each, name) for key, each in given.items()}
    if isinstance(given, list | tuple | range):
        return [_negative(each, name) for each in given]
    try:
        return given * -1.0  # a plain minus would wrap an unsigned integer round
    except TypeError:
        raise InputError(f"{name} must hold numbers, not {quoted(given)}") from None


def _negated(payoffs_of: Callable[[int], PlayerPayoffs], player: int) -> PlayerPayoffs:
    return payoffs_of(player).negated()


def _or_empty(linear: Iterable[ArrayLike | None] | None) -> Iterable[ArrayLike | None]:
    return () if linear is None else linear
