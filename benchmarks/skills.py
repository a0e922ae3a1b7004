"""The simulator of call types and groups beside SimPy, on the SimpleMSK example."""

import random
from collections import Counter, deque
from typing import NamedTuple

import numpy as np
import simpy

from benchmarks.timing import ROOT, Row, paired
from jaxstaff.common.toml import read_toml
from jaxstaff.experiments.run import reproduce

CONFIG = ROOT / "configs" / "papers" / "skills-simple-msk.toml"
_DAYS, _PEER_DAYS = 4000, 60


class _Call(NamedTuple):
    arrival: float
    service: float
    deadline: float


class SimPyDay:
    """One day in SimPy, written for speed.

    A call has no process and no timer for its patience: one that has left is dropped when an agent comes to it. So
    SimPy handles one event for each arrival and one for each service.
    """

    def __init__(self, model, draw):
        self.model, self.draw, self.environment, self.counts = model, draw, simpy.Environment(), Counter()
        self.queues = [deque() for _ in model["arrival-rates"]]
        self.busy, self.agents = [0] * len(model["serves"]), [staff[0] for staff in model["agents"]]
        factor = draw.gammavariate(model["busyness"], 1 / model["busyness"])
        for call_type, rates in enumerate(model["arrival-rates"]):
            self.environment.process(self.arrivals(call_type, [factor * rate for rate in rates]))
        self.environment.process(self.shifts())
        self.environment.run()

    def arrivals(self, call_type, rates):
        model, environment, exponential = self.model, self.environment, self.draw.expovariate
        groups = [group for group, types in enumerate(model["serves"]) if call_type in types]
        for period, rate in enumerate(rates):
            end = (period + 1) * model["period"]
            service, patience = model["service-rates"][period], model["abandonment-rates"][period]
            while environment.now + (gap := exponential(rate)) < end:
                yield environment.timeout(gap)
                call = _Call(environment.now, exponential(service), environment.now + exponential(patience))
                for group in groups:
                    if self.busy[group] < self.agents[group]:
                        environment.process(self.agent(group, call))
                        self.busy[group] += 1
                        break
                else:
                    self.queues[call_type].append(call)
            yield environment.timeout(end - environment.now)

    def shifts(self):
        for agents in list(zip(*self.model["agents"], strict=True))[1:]:
            yield self.environment.timeout(self.model["period"])
            self.agents = agents
            for group, staff in enumerate(agents):
                while self.busy[group] < staff and (call := self.longest_waiting(group)):
                    self.environment.process(self.agent(group, call))
                    self.busy[group] += 1

    def agent(self, group, call):
        while call:
            self.counts["served"] += 1
            self.counts["answered"] += self.environment.now - call.arrival < self.model["within"]
            yield self.environment.timeout(call.service)
            call = self.busy[group] <= self.agents[group] and self.longest_waiting(group)
        self.busy[group] -= 1

    def longest_waiting(self, group):
        oldest = None
        for call_type in self.model["serves"][group]:
            queue = self.queues[call_type]
            while queue and queue[0].deadline < self.environment.now:
                call = queue.popleft()
                self.counts["abandoned"] += 1
                self.counts["late"] += call.deadline - call.arrival >= self.model["within"]
            if queue and (oldest is None or queue[0].arrival < oldest[0].arrival):
                oldest = queue
        return oldest and oldest.popleft()


def with_simpy(days):
    """Each day's calls served, abandoned, answered in time, and abandoned after that time."""
    model, draw = read_toml(CONFIG), random.Random(0)
    counts = [SimPyDay(model, draw).counts for _ in range(days)]
    return np.array([[day[name] for day in counts] for name in ("served", "abandoned", "answered", "late")])


def run():
    ours, theirs = paired(lambda: reproduce(CONFIG, replications=_DAYS), lambda: with_simpy(_PEER_DAYS), 5)
    (served, abandoned, answered, late), estimates = theirs.result, ours.result["estimate"]
    for misses in (served - estimates[0], abandoned - estimates[1], 100 * answered - estimates[2] * (served + late)):
        assert abs(misses.mean()) < 4 * misses.std(ddof=1) / np.sqrt(_PEER_DAYS)
    speed, pace = _DAYS * estimates[:2].sum() / ours.seconds, (served + abandoned).sum() / theirs.seconds
    yield Row(
        f"SimpleMSK for {_DAYS:,} days, random numbers included",
        f"{speed / 1e6:.3g} M calls/s on {ours.cores:.1f} cores",
        f"SimPy, timed on {_PEER_DAYS}",
        f"{pace / 1e6:.3g} M calls/s on {theirs.cores:.1f} cores",
        f"{speed / pace:.0f} times as fast, {speed / ours.cores / (pace / theirs.cores):.0f} a core",
        ours.first,
    )
