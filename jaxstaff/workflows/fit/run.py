"""Fit arrival models to every series of a history."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import polars as pl

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import only
from jaxstaff.options.fitting import FitOptions, MethodOptions
from jaxstaff.options.reading import ReadingOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.runtime.parts import Execution, Frames
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.dataset import HistoryPart, Unsurveyed, loaded, open_history, surveyed
from jaxstaff.tables.survey import Survey
from jaxstaff.workflows.base.arrays import ratio
from jaxstaff.workflows.base.result import workflow
from jaxstaff.workflows.fit import storage
from jaxstaff.workflows.fit.estimation import assemble, estimate
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.fit.models import FAMILIES
from jaxstaff.workflows.fit.result import Fit, load
from jaxstaff.workflows.options.idle import idle

_PART = 4096
_LOW_COUNT = 5
_FAILURES = {
    "unconverged": "the optimiser did not converge; try --optimizer scoring and --precision float64",
    "empty": "there are no arrivals",
    "short": "there are too few days. A fit needs 3, or with weekday profiles two weekdays that repeat "
    "(--profile day needs fewer)",
    "invalid": "a count is negative or infinite",
}
_DATED_FAILURES = _FAILURES | {
    "empty": "there are no arrivals in the last 26 weeks",
    "short": "there is too little history. A dated forecast needs three weeks of it within the last 26",
}


@workflow
def fit(data: Any, **options: Unpack[FitOptions]) -> Fit:
    """Fit arrival models to all series at once. A series that cannot be fitted gets a status.

    Args:
        data: `Counts`, or anything that `jaxstaff.read` takes.
    """
    return fit_history(data, options, Execution.of(options))


def fit_history(data: Any, options: Mapping[str, Any], execution: Execution) -> Fit:
    """`fit`, within a command that has other options too."""
    with notices.collecting() as heard:
        method = checked_method(options)
        history, parts = history_in_parts(data, options, execution, _PART)
        result = assemble(execution.run("Fit", partial(_fit_part, method=method), parts), method, history)
        _remark(result)
    sources = history._sources if history else tuple({file for part in parts for file in part.files})
    return replace(result, notices=tuple(heard), _sources=sources, _streamed=() if history else tuple(parts))


def checked_method(options: Mapping[str, Any]) -> FitMethod:
    """The method that `options` describe, with a warning of those that none of its models reads."""
    method = FitMethod.of(options)
    read = {option for model in method.models for option in FAMILIES[model].options}
    unread = sorted({option for family in FAMILIES.values() for option in family.options} - read)
    idle(options, unread, f"on {' or '.join(method.models)}")
    return method


def history_in_parts(
    data: Any, options: Mapping[str, Any], execution: Execution, size: int | None, *, simulated: bool = False
) -> tuple[Counts | None, list[Any]]:
    """The whole history, unless it is streamed, and its parts of about `size` series. None keeps them together.

    Series that are to be `simulated` get larger parts where an accelerator may need them.
    """
    parting = None if size is None else (execution.simulated_part_size if simulated else execution.part_size)(size)
    history, parts = open_history(data, only(ReadingOptions, options), parting)
    notices.recall(history.notices if history else ())
    if history and execution.on_history:
        execution.on_history(history)
    if history is None and parts[0].needs_survey:
        # Commands cut their parts differently, and may share a checkpoint.
        found = execution.run(f"Survey-{len(parts)}", partial(_survey_frames), [Unsurveyed(part) for part in parts])
        parts = surveyed(parts, [Survey(**frames) for frames in found])
    return history, parts


def _survey_frames(survey: Survey, *, local: Local) -> Frames:
    return survey._asdict()


def as_fit(data: Any, options: Mapping[str, Any], execution: Execution) -> Fit:
    """`data` if it is a fit or the path of one, and otherwise its fit."""
    if isinstance(data, list | tuple) and len(data) == 1:
        data = data[0]
    if storage.folder_of(data):
        data = load(data)
    if not isinstance(data, Fit):
        return fit_history(data, options, execution)
    given = only(MethodOptions, options) | only(ReadingOptions, options)
    model = given.pop("model", "all")
    if given:
        flags = ", ".join(map(units.flag, given))
        raise InputError(f"{flags} cannot apply to a fit that is made already; fit the history again, or leave it out.")
    notices.recall(data.notices)
    return data if model == "all" else data._using(model)


def _fit_part(part: HistoryPart, *, method: FitMethod, local: Local) -> Frames:
    return estimate(loaded(part), method, local)


def failures(chosen: pl.DataFrame, *, dated: bool = False) -> str:
    """Why the series without a best model failed, in a fit or in a `dated` forecast."""
    reasons = _DATED_FAILURES if dated else _FAILURES
    return " ".join(
        f"Status {status} ({notices.some(rows['series'].to_list())}): {reasons[status]}."
        for (status,), rows in chosen.filter(~pl.col("best")).group_by("status", maintain_order=True)
    )


def _remark(result: Fit) -> None:
    chosen, total = result._chosen, len(result.series)
    failed = chosen.filter(~pl.col("best"))
    if len(failed) == total:
        raise InputError(f"No series could be fitted. {failures(chosen)}")
    if len(failed):
        notices.warn(f"{len(failed):,} of {total:,} series failed to fit. {failures(chosen)}")
    if stalled := len(result.table.filter(status="unconverged").join(failed, on="series", how="anti")):
        notices.warn(f"{stalled:,} fits have the status unconverged; their series use the best of the other models.")

    def about(which: Any, remark: str) -> None:
        if names := chosen.filter(pl.col("best") & which)["series"].to_list():
            notices.warn(
                f"In {len(names):,} of {total:,} series ({notices.some(names)}), {remark}"
                if total > 1
                else remark[0].upper() + remark[1:]
            )

    rates = result._profiles.arrays["rates"]
    usual = ratio(rates.sum((1, 2)), np.count_nonzero(rates, (1, 2)), 0) * result._profiles.grid.slot
    about(
        pl.Series(usual < _LOW_COUNT),
        f"slots average under {_LOW_COUNT} arrivals, where the Gaussian likelihood is rough. "
        "A longer --interval helps.",
    )
    about(
        pl.col("status") == "unidentified",
        "the profile is too flat to tell alpha from sigma. The plan holds at today's volume, but not under --growth.",
    )
