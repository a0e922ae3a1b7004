"""Dates in any common spelling. The order of day and month is decided from the whole column."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta

from jaxstaff.common.errors import InputError

ORDERS = ("ymd", "dmy", "mdy")
EXCEL_EPOCH = date(1899, 12, 30)

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa mae",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTH = {stem: month for month, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_WEEKDAY = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch)\b"
)


def readings(text: str) -> dict[str, date]:
    """The dates that `text` could mean, by the order of its parts."""
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of|at)\b", " ", _WEEKDAY.sub(" ", plain))
    parts = re.findall(r"\d+|[a-z]+", plain) if re.fullmatch(r"[a-z\d\s/.,()'-]+", plain) else []
    if len(parts) == 1 and parts[0].isdigit():
        return _packed(parts[0])
    if len(parts) != 3:
        return {}
    named = [i for i, part in enumerate(parts) if part.isalpha()]
    if not named:
        return _valid(dict.fromkeys(ORDERS, parts))
    month = _MONTH.get(parts[named[0]][:4]) or _MONTH.get(parts[named[0]][:3])
    first, second = (part for i, part in enumerate(parts) if i != named[0])
    if len(named) > 1 or not month:
        return {}
    year_first = {"ymd": [first, str(month), second]} if named == [1] else {}
    found = _valid({"dmy": [first, str(month), second], "mdy": [str(month), first, second], **year_first})
    return dict.fromkeys(ORDERS, next(iter(found.values()))) if len(set(found.values())) == 1 else found


def _packed(digits: str) -> dict[str, date]:
    """YYYYMMDD and its kin, or a spreadsheet's day number."""
    if len(digits) == 5 and 20_000 < int(digits) < 70_000:
        return dict.fromkeys(ORDERS, EXCEL_EPOCH + timedelta(int(digits)))
    if len(digits) not in (6, 8):
        return {}
    year_last = [digits[:2], digits[2:4], digits[4:]]
    return _valid({"ymd": [digits[:-4], digits[-4:-2], digits[-2:]], "dmy": year_last, "mdy": year_last})


def _valid(candidates: dict[str, list[str]]) -> dict[str, date]:
    found = {}
    for order, parts in candidates.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and max(len(month), len(day)) <= 2:
            century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
            try:
                found[order] = date(century + int(year), int(month), int(day))
            except ValueError:
                continue
    # A leading four-digit year reads one way, whatever the rest of the column does.
    if "ymd" in found and len(candidates["ymd"][0]) == 4:
        return dict.fromkeys(ORDERS, found["ymd"])
    return found


def read_dates(texts: Sequence[str], order: str | None, where: str) -> list[date | None]:
    """Each text as a date, or None where it is not one in the order that fits the rest."""
    found = [readings(text) for text in texts]
    if order is not None:
        return [reading.get(order) for reading in found]
    columns = {order: [reading.get(order) for reading in found] for order in ORDERS}

    def rank(order: str) -> tuple[int, int]:
        # Of two places for a two-digit year, the one that changes least is the year.
        return columns[order].count(None), len({day.year for day in columns[order] if day})

    best = [order for order in ORDERS if rank(order) == min(map(rank, ORDERS))]
    if "dmy" in best and all(re.search(r"\d\.\s*\d+\.", text) for text in texts):
        return columns["dmy"]
    for other in best[1:]:
        for text, one, two in zip(texts, columns[best[0]], columns[other], strict=True):
            if one != two:
                raise InputError(
                    f"In {where}, {text!r} could be {one or 'no date'} or {two or 'no date'}, and the other dates "
                    f"do not settle it. Give --date-order {best[0]} or --date-order {other}."
                )
    return columns[best[0]]
