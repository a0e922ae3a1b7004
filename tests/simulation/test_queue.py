import math
import re

import ciw
import jax
import numpy as np
import pytest

import jaxstaff as js
from jaxstaff.models import Exponential, Lognormal
from jaxstaff.simulation import Schedule, queue_waits
from jaxstaff.simulation.run import System, run
from jaxstaff.simulation.streams import Binned, Stamped
from tests.support import birth_death, heap_waits

serve = jax.jit(run, static_argnames=("block", "room", "probes", "infinite"))


def test_staffing_that_stops_and_starts():
    assert (js.replay([0, 0, 0], 5, [1, 0, 1], changes=[5, 10, 15]) + 5).tolist() == [10, 20, 25]
    assert js.replay([0, 0, 0], 5, [1, 0], changes=[0, 7]).tolist() == [0, 5, math.inf]
    assert js.replay([0, 0, 0], 5, math.inf).tolist() == [0, 0, 0]
    assert js.replay([4, 0], [1, 10], 1).tolist() == [6, 0]


@pytest.mark.parametrize("impatient", [False, True])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("servers", [[1], [7], [100], [20, 0, 3, 120, 0, 9], [0, 5, 60, 2, 30, 0]], ids=str)
def test_waits_equal_a_heap_customer_by_customer(servers, whole, impatient):
    rng = np.random.default_rng(0)
    gaps = rng.exponential(1, (2, 3000)) * rng.choice([0, 1, 2000], (2, 3000), p=[0.3, 0.699, 0.001])
    given = [
        1e6 + gaps.cumsum(1),
        rng.lognormal(np.log(np.mean(servers)), 1.2, gaps.shape),
        rng.exponential(30, gaps.shape),
    ]
    arrivals, services, patience = (np.floor(values) if whole else values for values in given)
    changes = 1e6 + 1500.0 * np.arange(len(servers))
    found = js.replay(arrivals, services, servers, changes=changes, patience=patience if impatient else None)
    for i in range(2):
        np.testing.assert_array_equal(
            found[i], heap_waits(arrivals[i], services[i], changes, servers, patience[i] if impatient else None)
        )


def test_thousands_of_servers_carry_across_blocks():
    rng = np.random.default_rng(1)
    arrivals, services = rng.exponential(1, 80_000).cumsum(), rng.exponential(3000, 80_000)
    np.testing.assert_array_equal(js.replay(arrivals, services, 2950), heap_waits(arrivals, services, [0], [2950]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, np.nan], 1, 1), "finite"),
        (([0, 1], -1, 1), "services"),
        (([0, 1], [1, 2, 3], 1), "shape"),
        (([0], 1, 1.5), "whole"),
        (([0], 1, [1, 2]), "changes"),
    ],
)
def test_bad_replays_name_the_cause(arguments, cause):
    with pytest.raises(js.InputError, match=cause):
        js.replay(*arguments)


def test_too_little_room_is_never_silent():
    staff = np.array([900], np.int32)
    assert np.isnan(
        queue_waits(np.zeros((1, 999)), np.ones((1, 999)), Schedule(np.array([np.inf]), staff, staff), most_servers=5)
    ).all()


def test_no_array_is_copied_for_each_customer():
    """A copy inside the loop would make a customer's cost grow with the block."""
    staff, times = np.array([5], np.int32), np.zeros((1, 2000))
    text = (
        queue_waits.lower(times, times, Schedule(np.array([np.inf]), staff, staff), most_servers=100)
        .compile()
        .as_text()
    )
    blocks = {re.match(r"\s*(?:ENTRY )?(%\S+)", block)[1]: block for block in text.split("\n\n") if " -> " in block}
    # Every loop but the one over the four blocks runs for each customer.
    loops = [name for name, rest in re.findall(r"body=(%[^\s,]+)(.*)", text) if '{"n":"4"}' not in rest]
    assert len(loops) >= 5
    assert not [name for name in loops if re.search(r"\[\d{3,}\]\S* copy\(", blocks[name])]


