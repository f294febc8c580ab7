"""Projected gradient play: each player climbs its payoff against its estimate of the others."""

import mpine


class GradientPlay(mpine.Agent):
    def update(self, mixed, t):
        x = mixed[0]
        x[self.own] = mpine.project_simplex(x[self.own] + 0.1 / t**0.6 * self.values(x))
        return mixed
