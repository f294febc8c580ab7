"""Reading version 1 of `mpine-checkpoint`, whose state was flat, as the present tree.

Its shards name each array `action.NAME` or `estimate.NAME`, by what the rows stand for. Messages
under way were kept with what a user's code keeps.

A *node* holds one component's JSON values (`shared`), the shard's key for each of its `arrays`, and
its `children`. Each function makes a part of the present format from the `old` values. A *finisher*
is the exact method that --finish hands over to.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mpine.arrays import Ints
from mpine.storage.shards import Node, counts_key

_IN_FLIGHT = "in_flight"
_IN_FLIGHT_SUFFIX = f".array.{b'mpine.in_flight'.hex()}"


def shard(old: dict[str, Any], action_counts: Ints, players: range) -> dict[str, Any]:
    """Convert the arrays of a version 1 shard, adding each player's count of rows."""
    new = {}
    for key, rows in old.items():
        if key.startswith("action."):
            new[key], new[counts_key(key)] = rows, action_counts
        elif key.startswith("estimate."):
            # A player had one estimate, or the paper's one fewer than its actions.
            estimates = np.maximum(action_counts - 1, 1)
            if len(rows) == len(players):
                estimates = np.ones_like(estimates)
            new[key], new[counts_key(key)] = rows.ravel(), estimates * rows.shape[1]
        elif not key.endswith(_IN_FLIGHT_SUFFIX):
            new[key] = rows
    if f"player.{players[0]}{_IN_FLIGHT_SUFFIX}" in old:
        sent = [old[f"player.{player}{_IN_FLIGHT_SUFFIX}"].ravel() for player in players]
        new[_IN_FLIGHT], new[counts_key(_IN_FLIGHT)] = np.concatenate(sent), list(map(len, sent))
    return new


def manifest(old: dict[str, Any]) -> dict[str, Any]:
    """Convert the content of a version 1 manifest to the fields of `Manifest`."""
    shared, settings = old["shared"], old["settings"]
    progress, (seconds, *sent) = shared["progress"], shared["spent"]
    # The first release did not say which method had found a point.
    points = [[*point, settings["method"]][:3] for point in shared["points"]]
    findings = _node(
        {"points": points}, {f"point{k}": f"action.point{k}" for k in range(len(points))}
    )
    driver = {
        "round": progress["round"],
        "checks": progress["checks"],
        "check_is_due": progress["due"],
        "seconds": seconds,
        "sent": sent,
    }
    turns = shared["method"].get("turns", [])
    kept = {key: value for key, value in old.items() if key != "shared"}
    without_estimates = ("auto", "pivot", "interior", "anneal", "newton")
    if settings["method"] not in without_estimates and not settings.get("direct"):
        kept["settings"] = {**settings, "estimates": "all"}  # there was no other kind
    return {
        **kept,
        "tree": _node(driver, findings=findings, solver=_stages(shared, settings)),
        "lineup": [turn[0] for turn in turns],
        "shard_version": 1,
    }


def _node(shared: dict[str, Any], arrays: dict[str, str] | None = None, **children: Node) -> Node:
    return {"shared": shared, "arrays": arrays or {}, "private": None, "children": children}


def _stages(shared: dict[str, Any], settings: dict[str, Any]) -> Node:
    """The solver's node, whose stage is the method or, if that had handed over, its finisher.

    `finishing_from` is the round of that handover. The finisher's name was not stored, but only
    `newton` kept a tangent. `facts` is what the method had reported before it handed over.
    """
    old, progress = shared["method"], shared["progress"]
    if progress["finishing_from"] is None:
        taus_left = len(settings["tau"] or [None]) - max(len(shared["points"]), 1)
        stage = _method(settings["method"], old, settings, taus_left)
        return _node({"stage": 0, "first_round": 0, "reported": {}}, stage=stage)
    finisher = "newton" if "tangent" in old else "pivot"
    reported = {**progress["facts"], "finished_by": finisher}
    reported["method"] = reported.pop("finder", settings["method"])
    place = {"stage": 1, "first_round": progress["finishing_from"], "reported": reported}
    return _node(place, stage=_method(finisher, old, settings, 0))


