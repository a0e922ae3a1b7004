"""Covering a bare requirement: published optima, exhaustive search, and recounts of the printed table."""

import itertools
from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxstaff as js
from tests.workflows.schedule.checks import (
    WEEK,
    breaks_of,
    by_minute,
    minutes,
    printed,
    recounted,
    requirement,
)

# From pyworkforce's scheduling guide.
TWO_DAYS = [
    [9, 11, 17, 9, 7, 12, 5, 11, 8, 9, 18, 17, 8, 12, 16, 8, 7, 12, 11, 10, 13, 19, 16, 7],
    [13, 13, 12, 15, 18, 20, 13, 16, 17, 8, 13, 11, 6, 19, 11, 20, 19, 17, 10, 13, 14, 23, 16, 8],
]
# From the GitHub repository sevenxx07/LP-Scheduling-problem.
ONE_DAY = [6, 6, 6, 6, 6, 8, 9, 12, 18, 22, 25, 21, 21, 20, 18, 21, 21, 24, 24, 18, 18, 18, 12, 8]
MONDAY = date(2026, 3, 2)


def cover(table, *kinds, seats=None, **options):
    shifts = {"shift": list(kinds)} | ({} if seats is None else {"seats": seats})
    return js.schedule(require=table, shifts=shifts, **options)


def total(schedule, column):
    return schedule.totals[column].item()


def dates(count, first=MONDAY):
    return [first + timedelta(days) for days in range(count)]


@pytest.mark.parametrize(("costs", "least"), [((1, 1, 1, 1), 113), ((8, 8, 10, 7), 979)])
def test_pyworkforce_example_has_its_known_optimum(costs, least):
    starts = ("05:00", "13:00", "21:00", "09:00")
    kinds = [
        {"name": start, "length": "8h", "starts": start, "cost": cost, "most": 25}
        for start, cost in zip(starts, costs, strict=True)
    ]
    found = cover(requirement(TWO_DAYS, days=WEEK[:2]), *kinds, seats=27)
    assert (total(found, "cost"), total(found, "gap"), total(found, "short_hours")) == (least, 0, 0)
    assert recounted(found, 60, cycle=2) == found.coverage["covered"].to_list()
    assert any("night shift of Tue counts for the first hours of Mon" in notice for notice in found.notices)


def test_repeating_day_takes_55_people():
    found = cover(requirement(ONE_DAY), {"length": "8h"})
    assert found.totals.select("cost", "paid_hours", "people", "gap").row(0) == (440, 440, 55, 0)
    assert found.table.columns[:8] == ["series", "date", "day", "shift", "start", "end", "people", "breaks"]
    assert found.coverage.columns[:6] == ["series", "date", "day", "start", "required", "covered"]
    assert found.totals.columns[:5] == ["series", "cost", "paid_hours", "people", "gap"]


def exhaustive(need, people, seats, most):
    """The least (shortfall, cost) over every multiset of `people`: (kind, cost, slots present, slots working)."""
    best = (sum(need), 0)
    for size in range(1, seats * 2 + 1):
        for chosen in itertools.combinations_with_replacement(people, size):
            kinds, costs, present, working = zip(*chosen, strict=True)
            if sum(present).max() <= seats and kinds.count("long") <= most:
                best = min(best, (np.maximum(need - sum(working), 0).sum(), sum(costs)))
    return best


