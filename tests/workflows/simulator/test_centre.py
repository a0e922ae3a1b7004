"""Simulated centres against the single queue, Erlang A and exact Markov chains."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from jaxstaff import InputError
from jaxstaff.models import Deterministic, Exponential, Lognormal
from jaxstaff.runtime.devices import Local, rehearsing
from jaxstaff.simulation.centre import Centre, Retrying, rota_of
from jaxstaff.simulation.run import System, run
from jaxstaff.simulation.streams import Binned, Stamped
from jaxstaff.workflows.simulator import centre as driver
from jaxstaff.workflows.simulator.centre import serve_staffings
from tests.support import birth_death

DAYS, SLOTS, PATHS, WITHIN = 40, 20, 24, 0.01
KEY, f = jax.random.key(0), np.float64
single_queue = jax.jit(partial(run, block=1024, room=128, probes=4))


def centre_of(serves, service, patience, days=DAYS, **more):
    serves = np.array(serves, bool)
    return Centre(serves, np.ones((serves.shape[1], days + 1, SLOTS)), f(1), service, patience, f(WITHIN), **more)


def chats(slowdown, share=0, after=0, patience=0.15):
    """One type of three chats an agent, who take 6 minutes alone."""
    retrying = Retrying(f(share), Exponential(f(after)))
    durations = (Exponential(f(0.1)),), (Exponential(f(patience)),)
    return centre_of([[1]], *durations, slowdown=np.array(slowdown, float), retrying=retrying)


def steady(centre, rates, agents):
    """Each path's totals at constant `rates` and `agents`, after some days of warming up."""
    counts = np.random.default_rng(0).poisson(np.array(rates)[:, None], (PATHS, len(rates), DAYS * SLOTS))
    staffing = np.broadcast_to(np.array(agents)[:, None, None], (1, len(agents), DAYS + 1, SLOTS))
    tally = serve_staffings(centre, Binned(counts), np.arange(PATHS), staffing, KEY, Local(), probes=4)
    assert np.array_equal((tally.types.arrived - tally.retries)[:, 0], counts)
    return jax.tree.map(lambda sums: sums[:, 0, ..., 4 * SLOTS :].sum(-1), tally)


def assert_near(top, bottom, expected):
    """Within four standard errors, which must be small enough to tell."""
    paths = top / bottom
    error = 4 * paths.std(0, ddof=1) / np.sqrt(len(paths))
    assert (abs(paths.mean(0) - expected) <= error).all(), (paths.mean(0), expected, error)
    assert (error <= 0.05 * np.abs(expected)).all()


def day_with_a_night(seed):
    """Counts and agents for four days, with an unstaffed slot at noon and too few agents to finish by closing."""
    rng, is_open = np.random.default_rng(seed), (np.arange(SLOTS) >= 2) & (np.arange(SLOTS) < 16)
    return rng.poisson(24 * is_open, (4, SLOTS)), rng.integers(1, 5, (5, SLOTS)) * is_open * (np.arange(SLOTS) != 6)


@pytest.mark.parametrize("slowdown", [None, pytest.param(np.ones(2), marks=pytest.mark.slow)])
def test_one_type_and_group_is_the_single_queue(slowdown):
    """Two chats with no slowdown are twice the agents, even as the staff changes."""
    held = 1 if slowdown is None else 2
    for seed, mean_patience in enumerate((0.2, 2, 1e9)):
        counts, agents = day_with_a_night(seed)
        service, patience = Lognormal(f(0.1 * held), f(1)), Exponential(f(mean_patience))
        handling = np.random.default_rng(seed).uniform(0.5, 1.5, agents.shape)
        centre = centre_of([[1]], (service,), (patience,), 4, slowdown=slowdown)._replace(handling=handling[None])
        stream, system = (
            Binned(counts.reshape(1, 1, -1)),
            System(held * agents, handling, 1.0, service, patience, WITHIN),
        )
        found = serve_staffings(centre, stream, np.array([7]), agents[None, None], KEY, Local(), probes=4)
        expected = single_queue(jax.random.fold_in(KEY, 7), Binned(counts.ravel()), system)
        expected = expected._replace(busy=expected.busy / held, staffed=expected.staffed / held)
        for name, one, other in zip(expected._fields, found.types, expected, strict=True):
            np.testing.assert_allclose(one[0, 0, 0], other, atol=1e-8, err_msg=name)
    assert expected.busy.reshape(4, SLOTS)[:, 16].any()


