"""What the user asks for, checked once, with the same messages for the library and the command."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from mpine.errors import InputError, quoted, unknown
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.agent import Agent
from mpine.methods.consensus.own_method import agent_in, method_for
from mpine.methods.method import Method
from mpine.methods.nearby import Nearby
from mpine.options import FUNCTION, Given, build, changed_values, flag, options_of
from mpine.planning.auto import MEMBERS
from mpine.planning.catalogue import METHODS, all_defaults, all_options, methods_with
from mpine.reading.python_files import Reference
from mpine.settings import AUTO, Settings


class Request(NamedTuple):
    settings: Settings
    method: Method | None  # None for `auto`
    changed: dict[str, Any]  # every option that differs from its default

    def stored(self) -> dict[str, Any]:
        """Every option, as results and checkpoints store them."""
        values = all_defaults().copy()
        for name, value in self.changed.items():
            values[name] = str(value) if isinstance(value, Given) else value
        return values

    @property
    def nearby(self) -> Nearby | None:
        """The method that `auto` tries first if a start was given, and otherwise None."""
        is_asked = self.method is None and "start" in self.changed
        return Nearby(start=self.changed["start"]) if is_asked else None

    def changed_by_method(self) -> list[str]:
        """The names of the changed options that belong to methods."""
        return [name for name in self.changed if name not in options_of(Settings)]


def request_of(options: Mapping[str, Any]) -> Request:
    """Check keyword arguments and return their `Request`. A value of None means the default.

    An option of a method is refused unless the chosen method takes it, or it is `tolerated`, which
    means that all methods accept it. `auto` takes those of `Nearby`, unless it lists or has a tau.
    """
    declared = all_options()
    for name in options:
        if name not in declared:
            raise unknown("option", name, declared)
    kind = _own_method(options.get("method"))
    changed = changed_values(
        declared, options if kind is None else {**options, "method": kind.name}
    )
    settings = build(Settings, changed)
    if kind is None and settings.method != AUTO:
        if settings.method not in METHODS:
            raise unknown("method", settings.method, [*METHODS, AUTO, "FILE.py:NAME"])
        kind = METHODS[settings.method].kind
    request = Request(settings, None if kind is None else build(kind, changed).variant(), changed)
    _require_fitting_method(settings, request.method)
    if settings.fixed_rounds and request.nearby is not None:
        raise InputError("--fixed-rounds with --start needs a --method, whose rounds it counts")
    for name in request.changed_by_method():
        is_taken = name in options_of(kind or Nearby) and bool(
            kind or not (settings.lists or settings.tau)
        )
        if not (declared[name].tolerated or is_taken):
            raise InputError(f"{flag(name)} needs --method {' or '.join(methods_with(name))}")
    return request


def _own_method(given: Any) -> type[Method] | None:
    """The user's method, if that is what they gave. It runs the file that `FILE.py:NAME` names."""
    if isinstance(given, str):
        reference = Reference.of(given)
        given = None if reference is None else agent_in(reference)
    if given is None:
        return None
    if not (isinstance(given, type) and issubclass(given, Agent)):
        raise InputError(
            f"method must be a name, or a subclass of mpine.Agent; not {quoted(given)}"
        )
    if given.__name__ in (*METHODS, AUTO):
        raise InputError(
            f"{given.__name__} is the name of one of mpine's methods; rename the class"
        )
    return method_for(given)


def _require_fitting_method(settings: Settings, method: Method | None) -> None:
    """Refuse --tau, or a listing of equilibria, with a method or --finish that cannot give it.

    `method` is None for `auto`. `most_taus` is how many values of --tau a method can take.
    """
    most_taus = (method or Newton).traits.most_taus
    if settings.tau and (settings.finish or most_taus == 0):
        exact = "--finish" if settings.finish else settings.method
        raise InputError(
            f"--tau seeks a quantal response equilibrium, and {exact} an exact one; "
            f"drop one of them, or use --method {Newton.name}"
        )
    if settings.tau and len(settings.tau) > most_taus:
        raise InputError(f"several values of --tau need --method {Newton.name}")
    if settings.lists and method is not None and not method.traits.exact:
        raise InputError(
            f"--{settings.find} lists exact equilibria, which {method.name} does not find; "
            "leave --method out"
        )


def resumed_request(stored: Mapping[str, Any], given: Mapping[str, Any], seconds: float) -> Request:
    """Return a checkpoint's `stored` request, updated with the `given` options such as new limits.

    A change that would alter the iterates is refused. `seconds` is the time already spent, so that
    a newly added --finish gets a time limit of its own.

    A function cannot be stored, so an option that was one is stored as `FUNCTION` and must be given
    again.
    """
    declared = all_options()
    given = {name: value for name, value in given.items() if value is not None}
    # A result names the method that `auto` found it by, and a user may well give that name again.
    finders = [Newton.name, Nearby.name, *(member.name for member in MEMBERS.values())]
    if given.get("method") == AUTO or (stored["method"] == AUTO and given.get("method") in finders):
        del given["method"]
    # A file name that comes from a checkpoint must never cause code to be loaded.
    if "method" not in given and stored["method"] not in (*METHODS, AUTO):
        raise InputError(
            f"the checkpoint was made with your own method {quoted(stored['method'])}; give "
            "--method FILE.py:NAME again, or in Python the class"
        )
    if given.get("finish") and not stored["finish"]:
        given.setdefault("time_limit", seconds + stored["time_limit"])
    stored = {name: value for name, value in stored.items() if name in declared}
    request = request_of({**stored, **given})
    for name, value in request.stored().items():
        before = stored.get(name, declared[name].default)
        if value != before and not declared[name].may_change:
            raise InputError(
                f"the checkpoint was made with {flag(name)} {quoted(before)}, and "
                f"cannot go on with {quoted(value)}; leave that option out"
            )
        if value == FUNCTION and name not in given and name != "method":
            raise InputError(f"the checkpoint was made with a function as {name}; give it again")
    return request
