"""The paper's Algorithm 1 with Polyak's step: what `--method gradient` does until it restarts."""

import mpine


class Algorithm1(mpine.Agent):
    paper_estimates = True  # estimate j serves l_ij

    def update(self, mixed, t):
        for j, x in enumerate(mixed):
            g, q = self.residual(j, x)  # l_ij = g^2, and its gradient is 2 g q
            gamma = 1 / (2 * (q @ q + 1e-200))
            mixed[j] = self.project(x - gamma * 2 * g * q)
        return mixed
