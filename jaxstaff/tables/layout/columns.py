"""Which column is which, by name and content. Where two could be meant, the user chooses."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.common.units import DAY
from jaxstaff.options.reading import Columns
from jaxstaff.tables.layout.spacing import is_regular
from jaxstaff.tables.names import has, says_only, vocabulary, words
from jaxstaff.tables.numbers import numeric_share
from jaxstaff.tables.sheet import Sheet
from jaxstaff.tables.times import kind_of, read_times

OFFERED = vocabulary("offered incoming inbound arrivals arrived received presented nco angeboten ofrecidas")
COUNT = OFFERED | vocabulary(
    "volume count counts calls contacts requests tickets visits patients interactions chats demand encounters "
    "attendances anrufe anzahl volumen appels llamadas chamadas chiamate ncalls"
)
HANDLED = vocabulary("handled answered served completed accepted acd angenommen atendidas")
LOST = vocabulary("abandoned abandon abandons aban aband abn missed lost blocked dropped unanswered abandonadas")
LENGTH = vocabulary(
    "time duration seconds secs sec ms minutes min aht acw asa talk wrap hold wait waiting length dauer"
)
DERIVED = vocabulary(
    "forecast forecasted predicted planned expected avg average mean max % pct percent rate ratio level agents "
    "agent staff fte outbound outgoing out transferred id within sl sla occupancy speed"
)
_CALENDAR = vocabulary("year quarter month week weekday day dow hour minute index unnamed")
# What a series may be called, in order of preference. The last are as often a street or a caller's own department.
_SERIES = (
    vocabulary("series"),
    vocabulary("queue warteschlange cola fila"),
    vocabulary("skill skillset split site centre center branch store campaign vdn"),
    vocabulary("location department team"),
)
_NAMING = vocabulary("id no name number code call contact acd")
# In a table of counts these name series too. In a log they say something about the caller.
_PLACES = vocabulary("service region borough city district area zone hospital clinic office line group lob workgroup")
_MOST_DOUBTFUL_SERIES = 20
_PART = vocabulary("language media channel type direction priority agent outcome status category sprache")
_START = vocabulary(
    "start started begin from arrival arrived arrive offered created creation opened open logged submitted reported "
    "received initiation origination entry entered beginn von"
)
_END = vocabulary(
    "end ended ending stop until to finish answer answered closed close disconnect disconnected ende bis updated "
    "modified resolved solved completed due last assigned response departure discharge birth"
)
_CLOCK = vocabulary("time interval hour slot period uhrzeit zeit hora heure")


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
    # The time of the last update does not stand in for a date and a time of arrival.
    if stamps and not (
        dates and all(has(name, _END) for name in stamps) and not all(has(name, _END) for name in dates)
    ):
        return [_earliest(sheet, stamps, "--time")]
    if not dates:
        raise InputError(
            f"Found no dates in {sheet.title}, whose columns are {notices.some(sheet.frame.columns, 8)}. Name them "
            "with --time, or give --separator if the columns are split wrongly. An undated array goes in through "
            "Counts.from_array."
        )
    day = _earliest(sheet, dates, "--time")
    clocks = [name for name in clocks if says_only(name, _CLOCK, _START | {"of", "day", "call"})] or clocks
    return [day, _earliest(sheet, clocks, f"--time {day},COL")] if clocks else [day]


def _earliest(sheet: Sheet, found: list[str], option: str) -> str:
    if not sheet.headed and len(found) == 2:
        return found[0]
    found = [name for name in found if not has(name, _END)] or found
    starts = [name for name in found if has(name, _START)]
    # Among the many times of a call's life, "start" may be that of any stage.
    if len(starts) == 1:
        found = starts
    if len(found) > 1 and (first := _first_stage(sheet, starts or found)):
        return first
    return only(sheet, found, "the time", option) or found[0]


def _first_stage(sheet: Sheet, found: list[str]) -> str | None:
    """Among a call's timestamps, the one that every call has and that comes shortly before the others."""
    if any(kind_of(sheet, name) != "stamp" for name in found):
        return None
    every = max(1, len(sheet.frame) // 2000)
    some = replace(sheet, frame=sheet.frame.gather_every(every), places=sheet.places.gather_every(every))
    try:
        times = {name: read_times(some, [name], None, optional=True) for name in found}
    except InputError:
        return None
    at = {name: time["day"].cast(pl.Float64) * DAY + time["second"] for name, time in times.items()}
    for name in found:
        if at[name].null_count() > len(at[name]) / 50 or is_regular(times[name].drop_nulls("day")):
            continue
        lags = [(at[other] - at[name]).drop_nulls() for other in found if other != name]
        if all((lag >= 0).sum() >= 0.95 * len(lag) for lag in lags) and any(
            (lag < DAY).sum() > len(lag) / 2 for lag in lags
        ):
            return name
    return None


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
        and not has(name, HANDLED | LOST | LENGTH | DERIVED)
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
    return has(name, HANDLED | LOST | LENGTH | DERIVED)


def series_columns(sheet: Sheet, names: Sequence[str], given: Columns, repeats: Callable[[], bool]) -> list[str]:
    """The columns that name the series of interval counts. A place or a bare id does if times `repeats()`."""
    if given is not None:
        return [] if is_none(given, sheet) else sheet.named(given, "--series")
    filled = [name for name in names if sheet.frame[name].count() and not has(name, LENGTH | _CALENDAR | {"level"})]
    labels = [name for name in filled if name not in numeric(sheet, [name]) or names_series(name)]
    known = [name for tier in _SERIES for name in labels if _plainly(name, tier)]
    called_series = [name for name in known if has(name, _SERIES[0])]
    varied = [name for name in labels if _varies(sheet.frame[name])]
    found = [name for name in called_series or dict.fromkeys(known) if name in varied]
    if not found and not called_series:
        others = [name for name in varied if names_series(name) or not (sheet.headed or kind_of(sheet, name))]
        found = others if others and (not sheet.headed or repeats()) else []
    if not found:
        return (known or [name for name in labels if not sheet.headed or _plainly(name, _PLACES)])[:1]
    if single := _one_choice(sheet, found):
        return single
    return [str(only(sheet, found, "the series", "--series", ", or give several, or --series none to sum all"))]


def log_series_columns(sheet: Sheet, names: Sequence[str], given: Columns) -> list[str]:
    """The column that plainly names each call's queue or site, if any. Others that might are offered."""
    if given is not None:
        return [] if is_none(given, sheet) else sheet.named(given, "--series")
    related = frozenset().union(*_SERIES, _PLACES) - {"line"}
    named = [name for name in names if has(name, related) and not has(name, LENGTH | {"level"})]
    labels = [
        name for name in named if sheet.frame[name].count() and (names_series(name) or not numeric(sheet, [name]))
    ]
    values = {name: len(sheet.distinct(name)) for name in labels}
    for tier in _SERIES:
        most = min(_MOST_DOUBTFUL_SERIES, len(sheet.frame) // 10) if tier is _SERIES[-1] else len(sheet.frame) // 2
        found = [name for name in labels if _plainly(name, tier) and values[name] <= max(most, 2)]
        found = [name for name in found if sheet.frame[name].count() > len(sheet.frame) / 10]
        if found and (single := _one_choice(sheet, [name for name in found if values[name] > 1] or found)):
            return single
    if offered := [name for name in labels if 1 < values[name] <= 100]:
        notices.warn(
            f"All the calls are one series. --series '{offered[0]}' would split them into {values[offered[0]]}"
            + f"; so could {notices.some(list(map(repr, offered[1:])))}" * bool(offered[1:])
            + "."
        )
    return []


def _plainly(name: str, said: frozenset[str]) -> bool:
    """Whether a name says one of these things and little else: `Queue name`, but not `referred to department`."""
    return says_only(name, said, _NAMING.union(*_SERIES, {"group", "set"}))


def _varies(values: pl.Series) -> bool:
    return bool(values.ne_missing(values[0]).any())


def _one_choice(sheet: Sheet, found: list[str]) -> list[str]:
    """One of the columns, if they all mark the same rows, as a name and an id do. The name reads better."""
    if len(found) > 1 and sheet.frame.select(found).n_unique() > min(sheet.frame[name].n_unique() for name in found):
        return []
    return [min(found, key=lambda name: has(name, vocabulary("id")))]


def names_series(name: str) -> bool:
    """Whether a column of a table of counts is called what series are, so that even numbers in it are names."""
    said = set(words(name))
    if said in ({"id"}, {"unique", "id"}, {"item", "id"}, {"name"}):
        return True
    return said != {"service"} and _plainly(name, _PLACES.union(*_SERIES))


def is_label(sheet: Sheet, name: str) -> bool:
    """Whether a column can tell apart rows of one series and slot, as a language does."""
    if names_series(name) or set(words(name)) <= _PART:
        return True
    if has(name, vocabulary("id code")) and not has(name, COUNT):
        return True
    return not is_measure(name) and not numeric(sheet, [name]) and kind_of(sheet, name) is None
