"""Layouts, faults and options of exports, and that following an error's advice gives the right result."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import jaxstaff as js
from jaxstaff.tables import utc_offsets
from jaxstaff.tables.names import words
from jaxstaff.tables.summary import mean_handle_time

# Three days of eight half-hours from 10:00, and twenty calls a day.
SLOTS = [datetime(2025, 6, day, 10) + timedelta(minutes=30 * slot) for day in (16, 17, 18) for slot in range(8)]
CALLS = [datetime(2025, 6, day, 10) + timedelta(seconds=7 + 31 * i * i) for day in (16, 17, 18) for i in range(20)]


def lines(header, row, times):
    def filled(i, t):
        return row(i, t) if callable(row) else row.format(t=t, i=i, n=10 + i % 3, end=t + timedelta(minutes=30))

    return "\n".join([header] * bool(header) + [filled(i, t) for i, t in enumerate(times)]) + "\n"


def report(header="time,calls", row="{t},{n}"):
    return lines(header, row, SLOTS)


def log(header="start,duration", row="{t},120"):
    return lines(header, row, CALLS)


def cms_day(day, skill="Sales", ends=";-;"):
    """A day of Avaya's Split/Skill Summary Interval report, as Supervisor exports it."""
    head = (
        f"Date:;6/{day}/2025\nSplit/Skill:;{skill}\nTime{';;' * (';' in ends)};Avg Speed Ans;Avg Aban Time;ACD Calls;"
        "Avg ACD Time;Avg ACW Time;Aban Calls;Max Delay;Flow In;Extn Out Calls;% ACD Time\n"
    )
    total = f"Totals{';;' * (';' in ends)};:12;:30;72;3:00;:30;16;1:10;0;3;55.1\n"
    row = "{t:%I:%M}" + ends + "{end:%I:%M%p};:12;:30;9;3:00;:30;2;1:10;0;3;55.1"
    return head + total + lines("", row, SLOTS[:8])


REPORTS = {
    "cms, a block a day": "".join(cms_day(day) for day in (16, 17, 18)),
    "cms, slots in one cell": "".join(cms_day(day, ends=" - ") for day in (16, 17, 18)),
    "cms table": report(
        "ROW_DATE,STARTTIME,INTRVL,SPLIT,CALLSOFFERED,ACDCALLS,ABNCALLS,ACDTIME,ACWTIME,HOLDTIME,AUXOUTCALLS",
        lambda i, t: (
            f"{t:%Y-%m-%d,%H%M},30,7,{10 + i % 3},{8 + i % 3},2,"
            + "".join(f"{s * (8 + i % 3)}," for s in (170, 30, 10))
            + "1"
        ),
    ),
    "answered and missed": report(
        "Interval,Answered,Abandoned,Abandoned %,Callback requests,AHT", "{t},9,2,18,1,3m 30s"
    ),
    "blank for no abandoned": report("time,Handled,Abandoned,AHT", lambda i, t: f"{t},{11 - i % 2},{i % 2 or ''},210"),
    "both directions": report("time,direction,calls,aht", "{t},Inbound,{n},210\n{t},Outbound,5,60"),
    "offered among other counts": report("time,Calls Offered,Calls Queued,account,aht (min)", "{t},{n},3,77,3.5"),
    "units beneath the header": "time,calls,aht\n,(n),(min)\n" + report("", "{t},{n},3.5"),
    "a separator line": "sep=;\n" + report("time;calls;aht", "{t};{n};210"),
    "stamped by a late job": report("time,calls,aht", lambda i, t: f"{t + timedelta(seconds=170 + i % 9)},11,210"),
    "split by a label that is no queue": report("time,topic,calls,aht", "{t},a,5,210\n{t},b,6,210"),
}


@pytest.mark.parametrize("name", REPORTS)
def test_interval_reports(read, name):
    counts = read(REPORTS[name])
    assert (counts.values.shape, counts.values.sum(), counts.start) == ((1, 3, 8), 264, 36000)
    assert (str(counts.dates[0]), mean_handle_time(counts)) == ("2025-06-16", pytest.approx(210))


def test_daily_cms_files_of_two_skills_are_read_together(tmp_path):
    for day in (12, 13):
        for skill in ("Sales", "Billing"):
            (tmp_path / f"{skill}{day}.txt").write_text(cms_day(day, skill))
    counts = js.read(sorted(tmp_path.iterdir()))
    assert (counts.series, counts.values.sum((1, 2)).tolist()) == (("Billing", "Sales"), [176, 176])


