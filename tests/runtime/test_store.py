import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
import pytest

from jaxstaff.common import notices, version
from jaxstaff.common.errors import InputError
from jaxstaff.models import Exponential, Lognormal
from jaxstaff.numerics.special import capped_exp, safe_sqrt
from jaxstaff.queueing.load import earlier
from jaxstaff.runtime import dry_run, identity, kernels, store
from jaxstaff.runtime.chunks import map_chunks, rows_of
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.kernels import Kernel, stored_jit
from jaxstaff.runtime.store import Store
from tests.support import ROOT

SQUARES = np.array([4.0, 9.0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty store. JAX's own cache keeps nothing meanwhile."""
    monkeypatch.setenv("JAXSTAFF_CACHE", str(tmp_path / "kernels"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e9)
    yield tmp_path / "kernels"
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)


@pytest.fixture
def compilations(folder, monkeypatch):
    """Runs a call as a new process would, and says how many kernels it compiled."""
    lowered, lower = [], Kernel.lower
    monkeypatch.setattr(Kernel, "lower", lambda *given: lowered.append(given) or lower(*given))

    def count(call=lambda: np.testing.assert_array_equal(stored_jit(safe_sqrt)(SQUARES), [2, 3])):
        monkeypatch.setattr(kernels, "_entries", {})
        lowered.clear()
        call()
        return len(lowered)

    return count


def test_a_kernel_is_compiled_once_and_kept_private(compilations, folder):
    assert [compilations(), compilations()] == [1, 0]
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o700, 0o600]


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-9], lambda old: old[:99] + b"?" + old[100:]])
def test_a_damaged_entry_is_replaced_without_a_word(compilations, folder, damage, capfd):
    compilations()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]
    assert capfd.readouterr().err == ""


def test_an_intact_entry_that_cannot_be_loaded_is_replaced(compilations, folder):
    compilations()
    Store(folder).write(next(folder.iterdir()).stem, b"no executable")
    assert [compilations(), compilations()] == [1, 0]


def test_the_store_can_be_off_and_is_unused_if_others_can_write(compilations, folder, monkeypatch):
    compilations()
    next(folder.iterdir()).chmod(0o666)
    assert [compilations(), compilations()] == [1, 0]
    folder.chmod(0o777)
    assert compilations() == 1
    folder.chmod(0o700)
    monkeypatch.setenv("JAXSTAFF_CACHE", "off")
    assert compilations() == 1


def test_shapes_static_values_and_settings_each_get_their_own_kernel(compilations):
    kernel = stored_jit(earlier, static_argnames="lags")
    for values, lags in ((SQUARES, 1), (SQUARES, 2), (np.ones(3), 2), (np.ones(3, np.float32), 2)):
        assert compilations(partial(kernel, values, lags=lags)) == 1
        np.testing.assert_array_equal(kernel(values, lags=lags), earlier(jax.numpy.asarray(values), lags))
    with jax.default_matmul_precision("bfloat16"):
        assert compilations(partial(kernel, SQUARES, lags=1)) == 1
    assert compilations(partial(kernel, SQUARES, lags=1)) == 0


def test_only_the_packages_own_code_has_a_key():
    @jax.tree_util.register_dataclass
    @dataclass(frozen=True)
    class Own(Exponential):
        pass

    known = [safe_sqrt, capped_exp, partial(earlier, lags=1), partial(earlier, lags=True)]
    known += [jax.tree.structure(law) for law in (Exponential(1.0), Lognormal(1.0))]
    keys = {identity.key_of(value) for value in known}
    assert len(keys - {None}) == len(known)
    for foreign in (lambda x: x, np.sqrt, jax.tree.structure(Own(1.0)), Exponential(1.0).with_mean, object()):
        assert identity.key_of(foreign) is None


def test_source_that_changed_after_the_import_has_no_key(monkeypatch):
    monkeypatch.setattr(identity, "_installation", identity._installation.__wrapped__)
    monkeypatch.setattr(version, "IMPORTED_AT", 0)
    assert identity.key_of(safe_sqrt) is None


def test_the_entries_unused_the_longest_make_room(folder, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    kept = Store.open()
    (folder / "notes.txt").write_bytes(bytes(5000))
    for age, key in ((200, "read"), (100, "unread")):
        kept.write(key, bytes(1000))
        os.utime(folder / f"{key}.kernel", (time.time() - age,) * 2)
    assert kept.read("read") == bytes(1000)
    kept.write("new", bytes(1000))
    assert sorted(path.name for path in folder.iterdir()) == ["new.kernel", "notes.txt", "read.kernel"]


def test_a_kernel_from_jaxs_own_cache_is_not_stored(folder, tmp_path):
    code = (
        "import os, shutil; from jaxstaff.numerics.special import safe_sqrt; from jaxstaff.runtime import kernels\n"
        "for turn in range(3):\n"
        "    kernels._entries.clear(); assert kernels.stored_jit(safe_sqrt)(9.0) == 3\n"
        "    if turn == 0: shutil.rmtree(os.environ['JAXSTAFF_CACHE'])"
    )
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    subprocess.run([sys.executable, "-c", code], env=os.environ | own, cwd=ROOT, check=True)
    assert not list(folder.iterdir())


def test_two_processes_at_once_leave_one_entry_that_a_third_loads(folder):
    code = (
        "import sys, jax; before = dict(jax.config.values)\n"
        "from jaxstaff.numerics.special import safe_sqrt; from jaxstaff.runtime import kernels\n"
        "if sys.argv[1:]: kernels.Kernel.lower = None\n"
        "assert kernels.stored_jit(safe_sqrt)(9.0) == 3 and before.items() <= jax.config.values.items()"
    )
    both = [subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0]
    assert len(list(folder.iterdir())) == 1
    subprocess.run([sys.executable, "-c", code, "load"], cwd=ROOT, check=True)


def test_a_dry_run_starts_later_kernels_and_leaves_no_trace(compilations, monkeypatch, caplog):
    monkeypatch.setattr(dry_run, "cores", lambda: 2)
    runs = []

    def job():
        runs.append(values := [SQUARES**2])
        for kernel in (safe_sqrt, capped_exp):
            values.append(map_chunks(kernel, rows_of(values[-1]), 2, (), Local().chunking(2, 8, 1)))
        if values is not runs[0]:
            notices.warn("made up")
            raise InputError("made up")

    def ahead():
        with dry_run.compiling_ahead(job):
            job()

    assert (compilations(ahead), len(runs), caplog.messages) == (2, 2, [])
    np.testing.assert_allclose(runs[0][-1], np.exp(SQUARES))
    runs.clear()
    assert (compilations(ahead), len(runs)) == (0, 1)
