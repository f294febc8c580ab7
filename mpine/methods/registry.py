"""Every method by name, and settings checked against what the method declares."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from mpine.errors import InputError, quoted, unknown
from mpine.methods.anneal import Anneal
from mpine.methods.base import Method
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.agent import Agent
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.consensus.momentum import Momentum
from mpine.methods.consensus.own_method import is_agent_file, load_agent, method_for
from mpine.methods.interior.interior import Interior
from mpine.methods.pivoting.pivot import Pivot
from mpine.settings import (
    AUTO,
    COMMON_OPTIONS,
    EXACT_EPS,
    FUNCTION,
    OPERATING,
    Option,
    Settings,
    flag,
)

_FOUND_BY_AUTO = (Pivot.name, Interior.name, Descent.name, Anneal.name)
METHODS: dict[str, type[Method]] = {}


def register(method: type[Method]) -> type[Method]:
    METHODS[method.name] = method
    return method


for _method in (Descent, Gradient, FixedPoint, Momentum, Anneal, Pivot, Interior, Newton):
    register(_method)


def method_options() -> dict[str, Option[Any]]:
    return _options_of(*METHODS.values())[0]


@lru_cache(1)
def _options_of(*methods: type[Method]) -> tuple[dict[str, Option[Any]], dict[str, Any]]:
    """By name: the options, and their defaults."""
    options = {option.name: option for method in methods for option in method.options}
    return options, {name: option.default for name, option in options.items()}


def methods_with(option: Option[Any]) -> list[str]:
    return [name for name, method in METHODS.items() if option in method.options]


def method_of(settings: Settings) -> type[Method]:
    """The class that runs these settings, once `auto` is resolved."""
    method: type[Method] = settings.own_method or METHODS[settings.method]
    return method.variant(settings)


def own_method(given: Any) -> type[Method] | None:
    """The user's method, if that is what they gave. It runs the file that `FILE.py:NAME` names."""
    if isinstance(given, str):
        given = load_agent(given) if is_agent_file(given) else None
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


def settings_of(options: Mapping[str, Any]) -> Settings:
    """From keyword arguments, among which None means the default."""
    declared, defaults = _options_of(*METHODS.values())
    common, changed = {}, {}
    for name, value in options.items():
        if name not in declared and name not in COMMON_OPTIONS:
            raise unknown("option", name, [*COMMON_OPTIONS, *declared])
        if value is not None and name in declared:
            if (value := declared[name].rule.checked(name, value)) != defaults[name]:
                changed[name] = value
        elif value is not None:
            common[name] = value
    if own := own_method(common.get("method")):
        common["method"] = own.name
    settings = Settings(**common, defaults=defaults, changed=changed, own_method=own)
    if own is None and settings.method not in (*METHODS, AUTO):
        raise unknown("method", settings.method, [*METHODS, AUTO, "FILE.py:NAME"])
    method = None if settings.method == AUTO else method_of(settings)
    _check_taus(settings, method)
    if settings.lists and method is not None and method.default_eps > EXACT_EPS:
        raise InputError(
            f"--{settings.find} lists exact equilibria, which {method.name} does not find; "
            "leave --method out"
        )
    for option in map(declared.__getitem__, changed):
        if not (option.tolerated or (method is not None and option in method.options)):
            owners = " or ".join(methods_with(option))
            raise InputError(f"{flag(option.name)} needs --method {owners}")
    return settings


def _check_taus(settings: Settings, method: type[Method] | None) -> None:
    most = (method or Newton).most_taus
    if settings.tau and (settings.finish or most == 0):
        exact = "--finish" if settings.finish else settings.method
        raise InputError(
            f"--tau seeks a quantal response equilibrium, and {exact} an exact one; "
            f"drop one of them, or use --method {Newton.name}"
        )
    if settings.tau and len(settings.tau) > most:
        raise InputError(f"several values of --tau need --method {Newton.name}")


def resumed_settings(
    stored: Mapping[str, Any], given: Mapping[str, Any], seconds: float
) -> Settings:
    """The stored settings under any new budgets. A change that alters the iterates is refused.

    `seconds` have been spent. A --finish that is new gets a time limit of its own.
    """
    given = {name: value for name, value in given.items() if value is not None}
    # A result names the method that `auto` found it by, and a user may well give that name again.
    if given.get("method") in (AUTO, *_FOUND_BY_AUTO * (stored["method"] == AUTO)):
        del given["method"]
    # A checkpoint's word must never load code.
    if "method" not in given and stored["method"] not in (*METHODS, AUTO):
        raise InputError(
            f"the checkpoint was made with your own method {quoted(stored['method'])}; give "
            "--method FILE.py:NAME again, or in Python the class"
        )
    if given.get("finish") and not stored["finish"]:
        given.setdefault("time_limit", seconds + stored["time_limit"])
    known = {*COMMON_OPTIONS, *method_options()}
    stored = {name: value for name, value in stored.items() if name in known}
    settings = settings_of({**stored, **given})
    defaults = settings_of({}).as_dict()
    for name, value in settings.as_dict().items():
        before = stored.get(name, defaults[name])
        if name not in OPERATING and value != before:
            raise InputError(
                f"the checkpoint was made with {flag(name)} {quoted(before)}, and "
                f"cannot go on with {quoted(value)}; leave that option out"
            )
        if value == FUNCTION and name not in given and name != "method":
            raise InputError(f"the checkpoint was made with a function as {name}; give it again")
    return settings
