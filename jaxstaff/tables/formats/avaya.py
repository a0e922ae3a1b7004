"""Avaya: the interval reports of CMS and BCMS, and the call records (SMDR) of IP Office."""

import polars as pl

from jaxstaff.tables.formats.declaration import Fields, Format, Headless

_ABANDONED = "(abn|aban|aband|abandon|abandoned)calls"

INTERVAL_REPORT = Format(
    name="an Avaya interval report",
    marks=("acdcalls", _ABANDONED),
    roles={
        "time": ("rowdate + starttime",),
        "count": ("(calls)?offered|offeredcalls|inboundcalls", f"acdcalls + {_ABANDONED}"),
        # The average hold is over the calls that were held, so only a total can be added.
        "handle_time": (
            "aht|avghandl(e|ing)time",
            "acdtime + acwtime + holdtime",
            "acdtime + acwtime",
            "avg(acd|talk)time + avgacwtime|avgaftercall|totalaftercall",
            "avg(acd|talk)time|acdtime",
        ),
    },
)


def _record_columns(fields: Fields) -> dict[str, pl.Expr]:
    outcome = (
        pl.when(fields.matches("connectedtime", "^[0:]+$"))
        .then(pl.lit("unanswered"))
        .when(fields.matches("party1device", "^V"))
        .then(pl.lit("voicemail"))
        .otherwise(pl.lit("answered"))
    )
    return {"outcome": outcome}


CALL_RECORDS = Format(
    name="Avaya IP Office call records",
    marks=("callstart", "connectedtime", "ringtime", "callid"),
    roles={
        "time": ("callstart",),
        "count": ("none",),
        "call_id": ("callid",),
        "handle_time": ("connectedtime",),
        "wait": ("ringtime",),
        "outcome": ("outcome",),
    },
    headless=(
        Headless(
            "Call Start, Connected Time, Ring Time, Caller, Direction, Called Number, Dialled Number, Account, "
            "Is Internal, Call ID, Continuation, Party1Device, Party1Name, Party2Device, Party2Name",
            {"Connected Time": r"\d+:\d\d:\d\d", "Direction": "[IO]", "Is Internal": "[01]", "Continuation": "[01]"},
        ),
    ),
    derive=_record_columns,
)
