"""How work is dealt to devices and workers."""

import json
import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import polars as pl
import pytest

import jaxstaff as js
from jaxstaff.common import notices
from jaxstaff.runtime import local_workers
from jaxstaff.runtime.chunks import rounds
from jaxstaff.runtime.devices import Local, rehearsing
from jaxstaff.runtime.parts import Execution
from jaxstaff.runtime.together import batched, together
from tests.support import ROOT


def card(number):
    return SimpleNamespace(platform="gpu", id=number, memory_stats=lambda: {"bytes_limit": 2**36})


@pytest.fixture
def eight_gpus(monkeypatch):
    """Stand-ins that can be chosen, though nothing can run on them."""
    cards, cpus = [card(number) for number in range(8)], jax.local_devices(backend="cpu")
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: cpus if backend == "cpu" else cards)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    return cards


@pytest.mark.parametrize("item_bytes", [1e3, 1e8])
def test_eight_gpus_get_even_shares_and_little_padding(eight_gpus, item_bytes):
    for count in [*range(1, 300), 511, 512, 513, 4096, 4097, 10_000]:
        chunking = Local("gpu").chunking(count, item_bytes, 64)
        dealt = list(rounds(count, len(chunking.devices), chunking.size))
        assert np.concatenate([round_.rows[round_.real] for round_ in dealt]).tolist() == list(range(count))
        places = np.concatenate([np.arange(len(round_.rows))[round_.real] for round_ in dealt])
        assert np.bincount(places // chunking.size).max() == -(-count // 8)
        assert count > sum(len(round_.rows) for round_ in dealt) / 2


def placement(count):
    """The series that each device really got, and the places that were filled in all."""
    from jaxstaff.runtime.chunks import map_chunks

    filled = []

    def take(rows):
        filled.append(len(rows))
        return rows

    chunking = Local().chunking(count, 1e3, 64)
    found = map_chunks(lambda rows: (rows, 0 * rows + jax.lax.axis_index("items")), take, count, (), chunking)
    assert found[0].tolist() == list(range(count))
    return np.bincount(found[1], minlength=8).tolist(), sum(filled)


def test_eight_virtual_devices_get_even_shares_and_little_padding():
    counts = [17, 100, 512, 600, 4096]
    code = f"from tests.runtime.test_sharing import *; print(json.dumps([placement(count) for count in {counts}]))"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "8", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT, check=True, capture_output=True)
    for count, (shares, filled) in zip(counts, json.loads(printed.stdout), strict=True):
        assert max(shares) <= 1.5 * count / 8
        assert count > filled / 2


def test_narrow_or_huge_work_stays_on_the_cpu_unless_a_device_is_named(eight_gpus):
    def platform(local, count, item_bytes=1e3, **job):
        return local.chunking(count, item_bytes, 64, **job).devices[0].platform

    assert [platform(Local(), count) for count in (1, 63, 64)] == ["cpu", "cpu", "gpu"]
    assert [platform(Local(), 200, lanes=days) for days in (1, 7)] == ["cpu", "gpu"]
    assert platform(Local(), 4096, item_bytes=1e11) == "cpu"
    assert platform(Local("gpu"), 1) == "gpu"
    assert platform(Local("cpu"), 4096) == "cpu"
    assert Local("gpu:1").chunking(4096, 1e3, 64).devices == (eight_gpus[1],)
    assert Local("gpu:1").host.platform == "cpu"
    with pytest.raises(js.InputError, match="Without --device"):
        platform(Local("gpu"), 1, item_bytes=1e11)


def test_each_worker_gets_its_own_gpus_or_a_share_of_one(eight_gpus, monkeypatch):
    def given(workers, device=None):
        found = local_workers.environments(workers, local_workers.gpus_of(Local(device)))
        assert all(own["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false" for own in found)
        return [(own["CUDA_VISIBLE_DEVICES"], float(own["XLA_PYTHON_CLIENT_MEM_FRACTION"])) for own in found]

    for name in ("XLA_PYTHON_CLIENT_PREALLOCATE", "XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION"):
        monkeypatch.delenv(name, raising=False)
    assert given(8) == [(str(number), 0.75) for number in range(8)]
    assert given(3) == [("0,3,6", 0.75), ("1,4,7", 0.75), ("2,5", 0.75)]
    assert given(9)[::4] == [("0", 0.375), ("4", 0.75), ("0", 0.375)]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "9,8,7,6,5,4,3,2")
    assert given(3, "gpu:1") == [("8", 0.25)] * 3
    assert local_workers.environments(1, local_workers.gpus_of(Local("cpu"))) == [{"JAX_PLATFORMS": "cpu"}]


def test_series_that_ask_for_different_numbers_of_trials_share_each_batch():
    batches = []

    def halve(numbers):
        batches.append(numbers)
        return [number // 2 for number in numbers]

    def halvings(number):
        notices.warn(f"from {number}")
        count = 0
        while number:
            number, count = batched(halve, number), count + 1
        return count

    with rehearsing(), notices.holding() as heard:
        assert together(halvings, [5, 0, 1, 3], Local(), most=3) == [3, 0, 1, 2]
    assert batches == [[5, 1], [2], [1], [3], [1]]
    assert heard == ["from 5", "from 0", "from 1", "from 3"]


def test_an_error_in_one_series_ends_them_all():
    threads = []

    def work(number):
        threads.append(threading.current_thread())
        if batched(list, number) == 1:
            raise js.InputError("the second")
        batched(list, number)

    with rehearsing(), pytest.raises(js.InputError, match="the second"):
        together(work, range(3), Local(), most=3)
    for thread in threads:
        thread.join(60)
        assert not thread.is_alive()


@dataclass
class OnDisk:
    series: tuple[int, ...]
    read: threading.Event

    def load(self):
        notices.warn(f"reading {self.series[0]}")
        self.read.set()
        return self.series[0]


def test_the_next_part_is_read_while_this_one_computes():
    parts = [OnDisk((place,), threading.Event()) for place in range(4)]

    def task(place, local):
        assert place == 3 or parts[place + 1].read.wait(60)
        assert not any(part.read.is_set() for part in parts[place + 2 :])
        return {"place": pl.DataFrame({"place": [place]})}

    with notices.holding() as heard:
        results = Execution(Local()).run("Test", partial(task), parts)
    assert [frames["place"].item() for frames in results] == [0, 1, 2, 3]
    assert heard == [f"reading {place}" for place in range(4)]


def test_a_job_with_workers_or_a_checkpoint_is_cut_alike_and_into_many_parts():
    runs = [{"workers": 2}, {"workers": 7, "checkpoint": "a"}, {"checkpoint": "a"}, {"scheduler": "a"}]
    for series, size in ((4, 1), (100, 4), (4096, 256), (10**6, 4096)):
        assert {Execution(Local(), **run).part_size(4096)(series) for run in runs} == {size}
    assert Execution(Local()).part_size(4096)(100) == 4096
