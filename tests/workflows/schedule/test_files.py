"""The shifts file and the table of requirements."""

import re
from pathlib import Path

import pytest

import jaxstaff as js
from jaxstaff.workflows.schedule.shifts_file import read_shifts

HOUR = 3600


def written(tmp_path, text, name="shifts.toml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_every_key_is_read(tmp_path):
    text = """
        seats = 27
        days_a_week = 4
        full_time = "35h"
        [[shift]]
        name = "full"
        length = "8h30m"
        starts = ["22:30-00:30", 06:00:00]
        every = "1h"
        days = "fri-mon"
        breaks = [{ length = "30m", between = "3h-5h", paid = false }, { length = "15m", between = "2h" }]
        most = 25
        week = { days = 4, days_off_together = true }
    """
    shifts = read_shifts(written(tmp_path, text))
    (shift,) = shifts.kinds
    assert (shifts.seats, shifts.days_a_week, shifts.is_full_time(shift)) == (27, 4, False)
    assert [start / HOUR for start in shift.starts(900, 0)] == [0.5, 6, 22.5, 23.5]
    assert (shift.days, shift.cost, shift.most, shift.paid_breaks) == ({4, 5, 6, 0}, 8, 25, 900)
    assert [(pause.earliest / HOUR, pause.latest / HOUR) for pause in shift.breaks] == [(2, 2), (3, 4.5)]


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[3] / "configs" / "shifts").glob("*.toml")), ids=str)
def test_the_examples_are_valid(path):
    assert all(shift.cost > 0 for shift in read_shifts(path).kinds)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("lenght = '8h'", "in shift 1, the key lenght is unknown; a shift may have name,"),
        ("name = 'a'", "in shift 'a', length is missing"),
        ("length = 8", "length 8 needs a unit"),
        ("length = '25h'", "length must be at most 24h"),
        ("length = '8h'\nseats = 3", "Write it above the first [[shift]]"),
        ("length = '8h'\nstarts = '25:00'", "starts '25:00' is not a time of day"),
        ("length = '8h'\nstarts = []", "starts is empty"),
        ("length = '8h'\nevery = '90s'", "every must be in whole minutes"),
        ("length = '8h'\ndays = 'mon-fry'", "days 'mon-fry' are not weekdays"),
        ("length = '8h'\ncost = -1", "cost must be a number above 0"),
        ("length = '8h'\nmost = 2.5", "most must be a whole number"),
        ("length = '8h'\nweek = 5", "week must be a table"),
        ("length = '8h'\nweek = { days = 8 }", "week.days must be a number of at least 1 and at most 7"),
        ("length = '8h'\ndays = 'sat,sun'\nweek = { days = 5 }", "week.days is 5, and days allows only 2"),
        ("length = '8h'\nbreaks = '30m'", "breaks must be a list"),
        ("length = '8h'\nbreaks = [{ between = '3h-5h' }]", "breaks.length is missing"),
        ("length = '8h'\nbreaks = [{ length = '1h', between = '7h-9h' }]", "breaks.between '7h-9h' ends after"),
        ("length = '8h'\nbreaks = [{ length = '1h', between = '5h-3h' }]", "breaks.between '5h-3h' has no room"),
        ("length = '8h'\nbreaks = [{ length = '1h', between = '12:00-14:00' }]", "times since the shift's start"),
        ("length = '8h'\nbreaks = [{ length = '1h', paid = 'no' }]", "breaks.paid must be true or false"),
        (
            "length = '8h'\nbreaks = [{ length = '1h', between = '3h-4h' }, { length = '1h', between = '3h-4h30m' }]",
            "breaks cannot all be taken without overlapping",
        ),
        ("length = '8h'\n[[shift]]\nlength = '8h'", "two shifts have the name '8h'"),
    ],
)
def test_a_bad_shifts_file_is_refused_with_its_key(tmp_path, lines, message):
    with pytest.raises(js.InputError, match=f"shifts.toml: .*{re.escape(message)}"):
        read_shifts(written(tmp_path, f"[[shift]]\n{lines}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,calls\n08:00,1\n", "needs the columns start and agents"),
        ("start,agents\n08:00,1.5\n09:00,1\n", "line 2: '1.5' in column 'agents' is not a whole number"),
        ("start,agents\n08:00,1\n09:00,1\n08:00,2\n", "line 4 gives a slot that an earlier row has given"),
        ("day,start,agents\nXyz,08:00,1\nMon,09:00,1\n", "is not a weekday or all"),
        ("start,agents\n08:00,1\n", "--interval 1h"),
    ],
)
def test_a_bad_requirement_is_refused(tmp_path, text, message):
    with pytest.raises(js.InputError, match=re.escape(message)):
        js.schedule(require=written(tmp_path, text, "need.csv"), shifts={"shift": [{"length": "1h"}]})


def test_a_requirement_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = "Date;Start;Agents;Scheduled\n13.03.2026;8:00;1;2\n13.03.2026;9:00;2;3\n13.03.2026;11:00;1;2\n"
    found = js.schedule(require=written(tmp_path, text, "need.csv"), shifts={"shift": [{"length": "1h"}]})
    assert found.table.select("day", "start", "people").rows() == [
        ("Fri", "08:00", 1),
        ("Fri", "09:00", 2),
        ("Fri", "11:00", 1),
    ]
    assert "not scheduled" in found.notices[0] and "Fri 2026-03-13 10:00" in found.notices[1]
