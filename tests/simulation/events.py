"""A plain event simulator of a centre, which shares no idea with the kernel: it visits every arrival, departure,
abandonment and change of staff in turn, and keeps each agent's remaining work."""

import heapq
from dataclasses import dataclass, field
from math import floor, inf

import numpy as np

from jaxstaff.simulation.retries import STRIDE


@dataclass(order=True)
class Call:
    """Calls are ordered by arrival, then by type, with first attempts before retries."""

    arrival: float
    call_type: int
    rank: tuple
    caller: int = field(compare=False)
    attempt: int = field(compare=False)
    patience: float = field(compare=False)
    work: float = field(compare=False)
    wait: float = inf
    outcome: str = "stranded"
    group: int = -1
    end: float = inf


class Events:
    """The arguments are those of `routing.route`, as NumPy arrays."""

    def __init__(self, callers, rota, slowdown=None):
        self.callers, self.rota, self.chats = callers, rota, slowdown is not None
        self.slowdown = [1.0] if slowdown is None else list(slowdown)
        self.now, self.period, self.waiting, self.calls, self.coming = 0.0, 0, [], [], []
        # The open calls of each group's agents.
        self.desks = [{} for _ in rota.agents[0]]
        for call_type, caller in enumerate(callers.firsts):
            while callers.arrivals[caller] < inf:
                patience = inf if callers.patience is None else callers.patience[caller]
                self.expect(callers.arrivals[caller], call_type, (0, caller), caller, 0, patience)
                caller += 1

    def expect(self, arrival, call_type, rank, caller, attempt, patience):
        call = Call(arrival, call_type, rank, caller, attempt, patience, self.callers.services[caller])
        self.calls.append(call)
        heapq.heappush(self.coming, call)

    def run(self):
        """Every attempt, by caller and attempt."""
        while (moment := self.next_event()) < inf:
            self.work_until(moment)
            while self.rota.ends[self.period] <= moment:
                self.period += 1
            while self.coming and self.coming[0].arrival <= moment:
                self.waiting.append(heapq.heappop(self.coming))
            self.waiting = [call for call in self.waiting if not self.starts(call)]
            self.waiting = [call for call in self.waiting if not self.leaves(call)]
        return sorted(self.calls, key=lambda call: (call.caller, call.attempt))

    def busy_desks(self):
        return [desk for desks in self.desks for desk in desks.values() if desk]

    def cutoff(self, call):
        return (floor(call.arrival / self.rota.day) + 1) * self.rota.day + self.rota.grace

    def next_event(self):
        return min(
            self.rota.ends[self.period],
            self.coming[0].arrival if self.coming else inf,
            *(self.now + call.work * self.slowdown[len(desk) - 1] for desk in self.busy_desks() for call in desk),
            *(min(call.arrival + call.patience, self.cutoff(call)) for call in self.waiting),
        )

    def work_until(self, moment):
        for desk in self.busy_desks():
            for call in desk:
                call.work -= (moment - self.now) / self.slowdown[len(desk) - 1]
                call.end = moment
            desk[:] = [call for call in desk if call.work > 1e-11]
        self.now = moment

    def starts(self, call):
        agents, accepts = self.rota.agents[self.period], self.rota.accepts[self.period, call.call_type]
        idle = [
            max(staff * len(self.slowdown) - sum(map(len, desks.values())), 0) * (call.arrival < latest)
            for staff, desks, latest in zip(agents, self.desks, accepts, strict=True)
        ]
        if not any(idle):
            return False
        lot = 0 if self.callers.lots is None else pick(self.callers.lots, call)
        call.group = int(np.argmax(np.cumsum(idle) > lot * sum(idle)))
        call.wait, call.outcome, call.end = self.now - call.arrival, "served", self.now
        desks = self.desks[call.group]
        on_duty = range(agents[call.group]) if self.chats else [(call.caller, call.attempt)]
        if call.work > 0:
            min((desks.setdefault(agent, []) for agent in on_duty), key=len).append(call)
        return True

    def leaves(self, call):
        if self.cutoff(call) <= min(self.now, call.arrival + call.patience):
            call.wait, call.outcome = self.now - call.arrival, "cut off"
        elif call.arrival + call.patience <= self.now:
            call.wait, call.outcome = call.patience, "abandoned"
            self.retry(call)
        return call.outcome != "stranded"

    def retry(self, call):
        if (retries := self.callers.retries) is None:
            return
        again = self.now + pick(retries.delays, call)
        if again < len(retries.is_open) * retries.slot and retries.is_open[floor(again / retries.slot)]:
            patience = call.patience if retries.patience is None else pick(retries.patience[call.call_type], call, 1)
            self.expect(again, call.call_type, (1, call.arrival, call.rank), call.caller, call.attempt + 1, patience)


def pick(pool, call, later=0):
    return pool[(call.caller + STRIDE * (call.attempt + later)) % len(pool)]
