"""3CX: the call log report, and the records of its CDR service."""

import polars as pl

from jaxstaff.tables.formats.declaration import Fields, Format, Headless

_CALLER, _CALLED = "callerid|from", "destination|to"
# The exchange's own phones are written `Reception (101)` or `Ext.101`.
_EXTENSION = r"\(\d{2,5}\)$|^Ext\.? ?\d+|^\d{2,5}$"


def _direction(fields: Fields, caller: str, called: str) -> pl.Expr:
    return (
        pl.when(~fields.matches(caller, _EXTENSION))
        .then(pl.lit("inbound"))
        .when(fields.matches(called, r"\d{7}"))
        .then(pl.lit("outbound"))
        .otherwise(pl.lit("internal"))
    )


def _report_columns(fields: Fields) -> dict[str, pl.Expr]:
    """Voicemail, menus and queues "answer" and "talk" too. Older reports have no direction."""
    if "callid" in fields:
        goes_on = pl.len().over(fields["callid"]) > 1
    else:
        goes_on = fields["calltime"].is_null().shift(-1, fill_value=False)
    outcome = (
        pl.when(fields.matches(_CALLED, r"voice ?mail|\bvmail"))
        .then(pl.lit("voicemail"))
        .when(goes_on & fields.matches(_CALLED, r"\b(ivr|queue|digital receptionist)\b"))
        .then(pl.lit("waiting"))
        .otherwise(fields["status"])
    )
    direction = pl.when(fields["calltime"].is_not_null()).then(_direction(fields, _CALLER, _CALLED))
    return {"outcome": outcome, "direction": direction}


CALL_REPORT = Format(
    name="a 3CX call report",
    marks=("calltime", "status", "ringing", "talking"),
    roles={
        "time": ("calltime",),
        "count": ("none",),
        "call_id": ("callid",),
        "handle_time": ("talking",),
        "wait": ("ringing",),
        "outcome": ("outcome",),
    },
    derive=_report_columns,
    continued=True,
)


def _record_columns(fields: Fields) -> dict[str, pl.Expr]:
    answered = fields["timeanswered"].is_not_null()
    return {
        "outcome": pl.when(answered).then(pl.lit("answered")).otherwise(pl.lit("unanswered")),
        "direction": _direction(fields, "fromno", "tono"),
    }


CALL_RECORDS = Format(
    name="3CX call records",
    marks=("historyid", "timestart", "fromno"),
    roles={
        "time": ("timestart",),
        "count": ("none",),
        "call_id": ("historyid",),
        "handle_time": ("duration",),
        "wait": ("none",),
        "outcome": ("outcome",),
    },
    headless=(
        Headless(
            "historyid, callid, duration, time-start, time-answered, time-end, reason-terminated, from-no, to-no",
            {"historyid": r"Call \d+", "time-start": r"\d.*\d:\d\d.*", "time-end": r"\d.*\d:\d\d.*"},
        ),
    ),
    derive=_record_columns,
)
