"""Simulating and backtesting shifts."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.workflows.evaluate.staff_file import read_staff
from tests.workflows.schedule.checks import WEEK, requirement

SHIFTS = {"shift": [{"length": "4h15m", "breaks": [{"length": "15m", "between": "1h-3h", "paid": False}]}]}
TARGET = {"service": "5m", "delay": 0.05}


@pytest.fixture(scope="module")
def schedule(fitted):
    return js.schedule(fitted, **TARGET, shrinkage="20%", shifts=SHIFTS)


def test_shifts_and_their_printed_schedule_simulate_alike(fitted, schedule, tmp_path):
    schedule.table.write_csv(tmp_path / "schedule.csv")
    from_file = js.simulate(fitted, service="5m", staff=tmp_path / "schedule.csv")
    from_shifts = js.simulate(fitted, **TARGET, shrinkage="20%", shifts=SHIFTS)
    assert from_file.table["agents"].equals(schedule.coverage["agents"])
    assert from_shifts.table.equals(from_file.table) and not from_shifts.notices
    assert from_shifts.totals["paid_hours"].item() == schedule.totals["paid_hours"].item()
    assert from_file.totals["delay_probability"].item() < 0.05


def test_a_backtest_replays_the_schedule_of_the_training_days(history):
    split = {"train": "2025-03-03..2025-03-30"}
    made = js.schedule(history._select(days=history.dates <= history.dates[27]), **TARGET, shifts=SHIFTS)
    table = js.backtest(history, **TARGET, **split, shifts=SHIFTS, staff=made).table
    ours, erlang, own = table.rows(named=True)
    assert table["rule"].to_list() == ["mixed-erlang", "erlang", "staff"]
    assert ours["paid_hours"] == 14 * made.totals["paid_hours"].item() > erlang["paid_hours"]
    assert ours["agent_hours"] == 14 * made.coverage["covered"].sum() / 2 == own["agent_hours"]
    assert ours["delay_probability"] == own["delay_probability"] < erlang["delay_probability"]


def on_grid(forecast, needs, days):
    """`forecast` moved to the hourly grid of a requirement."""
    grid = replace(forecast.grid, interval=3600, start=0, slots=24, days=tuple(WEEK[: len(days)]))
    if isinstance(days[0], date):
        grid = grid.on(np.array(days, "datetime64[D]"))
    return replace(forecast, grid=grid, rates=np.array([needs], float))


@pytest.mark.parametrize("days", [WEEK, WEEK[:5], [date(2026, 3, 2), date(2026, 3, 3), date(2026, 3, 5)]], ids=len)
def test_nights_are_read_back_as_they_were_scheduled(planned, days):
    needs = [[1 + (hour + 5 * day) % 4 for hour in range(24)] for day in range(len(days))]
    shift = {"length": "9h", "starts": ["06:00", "14:00", "22:00"], "breaks": [{"length": "20m", "between": "4h-6h"}]}
    made = js.schedule(require=requirement(needs, days=days), shifts={"shift": [shift]}, gap="10%")
    agents = read_staff(made.table.drop("series"), on_grid(planned.forecast, needs, days))
    assert agents.ravel().tolist() == made.coverage["covered"].to_list()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"breaks": "at noon"}, "'at noon' in column 'breaks' is not a list of breaks"),
        ({"breaks": "13:45-14:15"}, "the break 13:45-14:15 is not inside its shift"),
        ({"people": 1.5}, "is not a whole number of people"),
        ({"date": date(2026, 3, 2)}, "give --ahead 2026-03-02..2026-03-02"),
        ({"series": "other"}, "has no shift for series 'queue 0'"),
    ],
)
def test_a_bad_schedule_is_refused(planned, row, message):
    with pytest.raises(js.InputError, match=message):
        js.simulate(planned, staff=pl.DataFrame([{"start": "08:00", "end": "14:00", "people": 90} | row]))


def test_a_staffing_and_shifts_together_are_refused(planned):
    with pytest.raises(js.InputError, match="--shifts"):
        js.simulate(planned, staff=planned.table, shifts=SHIFTS)
