"""The files that options name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxstaff.common.files import PathLike
from jaxstaff.common.toml import beside
from jaxstaff.options.declaration import Option


def file_in(option: Option, value: Any) -> str | None:
    """The path within an option's value, if there is one."""
    if option.path is None or not isinstance(value, str | os.PathLike):
        return None
    if option.path != "empirical":
        return os.fspath(value)
    name, _, path = str(value).partition(":")
    return path if path and name.strip().lower() == "empirical" else None


def from_config(config: PathLike, option: Option, value: Any) -> Any:
    """`value`, with its path taken from the folder of the `config` that gave it."""
    if (written := file_in(option, value)) is None:
        return value
    place = beside(config, written)
    if option.path == "maybe" and not Path(place).is_file():
        return value
    return value.removesuffix(written) + place


def inputs(options: Mapping[str, Option], given: Mapping[str, Any]) -> tuple[str, ...]:
    """The files that a command reads, its `data` among them, which its output must not replace."""
    data = given.get("data")
    listed = data if isinstance(data, list | tuple) else [data]
    named = (file_in(option, given.get(name)) for name, option in options.items() if option.path != "write")
    return tuple(os.fspath(path) for path in (*listed, *named) if isinstance(path, str | os.PathLike))
