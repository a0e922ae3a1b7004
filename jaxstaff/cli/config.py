"""Options from a TOML file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxstaff.cli.option import Option
from jaxstaff.common.errors import InputError, choice
from jaxstaff.common.toml import beside, read_toml


def load(path: str, options: Mapping[str, Option], known: set[str], *, data: bool) -> dict[str, Any]:
    """The file's values for `options`. Those of other commands are passed over, so one file serves all."""
    names = {name.rstrip("_").replace("_", "-"): name for name in sorted(known - {"config"} | {"data"})}
    found: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        if isinstance(value, dict):
            raise InputError(f"{path} has a section [{key}]; write options at the top level, as in --help.")
        name = names[choice(key, names, f"In {path}, the option")]
        items = [str(item) for item in (value if isinstance(value, list) else [value])]
        if name == "data" and data:
            found[name] = [beside(path, item) for item in items]
        elif name in options and options[name].kind is bool:
            if not isinstance(value, bool):
                raise InputError(f"In {path}, {key} must be true or false.")
            found[name] = value
        elif name in options:
            text = ",".join(items)
            place = beside(path, text) if options[name].path else text
            # --exclude takes a file or dates: text that names no file stays as written.
            found[name] = place if name != "exclude" or Path(place).is_file() else text
    return found
