"""A graph as the user gave it, before it is put to any use.

`players` are the words that can stand for a node, and are empty if the game is not yet known.
`chosen` is the list that --columns gives, or None. Notes are remarks for the user.
"""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from mpine.arrays import Floats, Ints, distinct
from mpine.errors import InputError, quoted
from mpine.graphs.attributes import weight_attribute
from mpine.limits import MAX_EDGES, MAX_PAYOFF, MAX_PLAYERS, require_at_most
from mpine.phrases import counted
from mpine.reading.graph_options import SUM
from mpine.reading.numbers import parse_number

_PLAIN_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_SUMMED = "the graph has {}; the weights of each edge were added up"


class Form(Enum):
    EDGES = auto()  # a list, whose nodes are those that it mentions
    MATRIX = auto()
    NETWORKX = auto()


@dataclass(frozen=True)
class UserGraph:
    """Edge k runs from node `tails[k]` to node `heads[k]`. There may be loops and repeats.

    `repeated` is "sum" if the weights of a repeated edge add up, and "once" if it counts once.
    `form` says whether the graph came as a list of edges, a matrix or a NetworkX graph.
    """

    names: list[str] | Ints
    tails: Ints
    heads: Ints
    weights: Floats | None = None
    form: Form = Form.EDGES
    directed: bool | None = None  # None if it does not say
    lines: Ints | None = None  # of each edge, in a file
    notes: list[str] = field(default_factory=list)
    file: str | None = None  # as it was named
    objects: list[Any] | None = None  # the nodes as Python gave them, where `names` are their text
    source: str = ""  # the format, or the columns that were taken
    repeated: str | None = None  # what an edge that is listed again means, if that is known

    def __post_init__(self) -> None:
        require_at_most(len(self.names), MAX_PLAYERS, "nodes")
        require_at_most(len(self.tails), 2 * MAX_EDGES, "edges")
        if self.weights is not None:
            for k in np.flatnonzero(~(np.abs(self.weights) <= MAX_PAYOFF))[:1]:
                raise InputError(
                    f"{self.describe(k)} has the weight {self.weights[k]}; expected a finite "
                    f"number of size at most {MAX_PAYOFF:g}"
                )

    @property
    def players(self) -> Sequence[Any] | Ints:
        """What a game on this graph calls its players."""
        return self.names if self.objects is None else self.objects

    def standing_for(self, objects: Iterable[Any]) -> UserGraph:
        """A copy that remembers the Python object behind each name, for the result."""
        by_text = {str(each): each for each in objects}
        names = self.names.tolist() if isinstance(self.names, np.ndarray) else self.names
        return replace(self, objects=[by_text.get(str(name), name) for name in names])

    def place(self, edge: int) -> str:
        """What a message about this edge begins with."""
        return "" if self.lines is None else f"line {self.lines[edge]}: "

    def describe(self, edge: int) -> str:
        tail, head = self.names[self.tails[edge]], self.names[self.heads[edge]]
        return f"{self.place(edge)}the edge between {quoted(tail)} and {quoted(head)}"

    def noting(self, note: str) -> UserGraph:
        return replace(self, notes=[*self.notes, note])

    def with_edges(self, kept: Ints) -> UserGraph:
        return replace(
            self,
            tails=self.tails[kept],
            heads=self.heads[kept],
            weights=None if self.weights is None else self.weights[kept],
            lines=None if self.lines is None else self.lines[kept],
        )

    def with_repeats_merged(self, keeps_direction: bool) -> UserGraph:
        """Each edge once. Unless it `keeps_direction`, an edge runs from its earlier node.

        Listing an edge in both directions is usual. Listing it twice in one gets a note.
        """
        graph, nodes = self, len(self.names)
        is_mirrored = self.form is Form.MATRIX and self.directed is False
        if is_mirrored and not keeps_direction:
            graph = self.with_edges(np.flatnonzero(self.tails <= self.heads))
        tails, heads, weights = graph.tails, graph.heads, graph.weights
        repeats = len(tails) - len(distinct(tails * nodes + heads))
        if not keeps_direction:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        _, kept, which = np.unique(tails * nodes + heads, return_index=True, return_inverse=True)
        merged = replace(graph, tails=tails, heads=heads).with_edges(kept)
        if self.repeated == SUM and len(kept) < len(tails):
            merged = replace(merged, weights=np.bincount(which, weights).astype(float))
            return merged.noting(_SUMMED.format(counted(len(tails) - len(kept), "repeated edge")))
        for k in [] if weights is None else np.flatnonzero(weights != weights[kept][which])[:1]:
            assert weights is not None
            raise InputError(
                f"{graph.describe(k)} has both the weights {weights[kept[which[k]]]:g} and "
                f"{weights[k]:g}; give it one, or add them up with --repeated sum"
            )
        if repeats and self.repeated is None:
            return merged.noting(
                f"the graph has {counted(repeats, 'repeated edge')}; each edge counts once, unless "
                "--repeated sum is given"
            )
        return merged

    def described(self, edges: int) -> str:
        """What was read, for a summary."""
        weighted = "unweighted" if self.weights is None else "weighted"
        source = f", from {self.source}" if self.source else ""
        return f"{counted(len(self.names), 'node')}, {counted(edges, 'edge')}, {weighted}{source}"

    def tidied(self) -> UserGraph:
        """Without loops, and without weights that are all 1."""
        graph, loops = self, int(np.count_nonzero(self.tails == self.heads))
        if loops:
            graph = self.with_edges(np.flatnonzero(self.tails != self.heads))
            graph = graph.noting(f"the graph has {counted(loops, 'loop')}, which mpine leaves out")
        if graph.weights is not None and (graph.weights == 1).all():
            graph = replace(graph, weights=None)
        return graph


