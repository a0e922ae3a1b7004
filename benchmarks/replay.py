"""`js.replay` beside a numba heap."""

import heapq
from functools import partial

import numba
import numpy as np

import jaxstaff as js
from benchmarks.timing import compared, paired

_SHAPE, _SERVICE, _SPREAD = (128, 50_000), 300, np.log(2) ** 0.5


@numba.njit
def with_heap(arrivals, services, servers):
    waits = np.empty_like(arrivals)
    for row in range(len(arrivals)):
        free = [0.0] * servers
        for i in range(arrivals.shape[1]):
            start = max(arrivals[row, i], free[0])
            heapq.heapreplace(free, start + services[row, i])
            waits[row, i] = start - arrivals[row, i]
    return waits


def run(device):
    rng = np.random.default_rng(0)
    for servers in (40, 150, 500):
        arrivals = rng.exponential(_SERVICE / (servers - servers**0.5), _SHAPE).cumsum(1)
        services = rng.lognormal(np.log(_SERVICE) - _SPREAD**2 / 2, _SPREAD, _SHAPE)
        with_heap(arrivals[:1], services[:1], servers)
        given = (arrivals, services, servers)
        ours, theirs = paired(partial(js.replay, *given, device=device), partial(with_heap, *given), 7)
        np.testing.assert_array_equal(ours.result, theirs.result)
        yield compared(f"`js.replay` of 128 runs of 50,000 customers at {servers} servers", ours, "numba heap", theirs)
