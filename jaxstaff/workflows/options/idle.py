"""Options that were given and can have no effect."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxstaff.common import notices, units


def idle(given: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """Warn that those of `names` that were `given` have no effect. `reason` ends the sentence."""
    if flags := [units.flag(name) for name in names if given.get(name) is not None]:
        notices.warn(f"{' and '.join(flags)} {'has' if len(flags) == 1 else 'have'} no effect {reason}.")
