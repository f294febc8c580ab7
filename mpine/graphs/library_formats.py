"""The formats that NetworkX and SciPy parse, guarded where those would misread a file.

`chosen` is the list that --columns gives, or None. With two names the graph has no weights, and
otherwise the last name is the edges' attribute that holds them.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpine.errors import InputError, printable, quoted
from mpine.graphs.user_graph import UserGraph, of_matrix, of_networkx
from mpine.limits import MAX_EDGES, MAX_PLAYERS, require_at_most
from mpine.reading.graph_options import takes_weights
from mpine.reading.text import error_at

Chosen = Sequence[str] | None

_GML = re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE)
_DECLARED_MULTIGRAPH = re.compile(r"\bmultigraph\s++([01])\b")
_EXPONENT_WITHOUT_DOT = re.compile(r'"[^"]*+"|(?<![\w.])(\d++)(?=[eE][-+]?\d)')
_INTEGER, _REAL = r"[-+]?\d++", r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|(?i:nan|inf))"
_PAJEK = re.compile(r"(?i)\A(?:(?:%.*+)?\n)*+\*(?:network|vertices)\b")


def by_library(text: str, chosen: Chosen) -> UserGraph | None:
    """Parse Matrix Market, GraphML, GEXF, GML or Pajek. Returns None for any other text."""
    start = text[:4096].lstrip()
    signs: dict[str, tuple[object, Callable[[str, Chosen], UserGraph]]] = {
        "Matrix Market": (re.match(r"(?i)%%?matrixmarket", start), _matrix_market),
        "GraphML": (start.startswith("<") and "<graphml" in start, _graphml),
        "GEXF": (start.startswith("<") and "<gexf" in start, _gexf),
        "GML": (_GML.search(start), _gml),
        "Pajek": (_PAJEK.match(start), _pajek),
    }
    for kind, (is_shown, parse) in signs.items():
        if not is_shown:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                graph = parse(text.lstrip(), chosen)
        except (InputError, ImportError):
            raise
        except Exception as error:  # the libraries raise errors of many kinds at a damaged file
            raise InputError(f"this is not valid {kind}: {printable(str(error), 200)}") from None
        return replace(graph, source=kind + graph.source.removeprefix("NetworkX"))
    return None


def _matrix_market(text: str, chosen: Chosen) -> UserGraph:
    from scipy.io import mminfo, mmread

    text = "%%" + text.lstrip("%").rstrip() + "\n"
    rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(text.encode()))
    if rows != columns:
        raise InputError(f"the matrix is {rows} x {columns}; that of a graph is square")
    require_at_most(rows, MAX_PLAYERS, "nodes")
    require_at_most(entries, 2 * MAX_EDGES, "entries")
    if field == "complex":
        raise InputError("the matrix must be of real numbers")
    # SciPy would take the first digits of 2,5 or of 2.5D-03 for the whole number.
    values = {"pattern": [], "real": [_REAL], "double": [_REAL]}.get(field, [_INTEGER])
    cells = r"[ \t]++".join([_INTEGER] * 2 * (layout == "coordinate") + values)
    # Match the comments, the line of sizes, and then as many well-formed entries as there are.
    body = re.match(rf"(?:[ \t]*+(?:%.*+)?\n)*+.*+\n(?:[ \t]*+(?:{cells})?[ \t]*+\n)*+", text)
    if body is not None and body.end() < len(text):
        line = quoted(text[body.end() :].partition("\n")[0])
        raise error_at(text, body.end(), f"{line} is no entry of a Matrix Market file of {field}s")
    graph = of_matrix(mmread(io.BytesIO(text.encode())), np.arange(1, rows + 1))
    return replace(graph, source="", weights=graph.weights if takes_weights(chosen) else None)


def _gml(text: str, chosen: Chosen) -> UserGraph:
    import networkx

    # NetworkX takes only ASCII, a repeated edge only in a multigraph, and a real only with a dot.
    is_multigraph = "1" in _DECLARED_MULTIGRAPH.findall(text)
    text = _GML.sub(r"\g<0> multigraph 1 ", _DECLARED_MULTIGRAPH.sub("", text), count=1)
    text = _EXPONENT_WITHOUT_DOT.sub(lambda found: found[0] + ".0" * bool(found[1]), text)
    read = networkx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), "id")
    graph = _labelled(read, chosen)
    return graph if is_multigraph else replace(graph, repeated=None)


def _as_xml(text: str, kind: str) -> str:
    """The XML without its declaration. Entities, and several or nested graphs, are refused."""
    if "<!ENTITY" in text:
        raise InputError(f"{kind} that declares entities is not read")
    bare = re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", text)
    if any(len(re.findall(rf"<(?:\w++:)?{tag}[\s>/]", bare)) > 1 for tag in ("graph", "nodes")):
        raise InputError("it holds several graphs, or one inside a node; keep one flat graph")
    return re.sub(r"\A<\?xml[^>]*+>", "", text)


def _graphml(text: str, chosen: Chosen) -> UserGraph:
    """Read GraphML, and give each edge the default of any attribute that it lacks.

    Spaces around true, false, 0 and 1 are removed first, since NetworkX looks a Boolean up by its
    exact text.
    """
    import networkx

    text = re.sub(r"(?i)>\s*+(true|false|[01])\s*+</", r">\1</", _as_xml(text, "GraphML"))
    graph = networkx.parse_graphml(text)
    for *_, attributes in graph.edges(data=True):
        attributes.update({**graph.graph.get("edge_default", {}), **attributes})
    return _labelled(graph, chosen)


def _gexf(text: str, chosen: Chosen) -> UserGraph:
    import networkx

    return _labelled(networkx.read_gexf(io.BytesIO(_as_xml(text, "GEXF").encode())), chosen)


def _pajek(text: str, chosen: Chosen) -> UserGraph:
    import networkx

    text = re.sub(r"(?m)^[ \t]*+(?:%.*+)?\n|^[ \t]++", "", text + "\n")
    sections = [name.lower() for name in re.findall(r"(?m)^\*(\w*+)", text)]
    for name in set(sections) - {"network", "vertices", "edges", "arcs", "matrix"}:
        raise InputError(f"Pajek's *{printable(name, 20)} is not read; save the edges as *Edges")
    declared = re.search(r"(?im)^\*vertices[ \t]++(\d{1,9}).*+\n((?:[^*\n].*+\n)*+)", text)
    if declared is None or sections.count("vertices") > 1:
        raise InputError("expected one line '*Vertices N' in this Pajek file")
    nodes = int(declared[1])
    require_at_most(nodes, MAX_PLAYERS, "nodes")
    # NetworkX needs a line for each node, and takes all that follows for one kind of edge.
    listed = declared[2] or "".join(f"{k} {k}\n" for k in range(1, nodes + 1))
    edges = re.sub(r"(?im)^\*(?:edges|arcs).*+\n(?=\*|\Z)", "", text[declared.end() :])
    if len(re.findall(r"(?m)^\*", edges)) > 1:
        raise InputError("this Pajek file has several lists of edges or arcs; keep one")
    for line in edges.splitlines()[1:] if not edges.lower().startswith("*matrix") else ():
        if not re.fullmatch(rf"\S++\s++\S++(?:\s++{_REAL}(?:\s.*+)?)?\s*+", line):
            raise InputError(f"expected an edge of Pajek and its weight, found {quoted(line)}")
    graph = networkx.parse_pajek(f"*vertices {nodes}\n{listed}{edges}".strip())
    if len(graph) != nodes:
        raise InputError(
            f"it declares {nodes:,} vertices, but has {len(graph):,} names; each needs its own"
        )
    return of_networkx(graph, chosen=chosen)


def _labelled(graph: Any, chosen: Chosen) -> UserGraph:
    """Convert a NetworkX graph, naming its nodes by `label` or `name` if that is unique."""
    for attribute in ("label", "name"):
        names = [name for _, name in graph.nodes(data=attribute)]
        if None not in names and len(set(map(str, names))) == len(names):
            return of_networkx(graph, names, chosen)
    return of_networkx(graph, chosen=chosen)