LOGS = {
    "date, time and clocks that are durations": log(
        "Call Id,Date,Time,Answered (Y/N),Speed of answer in seconds,AvgTalkDuration,Rating",
        "ID{i},{t:%m/%d/%Y,%H:%M:%S},Y,20,0:02:00,3",
    ),
    "three timestamps and no duration": log(
        "picked,call_answered,rang,call_ended",
        lambda i, t: ",".join(str(t + timedelta(seconds=s)) for s in (5, 9, 0, 129)),
    ),
    "ids that come round again": log("call_id,start,duration", lambda i, t: f"{1 + i % 20},{t},120"),
    "one caller many times": log("Caller ID,start,duration", "5550100,{t},120"),
    "a street for each": log("start,location,duration", "{t},{i} High St,120"),
    "a count that is no count": log("start,previous_calls,duration", "{t},{n},120"),
    "quotation marks inside a name": log("start,name,duration", '{t},""A B" <1>",120'),
    "two stray quotation marks": log(
        "start,name,duration", lambda i, t: f"""{t},{'"' * (i == 5)}A{'"' * (i == 9)},120"""
    ),
    "bytes left by a crash": log().replace("\n", "\n" + "\0" * 40, 2),
    "seconds, then spelled out": log(row="{t},120s (2m 0s)"),
    "types beneath the header": log(
        "dateTimeOrigination,dateTimeDisconnect,duration\nINTEGER,INTEGER,INTEGER",
        lambda i, t: ",".join(f"{t.replace(tzinfo=UTC).timestamp() + s:.0f}" for s in (0, 125)) + ",120",
    ),
    "came in and was passed on": log("start,direction,duration", "{t},Inbound/Outbound,120\n{t},Outbound,5"),
    "an outbound call that was transferred": log(
        "calldate,channel,dcontext,billsec,uniqueid,linkedid",
        "{t},SIP/carrier-0a,from-trunk,120,1.{i},1.{i}\n{t},SIP/104-0b,from-internal,9,2.{i},2.{i}\n"
        "{t},SIP/carrier-0c,from-internal,9,3.{i},2.{i}",
    ),
    "a web server's stamps": log("time,duration", "[{t:%d/%b/%Y:%H:%M:%S} +0200],PT2M"),
    "to the quarter hour, with a number": log(
        "time,priority,duration", lambda i, t: f"{t:%F %H}:{t.minute // 30 * 30:02d},{i % 3},120"
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_call_logs(read, name):
    counts = read(LOGS[name])
    np.testing.assert_array_equal(counts.values, read(log()).values)
    assert (counts.values.sum(), mean_handle_time(counts)) == (60, 120)


def test_a_log_is_split_by_its_queue_and_keeps_calls_without_one(read):
    counts = read(log("start,Queue Name,department", lambda i, t: f"{t},{['a', 'b', ''][i % 3]},{i % 2}"))
    assert (counts.series, counts.values.sum((1, 2)).tolist()) == (("a", "b", "(none)"), [20, 20, 20])


def test_abandoned_calls_stay_where_the_log_records_no_wait_for_them(read):
    counts = read(log("start,wait,status", lambda i, t: f"{t},{'9,answered' if i % 4 else '0,missed'}"))
    assert (counts.values.sum(), counts._log.abandoned.sum()) == (60, 15)
    assert np.isnan(counts._log.wait[counts._log.abandoned]).all()


def test_names_are_whole_words():
    assert words("CALLSOFFERED") == ("calls", "offered")
    assert words("Duración (s)") == ("duracion", "s")
    assert [words(name) for name in ("accountcode", "discount", "country")] == [
        ("accountcode",),
        ("discount",),
        ("country",),
    ]


@pytest.mark.parametrize(
    ("where", "arrivals"),
    [
        ("queue=A", 20),
        ("queue=a,b", 40),
        ("queue!=a", 40),
        (["queue=a,b", "tier=1"], 20),
        ("queue=a,b,tier!=1", 20),
        ("queue=a and tier=1", 10),
        ({"queue": ["a", "c"], "tier": 0}, 20),
    ],
)
def test_where(read, where, arrivals):
    counts = read(log("start,queue,tier", lambda i, t: f"{t},{'abc'[i % 3]},{i % 2}"), where=where)
    assert (counts.values.sum(), counts._account.left_out) == (arrivals, {"not matching --where": 60 - arrivals})


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (log(), {"where": "duration"}, "not a condition"),
        (log(), {"where": "duration>5"}, "not a condition"),
        (log(), {"where": "duration=5"}, "keeps no row.* holds 120"),
        (log(), {"where": "colour=red"}, "--where column 'colour'"),
        (log(), {"year": 2024}, "--year is for"),
        (log(), {"open": "always"}, "--open"),
        (log(), {"open": "someday 08:00-09:00"}, "--open"),
        (log(), {"open": "20:00-22:00"}, "No arrival falls within"),
        (log(), {"separator": "::"}, "--separator"),
        (log(), {"shape": "any.csv"}, "times of its own"),
        (report(), {"count": "calls", "call_id": "calls"}, "--call-id is for a call log"),
        (log(row=lambda i, t: f"{t if i % 5 else 'soon'},120"), {}, "line 2: 'soon'.* 11 more"),
        (log(row=lambda i, t: f"{t},120{',x' * (i % 5 == 0)}"), {}, "line 2 has more fields"),
        (
            "time," + ",".join(f"s{i}" for i in range(100_001)) + "\n2025-06-16 10:00" + ",1" * 100_001,
            {},
            "100,000 columns",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(read, text, options, cause):
    with pytest.raises(js.InputError, match=cause):
        read(text, **options)


@pytest.mark.parametrize("damage", ["{t},many", "soon,10", "{t},1,0", "2025-06-16 11:41,10"])
def test_one_bad_row_leaves_its_slot_missing(read, damage):
    counts = read(report(row=lambda i, t: damage.format(t=t) if i == 3 else f"{t},10"))
    assert (np.nansum(counts.values), np.argwhere(np.isnan(counts.values)).tolist()) == (230, [[0, 0, 3]])
    assert re.match("Left out 1 bad .* of 24.* line 5", counts.notices[0])


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "#VALUE!", "#REF!", "#NAME?", "#WERT!", "#¡DIV/0!", "Err:502", "####"]
)
def test_error_cells_are_missing_however_many(read, cell):
    counts = read(report(row=lambda i, t: f"{t},{cell if i % 2 else 10}"))
    assert (np.nansum(counts.values), np.isnan(counts.values).sum(), counts.notices) == (120, 12, ())


SHAPE = pl.DataFrame({"start": ["09:00", "10:00"], "share": [0.25, 0.75]})
# A file, what its message must advise, and the arrivals when that is done. Where the message has the value too, the
# options are taken from its very words.
ADVICE = [
    (log("start,direction", "{t},outgoing"), "--where 'direction=outgoing'", 60),
    (log("start,calls", "{t},{n}"), "--count 'calls' --interval 30m", 660),
    (log("start,calls", "{t},{n}"), "--count none", 60),
    (log(row=lambda i, t: f"{t},{120 if i % 5 else -1}"), "--handle-time none", 60),
    (log("start,wait", lambda i, t: f"{t},{120 if i % 5 else 'long'}"), "--wait none", 60),
    (log("start,Talk A,Talk B", "{t},1,2"), {"handle_time": "Talk A"}, 60),
    (log("start,Wait A,Wait B", "{t},1,2"), {"wait": "Wait A"}, 60),
    (log("day,a,b", "{t:%F,%T,%T}"), {"time": "day,a"}, 60),
    (log(row="{t:%F},120"), {"shape": SHAPE}, 60),
    (log().replace("2025-06-16 10:00:07", "1970-01-01 00:00:00"), {"from_": "2025-01-01"}, 59),
    (log().replace(",", "~"), {"separator": "~"}, 60),
    (log(row="{t:%b %d %T},120"), {"year": 2025}, 60),
    (log(row="06/07/2025 {t:%T},120"), "--date-order dmy", 60),
    (report(row="{t},1.100"), "--decimal ','", 26_400),
    (lines("date,calls", "{t:%F},11", SLOTS[::8]), {"shape": SHAPE}, 33),
    (report("time,Answered,Missed,Blocked", "{t},8,2,1"), {"count": "Answered+Missed+Blocked"}, 264),
    (report("time,calls,volume", "{t},{n},1"), {"count": "calls"}, 264),
    (report("time,duration", "{t},120"), "--count none", 24),
    (report("time,site,skill,calls", "{t},a,x,1\n{t},a,y,2\n{t},b,x,8"), "--series none", 264),
    (report("time,desk,calls", "{t},1,5\n{t},2,6"), {"series": "desk"}, 264),
    (report("opened,logged,calls", "{t},{end},{n}"), {"time": "opened"}, 264),
]


def options_in(advice):
    parts = shlex.split(advice)
    return {flag[2:].replace("-", "_"): value for flag, value in zip(parts[::2], parts[1::2], strict=True)}


@pytest.mark.parametrize(("text", "advice", "arrivals"), ADVICE, ids=[str(case[1])[:30] for case in ADVICE])
def test_an_errors_advice_gives_the_right_result(read, text, advice, arrivals):
    with pytest.raises(js.InputError) as caught:
        read(text)
    said = [advice] if isinstance(advice, str) else ["--" + name.rstrip("_").replace("_", "-") for name in advice]
    assert all(part in str(caught.value) for part in said)
    assert read(text, **(options_in(advice) if isinstance(advice, str) else advice)).values.sum() == arrivals


def test_the_advice_on_uneven_counts_and_on_sheets(read, tmp_path):
    with pytest.raises(js.InputError, match="--interval 30m"):
        read(log("start,size", "{t},2"), count="size")
    assert read(log("start,size", "{t},2"), count="size", interval="30m").values.sum() == 120
    with xlsxwriter.Workbook(tmp_path / "two.xlsx") as book:
        for name, calls in (("May", 1), ("June", 2)):
            pl.DataFrame({"time": SLOTS, "calls": calls}).write_excel(book, name)
    with pytest.raises(js.InputError, match=r"May, June; choose one with --sheet"):
        js.read(tmp_path / "two.xlsx")
    assert js.read(tmp_path / "two.xlsx", sheet="June").values.sum() == 48


def test_a_notices_advice_gives_the_right_result(read, caplog):
    text = log(
        "start,assigned_team,direction,call_id",
        lambda i, t: f"{t},{'ab'[i % 2]},{'out' if i % 3 else 'in'},{1 + i % 20}",
    )
    with caplog.at_level("INFO", "jaxstaff"):
        assert read(text).values.sum() == 20
    assert all(said in caplog.text for said in ("--series 'assigned_team'", "--where", "--call-id 'call_id'"))
    assert read(text, series="assigned_team").series == ("a", "b")
    assert read(text, where="direction=in,out").values.sum() == 60
    assert read(text, where="direction=in,out", call_id="call_id").values.sum() == 20


@pytest.mark.parametrize(
    "spelling", ["{t:%b %d %H:%M}", "{t:%a %d-%b} {t:%H:%M}", "{t:%d/%m %H:%M}", "{t:%d.%m. %H:%M}"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_dates_without_a_year_run_on_past_december(read, spelling, order):
    times = [datetime(2024, 12, 30, hour) + timedelta(day) for day in range(4) for hour in (9, 10)][::order]
    counts = read(lines("time,calls", spelling + ",5", times), year=2024)
    assert counts.dates.astype(str).tolist() == ["2024-12-30", "2024-12-31", "2025-01-01", "2025-01-02"]


def test_days_across_without_a_year(read):
    counts = read("Interval,16-Jun,17-Jun\n09:00,1,2\n09:30,3,4\n", year=2025)
    assert (counts.values.tolist(), str(counts.dates[0])) == ([[[1, 3], [2, 4]]], "2025-06-16")


@pytest.mark.parametrize(
    "zone",
    [
        "America/Vancouver",
        "America/Edmonton",
        "America/Winnipeg",
        "America/Havana",
        "Africa/Casablanca",
        "Australia/Lord_Howe",
    ],
)
def test_offsets_are_those_of_tzdata(zone):
    moments = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=210 * i) for i in range(4000)]
    expected = [moment.astimezone(utc_offsets.rules(zone)).utcoffset().total_seconds() for moment in moments]
    assert utc_offsets.offsets(pl.Series([moment.timestamp() for moment in moments]), zone).to_list() == expected


def test_a_zoned_column_follows_tzdata_too():
    times = pl.Series([datetime(2026, 11, 9, hour, tzinfo=UTC) for hour in (16, 17)])
    assert (
        js.read(pl.DataFrame({"time": times.dt.convert_time_zone("America/Vancouver"), "calls": 5})).start == 9 * 3600
    )


def zipped(data):
    with zipfile.ZipFile(held := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("calls.csv", data)
    return held.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_packed_files(read, monkeypatch, pack):
    assert read(pack(report().encode())).values.sum() == 264
    monkeypatch.setattr("jaxstaff.tables.files.packed._HELD_UNMEASURED", 100)
    assert read(pack(report().encode())).values.sum() == 264


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the peak memory is read from /proc")
def test_a_packed_file_past_the_limit_is_refused_in_little_memory(tmp_path):
    (tmp_path / "big.csv.gz").write_bytes(gzip.compress(b"2025-06-16 10:00,5\n" * 2**20) * 230)
    program = (
        "import sys, jaxstaff as js\n"
        "try: js.read(sys.argv[1])\n"
        "except js.InputError as error: print(error, open('/proc/self/status').read())"
    )
    said = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "big.csv.gz"], capture_output=True, text=True
    ).stdout
    assert "unpacked bytes" in said
    assert int(re.search(r"VmHWM:\s*(\d+)", said)[1]) < 500_000


def test_a_workbooks_error_cells_are_missing(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "calls.xlsx") as book:
        pl.DataFrame({"time": SLOTS, "calls": 10, "aht": 210}).write_excel(book, "Report")
        book.get_worksheet_by_name("Report").write_formula("C3", "=1/0", None, "#DIV/0!")
        book.get_worksheet_by_name("Report").write_formula("B4", "=NA()", None, "#N/A")
    counts = js.read(tmp_path / "calls.xlsx")
    assert (np.nansum(counts.values), mean_handle_time(counts)) == (230, 210)