@pytest.mark.parametrize("seed", range(6))
def test_small_cases_equal_exhaustive_search(seed):
    """Seven hours; a long shift with two breaks whose windows overlap, and a short one; seats and a cap."""
    rng = np.random.default_rng(seed)
    need, seats, most = rng.integers(0, 3, 7), int(rng.integers(2, 4)), int(rng.integers(1, 4))
    hours, people = np.arange(7), []
    for start in range(3):
        present = ((hours >= start) & (hours < start + 5)).astype(int)
        for first, second in ((1, 2), (1, 3), (2, 3)):
            people.append(("long", 3, present, present - (hours == start + first) - (hours == start + second)))
    for start in (0, 2, 4):
        present = ((hours >= start) & (hours < start + 3)).astype(int)
        people.append(("short", 4, present, present))
    breaks = [{"length": "1h", "between": "1h-4h"}, {"length": "1h", "between": "2h-4h"}]
    found = cover(
        requirement(need.tolist(), start=480),
        {"name": "long", "length": "5h", "starts": "08:00-10:00", "breaks": breaks, "cost": 3, "most": most},
        {"name": "short", "length": "3h", "starts": "08:00-12:00", "every": "2h", "cost": 4},
        seats=seats,
    )
    assert (total(found, "short_hours"), total(found, "cost")) == exhaustive(need, people, seats, most)


@pytest.mark.parametrize("together", [True, False])
def test_tours_equal_exhaustive_search(together):
    need = np.array([3, 1, 3, 1, 3, 2, 2])
    weeks = [np.isin(np.arange(7), off, invert=True) for off in itertools.combinations(range(7), 2)]
    if together:
        weeks = [week for week in weeks if (~week & ~np.roll(week, 1)).any()]
    fewest = next(
        size
        for size in itertools.count(1)
        if any((sum(chosen) >= need).all() for chosen in itertools.combinations_with_replacement(weeks, size))
    )
    shift = {"length": "8h", "week": {"days": 5, "days_off_together": together}}
    found = cover(requirement([[day] * 8 for day in need.tolist()], days=WEEK, start=540), shift)
    assert fewest == (4 if together else 3)
    assert (total(found, "people"), total(found, "paid_hours")) == (fewest, 40 * fewest)
    worked = Counter()
    for days, people in found.tours.select("days", "people").iter_rows():
        assert any((np.isin(WEEK, days.split()) == week).all() for week in weeks)
        worked.update(dict.fromkeys(days.split(), people))
    assert worked == dict(found.table.group_by("day").agg(pl.col("people").sum()).iter_rows())


def test_a_tour_keeps_its_start_all_week():
    early, late = [1] * 8 + [0] * 2, [0] * 2 + [1] * 8
    table = requirement([early] * 4 + [late], days=WEEK[:5], start=480)
    assert total(cover(table, {"length": "8h"}), "people") == 1
    found = cover(table, {"length": "8h", "week": {"days": 5}})
    assert found.tours.select("start", "days", "people").rows() == [
        ("08:00", "Mon Tue Wed Thu Fri", 1),
        ("10:00", "Mon Tue Wed Thu Fri", 1),
    ]


