"""Cover, breaks and cost worked out minute by minute from a printed schedule, with none of the package's code."""

import csv
import io
import re
from collections import Counter
from datetime import date

import polars as pl

WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DAY = 1440


def minutes(clock):
    return 60 * int(clock[:2]) + int(clock[3:5])


def clock(minute):
    return f"{minute // 60 % 24:02d}:{minute % 60:02d}"


def requirement(agents, *, days=None, start=0, slot=60):
    """A table of requirements from one list of agents, or one for each of `days`, which may be dates."""
    rows = []
    for day, row in zip(days or ["all"], agents if days else [agents], strict=True):
        label = {"date": day} if isinstance(day, date) else {"day": day}
        rows += [label | {"start": clock(start + slot * place), "agents": need} for place, need in enumerate(row)]
    return pl.DataFrame(rows)


def printed(table):
    """A table's rows as its CSV gives them."""
    return list(csv.DictReader(io.StringIO(table.write_csv())))


def midnight(row):
    """The minute at which a printed row's day begins."""
    if row["date"]:
        return DAY * date.fromisoformat(row["date"]).toordinal()
    return DAY * WEEK.index(row["day"]) if row["day"] in WEEK else 0


def breaks_of(row):
    """Each break of a printed row, as the minutes from the shift's start to its own start and end."""
    start = minutes(row["start"])
    found = []
    for first, last in re.findall(r"(\d\d:\d\d)-(\d\d:\d\d)", row["breaks"]):
        begins = (minutes(first) - start) % DAY
        found.append((begins, begins + (minutes(last) - minutes(first)) % DAY))
    return found


def by_minute(rows, cycle):
    """The people present, and those working, in each minute of a cycle of that many days."""
    present, working = Counter(), Counter()
    for row in rows:
        first = midnight(row) + minutes(row["start"])
        pauses = breaks_of(row)
        for minute in range((minutes(row["end"]) - minutes(row["start"])) % DAY or DAY):
            when = (first + minute) % (cycle * DAY)
            present[when] += int(row["people"])
            working[when] += int(row["people"]) * (not any(begins <= minute < ends for begins, ends in pauses))
    return present, working


def recounted(schedule, slot, cycle=10**6):
    """The fewest people working in each slot of the coverage table, from the schedule's table."""
    _, working = by_minute(printed(schedule.table), cycle)
    firsts = [midnight(row) + minutes(row["start"]) for row in printed(schedule.coverage)]
    return [min(working[first + minute] for minute in range(slot)) for first in firsts]
