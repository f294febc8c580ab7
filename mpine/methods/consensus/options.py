"""The options that the consensus methods share."""

from __future__ import annotations

from typing import Any

from mpine.settings import COUNT, DATA, NOT_NEGATIVE, POSITIVE, SHARE, SWITCH, Option, Rule

CONSENSUS_TOL = Option(
    "consensus_tol", 1e-3, POSITIVE, "how closely estimates must agree (1e-3)", "C", tolerated=True
)
BETA = Option(
    "beta",
    0.5,
    Rule(float, lambda v: 0 < v < 1, "a number strictly between 0 and 1"),
    "the weight in W' that a player keeps for its own estimates (0.5)",
    "B",
    tolerated=True,
)
WEIGHTS: Option[str | None] = Option(
    "weights", None, DATA, "the matrix W of weights between players, in place of --graph", "FILE"
)
START: Option[str | None] = Option(
    "start", None, DATA, "a line for each player's strategy, or for each estimate", "FILE"
)
RECORD_ESTIMATES = Option(
    "record_estimates", False, SWITCH, "with --out, keep every estimate at every check"
)
LINK_FAILURE = Option("link_failure", 0.0, SHARE, "each link's chance to be down in a round", "P")
DELAY = Option("delay", 0, COUNT, "each message is from up to K rounds ago", "K")
NOISE = Option(
    "noise",
    0.0,
    NOT_NEGATIVE._replace(allows=lambda v: 0 <= v <= 1e6, expected="a number from 0 to 1e6"),
    "the standard deviation added to each number sent",
    "S",
)
QUANTIZE: Option[int | None] = Option(
    "quantize",
    None,
    Rule(int, lambda v: 1 <= v <= 52, "a whole number from 1 to 52"),
    "round each number sent to so many bits",
    "BITS",
)
DIRECTED = Option("directed", False, SWITCH, "each link runs one way")
RESTART_AFTER: Option[int | None] = Option(
    "restart_after", None, COUNT, "rounds without progress before a restart; 0 for never", "K"
)

# All of these act on estimates or on W'.
MIXING: tuple[Option[Any], ...] = (
    *(CONSENSUS_TOL, BETA, WEIGHTS, START, RECORD_ESTIMATES),
    *(LINK_FAILURE, DELAY, NOISE, QUANTIZE, DIRECTED),
)
