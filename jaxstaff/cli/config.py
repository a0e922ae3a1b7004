"""Options from a TOML file."""

from collections.abc import Mapping
from typing import Any

from jaxstaff.common.errors import InputError, choice
from jaxstaff.common.toml import beside, read_toml
from jaxstaff.options.declaration import Option
from jaxstaff.options.paths import from_config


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
        elif name in options and options[name].is_switch:
            if not isinstance(value, bool):
                raise InputError(f"In {path}, {key} must be true or false.")
            found[name] = value
        elif name in options:
            found[name] = from_config(path, options[name], ",".join(items))
    return found
