"""A saved fit: a folder of Parquet files, and a JSON manifest that holds the format's version.

`docs/formats.md` describes the files. Every released version must go on loading.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from jaxstaff.common import version
from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike, protect, staged
from jaxstaff.tables.account import Account
from jaxstaff.tables.counts import CallLog, Counts
from jaxstaff.tables.merging import holidays_of, merged
from jaxstaff.tables.write import write_parquet
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.profiles import Profiles

VERSION = 1
_FORMAT = "jaxstaff fit"
_MANIFEST = "manifest.json"
_TABLES = ("estimates", "profiles", "grid", "gains", "history", "calls")
# The days that --holidays left out. The manifest's `rows` does not list them, so older readers pass them over.
_HOLIDAY_TABLES = ("holiday_history", "holiday_calls")
_HISTORY = {"counts": "values", "handle_time": "_handle_time", "parts": "_parts", "expected": "_expected"}


def folder_of(path: Any) -> Path | None:
    """The saved fit at `path`, or inside the plan at `path`; None if there is neither."""
    if not isinstance(path, str | Path):
        return None
    return next((folder for folder in (Path(path), Path(path) / "fit") if (folder / _MANIFEST).is_file()), None)


def check_target(path: PathLike, sources: tuple[str, ...]) -> None:
    """Refuse to replace anything but an empty folder or another saved fit."""
    protect(path, sources)
    if Path(path).is_dir():
        held = {entry.name for entry in Path(path).iterdir()}
        own = {_MANIFEST, *(f"{name}.parquet" for name in _TABLES + _HOLIDAY_TABLES)}
        if held and (_MANIFEST not in held or not held <= own):
            raise InputError(f"{path} holds files that are not part of a saved fit; choose a new or empty folder.")


def save(path: PathLike, fit: dict[str, Any]) -> None:
    """Write the fields of a `Fit`."""
    check_target(path, fit["_sources"])
    frames = {"estimates": fit["table"].with_columns(covariance=fit["_covariance"]), **fit["_profiles"].to_frames()}
    if fit["_gains"] is not None:
        frames["gains"] = fit["_gains"]
    method: FitMethod = fit["_method"]
    manifest = {
        "format": _FORMAT,
        "format_version": VERSION,
        "written_by": f"jaxstaff {version.VERSION}",
        "method": method.likelihood,
        "fit_hours": method.hours,
        "models": list(method.models),
        "optimizer": method.optimizer if isinstance(method.optimizer, str) else None,
        "lags": method.lags,
        "notices": list(fit["notices"]),
    }
    if (history := fit["_history"]) is not None:
        frames |= _history_frames(history)
        dates = None if history.dates is None else history.dates.astype(str).tolist()
        manifest["history"] = {
            "dates": dates,
            "profile": history.profile,
            "open": None if history._open is None else history._open.astype(int).tolist(),
            "account": history._account and vars(history._account),
        }
        if history._holidays is not None:
            left_out = holidays_of(history)
            manifest["holidays"] = {"region": history._holidays, "dates": left_out.dates.astype(str).tolist()}  # type: ignore[union-attr]
            if left_out.values.size:
                frames |= {f"holiday_{name}": frame for name, frame in _history_frames(left_out).items()}
    with staged(path, folder=True) as scratch:
        for name, frame in frames.items():
            write_parquet(frame, scratch / f"{name}.parquet")
        rows = {name: len(frame) for name, frame in frames.items() if name in _TABLES}
        (scratch / _MANIFEST).write_text(json.dumps(manifest | {"rows": rows}, indent=1), encoding="utf-8")


def load(path: PathLike) -> dict[str, Any]:
    """The fields of a `Fit`."""
    folder = folder_of(Path(path))
    if folder is None:
        raise InputError(
            f"{path} is not a saved fit: that is a folder with a {_MANIFEST}, written by `jaxstaff fit --out`."
        )
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        if manifest["format"] != _FORMAT:
            raise InputError(f"{path} is not a saved fit: its manifest is another program's.")
        if manifest["format_version"] != VERSION:
            raise InputError(
                f"{path} has format version {manifest['format_version']}, and this jaxstaff reads version {VERSION}. "
                "Upgrade jaxstaff."
            )
        frames = {
            name: pl.read_parquet((folder / f"{name}.parquet").read_bytes())
            for name in _TABLES
            if name in manifest["rows"]
        }
        profiles, estimates = Profiles.from_frames(frames), frames["estimates"]
        if {name: len(frame) for name, frame in frames.items()} != manifest["rows"] or tuple(
            estimates["series"].unique(maintain_order=True)
        ) != profiles.series:
            raise ValueError("its files do not belong together")
        history = _history(frames, manifest["history"], profiles) if "history" in frames else None
        if history is not None and "holidays" in manifest:
            history = _with_holidays(history, folder, manifest["holidays"], profiles)
        return {
            "table": estimates.drop("covariance"),
            "notices": tuple(manifest["notices"]),
            "_covariance": estimates["covariance"].to_numpy(),
            "_gains": frames.get("gains"),
            "_profiles": profiles,
            "_method": _method(manifest, estimates),
            "_sources": (str(folder.resolve()),),
            "_history": history,
        }
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise InputError(f"The saved fit {path} is damaged: {cause}. Fit the history again.") from None


def _method(manifest: dict[str, Any], estimates: pl.DataFrame) -> FitMethod:
    """A manifest need not name the models, the optimiser and the lags; the table then tells the first and last."""
    if "models" in manifest:
        models, optimizer, lags = tuple(manifest["models"]), manifest["optimizer"], manifest["lags"]
    else:
        models, optimizer, lags = tuple(estimates["model"].unique(maintain_order=True)), "scoring", None
        if len(passed_over := estimates.filter("best", pl.col("aic") > pl.col("aic").min().over("series"))):
            models = (passed_over["model"][0],)
        if "lags" in estimates.columns and len(lagged := estimates.drop_nulls("lags")):
            # AIC counts the lags as one more free parameter only where the fit chose them.
            row = lagged.row(0, named=True)
            if round(row["aic"] / 2 + row["loglik"]) == 1 + (row["lags"] > 0):
                lags = row["lags"]
    return FitMethod(models, manifest["method"], optimizer, manifest["fit_hours"], lags)


def _history_frames(history: Counts) -> dict[str, pl.DataFrame]:
    arrays = {name: getattr(history, field) for name, field in _HISTORY.items()}
    frames = {"history": pl.DataFrame({name: a.reshape(len(a), -1) for name, a in arrays.items() if a is not None})}
    if history._log is not None:
        frames["calls"] = pl.DataFrame({name: a for name, a in vars(history._log).items() if a is not None})
    return frames


def _with_holidays(history: Counts, folder: Path, about: dict[str, Any], profiles: Profiles) -> Counts:
    whole = history
    if about["dates"]:
        names = ("history",) if history._log is None else ("history", "calls")
        frames = {name: pl.read_parquet((folder / f"holiday_{name}.parquet").read_bytes()) for name in names}
        whole = merged(history, _history(frames, about | {"profile": history.profile}, profiles))
    return replace(history, _holidays=about["region"], _with_holidays=whole)


def _history(frames: dict[str, pl.DataFrame], about: dict[str, Any], profiles: Profiles) -> Counts:
    grid, table = profiles.grid, frames["history"]
    shape = table["counts"].to_numpy().reshape(len(profiles.series), -1, grid.slots).shape
    arrays: dict[str, Any] = {
        _HISTORY[c.name]: c.to_numpy().reshape(*shape, *[-1] * (c.name == "parts")) for c in table
    }
    if "calls" in frames:
        calls: dict[str, Any] = {"abandoned": None} | {column.name: column.to_numpy() for column in frames["calls"]}
        arrays["_log"] = CallLog(**calls)
    dates = None if about["dates"] is None else np.array(about["dates"], "datetime64[D]")
    return Counts(
        series=profiles.series,
        interval=grid.interval,
        start=grid.start,
        dates=dates,
        profile=about["profile"],
        _open=np.array(about["open"], bool) if about.get("open") else None,
        _account=Account(**about["account"]) if about.get("account") else None,
        **arrays,
    )
