"""Which column is which, by name and content. Where two could be meant, the user chooses."""

from collections.abc import Callable, Sequence

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.tables.numbers import numeric_share
from jaxstaff.tables.options import Columns
from jaxstaff.tables.sheet import Sheet, vocabulary, words
from jaxstaff.tables.times import kind_of

COUNT = vocabulary(
    "offered incoming inbound arrivals arrived received presented volume count counts calls contacts requests "
    "tickets visits patients interactions chats demand anrufe anzahl appels llamadas chamadas chiamate ncalls nco"
)
HANDLED = vocabulary("handled answered served completed accepted acd")
LOST = vocabulary("abandoned abandon abandons aban missed lost blocked dropped")
LENGTH = vocabulary(
    "time duration seconds secs sec ms minutes min aht acw asa talk wrap hold wait waiting length dauer"
)
_DERIVED = vocabulary(
    "forecast forecasted predicted planned expected avg average mean max % pct percent rate ratio level agents "
    "agent staff fte outbound outgoing transferred id within sl sla occupancy"
)
_CALENDAR = vocabulary("year quarter month week weekday day dow hour minute index unnamed")
# In order of preference.
_SERIES = (
    vocabulary("series"),
    vocabulary("queue queuename warteschlange"),
    vocabulary("skill skillset split site location centre center branch store department team campaign service region"),
)
_PART = vocabulary("language media channel type direction priority agent outcome status category sprache")
_START = vocabulary("start begin from arrival arrived arrive offered created received initiation beginn von")
_END = vocabulary("end ending stop until to finish answer answered closed disconnect ende bis")


def has(name: str, wanted: frozenset[str]) -> bool:
    """Whether a column's name has one of the `wanted` words, spaced or run together."""
    parts = words(name)
    if len(parts) == 1 and len(parts[0]) > 8:
        return any(word in parts[0] for word in wanted if len(word) > 3 or word == parts[0])
    return not wanted.isdisjoint(parts)


def only(sheet: Sheet, found: Sequence[str], role: str, option: str, more: str = "") -> str | None:
    """The one column `found`, if any."""
    if len(found) > 1:
        listed = notices.some([repr(name) for name in found], 12)
        raise InputError(f"In {sheet.title}, {role} could be any of the columns {listed}. Choose with {option}{more}.")
    return found[0] if found else None


def is_none(given: Columns, sheet: Sheet) -> bool:
    """Whether an option says that there is no such column."""
    return isinstance(given, str) and given.lower() == "none" and given not in sheet.frame.columns


def time_columns(sheet: Sheet, given: Columns) -> list[str]:
    """One column of timestamps or dates, or a column of dates and one of clock times."""
    if given is not None:
        return sheet.named(given, "--time")
    kinds = {name: kind_of(sheet, name) for name in sheet.frame.columns[:200]}
    stamps, dates, clocks = ([name for name in kinds if kinds[name] == kind] for kind in ("stamp", "date", "clock"))
    # A spreadsheet writes a date as a timestamp at midnight.
    midnights = [
        name for name in stamps if sheet.sample(name).cast(pl.String).str.contains(r"[ T]00:00(:00[.0]*)?$").all()
    ]
    stamps, dates = [name for name in stamps if name not in midnights], dates + midnights
    if stamps:
        return [_earliest(sheet, stamps, "--time")]
    if not dates:
        raise InputError(
            f"Found no dates in {sheet.title}, whose columns are {notices.some(sheet.frame.columns, 8)}. Name them "
            "with --time. An undated array goes in through Counts.from_array."
        )
    day = _earliest(sheet, dates, "--time")
    return [day, _earliest(sheet, clocks, f"--time {day},COL")] if clocks else [day]


def _earliest(sheet: Sheet, found: list[str], option: str) -> str:
    if not sheet.headed and len(found) == 2:
        return found[0]
    found = [name for name in found if not has(name, _END)] or found
    starts = [name for name in found if has(name, _START)]
    # Among the many times of a call's life, "start" may be that of any stage.
    if len(starts) == 1:
        found = starts
    return only(sheet, found, "the time", option) or found[0]


def marks_end(name: str) -> bool:
    """Whether a time column gives the end of each slot."""
    return has(name, vocabulary("end ending ende")) and not has(name, _START)


def numeric(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """Those of `names` that hold mostly numbers."""
    return [name for name in names if numeric_share(sheet.sample(name)) > 0.5]


def named_counts(names: Sequence[str]) -> list[str]:
    """The columns whose names say that they count arrivals."""
    return [
        name
        for name in names
        if (has(name, COUNT) or name.lower() in ("n", "y", "value"))
        and not has(name, HANDLED | LOST | LENGTH | _DERIVED)
    ]


def other_counts(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """The numeric columns that might count arrivals, though their names do not say so."""

    def row_number(name: str) -> bool:
        values = sheet.frame[name].cast(pl.Float64, strict=False)
        return name.startswith("column ") and len(values) > 3 and (values.diff() == 1).sum() == len(values) - 1

    plain = [name for name in names if not set(words(name)) <= _CALENDAR | {"0"} or name == "0"]
    return [name for name in numeric(sheet, plain) if not row_number(name)]


def is_measure(name: str) -> bool:
    """Whether a column's name says that it holds something other than arrivals."""
    return has(name, HANDLED | LOST | LENGTH | _DERIVED)


def series_columns(sheet: Sheet, names: Sequence[str], given: Columns, repeats: Callable[[], bool]) -> list[str]:
    """The columns that name the series. A label of unknown meaning does so if times `repeats()` without it."""
    if given is not None:
        return [] if is_none(given, sheet) else sheet.named(given, "--series")
    filled = [name for name in names if sheet.frame[name].count() and not has(name, LENGTH | _CALENDAR | {"level"})]
    labels = [name for name in filled if name not in numeric(sheet, [name]) or _is_identifier(name)]
    tiers = [[name for name in labels if has(name, tier)] for tier in _SERIES]
    varied = [name for name in labels if sheet.frame[name].n_unique() > 1]
    known = [name for tier in tiers for name in tier]
    found = [name for name in tiers[0] or known if name in varied]
    if not found and not tiers[0] and (unknown := [name for name in varied if not has(name, _PART)]):
        found = unknown if repeats() or not sheet.headed else []
    if not found:
        return (known or ([] if sheet.headed else labels))[:1]
    # A name and an id that mark the same rows are one choice, and the name reads better.
    found.sort(key=lambda name: has(name, vocabulary("id")))
    if sheet.frame.select(found).n_unique() == min(sheet.frame[name].n_unique() for name in found):
        return found[:1]
    return [str(only(sheet, found, "the series", "--series", ", or give several, or --series none to sum all"))]


def _is_identifier(name: str) -> bool:
    said = set(words(name))
    known = said & frozenset().union(*_SERIES) - {"service"}
    return said in ({"id"}, {"unique", "id"}, {"name"}) or (
        bool(known) and said <= known | {"id", "no", "name", "number", "code"}
    )


def is_label(sheet: Sheet, name: str) -> bool:
    """Whether a column can tell apart rows of one series and slot, as a language does."""
    if _is_identifier(name) or set(words(name)) <= _PART:
        return True
    return not is_measure(name) and not numeric(sheet, [name]) and kind_of(sheet, name) is None
