"""Spreading whole units over items whose costs fall with each, exactly, whether or not they are convex."""

import numpy as np
from numpy.typing import NDArray

from jaxstaff.workflows.base.arrays import Floats

_MOST_STEPS = 2e8


def allocate(costs: Floats, lengths: NDArray[np.intp], units: int) -> tuple[NDArray[np.intp], float]:
    """The units for each item that minimise the total cost, and a bound on how far from the least that is.

    `costs` holds each item's cost at 0, 1, ... units, `lengths` of them, one item after another. A price for
    a unit settles nearly every item. Where costs are not convex a few stay in doubt, and dynamic programming
    settles those. The bound is 0 unless they are too many for it.
    """
    firsts = np.cumsum(lengths) - lengths
    item = np.repeat(np.arange(len(lengths)), lengths)
    amount = np.arange(len(costs)) - firsts[item]
    if units >= (lengths - 1).sum():
        return lengths - 1, 0.0

    def at_price(price: float) -> tuple[NDArray[np.intp], Floats]:
        """What each item would buy, and how much worse each other amount is."""
        regret = costs + price * amount
        regret -= np.minimum.reduceat(regret, firsts)[item]
        return np.minimum.reduceat(np.where(regret <= 0, amount, lengths.max()), firsts), regret

    cheap, dear = 1e-300, float(np.ptp(costs)) + 1
    while dear > cheap * (1 + 1e-12):
        middle = cheap**0.5 * dear**0.5
        cheap, dear = (cheap, middle) if at_price(middle)[0].sum() <= units else (middle, dear)
    chosen, regret = at_price(dear)
    # Spend what is left on the items that are on the edge of buying more.
    wanted = at_price(cheap)[0] - chosen
    chosen = chosen + np.clip(units - chosen.sum() - (np.cumsum(wanted) - wanted), 0, wanted)
    gap = float(regret[firsts + chosen].sum() + dear * (units - chosen.sum()))
    if gap <= 1e-11 * costs[firsts + chosen].sum():
        return chosen, 0.0

    # An amount whose regret alone exceeds the gap is in no better allocation.
    possible = np.split(regret <= gap * (1 + 1e-9), firsts[1:])
    doubtful = [(i, np.flatnonzero(row)) for i, row in enumerate(possible) if row.sum() > 1]
    spare = units - chosen.sum() + sum(chosen[i] - amounts[0] for i, amounts in doubtful)
    if (spare + 1) * sum(len(amounts) for _, amounts in doubtful) > _MOST_STEPS:
        return chosen, gap
    best, picks = np.zeros(spare + 1), []
    for i, amounts in doubtful:
        extra = amounts - amounts[0]
        trials = np.full((len(amounts), spare + 1), np.inf)
        for row, (used, cost) in enumerate(zip(extra, costs[firsts[i] + amounts], strict=True)):
            trials[row, used:] = best[: max(spare + 1 - used, 0)] + cost
        best = trials.min(0)
        picks.append(extra[trials.argmin(0)].astype(np.int32))
    for (i, amounts), pick in zip(reversed(doubtful), reversed(picks), strict=True):
        chosen[i], spare = amounts[0] + pick[spare], spare - pick[spare]
    return chosen, 0.0
