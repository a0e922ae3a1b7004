import jax
import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq
from scipy.stats import gamma

from jaxstaff.queueing import erlang_a, erlang_c
from jaxstaff.queueing.chats import Chats, log_room
from jaxstaff.queueing.contacts import Contacts, Returns, contact_erlang, contacts_late, returns_of
from tests.chains import least_busy_idle, measures, one_agent_idle
from tests.support import birth_death, central

WITHIN = 1 / 15
steady = jax.jit(contact_erlang)


def with_chats(agents, load, slowdown, patience):
    """Delay, late and abandonment, from a load in erlangs and times in lone service times."""
    chats = Chats.of(slowdown)
    speed = chats.capacity
    found = steady(agents, load / speed, patience and patience * speed, WITHIN * speed, Contacts(chats))
    return np.array([found.delay_probability, found.late, found.abandonment])


@pytest.mark.parametrize("patience", [None, 0.4])
def test_chats_with_no_slowdown_are_erlang_with_more_agents(patience):
    agents, load = np.array([1, 2.5, 40, 3000]), np.array([2.2, 6, 110, 8900])
    exact = erlang_c(3 * agents, load, WITHIN) if patience is None else erlang_a(3 * agents, load, patience, WITHIN)
    expected = [exact.delay_probability, exact.late, exact.abandonment]
    np.testing.assert_allclose(with_chats(agents, load, (1, 1, 1), patience), expected, atol=1e-10)
    np.testing.assert_allclose(with_chats(agents, load, (1, 1 + 1e-8, 1 + 2e-8), patience), expected, atol=1e-3)


@pytest.mark.parametrize("slowdown", [(1, 1.25, 1.6), (1, 2, 3), (1, 1.5, 2.5)])
def test_one_agent_is_a_birth_death_chain(slowdown):
    chats, loads = Chats.of(slowdown), np.array([0.05, 0.5, 1.5, 6])
    found = np.exp(log_room(np.ones(4), loads / chats.capacity, chats))
    np.testing.assert_allclose(found, [one_agent_idle(load, slowdown) for load in loads], rtol=2e-3)


# With the second a full agent finishes no more than one with a single chat, and with the third fewer than with two.
@pytest.mark.parametrize(
    ("slowdown", "tolerance"),
    [((1, 1.25, 1.6), 0.003), ((1, 2, 3), 0.01), ((1, 1.5, 2.5), 0.015), ((1, 1, 1.4), 0.004)],
)
@pytest.mark.parametrize("patience", [None, 0.4])
def test_chats_follow_the_chain_of_least_busy_routing(slowdown, tolerance, patience):
    agents = np.array([2.0, 4, 9, 16])
    capacity = agents * 3 / slowdown[-1]
    for spare in (0.2, 0.5, 1.2):
        loads = capacity * (1 - spare / np.sqrt(3 * agents))
        exact = [
            measures(least_busy_idle(int(s), load, slowdown), most, load, patience, WITHIN)
            for s, load, most in zip(agents, loads, capacity, strict=True)
        ]
        np.testing.assert_allclose(with_chats(agents, loads, slowdown, patience).T, exact, atol=tolerance)


@pytest.mark.parametrize(("agents", "load", "share"), [(3, 2.5, 0.75), (20, 24, 0.9), (20, 17, 0.0)])
def test_late_retries_are_erlang_a_at_the_fixed_point(agents, load, share):
    total = brentq(lambda x: x * (1 - share * birth_death(agents, x, 0.4, 0)[3]) - load, load - 1, 3 * load)
    returns = returns_of(share, 4.0, 1.0, 0.4)
    assert returns.prompt == 0
    found = steady(float(agents), float(load), 0.4, WITHIN, Contacts(returns=Returns(*map(float, returns))))
    np.testing.assert_allclose(found, birth_death(agents, total, 0.4, WITHIN), atol=1e-8)


def test_instant_retries_are_more_patience():
    found = steady(20.0, 19.0, 0.4, WITHIN, Contacts(returns=Returns(*map(float, returns_of(0.75, 0.0, 1.0, 0.4)))))
    _, _, wait, lost = birth_death(20, 19.0, 1.6, WITHIN)
    attempts = 1 / (1 - 0.75 * found.abandonment)
    np.testing.assert_allclose([attempts * found.mean_wait, attempts * found.abandonment * 0.25], [wait, lost])


@pytest.mark.parametrize(
    ("patience", "contacts"),
    [(None, Contacts(Chats.of((1, 1.6)))), (0.5, Contacts(returns=Returns(0.95, 0.95, 0.2)))],
    ids=["chats", "retries"],
)
def test_an_uncertain_load_averages_over_attempts(patience, contacts):
    agents, load, cv = np.array([[3.0, 25, 1860], [2, 22, 1850], [0.4, 0.15, 0.011]])
    draws = gamma(cv**-2, scale=load * cv**2)
    loads = np.linspace(draws.ppf(1e-9), draws.isf(1e-9), 3000)
    each = steady(np.broadcast_to(agents, loads.shape), loads, patience, WITHIN, contacts)
    attempts = draws.pdf(loads) * loads / (1 - (0.95 if patience else 0) * np.asarray(each.abandonment))
    expected = trapezoid(attempts * np.asarray(each.late), axis=0) / trapezoid(attempts, axis=0)
    found = jax.jit(contacts_late)(agents, load, (cv * load) ** 2, patience, WITHIN, contacts)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("mixed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_gradients(mixed):
    def late(x):
        agents, load, patience, slowdown, share, variance = x
        contacts = Contacts(Chats(3.0, (1.0, 1.25, slowdown)), Returns(share, 0.9 * share, 0.3 * share))
        if mixed:
            return contacts_late(agents, load, variance, patience, WITHIN, contacts)
        return contact_erlang(agents, load, patience, WITHIN, contacts).late

    point, both = np.array([9.4, 8.7, 0.8, 1.6, 0.75, 1.1]), jax.jit(jax.value_and_grad(late))
    differences = [central(lambda by, axis=axis: both(point + (by - 1) * axis)[0], 1.0) for axis in np.eye(6)]
    np.testing.assert_allclose(both(point)[1], differences, rtol=1e-5, atol=1e-9)
