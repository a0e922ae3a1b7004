"""The staffing of a forecast's groups, and its tables."""

from typing import NamedTuple

import jax
import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Frames
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.groups.search import Found, Search
from jaxstaff.workflows.groups.skills import Skills
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.review import corrects, review
from jaxstaff.workflows.plan.tables import plan_part
from jaxstaff.workflows.simulator.groups import GroupSimulator, call_types, hours_by_type
from jaxstaff.workflows.simulator.measures import Ratios

_SERVICE = ("delay_probability", "service_level", "mean_wait_s", "abandonment")


class Searched(NamedTuple):
    """What the search `found`, and the `separate` plan's frames that it started from."""

    found: Found
    simulator: GroupSimulator
    skills: Skills
    separate: Frames


def searched(forecast: Forecast, setting: Setting, groups: Groups, local: Local) -> Searched:
    """The search for the groups' agents. It warns of any type whose targets it could not confirm."""
    groups.serving(forecast.series)
    rows = call_types(forecast)
    separate = plan_part(forecast, setting=setting, rule=DEFAULT_RULE, local=local)

    def by_slot(column: str) -> Floats:
        values = np.zeros(forecast.rates.shape)
        values[forecast.listed] = separate["plan"][column].fill_null(0).to_numpy()
        return values[rows]

    checked = corrects(forecast, setting, DEFAULT_RULE)
    ordinary = review(forecast, setting, DEFAULT_RULE).forecast
    simulator = GroupSimulator.of(ordinary, setting, groups, "tuning", local, without_quiet=checked)
    skills = Skills(simulator.serving.serves, groups.costs, ordinary.rates[rows] > 0, max(setting.min_agents, 1))
    guess = skills.first_guess(by_slot("fractional_agents"), by_slot("load") / simulator.capacity)
    # Slots that were made from daily totals lack the noise of real ones.
    checked &= forecast.history is None or not forecast.history._shaped
    found = Search(simulator, skills, guess, setting).run(forecast.grid.days, corrects=checked)
    if not found.met.all():
        notices.warn(
            f"Fresh simulated days did not confirm the targets of series "
            f"{notices.some([forecast.series[row] for row in rows[~found.met]])}. "
            "A target this strict needs more --calibration-days."
        )
    return Searched(found, simulator, skills, separate)


def group_part(forecast: Forecast, *, setting: Setting, groups: Groups, local: Local) -> Frames:
    """The frames `plan`, `totals`, `groups`, `correlation` and `agents`, and the separate plan's with a prefix."""
    found, simulator, skills, separate = searched(forecast, setting, groups, local)
    agents, slot, tally = found.agents, forecast.grid.slot, found.tally
    busy, staffed, scheduled = tally.busy.mean(0), tally.staffed.mean(0), goals.scheduled(agents, setting.shrinkage)
    labels = forecast.grid.labels(groups.names).rename({"series": "group"})
    plan = labels.select(
        "group", pl.lit(None, pl.Date).alias("date") if forecast.grid.periodic else "date", "day", "start"
    )
    plan = plan.with_columns(
        agents=agents.astype(np.int64).ravel(),
        scheduled=scheduled.ravel(),
        occupancy=np.where(agents > 0, ratio(busy.sum(1), staffed), np.nan).ravel(),
    )
    by_group = {
        "group": groups.names,
        "serves": [", ".join(group.serves) for group in groups.members],
        "agent_hours": agents.sum((1, 2)) * slot,
        "scheduled_hours": scheduled.sum((1, 2)) * slot,
        "cost": agents.sum((1, 2)) * slot * groups.costs,
        "peak_agents": agents.max((1, 2)).astype(np.int64),
        "occupancy": ratio(busy.sum((1, 2, 3)), staffed.sum((1, 2))),
    }
    names = np.array(forecast.series)[simulator.rows]
    first, second = np.triu_indices(len(names), 1)
    pairs = {name: matrix[first, second] for name, matrix in simulator.correlation._asdict().items()}
    _remark_on_unused(groups, skills)
    return {
        "plan": plan.fill_nan(None).filter(np.broadcast_to(forecast.listed.any(0), agents.shape).ravel()),
        "totals": _totals(forecast, found, simulator, skills, separate["totals"]),
        "groups": pl.DataFrame(by_group).fill_nan(None),
        "correlation": pl.DataFrame({"series": names[first], "other": names[second], **pairs}),
        "agents": pl.DataFrame({"agents": agents.astype(np.int32).ravel()}),
        **{f"separate_{name}": frame for name, frame in separate.items()},
    }


def _totals(
    forecast: Forecast, found: Found, simulator: GroupSimulator, skills: Skills, separate: pl.DataFrame
) -> pl.DataFrame:
    busy = found.tally.busy.mean(0)
    measures = Ratios().add(jax.tree.map(lambda sums: sums.sum((2, 3)), found.tally.types)).columns()

    def shared(agents: Floats) -> Floats:
        return hours_by_type(agents, busy, skills.serves).sum((1, 2)) * forecast.grid.slot

    own = separate[simulator.rows]
    simulated = own.select("series").with_columns(
        agent_hours=shared(found.agents),
        cost=shared(found.agents * skills.costs[:, None, None]),
        **{name: measures[name] for name in _SERVICE},
        confirmed=found.met,
        corrected=found.corrected,
        separate_agent_hours=own["agent_hours"],
        separate_cost=own["agent_hours"] * skills.cheapest,
        separate_delay_probability=own["delay_probability"],
        separate_service_level=own["service_level"],
        service_s=own["service_s"],
        patience_s=own["patience_s"],
        **{f"{name}_{end}": measures[f"{name}_{end}"] for name in _SERVICE for end in ("low", "high")},
    )
    table = separate.select("series", "model", "status", "arrivals")
    table = table.join(simulated.fill_nan(None), on="series", how="left", maintain_order="left")
    return table.with_columns(pl.col("^(separate_)?(agent_hours|cost)$").fill_null(0))


def _remark_on_unused(groups: Groups, skills: Skills) -> None:
    has_work = np.tensordot(skills.serves, skills.is_open, 1).any((1, 2))
    for place in np.flatnonzero(has_work & ~skills.useful.any((1, 2))):
        notices.warn(
            f"Group {groups.names[place]!r} gets no agents, since another serves all that it does at no more cost. "
            "If more skills cost more, give that group a higher cost."
        )