def steady(agents, rate, service, patience=None, infinite=False, probes=20):
    """Tallies of 2,000 hours at a constant rate."""
    counts = np.random.default_rng(0).poisson(rate, 2000)
    system = System(np.full((101, 20), agents), np.ones((101, 20)), 1.0, service, patience, 0.01)
    tally = serve(jax.random.key(0), Binned(counts), system, block=8192, room=1024, probes=probes, infinite=infinite)
    assert tally.arrived.tolist() == counts.tolist()
    return jax.tree.map(np.asarray, tally)


def assert_near(top, bottom, expected):
    batches = top.reshape(40, -1).sum(1) / bottom.reshape(40, -1).sum(1)
    assert abs(batches.mean() - expected) < 4 * batches.std() / np.sqrt(40)


@pytest.mark.parametrize("patience", [None, 0.15])
def test_measures_match_erlang_c_and_a(patience):
    tally = steady(12, 100, Exponential(0.1), patience and Exponential(patience))
    delay, late, wait, abandonment = birth_death(12, 10, 10 * patience if patience else 50, 0.1)
    if patience is None:
        delay = 0.44938822
        late, wait, abandonment = delay * np.exp(-0.2), delay / 2, 0
    assert_near(tally.waited, tally.arrived, delay)
    assert_near(tally.all_busy, tally.time, delay)
    assert_near(tally.answered, tally.arrived, 1 - late)
    assert_near(tally.wait, tally.arrived, wait / 10)
    assert_near(tally.queued, tally.time, 10 * wait)
    assert_near(tally.busy, tally.staffed, 10 * (1 - abandonment) / 12)
    if patience:
        assert_near(tally.abandoned, tally.arrived, abandonment)


def test_infinite_servers_hold_a_poisson_number():
    tally = steady(12, 100, Lognormal(0.1), infinite=True)
    assert_near(tally.crowded, tally.time, 0.20844)
    assert not tally.waited.any()


def test_lognormal_service_with_abandonment_matches_ciw():
    ciw.seed(0)
    spread = np.log(2) ** 0.5
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(100)],
        service_distributions=[ciw.dists.Lognormal(np.log(0.1) - spread**2 / 2, spread)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / 0.15)],
        number_of_servers=[11],
    )
    (peer := ciw.Simulation(network)).simulate_until_max_time(400)
    records = sorted(peer.get_all_records(), key=lambda record: record.arrival_date)[-36_000:]
    tally = steady(11, 100, Lognormal(0.1), Exponential(0.15))
    for ours, theirs in [
        (tally.waited, [r.waiting_time > 0 for r in records]),
        (tally.abandoned, [r.record_type == "renege" for r in records]),
    ]:
        assert_near(np.array(theirs, float), np.ones(len(theirs)), ours.sum() / tally.arrived.sum())


def test_arrived_equals_served_plus_abandoned_plus_present():
    tally = steady(9, 100, Lognormal(0.1), Exponential(0.15))
    gave_up = tally.arrived.sum() - tally.served.sum() - tally.present[-1]
    # Those who arrived in time and gave up after the end are still present at it.
    assert tally.present[-1] > 0 and 0 <= tally.abandoned.sum() - gave_up <= tally.present[-1]
    patient = steady(9, 100, Exponential(0.1))
    np.testing.assert_array_equal(patient.arrived.cumsum(), patient.served.cumsum() + patient.present)


def test_the_last_agents_stay_for_the_queue_and_night_callers_wait_for_morning():
    from jaxstaff.models import Deterministic

    system = System(np.tile([0, 1, 0, 0], (3, 1)), np.ones((3, 4)), 6.0, Deterministic(2.0), None, 0.0)
    tally = serve(jax.random.key(0), Stamped(np.array([11.0, 11.5, 20.0])), system, block=512, room=128, probes=0)
    assert tally.wait.tolist() == [0, 1.5, 0, 10, 0, 0, 0, 0]
