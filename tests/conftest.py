import io
import os
from pathlib import Path

import jax
import polars as pl
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from jaxstaff.cli import app

jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
