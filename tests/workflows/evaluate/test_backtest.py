from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import centre


@pytest.fixture(scope="module")
def long_history():
    return centre(1, seed=3, days=1500)


@pytest.mark.slow
def test_backtest_proves_the_plan_and_shows_erlang_short(long_history):
    result = js.backtest(long_history, service="5m", delay=0.1, rule="mixed-erlang,erlang,calibrated")
    assert " ".join(result.table.columns[:8]) == (
        "series rule delay_probability service_level mean_wait_s abandonment slot_error agent_hours"
    )
    mixed, erlang, calibrated = result.table["delay_probability"]
    assert "too few" not in " ".join(result.notices)
    assert abs(mixed - 0.1) < 0.035 and abs(calibrated - 0.1) < 0.03 and erlang > 0.2
    assert result.table["slot_error"][1] == pytest.approx(
        (result.slots.filter(rule="erlang")["delay_probability"] - 0.1).abs().mean()
    )
    # Rules share random numbers, so one's result does not depend on which others run.
    assert_frame_equal(js.backtest(long_history, service="5m", delay=0.1, rule="erlang").table, result.table[1])


def test_a_short_backtest_says_that_luck_decides_it(history):
    values = history.values.copy()
    values[0, -1] *= 2
    result = js.backtest(js.Counts.from_array(values, "30m", dates=history.dates), service="5m", delay=0.05)
    assert "14 test days are too few" in " ".join(result.notices)


def test_no_test_day_reaches_the_fit(history):
    louder = history.values * np.where(np.arange(42) >= 35, 2, 1)[:, None]
    changed = js.Counts.from_array(louder, "30m", dates=history.dates, series=history.series, start="08:00")
    for split in ({}, {"rolling": True, "lookback": "4w"}):
        hours = [
            js.backtest(counts, service="5m", delay=0.1, rule="erlang", **split)
            .table.select("agent_hours", "days")
            .row(0)
            for counts in (history, changed)
        ]
        assert hours[0] == hours[1] and hours[0][1] == 14


@pytest.mark.parametrize(
    ("split", "cause"),
    [
        ({"test": "2030-01-01..2030-02-01"}, "none of the data's days"),
        ({"train": "..2030-01-01"}, "No day is left"),
        ({"refit": "1w"}, "--rolling"),
        ({"train": "March"}, "not a range"),
        ({"rolling": True, "train": "2025-04-01..", "test": "..2025-03-20"}, "no test day with training days before"),
    ],
)
def test_bad_splits_name_the_cause(history, split, cause):
    with pytest.raises(js.InputError, match=cause):
        js.backtest(history, service="5m", delay=0.1, **split)


def test_notices_hold_the_readers_warnings_and_the_growth_warning(history):
    read = replace(history, notices=("The reader warned.",))
    found = js.backtest(read, service="5m", delay=0.1, rule="erlang", growth=1.2).notices
    assert "The reader warned." in found
    assert "--growth raises the plans, and the test days are replayed as they were." in found
    assert "The reader warned." in js.diagnose(read).notices
