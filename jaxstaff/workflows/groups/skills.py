"""Which groups are worth staffing in each slot, and a first guess at how many agents each needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxstaff.workflows.base.arrays import Floats, ratio

Mask = NDArray[np.bool_]

# A group that costs this much more than a type's cheapest starts with none of its agents, and one that costs
# no more with this many times its hedge.
_DEAREST, _MOST_HEDGES = 0.8, 2.0


@dataclass(frozen=True)
class Skills:
    """The groups and the call types of a plan. Staffings have the shape (groups, days, slots).

    Attributes:
        serves: of shape (groups, types).
        costs: of an hour in each group.
        is_open: of shape (types, days, slots).
        least: the fewest agents who must be able to serve an open type.
    """

    serves: Mask
    costs: Floats
    is_open: Mask
    least: int

    @cached_property
    def useful(self) -> Mask:
        """Where a group may be staffed: it has an open type, and no other serves all those at no more cost.

        Of two that are alike there, the one with fewer skills is kept, or else the first. A group is also kept beside
        one of its own cost whose further types have cheaper groups, since those overflow into that one.
        """
        own = self.serves[..., None, None] & self.is_open[None]
        useful, order = np.array(own.any(1)), np.lexsort((self.serves.sum(1), self.costs)).argsort()
        for group, other in np.ndindex(len(own), len(own)):
            if other != group and self.costs[other] <= self.costs[group]:
                covers, further = (own[other] >= own[group]).all(0), own[other] > own[group]
                overflow = further[self.cheapest < self.costs[other]].any(0)
                sheltered = overflow & (self.costs[other] == self.costs[group])
                useful[group] &= ~(covers & ~sheltered & (further.any(0) | (order[other] < order[group])))
        return useful

    @property
    def cheapest(self) -> Floats:
        """The least cost of an hour for each type."""
        return np.where(self.serves, self.costs[:, None], np.inf).min(0)

    def able(self, agents: Floats) -> Floats:
        """The agents who can serve each type."""
        return np.einsum("gt,...gds->...tds", self.serves.astype(agents.dtype), agents)

    def covered(self, agents: Floats, like: Floats | None = None) -> Floats:
        """`agents`, with any that an open type lacks added to its largest group in a staffing `like` this."""
        agents, sizes = agents.copy(), agents if like is None else like
        places = np.arange(len(self.serves))[:, None, None]
        for serves, is_open in zip(self.serves.T, self.is_open, strict=True):
            lacking = np.maximum(self.least * is_open - agents[..., serves, :, :].sum(-3), 0)
            largest = np.where(serves[:, None, None] & self.useful, sizes, -1).argmax(0)
            agents += lacking[..., None, :, :] * (places == largest)
        return agents

    def first_guess(self, separate: Floats, load: Floats) -> Floats:
        """Real numbers of agents, from those that each type would need as a `separate` queue, and its `load` in agents.

        The hedges shrink halfway to that of one pool. A type's load goes to its cheapest groups, and dearer ones,
        which serve other types too, take about its hedge.
        """
        hedge = np.maximum(separate - load, 0)
        offered = self.serves[..., None, None] & self.useful[:, None] & self.is_open[None]
        sharing = np.einsum("gtds,guds->tuds", offered, offered) > 0
        pooled = ratio(np.sqrt((sharing * hedge**2).sum(1)), (sharing * hedge).sum(1), 1)
        need = separate - hedge * (1 - pooled) / 2
        costs = np.where(offered, self.costs[:, None, None, None], np.inf)
        premium = np.where(offered, ratio(self.costs[:, None, None, None], costs.min(0), 1) - 1, 0)
        cheap, dear = offered & (premium == 0), offered & (premium > 0)
        hedges = np.clip(np.log(_DEAREST / np.where(dear, premium, _DEAREST)) * 0.7, 0, _MOST_HEDGES)
        shared = ratio(np.minimum(hedges * hedge, 0.7 * need), dear.sum(0), 0)
        return self.covered((shared + ratio(cheap * (need - shared.sum(0)), cheap.sum(0), 0)).sum(1))
