"""What a result says to try, and which options changed nothing."""

from __future__ import annotations

from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.estimates import NEVER_AWAKE
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.continuous.primal_dual import PrimalDual
from mpine.methods.method import Method
from mpine.options import flag, options_of
from mpine.planning.catalogue import OWN_METHOD, Idea, all_options, entry_of
from mpine.planning.request import Request
from mpine.reading.graph_options import GraphOptions
from mpine.settings import Settings


def advice(
    request: Request,
    method: Method | None,
    status: str,
    can_finish: bool,
    only_disagrees: bool,
    notes: list[str],
    is_market: bool,
    is_unstable: bool,
) -> str | None:
    """Return what the user could try after a run that `method` ended, or None if nothing.

    Each suggestion must work with the options given. `only_disagrees` means that the strategies
    meet the tolerance but the estimates do not agree. `is_unstable` means that the answer in a
    matching market is not a stable matching.

    `can_finish` says whether --finish may be suggested. A `status` other than "converged",
    "stalled" and "interrupted" names the limit that ended the run.
    """
    settings = request.settings
    if settings.fixed_rounds or (status == "converged" and (settings.tau or not is_unstable)):
        return None
    if status == "interrupted":
        return "a run that was started with --out DIR goes on with --resume DIR"
    for note in notes:
        if note.endswith(NEVER_AWAKE):
            return (
                f"give {note.removesuffix(NEVER_AWAKE)}an --awake above 0; more rounds cannot help"
            )
    if is_market and method is not None and not (only_disagrees or settings.tau or settings.lists):
        other = Descent if method.name == FixedPoint.name else FixedPoint
        by_consensus = Idea(f"use --method {other.name}, which suits markets", other)
        return (
            f"{_with_what_to_drop(by_consensus, request)}, or leave --method out, which always "
            "finds a stable matching"
        )
    if status == "converged":
        return "leave out --start and --all; the default then finds a stable matching"
    if only_disagrees:
        is_agent = method is not None and entry_of(method.name) is OWN_METHOD
        return (
            "the strategies meet the tolerance, and only the estimates disagree; "
            f"raise {flag('consensus_tol')}"
        ) + (", or add --direct if the agent does not use its estimates" if is_agent else "")
    ideas = None if method is None else entry_of(method.name).ideas
    texts = [
        _with_what_to_drop(idea, request)
        for idea in ([] if ideas is None else ideas(settings, status))
        if can_finish or not idea.needs_finish
    ]
    if status != "stalled":
        texts.append(f"raise {flag(status)}")
    tolerance = flag("abs_eps" if settings.abs_eps else "eps")
    return ", or ".join([*texts, f"start again with another --seed or a larger {tolerance}"])


def _with_what_to_drop(idea: Idea, request: Request) -> str:
    """Return the idea's text, naming any given options that its method would refuse.

    A `tolerated` option is one that methods accept even if they do not use it.
    """
    if idea.method is None:
        return idea.text
    refused = [
        flag(name)
        for name in request.changed_by_method()
        if not all_options()[name].tolerated and name not in options_of(idea.method)
    ]
    return f"{idea.text} (without {' and '.join(refused)})" if refused else idea.text


def idle_options(request: Request, mixes: bool, writes: bool) -> list[str]:
    """A note for each option that was accepted, but changes nothing in this run.

    `mixes` says whether the method works by consensus, and `writes` whether the run has an output
    folder. A `tolerated` option is one that methods accept even if they do not use it.
    """
    settings, reasons = request.settings, {}
    if not mixes:
        for name in sorted(request.changed_by_method()):
            if all_options()[name].tolerated:
                reasons[name] = "on a method that keeps no estimates"
    if not (settings.graph_is_given or "switching" in request.changed):
        for name in options_of(GraphOptions).keys() & request.changed.keys():
            reasons[name] = "without a graph's file or frame"
    if settings.checkpoint_every != Settings.checkpoint_every and not writes:
        reasons["checkpoint_every"] = "without --out"
    return [f"{flag(name)} has no effect {reason}" for name, reason in reasons.items()]


def note_on_consensus(request: Request, ranks: int, is_continuous: bool) -> list[str]:
    """Return a note that the run used no consensus, if --graph or several ranks suggest it did."""
    has_graph = request.settings.graph != Settings.graph
    if not has_graph and ranks == 1:
        return []
    effect = ", so --graph has no effect on this method in one process" if ranks == 1 else ""
    other = PrimalDual.name if is_continuous else Descent.name
    return [f"this run did not use consensus{effect}; --method {other} does"]
