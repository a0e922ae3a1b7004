"""Reading TOML configs."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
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
        twice = str(error).startswith("Cannot declare")
        hint = "A table that repeats needs [[double brackets]]" if twice else 'Text needs quotes: service = "5m"'
        raise InputError(f"{path} is not valid TOML: {error}. {hint}.") from None


def beside(config: PathLike, written: str) -> str:
    """A path written in `config`: relative to the config's folder, with `$VARIABLES` filled in."""
    filled = os.path.expandvars(written)
    if filled.startswith("$"):
        raise InputError(f"{config} reads {written}, but {Path(filled).parts[0]} is not set.")
    return written if written == "-" else str(Path(config).parent / Path(filled).expanduser())


def check_table(entry: Any, known: Sequence[str], owner: str, hints: Mapping[str, str] | None = None) -> None:
    """Refuse an `entry` that is no table, or has an unknown key. `hints` advise on keys that belong elsewhere."""
    if not isinstance(entry, Mapping):
        raise InputError(f"{owner} must be a table with the keys {', '.join(known)}, not {entry!r}.")
    for key in entry:
        if key not in known:
            close = "".join(f" Did you mean {name}?" for name in get_close_matches(str(key), known, n=1))
            hint = f" {hints[key]}" if hints and key in hints else close
            raise InputError(f"the key {key} is unknown; {owner} may have {', '.join(known)}.{hint}")
