"""Optimistic multiplicative weights: Daskalakis and Panageas (2019).

Run it with --direct. With v the payoffs against real play:   x <- x exp(step (2 v - v_previous))
"""

import numpy as np

import mpine


class Optimistic(mpine.Agent):
    step = 0.1

    def update(self, mixed, t):
        x = mixed[0]
        now = self.values(x)
        weights = x[self.own] * np.exp(self.step * (2 * now - self.state.get("before", now)))
        x[self.own], self.state["before"] = weights / weights.sum(), now
        return mixed
