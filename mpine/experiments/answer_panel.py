"""The panel that shows an answer: on its graph, as a matching, or as bars or a histogram."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mpine.arrays import Floats, Ints
from mpine.experiments.figures import COLOURS, NAMES, label
from mpine.experiments.graph_panel import Nodes, draw_edges
from mpine.game.boxes import QUANTITY
from mpine.run.record import MOST_EDGES_DRAWN

# Paul Tol's light palette. It is not that of the players, whose lines may be in the next panel.
_ACTION_COLOURS = ("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#BBCC33", "#99DDFF")
_OTHER_ACTIONS, _GREY = "other actions", "#CCCCCC"
_VISIBLE = 0.005  # the least probability that is drawn
_MOST_PIES, _MOST_BARS, _MOST_NAMED = 2500, 24, 40


class Shown(NamedTuple):
    """What the panel needs of a result. Where there are too many players, it has no `players`."""

    players: list[dict[str, Any]]
    strategies: list[Any]
    largest: Floats  # each player's largest probability
    quantities: Floats | None
    matching: Mapping[Any, Any] | None
    blocking_pairs: list[Any]

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> Shown:
        """From the fields of a result, as Python or as JSON has them."""
        strategies, quantities = result["strategies"], result.get("quantities")
        are_few = len(strategies) <= MOST_EDGES_DRAWN
        return cls(
            result["players"] if are_few else [],
            strategies if are_few else [],
            np.array(list(map(max, strategies)), float),
            None if quantities is None else np.array(quantities, float),
            result.get("matching"),
            result.get("blocking_pairs") or [],
        )

    @property
    def names(self) -> list[str]:
        """A player who has no name is shown by its number."""
        names = (str(each["name"]) for each in self.players)
        return [str(k) if name == f"player {k}" else name for k, name in enumerate(names)]


def draw_answer(
    axes: Any,
    shown: Shown,
    edges: Ints | None,
    places: Floats | None = None,
    is_directed: bool = False,
) -> None:
    """Draw an answer as a matching, a histogram, bars, or the nodes of its graph.

    `edges` is None if there are too many to draw. Without `places`, the nodes are laid out here.
    """
    players = len(shown.players)
    if shown.matching is not None:
        _matching(axes, shown.matching, shown.blocking_pairs)
    elif edges is None or players == 0:
        _histogram(axes, shown)
    elif players <= 2 and shown.quantities is None and places is None:
        _bars(axes, shown)
    else:
        nodes = draw_edges(axes, edges, shown.names, places, is_directed)
        if shown.quantities is None:
            _pies(axes, shown, nodes)
        else:
            _shaded(axes, shown, shown.quantities, nodes)


def _histogram(axes: Any, shown: Shown) -> None:
    if shown.quantities is None:
        counts, ends = np.histogram(shown.largest.clip(0, 1), 20, (0, 1))
        words = f"how {counts.sum():,} players mix", "a player's largest probability", "the players"
    else:
        least, most = float(np.min(shown.quantities)), float(np.max(shown.quantities))
        if math.isclose(least, most):  # they differ by round-off, which no bins can divide
            least, most = least - (abs(least) or 1) / 2, most + (abs(most) or 1) / 2
        counts, ends = np.histogram(shown.quantities, 20, (least, most))
        words = f"all {counts.sum():,} quantities", QUANTITY, "them"
    axes.stairs(counts / counts.sum(), ends, fill=True, color=COLOURS[0])
    axes.set(title=words[0], xlabel=words[1], ylabel=f"share of {words[2]}")


def _played(shown: Shown) -> list[list[tuple[str, float]]]:
    """For each player, the names and probabilities of the actions that can be seen."""
    return [
        [(each["actions"][j], strategy[j]) for j in np.flatnonzero(np.array(strategy) >= _VISIBLE)]
        for each, strategy in zip(shown.players, shown.strategies, strict=True)
    ]


def _bars(axes: Any, shown: Shown) -> None:
    texts = list[str]()
    for each, played, colour in zip(shown.players, _played(shown), COLOURS, strict=False):
        likeliest = sorted(played, key=lambda pair: -pair[1])[: _MOST_BARS // 2]
        kept = [pair for pair in played if pair in likeliest]
        name = label(str(each["name"]), 24)
        name += f" ({len(kept)} likeliest of {len(played)})" if len(kept) < len(played) else ""
        rows = -len(texts) - np.arange(len(kept))  # from the top down
        bars = axes.barh(rows, [chance for _, chance in kept], color=colour, label=name)
        axes.bar_label(bars, fmt="%.3g", padding=2, size=8)
        texts += [label(action, 20) for action, _ in kept]
    axes.set_yticks(-np.arange(len(texts)), texts)
    axes.yaxis.set_gid(NAMES)
    axes.grid(axis="y", visible=False)
    axes.margins(x=0.15)
    axes.set(title="the actions that are played", xlabel="probability", ylabel="action")
    axes.set_axisbelow(True)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def _pies(axes: Any, shown: Shown, nodes: Nodes) -> None:
    """A node is a pie of its strategy. In a large graph it shows its likeliest action alone."""
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle, Patch, Wedge

    played, totals = _played(shown), Counter[str]()
    if len(played) > _MOST_PIES:
        played = [
            [(max(each, key=lambda pair: pair[1])[0], 1.0)] if each else [] for each in played
        ]
    for each in played:
        totals.update(dict(each))
    commonest = {action for action, _ in totals.most_common(len(_ACTION_COLOURS))}
    in_order = dict.fromkeys(a for each in shown.players for a in each["actions"] if a in commonest)
    colours = dict(zip(in_order, _ACTION_COLOURS, strict=False))
    slices: list[Patch] = []
    for place, each in zip(nodes.places.tolist(), played, strict=True):
        fills, angle = [colours.get(action, _GREY) for action, _ in each], 90.0
        slices.append(Circle(place, nodes.radius, color=fills[0] if len(each) == 1 else _GREY))
        for fill, (_, chance) in zip(fills, each if len(each) > 1 else [], strict=False):
            slices.append(Wedge(place, nodes.radius, angle - 360 * chance, angle, color=fill))
            angle -= 360 * chance
    faces = [each.get_facecolor() for each in slices]
    axes.add_collection(PatchCollection(slices, facecolors=faces, linewidths=0, zorder=2))
    key = {**colours, **({_OTHER_ACTIONS: _GREY} if len(totals) > len(colours) else {})}
    handles = [Patch(color=colour, label=label(action, 20)) for action, colour in key.items()]
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    what = "likeliest action" if len(played) > _MOST_PIES else "strategy"
    axes.set_title(f"each player's {what}")


def _shaded(axes: Any, shown: Shown, quantities: Floats, nodes: Nodes) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Circle

    what = QUANTITY
    if len(quantities) > len(shown.players):
        quantities, what = np.array(list(map(sum, shown.strategies))), "sum of its variables"
    discs = [Circle(place, nodes.radius) for place in nodes.places.tolist()]
    shades = LinearSegmentedColormap.from_list("light", ["#FFF7BC", "#7FCDBB", "#3690C0"])
    drawn = PatchCollection(discs, cmap=shades, edgecolors="0.45", linewidths=0.3, zorder=2)
    drawn.set_array(quantities)
    axes.add_collection(drawn)
    under = axes.inset_axes((0.15, -0.07, 0.7, 0.035))
    axes.figure.colorbar(drawn, cax=under, orientation="horizontal", label=what)
    axes.set_title(f"each player's {what.replace('its ', '')}")


def _matching(axes: Any, matching: Mapping[Any, Any], blocking_pairs: list[Any]) -> None:
    """Proposers on the left, each opposite its receiver. A blocking pair is a dashed line."""
    left = {proposer: row for row, proposer in enumerate(matching)}
    right = {each: row for row, each in enumerate(matching.values()) if each is not None}
    axes.hlines(list(right.values()), 0, 1, color=COLOURS[0], label="matched")
    rows = len(left)
    for k, (proposer, receiver) in enumerate(blocking_pairs):
        if receiver not in right:
            right[receiver], rows = rows, rows + 1
        ends, text = (left[proposer], right[receiver]), None if k else "blocking pair"
        axes.plot((0, 1), ends, "--", color=COLOURS[1], linewidth=1, label=text)
    style = {"va": "center", "size": min(9, 220 / rows)}
    for x, side, align in ((0, left, "right"), (1, right, "left")):
        axes.plot([x] * len(side), list(side.values()), "o", color="0.3", ms=min(5, 120 / rows))
        for name, row in side.items() if rows <= _MOST_NAMED else ():
            axes.text(1.1 * x - 0.05, row, label(str(name), 18), ha=align, **style)
    axes.set(xlim=(-0.8, 1.8), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()
    axes.set_title(f"{'an unstable' if blocking_pairs else 'a stable'} matching, proposers at left")
    if blocking_pairs:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
