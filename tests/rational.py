"""Equilibria by brute force in fractions. It shares no code with mpine."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np

fractions = np.vectorize(Fraction, otypes=[object])


def solve_square(rows):
    """Gauss-Jordan on [matrix | right side]; None if it is singular."""
    rows = [list(map(Fraction, row)) for row in rows]
    for k in range(len(rows)):
        pivot = next((i for i in range(k, len(rows)) if rows[i][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for i in set(range(len(rows))) - {k}:
            rows[i] = [a - rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    return [row[-1] for row in rows]


def vertices(matrix):
    """Of {(y, v): y a distribution, matrix y <= v}: each y, with its best responses."""
    found = {}
    for size in range(1, min(matrix.shape) + 1):
        for rows, columns in product(*(combinations(range(n), size) for n in matrix.shape)):
            system = [[*matrix[i, columns], -1, 0] for i in rows] + [[1] * size + [0, 1]]
            if (solution := solve_square(system)) and min(solution[:-1]) >= 0:
                y = np.full(matrix.shape[1], Fraction(0))
                y[list(columns)] = solution[:-1]
                if (values := matrix @ y).max() == solution[-1]:
                    found[tuple(y)] = set(np.flatnonzero(values == solution[-1]))
    return found


def extreme_equilibria(a, b):
    xs, ys = vertices(np.array(b, object).T), vertices(np.array(a, object))
    return {
        (x, y)
        for x, y in product(xs, ys)
        if set(np.flatnonzero(x)) <= ys[y] and set(np.flatnonzero(y)) <= xs[x]
    }


def pure_equilibria(tables):
    best = [table == table.max(axis=i, keepdims=True) for i, table in enumerate(tables)]
    return set(map(tuple, np.argwhere(np.all(best, axis=0)).tolist()))


def regrets_and_payoffs(tables, strategies):
    """From full tables; strategies may be floats, fractions or their text."""
    profile, regrets, payoffs = [fractions(np.array(x, object)) for x in strategies], [], []
    for i, table in enumerate(tables):
        values = np.moveaxis(fractions(np.array(table, object)), i, 0)
        for x in (profile[:i] + profile[i + 1 :])[::-1]:
            values = values @ x
        payoffs.append(values @ profile[i])
        regrets.append(values.max() * sum(profile[i]) - payoffs[-1])
    return regrets, payoffs


def listed_fractions(result):
    return [
        tuple(tuple(map(Fraction, x)) for x in each["exact"]["strategies"])
        for each in result.equilibria
    ]