@st.composite
def cases(draw):
    kinds = []
    for name in range(draw(st.integers(1, 2))):
        length = draw(st.sampled_from([240, 390, 510]))
        windows = draw(
            st.lists(st.sampled_from([(15, 60, 120), (30, 90, 180), (20, 120, 180)]), max_size=2, unique=True)
        )
        earliest = draw(st.integers(0, 23))
        kinds.append(
            {
                "name": f"shift {name}",
                "length": length,
                "starts": [(earliest + 4 * step) % 24 for step in range(draw(st.integers(1, 5)))],
                "breaks": [(*window, draw(st.booleans())) for window in windows],
                "most": draw(st.integers(2, 30)),
            }
        )
    days = draw(st.sampled_from([None, WEEK[:2], dates(2)]))
    need = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 5, (2, 24)).tolist()
    return kinds, draw(st.integers(3, 30)), requirement(need if days else need[0], days=days), days


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(cases())
def test_the_printed_table_alone_gives_cover_breaks_and_cost(case):
    kinds, seats, table, days = case
    written = [
        kind
        | {
            "length": f"{kind['length']}m",
            "starts": [f"{hour}:00" for hour in kind["starts"]],
            "breaks": [{"length": f"{n}m", "between": f"{a}m-{b}m", "paid": paid} for n, a, b, paid in kind["breaks"]],
        }
        for kind in kinds
    ]
    found = cover(table, *written, seats=seats, gap="5%")
    cycle = 1 if days is None else 2 if days == WEEK[:2] else 10**6
    rows, paid, started = printed(found.table), 0, Counter()
    for row in rows:
        (kind,) = (kind for kind in kinds if kind["name"] == row["shift"])
        assert minutes(row["start"]) / 60 in kind["starts"]
        assert (minutes(row["end"]) - minutes(row["start"])) % 1440 == kind["length"]
        taken = breaks_of(row)
        assert all(first[1] <= second[0] for first, second in itertools.pairwise(taken))
        assert sorted(ends - begins for begins, ends in taken) == sorted(pause[0] for pause in kind["breaks"])
        for length, opens, closes, _ in kind["breaks"]:
            assert any(opens <= begins and begins + length == ends <= closes for begins, ends in taken)
        paid += int(row["people"]) * (kind["length"] - sum(pause[0] for pause in kind["breaks"] if not pause[3])) / 60
        started[row["shift"], row["date"], row["day"]] += int(row["people"])
        assert started[row["shift"], row["date"], row["day"]] <= kind["most"]
    assert len({(row["day"], row["shift"], row["start"], row["breaks"]) for row in rows}) == len(rows)
    assert max(by_minute(rows, cycle)[0].values(), default=0) <= seats
    assert recounted(found, 60, cycle) == found.coverage["covered"].to_list()
    assert total(found, "paid_hours") == pytest.approx(paid) == total(found, "cost")
    assert found.coverage["required"].to_list() == table["agents"].to_list()
    assert ((found.coverage["covered"] < table["agents"]) == found.coverage["limit"].is_not_null()).all()


def test_a_night_wraps_from_sunday_into_monday():
    need = [[2] * 6 + [0] * 18] + [[0] * 24] * 6
    found = cover(requirement(need, days=WEEK), {"length": "8h", "starts": "22:00"})
    assert found.table.select("day", "start", "end", "people").rows() == [("Sun", "22:00", "06:00", 2)]


def test_dates_do_not_wrap_and_the_first_night_begins_the_day_before():
    need = [[2] * 6 + [0] * 18, [0] * 22 + [3] * 2]
    found = cover(requirement(need, days=dates(2)), {"length": "8h", "starts": "22:00"})
    assert found.table.select("date", "people").rows() == [(date(2026, 3, 1), 2), (date(2026, 3, 3), 3)]
    assert found.headcount.select("week", "people").rows() == [(MONDAY, 3)]
    assert any("2 people who start on 2026-03-01" in notice for notice in found.notices)


def test_shifts_keep_to_each_days_opening_hours_where_they_can():
    weekday = requirement([[1] + [3] * 10 + [1]], days=["Fri"], start=480)
    saturday = requirement([[2] * 4], days=["Sat"], start=540)
    found = cover(pl.concat([weekday, saturday]), {"length": "8h"})
    friday = found.table.filter(day="Fri")
    assert friday["start"].min() == "08:00" and friday["end"].max() == "20:00"
    assert found.table.filter(day="Sat").select("start", "people").rows() == [("09:00", 2)]


def test_spare_hours_without_a_history_are_spread_evenly():
    """Any one to nine of the ten may start first."""
    found = cover(requirement([1, 10, 1], start=480), {"length": "2h"})
    assert found.table.select("start", "people").rows() == [("08:00", 5), ("09:00", 5)]


@pytest.mark.parametrize(
    ("shift", "options", "limit", "short", "said"),
    [
        ({}, {"seats": 4}, "seats", {"10:00": 1, "11:00": 2}, "At 10:00-12:00, seats = 4 binds"),
        ({"most": 4}, {}, "most of day", {"10:00": 1, "11:00": 2}, "most = 4 of shift 'day' binds"),
        ({}, {"people": 5}, "people", {"11:00": 1}, "At 11:00-12:00, --people binds"),
        ({"starts": "09:00"}, {}, "no shift", {"08:00": 2}, "At 08:00-09:00, no shift can be worked"),
        ({"breaks": [{"length": "30m", "between": "1h"}], "starts": "08:00"}, {}, "breaks", {"09:00": 3}, "a break"),
    ],
)
def test_an_impossible_cover_names_its_slots_and_the_limit(shift, options, limit, short, said):
    found = cover(requirement([2, 3, 5, 6], start=480), {"name": "day", "length": "4h"} | shift, **options)
    lacking = found.coverage.filter(pl.col("short") > 0)
    assert dict(lacking.select("start", "short").iter_rows()) == short
    assert set(lacking["limit"]) == {limit}
    assert said in " ".join(found.notices)


