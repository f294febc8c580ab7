"""The primal-dual iteration of Yi and Pavel (2019), for shared rows A x <= b.

A player keeps a copy p of the prices, and a variable z that moves the excess among neighbours.
With L the graph's Laplacian, and b_i = b / N:

    x+ = Proj[x + tau (gradient(x) - A_i' p)]
    z+ = z + nu (L p)_i
    p+ = max(p + sigma (A_i (2 x+ - x) - b_i - (L (2 z+ - z))_i - (L p)_i), 0)

Their players see the real decisions and totals, so run it with --direct. An iteration takes two
rounds, since p+ needs the neighbours' z+.
"""

import numpy as np

import mpine


class YiPavel(mpine.Agent):
    tau_x, nu, sigma = 0.05, 0.15, 0.15

    def __init__(self):
        none = np.zeros(len(self.shared_columns))
        self.state.update(prices=none, z=none, load=none)
        self.shared.update(p=none, reflected_z=none)

    def laplacian(self, name):
        own = self.heard[self.player][name]
        return sum(own - self.heard[k][name] for k in self.neighbours)

    def update(self, mixed, t):
        state, A = self.state, self.shared_columns
        reflected_z = self.heard[self.player]["reflected_z"]
        if t % 2:
            x = self.decision
            gains = self.values(mixed[0]) - A.T @ state["prices"]
            self.decision = self.project_own(x + self.tau_x * gains)
            state["load"] = A @ (2 * self.decision - x)
            z = state["z"] + self.nu * self.laplacian("p")
            reflected_z, state["z"] = 2 * z - state["z"], z
        else:
            excess = state["load"] - self.shared_limits.upper / self.n_players
            excess = excess - self.laplacian("reflected_z") - self.laplacian("p")
            state["prices"] = np.maximum(state["prices"] + self.sigma * excess, 0)
        self.shared.update(p=state["prices"], reflected_z=reflected_z)  # in place of the mixed ones
        return mixed
