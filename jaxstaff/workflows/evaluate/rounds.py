"""The plans that a backtest would have published, fold by fold, for the days that it replays."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.runtime.devices import Local
from jaxstaff.tables.counts import ONE_DAY, Counts
from jaxstaff.workflows.base.arrays import Floats
from jaxstaff.workflows.evaluate.groups import group_staff
from jaxstaff.workflows.evaluate.shifts import on_shifts
from jaxstaff.workflows.fit.estimation import fit_part
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.forecast.contacts import with_abandonment
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.special import SpecialDays
from jaxstaff.workflows.forecast.weekly import weekly
from jaxstaff.workflows.history.abandonment import usual_abandonment
from jaxstaff.workflows.history.folds import Split
from jaxstaff.workflows.options.groups import Groups
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.rules import whole_agents
from jaxstaff.workflows.simulator.groups import call_types

if TYPE_CHECKING:
    from jaxstaff.workflows.schedule.terms import Terms


class Published(NamedTuple):
    """What the folds' plans said of a history's days. Arrays have the shape of its values.

    Attributes:
        counts: the history. For dated plans it has its holidays.
        agents: by rule. NaN marks the days that no plan staffs.
        paid_hours: by rule, for each series and day, if the plans were turned into shifts.
        rates: the arrivals per hour that were foreseen.
        latest: for each series that was ever planned, its last forecast.
        statuses: each series' `status` in the last fold, and whether it had a `best` model.
        shared: for any groups, their agents by group, day and slot, and their paid hours by group and day.
    """

    counts: Counts
    agents: dict[str, Floats]
    paid_hours: dict[str, Floats]
    rates: Floats
    latest: dict[int, Forecast]
    statuses: pl.DataFrame
    shared: tuple[Floats, Floats]


def published(
    counts: Counts,
    split: Split,
    special: SpecialDays | None,
    method: FitMethod,
    setting: Setting,
    rules: Sequence[str],
    terms: "Terms | None",
    local: Local,
    groups: Groups | None = None,
) -> Published:
    """Plan each fold from its training days alone: by the week, or with `special` days for its dates.

    With the `terms` of shifts, the agents are those whom each plan's schedule has serving.
    """
    if special is None:
        folds = split.folds(counts)
        forecasts: Iterable[Forecast] = (
            weekly(fit_part(counts._select(days=fold.train), method, local)) for fold in folds
        )
    else:
        from jaxstaff.workflows.forecast.dated import dated_in_turn, whole

        special, counts = special.beside(counts), whole(counts)
        folds, dates = split.folds(counts), counts.dates
        assert dates is not None
        jobs = [
            (counts._select(days=train), np.arange(dates[test][0], dates[test][-1] + ONE_DAY)) for train, test in folds
        ]
        forecasts = dated_in_turn(jobs, special, method, local)
    agents = {rule: np.full(counts.values.shape, np.nan) for rule in rules}
    paid_hours: dict[str, Floats] = {rule: np.zeros(counts.values.shape[:2]) for rule in rules if terms is not None}
    rates = np.zeros(counts.values.shape)
    latest: dict[int, Forecast] = {}
    shared = np.zeros((0 if groups is None else len(groups.members), *counts.values.shape[1:]))
    shared_hours = np.zeros(shared.shape[:2])
    for fold, forecast in zip(folds, forecasts, strict=True):
        if setting.retry is not None:
            forecast = with_abandonment(forecast, counts._select(days=fold.train))
        day = forecast.grid.day_of(counts.dates, len(fold.test))
        planned = fold.test & (day >= 0) & forecast.fitted[:, None]
        # A date that was forecast to be closed is tested all the same; a weekday that was never seen is not.
        if forecast.grid.periodic:
            planned &= forecast.listed[:, day].any(2)
        series, when = np.nonzero(planned)
        rates[series, when] = forecast.rates[series, day[when]]
        for rule in rules:
            planned_agents = whole_agents(forecast, setting, rule, local)
            agents[rule][series, when] = planned_agents[series, day[when]]
            if terms is None:
                continue
            for row in np.unique(series).tolist():
                staffed = on_shifts(forecast.select(row, row + 1), planned_agents[row], setting, rule, terms, local)
                own = staffed.forecast.grid.day_of(counts.dates, len(fold.test))[planned[row]]
                agents[rule][row, planned[row]] = np.where(own[:, None] >= 0, staffed.agents[own], 0)
                paid_hours[rule][row, planned[row]] = np.where(own >= 0, staffed.paid_hours[own], 0)
        if groups is not None and forecast.rates[series, day[when]].any():
            _check_types(forecast, None if counts.dates is None else counts.dates[fold.train][-1])
            staff, days = group_staff(forecast, None, setting, groups, terms, local), planned.sum(0) > 0
            own = staff.forecast.grid.day_of(counts.dates, len(days))[days]
            shared[:, days] = np.where(own[:, None] >= 0, staff.agents[:, own], 0)
            if staff.paid_hours is not None:
                shared_hours[:, days] = np.where(own >= 0, staff.paid_hours[:, own], 0)
        latest |= dict.fromkeys(np.flatnonzero(forecast.fitted).tolist(), forecast)
    alone = {row: own.select(row, row + 1, history=False) for row, own in latest.items()}
    statuses = forecast.models.select("series", "status", "best")
    return Published(counts, agents, paid_hours, rates, alone, statuses, (shared, shared_hours))


def _check_types(forecast: Forecast, trained_to: np.datetime64 | None) -> None:
    """Refuse a fold in which a call type has no fit, and say which days it was trained on."""
    try:
        call_types(forecast)
    except InputError as error:
        end = "" if trained_to is None else f" up to {trained_to}"
        raise InputError(f"On the training days{end}: {error} A later --test gives it more of them.") from None


def on_test_days(forecast: Forecast, history: Counts, rates: Floats) -> Forecast:
    """One series' dated `forecast` moved to the days of `history`, with these `rates` and their real handle times."""
    assert history.dates is not None
    grid, handle = forecast.grid.on(history.dates), None
    if forecast.handle is not None and history._handle_time is not None:
        foreseen = np.nanmean(forecast.handle)
        handle = np.where(history._handle_time > 0, history._handle_time / units.HOUR, foreseen)
    return Forecast(
        series=forecast.series,
        grid=grid,
        models=forecast.models,
        covariance=forecast.covariance,
        rates=rates[None],
        listed=rates[None] > 0,
        drift=forecast.drift,
        method=forecast.method,
        handle=handle,
        service=forecast.service,
        patience=forecast.patience,
        abandonment=None if forecast.abandonment is None else usual_abandonment(history, grid),
    )
