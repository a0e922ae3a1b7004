"""One test for each kind of file and irregularity that the docs list."""

import gzip
import logging
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxstaff as js
from jaxstaff.tables import limits

VALUES = np.array([[12.0, 30, 1450, 7], [9, 41, 980, 0], [15, 28, 1203, 4]])
DAYS = [datetime(2025, 3, day) for day in (12, 13, 14)]
ROWS = [
    (day + timedelta(hours=11.5 + slot / 2), int(VALUES[i, slot])) for i, day in enumerate(DAYS) for slot in range(4)
]


def table(header="time,calls", row="{t:%Y-%m-%d %H:%M},{n}", rows=ROWS):
    lines = [
        row.format(t=t, n=n, end=t + timedelta(minutes=30), half=n // 2, rest=n - n // 2, total=300 * n)
        for t, n in rows
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


def assert_clean(counts):
    np.testing.assert_array_equal(counts.values, VALUES[None])
    assert (counts.start, counts.interval, counts.dates.tolist()) == (41400, 1800, [day.date() for day in DAYS])


def test_every_container_gives_the_same_counts(tmp_path, read):
    frame = pl.DataFrame(ROWS, ["time", "calls"], orient="row")
    frame.write_parquet(tmp_path / "a.parquet")
    frame.write_excel(tmp_path / "a.xlsx")
    frame.select(date=pl.col("time").dt.date(), start=pl.col("time").dt.time(), calls="calls").write_excel(
        tmp_path / "b.xlsx", position="B3"
    )
    frame[:5].write_csv(tmp_path / "1.csv")
    frame[5:].rename({"calls": "offered"}).write_csv(tmp_path / "2.tsv", separator="\t")
    pandas = pd.DataFrame(ROWS, columns=["time", "calls"])
    zoned = frame.with_columns(pl.col("time").dt.replace_time_zone("Asia/Tokyo"))
    files = [
        tmp_path / "a.parquet",
        tmp_path / "a.xlsx",
        tmp_path / "b.xlsx",
        [tmp_path / "1.csv", tmp_path / "2.tsv"],
        tmp_path,
    ]
    for source in (
        *files,
        frame,
        frame.lazy(),
        zoned,
        pandas,
        pandas.set_index("time"),
        pandas.set_index("time").tz_localize("Asia/Tokyo"),
        pandas.astype(str),
    ):
        assert_clean(js.read(source))
    assert_clean(read(gzip.compress(table().encode())))


LAYOUTS = {
    "offered beside handled": table(
        "QueueName,QueueId,TimeStamp,IncomingContactVolume,AverageHandleTime,ContactsHandled",
        "A,q1,{t:%Y-%m-%dT%H:%M:%SZ},{n},300,{half}",
    ),
    "split, with total handle time": table(
        "Start,Queue,Language,Offered,Total Handle Time", "{t},A,en,{n},{total}\n{t},A,es,0,0"
    ),
    "no header": table("", "A,{t:%Y%m%d %H:%M},{end:%Y%m%d %H:%M},{n},240.00,60.00"),
    "handle time as a clock": table("time,calls,AHT", "{t},{n},0:05:00"),
    "handle time in minutes": table("time,calls,Handle time (min)", "{t},{n},5"),
}
PLAIN = {
    "title, semicolons and a total": "Übersicht;;\n;;\n"
    + table("Datum;Uhrzeit;Anrufe", "{t:%d.%m.%Y};{t:%H:%M};{n},0")
    + "Summe;;3779,0\n",
    "days across": "Interval,3/12/2025,3/13/2025,3/14/2025,Total\n"
    + "".join(f"{t:%I:%M %p},{','.join(map(str, column))},9\n" for (t, _), column in zip(ROWS, VALUES.T, strict=False))
    + "Total,1,2,3,6\n",
    "times across": "Date\t11:30-12:00\t12:00-12:30\t12:30-13:00\t13:00-13:30\n"
    + "".join(f"{day:%d-%b-%Y}\t" + "\t".join(map(str, row)) + "\n" for day, row in zip(DAYS, VALUES, strict=True)),
    "interval ends": table("interval end,calls", "{end},{n}"),
    "date in parts": table("year,month,day,hour,minute,calls", "{t:%Y,%m,%d,%H,%M},{n}"),
    "hhmm": table("date,time,calls", "{t:%y%m%d},{t:%H%M},{n}"),
    "unix time": "timestamp,n\n" + "".join(f"{(t - datetime(1970, 1, 1)).total_seconds():.0f},{n}\n" for t, n in ROWS),
    "full-width digits": table().replace(",41", ",４１"),
    "thousands": table(row='{t},"{n:,}"'),
    "offered is not the sum": table("time,offered,answered,abandoned", "{t},{n},{half},1"),
    "unsorted, blank lines and a note": table(rows=ROWS[::-1]).replace("\n", "\n\n")
    + "Printed by the reporting system\n",
    "header twice": table(rows=ROWS[:6]) + table(rows=ROWS[6:]),
}


@pytest.mark.parametrize("name", LAYOUTS | PLAIN)
def test_layouts(read, name):
    counts = read((LAYOUTS | PLAIN)[name])
    assert_clean(counts)
    if name in LAYOUTS:
        np.testing.assert_allclose(counts._handle_time[counts.values > 0], 300)


STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M %p",
    "%d.%m.%Y %H:%M",
    "%d-%b-%Y %H:%M",
    "%B %d, %Y %I:%M%p",
    "%a %d %b %Y %H:%M",
    "%Y%m%d%H%M",
    "%Y/%m/%d %H:%M+02:00",
]


@settings(max_examples=120)
@given(
    stamp=st.sampled_from(STAMPS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    order=st.permutations(range(3)),
    rows=st.permutations(ROWS),
)
def test_any_spelling_reads_the_same(tmp_path_factory, stamp, encoding, separator, newline, case, order, rows):
    cells = [("Time", "Queue", "Calls"), *((f"{t:{stamp}}", "Café", str(n)) for t, n in rows)]
    text = newline.join(
        separator.join(f'"{row[i]}"' if separator in row[i] else row[i] for i in order) for row in cells
    )
    (path := tmp_path_factory.getbasetemp() / "spelled.csv").write_bytes(case(text).encode(encoding))
    counts = js.read(path)
    assert_clean(counts)
    assert counts.series == (case("Café"),)


@pytest.mark.slow
@settings(max_examples=200)
@given(place=st.integers(0, len(table()) - 1), junk=st.text(',;"\n -:/.x9\x00é', max_size=3))
def test_damage_is_refused_or_touches_only_its_own_rows(tmp_path_factory, place, junk):
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_text(
        table()[:place] + junk + table()[place + 1 :], "utf-8"
    )
    try:
        counts = js.read(path)
    except js.InputError:
        return
    found = {
        (day, counts.start + slot * counts.interval): n
        for day, row in zip(counts.dates.tolist(), counts.values[0], strict=True)
        for slot, n in enumerate(row)
    }
    assert sum(found.get((t.date(), t.hour * 3600 + t.minute * 60)) != n for t, n in ROWS) <= 1


def test_one_column_a_series_and_names_kept_as_written(read):
    wide = read(table("time,007,NA,Total", "{t},{half},{rest},{n}"))
    long = read(table("queue,time,calls", "007,{t},{half}\nNA,{t},{rest}"))
    assert wide.series == long.series == ("007", "NA")
    np.testing.assert_array_equal(wide.values, long.values)
    np.testing.assert_array_equal(wide.values.sum(0), VALUES)


@pytest.mark.parametrize(
    ("text", "listed"),
    [
        (table("time,calls,volume", "{t},{n},{n}"), "'calls', 'volume'. Choose with --count"),
        (table("opened,logged,calls", "{t},{end},{n}"), "'opened', 'logged'. Choose with --time"),
        (table("time,site,skill,calls", "{t},a,x,1\n{t},a,y,1\n{t},b,x,1"), "'site', 'skill'. Choose with --series"),
    ],
)
def test_two_candidate_columns_are_listed_with_the_option(read, text, listed):
    with pytest.raises(js.InputError, match=listed):
        read(text)


def test_names_that_differ_only_in_spelling_stay_apart_with_a_warning(read):
    counts = read(table("queue,time,calls", "Sales,{t},{half}\nsales ,{t},{rest}"))
    assert counts.series == ("Sales", "sales") and "almost alike" in counts.notices[0]


@pytest.mark.parametrize("blank", ["", "-", "n/a", "N/A", None])
def test_blanks_and_absent_rows_are_missing(read, blank):
    text = table().replace(",41", f",{blank}") if blank is not None else table(rows=ROWS[:5] + ROWS[6:])
    assert np.argwhere(np.isnan(read(text).values)).tolist() == [[0, 1, 1]]


def test_absent_zero_is_suggested_and_obeyed(read):
    text = table(rows=[row for row in ROWS if row[1]])
    assert "--absent zero" in read(text).notices[0]
    assert_clean(read(text, absent="zero"))


def test_ambiguous_dates_and_numbers_need_their_option(read):
    dates = table(row="{t:%m/%d/%Y %H:%M},{n}", rows=ROWS[:4])
    with pytest.raises(js.InputError, match="--date-order"):
        read(dates)
    assert str(read(dates, date_order="dmy").dates[0]) == "2025-12-03"
    numbers = table(row="{t},1.234")
    with pytest.raises(js.InputError, match="--decimal"):
        read(numbers)
    assert [read(numbers, decimal=mark).values[0, 0, 0] for mark in ".,"] == [1.234, 1234]
    assert "fractional" in read(numbers, decimal=".").notices[0]


def test_offsets_keep_the_clock_unless_converted(read):
    text = table(row="{t:%Y-%m-%dT%H:%M}Z,{n}", rows=[(t - timedelta(hours=9), n) for t, n in ROWS])
    assert read(text).start == 9000 and "--timezone" in read(text).notices[0]
    assert_clean(read(text, timezone="Asia/Tokyo"))


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M", "utc"])
@pytest.mark.parametrize(("month", "day"), [(3, 30), (10, 26)])
def test_londons_short_and_long_days(read, month, day, spelling):
    utc = pl.datetime_range(
        datetime(2025, month, day - 2), datetime(2025, month, day + 1, 12), "30m", time_zone="UTC", eager=True
    )
    times = (
        utc.dt.strftime("%FT%RZ")
        if spelling == "utc"
        else utc.dt.convert_time_zone("Europe/London").dt.strftime(spelling)
    )
    text = pl.DataFrame({"time": times, "calls": 10 + np.arange(len(utc)) % 3}).write_csv()
    changed = read(text, timezone="Europe/London" if spelling == "utc" else None).values[0, 2]
    assert np.flatnonzero(np.isnan(changed)).tolist() == ([2, 3] if month == 3 else [])
    assert np.nanmax(changed) <= 12


def test_repeated_rows(read):
    same, split = read(table(rows=ROWS + ROWS[:2])), read(table("time,language,calls", "{t},en,{half}\n{t},fr,{rest}"))
    for counts, said in ((same, "Dropped 2 rows"), (split, "Summed")):
        assert_clean(counts)
        assert said in counts.notices[0]
    with pytest.raises(js.InputError, match=r"line 3 and \S+ line 14 .* conflicting counts 30 and 31"):
        read(table(rows=[*ROWS, (ROWS[1][0], 31)]))


def test_a_partly_covered_slot_is_missing(read):
    counts = read(table(rows=ROWS[:5] + ROWS[6:]), interval="1h")
    np.testing.assert_array_equal(counts.values[0], [[1480], [np.nan], [1231]])


def test_a_call_log_is_counted_into_slots(read):
    counts = read(
        "arrival,type\n2025-03-03 08:01:07,a\n2025-03-03 08:01:07,a\n2025-03-05 09:10:59,b\n2025-03-03 09:29:59,b\n"
    )
    assert (counts.values.tolist(), counts.dates.astype(str).tolist()) == (
        [[[2, 0, 1], [0, 0, 0], [0, 0, 1]]],
        ["2025-03-03", "2025-03-04", "2025-03-05"],
    )


def test_a_call_log_gives_service_and_censored_patience():
    rng = np.random.default_rng(0)
    patience, offered, n = rng.exponential(200, 20_000), rng.exponential(60, 20_000), 20_000
    start = np.datetime64("2025-03-03T08:00", "ms") + (
        rng.integers(0, 42, n) * 86400_000 + rng.integers(0, 6 * 3600_000, n)
    )
    log = {
        "arrival": start,
        "wait": np.minimum(patience, offered),
        "talk time": rng.gamma(2, 150, n),
        "outcome": np.where(patience < offered, "Abandoned", "Answered"),
    }
    plan = js.plan(pl.DataFrame(log), profile="day", delay=0.2, rule="sqrt")
    assert plan.totals.select("service_s", "patience_s").row(0) == pytest.approx((300, 200), rel=0.03)
    atoms = plan.fit._profiles.arrays["service"]
    assert atoms.std() / atoms.mean() == pytest.approx(0.5**0.5, rel=0.03)


def test_calendar_options(read, tmp_path):
    text = table(rows=[(datetime(2025, 7, day, hour), 1) for day in range(1, 15) for hour in (8, 9)])
    (listed := tmp_path / "closed.txt").write_text("date\n2025-07-02  # a fault\n2025-07-08..2025-07-10\n")
    kept = read(text, days="mon-fri", from_="2025-07-02", to="2025-07-11", holidays="US", exclude=listed)
    assert [day.day for day in kept.dates.tolist()] == [3, 7, 11]
    assert len(read(text, days="sat-mon", exclude="2025-07-05,2025-07-14").dates) == 4
    for option in (
        {"days": "someday"},
        {"holidays": "XX"},
        {"exclude": "typo.txt"},
        {"to": "2020-01-01"},
        {"timezone": "Mars"},
        {"interval": "7m"},
    ):
        with pytest.raises(js.InputError, match=f"--{next(iter(option))}"):
            read(text, **option)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table().replace(",41", ",-41"), "line 7: '-41' .* negative"),
        (table().replace(",41", ",lots"), "line 7: 'lots' .* not a count"),
        ("\n" + table().replace(",41", ",4,1"), "line 8 has more fields"),
        (table().replace("13 12:00", "32 12:00"), "line 7: .* not a date"),
        (table().replace("13 12:00", "13 12:10"), "line 7: .* off the grid"),
        (table().replace("2025-03-13 12:00", "1900-03-13 12:00"), "limit of 30 years.* line 7"),
        (table().replace("2025-03-13 12:00", "9999-03-13 12:00"), "limit of 30 years.* line 7"),
        (table(row="{t:%Y-%m-%d},{n}", rows=ROWS[::4]), "daily totals"),
        (
            table(
                rows=[
                    (datetime(2025, 3, d, 8) + timedelta(minutes=m), 5)
                    for d in (3, 4, 5)
                    for m in range(0, 480, 30 + 30 * (d == 3))
                ]
            ),
            "one interval",
        ),
        ("time,calls\n", "no rows"),
        ("", "empty"),
        ("a,b\n1,2\n3,4\n", "no dates"),
        (gzip.compress(table().encode())[:-9], "cut short"),
        (b"PAR1 and no more", "Cannot read"),
        (b"PK\x03\x04 and no more", "Cannot read"),
    ],
    ids=lambda value: value[:24] if len(value) < 50 else "",
)
def test_bad_files_name_the_line_or_the_cause(read, text, cause):
    with pytest.raises(js.InputError, match=cause):
        read(text)


