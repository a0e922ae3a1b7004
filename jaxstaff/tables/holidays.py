"""The public holidays of a country, a region or an exchange."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from typing import Any

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError


def public_holidays(region: str, years: Iterable[int]) -> dict[date, str]:
    """The holidays' dates, ascending, with their English names. Two on one day have `; ` between their names.

    Args:
        region: a country's code or name, perhaps with a subdivision: `US`, `GB-ENG` or `DE-Augsburg`.
        years: the years to cover.
    """
    country, _, part = str(region).strip().replace("_", "-").partition("-")
    calendar = _calendar(country, region)
    subdivision = _subdivision(calendar, part, region) if part else None
    # Without a language the names would follow the locale, and a saved fit would not know them elsewhere.
    found = calendar(subdiv=subdivision, years=[int(year) for year in years], language="en_US")
    return dict(sorted(found.items()))


def _calendar(country: str, region: str) -> Any:
    import holidays
    from holidays.registry import COUNTRIES, FINANCIAL

    for names in (*COUNTRIES.values(), *FINANCIAL.values()):
        if _plain(country) in map(_plain, names):
            return getattr(holidays, names[0])
    raise InputError(f"--holidays {region!r} is unknown; give a country code such as US, or GB-ENG.")


def _subdivision(calendar: Any, part: str, region: str) -> str:
    for name in (*calendar.subdivisions, *calendar.subdivisions_aliases):
        if _plain(name) == _plain(part):
            return name
    known = f"choose from {notices.some(calendar.subdivisions, 60)}" if calendar.subdivisions else "it has none"
    raise InputError(f"--holidays {region!r} names no subdivision of that country; {known}.")


def _plain(name: str) -> str:
    """A name without its case, accents, spaces and hyphens."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())
