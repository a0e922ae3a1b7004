"""A part of a streamed data set is read as it would be within the whole."""

import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.common import notices
from jaxstaff.runtime.parts import Execution
from jaxstaff.tables import dataset
from jaxstaff.workflows.fit.run import history_in_parts
from tests.runtime.histories import call_log, ragged_counts
from tests.support import centre, long_frame


def streamed(frame, path, monkeypatch, size, **options):
    frame.write_parquet(path)
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    history, parts = history_in_parts(path, options, Execution.of({}), size)
    assert history is None
    return parts


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interval": "1h"},
        {"absent": "zero"},
        {"open": "mon-sat 08:30-13:00"},
        {"from_": "2025-03-12"},
        {"to": "2025-03-05"},
        {"days": "sat,sun"},
    ],
    ids=str,
)
@pytest.mark.parametrize("history", [call_log, ragged_counts])
def test_parts_have_the_calendar_and_grid_of_the_whole(history, options, size, tmp_path, monkeypatch):
    parts = [part.load() for part in streamed(history(), tmp_path / "all.parquet", monkeypatch, size, **options)]
    whole = js.read(tmp_path / "all.parquet", **options)
    assert sum((part.series for part in parts), ()) == whole.series
    for part in parts:
        assert (part.start, part.interval, part.dates.tolist()) == (whole.start, whole.interval, whole.dates.tolist())
    np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), whole.values)
    if whole._log is not None:
        np.testing.assert_array_equal(np.concatenate([part._log.time for part in parts]), whole._log.time)


def test_series_with_the_same_times_are_read_only_once(tmp_path, monkeypatch):
    parts = streamed(long_frame(centre(3)), tmp_path / "all.parquet", monkeypatch, 1)
    assert [part.among for part in parts] == [None] * 3


def with_total(frame):
    total = frame.group_by("time", maintain_order=True).agg(pl.col("calls").sum()).with_columns(series=pl.lit("Total"))
    return pl.concat([frame, total.select(frame.columns)])


def with_an_unnamed_row(frame):
    return pl.concat([frame, frame.head(1).with_columns(series=pl.lit(None, pl.String))])


def with_a_blank_series(frame):
    return frame.with_columns(calls=pl.when(pl.col("series") != "queue 1").then("calls"))


@pytest.mark.parametrize(
    ("spoil", "warning"), [(with_total, "as totals"), (with_an_unnamed_row, "1 bad row"), (with_a_blank_series, "")]
)
def test_totals_and_blanks_are_treated_as_in_the_whole(spoil, warning, tmp_path, monkeypatch):
    with notices.collecting() as heard:
        parts = [part.load() for part in streamed(spoil(long_frame(centre(3))), tmp_path / "a.parquet", monkeypatch, 1)]
    whole = js.read(tmp_path / "a.parquet")
    assert sum((part.series for part in parts), ()) == whole.series == ("queue 0", "queue 1", "queue 2")
    np.testing.assert_array_equal(np.concatenate([part.values for part in parts]), whole.values)
    assert warning in " ".join(heard)


def test_a_queue_of_outbound_calls_is_no_series(tmp_path, monkeypatch):
    way = pl.when(queue="support").then(pl.lit("outbound")).otherwise(pl.lit("inbound"))
    parts = streamed(call_log().with_columns(direction=way), tmp_path / "all.parquet", monkeypatch, 1)
    whole = js.read(tmp_path / "all.parquet")
    assert sum((part.series for part in parts), ()) == whole.series == ("sales", "billing", "returns")
    np.testing.assert_array_equal(np.concatenate([part.load().values for part in parts]), whole.values)


def test_a_log_with_transfers_between_queues_is_read_whole(tmp_path, monkeypatch):
    calls, path = call_log().with_row_index("call_id", 1), tmp_path / "all.parquet"
    assert len(streamed(calls, path, monkeypatch, 1)) == 4
    later = pl.col("time") + pl.duration(minutes=3)
    legs = pl.concat([calls, calls.filter(queue="billing").with_columns(later, queue=pl.lit("sales"))])
    assert len(streamed(legs, path, monkeypatch, 1, call_id="none")) == 4
    history, _ = history_in_parts(path, {}, Execution.of({}), 1)
    np.testing.assert_array_equal(history.values, js.read(calls).values)
