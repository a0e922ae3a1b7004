"""One command-line option."""

from typing import NamedTuple

from jaxstaff.common import units


class Option(NamedTuple):
    """An option, named as its Python argument. Values stay text: the function called checks them.

    Attributes:
        value: how `--help` shows the value.
        kind: `str`, or `bool` for a switch.
        path: whether a config gives the value relative to its own folder.
    """

    name: str
    value: str
    help: str
    kind: type = str
    path: bool = False

    @property
    def flag(self) -> str:
        return units.flag(self.name)
