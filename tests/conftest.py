import gc
import io
import os
import subprocess
import sys
from pathlib import Path

import jax
import polars as pl
import pytest
from hypothesis import settings
from typer.testing import CliRunner

import jaxstaff as js
from jaxstaff.cli import app
from tests.support import centre, long_frame, weekday_centre

# Compiling is most of the suite's time, so XLA optimises less here unless XLA_FLAGS is set, even to nothing.
# A flag that this version of XLA does not know would end the process, so they are tried in another one first.
LIGHT = {
    "XLA_FLAGS": "--xla_backend_optimization_level=1 --xla_cpu_use_fusion_emitters=false "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_llvm_disable_expensive_passes=true"
}
if "XLA_FLAGS" not in os.environ:
    trial = subprocess.run(
        [sys.executable, "-c", "import jax; jax.devices()"], env=os.environ | LIGHT, capture_output=True
    )
    os.environ["XLA_FLAGS"] = "" if trial.returncode else LIGHT["XLA_FLAGS"]

KERNELS = ("numerics", "models", "queueing", "fitting", "forecasting", "simulation", "staffing")
jax.config.update("jax_enable_x64", True)
# Tracing makes many small objects that all live on.
gc.set_threshold(200_000)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for the run's processes, so that each kernel is compiled once."""
    base = tmp_path_factory.getbasetemp()
    base = os.environ.get("JAX_COMPILATION_CACHE_DIR") or (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base)
    # The size limit turns on JAX's file lock, and cannot share a folder with entries written without it.
    folder = os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(base) / "test-kernels")
    os.environ["JAXSTAFF_CACHE"] = str(Path(base) / "test-store")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    jax.config.update("jax_compilation_cache_max_size", 2**32)
    os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(2**32)


@pytest.fixture(scope="module", autouse=True)
def strict_kernels(request):
    """In the kernels' tests, arrays of different ranks may not broadcast unless the code says so."""
    strict = request.path.parent.name in KERNELS
    jax.config.update("jax_numpy_rank_promotion", "raise" if strict else "allow")


@pytest.fixture(scope="session")
def history():
    """One over-dispersed series: 42 dated days of 12 half-hours. Most tests share its shape, and so its kernels."""
    return centre(1)


@pytest.fixture(scope="session")
def fitted(history):
    return js.fit(history)


@pytest.fixture(scope="session")
def planned(fitted):
    return js.plan(fitted, service="5m", delay=0.05)


@pytest.fixture(scope="session")
def week():
    """As `history`, with weekday profiles, the default for a file: each weekday has the volume of `BY_WEEKDAY`."""
    return weekday_centre()


@pytest.fixture(scope="session")
def week_plan(week):
    return js.plan(week, service="5m", delay=0.05)


@pytest.fixture(scope="session")
def calls_csv(history, tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "calls.csv"
    long_frame(history).write_csv(path)
    return path


@pytest.fixture(scope="session")
def real_data():
    """The folder of real arrival data, which is not part of the project."""
    if not os.environ.get("JAXSTAFF_DATA"):
        pytest.skip("JAXSTAFF_DATA does not name the folder of real arrival data")
    return Path(os.environ["JAXSTAFF_DATA"])


class Cli:
    """Runs the command line in this process."""

    def run(self, *words, stdin=None):
        return CliRunner().invoke(app, [str(word) for word in words], input=stdin, catch_exceptions=False)

    def table(self, *words, stdin=None):
        result = self.run(*words, stdin=stdin)
        assert result.exit_code == 0, result.stderr
        text = io.StringIO(result.stdout)
        return pl.read_csv(text, schema_overrides={"series": pl.String}, infer_schema_length=None)

    def error(self, *words, stdin=None):
        result = self.run(*words, stdin=stdin)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr


@pytest.fixture
def cli():
    return Cli()
