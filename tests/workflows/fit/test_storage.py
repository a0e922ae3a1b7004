import json

import numpy as np
import pytest
from polars.testing import assert_frame_equal

import jaxstaff as js
from tests.support import ROOT


def test_a_saved_fit_loads_whole(fitted, tmp_path):
    for _ in range(2):
        fitted.save(tmp_path / "fit")
    loaded = js.load(tmp_path / "fit")
    assert_frame_equal(loaded.table, fitted.table, check_exact=True)
    assert_frame_equal(loaded.rates, fitted.rates, check_exact=True)
    np.testing.assert_array_equal(loaded._history.values, fitted._history.values)
    assert loaded.model() == fitted.model()
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


def test_format_version_1_still_loads_and_plans():
    """The folder was written by the first release from a generated call log, and is never rewritten."""
    fit = js.load(ROOT / "tests" / "reference" / "fit-v1")
    assert (fit.series, fit._history.values.sum(), len(fit._history._log.time)) == (("all",), 2400, 2400)
    assert js.plan(fit, delay=0.2, rule="sqrt").totals["service_s"][0] == pytest.approx(
        np.nanmean(fit._history._log.service)
    )


def test_damaged_newer_and_foreign_folders_are_refused(fitted, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(js.InputError, match="not part of a saved fit"):
        fitted.save(tmp_path)
    fitted.save(folder := tmp_path / "fit")
    (folder / "profiles.parquet").write_bytes(b"PAR1")
    with pytest.raises(js.InputError, match="damaged"):
        js.load(folder)
    (folder / "manifest.json").write_text(json.dumps({"format": "jaxstaff fit", "format_version": 99}))
    with pytest.raises(js.InputError, match="Upgrade"):
        js.load(folder)
