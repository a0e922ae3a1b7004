"""What release e5040b1 offered must go on working. `interface.json` was written by it, and is never edited."""

import inspect
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.release import surface
from tests.support import ROOT

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())


def public(path):
    found = js
    for name in path.split("."):
        found = getattr(found, name)
    return found


@pytest.mark.parametrize("path", RELEASED["parameters"])
def test_every_function_takes_its_released_arguments(path):
    released, now = RELEASED["parameters"][path], surface.parameters(public(path))
    positional = [name for name, by_position, _ in released if by_position]
    assert [name for name, by_position, _ in now if by_position][: len(positional)] == positional
    defaults = {name: default for name, _, default in now}
    assert [name for name, _, default in released if default is not None and defaults.get(name) != default] == []
    required = {name for name, _, default in released if default is None}
    assert {name for name, default in defaults.items() if default is None} <= required <= defaults.keys()


@pytest.mark.parametrize("name", RELEASED["keywords"])
def test_every_function_takes_its_released_flags_as_keywords(name):
    keywords = dict.fromkeys(RELEASED["keywords"][name])
    assert inspect.signature(getattr(js, name)).bind_partial(**keywords).arguments


@pytest.mark.parametrize("path", RELEASED["members"])
def test_every_class_has_its_released_members(path):
    assert set(RELEASED["members"][path]) <= set(surface.members(public(path)))


def test_every_command_has_its_released_flags():
    now = surface.flags()
    assert {name: {flag: now[name].get(flag) for flag in flags} for name, flags in RELEASED["flags"].items()} == (
        RELEASED["flags"]
    )


@pytest.mark.parametrize("name", RELEASED["columns"])
def test_every_table_starts_with_its_released_columns(name, history, fitted, planned):
    make, tables = surface.RESULTS[name]
    now = surface.columns(make(history, fitted, planned), tables)
    for table, released in RELEASED["columns"][name].items():
        assert now[table][: len(released)] == released


def test_a_fit_of_format_version_1_opens_whole_and_plans_as_it_did():
    folder = ROOT / "tests" / "reference" / "fit-v1"
    fit, released = js.load(folder), RELEASED["saved_fit"]
    assert_frame_equal(fit.table, pl.read_parquet(folder / "estimates.parquet").drop("covariance"), check_exact=True)
    assert_frame_equal(fit.gains, pl.read_parquet(folder / "gains.parquet"), check_exact=True)
    np.testing.assert_allclose(fit.rates["rate"], released["rates"], rtol=1e-12)
    plan = js.plan(fit, delay=0.2, rule="sqrt")
    assert plan.table["agents"].to_list() == released["agents"]
    assert plan.totals["service_s"][0] == pytest.approx(released["service_s"])
