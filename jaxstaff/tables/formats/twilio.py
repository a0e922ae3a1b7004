"""Twilio's list of calls, from the console or the API."""

import polars as pl

from jaxstaff.tables.formats.declaration import Fields, Format


def _columns(fields: Fields) -> dict[str, pl.Expr]:
    """A call that is put through has a child for each phone dialled. Its own duration has the menus in it too."""
    parent = fields["parentcallsid"]
    call = pl.coalesce(parent, fields["(call)?sid"])
    put_through = parent.is_null() & parent.is_not_null().any().over(call)
    return {"call": call, "outcome": pl.when(put_through).then(pl.lit("forwarded")).otherwise(fields["(call)?status"])}


CALLS = Format(
    name="a Twilio call list",
    marks=("(call)?sid", "direction", "(call)?status", "starttime|datecreated"),
    roles={
        "time": ("starttime", "datecreated"),
        "count": ("none",),
        "call_id": ("call",),
        "handle_time": ("(call)?duration",),
        # Its queue time is the delay before an outbound call is placed.
        "wait": ("none",),
        "outcome": ("outcome",),
    },
    derive=_columns,
)
