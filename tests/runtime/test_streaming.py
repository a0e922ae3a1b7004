"""A part of a streamed data set is read as it would be within the whole."""

import numpy as np
import pytest

import jaxstaff as js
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
    [{}, {"interval": "1h"}, {"absent": "zero"}, {"open": "mon-sat 08:30-13:00"}, {"from_": "2025-03-12"}],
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
