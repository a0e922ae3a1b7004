"""Reading TOML configs."""

import os
import tomllib
from pathlib import Path
from typing import Any

from jaxstaff.common.errors import InputError
from jaxstaff.common.files import PathLike


def read_toml(path: PathLike) -> dict[str, Any]:
    """The contents of a TOML file."""
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f'{path} is not valid TOML: {error}. Text needs quotes: service = "5m".') from None


def beside(config: PathLike, written: str) -> str:
    """A path written in `config`: relative to the config's folder, with `$VARIABLES` filled in."""
    filled = os.path.expandvars(written)
    if filled.startswith("$"):
        raise InputError(f"{config} reads {written}, but {Path(filled).parts[0]} is not set.")
    return written if written == "-" else str(Path(config).parent / Path(filled).expanduser())
