"""Empty days and slots, opening hours, and daily totals."""

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.tables.counts import weekdays
from jaxstaff.tables.slots.opening import opening_minutes

MONDAY = np.datetime64("2025-01-06")


def calls(daily, seed=0, hours=(9, 17), **columns):
    """A log with so many calls on each day from a Monday on."""
    day = np.repeat(np.arange(len(daily)), daily)
    second = np.random.default_rng(seed).integers(hours[0] * 3600, hours[1] * 3600, len(day))
    return pl.DataFrame({"arrival": MONDAY.astype("datetime64[ms]") + 1000 * (day * 86400 + second), **columns})


@pytest.mark.parametrize("rate", [0.2, *(pytest.param(rate, marks=pytest.mark.slow) for rate in (1, 3))])
@pytest.mark.parametrize("open_days", [5, 7])
def test_a_quiet_queues_weekly_volume_is_not_inflated(rate, open_days):
    ratios = []
    for seed in range(10):
        daily = np.random.default_rng(seed).poisson(rate * (np.arange(140) % 7 < open_days))
        counts = js.read(calls(daily, seed))
        weekday = weekdays(counts.dates)
        weekly = sum(np.nanmean(counts.values[0, weekday == day], 0).sum() for day in np.unique(weekday))
        ratios.append(weekly / (7 * daily.sum() / (np.ptp(np.flatnonzero(daily)) + 1)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)


def test_a_busy_queues_empty_day_is_missing_unless_the_user_says(read):
    daily = np.where(np.arange(26) % 7 < 5, 40, 0)
    daily[9] = 0
    text = calls(daily).write_csv()
    assert len(read(text).dates) == 19
    assert (len(read(text, absent="zero").dates), read(text, absent="zero").values[0, 7].sum()) == (20, 0)


def test_a_gap_between_two_exports_of_a_quiet_queue_is_missing():
    assert len(js.read(calls([2] * 28 + [0] * 60 + [2] * 28)).dates) == 56


def test_a_quiet_series_is_zero_before_its_first_call_and_a_busy_one_missing():
    parts = [
        calls([20] * 28, queue="main"),
        calls([0] * 9 + [1, 0, 0, 0, 0, 0, 0, 1], queue="rare"),
        calls([0] * 14 + [20] * 14, queue="new"),
    ]
    assert np.isnan(js.read(pl.concat(parts)).values).all(2).sum(1).tolist() == [0, 0, 14]


def test_absent_zero_fills_the_empty_days_of_quiet_counts(read):
    text = "time,calls\n" + "".join(f"{MONDAY + 3 * i} {9 + i % 3}:00,1\n" for i in range(14))
    assert read(text, absent="zero").values.shape == (1, 40, 3)
    assert read(text, absent="zero").values.sum() == 14


def test_a_log_that_stops_in_mid_day_leaves_the_rest_missing():
    log = calls([160] * 15)
    counts = js.read(log.filter(pl.col("arrival") < np.datetime64("2025-01-20T13:00", "ms")))
    assert np.argwhere(np.isnan(counts.values)).tolist() == [[0, 14, slot] for slot in range(8, 16)]


@pytest.mark.parametrize(
    ("hours", "minutes"),
    [
        ("00:00-24:00", [1440] * 7),
        ("mon-fri 08:00-20:00, sat 09:00-13:00", [720] * 5 + [240, 0]),
        ("Mon,Wed 9-12, 13:00-17:30; sun 22:00-06:00", [810, 0, 450, 0, 0, 0, 120]),
    ],
)
def test_opening_hours_as_written(hours, minutes):
    assert opening_minutes(hours).sum(1).tolist() == minutes


@pytest.mark.parametrize("as_counts", [False, True])
def test_open_sets_the_grid_and_leaves_out_what_falls_outside(read, as_counts):
    log = calls([30] * 14)
    text = (js.read(log).table if as_counts else log).write_csv()
    counts = read(text, open="mon-fri 08:00-16:00, sat 09:00-12:00")
    day, hour = log["arrival"].dt.weekday(), log["arrival"].dt.hour()
    assert counts.values.sum() == (((day <= 5) & (hour < 16)) | ((day == 6) & (hour < 12))).sum()
    assert (counts.values.shape, counts.start, len(counts.table)) == ((1, 12, 16), 8 * 3600, 2 * (5 * 16 + 6))
    assert "outside the opening hours" in counts.notices[0]


def test_open_gives_no_arrivals_to_the_hours_that_a_series_never_has(read):
    def has_row(queue, day, hour):
        return queue == "long" or (9 <= hour < (12 if day % 7 == 4 else 17) and (day, hour) != (1, 10))

    rows = [
        f"{queue},{MONDAY + day} {hour:02}:00,30"
        for queue in ("long", "short")
        for day in range(21)
        for hour in range(8, 20)
        if day % 7 < 5 and has_row(queue, day, hour)
    ]
    counts = read("\n".join(["queue,time,calls", *rows]), open="mon-fri 08:00-20:00")
    short = counts.values[1]
    assert short[0].tolist() == [0] + [30] * 8 + [0] * 3 and short[4].tolist() == [0] + [30] * 3 + [0] * 8
    assert np.argwhere(np.isnan(counts.values)).tolist() == [[1, 1, 2]]
    assert any("never have data for series short" in notice for notice in counts.notices)


def test_a_shape_may_differ_by_day(read, tmp_path):
    (shape := tmp_path / "shape.csv").write_text("day;start;share\nmon-fri;09:00;25\nmon-fri;10:00;75\nSat;10:00;100\n")
    text = "date,calls,aht\n" + "".join(f"{MONDAY + day},100,300\n" for day in range(7))
    with pytest.raises(js.InputError, match=r"no shares for Sun.*--days"):
        read(text, shape=shape)
    counts = read(text, shape=shape, days="mon-sat")
    assert counts.values[0].tolist() == [[25, 75]] * 5 + [[0, 100]]
    assert (counts._handle_time == 300).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,weight\n09:00,1\n10:00,1\n", "needs the columns"),
        ("start,share\n09:00,1\n", "two or more"),
        ("start,share\n09:00,1\n10:00,-1\n", "line 3.* negative"),
        ("start,share\n09:00,1\n10:00,\n", "line 3.* not a share"),
        ("start,share\n09:00,1\n10:00,1\n10:00,2\n", "line 4 gives a second"),
    ],
)
def test_a_bad_shape_is_refused(read, tmp_path, text, cause):
    (shape := tmp_path / "shape.csv").write_text(text)
    with pytest.raises(js.InputError, match=cause):
        read("date,calls\n2025-01-06,5\n2025-01-07,6\n", shape=shape)
