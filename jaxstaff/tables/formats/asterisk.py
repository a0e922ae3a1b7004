"""Asterisk, and FreePBX and its kin: call detail records, and the queues' log of events."""

import polars as pl

from jaxstaff.tables.formats.declaration import Fields, Format, Headless

_START = "calldate|start|starttime"
_OUTSIDE = r"inbound|incoming|from-(trunk|pstn|did|external|sip-external)|ext-did"
_INSIDE = r"internal|outbound|outgoing"
_EXTENSION = r"^\d{2,5}$"
_DISPOSITION = {"disposition": "ANSWERED|NO ANSWER|BUSY|FAILED|CONGESTION|CANCEL", "billsec": r"[\d.]+"}


def _peer(channel: pl.Expr) -> pl.Expr:
    """The `101` of `PJSIP/101-0000002a`."""
    return channel.str.extract(r"^\w+/(.+)-[0-9a-fA-F]+$")


def _is_relay(fields: Fields) -> pl.Expr:
    """The rows of Local channels, by which a queue or a ring group reaches each phone."""
    return fields.matches("channel", r"^Local/.*[;,]2$")


def _call(fields: Fields) -> pl.Expr:
    """`linkedid`. Without it, a relay belongs to the same caller's latest call."""
    numbered_channel = pl.when(fields.matches("channel", "-[0-9a-f]{8}")).then(fields["channel"])
    own = pl.coalesce(fields["uniqueid"], pl.concat_str(numbered_channel, fields["src"]))
    relay = _is_relay(fields)
    latest = pl.when(~relay).then(own).forward_fill().over(fields["src"], order_by=[fields[_START], relay])
    return pl.coalesce(fields["linkedid"], pl.when(relay).then(latest), own)


def _direction(fields: Fields) -> pl.Expr:
    """The records have no direction, but a call that begins on one of the exchange's own phones is not inbound."""
    peer = _peer(fields["channel"])
    inside_context = fields.matches("dcontext", _INSIDE)
    long_number = fields.matches("dst", r"^\+?\d{7,}$")
    on_phone = peer.str.contains(_EXTENSION).fill_null(False)
    to_phone = _peer(fields["dstchannel"]).str.contains(_EXTENSION).fill_null(False)
    to_trunk = long_number & fields.matches("dstchannel", r"^(PJSIP|SIP|IAX2|DAHDI)/") & ~to_phone
    short_source = fields.matches("src", _EXTENSION)
    inside = (
        (on_phone & ((peer == fields["src"]).fill_null(False) | inside_context | to_trunk))
        | (short_source & (inside_context | to_trunk | (peer.is_null() & long_number)))
        | fields.matches("dcontext", "outbound|outgoing")
        | fields["outboundcnum"].is_not_null()
        | fields.matches("lastapp", "^AppDial")
    )
    # After a transfer, the party who was called may be the first of a later row.
    began_call = (fields["uniqueid"] == fields["linkedid"]).fill_null(False)
    later = ~began_call & (began_call & ~_is_relay(fields)).any().over(fields["linkedid"])
    return (
        pl.when(_is_relay(fields) | later)
        .then(None)
        .when(fields.matches("dcontext", _OUTSIDE) | ~inside)
        .then(pl.lit("inbound"))
        .when(long_number)
        .then(pl.lit("outbound"))
        .otherwise(pl.lit("internal"))
    )


def _outcome(fields: Fields) -> pl.Expr:
    """ANSWERED says only that the line was picked up, which a menu, a queue's music and voicemail do too."""
    answered = fields.matches("disposition", "^ANSWER")
    bridged = answered & fields["dstchannel"].is_not_null()
    by_machine = answered & ~bridged & bridged.any()
    # The caller's row and the relay's both hold the talk, and the first has the time in the queue too.
    to_relay = fields.matches("dstchannel", "^Local/")
    reached_phone = (bridged & ~to_relay & (fields.number("billsec") > 0)).any().over(_call(fields))
    doubled = bridged & to_relay & reached_phone & (_is_relay(fields) & answered).any().over(_call(fields))
    return (
        pl.when(answered & fields.matches("lastapp", "^voicemail"))
        .then(pl.lit("voicemail"))
        .when(by_machine & fields.matches("lastapp", "^queue"))
        .then(pl.lit("abandoned"))
        .when(by_machine)
        .then(pl.lit("menu"))
        .when(doubled)
        .then(pl.lit("forwarded"))
        .otherwise(fields["disposition"])
    )


