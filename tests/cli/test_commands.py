import json
import subprocess
import sys

import pytest
from polars.testing import assert_frame_equal

from jaxstaff.cli import COMMANDS
from jaxstaff.cli.output import aligned
from tests.support import ROOT

TARGET = ("--service", "5m", "--delay", "5%")


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_help_does_not_import_jax():
    code = (
        "import sys; from jaxstaff.cli import app;"
        "app(['plan', '--help'], standalone_mode=False); print('jax' in sys.modules)"
    )
    assert python(code).endswith("False\n")


def test_functions_use_float64_and_change_no_setting():
    code = (
        "import jax, jaxstaff as js; before = dict(jax.config.values);"
        "table = js.erlang(1e7, '30m', service='3m', service_level='80/20s').table;"
        "print(table['agents'][0], jax.config.values == before, jax.numpy.ones(1).dtype)"
    )
    assert python(code) == "1000015 True float32\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_says_what_it_needs(cli, name):
    assert "--config" in cli.run(name, "--help").stdout
    if name not in ("demo", "selftest"):
        assert cli.error(name).startswith("Error: ")


@pytest.mark.slow
def test_demo_ends_with_the_backtest_beside_erlang(cli):
    result = cli.run("demo", "--format", "json")
    ours, erlang = json.loads(result.stdout)
    assert "Synthetic" in result.stderr and "2026-12-25  Fri" in result.stderr
    assert (ours["rule"], erlang["rule"]) == ("mixed-erlang", "erlang")
    assert abs(ours["delay_probability"] - 0.05) < 0.02 and erlang["delay_probability"] > 0.15


def test_fit_plan_and_simulate_chain_through_files(cli, calls_csv, tmp_path):
    fit = cli.table("fit", "-", "--profile", "day", "--out", tmp_path / "fit", stdin=calls_csv.read_bytes())
    assert " ".join(fit.columns[:14]) == (
        "series model status days loglik aic bic best alpha kappa sigma alpha_se kappa_se sigma_se"
    )
    plan = cli.table("plan", tmp_path / "fit", *TARGET, "--out", tmp_path / "plan")
    assert_frame_equal(plan, cli.table("plan", calls_csv, "--profile", "day", *TARGET))
    assert_frame_equal(plan, cli.table("plan", tmp_path / "plan", *TARGET, "--out", tmp_path / "plan"))
    simulated = cli.table("simulate", tmp_path / "fit", "--staff", tmp_path / "plan" / "plan.csv", "--service", "5m")
    assert simulated["agents"].to_list() == plan["agents"].to_list()
    assert cli.table("sample", tmp_path / "fit", "--days", 3, "--out", tmp_path / "s.parquet").shape == (36, 3)


def test_flags_win_over_a_config_whose_paths_are_its_own(cli, calls_csv, planned):
    (config := calls_csv.parent / "plan.toml").write_text(
        'data = "calls.csv"\nprofile = "day"\nservice = "5m"\ndelay = 0.5\n'
    )
    assert (
        cli.table("plan", "--config", config, "--delay", 0.05)["agents"].to_list() == planned.table["agents"].to_list()
    )
    assert cli.table("fit", "--config", config)["best"].sum() == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("servce = '5m'", "Did you mean service"),
        ("service = 5m", "not valid TOML"),
        ("[plan]\ndelay = 1", "top level"),
        ("service = 300", "needs a unit"),
    ],
)
def test_bad_configs_name_the_cause(cli, calls_csv, tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    assert cause in cli.error("plan", calls_csv, "--config", tmp_path / "bad.toml")


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name)
def test_example_configs_are_understood(cli, config):
    assert "There is no file" in cli.error("plan", "nowhere.csv", "--config", config)


def test_output_never_overwrites_an_input(cli, calls_csv, tmp_path):
    (own := tmp_path / "plan.csv").write_bytes(calls_csv.read_bytes())
    for words in (
        ("plan", own, *TARGET, "--out", tmp_path),
        ("fit", own, "--out", tmp_path),
        ("diagnose", own, "--out", own),
    ):
        assert "overwrite the input" in cli.error(*words)
    assert own.read_bytes() == calls_csv.read_bytes()


def test_the_terminal_table_is_aligned(planned):
    header, *rows = aligned(planned.table[:, :7]).splitlines()
    assert {len(row) for row in rows} == {len(header)}