def n_design(rates, services, patience, own, flexible, longest=10):
    """The stationary law of a centre whose first group serves type 0, and whose second serves both types.

    A state is the first group's busy agents, the second's with each type, and the types of the waiting calls in order.
    """

    def placed(first, second, queue):
        if first < own and 0 in queue:
            return placed(first + 1, second, without(queue, queue.index(0)))
        if sum(second) < flexible and queue:
            return placed(first, changed(second, queue[0], 1), queue[1:])
        return first, second, queue

    def without(queue, place):
        return queue[:place] + queue[place + 1 :]

    def changed(second, call_type, step):
        return tuple(count + step * (other == call_type) for other, count in enumerate(second))

    def moves(first, second, queue):
        yield first / services[0], (first - 1, second, queue)
        for call_type in (0, 1):
            yield rates[call_type] * (len(queue) < longest), (first, second, (*queue, call_type))
            yield second[call_type] / services[call_type], (first, changed(second, call_type, -1), queue)
        for place, call_type in enumerate(queue):
            yield 1 / patience[call_type], (first, second, without(queue, place))

    states, entries = [(0, (0, 0), ())], []
    numbers = {states[0]: 0}
    for source, state in enumerate(states):
        for rate, target in ((rate, placed(*target)) for rate, target in moves(*state) if rate):
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            entries += [(rate, numbers[target], source), (-rate, source, source)]
    rate, row, column = zip(*entries, strict=True)
    balance = sparse.csc_array((rate, (row, column)))
    law = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel(), "MMD_AT_PLUS_A"))
    assert law @ [len(queue) == longest for *_, queue in states] < 1e-4 * law.sum()
    return lambda measure: np.tensordot(law / law.sum(), np.array([measure(*state) for state in states], float), 1)


def test_an_n_design_is_its_markov_chain():
    rates, services, patience, (own, flexible) = np.array([22, 8]), (0.1, 0.16), (0.05, 0.125), (2, 2)
    mean = n_design(rates, services, patience, own, flexible)
    durations = (tuple(Exponential(f(one)) for one in means) for means in (services, patience))
    found = steady(centre_of([[1, 0], [1, 1]], *durations), rates, (own, flexible))
    types, hours = found.types, found.types.time
    queued = mean(lambda first, second, queue: (queue.count(0), queue.count(1)))
    full = mean(lambda first, second, queue: (first == own and sum(second) == flexible, sum(second) == flexible))
    assert_near(types.waited, types.arrived, full)
    assert_near(types.all_busy, hours, full)
    assert_near(types.wait, types.arrived, queued / rates)
    assert_near(types.abandoned, types.arrived, queued / patience / rates)
    assert_near(types.queued, hours, queued)
    assert_near(types.crowded, hours, mean(lambda first, second, queue: (0 in queue, 1 in queue)))
    assert_near(found.busy, hours[:, None], mean(lambda first, second, queue: ((first, 0), second)))
    assert_near(types.busy, types.staffed, mean(lambda first, second, _: ((first + sum(second)) / 4, sum(second) / 2)))


def assert_erlang_a(tally, agents, rate):
    delay, late, wait, abandonment = birth_death(agents, 0.1 * rate, 1.5, 10 * WITHIN)
    for top, expected in (("waited", delay), ("answered", 1 - late), ("wait", 0.1 * wait), ("abandoned", abandonment)):
        assert_near(getattr(tally, top), tally.arrived, expected)


def test_chats_with_no_slowdown_and_no_retries_are_erlang_a():
    found = steady(chats([1, 1, 1]), [30], [1])
    assert_erlang_a(found.types, 3, 30)
    assert not found.retries.any()


def test_retries_long_after_are_erlang_a_at_the_rate_that_they_swell():
    rate = brentq(lambda rate: 30 + 0.6 * rate * birth_death(3, 0.1 * rate, 1.5, 0)[3] - rate, 30, 75)
    found = steady(chats([1, 1, 1], share=0.6, after=15), [30], [1])
    assert_near(found.types.arrived, found.types.time, rate)
    assert_near(found.retries, found.types.abandoned, 0.6)
    assert_erlang_a(found.types, 3, rate)


@pytest.mark.slow
def test_retries_at_once_are_erlang_a_with_a_longer_patience():
    found = steady(chats([1, 1, 1], share=0.6, patience=0.4 * 0.15), [30], [1])
    *_, wait, abandonment = birth_death(3, 3, 1.5, 0)
    callers = found.types.arrived - found.retries
    assert_near(found.types.wait, callers, 0.1 * wait)
    assert_near(found.types.abandoned - found.retries, callers, abandonment)


