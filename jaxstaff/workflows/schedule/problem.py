"""One requirement and the shifts for it, laid out for solving."""

from dataclasses import dataclass

from jaxstaff.tables.records import UNNAMED
from jaxstaff.workflows.options.goals import scheduled
from jaxstaff.workflows.schedule.blocks import Block, blocks_of
from jaxstaff.workflows.schedule.headcount import Workforce
from jaxstaff.workflows.schedule.patterns import Pattern, patterns_for
from jaxstaff.workflows.schedule.requirement import Requirement, Whole
from jaxstaff.workflows.schedule.shifts import Shifts
from jaxstaff.workflows.schedule.shrinkage import beyond_breaks
from jaxstaff.workflows.schedule.timeline import Timeline


@dataclass(frozen=True)
class Problem:
    """All that a schedule is chosen from. Arrays by slot are flat, one day after another.

    Attributes:
        shrinkage: the share of the time outside breaks that is not spent serving.
    """

    requirement: Requirement
    shifts: Shifts
    workforce: Workforce | None
    timeline: Timeline
    patterns: list[Pattern]
    blocks: list[Block]
    shrinkage: float

    @classmethod
    def of(cls, requirement: Requirement, shifts: Shifts, shrinkage: float, workforce: Workforce | None) -> "Problem":
        """The problem of covering `requirement`, where `shrinkage` includes the paid breaks."""
        timeline = Timeline.of(requirement, shifts)
        patterns = patterns_for(requirement, shifts, timeline)
        blocks = blocks_of(patterns, shifts, timeline, by_week=workforce is not None)
        rest = beyond_breaks(shrinkage, requirement.agents.ravel(), blocks, shifts, timeline)
        return cls(requirement, shifts, workforce, timeline, patterns, blocks, rest)

    @property
    def title(self) -> str:
        """How a warning begins."""
        name = self.requirement.name
        return "The schedule" if name == UNNAMED else f"The schedule of series {name}"

    @property
    def required(self) -> Whole:
        """The people who must be working in each slot to give the requirement's agents."""
        return scheduled(self.requirement.agents.ravel(), self.shrinkage)
