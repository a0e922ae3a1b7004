"""The best service that a fixed number of agent-hours can buy."""

from typing import Any

import jax
import numpy as np

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Targets
from jaxstaff.staffing.inversion import Queue, mixed_queue
from jaxstaff.workflows import goals
from jaxstaff.workflows.allocation import allocate
from jaxstaff.workflows.demands import batches
from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.profiles import Floats
from jaxstaff.workflows.setting import Setting
from jaxstaff.workflows.staffing import over_series

_MOST_CHOICES, _AT_ONCE = 5e7, 1024
# Past this many standard deviations above the load, another agent changes nothing.
_AMPLE = 7


def objective(targets: Targets) -> str:
    """The measure that a budget minimises, by its name in `Performance`."""
    if len(targets.limits) > 1:
        raise InputError("With --budget a target only names the measure to improve, so give at most one.")
    return next(iter(targets.limits), "delay_probability")


def spread(fit: Fit, setting: Setting, local: Local) -> Floats:
    """Whole agents of shape (series, days, slots) that leave the fewest arrivals badly served.

    Without patience an open slot gets more agents than its load. The formulas see each slot alone, and would
    otherwise give one up, though its queue would swamp those after it.
    """
    assert setting.budget is not None
    grid, targets, measure = fit._profiles.grid, setting.targets, objective(setting.targets)
    groups = []
    for batch in batches(fit, setting):
        goals.check_patience(targets, patient=batch.demand.patience is not None, bounded=False)
        queue = over_series(mixed_queue, (batch.demand,), (), batch.demand, local)
        cells = np.nonzero(batch.demand.rates > 0)
        queue = jax.tree.map(lambda part, cells=cells: part[cells[: part.ndim]], queue)
        least = (
            np.maximum(np.floor(queue.load) + 1 if queue.patience is None else 1, setting.min_agents) + 0 * queue.load
        )
        least = np.maximum(least, np.ceil(queue.load / (targets.max_occupancy or np.inf)))
        ample = (
            queue.load + _AMPLE * np.sqrt(queue.load + queue.variance) + _AMPLE * (1 + 2 * queue.variance / queue.load)
        )
        groups.append(
            (queue, (batch.rows[cells[0]], *cells[1:]), least, np.maximum(ample - least, 0), batch.demand.rates[cells])
        )

    floor = sum(group[2].sum() for group in groups)
    spare = int(np.floor(setting.budget / grid.slot + 1e-9) - floor)
    if spare < 0:
        raise InputError(
            f"--budget {setting.budget:,g} is below the {floor * grid.slot:,g} agent-hours a {grid.period} that it "
            "takes to "
            "keep every open slot staffed and its queue stable."
        )
    lengths = [np.minimum(group[3], spare).astype(np.intp) + 1 for group in groups]
    if sum(map(np.sum, lengths)) > _MOST_CHOICES:
        raise InputError(
            f"This budget is past the limit of {_MOST_CHOICES:,.0f} staffing levels to compare; "
            "spread it over fewer series."
        )
    costs = [
        _costs(queue, least, count, weights, targets, measure, local)  # type: ignore[arg-type]
        for (queue, _, least, _, weights), count in zip(groups, lengths, strict=True)
    ]
    extra, gap = allocate(np.concatenate(costs), np.concatenate(lengths), spare)
    if gap:
        notices.warn(
            "The budget's spread may fall short of the best, by at most "
            f"{gap / sum(group[4].sum() for group in groups):.2g} in its measure."
        )
    if extra.sum() < spare:
        notices.warn(
            f"{(spare - extra.sum()) * grid.slot:,g} agent-hours of the budget would improve nothing, and are not "
            "spent."
        )
    agents = np.zeros(fit._profiles.arrays["rates"].shape)
    for group, own in zip(groups, np.split(extra, np.cumsum([len(count) for count in lengths])), strict=False):
        agents[group[1]] = group[2] + own
    return agents


def _costs(
    queue: Queue, least: Floats, lengths: np.ndarray, weights: Floats, targets: Targets, measure: str, local: Local
) -> Floats:
    """The measure times the arrival rate, for each slot and each staff from its `least` up."""
    slot = np.repeat(np.arange(len(lengths)), lengths)
    agents = least[slot] + np.arange(len(slot)) - (np.cumsum(lengths) - lengths)[slot]
    blocks = -(-len(slot) // _AT_ONCE)

    def take(rows: np.ndarray) -> Any:
        places = (rows[:, None] * _AT_ONCE + np.arange(_AT_ONCE)) % len(slot)
        return jax.tree.map(lambda part: part[slot[places]], queue), agents[places]

    found = map_chunks(
        _kernel, take, blocks, (np.float64(targets.within),), local.chunking(blocks, 1e5 * _AT_ONCE, 1), measure=measure
    )
    return found.ravel()[: len(slot)] * weights[slot]


def _kernel(batch: tuple[Queue, jax.Array], within: jax.Array, *, measure: str) -> jax.Array:
    return getattr(batch[0].performance(batch[1], within), measure)