def test_one_agent_with_slowdown_is_a_birth_and_death_chain():
    slowdown, present = np.array([1, 1.25, 1.6]), np.arange(1, 60)
    held = np.minimum(present, 3)
    pace = held / slowdown[held - 1]
    law = np.cumprod(30 / (pace / 0.1 + (present - held) / 0.15))
    law /= 1 + law.sum()
    found = steady(chats(slowdown), [30], [1]).types
    assert_near(found.waited, found.arrived, law[2:].sum())
    assert_near(found.abandoned, found.arrived, law @ (present - held) / 0.15 / 30)
    assert_near(found.busy, found.staffed, law @ pace / pace[-1])


def test_a_type_closes_only_when_all_its_groups_have():
    """The first group serves type 0 until 10. The second serves both until 6, so type 1 closes then."""
    agents = (
        np.array([3, 2])[:, None, None] * (np.arange(SLOTS) < np.array([10, 6])[:, None, None]) * np.ones((2, 1), int)
    )
    rota = jax.jit(rota_of)(centre_of([[1, 0], [1, 1]], (), None, 1), agents)
    assert rota.agents[np.array([5, 8, 15, 20])].tolist() == [[3, 2]] * 4
    assert rota.accepts[5].tolist() == rota.accepts[20].tolist() == [[np.inf, np.inf], [-np.inf, np.inf]]
    assert rota.accepts[8].tolist() == [[np.inf, -np.inf], [-np.inf, 6]]
    assert rota.accepts[15].tolist() == [[10, -np.inf], [-np.inf, 6]]


@pytest.mark.slow
@pytest.mark.parametrize("stamped", [False, True])
def test_an_accelerator_counts_the_same_and_each_type_keeps_its_own_durations(stamped):
    (counts, agents), (more, others) = day_with_a_night(0), day_with_a_night(1)
    stream = Binned(np.stack([counts, more]).reshape(1, 2, -1))
    if stamped:
        stream = Stamped(np.sort(np.random.default_rng(0).uniform(0, 75, (1, 2, 1024))))
    service, patience = (Deterministic(f(0.25)), Lognormal(f(0.05), f(1))), (Exponential(f(0.3)), None)
    retrying = Retrying(f(0.5), Deterministic(f(1)), agents > 0)
    centre = centre_of([[1, 0], [1, 1]], service, patience, 4, retrying=retrying, grace=f(0.5))
    staffings = np.stack([np.stack([agents, others])] * 2 + [np.full((2, 5, SLOTS), 16)])
    arguments = (centre, stream, np.arange(3), staffings, KEY, Local("cpu"))
    found = serve_staffings(*arguments, probes=20)
    with rehearsing():
        for one, other in zip(*map(jax.tree.leaves, (serve_staffings(*arguments, probes=20), found)), strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
    assert all(np.array_equal(sums[:, 0], sums[:, 1]) for sums in jax.tree.leaves(found))
    assert (found.retries[:, 0].sum((0, 2)) > 0).tolist() == [True, False]
    assert not found.retries[..., agents[:-1].ravel() == 0].any()
    handled = found.busy[:, 2].sum((0, 1, 3)) / found.types.served[:, 2].sum((0, 2))
    np.testing.assert_allclose(handled, [0.25, 0.05], rtol=0.06)


@pytest.mark.slow
def test_too_little_room_for_retries_is_enlarged_or_refused(monkeypatch):
    counts, agents = day_with_a_night(0)
    retrying = Retrying(f(1), Deterministic(f(3)))
    centre = centre_of([[1]], (Exponential(f(0.3)),), (Exponential(f(0.1)),), 4, retrying=retrying)
    arguments = (centre, Binned(counts.reshape(1, 1, -1)), np.arange(1), agents[None, None], KEY, Local())
    found = serve_staffings(*arguments)
    assert found.retries.sum() > 3 * counts.sum() == 3 * (found.types.arrived - found.retries).sum()
    # Everyone who abandons calls again, but for those of the last hours.
    assert found.types.abandoned[..., :-5].sum() <= found.retries.sum() <= found.types.abandoned.sum()
    monkeypatch.setattr(driver, "_MOST_ORBIT", 64)
    with pytest.raises(InputError, match="cannot hold their retries"):
        serve_staffings(*arguments)


@pytest.mark.parametrize(
    ("count", "agents", "cause"), [(10**6, 1, "fewer days"), (1, 10**5, "in service in one group")]
)
def test_a_centre_past_the_limits_is_refused(count, agents, cause):
    stream, staffings = Binned(np.full((1, 1, DAYS * SLOTS), count)), np.full((1, 1, DAYS + 1, SLOTS), agents)
    with pytest.raises(InputError, match=cause):
        serve_staffings(chats([1, 1, 1]), stream, np.arange(1), staffings, KEY, Local())
