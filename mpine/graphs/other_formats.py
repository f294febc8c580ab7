"""Formats of graphs that mpine does not read. It knows them only to say how to convert them."""

from __future__ import annotations

import re

from mpine.errors import InputError
from mpine.graphs.lines import Line

READABLE = "an edge list, GML, GraphML, GEXF, Pajek, Matrix Market or an adjacency matrix"
ADJACENCY_LISTS = "adjacency lists"
_AS_EDGES = "save it with networkx.write_edgelist"
_CONVERSIONS = {
    ADJACENCY_LISTS: f"read it with networkx.read_adjlist, and {_AS_EDGES}",
    "METIS": "line k after the first has the neighbours of node k; write a line for each edge",
    "TNTP": "keep the table of links, and head its first two columns 'from' and 'to'",
    "MATPOWER": "save the first two columns of mpc.branch, which are the ends of each line",
    "UCINET's DL": "have UCINET or Gephi export it as Pajek or GraphML",
    "Graphviz's DOT": f"read it with networkx.nx_pydot.read_dot, and {_AS_EDGES}",
    "JSON": f"read it with networkx.node_link_graph or the like, and {_AS_EDGES}",
    "graph6": f"read it with networkx.read_graph6 or read_sparse6, and {_AS_EDGES}",
    "LEDA": f"read it with networkx.read_leda, and {_AS_EDGES}",
    "XML": "export the graph as GraphML",
}
_SIGNS = {
    ADJACENCY_LISTS: r"\A#.*\n# GMT .*\n#",  # as NetworkX heads them
    "TNTP": r"(?m)^<(?:NUMBER OF|END OF METADATA)",
    "MATPOWER": r"(?m)^(?:function mpc\b|mpc\.\w++ *+=)",
    "UCINET's DL": r"(?i)\Adl(?:\s|,)++(?:n[rcm]?|format) *+[= ]",
    "Graphviz's DOT": r"\A(?:strict )?(?:di)?graph\b.*\{",
    "JSON": r"\A[\[{]",
    "graph6": r"\A>>(?:graph|sparse)6<<",
    "LEDA": r"(?m)^LEDA\.GRAPH",
    "XML": r"\A<\?xml",
}


def refusal(name: str, place: str = "") -> InputError:
    return InputError(
        f"{place}this looks like {name}, which mpine does not read; {_CONVERSIONS[name]}. "
        f"mpine reads {READABLE}"
    )


def refuse_other_formats(start: str) -> None:
    for name, sign in _SIGNS.items():
        if re.search(sign, start):
            raise refusal(name)


def is_metis(rows: list[Line]) -> bool:
    """Whether the first row counts nodes and edges, and each other lists a node's neighbours.

    A third number in the first row is METIS's code for weights, and then only the rows' number and
    uneven widths are tested. Otherwise each edge must be listed from both ends. Nodes are numbered
    by line, since one without neighbours has a blank line.
    """
    first, rest = rows[0], rows[1:]
    if len(first.cells) < 2 or not 0 < len(rest) <= int(first.cells[0]):
        return False
    if first.cells[2:3] in (["1"], ["001"], ["10"], ["010"], ["11"], ["011"]):  # with weights
        return len(rest) == int(first.cells[0]) and len({len(row.cells) for row in rest}) > 1
    arcs = {(str(row.line - first.line), cell) for row in rest for cell in row.cells}
    return len(arcs) == 2 * int(first.cells[1]) and all(arc[::-1] in arcs for arc in arcs)
