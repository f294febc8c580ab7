"""Gradient play by push-sum over one-way links, after Nedic and Olshevsky (2015).

A player splits x and y evenly among itself and its listeners. With w and y the sums of what it is
sent, its estimate is z = w / y, and   x <- y Proj[z + step (its payoffs' gradient at z) / y]
"""

import numpy as np

import mpine


class PushSum(mpine.Agent):
    sends_estimate, step = False, 0.002

    def __init__(self):
        sizes = [block.stop - block.start for block in self.blocks]
        self.push(np.repeat(1 / np.array(sizes), sizes), 1.0)  # everyone starts at uniform play

    def push(self, z, y):
        parts = len(self.listeners) + 1
        self.shared["x"], self.shared["y"] = y * z / parts, y / parts

    def update(self, mixed, t):
        senders = [self.player, *self.neighbours]
        w, y = (sum(self.heard[k][name] for k in senders) for name in "xy")
        z = w / y
        z[self.own] = mpine.project_simplex(z[self.own] + self.step * self.values(z) / y)
        self.push(z, y)
        return [z]
