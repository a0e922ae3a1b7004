"""The accelerator's kernels, run on the CPU, against the CPU's own."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxstaff.models import Exponential, Lognormal, MarkovModulated
from jaxstaff.numerics import variates
from jaxstaff.numerics.platforms import form
from jaxstaff.simulation import Schedule, lockstep, queue, queue_waits
from jaxstaff.simulation.run import System, run, run_in_lockstep
from jaxstaff.simulation.streams import Binned
from tests.support import heap_waits

CUSTOMERS, PERIODS, STRETCHES, ROOM = 200, 12, 6, 16


@pytest.fixture(autouse=True)
def strict_ranks():
    with jax.numpy_rank_promotion("raise"):
        yield


@jax.jit
def three_ways(schedule, line, cuts):
    return (
        queue.serve(queue.empty(ROOM, float), schedule, *line)[1],
        lockstep.serve(schedule, line, room=ROOM),
        lockstep.serve_in_stretches(schedule, line, cuts, room=ROOM),
    )


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32),
    servers=st.lists(st.sampled_from([0, 0, 1, 2, 5, ROOM]), min_size=PERIODS, max_size=PERIODS),
    service=st.sampled_from([0.3, 3, 10, 100]),
    patience=st.sampled_from([0.5, 10, np.inf]),
    stay_after_closing=st.booleans(),
    ties=st.booleans(),
    padding=st.sampled_from([0, 0, 37, CUSTOMERS]),
)
def test_lockstep_equals_the_calendar_customer_by_customer(
    seed, servers, service, patience, stay_after_closing, ties, padding
):
    rng, servers = np.random.default_rng(seed), np.array(servers, np.int32)
    rounded = np.floor if ties else np.asarray
    gaps = rng.exponential(1, CUSTOMERS) * rng.choice([0, 1, 30], CUSTOMERS, p=[0.2, 0.78, 0.02])
    real = CUSTOMERS - padding
    arrivals = np.where(np.arange(CUSTOMERS) < real, rounded(gaps.cumsum()), np.inf)
    ends = np.append(rounded(rng.uniform(1, 50, PERIODS - 1).cumsum()), np.inf)
    overtime = np.where((servers == 0) & stay_after_closing, rng.integers(0, 4, PERIODS), servers).astype(np.int32)
    line = lockstep.Line(
        arrivals,
        rounded(service * rng.lognormal(0, 1, CUSTOMERS)),
        rounded(patience * rng.exponential(1, CUSTOMERS)),
        servers[np.searchsorted(ends[:-1], arrivals, side="right")] > 0,
    )
    cuts = np.array([0, *np.sort(rng.integers(0, real + 1, STRETCHES - 1)), real])
    calendar, whole, stretched = three_ways(Schedule(ends, servers, overtime), line, cuts)
    np.testing.assert_array_equal(whole, calendar)
    np.testing.assert_array_equal(stretched, calendar)


@pytest.mark.parametrize("most", [9, 500])
def test_queue_waits_in_lockstep_equals_a_heap(most):
    rng = np.random.default_rng(0)
    arrivals, services, patience = rng.exponential(1, (3, 2, 300)) * np.array([1, 6, 9])[:, None, None]
    arrivals, changes, servers = arrivals.cumsum(1), [0, 60, 90, 200], np.array([4, 0, most, 2], np.int32)
    schedule = Schedule(np.append(changes[1:], np.inf), servers, servers)
    with form(lockstep=True):
        found = queue_waits(arrivals, services, schedule, patience, most_servers=most)
    for lane in range(2):
        expected = heap_waits(arrivals[lane], services[lane], changes, servers, patience[lane])
        np.testing.assert_array_equal(found[lane], expected)


by_calendar = jax.jit(partial(run, block=512, room=128, probes=4))
by_days = jax.jit(partial(run_in_lockstep, length=2048, room=ROOM, probes=4))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    staff=st.integers(1, ROOM),
    closed=st.sampled_from([0, 1, 4]),
    patience=st.sampled_from([0.1, 1e9]),
    grace=st.sampled_from([1.0, np.inf]),
)
def test_days_in_lockstep_give_the_calendars_tally(seed, staff, closed, patience, grace):
    rng, is_open = np.random.default_rng(seed), np.arange(8) < 8 - closed
    counts = rng.poisson(rng.choice([0, 8, 20], (5, 1, 1)) * np.where(is_open, 1, 0.02)[None, :, None], (5, 8, 2))
    agents = rng.integers(0, staff + 1, (6, 8)) * is_open
    system = System(agents, rng.uniform(0.5, 2, (6, 8)), 3.0, Lognormal(0.4), Exponential(patience), 0.05, grace)
    arguments = (jax.random.key(seed), Binned(counts.ravel()), system)
    expected, found = by_calendar(*arguments), by_days(*arguments)
    assert found.arrived.sum() > 0 or not counts.any()
    np.testing.assert_allclose(np.stack(found), np.stack(expected), rtol=1e-9, atol=1e-9)


SIZES = np.geomspace(1e-3, 1e9, 20_000)
CHAIN = MarkovModulated(np.array([[-9.0, 9], [4, -4]]), np.array([3.0, 0]))


@pytest.mark.parametrize(
    "draw",
    [partial(variates.poisson, mean=SIZES), partial(variates.gamma, shape=SIZES), partial(CHAIN.sample, count=500)],
    ids=["poisson", "gamma", "markov"],
)
def test_samplers_draw_the_same_numbers_in_lockstep(draw):
    with form(lockstep=False):
        expected = jax.jit(draw)(jax.random.key(0))
    with form(lockstep=True):
        found = jax.jit(draw)(jax.random.key(0))
    np.testing.assert_allclose(found, expected, rtol=1e-11)
