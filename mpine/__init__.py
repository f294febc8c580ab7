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
    "plot",
    "project_simplex",
    "read_game",
    "read_run",
    "solve",
    "solve_bimatrices",
    "solve_many",
    "verify",
    "write_game",
]
_HOMES = {
    "analysis.fit": ("Fit", "fit"),
    "api": ("read_game", "solve"),
    "batches": ("solve_bimatrices", "solve_many"),
    "engine.monitor": ("Check",),
    "errors": ("InputError", "MpineError", "OutputError", "PeerTimeoutError", "UserCodeError"),
    "experiments.plots": ("plot",),
    "formats.registry": ("write_game",),
    "game.families": ("family",),
    "game.model": ("Game",),
    "game.sets": ("project_simplex",),
    "methods.consensus.agent": ("Agent",),
    "network.placement": ("hosted_players",),
    "run.result": ("Result",),
    "run.verify": ("Certificate", "verify"),
    "storage.stored": ("Run", "read_run"),
    "version": ("__version__",),
}

if TYPE_CHECKING:
    from mpine.analysis.fit import Fit, fit
    from mpine.api import read_game, solve
    from mpine.batches import solve_bimatrices, solve_many
    from mpine.engine.monitor import Check
    from mpine.errors import InputError, MpineError, OutputError, PeerTimeoutError, UserCodeError
    from mpine.experiments.plots import plot
    from mpine.formats.registry import write_game
    from mpine.game.families import family
    from mpine.game.model import Game
    from mpine.game.sets import project_simplex
    from mpine.methods.consensus.agent import Agent
    from mpine.network.placement import hosted_players
    from mpine.run.result import Result
    from mpine.run.verify import Certificate, verify
    from mpine.storage.stored import Run, read_run
    from mpine.version import __version__
else:

    def __getattr__(name: str) -> object:
        """The names load on first use, so that the command hears signals during its imports."""
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"mpine.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'mpine' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
