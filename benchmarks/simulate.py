"""The simulator beside SimPy and Ciw."""

import random

import ciw
import numpy as np
import polars as pl
import simpy

import jaxstaff as js
from benchmarks.timing import Row, paired

_SERVICE, _SPREAD, _PEER_CUSTOMERS = 1 / 12, np.log(2) ** 0.5, 150_000
_LOG_MEAN = np.log(_SERVICE) - _SPREAD**2 / 2


def with_simpy(rate, servers):
    environment, draw, waits = simpy.Environment(), random.Random(0), []
    agents = simpy.Resource(environment, servers)

    def customer():
        arrival = environment.now
        with agents.request() as turn:
            yield turn
            waits.append(environment.now - arrival)
            yield environment.timeout(draw.lognormvariate(_LOG_MEAN, _SPREAD))

    def source():
        for _ in range(_PEER_CUSTOMERS):
            yield environment.timeout(draw.expovariate(rate))
            environment.process(customer())

    environment.process(source())
    environment.run()
    return np.array(waits)


def with_ciw(rate, servers):
    ciw.seed(0)
    network = ciw.create_network(
        [ciw.dists.Exponential(rate)],
        number_of_servers=[servers],
        service_distributions=[ciw.dists.Lognormal(_LOG_MEAN, _SPREAD)],
    )
    (simulation := ciw.Simulation(network)).simulate_until_max_customers(_PEER_CUSTOMERS // 2)
    return np.array(
        [record.waiting_time for record in sorted(simulation.get_all_records(), key=lambda r: r.arrival_date)]
    )


def run(device):
    for servers in (40, 150, 500):
        yield from _simulation(servers, (servers - servers**0.5) / _SERVICE, device)


def _simulation(servers, rate, device):
    fit = js.fit(js.Counts.from_array(np.full((3, 24), rate), "1h"), model="poisson")
    staff = pl.DataFrame({"start": [f"{hour:02d}:00" for hour in range(24)], "agents": servers})
    replications = 128 * int(np.ceil(2e7 / (128 * 48 * rate)))
    for name, peer, repeats in (("SimPy", with_simpy, 3), ("Ciw", with_ciw, 1)):
        ours, theirs = paired(
            lambda: js.simulate(fit, staff=staff, service="5m", replications=replications, device=device).totals,
            lambda peer=peer: peer(rate, servers),
            repeats,
        )
        # Each replication serves a day of warming up too.
        speed = replications * 48 * rate / ours.seconds
        batches = [part.mean() for part in np.array_split(theirs.result > 0, 10)]
        assert abs(np.mean(batches) - ours.result["delay_probability"][0]) < 4 * np.std(batches, ddof=1) / np.sqrt(10)
        pace = len(theirs.result) / theirs.seconds
        yield Row(
            f"`js.simulate` at {servers} servers, random numbers included",
            _pace(speed, ours),
            name,
            _pace(pace, theirs),
            f"{speed / pace:.0f} times as fast",
            ours.first,
        )


def _pace(speed, timing):
    return f"{speed / 1e6:.3g} M customers/s on {timing.cores:.1f} cores"
