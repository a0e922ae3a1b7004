"""One call is one arrival, however many legs, transfers or events it has."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.units import DAY, HOUR
from jaxstaff.tables import account
from jaxstaff.tables.logs.outcomes import ABANDONED, SERVED, UNSERVED, WAITING
from jaxstaff.tables.names import has, says_only, vocabulary
from jaxstaff.tables.sheet import Sheet, is_few

# The columns that `continue_calls` adds: the row that began the call, and whether this is a later one.
FIRST_ROW, CONTINUED = "first row of the call", "continues the call"

_CALL = vocabulary("call conversation interaction contact linked ticket case incident chat anruf")
_ID = vocabulary("id uuid guid sid key ref reference")
_WHOLE_CALL = vocabulary("linked master initial root global original")
_DESTINATION = vocabulary("destination dst to callee called agent extension ziel")
# Systems reuse their ids. Rows that are this far apart are different calls.
_LONGEST_PAUSE = 6 * HOUR
_MOST_LEGS = 50

_AT = pl.col("day").cast(pl.Float64) * DAY + pl.col("second") - pl.col("offset").fill_null(0)


def id_columns(names: Sequence[str]) -> list[str]:
    """The columns named as the id of a call, with those of a whole call before those of a leg."""
    found = [name for name in names if has(name, _ID) and says_only(name, _CALL | _WHOLE_CALL, _ID | {"unique"})]
    found += [name for name in names if name.lower() == "ucid"]
    return sorted(found, key=lambda name: not has(name, _WHOLE_CALL))


def read_ids(sheet: Sheet, column: str) -> pl.Series:
    """A column of ids. A placeholder is null, and so is a long number that a spreadsheet has rounded."""
    text = sheet.frame[column].cast(pl.String)
    void = text.str.contains(r"(?i)^(0|-+|n/?a|none|null|unknown|\d[.,]\d+E\+\d+)$")
    return text.set(void.fill_null(False), None)


def guess_ids(sheet: Sheet, names: Sequence[str], times: pl.DataFrame) -> str | None:
    """The column of call ids, if some repeat and their rows are close together, as legs are."""
    for name in id_columns(names):
        rows = times.select(at=_AT, call=read_ids(sheet, name)).drop_nulls()
        calls = rows.group_by("call").agg(legs=pl.len(), span=pl.col("at").max() - pl.col("at").min())
        repeated = calls.filter(pl.col("legs") > 1)
        if repeated.is_empty():
            continue
        if (repeated["span"] < 2 * HOUR).sum() >= 0.8 * len(repeated) and len(rows) < _MOST_LEGS * len(calls):
            return name
        notices.inform(
            f"Rows with the same {name!r} are far apart or very many, so each counts as a call. "
            f"--call-id '{name}' would join them."
        )
    return None


def continue_calls(sheet: Sheet, time: Sequence[str], declared: bool) -> Sheet:
    """Give each row without a time that of the call above, where a report prints it on the first leg only.

    Unless the format has `declared` this, it takes more such rows than could be damage, times to the second,
    and a column that says where each leg went.
    """
    clock = sheet.frame[time[-1]]
    if not clock.null_count():
        return sheet
    blank = clock.is_null()
    if not declared:
        to_the_second = sheet.sample(time[-1]).cast(pl.String).str.contains(r":\d\d:(0[1-9]|[1-5]\d)")
        routed = any(has(name, _DESTINATION) for name in sheet.frame.columns) or id_columns(sheet.frame.columns)
        if is_few(clock.null_count(), len(clock)) or not routed or to_the_second.sum() <= len(to_the_second) / 2:
            return sheet
        notices.warn(
            f"{account.plural(clock.null_count(), 'row')} with no time, the first at "
            f"{sheet.place(blank.arg_true()[0])}, are taken as further legs of the call above."
        )
    first_row = pl.when(~blank).then(pl.int_range(1, pl.len() + 1)).forward_fill()
    added: dict[str, pl.Expr | pl.Series] = {FIRST_ROW: first_row, CONTINUED: blank}
    ids = [pl.when(blank).then(pl.col(name).forward_fill()).otherwise(name) for name in id_columns(sheet.frame.columns)]
    return replace(sheet, frame=sheet.frame.with_columns(pl.col(time).forward_fill(), *ids, **added))


def join_legs(legs: pl.DataFrame, reused: bool) -> pl.DataFrame:
    """One row for each `call`, at the time and in the series of its first leg.

    The handle time is the sum over the legs, and the wait runs until the first answer or else the last ring.
    The call is inbound if any leg is, and served if any leg is.

    Args:
        legs: records with `call`, `continued`, `direction`, `state`, `service` and `wait`.
        reused: whether an id may come round again for another call.
    """
    call, at, state, service = (pl.col(name) for name in ("call", "at", "state", "service"))
    if legs["call"].drop_nulls().is_unique().all():
        return legs
    legs = legs.with_row_index("row").with_columns(at=_AT).sort("call", "at", "row")
    begins = (call != call.shift()).fill_null(True)
    if reused:
        begins |= at.diff() > _LONGEST_PAUSE
    legs = legs.with_columns(call=begins.fill_null(True).cum_sum())
    if legs["continued"].any():
        length = pl.col("wait").fill_null(0) + service.fill_null(0)
        legs = legs.with_columns(at + pl.col("continued") * (length.cum_sum() - length).over("call"))
    # The same talk, on a row that starts before it has ended, is the same talk written twice.
    same = ("call", "service")
    twice = ~pl.struct(same).is_first_distinct() & (at < at.first().over(same) + service)
    legs = legs.with_columns(
        service=pl.when(~twice).then(service),
        waited=at - at.first().over("call") + pl.col("wait"),
        served=(state == SERVED).fill_null(service.is_not_null()),
        inbound=pl.col("direction") == "inbound",
    )
    served, waited = pl.col("served"), pl.col("waited")
    calls = legs.group_by("call").agg(
        pl.col("row", "day", "second", "offset", "file", "line").first(),
        pl.col("series", "direction").drop_nulls().first(),
        served.any(),
        pl.col("inbound").any(),
        service.sum(),
        answered_after=waited.filter(served).drop_nulls().first(),
        left_after=waited.max(),
        left=state.is_in([ABANDONED, WAITING]).any(),
        state=state.drop_nulls().last(),
    )
    account.left_out(len(legs) - len(calls), "further legs or events of a call")
    notices.inform(f"Joined {len(legs):,} rows into {account.plural(len(calls), 'call')}.")
    ended = pl.when(served).then(pl.lit(SERVED)).when("left").then(pl.lit(ABANDONED)).otherwise(state)
    return calls.sort("row").with_columns(
        service=pl.when(service > 0).then(service),
        wait=pl.when(served).then("answered_after").otherwise("left_after"),
        direction=pl.when("inbound").then(pl.lit("inbound")).otherwise("direction"),
        state=pl.when(state.is_not_null()).then(ended),
    )


def leg_times(state: pl.Expr, talk: pl.Expr, wait: pl.Expr) -> dict[str, pl.Expr]:
    """A leg's `service` and `wait`. Time "talking" to a queue is waiting, and only an agent's talk is service."""
    no_agent = state.is_in([ABANDONED, UNSERVED, WAITING]).fill_null(False)
    return {
        "service": pl.when(~no_agent & (talk > 0)).then(talk),
        "wait": pl.when(state == WAITING).then(wait.fill_null(0) + talk.fill_null(0)).otherwise(wait),
    }
