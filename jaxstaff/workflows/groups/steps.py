"""Moves towards a cheaper staffing that meets the goals, from their strains and how those fall with more agents."""

from dataclasses import dataclass

import numpy as np

from jaxstaff.staffing.pooled import WORST_SLOT
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.groups.skills import Mask, Skills
from jaxstaff.workflows.groups.strain import Goals

_MOST_TURNS, _SETTLED = 1000, 1e-3


def cheapest_step(strain: Floats, slopes: Floats, costs: Floats, stiffness: float, low: Floats, high: Floats) -> Floats:
    """For each cell, the x from `low` to `high` with strain + slopes·x ≤ 0 and the least Σ costs·(x + stiffness·x²/2).

    It finds each goal's price by accelerated ascent. Where no x meets a goal, the groups that help it end at `high`.

    Args:
        strain: of shape (goals, cells).
        slopes: of shape (goals, groups, cells).
        costs, low, high: of shape (groups, cells). A group with no cost does not move.
        stiffness: how far the slopes are trusted. A group worth a tenth more than it costs moves by 0.1 over this.
    """
    give = ratio(np.ones_like(costs), stiffness * costs, 0)
    curvature = np.abs(np.einsum("agn,bgn,gn->abn", slopes, slopes, give)).sum(1)
    pace = ratio(np.ones_like(curvature), curvature, 0)

    def best(prices: Floats) -> Floats:
        return np.clip(-(costs + np.einsum("cgn,cn->gn", slopes, prices)) * give, low, high)

    prices, ahead, turns = np.zeros(strain.shape), np.zeros(strain.shape), np.zeros(strain.shape[1])
    for _ in range(_MOST_TURNS):
        raised = np.maximum(ahead + pace * (strain + np.einsum("cgn,gn->cn", slopes, best(ahead))), 0)
        if (np.abs(raised - ahead) * curvature).max() < _SETTLED:
            break
        # A cell that has overshot loses its momentum.
        turns = np.where(((raised - ahead) * (raised - prices) * curvature).sum(0) < 0, 0, turns + 1)
        prices, ahead = raised, raised + turns / (turns + 3) * (raised - prices)
    return best(ahead)


@dataclass
class Whole:
    """Whole `agents` that change one at a time on each day, with the `strain` that is predicted for them.

    Attributes:
        strain, arrivals: of shape (goals, days, slots).
        slopes: the strain's change for one agent more, of shape (goals, groups, days, slots).
        aim: the most that a goal's ratio may be over each day.
    """

    agents: Floats
    strain: Floats
    slopes: Floats
    arrivals: Floats
    aim: float
    goals: Goals
    skills: Skills

    def raised(self) -> "Whole":
        """Add the agents who mend the most for their cost, until each day meets the aim and no slot is far off."""
        while True:
            now, after = self.goals.ratios(self.strain), self.goals.ratios(self.strain[:, None] + self.slopes)
            far = (now > WORST_SLOT) & (self.arrivals > 0)
            short = np.where(np.any(far, (0, 2), keepdims=True), far, self._slack(now)[..., None] < 0)
            gain = ((short * self.arrivals)[:, None] * (now[:, None] - after)).sum(0) * self.skills.useful
            if not self._change(np.where(gain > 0, gain / self.skills.costs[:, None, None], -np.inf), 1):
                return self

    def lowered(self) -> "Whole":
        """Take agents from the slots that can best spare them, one from each group at most, while the aim is met."""
        skills, untouched = self.skills, np.ones(self.agents.shape, bool)
        while True:
            now, after = self.goals.ratios(self.strain), self.goals.ratios(self.strain[:, None] - self.slopes)
            after = np.where(self.arrivals[:, None] > 0, after, 0)
            spent = self.arrivals[:, None] * (after - now[:, None])
            allowed = untouched & (self.agents > 0) & ~self._needed() & (after <= WORST_SLOT).all(0)
            allowed &= (spent <= self._slack(now)[:, None, :, None]).all(0)
            before = self.agents.copy()
            if not self._change(np.where(allowed, skills.costs[:, None, None] / after.max(0).clip(1e-9), -np.inf), -1):
                return self
            untouched &= self.agents == before

    def _needed(self) -> Mask:
        """Where a group has a type with no more agents than it must have."""
        bare = self.skills.is_open & (self.skills.able(self.agents) <= self.skills.least)
        return np.tensordot(self.skills.serves, bare, 1)

    def _slack(self, ratios: Floats) -> Floats:
        """The misses that each goal has to spare on each day."""
        return (self.arrivals * (self.aim - ratios)).sum(2)

    def _change(self, merit: Floats, by: int) -> bool:
        """Change the agents of each day's group and slot of most `merit`, if that is finite. Say whether any was."""
        by_day = merit.transpose(1, 0, 2).reshape(merit.shape[1], -1)
        days = np.flatnonzero(np.isfinite(by_day.max(1)))
        groups, slots = np.divmod(by_day[days].argmax(1), merit.shape[2])
        self.agents[groups, days, slots] += by
        self.strain[:, days, slots] += by * self.slopes[:, groups, days, slots]
        return bool(len(days))
