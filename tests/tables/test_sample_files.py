"""Small synthetic files, each made after a kind of fault in real exports, and their right results."""

from pathlib import Path

import numpy as np
import pytest

import jaxstaff as js
from jaxstaff.tables.summary import mean_handle_time

FILES = Path(__file__).parent / "files"

# The file, its arrivals, mean handle time and abandoned calls, and what a warning must say.
CASES = [
    ("legs_of_one_call.csv", 24, 120, 0, None),
    ("outbound_rows.csv", 8, 200, 0, "16 outbound calls"),
    ("continuation_rows.csv", 24, 90, 0, None),
    ("asterisk_queue_log.txt", 24, 120, 4, None),
    ("asterisk_master.csv", 24, 120, 0, None),
    ("log_split_by_attribute.csv", 24, None, None, "--series 'referred_to_department'"),
    ("stray_total_column.csv", 24, 120, None, None),
    ("talking_column.csv", 24, 60, 0, None),
    ("answered_plus_abandoned.csv", 144, 210, None, None),
    ("accents_two_ways.csv", 120, None, None, None),
    ("sparse_log.csv", 28, None, None, None),
    ("counts_at_odd_second.csv", 861, None, None, None),
    ("semicolon_in_field.csv", 24, 120, None, None),
    ("one_ragged_row.tsv", 23, 120, None, "line 11"),
    ("one_negative_duration.csv", 24, 120, None, "line 11"),
    ("spreadsheet_errors.csv", 110, 300, None, None),
]


@pytest.mark.parametrize(("name", "arrivals", "handle", "abandoned", "warning"), CASES, ids=[c[0] for c in CASES])
def test_a_file_needs_no_option(name, arrivals, handle, abandoned, warning):
    counts = js.read(FILES / name)
    assert (len(counts.series), counts.values.sum()) == (1, arrivals)
    np.testing.assert_allclose(mean_handle_time(counts), handle or np.nan)
    assert (counts.table["abandoned"].sum() if "abandoned" in counts.table else None) == abandoned
    assert [warning in notice for notice in counts.notices] == [True] * bool(warning)
    rows_used = arrivals if counts._log else counts.values.size
    assert counts._account.rows - sum(counts._account.left_out.values()) == rows_used


def test_a_quiet_queue_keeps_its_empty_days(read):
    counts = js.read(FILES / "sparse_log.csv")
    assert 7 * counts.values.sum() / len(counts.dates) == pytest.approx(2.39, abs=0.005)
    assert read((FILES / "sparse_log.csv").read_text(), open="00:00-24:00").values.shape == (1, 82, 48)


def test_counts_stamped_late_fall_in_their_hours():
    counts = js.read(FILES / "counts_at_odd_second.csv")
    assert (counts.values.shape, counts.start, counts.interval) == ((1, 3, 24), 0, 3600)


def test_dates_without_a_year_ask_for_it(read):
    text = (FILES / "month_name_no_year.csv").read_text()
    with pytest.raises(js.InputError, match="--year"):
        read(text)
    counts = read(text, year=2025)
    assert (counts.values.sum(), str(counts.dates[0])) == (120, "2025-06-02")


def test_vancouver_keeps_summer_time_in_winter():
    assert js.read(FILES / "vancouver_utc.csv", timezone="America/Vancouver").start == 9 * 3600


def test_daily_totals_are_spread_by_their_shape(read):
    counts = read((FILES / "daily_totals.csv").read_text(), shape=FILES / "daily_totals_shape.csv")
    np.testing.assert_allclose(counts.values.sum((0, 1)), 13_650 * np.array([0.2, 0.35, 0.3, 0.15]))
    assert (counts.start, counts.interval) == (9 * 3600, 3600)


def test_the_read_command_gives_the_account_and_counts_that_read_back(cli, read):
    result = cli.run("read", FILES / "outbound_rows.csv", "--where", "status=completed", "--where", "duration!=50")
    said = [" ".join(line.split()) for line in result.stderr.splitlines()]
    assert {"Rows in 24", "Rows left out 16 as not matching --where", "Handle time 200 s on average"} <= set(said)
    assert result.stdout.splitlines()[:2] == [
        "series,date,day,start,arrivals,avg_handle_s,abandoned",
        "all,2025-06-02,Mon,09:00,2,200.0,0",
    ]
    again = read(result.stdout)
    np.testing.assert_array_equal(again.values, js.read(FILES / "outbound_rows.csv").values)
    assert mean_handle_time(again) == 200