def _record_columns(fields: Fields) -> dict[str, pl.Expr]:
    columns = {"call": _call(fields), "direction": _direction(fields)}
    if "disposition" in fields:
        outcome, duration = _outcome(fields), fields.number("duration")
        talked = outcome.str.contains("(?i)^answer")
        wait = pl.when(talked).then(duration - fields.number("billsec")).otherwise(duration)
        columns |= {"outcome": outcome, "wait": pl.when(wait >= 0).then(wait)}
    return columns


CALL_RECORDS = Format(
    name="Asterisk call records",
    marks=("billsec", "calldate|disposition|dcontext|lastapp|dstchannel|linkedid"),
    roles={
        "time": ("calldate", "start|starttime"),
        "count": ("none",),
        "call_id": ("call",),
        "handle_time": ("billsec",),
        "wait": ("wait", "none"),
        "outcome": ("outcome", "none"),
    },
    headless=(
        # Master.csv, as cdr_csv and then as cdr_custom writes it; and the database's table.
        Headless(
            "accountcode, src, dst, dcontext, clid, channel, dstchannel, lastapp, lastdata, start, answer, end, "
            "duration, billsec, disposition, amaflags, uniqueid, userfield, peeraccount, linkedid, sequence",
            _DISPOSITION,
        ),
        Headless(
            "clid, src, dst, dcontext, channel, dstchannel, lastapp, lastdata, start, answer, end, duration, "
            "billsec, disposition, amaflags, accountcode, uniqueid, userfield, sequence",
            _DISPOSITION,
        ),
        Headless(
            "calldate, clid, src, dst, dcontext, channel, dstchannel, lastapp, lastdata, duration, billsec, "
            "disposition, amaflags, accountcode, uniqueid, userfield",
            _DISPOSITION,
        ),
    ),
    derive=_record_columns,
)

_EVENT = "event|verb"
# The events that end the talk, and which of their parameters is its length.
_TALK = {"COMPLETEAGENT": 2, "COMPLETECALLER": 2, "TRANSFER": 4, "BLINDTRANSFER": 4, "ATTENDEDTRANSFER": 4}
# The events that end the wait.
_WAIT = {
    "CONNECT": "answered",
    "ABANDON": "abandoned",
    "EXITWITHTIMEOUT": "timeout",
    "EXITEMPTY": "overflow",
    "EXITWITHKEY": "menu",
}


def _parameter(fields: Fields, place: int) -> pl.Expr:
    """An event's parameter. Older tables keep them all in one field."""
    joined = fields["data"].str.split("|").list.get(place - 1, null_on_oob=True)
    return pl.coalesce(fields[f"(data|arg){place}"], joined)


def _other_events(fields: Fields) -> pl.Expr:
    """Agents' logins, rings and the like, and the ends of calls that entered before the log begins."""
    event = fields[_EVENT].str.to_uppercase()
    entered = (event == "ENTERQUEUE").any().over(fields["callid"])
    # A line that names no event at all is damaged, and is reported as such later.
    return ~(event.is_in(["ENTERQUEUE", *_TALK, *_WAIT]) & entered).fill_null(False) & event.is_not_null()


def _event_columns(fields: Fields) -> dict[str, pl.Expr]:
    event = fields[_EVENT].str.to_uppercase()
    return {
        "outcome": event.replace_strict(_WAIT | dict.fromkeys(_TALK, "answered"), default=None),
        "talk": pl.coalesce(pl.when(event == name).then(_parameter(fields, place)) for name, place in _TALK.items()),
        # A call's wait runs from its first row to this one.
        "wait": pl.when(event.is_in(list(_WAIT))).then(0.0),
    }


QUEUE_LOG = Format(
    name="an Asterisk queue log",
    marks=("callid", "queuename|queue|qname", "agent", _EVENT, "data1?|arg1"),
    roles={
        "time": ("time|timeid|timestamp|created",),
        "count": ("none",),
        "call_id": ("callid",),
        "series": ("queuename|queue|qname",),
        "handle_time": ("talk",),
        "wait": ("wait",),
        "outcome": ("outcome",),
    },
    headless=(
        Headless(
            "time, callid, queuename, agent, event, data1, data2, data3, data4, data5",
            {"time": r"\d{9,10}(\.\d+)?|\d{4}-\d\d-\d\d.+", "callid": r".*\d\.\d+|[A-Z]+", "event": "[A-Z_]{3,}"},
        ),
    ),
    derive=_event_columns,
    skip=_other_events,
)
