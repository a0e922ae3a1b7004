"""The best service that a fixed number of agent-hours can buy."""

from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.chunks import map_chunks
from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Targets
from jaxstaff.staffing.inversion import Queue, mixed_queue
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.forecast.demands import Batch
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.rules import BUDGET
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.allocation import allocate
from jaxstaff.workflows.plan.review import review

_MOST_CHOICES, _AT_ONCE = 5e7, 1024
# Past this many standard deviations above the load, another agent changes nothing.
_AMPLE = 7


def objective(targets: Targets) -> str:
    """The measure that a budget minimises, by its name in `Performance`."""
    if len(targets.limits) > 1:
        raise InputError("With --budget a target only names the measure to improve, so give at most one.")
    return next(iter(targets.limits), "delay_probability")


class _Choices(NamedTuple):
    """The open slots of one batch, side by side, and the staff that each may get.

    Attributes:
        cells: each slot's series, day and time in the forecast.
        least, room: the fewest agents, and the most that could usefully be added.
    """

    queue: Queue
    cells: tuple[NDArray[np.intp], ...]
    least: Floats
    room: Floats
    rates: Floats


def _choices(batch: Batch, setting: Setting, local: Local) -> _Choices:
    """Without patience an open slot gets more agents than its load.

    The formulas see each slot alone, and would otherwise give one up, though its queue would swamp those after it.
    """
    demand, cap = batch.staffed, setting.targets.max_occupancy
    goals.check_patience(setting.targets, patient=demand.patience is not None, bounded=False)
    series, day, slot = cells = np.nonzero(demand.rates > 0)
    queue = over_series(mixed_queue, (demand,), (), demand, local)
    queue = jax.tree.map(lambda part: part[cells[: part.ndim]], queue)
    stable = np.floor(queue.load) + 1 if queue.patience is None else np.ones_like(queue.load)
    least = np.maximum(np.maximum(stable, setting.min_agents), np.ceil(queue.work / (cap or np.inf)))
    ample = queue.load + _AMPLE * (np.sqrt(queue.load + queue.variance) + 1 + 2 * queue.variance / queue.load)
    if queue.correction is not None:
        ample += (ample - queue.load) * np.maximum(queue.correction.stretch - 1, 0)
    rates = np.asarray(demand.rates)[cells]
    return _Choices(queue, (batch.rows[series], day, slot), least, np.maximum(ample - least, 0), rates)


def spend(forecast: Forecast, setting: Setting, local: Local) -> Floats:
    """Whole agents of shape (series, days, slots) that leave the fewest arrivals badly served."""
    assert setting.budget is not None
    grid, measure = forecast.grid, objective(setting.targets)
    groups = [_choices(batch, setting, local) for batch in review(forecast, setting, BUDGET).batches(setting, local)]
    floor = sum(group.least.sum() for group in groups)
    spare = int(np.floor(setting.budget / grid.slot + 1e-9) - floor)
    if spare < 0:
        raise InputError(
            f"--budget {setting.budget:,g} is below the {floor * grid.slot:,g} agent-hours {grid.period} that it "
            "takes to keep every open slot staffed and its queue stable."
        )
    lengths = [np.minimum(group.room, spare).astype(np.intp) + 1 for group in groups]
    if sum(map(np.sum, lengths)) > _MOST_CHOICES:
        raise InputError(
            f"This budget is past the limit of {_MOST_CHOICES:,.0f} staffing levels to compare; "
            "spread it over fewer series."
        )
    costs = [
        _costs(group, count, setting.targets, measure, local) for group, count in zip(groups, lengths, strict=True)
    ]
    extra, gap = allocate(np.concatenate(costs), np.concatenate(lengths), spare)
    if gap:
        notices.warn(
            "The budget's allocation may fall short of the best, by at most "
            f"{gap / sum(group.rates.sum() for group in groups):.2g} in its measure."
        )
    if extra.sum() < spare:
        notices.warn(
            f"{(spare - extra.sum()) * grid.slot:,g} agent-hours of the budget would improve nothing, and are not "
            "spent."
        )
    agents = np.zeros(forecast.rates.shape)
    for group, own in zip(groups, np.split(extra, np.cumsum([len(count) for count in lengths])), strict=False):
        agents[group.cells] = group.least + own
    return agents


def _costs(choices: _Choices, lengths: np.ndarray, targets: Targets, measure: str, local: Local) -> Floats:
    """The measure times the arrival rate, for each slot and each staff from its least up."""
    slot = np.repeat(np.arange(len(lengths)), lengths)
    agents = choices.least[slot] + np.arange(len(slot)) - (np.cumsum(lengths) - lengths)[slot]
    blocks = -(-len(slot) // _AT_ONCE)

    def take(rows: np.ndarray) -> Any:
        places = (rows[:, None] * _AT_ONCE + np.arange(_AT_ONCE)) % len(slot)
        return jax.tree.map(lambda part: part[slot[places]], choices.queue), agents[places]

    found = map_chunks(
        _kernel, take, blocks, (np.float64(targets.within),), local.chunking(blocks, 1e5 * _AT_ONCE, 1), measure=measure
    )
    return found.ravel()[: len(slot)] * choices.rates[slot]


def _kernel(batch: tuple[Queue, jax.Array], within: jax.Array, *, measure: str) -> jax.Array:
    """With retries a slot that is given up misses each caller several times."""
    queue, agents = batch
    found = queue.performance(agents, within)
    return getattr(found, measure) * queue.attempts(found.abandonment)
