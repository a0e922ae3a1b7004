"""Public holidays, by the names that users give their regions."""

from datetime import date, datetime

import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.tables.holidays import public_holidays


@pytest.mark.parametrize(
    ("region", "day", "name"),
    [
        ("us", date(2025, 7, 4), "Independence Day"),
        ("US-Texas", date(2025, 3, 2), "Texas Independence Day"),
        ("DE-Augsburg", date(2025, 8, 8), "Augsburg Peace Festival"),
        ("de_augsburg", date(2025, 8, 8), "Augsburg Peace Festival"),
        ("Germany-Baden-Wurttemberg", date(2025, 1, 6), "Epiphany"),
        ("UK-eng", date(2025, 4, 21), "Easter Monday"),
        ("NYSE", date(2025, 4, 18), "Good Friday"),
    ],
)
def test_a_region_is_found_however_it_is_spelled(region, day, name):
    assert public_holidays(region, range(2024, 2026))[day] == name


@pytest.mark.parametrize("region", ["MON", "JAN", "utils", "", "XX", "DE-Paris", "SE-Nowhere"])
def test_an_unknown_region_is_refused(region):
    with pytest.raises(js.InputError, match="--holidays"):
        public_holidays(region, [2025])


def test_an_ordinary_swedish_sunday_is_no_holiday():
    sundays = [day for day in public_holidays("SE", [2025]) if day.weekday() == 6]
    assert sundays == [date(2025, 4, 20), date(2025, 6, 8)]


def test_holidays_are_left_out_and_kept_at_hand():
    times = [datetime(2025, 7, day, hour) for day in range(1, 9) for hour in (8, 9)]
    counts = js.read(pl.DataFrame({"time": times, "calls": [time.day for time in times]}), holidays="US")
    assert counts.values[0, :, 0].tolist() == [1, 2, 3, 5, 6, 7, 8]
    assert counts._with_holidays.values[0, :, 0].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert counts._select(days=slice(3))._with_holidays.values[0, :, 0].tolist() == [1, 2, 3]
    assert counts._select(days=slice(4))._with_holidays.values[0, :, 0].tolist() == [1, 2, 3, 4, 5]
