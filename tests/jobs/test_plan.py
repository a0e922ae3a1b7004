import json
from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from jaxstaff.workflows.evaluate import backtest

TARGET = {"service": "5m", "delay": 0.05}


def test_the_backtest_is_of_the_model_that_was_asked_for(cli, fitted, history, tmp_path):
    fitted.save(tmp_path / "fit")
    asked = ("--service", "5m", "--delay", 0.05, "--backtest")
    cli.table("plan", tmp_path / "fit", "--model", "poisson", *asked, "--out", tmp_path / "plan")
    poisson, best = (js.backtest(history, model=model, **TARGET).table for model in ("poisson", "all"))
    assert_frame_equal(pl.read_csv(tmp_path / "plan" / "backtest.csv"), poisson, check_dtypes=False)
    assert poisson["agent_hours"][0] < 0.95 * best["agent_hours"][0]
    # The plan's folder remembers the choice.
    assert_frame_equal(js.plan(tmp_path / "plan", backtest=True, **TARGET).backtest.table, poisson)


def test_the_backtest_keeps_the_lags(history, tmp_path):
    method = {"model": "moving-average", "lags": 0}
    js.fit(history, **method).save(tmp_path / "fit")
    found = js.plan(tmp_path / "fit", backtest=True, **TARGET).backtest
    assert_frame_equal(found.table, js.backtest(history, **method, **TARGET).table)
    assert (
        found.table["agent_hours"][0] != js.backtest(history, model="moving-average", **TARGET).table["agent_hours"][0]
    )


@pytest.mark.parametrize(("options", "models", "lags"), [({}, 6, None), ({"lags": 0}, 6, 0), ({"lags": 2}, 6, 2)])
def test_a_manifest_that_names_no_models_or_lags_has_them_in_its_table(history, tmp_path, options, models, lags):
    fit = js.fit(history, **options)
    for saved, expected in ((fit, models), (js.plan(fit, model="poisson", **TARGET).fit, 1)):
        saved.save(tmp_path)
        manifest = json.loads((tmp_path / "manifest.json").read_text())
        kept = {key: value for key, value in manifest.items() if key not in ("models", "optimizer", "lags")}
        (tmp_path / "manifest.json").write_text(json.dumps(kept))
        method = js.load(tmp_path)._method
        assert (len(method.models), method.lags) == (expected, lags)


def test_the_backtest_keeps_the_optimiser(fitted, tmp_path, monkeypatch):
    replace(fitted, _method=replace(fitted._method, optimizer="adam")).save(tmp_path)
    monkeypatch.setattr(backtest, "_backtest", lambda data, options, method, *_: js.Result(method.optimizer, ()))
    assert js.plan(tmp_path, backtest=True, **TARGET).backtest.table == "adam"
