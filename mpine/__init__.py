"""Certified Nash equilibria of polymatrix games, with one MPI rank per player."""

from mpine.errors import InputError, MpineError, OutputError, PeerTimeoutError
from mpine.formats.registry import write_game
from mpine.game.families import family
from mpine.game.model import Game
from mpine.methods.base import Check
from mpine.network.topology import hosted_players
from mpine.run.loading import read_game
from mpine.run.result import Result
from mpine.run.solve import solve
from mpine.run.verify import Certificate, verify
from mpine.version import __version__

__all__ = [
    "Certificate",
    "Check",
    "Game",
    "InputError",
    "MpineError",
    "OutputError",
    "PeerTimeoutError",
    "Result",
    "__version__",
    "family",
    "hosted_players",
    "read_game",
    "solve",
    "verify",
    "write_game",
]
