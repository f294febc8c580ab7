"""What a game may have, and so what a method may need. `planning/needs.py` compares the two."""

from enum import Flag, auto


class Feature(Flag):
    NONE = 0
    LOTTERIES = auto()  # a strategy is a lottery, or can be put as one over the ends of an interval
    FIXED_ACTIONS = auto()  # what those lotteries are over is the game's, and not mpine's choice
    PAIRWISE = auto()  # a payoff is a sum of terms, each with one other player
    PURE_ACTIONS = auto()  # no player has an own term, so one action is always a best response
    BIMATRIX = auto()  # it has pure actions, and two players
    QUANTITIES = auto()  # each player picks one number, and its marginal payoff is linear
    CONTINUOUS = auto()  # each player picks numbers within bounds, maybe under linear constraints
