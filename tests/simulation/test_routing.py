"""Both forms of the routing kernel against a plain event simulator, call by call."""

import re

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxstaff.runtime.kernels import Kernel
from jaxstaff.simulation.retries import Retries
from jaxstaff.simulation.routing import Callers, Room, Rota, route
from tests.simulation.events import Events

TYPES, GROUPS, PERIODS, EACH, HORIZON = 3, 3, 10, 40, 32
ROOM = Room(agents=8, retries=2048, orbit=64)


def kernel(lockstep=False, room=ROOM):
    return Kernel(route, (("room", room),), (jax.devices()[0],), "chunked", lockstep)


def centre(seed, features, service=1.0, patience=1.0, ties=False, grace=np.inf):
    """Random callers and a random rota. With `ties`, all times are multiples of a half and many coincide."""
    rng, count = np.random.default_rng(seed), TYPES * (EACH + 1)

    def times(values):
        return np.round(2 * values) / 2 if ties else values

    arrivals = np.sort(times(rng.uniform(0, HORIZON, (TYPES, EACH + 1))))
    arrivals[np.arange(EACH + 1) >= rng.choice([0, 7, EACH, EACH, EACH], (TYPES, 1))] = np.inf
    callers = Callers(np.arange(TYPES) * (EACH + 1), arrivals.ravel(), times(rng.exponential(service, count)))
    if "patience" in features:
        callers = callers._replace(patience=times(rng.exponential(patience, count)))
    if "retries" in features:
        delays = np.where(rng.random(count) < rng.choice([0.5, 0.9]), times(0.5 + rng.exponential(2, count)), np.inf)
        anew = None if "same" in features else times(rng.exponential(patience, (TYPES, 50)))
        callers = callers._replace(retries=Retries(delays, anew, rng.random(HORIZON) < 0.9, np.float64(1)))
    if "lots" in features:
        callers = callers._replace(lots=rng.random(count))
    ends = np.append(np.sort(times(rng.uniform(0, HORIZON, PERIODS - 1))), np.inf)
    agents = rng.choice([0, 0, 1, 1, 2, 3, ROOM.agents], (PERIODS, GROUPS))
    closing = np.where(rng.random((PERIODS, TYPES, 1)) < 0.2, np.append(0, ends[:-1])[:, None, None], np.inf)
    accepts = np.where(rng.random((TYPES, GROUPS)) < 0.6, closing, -np.inf)
    slowdown = np.cumprod(1 + rng.random(3)) if "chats" in features else None
    return callers, Rota(ends, agents, accepts, np.float64(8), np.float64(grace)), slowdown


def assert_same(found, expected):
    calls, overflow = jax.tree.map(np.asarray, found)
    assert not any(overflow)
    order = np.lexsort((calls.attempt, calls.caller))
    calls = jax.tree.map(lambda column: column[order[np.isfinite(calls.arrival[order])]], calls)
    offered = calls.turn - calls.arrival
    wait = offered if calls.patience is None else np.minimum(offered, calls.patience)
    for name in ("caller", "attempt", "call_type", "group"):
        assert getattr(calls, name).tolist() == [getattr(call, name) for call in expected], name
    assert (offered > wait).tolist() == [call.outcome == "abandoned" for call in expected]
    for name, column in (("arrival", calls.arrival), ("wait", wait), ("end", calls.end)):
        np.testing.assert_allclose(column, [getattr(call, name) for call in expected], atol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    "features",
    [
        "calls",
        "patience retries chats",
        pytest.param("patience retries same lots", marks=pytest.mark.slow),
        pytest.param("patience retries", marks=pytest.mark.slow),
        pytest.param("chats lots", marks=pytest.mark.slow),
    ],
)
@settings(max_examples=100)
@given(
    seed=st.integers(0, 2**32),
    service=st.sampled_from([0.3, 1, 3, 20]),
    patience=st.sampled_from([0.3, 2, 30]),
    ties=st.booleans(),
    grace=st.sampled_from([np.inf, np.inf, 1]),
)
def test_each_form_equals_the_event_simulator_call_by_call(features, seed, service, patience, ties, grace):
    # Slowdown rounds the ends of chats, so that ties could fall either way.
    case = centre(seed, features, service, patience, ties and "chats" not in features, grace)
    expected = Events(*case).run()
    for lockstep in (False, True):
        assert_same(kernel(lockstep)(*case), expected)


def test_the_random_centres_meet_every_outcome():
    calls = [call for seed in range(9) for call in Events(*centre(seed, "patience retries", 3, 2, grace=1)).run()]
    assert {call.outcome for call in calls} == {"served", "abandoned", "cut off"}
    assert {call.group for call in calls if call.attempt > 1 and call.wait > 0} == {-1, 0, 1, 2}
    assert "stranded" in {call.outcome for seed in range(9) for call in Events(*centre(seed, "calls")).run()}


def test_a_second_chat_slows_the_first():
    """Alone, the first does 1 of its 3 units by time 1. Both then run at half speed, until the second ends at 3."""
    callers, rota, _ = centre(0, "patience retries chats")
    arrivals, services = np.full_like(callers.arrivals, np.inf), callers.services.copy()
    arrivals[:2], services[:2] = (0, 1), (3, 1)
    rota = rota._replace(agents=np.ones_like(rota.agents) * [1, 0, 0], accepts=np.full_like(rota.accepts, np.inf))
    calls, _ = kernel()(callers._replace(arrivals=arrivals, services=services), rota, np.array([1.0, 2, 3]))
    assert np.asarray(calls.end)[np.isfinite(calls.arrival)].tolist() == pytest.approx([4, 3])


def test_each_capacity_reports_its_overflow():
    callers, rota, _ = centre(1, "patience retries", patience=0.1)
    small = kernel(room=Room(agents=4, retries=8, orbit=4))

    def overflows(delay, callers_a_type, agents):
        arrivals = np.where(np.arange(EACH + 1) < callers_a_type, np.zeros((TYPES, 1)), np.inf).ravel()
        retries = callers.retries._replace(delays=np.full_like(arrivals, delay), is_open=np.ones(HORIZON, bool))
        unserved = rota._replace(agents=np.full_like(rota.agents, agents), accepts=np.full_like(rota.accepts, -np.inf))
        overflow = small(callers._replace(arrivals=arrivals, retries=retries), unserved, None)[1]
        return [name for name, full in overflow._asdict().items() if full]

    assert overflows(20, 4, 4) == []
    assert overflows(20, 4, 5) == ["agents"]
    assert overflows(0.1, 4, 4) == ["retries"]
    assert overflows(20, 5, 4) == ["orbit"]


def test_the_cpu_runs_one_native_loop_that_copies_no_long_array():
    """Either loss would leave the answers right, and make them many times slower."""
    text = kernel().executable(*centre(0, "patience retries chats")).as_text()
    blocks = {re.match(r"\s*(?:ENTRY )?(%\S+)", block)[1]: block for block in text.split("\n\n") if " -> " in block}
    loop = max(re.findall(r"body=(%[^\s,]+)", text), key=lambda name: len(blocks[name]))
    (outside,) = (name for name, block in blocks.items() if re.search(f"body={loop}[\\s,]", block))
    assert re.search(f"to_apply={outside}[\\s,].*xla_cpu_small_call", text)
    assert not re.search(rf"\[(\d{{3,}}|{TYPES},\d\d|{GROUPS},3,\d+)\]\S* copy\(", blocks[loop])
