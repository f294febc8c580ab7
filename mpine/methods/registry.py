"""Every method by name, and settings checked against what the method declares."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mpine.errors import InputError, unknown
from mpine.methods.anneal import Anneal
from mpine.methods.base import Method
from mpine.methods.branch.newton import Newton
from mpine.methods.consensus.descent import Descent
from mpine.methods.consensus.fixed_point import FixedPoint
from mpine.methods.consensus.gradient import Gradient
from mpine.methods.consensus.momentum import Momentum
from mpine.methods.pivoting.pivot import Pivot
from mpine.settings import AUTO, COMMON_OPTIONS, Option, Settings, flag

METHODS: dict[str, type[Method]] = {}


def register(method: type[Method]) -> type[Method]:
    METHODS[method.name] = method
    return method


for _method in (Descent, Gradient, FixedPoint, Momentum, Anneal, Pivot, Newton):
    register(_method)


def method_options() -> dict[str, Option[Any]]:
    return {option.name: option for method in METHODS.values() for option in method.options}


def methods_with(option: Option[Any]) -> list[str]:
    return [name for name, method in METHODS.items() if option in method.options]


def method_of(settings: Settings) -> type[Method]:
    """The class that runs these settings, once `auto` is resolved."""
    return METHODS[settings.method].variant(settings)


def settings_of(options: Mapping[str, Any]) -> Settings:
    """From keyword arguments, among which None means the default."""
    declared = method_options()
    of_methods = {name: option.default for name, option in declared.items()}
    common = {}
    for name, value in options.items():
        if name not in declared and name not in COMMON_OPTIONS:
            raise unknown("option", name, [*COMMON_OPTIONS, *declared])
        if value is not None and name in declared:
            of_methods[name] = declared[name].rule.checked(name, value)
        elif value is not None:
            common[name] = value
    settings = Settings(**common, of_methods=of_methods)
    if settings.method not in (*METHODS, AUTO):
        raise unknown("method", settings.method, [*METHODS, AUTO])
    method = None if settings.method == AUTO else method_of(settings)
    _check_taus(settings, method)
    for option in declared.values():
        applies = option.tolerated or (method is not None and option in method.options)
        if not applies and settings[option] != option.default:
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


def stored_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored run's settings, less the options of methods that are not registered now."""
    known = {*COMMON_OPTIONS, *method_options()}
    return {name: value for name, value in stored.items() if name in known}
