"""The key of a stored kernel: everything on which its machine code depends.

Only the package's own code can be identified by its name, since the key covers the package's source. A kernel
that involves a caller's function or class has no key, and is compiled in each process.
"""

import hashlib
import os
import platform
import sys
import time
from enum import Enum
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef

from jaxstaff.common import version

_PACKAGE = __name__.partition(".")[0]
_PLAIN = (type(None), bool, int, float, str)
# JAX's settings with these words in their names cannot change a program.
_HARMLESS = ("cache", "log_", "logging", "traceback", "dump", "default_device", "jax_platforms")


class _Foreign(Exception):
    """A value that its name or its text does not identify."""


def settings() -> tuple[tuple[str, str], ...]:
    """JAX's settings in this thread, such as the precision and the random generator."""
    values = jax.config.values
    return tuple((name, str(values[name])) for name in _relevant(tuple(values)))


@cache
def _relevant(names: tuple[str, ...]) -> list[str]:
    return sorted(name for name in names if not any(word in name for word in _HARMLESS))


def key_of(*parts: Any) -> str | None:
    """The key of the program that `parts` describe, in this installation. None if they do not identify it."""
    try:
        text = repr((_installation(), os.environ.get("XLA_FLAGS", ""), _described(parts)))
    except _Foreign:
        return None
    return hashlib.sha256(text.encode()).hexdigest()


def _described(value: Any) -> Any:
    """`value` as nested tuples of plain values, whose text is the same in every process."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Enum):
        return _name(type(value)), value.name
    if isinstance(value, np.generic | np.dtype):
        return repr(value)
    if isinstance(value, tuple | list):
        return _name(type(value)), *map(_described, value)
    if isinstance(value, partial):
        return "partial", _described((value.func, value.args, sorted(value.keywords.items())))
    if isinstance(value, PyTreeDef):
        return "tree", _described((value.node_data(), value.children()))
    if isinstance(value, jax.Device):
        return value.id, value.platform, value.device_kind, value.client.platform_version
    return _name(value)


def _name(value: Any) -> str:
    """The name under which one of the package's modules holds a function or a class."""
    if any(value is known for known in (tuple, list, dict, type(None))):
        return value.__name__
    module, name = getattr(value, "__module__", None) or "", getattr(value, "__qualname__", "")
    if module.partition(".")[0] != _PACKAGE or not isinstance(
        getattr(value, "__wrapped__", value), FunctionType | type
    ):
        raise _Foreign
    held: Any = sys.modules.get(module)
    for step in name.split("."):
        held = getattr(held, step, None)
    # A decorator may hold the function in its place.
    if value is not held and value is not getattr(held, "__wrapped__", None):
        raise _Foreign
    return f"{module}.{name}"


@cache
def _installation() -> tuple[str, ...]:
    return _source(), jax.__version__, jaxlib.__version__, np.__version__, sys.version, _processor()


def _source() -> str:
    """A digest of the package's files. One that changed after the import may not be the code that runs."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    paths = sorted(root.rglob("*.py"))
    try:
        for path in paths:
            digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
            if version.IMPORTED_AT < path.stat().st_mtime <= time.time():
                raise _Foreign
    except OSError:
        raise _Foreign from None
    if not paths:
        raise _Foreign
    return digest.hexdigest()


def _processor() -> str:
    """The processor's model and instruction sets, since a home folder may be shared among machines."""
    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(8192).partition("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.machine()} {platform.node()}"
    wanted = [line for line in first if line.startswith(("model", "flags", "Features", "CPU ", "cpu\t", "isa"))]
    return "\n".join([platform.machine(), *wanted])