def test_too_few_days_names_the_mend(read):
    with pytest.raises(js.InputError, match=r"too few days.*--profile day"):
        js.fit(read(table()))


@pytest.mark.parametrize("name", ["unpacked bytes", "rows", "columns", "series", "cells (series × days × slots)"])
def test_limits_refuse_by_name(read, monkeypatch, name):
    text = table("queue,time,calls", "a,{t},{n}\nb,{t},{n}")
    monkeypatch.setitem(limits.LIMITS, name, 400 if name == "unpacked bytes" else 1)
    with pytest.raises(js.InputError) as caught:
        read(gzip.compress(text.encode()))
    assert name in str(caught.value)


def test_what_was_understood_is_said(read, caplog):
    with caplog.at_level(logging.INFO, "jaxstaff"):
        read(PLAIN["title, semicolons and a total"])
    for said in (
        "'Datum' and 'Uhrzeit'",
        "count from 'Anrufe'",
        "Dropped 1 total",
        "3 days from 2025-03-12",
        "4 slots of 30m",
    ):
        assert said in caplog.text


def test_vendor_exports_beside_the_real_data_read_alike(real_data):
    files = sorted((real_data.parent / "inputs").glob("*.?sv"))
    if not files:
        pytest.skip("there is no folder of vendor exports beside JAXSTAFF_DATA")
    for counts in map(js.read, files):
        np.testing.assert_array_equal(counts.values, js.read(real_data.parent / "inputs" / "clean.csv").values)
