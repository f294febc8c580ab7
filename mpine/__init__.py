"""Certified Nash equilibria of finite games, with one MPI rank per player."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Agent",
    "Certificate",
    "Check",
    "Fit",
    "Game",
    "InputError",
    "MpineError",
    "OutputError",
    "PeerTimeoutError",
    "Result",
    "Run",
    "UserCodeError",
    "__version__",
    "family",
    "fit",
    "hosted_players",
    "project_simplex",
    "read_game",
    "read_run",
    "solve",
    "verify",
    "write_game",
]
_MODULES = (
    "analysis.fit",
    "errors",
    "formats.registry",
    "game.families",
    "game.model",
    "methods.base",
    "methods.consensus.agent",
    "network.topology",
    "run.loading",
    "run.result",
    "run.solve",
    "run.stored",
    "run.verify",
    "version",
)

if TYPE_CHECKING:
    from mpine.analysis.fit import Fit, fit
    from mpine.errors import InputError, MpineError, OutputError, PeerTimeoutError, UserCodeError
    from mpine.formats.registry import write_game
    from mpine.game.families import family
    from mpine.game.model import Game
    from mpine.methods.base import Check
    from mpine.methods.consensus.agent import Agent, project_simplex
    from mpine.network.topology import hosted_players
    from mpine.run.loading import read_game
    from mpine.run.result import Result
    from mpine.run.solve import solve
    from mpine.run.stored import Run, read_run
    from mpine.run.verify import Certificate, verify
    from mpine.version import __version__
else:

    def __getattr__(name: str) -> object:
        """The names load on first use, so that the command hears signals during its imports."""
        if name not in __all__:
            raise AttributeError(f"module 'mpine' has no attribute {name!r}")
        for module in _MODULES:
            names = vars(import_module(f"mpine.{module}"))
            globals().update({each: names[each] for each in __all__ if each in names})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