def test_a_shift_on_other_days_leaves_all_short():
    found = cover(requirement([[2] * 4], days=["Sat"], start=480), {"length": "4h", "days": "mon-fri"})
    assert found.table.is_empty() and total(found, "short_hours") == 8
    assert any("'4h' is never used" in notice for notice in found.notices)


@pytest.mark.parametrize(("paid", "required"), [(True, 120), (False, 150)])
def test_paid_breaks_are_not_counted_twice_with_shrinkage(paid, required):
    """Paid breaks of a fifth leave a quarter to lose, since 0.8 × 0.75 = 0.6."""
    shift = {"length": "5h", "breaks": [{"length": "1h", "between": "1h-4h", "paid": paid}]}
    found = cover(requirement([90] * 5, start=480), shift, shrinkage="40%")
    assert set(found.coverage["required"]) == {required}


def test_paid_breaks_count_as_the_shifts_are_mixed():
    with_break = {"name": "a", "length": "5h", "breaks": [{"length": "1h", "between": "0h-5h"}]}
    never_chosen = {"name": "b", "length": "5h", "cost": 100}
    found = cover(requirement([90] * 5, start=480), with_break, never_chosen, shrinkage="40%")
    assert set(found.coverage["required"]) == {120}


def test_headcount_by_week_parts_full_time_from_part_time():
    """Fourteen shifts of each kind take three people at five days each, and a week of one day takes its own."""
    need = [[2] * 12] * 7 + [[5] * 8 + [1] * 4]
    kinds = [{"length": "8h", "starts": "08:00"}, {"length": "4h", "starts": "16:00"}]
    found = cover(requirement(need, days=dates(8), start=480), *kinds)
    assert found.headcount.select("week", "people", "full_time", "part_time", "paid_hours").rows() == [
        (MONDAY, 6, 3, 3, 168),
        (MONDAY + timedelta(7), 6, 5, 1, 44),
    ]
    fewer = cover(requirement(need, days=dates(8), start=480), *kinds, people="5+2")
    assert fewer.headcount["part_time"].to_list() == [2, 1] and total(fewer, "short_hours") == 16


def test_tours_stop_with_the_dates_and_rest_on_closed_days():
    open_days = [day for day in dates(9, MONDAY + timedelta(2)) if day.weekday() < 5 and day != date(2026, 3, 10)]
    shift = {"length": "8h", "week": {"days": 5, "days_off_together": True}}
    found = cover(requirement([[2] * 8] * len(open_days), days=open_days, start=540), shift)
    assert found.table["date"].to_list() == open_days
    assert found.tours.select("days", "people").rows() == [("Wed Thu Fri", 2), ("Mon Wed Thu", 2)]


def test_a_closed_week_has_no_headcount():
    days = [MONDAY, MONDAY + timedelta(14)]
    found = cover(requirement([[1, 1], [2, 2]], days=days, start=480), {"length": "2h"})
    assert found.headcount.select("week", "people").rows() == [(days[0], 1), (days[1], 2)]


def test_series_are_scheduled_apart_each_on_its_own_slots():
    hourly = requirement([1, 2], start=480).with_columns(series=pl.lit("a"))
    halves = requirement([3, 1, 1, 1], start=600, slot=30).with_columns(series=pl.lit("b"))
    found = cover(pl.concat([hourly, halves]), {"length": "2h"})
    assert found.table.select("series", "start", "people").rows() == [("a", "08:00", 2), ("b", "10:00", 3)]
