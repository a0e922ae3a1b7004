"""The places in the source that hand a kernel to the runtime, so that none can go unchecked."""

import ast
import traceback
from pathlib import Path
from typing import NamedTuple

import jaxstaff

_DOORS = ("map_chunks", "over_series")
# A function with this ending runs only where there is no accelerator, or too little work for one.
_CPU_ONLY = "_on_cpu"


class Site(NamedTuple):
    file: Path
    lines: range


class Sites:
    """The sites that no call has come through yet."""

    def __init__(self) -> None:
        self.unreached = {site for file in Path(jaxstaff.__file__).parent.rglob("*.py") for site in _sites_in(file)}

    def note_stack(self) -> None:
        """Strike off those that the present call came through."""
        stack = [(Path(frame.f_code.co_filename), line) for frame, line in traceback.walk_stack(None)]
        self.unreached -= {
            site for site in self.unreached for file, line in stack if file == site.file and line in site.lines
        }


def _sites_in(file: Path) -> list[Site]:
    return [
        Site(file, range(node.lineno, (node.end_lineno or node.lineno) + 1))
        for statement in ast.parse(file.read_text(encoding="utf-8")).body
        if not getattr(statement, "name", "").endswith(_CPU_ONLY)
        for node in ast.walk(statement)
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in _DOORS
    ]
