"""Real Dask workers on loopback, and runs that are cut short."""

import errno
import importlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff.runtime import cluster
from jaxstaff.runtime.local_workers import local_cluster
from jaxstaff.tables import dataset
from tests.runtime.histories import call_log, ragged_counts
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
    with local_cluster(2) as workers, Client(workers, set_as_default=False) as client:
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


@pytest.mark.slow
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


PLAN = {"model": "gcir", "service": "5m", "delay": 0.1}


@pytest.fixture(scope="module", params=[call_log, pytest.param(ragged_counts, marks=pytest.mark.slow)])
def uneven(request, tmp_path_factory):
    """A data set whose series differ in their days and hours, and its plan when it is read whole."""
    path = tmp_path_factory.mktemp("uneven") / "all.parquet"
    request.param().write_parquet(path)
    return path, js.plan(path, **PLAN)


def forget_some_parts(checkpoint):
    """Leave it as a run that was cut short would, and give the parts that are kept."""
    for stage in checkpoint.iterdir():
        for part in sorted(stage.glob("part-*"))[1::2]:
            shutil.rmtree(part)
    return {part: part.stat().st_mtime_ns for part in checkpoint.glob("*/part-*")}


@pytest.mark.parametrize("streamed", [False, True])
def test_a_plan_is_the_same_alone_streamed_on_workers_and_resumed(client, uneven, streamed, tmp_path, monkeypatch):
    path, expected = uneven
    if streamed:
        monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    kept = {}
    for run in ({"scheduler": client}, {}, {"scheduler": client}):
        found = js.plan(path, checkpoint=tmp_path, **PLAN, **run)
        assert (found.fit._history is None) == streamed and len(parts_in(tmp_path)) == 4
        assert_frame_equal(found.table, expected.table, rel_tol=1e-7)
        assert all(part.stat().st_mtime_ns == then for part, then in kept.items())
        kept = forget_some_parts(tmp_path)


@pytest.mark.slow
def test_a_run_resumes_on_another_number_of_workers(client, uneven, tmp_path):
    path, expected = uneven
    js.plan(path, checkpoint=tmp_path, scheduler=client, **PLAN)
    forget_some_parts(tmp_path)
    assert_frame_equal(js.plan(path, checkpoint=tmp_path, workers=1, **PLAN).table, expected.table, rel_tol=1e-7)


@pytest.mark.slow
def test_a_rule_that_replays_the_history_reads_a_streamed_one_again(tmp_path, monkeypatch):
    ragged_counts().with_columns(pl.col("calls") // 20).write_parquet(path := tmp_path / "all.parquet")
    options = PLAN | {"rule": "refined-alpha", "calibrate_on": "history", "chunk_size": 1}
    whole = js.plan(path, **options)
    monkeypatch.setattr(dataset, "STREAMED_ROWS", 0)
    assert_frame_equal(js.plan(path, **options).table, whole.table)


def test_parts_reach_every_worker_outside_the_task_graph(client):
    client.wait_for_workers(2)
    # Dask warns of a graph past 10 MB, and a warning fails the test.
    parts = dict.fromkeys(range(4), np.zeros(2**21))
    found = dict(cluster.results(lambda part: (part.nbytes, os.getpid()), parts, client))
    assert sorted(found) == [0, 1, 2, 3]
    assert set(found.values()) == {(2**24, pid) for pid in client.run(os.getpid).values()}


def test_a_worker_of_another_version_is_named(client, history):
    def pretend(version):
        importlib.import_module("jaxstaff").__version__ = version

    worker = next(iter(client.nthreads()))
    client.run(pretend, "0.0.1", workers=[worker])
    try:
        with pytest.raises(js.InputError, match=f"{worker} has jaxstaff 0.0.1. Install version {js.__version__}"):
            js.fit(history, scheduler=client)
    finally:
        client.run(pretend, js.__version__)


@pytest.mark.slow
def test_a_scheduler_without_jaxstaff_is_a_clear_error(client, monkeypatch):
    # The scheduler lives in this process.
    monkeypatch.setitem(sys.modules, "jaxstaff", None)
    with pytest.raises(cluster.InputError, match=r"The scheduler .* cannot import jaxstaff"):
        next(cluster.results(abs, {0: 1}, client))


@pytest.mark.slow
def test_a_script_without_a_main_guard_gets_one_message(calls_csv, tmp_path):
    (script := tmp_path / "script.py").write_text(f"import jaxstaff\njaxstaff.fit({str(calls_csv)!r}, workers=1)\n")
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert ended.stderr.count("Traceback") == 1
    assert 'if __name__ == "__main__"' in ended.stderr.splitlines()[-1]


@pytest.mark.slow
def test_ctrl_c_is_one_line_and_the_run_resumes(data, undisturbed, tmp_path):
    flags = ["--model", "gcir", "--profile", "day", "--chunk-size", "1", "--quiet", "--checkpoint", tmp_path]
    # A shell's background job inherits a deafness to Ctrl-C.
    code = "import signal, jaxstaff.cli; signal.signal(signal.SIGINT, signal.default_int_handler); jaxstaff.cli.main()"
    words = [sys.executable, "-c", code, "fit", data, "--workers", "1", *flags]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        try:
            when_under_way(tmp_path)
            # A terminal signals the workers too.
            os.killpg(run.pid, signal.SIGINT)
            said = run.communicate(timeout=120)[1]
        finally:
            run.kill()
    assert said == "Interrupted. The same command will continue from the checkpoint.\n"
    assert run.returncode == 130
    assert_frame_equal(js.fit(data, checkpoint=tmp_path, **OPTIONS).table, undisturbed.table)
