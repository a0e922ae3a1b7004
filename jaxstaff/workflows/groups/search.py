"""The search for a cheap staffing of groups, by simulation on common random numbers.

All slots are tried at once. They are sorted into a few classes by their load, and a class's slots move together, in
standard deviations of each group's number in service. The search finds the mix of groups in each class, evens out the
service between slots, asks the real past for more if that needs it, and settles on whole agents.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxstaff.simulation.centre_tally import CentreTally
from jaxstaff.simulation.joint import JointDays
from jaxstaff.staffing.evidence import CHANCE_GAP, DAY_SHARE, DAY_WORTH, PRIOR_DAYS
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.groups.samples import Sample, drawn, from_past, relative_variance, rounded
from jaxstaff.workflows.groups.skills import Skills
from jaxstaff.workflows.groups.steps import Whole, cheapest_step
from jaxstaff.workflows.groups.strain import Goals, Misses
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.simulator.driver import PROBES
from jaxstaff.workflows.simulator.groups import GroupSimulator

# The share of each limit that is aimed at, so that fresh days seldom refute the plan.
_AIM = 0.96
# A sample has about this many customers, within these numbers of days. The mix is found on a share of that.
_CUSTOMERS, _FEWEST_DAYS, _MOST_DAYS, _FEWEST_PATHS, _MIX_SHARE = 1e6, 256, 4096, 8, 0.25
# The classes of slots end at these shares of the peak.
_CLASSES = (1 / 12, 1 / 3)
# Each round of the mix trusts its slopes less. Slopes are measured over one step, and followed for the longest.
_STIFFNESS, _STEP, _LONGEST_STEP = (0.08, 0.1, 0.15, 0.3), 0.5, 1.0
# The strain falls by at least this much for a standard deviation of staff in a type's own group.
_LEAST_SLOPE = 0.05
# The strain of a goal that has no arrivals.
_MET = -1e3
_MOST_CONFIRMATIONS = 6
# On a model's own days, chance explains a gap in the strain of this much at least.
_LEAST_GAP = 0.2


class Found(NamedTuple):
    """Whole `agents` of shape (groups, days, slots), and their `tally` on fresh days.

    Attributes:
        met: for each type, whether those days met its targets.
        corrected: for each type, whether the past asked for more than the model did.
    """

    agents: Floats
    tally: CentreTally
    met: np.ndarray
    corrected: np.ndarray


class Search:
    """The staffing `agents` as it improves, from a first guess in real numbers."""

    def __init__(self, simulator: GroupSimulator, skills: Skills, agents: Floats, setting: Setting) -> None:
        self.simulator, self.skills, self.agents, self.setting = simulator, skills, agents, setting
        self.goals, self.law = Goals.of(setting.targets, len(simulator.types)), simulator.uncertain(drift=True)
        means, total = np.asarray(self.law.means), agents.sum(0)
        self.arrivals = self.goals.of_types(means)
        self.classes = np.unique(np.digitize(total / total.max(), _CLASSES), return_inverse=True)[1].reshape(
            total.shape
        )
        self.variance = ratio(
            np.tensordot(skills.serves, means * relative_variance(self.law), 1),
            np.tensordot(skills.serves, means, 1),
            0,
        )
        self.room = int(1.25 * total.max())
        # By class, from the last round of the mix: each goal's slope for each group, and each group's cost.
        self.slopes: Floats = np.zeros(0)
        self.costs: Floats = np.zeros(0)
        days = means.any((0, 2)).sum()
        wanted = setting.calibration_days or np.clip(_CUSTOMERS * days / means.sum(), _FEWEST_DAYS, _MOST_DAYS)
        self.paths = max(2 * int(np.ceil(wanted / days / 2)), _FEWEST_PATHS)

    def run(self, weekdays: tuple[str, ...], *, corrects: bool) -> Found:
        """The whole search. If it `corrects`, it answers to the past of the plan's `weekdays`."""
        few = self._sample(self.law, max(int(self.paths * _MIX_SHARE), 2), 0)
        for stiffness in _STIFFNESS:
            self._mix(few, stiffness)
        sample = self._sample(self.law, self.paths, 1)
        self._even(self._misses(sample, self.agents))
        misses = self._misses(sample, self.agents)
        if corrects:
            self._correct(misses, weekdays)
        strain = self._even(misses)
        if self.goals.shift.any():
            strain = self._even(self._misses(sample, self.agents))
        whole = rounded(self.agents, np.full(self.classes.shape, 0.5), self.skills)
        strain += (self._by_agent() * (whole - self.agents)).sum(1)
        self.agents = self._whole(whole, strain, _AIM).raised().lowered().agents
        for _ in range(2):
            self.agents = self._settling(self._misses(sample, self.agents), _AIM).raised().lowered().agents
        self.agents = self._settling(self._misses(sample, self.agents), _AIM).raised().agents
        return self._confirmed()

    def _sample(self, law: JointDays, paths: int, number: int) -> Sample:
        return drawn(self.simulator, self.skills, law, paths, number, self.setting.seed)

    def _misses(self, sample: Sample, agents: Floats) -> Misses:
        return self.goals.misses(sample.tally(agents, most_agents=self.room).types)

    def _excess(self, strain: Floats) -> Floats:
        """The strain above that of the aim."""
        return strain - (self.goals.strain(np.full_like(strain, _AIM)) - self.goals.strain(np.ones_like(strain)))

    @property
    def _unit(self) -> Floats:
        """The standard deviation of the number in service for a load of each group's size; 0 where it is of no use."""
        return np.sqrt(self.agents + 1 + self.variance * self.agents**2) * self.skills.useful

    def _mix(self, sample: Sample, stiffness: float) -> None:
        """Try more agents in each group in turn, then move each class towards the groups that are worth their cost."""
        unit, goals, classes = self._unit, self.goals, self.classes
        base = goals.strain(self._misses(sample, self.agents).by(classes))
        slopes = np.zeros((len(base), len(unit), base.shape[1]))
        for group in np.flatnonzero(unit.any((1, 2))):
            more = self.agents + _STEP * unit * (np.arange(len(unit)) == group)[:, None, None]
            slopes[:, group] = (goals.strain(self._misses(sample, more).by(classes)) - base) / _STEP
        members = classes[..., None] == np.arange(base.shape[1])
        units, sizes = np.tensordot(unit, members, 2), np.tensordot(self.agents, members, 2)
        own = goals.of_types(self.skills.serves.T)[..., None] & (units > 0)
        self.slopes, self.costs = np.minimum(slopes, -_LEAST_SLOPE * own), self.skills.costs[:, None] * units
        excess = np.where(np.tensordot(self.arrivals, members, 2) > 0, self._excess(base), _MET)
        low = np.maximum(-ratio(sizes, units, 0), -_LONGEST_STEP)
        step = cheapest_step(excess, self.slopes, self.costs, stiffness, low, np.full_like(low, _LONGEST_STEP))
        # A group that is not worth its cost at any size is emptied in every slot.
        emptied = (step <= low) & (low > -_LONGEST_STEP)
        moved = np.where(emptied[:, classes], 0, np.maximum(self.agents + step[:, classes] * unit, 0))
        self.agents = self.skills.covered(moved)

    def _even(self, misses: Misses) -> Floats:
        """Move each slot to the aim. Returns the strain that is then predicted."""
        strain = self.goals.strain(misses.smoothed(self.classes))
        unit, classes, before = self._unit, self.classes.ravel(), self.agents
        excess = np.where(self.arrivals > 0, self._excess(strain), _MET).reshape(len(strain), -1)
        low = np.maximum(-ratio(before, unit, 0), -_LONGEST_STEP).reshape(len(unit), -1)
        usable = (unit > 0).reshape(low.shape)
        costs, by_agent = self.costs[:, classes] * usable, self._by_agent()
        step = cheapest_step(
            excess, (by_agent * unit).reshape(len(strain), *low.shape), costs, 1.0, low, _LONGEST_STEP * usable
        )
        self.agents = self.skills.covered(np.maximum(before + step.reshape(unit.shape) * unit, 0))
        return strain + (by_agent * (self.agents - before)).sum(1)

    def _correct(self, modelled: Misses, weekdays: tuple[str, ...]) -> None:
        """Shift each goal by as much as real past days strain it more than the model's, at the same staffing.

        Neither show the drift, whose allowance so stays on top. A calmer past takes nothing off.
        """
        if (past := from_past(self.simulator, self.skills, weekdays, self.paths, self.setting.seed)) is None:
            return
        if any(demand.drift for demand in self.simulator.serving.demands):
            modelled = self._misses(self._sample(self.simulator.uncertain(drift=False), self.paths, 1), self.agents)
        days, strain = past[1], self.goals.strain
        real, modelled = _capped(self._misses(past[0], self.agents), days), _capped(modelled, days)
        usual = modelled.overall()
        gap = np.maximum(strain(real.overall()) - strain(usual), 0)
        share = np.full_like(gap, days / (days + PRIOR_DAYS))
        if self.simulator.serving.demands[0].periodic:
            chance = strain(usual + CHANCE_GAP * modelled.deviation() / np.sqrt(days)) - strain(usual)
            share = np.clip(gap / np.maximum(chance, _LEAST_GAP) - 1, 0, 1)
        self.goals = replace(self.goals, shift=share * gap)

    def _by_agent(self) -> Floats:
        """The change in each goal's strain for one agent more in a group and slot."""
        # It falls with the root of the agents whom the goal's type can call on, whichever group has them.
        able = np.sqrt(self.goals.of_types(self.skills.able(self.agents)) + 1)
        members = self.classes[..., None] == np.arange(self.costs.shape[1])
        weights = self.arrivals[..., None] * members
        units = ratio(np.einsum("cdsk,cds,gds->cgk", weights, 1 / able, self._unit), weights.sum((1, 2))[:, None], 0)
        return ratio(self.slopes, units, 0)[..., self.classes] / able[:, None] * self.skills.useful

    def _whole(self, agents: Floats, strain: Floats, aim: float) -> Whole:
        return Whole(agents.copy(), strain, self._by_agent(), self.arrivals, aim, self.goals, self.skills)

    def _settling(self, misses: Misses, aim: float) -> Whole:
        return self._whole(self.agents, self.goals.strain(misses.smoothed(self.classes)), aim)

    def _confirmed(self) -> Found:
        """Try the staffing on fresh days. While those miss a target, add agents and try it on others."""
        types, attempt = len(self.simulator.types), 0
        while True:
            attempt += 1
            tally = self._sample(self.law, self.paths, 1 + attempt).tally(
                self.agents, probes=PROBES, most_agents=self.room
            )
            misses = self.goals.misses(tally.types)
            met = self.goals.strain(misses.overall()).reshape(-1, types).max(0) <= 0
            if met.all() or attempt == _MOST_CONFIRMATIONS:
                return Found(self.agents, tally, met, self.goals.shift.reshape(-1, types).max(0) > 0)
            self.agents = self._settling(misses, _AIM**attempt).raised().agents


def _capped(misses: Misses, days: float) -> Misses:
    """The misses by day, among which a storm that cannot be staffed for counts no more than a bad day."""
    missed, arrived = misses.missed.sum(3, keepdims=True), misses.arrived.sum(3, keepdims=True)
    return Misses(np.minimum(missed, max(DAY_WORTH, DAY_SHARE * days) * arrived), arrived)
