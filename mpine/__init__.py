"""Certified Nash equilibria of polymatrix games, with one MPI rank per player."""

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