def _method(name: str, old: dict[str, Any], settings: dict[str, Any], taus_left: int) -> Node:
    """The node of the method called `name`, from its flat state `old`."""
    if name == "auto":
        return _turns(old)
    if name == "newton":
        renamed = {"has_moved": old["_fresh"], "last_correction": old["_error"]}
        return _node({**old, **renamed, "taus_left": taus_left})
    if name == "descent" and settings.get("direct"):
        name = "direct"
    if name in ("pivot", "interior", "anneal", "direct"):
        return _without_estimates(name, old, "action.")
    return _with_estimates(name, old, bool(settings.get("delay")))


def _turns(old: dict[str, Any]) -> Node:
    """The node of `auto`, with a child for each method of its line-up that had a state.

    An old turn is a list: the line-up's entry, which begins with the method's name; the method's
    work, its rounds and whether it had stalled; and last its flat state, or None.
    """
    node = _node({"active": old["active"], "turns": [turn[1:4] for turn in old["turns"]]})
    for (name, *_), *_, member in old["turns"]:
        if member is not None:
            node["children"][name] = _without_estimates(name, member, f"action.{name}:")
    return node


def _without_estimates(name: str, old: dict[str, Any], prefix: str) -> Node:
    """The node of a method that keeps no estimates. The keys of its arrays begin with `prefix`."""

    def arrays(*names: str) -> dict[str, str]:
        return {each: prefix + each for each in names}

    if name == "interior":
        return _node(old, arrays("x", "w"))
    if name == "anneal":
        shared = {"restarts": old["restarts"], "is_first_step": old["fresh"]}
        return _node(shared, arrays("x", "mean", "carry"), stall=_stall(old))
    if name == "direct":
        return _descent(old, arrays("logits", "previous"))
    return _pivot(old, prefix)


def _pivot(old: dict[str, Any], prefix: str) -> Node:
    """The node of `pivot`, whose phase is inferred from the work that it had done.

    `path` is a pivoting path under way, which is *uncapped* if outlying payoffs count in full.
    `paths` counts Lemke-Howson paths, and `windows` the local repairs.
    """
    path, paths, windows = old.get("path"), old.get("paths", 0), old.get("windows", 0)
    if path:
        phase = "uncapped path" if path["outliers_count"] else "path"
    elif windows:
        phase = "repair"
    else:
        phase = "guessing" if old["restarts"] or paths else "pure"
    shared = {
        "restarts": old["restarts"],
        "failed_ends": old["spoiled"],
        "phase": phase,
        "label_paths": paths,
        "label_pivots": old.get("pivots", 0),
        "windows": windows,
    }
    node = _node(shared, {"point": f"{prefix}point"})
    if path:
        node["children"]["path"] = _node(path, {"basis": f"{prefix}path"})
    return node


def _stall(old: dict[str, Any]) -> Node:
    """The node of the rule that detects a stall: its lowest figures, and when they last fell."""
    lows = old["lows"] if "lows" in old else [old["low"]]
    return _node({"started": old["started"], "improved": old["improved"], "lows": lows})


def _descent(old: dict[str, Any], arrays: dict[str, str]) -> Node:
    cooling = _node({"origin": old["cooling"]["origin"]}, stall=_stall(old["cooling"]))
    return _node({"restarts": old["restarts"], "round": old["round"]}, arrays, cooling=cooling)


def _with_estimates(name: str, old: dict[str, Any], is_delayed: bool) -> Node:
    """The node of a method by consensus. If `is_delayed`, it includes the messages under way."""
    node = _node({"restarts": old["restarts"]})
    channel = {"values": "estimate.estimates", "mixed": "estimate.mixed"}
    if name == "descent":
        node = _descent(old, {"logits": "estimate.logits", "previous": "estimate.previous"})
        channel = dict.fromkeys(channel, "estimate.logits")  # each round overwrites both
    elif name in ("gradient", "fixed-point", "momentum"):
        node["children"]["stall"] = _stall(old)
    else:  # a user's agent
        node["private"] = ""
    if name == "momentum":
        node["shared"]["relative_tau"] = old["warmth"]
        node["arrays"] = {"log_odds": "estimate.estimates", "previous": "estimate.previous"}
    if is_delayed:
        channel["history"] = _IN_FLIGHT
    node["children"]["estimates"] = _node({}, channel)
    return node
