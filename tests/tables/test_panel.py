"""The short cut for typed panels gives what the usual way gives, and stands aside for anything else."""

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.tables import reader
from jaxstaff.tables.slots import panel

TIMES = np.datetime64("2025-03-05", "us") + np.arange(10 * 24) * np.timedelta64(1, "h")
FRAME = pl.DataFrame(
    {
        "queue": np.repeat(["b", "a", "d", "c"], len(TIMES)),
        "time": np.tile(TIMES, 4),
        "calls": np.random.default_rng(0).poisson(9, 4 * len(TIMES)),
    }
)
LAST = pl.int_range(pl.len()) == len(FRAME) - 1


def changed(column, value, rows=LAST):
    return FRAME.with_columns(pl.when(rows).then(value).otherwise(column).alias(column))


def renamed(name):
    return changed("queue", pl.lit(name), pl.col("queue") == "c")


# A frame, the options, and whether the short cut applies.
CASES = {
    "plain": (FRAME, {}, True),
    "other names and order": (FRAME.select(y="calls", ds="time", unique_id=pl.col("queue").rank("dense")), {}, True),
    "in UTC": (FRAME.with_columns(pl.col("time").dt.replace_time_zone("UTC")), {}, True),
    "later options": (FRAME, {"interval": "2h", "open": "08:00-16:00", "holidays": "RU", "profile": "day"}, True),
    "a missing count": (changed("calls", None), {}, True),
    "a fractional count": (changed("calls", 0.5), {}, True),
    "names alike": (renamed("A"), {}, True),
    "a total": (renamed("Total"), {}, False),
    "a name twice": (renamed("b"), {}, False),
    "a negative count": (changed("calls", -1), {}, False),
    "an absent row": (FRAME[:-1], {}, False),
    "another time": (changed("time", pl.col("time") + pl.duration(hours=1)), {}, False),
    "no series": (FRAME.rename({"queue": "language"}), {}, False),
    "some days": (FRAME, {"days": "mon-fri"}, False),
    "by time": (FRAME.sort("time", maintain_order=True), {}, False),
}


def outcome(frame, options):
    try:
        counts = js.read(frame, **options)
    except js.InputError as error:
        return str(error)
    return counts.table.rows(), counts.profile, counts.notices, counts._account


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_that_of_the_usual_way(monkeypatch, name):
    frame, options, applies = CASES[name]
    usual, taken = outcome(frame, options), []
    monkeypatch.setattr(panel, "FEWEST_ROWS", 0)
    monkeypatch.setattr(reader, "read_panel", lambda *given: taken.append(panel.read_panel(*given)) or taken[0])
    assert outcome(frame, options) == usual
    assert (taken[0] is not None) == applies