def of_numbered_ends(ends: Ints, **more: Any) -> UserGraph:
    """A graph from an array with two node numbers a row. Its nodes are in rising order."""
    names, nodes = np.unique(ends, return_inverse=True)
    tails, heads = nodes.reshape(-1, 2).T.copy()
    return UserGraph(names, tails, heads, **more)


def of_named_ends(ends: Sequence[str], players: Collection[str] = (), **more: Any) -> UserGraph:
    """A graph from names in the order tail, head, tail, head and so on.

    The nodes are sorted if all are whole numbers, and otherwise keep the order of the list. A word
    that names one of the `players` stays as it is spelled.
    """
    spellings: dict[str, str] = {}  # an accent may be a letter's own, or follow it
    first = {
        name: name if name in players else spellings.setdefault(_composed(name), name)
        for name in dict.fromkeys(ends)
    }
    nodes = {name: k for k, name in enumerate(dict.fromkeys(first.values()))}
    places = {name: nodes[spelling] for name, spelling in first.items()}
    pairs = np.fromiter(map(places.__getitem__, ends), np.intp, len(ends)).reshape(-1, 2)
    wholes = [_whole_number(name, players) for name in nodes]
    if None not in wholes:
        return of_numbered_ends(np.array(wholes, np.intp)[pairs], **more)
    tails, heads = pairs.T.copy()
    graph = UserGraph(list(nodes), tails, heads, **more)
    folded: dict[str, str] = {}
    for name in () if players else nodes:
        if (other := folded.setdefault(" ".join(name.casefold().split()), name)) != name:
            graph = graph.noting(
                f"{quoted(other)} and {quoted(name)} are two nodes of the graph, though they "
                "differ only in case or spacing"
            )
            break
    words = [name for name in nodes if parse_number(name) is None]
    if not players and 0 < len(words) < len(nodes) / 4:  # a missing value, perhaps
        return graph.noting(f"most nodes of the graph are numbers, but one is {quoted(words[0])}")
    return graph


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _whole_number(word: str, players: Collection[str]) -> int | None:
    """The whole number that a word spells, or None if the word is a name."""
    if _PLAIN_WHOLE.fullmatch(word):
        return int(word)
    # MATLAB and NumPy write 1.0e+00. A word of plain digits, such as 007, is a name.
    number = None if word in players or (word.isascii() and word.isdigit()) else parse_number(word)
    is_whole = number is not None and number.is_integer() and abs(number) < 1e15 and "/" not in word
    return int(number) if number is not None and is_whole else None


def of_matrix(matrix: Any, names: list[str] | Ints) -> UserGraph:
    """An adjacency matrix, dense or sparse, whose edges run from its rows to its columns."""
    notes = []
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo(copy=True)
        listed = entries.nnz
        entries.sum_duplicates()
        if entries.nnz < listed:
            notes.append(_SUMMED.format(counted(listed - entries.nnz, "repeated edge")))
        entries.eliminate_zeros()
        tails, heads, values = entries.row, entries.col, entries.data
        is_symmetric = (entries.tocsr() != entries.tocsr().T).nnz == 0
    else:
        tails, heads = np.nonzero(matrix)
        values, is_symmetric = matrix[tails, heads], np.array_equal(matrix, matrix.T)
    if values.dtype.kind not in "biuf":
        raise InputError("the matrix must be of real numbers")
    ends = tails.astype(np.intp), heads.astype(np.intp)
    directed, source = False if is_symmetric else None, "an adjacency matrix"
    weights = values.astype(float)
    return UserGraph(names, *ends, weights, Form.MATRIX, directed, notes=notes, source=source)


def weights_in(
    attributes: list[Mapping[Any, Any]], chosen: Sequence[str] | None
) -> tuple[Floats | None, str | None, list[str]]:
    """Each edge's weight, the attribute that gave it, and notes. An edge that lacks it has 1."""
    are_numbers: dict[str, bool] = {}
    for each in attributes:
        for name, value in each.items():
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            are_numbers[str(name)] = are_numbers.get(str(name), True) and is_number
    weight, notes = weight_attribute(are_numbers, chosen)
    if weight is None:
        return None, None, notes
    try:
        return np.array([float(each.get(weight, 1)) for each in attributes]), weight, notes
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the attribute {quoted(weight)} of each edge must be a number") from None


def of_networkx(
    graph: Any, names: list[Any] | None = None, chosen: Sequence[str] | None = None
) -> UserGraph:
    """Convert a NetworkX graph, keeping its nodes' order. A multigraph's parallel edges add up."""
    nodes = {node: k for k, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data=True))
    tails, heads = (np.array([nodes[edge[end]] for edge in edges], np.intp) for end in (0, 1))
    weights, attribute, notes = weights_in([edge[2] for edge in edges], chosen)
    given = list(nodes) if names is None else names
    are_numbers = all(isinstance(n, int | np.integer) and abs(int(n)) < 2**63 for n in given)
    return UserGraph(
        np.array(given, np.intp) if are_numbers else list(map(str, given)),
        tails,
        heads,
        weights,
        Form.NETWORKX,
        bool(graph.is_directed()),
        notes=notes,
        objects=None if are_numbers else given,
        source="NetworkX" + (f" and its attribute {quoted(attribute)}" if attribute else ""),
        repeated=SUM if graph.is_multigraph() else None,
    )
