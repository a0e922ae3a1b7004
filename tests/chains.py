"""Exact Markov chains of agents who hold several chats. Times are in mean service times."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve


def one_agent_idle(load, slowdown):
    """The weight of the states with room over that of the full one."""
    speeds = np.arange(1, len(slowdown) + 1) / np.array(slowdown)
    return np.cumprod(speeds[::-1] / load).sum()


def least_busy_idle(agents, load, slowdown):
    """The same for a team, where each chat goes to the least busy agent and stays there."""
    most = len(slowdown)
    held = combinations_with_replacement(range(most + 1), agents)
    places = {tuple(np.bincount(chats, minlength=most + 1).tolist()): place for place, chats in enumerate(held)}
    moves = []
    for state, place in places.items():
        least = next(k for k, count in enumerate(state) if count)
        steps = [(k, k - 1, state[k] * k / slowdown[k - 1]) for k in range(1, most + 1) if state[k]]
        for start, end, rate in steps + [(least, least + 1, load)] * (least < most):
            after = tuple(count - (k == start) + (k == end) for k, count in enumerate(state))
            moves += [(places[after], place, rate), (place, place, -rate)]
    rows, columns, rates = zip(*moves, strict=True)
    flows = sparse.csc_array((rates, (rows, columns)))
    # The full state is the last, and has the weight 1.
    return spsolve(flows[:-1, :-1], -flows[:-1, [-1]].toarray()).sum()


def measures(idle, capacity, load, patience, within):
    """Delay, late and abandonment, given the weight `idle` and the rate `capacity` at which a full team finishes."""
    if patience is None:
        delay = 1 / (1 + idle * (1 - load / capacity))
        return delay, delay * np.exp((load - capacity) * within), 0.0
    ahead = np.arange(int(max(load - capacity, 0) * patience + 12 * np.sqrt(load * patience) + 40))
    moves = capacity + ahead / patience
    full = np.cumprod(np.concatenate([[1], load / moves[1:]]))
    full /= full.sum() + idle
    generator = np.diag(np.concatenate([[0], -moves - 1 / patience])) + np.diag(moves, -1)
    return full.sum(), full.sum() - full @ expm(generator * within)[1:, 0], full @ ahead / (load * patience)
