"""Gradient play with the event trigger of Seyboth, Dimarogonas and Johansson (2013).

A player broadcasts its estimate x only once that is further than c exp(-alpha t) from its last
broadcast. It mixes the broadcasts, its own too:   x <- x + sum_k w_ik (x^_k - x^_i)
"""

import numpy as np

import mpine


class EventTriggered(mpine.Agent):
    step, c, alpha = 0.002, 0.05, 0.003

    def update(self, mixed, t):
        x, broadcast = mixed[0], self.heard[self.player]["estimate"]
        # mpine has mixed with x itself where the rule has its broadcast.
        x += sum(self.weights.values()) * (self.state.get("x", broadcast) - broadcast)
        x[self.own] = mpine.project_simplex(x[self.own] + self.step * self.values(x))
        self.state["x"] = x.copy()
        self.silent = np.linalg.norm(x - broadcast) <= self.c * np.exp(-self.alpha * t)
        return mixed
