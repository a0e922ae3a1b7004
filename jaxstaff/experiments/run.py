"""Running the experiment that a config describes."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from jaxstaff.common.errors import InputError, choice
from jaxstaff.common.files import PathLike
from jaxstaff.common.toml import beside, read_toml
from jaxstaff.experiments import cases, contact_centres, long_service, tails, taylor, trial
from jaxstaff.options.declaration import declared
from jaxstaff.options.paths import from_config
from jaxstaff.options.planning import BacktestOptions
from jaxstaff.runtime.precision import in_float64

EXPERIMENTS: dict[str, Callable[..., Iterable[dict[str, Any]]]] = {
    "stationary": taylor.stationary,
    "levels": taylor.levels,
    "misspecified": taylor.misspecified,
    "recovery": long_service.recovery,
    "busyness": long_service.busyness,
    "peakedness": long_service.peakedness_table,
    "stabilised": long_service.stabilised,
    "capacity": tails.capacity_tables,
    "rare-events": tails.rare_event_tables,
    "importance": tails.importance,
    "contact-centre": contact_centres.contact_centre,
    "case-study": cases.case_study,
    "trial": trial.trial,
}


@in_float64
def reproduce(config: PathLike, **changes: Any) -> pl.DataFrame:
    """The table of the experiment in a TOML file. `changes` replace the file's values."""
    options = {key.replace("-", "_"): value for key, value in read_toml(config).items()} | changes
    if "experiment" not in options:
        raise InputError(f"{config} names no experiment; the configs for this command are in configs/papers.")
    experiment = EXPERIMENTS[choice(options.pop("experiment"), EXPERIMENTS, f"In {config}, the experiment")]
    options = _located(config, options)
    if "cases" in options:
        options["cases"] = [_located(config, case) for case in options["cases"]]
    try:
        inspect.signature(experiment).bind(**options)
    except TypeError as error:
        raise InputError(f"{config} does not suit its experiment: {error}.") from None
    return pl.DataFrame(list(experiment(**options)), infer_schema_length=None).fill_nan(None)


def _located(config: PathLike, options: dict[str, Any]) -> dict[str, Any]:
    """`options` with their paths read from the config's folder."""
    found = dict(options)
    for name, option in declared(BacktestOptions).items():
        if name in found:
            found[name] = from_config(config, option, found[name])
    if "data" in found:
        found["data"] = beside(config, found["data"])
    return found
