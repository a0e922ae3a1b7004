"""Real Dask workers on loopback, and runs that are cut short."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import polars as pl
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff.runtime.local_workers import local_cluster
from jaxstaff.tables import dataset
from tests.support import centre, long_frame

OPTIONS = {"model": "gcir", "profile": "day", "chunk_size": 1}
SERIES = 60


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dataset")
    for place, part in enumerate(long_frame(centre(SERIES)).iter_slices(7000)):
        part.write_parquet(folder / f"{place}.parquet")
    return folder


@pytest.fixture(scope="module")
def undisturbed(data):
    return js.fit(data, **OPTIONS)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def parts_in(checkpoint):
    return sorted((checkpoint / "fit").glob("part-*"))


def when_under_way(checkpoint):
    deadline = time.monotonic() + 200
    while not parts_in(checkpoint):
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_a_worker_killed_mid_run_loses_no_series(client, data, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    victim, done = next(iter(client.run(os.getpid).values())), []

    def kill():
        when_under_way(tmp_path)
        os.kill(victim, signal.SIGKILL)
        done.append(len(parts_in(tmp_path)))

    (killer := threading.Thread(target=kill)).start()
    found = js.fit(data, scheduler=client, checkpoint=tmp_path, **OPTIONS)
    killer.join()
    assert done[0] < SERIES
    assert_frame_equal(found.table, undisturbed.table)
    assert_frame_equal(found.rates, undisturbed.rates)
    # The workers read their own parts, so the driver never held the history.
    assert found._history is None


def test_a_killed_driver_resumes_with_every_series_once(client, cli, data, undisturbed, tmp_path):
    words = [
        "fit",
        data,
        "--model",
        "gcir",
        "--profile",
        "day",
        "--chunk-size",
        "1",
        "--checkpoint",
        tmp_path,
        "--scheduler",
        client.scheduler.address,
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "jaxstaff", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as driver:
        when_under_way(tmp_path)
        driver.kill()
    written = {part: part.stat().st_mtime_ns for part in parts_in(tmp_path)}
    assert 0 < len(written) < SERIES
    assert_frame_equal(cli.table(*words), undisturbed.table)
    assert all(part.stat().st_mtime_ns == then for part, then in written.items())


def test_random_results_are_the_same_on_workers(client, undisturbed):
    fit, options = undisturbed._select(0, 2), {"service": "5m", "delay": 0.1, "rule": "sqrt", "replications": 8}
    assert_frame_equal(js.simulate(fit, scheduler=client, **options).table, js.simulate(fit, **options).table)


def test_a_checkpoint_refuses_other_options_and_data_and_recomputes_damage(tmp_path):
    counts, options = centre(3), {"model": "gcir", "chunk_size": 1, "checkpoint": tmp_path}
    first = js.fit(counts, **options)
    with pytest.raises(js.InputError, match="different set of options"):
        js.fit(counts, method="ml", **options)
    with pytest.raises(js.InputError, match="different --chunk-size"):
        js.fit(counts, **options | {"chunk_size": 2})
    with pytest.raises(js.InputError, match="different input"):
        js.fit(centre(3, seed=1), **options)
    (cut := parts_in(tmp_path)[1] / "estimates.parquet").write_bytes(cut.read_bytes()[:-40])
    again = js.fit(counts, **options)
    assert "computed again" in again.notices[0]
    assert_frame_equal(again.table, first.table, check_exact=True)


def test_a_full_disk_is_a_clear_error_and_leaves_no_half_part(tmp_path, monkeypatch):
    def full(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(js.InputError, match="No space left"):
        js.fit(centre(2), model="gcir", checkpoint=tmp_path)
    assert [path.name for path in (tmp_path / "fit").iterdir()] == ["run.json"]


def test_streamed_parts_with_different_hours_join_as_if_read_whole(tmp_path, monkeypatch):
    frame = long_frame(centre(3)).filter((pl.col("series") != "queue 1") | (pl.col("time").dt.hour() > 8))
    frame.sample(fraction=1, shuffle=True, seed=0).write_parquet(tmp_path / "all.parquet")
    whole = js.fit(tmp_path, **OPTIONS)
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    streamed = js.fit(tmp_path, **OPTIONS)
    assert streamed._history is None
    assert_frame_equal(streamed.rates, whole.rates)
    assert_frame_equal(streamed.table, whole.table)


def test_a_scheduler_that_is_not_there_is_a_clear_error(history, monkeypatch):
    monkeypatch.setattr("jaxstaff.runtime.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(js.InputError, match="Cannot reach"):
            js.fit(history, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
