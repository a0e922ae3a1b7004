import io

import polars as pl
import pytest

from jaxstaff.jobs import selftest


def test_a_kernel_that_agrees_is_reported_with_its_speed(cli):
    (row,) = cli.table("selftest", "--only", "replay").iter_rows(named=True)
    assert (row["kernel"], row["agrees"], row["difference"]) == ("replay", True, 0)
    assert row["speedup"] == pytest.approx(row["items"] / row["device_s"] / (row["cpu_items"] / row["cpu_s"]), rel=1e-3)
    assert "--only 'nothing' is unknown" in cli.error("selftest", "--only", "nothing")


def test_a_kernel_that_differs_fails_the_command(cli, monkeypatch):
    run = selftest.Call.run
    monkeypatch.setattr(selftest.Call, "run", lambda call: run(call) * (1.01 if call.chunking.lockstep else 1))
    result = cli.run("selftest", "--only", "replay")
    assert result.exit_code == 1 and "1 of 1 kernels differ" in result.stderr
    assert pl.read_csv(io.StringIO(result.stdout))["difference"].item() == pytest.approx(0.01)
