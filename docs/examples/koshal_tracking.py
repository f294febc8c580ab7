"""Gradient tracking in an aggregative game: Koshal, Nedic and Shanbhag (2016).

A firm knows its own quantity q, and tracks the mean of everyone's by v:

    q <- Proj[q + step F(q, N v^)],   v <- v^ + (q's change),   where v^ is v after mixing
"""

import numpy as np

import mpine


class Tracking(mpine.Agent):
    sends_estimate = False  # a message is just v
    step = 0.05

    def __init__(self):
        self.shared["mean"] = self.state["q"] = 0.0

    def update(self, mixed, t):
        q, firms = self.state["q"], len(self.blocks)
        market = np.full(firms, (firms * self.shared["mean"] - q) / (firms - 1))
        market[self.player] = q  # only the rivals' total matters, so they get equal shares
        mixed[0, self.own] = self.as_strategy(q + self.step * self.marginal_payoff(market))
        self.state["q"] = self.quantities(mixed[0])[self.player]
        self.shared["mean"] += self.state["q"] - q
        return mixed
