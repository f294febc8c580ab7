"""Games, methods and options in the words of a figure's caption."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from mpine.errors import InputError
from mpine.experiments.figures import label
from mpine.game.families import FAMILIES, is_family, parse_family
from mpine.graphs.shapes import GRAPH_NAMES
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.consensus.gradient import Gradient

_FAMILIES = {
    "coord-zero": ("Coordination and zero-sum game", "players"),
    "cournot": ("Cournot market", "firms"),
    "markets": ("Markets with capacities", "firms"),
    "charging": ("Charging game", "vehicles"),
    "matching": ("Matching market", "proposers"),
}
ALGORITHMS = {Gradient.name: "Algorithm 1", FixedPoint.name: "Algorithm 2"}
_OPTIONS = {
    "direct": "on real strategies",
    "directed": "one-way links",
    "link-failure": "links down with probability {}",
    "awake": "awake with probability {}",
    "delay": "delays of up to {} rounds",
    "quantize": "quantised to {} bits",
    "noise": "noise of deviation {}",
    "estimates": "{} estimates",
    "eps": "tolerance {}",
    "abs-eps": "absolute tolerance {}",
    "consensus-tol": "estimates within {}",
    "beta": "\u03b2 = {}",
    "tau": "\u03c4 = {}",
}
# These change no curve.
_UNSAID = {
    *("max-rounds", "time-limit", "memory-limit", "peer-timeout", "fixed-rounds", "check-every"),
    *("checkpoint-every", "reference", "quiet", "partition", "record-estimates"),
}


def graph_in_words(graph: str) -> str:
    if graph == "game":
        return "the game's own graph"
    if graph not in GRAPH_NAMES:
        return "a given graph" if graph == "given" else f"the graph {Path(graph).stem}"
    return f"a {graph}" if graph in ("ring", "path", "star", "grid") else f"a {graph} graph"


def game_in_words(game: str) -> str:
    """A caption for a game, from a family with its keys or from a file's path."""
    try:
        name, keys = parse_family(game)
    except InputError:
        return game if is_family(game) else re.sub(r"^\S*/", "", game)
    words, who = _FAMILIES.get(name, (f"{name.capitalize()} game", "players"))
    if "players" in keys:
        words += f" of {keys.pop('players'):,} {who}"
    if (graph := keys.pop("graph", "complete")) != "complete":
        words += f" on {graph_in_words(graph)}"
    if "actions" in FAMILIES[name]:
        words += f", {keys.pop('actions', FAMILIES[name]['actions'])} actions each"
    return ", ".join([words, *(f"{key} {value}" for key, value in keys.items())])


def options_in_words(words: Sequence[str]) -> dict[str, str]:
    """Map each flag in a command's words to a phrase, except flags that change no curve.

    `_OPTIONS` has a template for some flags, into which the value goes. Any other flag reads as its
    name and its value. `_UNSAID` lists the flags that are left out.
    """
    values: dict[str, str] = {}
    for word in words:
        if word.startswith("--"):
            flag, _, values[flag] = word.partition("=")
        elif values:
            values[flag] = word
    said = {flag.removeprefix("--"): value for flag, value in values.items()}
    return {
        f"--{name}": _OPTIONS.get(name, name.replace("-", " ") + " {}").format(value).strip()
        for name, value in said.items()
        if name not in _UNSAID
    }


def method_in_words(name: str, options: Sequence[str] = ()) -> str:
    """A caption for a method and its options. An agent is named by its class, or else its file."""
    name, _, parameters = name.removesuffix(")").partition("(")
    file, is_agent, agent = name.partition(".py")
    if is_agent:
        name = agent.removeprefix(":").strip() or Path(file).name.replace("_", " ")
    name = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name).lower()
    details = [re.sub(r"(?<=\w)=", " = ", parameters)] * bool(parameters)
    return ", ".join([ALGORITHMS.get(name, name), *details, *options_in_words(options).values()])


def title(sheet_width: float, *lines: str) -> str:
    """Join the lines of a title, each made safe by `label` and wrapped to `sheet_width` inches."""
    letters = int(13 * sheet_width)
    return "\n".join(
        part
        for line in lines
        for part in textwrap.wrap(label(line, 400), letters, break_on_hyphens=False)
    )
