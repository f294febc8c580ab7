"""Stable matchings, straight from their definition."""

import itertools

import numpy as np


def random_market(proposers, receivers, seed, kept=1.0):
    """Each name stays on a list with the probability `kept`."""
    rng = np.random.default_rng(seed)

    def side(own, count, other, others):
        return {
            f"{own}{i}": [f"{other}{j}" for j in rng.permutation(others) if rng.random() < kept]
            for i in range(count)
        }

    return side("p", proposers, "r", receivers), side("r", receivers, "p", proposers)


def _better_than(choices, partner):
    return choices if partner is None else choices[: choices.index(partner)]


def blocking_pairs(proposers, receivers, matching):
    held = {receiver: proposer for proposer, receiver in matching.items()}
    return [
        (proposer, receiver)
        for proposer, choices in proposers.items()
        for receiver in _better_than(choices, matching[proposer])
        if proposer in _better_than(receivers[receiver], held.get(receiver))
    ]


def stable_matchings(proposers, receivers):
    """Each as its proposers' partners, by trying all."""
    options = [
        [None, *(each for each in choices if name in receivers[each])]
        for name, choices in proposers.items()
    ]
    for partners in itertools.product(*options):
        taken = [each for each in partners if each is not None]
        if len(set(taken)) == len(taken):
            matching = dict(zip(proposers, partners, strict=True))
            if not blocking_pairs(proposers, receivers, matching):
                yield partners


def deferred_acceptance(proposers, receivers):
    untried = {name: list(choices) for name, choices in proposers.items()}
    held, free = {}, list(proposers)
    while free:
        proposer = free.pop()
        while untried[proposer]:
            receiver = untried[proposer].pop(0)
            if proposer in _better_than(receivers[receiver], held.get(receiver)):
                free += [held[receiver]] if receiver in held else []
                held[receiver] = proposer
                break
    return dict.fromkeys(proposers) | {proposer: each for each, proposer in held.items()}
