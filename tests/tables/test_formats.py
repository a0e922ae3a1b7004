"""A known set of calls, written as each system writes it, reads back the same.

The writers follow the makers' documented fields, and add the legs, the outbound and internal calls and the stray lines
that real exports have.
"""

import csv
import io
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest


class Call(NamedTuple):
    number: int
    at: datetime
    direction: str
    wait: int
    # One for each agent who spoke; none if the caller gave up.
    talks: tuple[int, ...]
    # The phones that rang and did not answer.
    rings: int

    @property
    def caller(self):
        return f"0207946{self.number:04d}" if self.direction == "inbound" else "104"

    @property
    def called(self):
        return {"inbound": "02079460000", "outbound": "07700900123", "internal": "105"}[self.direction]

    @property
    def spells(self):
        """The seconds from the arrival to each talk, and its length."""
        return [(self.wait + sum(self.talks[:i]), talk) for i, talk in enumerate(self.talks)]

    def after(self, seconds):
        return self.at + timedelta(seconds=seconds)


def known_calls(seed):
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(0, 3, 150) * 86400 + rng.integers(0, 4 * 3600, 150))
    return [
        Call(
            number,
            datetime(2025, 6, 16, 9) + timedelta(seconds=int(second)),
            str(rng.choice(["inbound", "outbound", "internal"], p=[0.7, 0.2, 0.1])),
            int(rng.integers(3, 90)),
            tuple(rng.choice(np.arange(20, 900), rng.choice(3, p=[0.2, 0.6, 0.2]), replace=False).tolist()),
            int(rng.integers(0, 4)),
        )
        for number, second in enumerate(seconds, 1)
    ]


def clock(seconds):
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def asterisk_rows(call):
    """FreePBX: an inbound call waits in a queue, which reaches each phone through a Local channel."""
    linked = f"{unix(call.at)}.{10 * call.number}"
    total = call.wait + sum(call.talks)

    def row(leg, context, channel, to, app, begin, duration, billsec, disposition):
        return {
            "accountcode": "",
            "src": call.caller,
            "dst": "600" if call.direction == "inbound" else call.called,
            "dcontext": context,
            "clid": f'"Smith, A" <{call.caller}>',
            "channel": channel,
            "dstchannel": to,
            "lastapp": app,
            "lastdata": "600,t,,",
            "calldate": call.after(begin),
            "answer": "",
            "end": call.after(begin + duration),
            "duration": duration,
            "billsec": billsec,
            "disposition": disposition,
            "amaflags": "DOCUMENTATION",
            "uniqueid": f"{unix(call.at)}.{10 * call.number + leg}",
            "userfield": "",
            "peeraccount": "",
            "linkedid": linked,
        }

    if call.direction != "inbound":
        to = f"PJSIP/{'carrier' if call.direction == 'outbound' else 105}-{call.number:08x}"
        state = "ANSWERED" if call.talks else "NO ANSWER"
        return [row(0, "from-internal", f"PJSIP/104-{call.number:08x}", to, "Dial", 0, total, sum(call.talks), state)]
    relay = f"Local/101@from-queue-{call.number:08x}"
    rows = [
        row(1 + i, "from-internal", f"{relay};2", f"PJSIP/11{i}-0000000a", "Dial", 1, 2, 0, "NO ANSWER")
        for i in range(call.rings)
    ]
    for i, (begin, talk) in enumerate(call.spells):
        rows.append(
            row(
                5 + i,
                "from-internal",
                f"{relay};2",
                "PJSIP/101-0000000b",
                "Dial",
                begin - 2,
                talk + 2,
                talk,
                "ANSWERED",
            )
        )
    trunk = f"PJSIP/carrier-{call.number:08x}"
    return [
        *rows,
        row(0, "ext-queues", trunk, f"{relay};1" if call.talks else "", "Queue", 0, total, total, "ANSWERED"),
    ]


def asterisk(fields, header):
    def write(calls):
        names = fields.split()
        return [names] * header + [[row[name] for name in names] for call in calls for row in asterisk_rows(call)]

    return write


MASTER = (
    "accountcode src dst dcontext clid channel dstchannel lastapp lastdata calldate answer end duration billsec "
    "disposition amaflags"
)
FREEPBX = "calldate clid src dst dcontext channel dstchannel lastapp lastdata duration billsec disposition amaflags"


def queue_log(calls):
    start = unix(calls[0].at)
    rows = [
        [start - 60, "NONE", "NONE", "NONE", "QUEUESTART", ""],
        [start - 9, "9.9", "help", "SIP/1", "COMPLETEAGENT", 3, 50, 1],
    ]
    for call in calls:
        name = f"{unix(call.at)}.{call.number}"

        def event(second, *fields, queue="help", call=call, name=name):
            rows.append([unix(call.after(second)), name, queue, *fields])

        if call.direction != "inbound":
            rows.append([unix(call.at), "MANAGER", "help", "SIP/104", "PAUSE", "Calling out"])
            continue
        event(0, "NONE", "DID", call.called)
        event(0, "NONE", "ENTERQUEUE", "", call.caller, 1)
        for _ in range(call.rings):
            event(2, "SIP/110", "RINGNOANSWER", 2000)
        if not call.talks:
            event(call.wait, "NONE", "ABANDON", 1, 1, call.wait)
        for i, (begin, talk) in enumerate(call.spells):
            if i:
                event(begin, "NONE", "ENTERQUEUE", "", call.caller, 1, queue="experts")
            event(begin, "SIP/101", "CONNECT", 0 if i else call.wait, "1.1", 2)
            last = ["COMPLETECALLER", call.wait, talk, 1]
            event(
                begin + talk,
                "SIP/101",
                *(last if i + 1 == len(call.talks) else ["BLINDTRANSFER", 7, "in", call.wait, talk, 1]),
            )
    return sorted(rows, key=lambda row: row[0])


def queue_table(calls):
    names = ["time", "callid", "queuename", "agent", "event", "data"]
    return [names] + [
        [datetime.fromtimestamp(r[0], UTC).replace(tzinfo=None), *r[1:5], "|".join(map(str, r[5:]))]
        for r in queue_log(calls)
    ]


def threecx_old(calls):
    rows = [
        ["Call Reports"],
        ["From: 16/06/2025"],
        [],
        ["Call Time", "Caller ID", "Destination", "Status", "Ringing", "Talking", "Totals", "Cost", "Reason"],
    ]
    for call in reversed(calls):
        caller = call.caller if call.direction == "inbound" else "Front desk (104)"
        to = call.called if call.direction == "outbound" else "Sales (105)"
        legs = [("answered", 0 if i else call.wait, talk) for i, talk in enumerate(call.talks)] or [
            ("unanswered", call.wait, 0)
        ]
        for i, (status, ring, talk) in enumerate(legs):
            at = "" if i else f"{call.at:%d/%m/%Y %I:%M:%S %p}"
            rows.append(
                [at, caller, to, status, clock(ring), clock(talk), clock(ring + talk), "0.00", "Terminated by, 1"]
            )
    return [*rows, ["Total:", "", "", "", "01:00:00", "09:00:00", "10:00:00", "0.00", ""]]


def threecx_new(calls):
    rows = [
        [
            "Call Time",
            "Call ID",
            "From",
            "To",
            "Direction",
            "Status",
            "Ringing",
            "Talking",
            "Cost",
            "Call Activity Details",
        ]
    ]
    for call in calls:
        name, way = f"00000000-01db-{call.number:04x}", call.direction.title()
        legs = [(0, "Support (800)", way, "Waiting", 0, call.wait)]
        legs += [
            (begin, "Sales (105)", "Inbound Queue" if way == "Inbound" else way, "Answered", 0, talk)
            for begin, talk in call.spells
        ]
        for begin, to, direction, status, ring, talk in reversed(legs):
            rows.append(
                [
                    call.after(begin).isoformat(),
                    name,
                    call.caller,
                    to,
                    direction,
                    status,
                    clock(ring),
                    clock(talk),
                    "0.00",
                    "a → b",
                ]
            )
    return [*rows, ["Totals", len(calls), "", "", "", "", "01:00:00", "09:00:00", "0.00", ""]]


def threecx_records(calls):
    def row(call):
        answered = f"{call.after(call.wait):%Y/%m/%d %H:%M:%S}" if call.talks else ""
        end = f"{call.after(call.wait + sum(call.talks)):%Y/%m/%d %H:%M:%S}"
        caller = call.caller if call.direction == "inbound" else "Ext.104"
        talk = clock(sum(call.talks)) if call.talks else ""
        return [
            f"Call {call.number}",
            "00000BD5_1",
            talk,
            f"{call.at:%Y/%m/%d %H:%M:%S}",
            answered,
            end,
            "TerminatedBySrc",
            caller,
            call.called,
        ]

    return [row(call) for call in calls]


def twilio(stamp, header):
    def write(calls):
        rows = [header.split()]
        for call in calls:
            name, inbound = f"CA{call.number:032x}", call.direction == "inbound"
            legs = [("", 0, call.wait + sum(call.talks), "completed", "inbound" if inbound else "outbound-api")]
            legs += [(name, 1, 0, "no-answer", "outbound-dial")] * (call.rings + 1)
            legs += [(name, begin, talk, "completed", "outbound-dial") for begin, talk in call.spells]
            for i, (parent, begin, length, status, way) in enumerate(legs):
                times = [f"{call.after(second):{stamp}}" for second in (begin, begin, begin + length)]
                rows.append([f"{name}{i or ''}", parent, *times, length, status, way, "human", 0, "-0.0085"])
        return rows

    return write


def amazon(calls):
    rows = [["Contact ID", "Initial contact ID", "Initiation method", "Initiation timestamp", "Contact duration"]]
    rows[0] += ["Agent interaction duration", "ACW duration"]
    for call in calls:
        for i, (begin, talk) in enumerate(call.spells or [(0, 0)]):
            method = "Transfer" if i else "Inbound" if call.direction == "inbound" else "Outbound"
            ids, work = (
                [f"c{call.number}-{i}", f"c{call.number}-0" * bool(i)],
                [clock(talk - 9), clock(9)] if talk else [],
            )
            rows.append([*ids, method, f"{call.after(begin * bool(i)):%FT%TZ}", clock(call.wait + talk), *work])
    return rows


def ip_office(calls):
    rows = []
    for call in calls:
        legs = [(0 if i else call.wait, talk) for i, talk in enumerate(call.talks)] or [(call.wait, 0)]
        for i, (ring, talk) in enumerate(legs):
            way, internal = "I" if call.direction == "inbound" else "O", int(call.direction == "internal")
            more = int(i + 1 < len(legs))
            rows.append(
                [
                    f"{call.at:%Y/%m/%d %H:%M:%S}",
                    clock(talk),
                    ring,
                    call.caller,
                    way,
                    201,
                    call.called,
                    "",
                    internal,
                    1000000 + call.number,
                    more,
                    "E201",
                    "Desk",
                    "T9001",
                    "Line 1",
                ]
            )
    return rows


def plain_legs(calls):
    rows = [["Conversation ID", "Caller ID", "Started", "Call Type", "Result", "Ring Time", "Talk Time", "Street"]]
    for call in calls:
        way = {"inbound": "Incoming", "outbound": "Outgoing", "internal": "Internal"}[call.direction]
        legs = [(0, "Missed", call.wait, 0)] * (call.rings + 1) + [
            (begin, "Answered", 0, talk) for begin, talk in call.spells
        ]
        rows += [
            [
                f"c{call.number}",
                call.caller,
                call.after(begin),
                way,
                result,
                ring,
                f"{talk // 60}m {talk % 60}s",
                f"{call.number} High St",
            ]
            for begin, result, ring, talk in legs
        ]
    return rows


def tickets(header, stamp):
    def write(calls):
        rows = [header.split(",")]
        for call in calls:
            if call.direction == "inbound":
                text = f'My 5" screen,\nsince {call.at:%H:%M}\n\nThanks'
                for update in range(1 + call.rings):
                    times = [f"{moment:{stamp}}" for moment in (call.after(9000 * update), call.at)]
                    rows.append(
                        [
                            call.number,
                            text,
                            ["Open", "Pending", "Solved", "Closed"][update],
                            *times,
                            update,
                            4000 + call.wait,
                        ]
                    )
        return rows

    return write


# How to write it, its separator, and which details it keeps besides the arrivals.
FORMATS = {
    "freepbx": (asterisk(FREEPBX + " accountcode uniqueid userfield linkedid", True), ",", "talk left wait"),
    "freepbx without linkedid": (asterisk(FREEPBX + " accountcode uniqueid", True), ";", "talk left wait"),
    "asterisk table without a header": (asterisk(FREEPBX + " accountcode uniqueid", False), ",", "talk left wait"),
    "master.csv": (asterisk(MASTER + " uniqueid userfield", False), ",", "talk left wait"),
    "master.csv with linkedid": (
        asterisk(MASTER + " uniqueid userfield peeraccount linkedid", False),
        ",",
        "talk left wait",
    ),
    "master.csv without ids": (asterisk(MASTER, False), ",", "talk left wait"),
    "queue_log": (queue_log, "|", "talk left wait"),
    "queue_log table": (queue_table, ",", "talk left wait"),
    "3cx report": (threecx_old, ",", "talk left wait"),
    "3cx report with ids": (threecx_new, ",", "talk left wait"),
    "3cx records": (threecx_records, ",", "talk left"),
    "twilio api": (
        twilio(
            "%a, %d %b %Y %H:%M:%S +0000",
            "sid parent_call_sid date_created start_time end_time duration status direction answered_by queue_time "
            "price",
        ),
        ",",
        "talk left",
    ),
    "twilio console": (
        twilio(
            "%H:%M:%S PDT %Y-%m-%d",
            "Sid ParentCallSid DateCreated StartTime EndTime Duration Status Direction AnsweredBy QueueTime Price",
        ),
        ",",
        "talk left",
    ),
    "amazon connect": (amazon, ",", "talk"),
    "ip office": (ip_office, ",", "talk left wait"),
    "legs in no known format": (plain_legs, "\t", "talk left wait"),
    "zendesk": (
        tickets("Id,Subject,Status,Updated at,Created at,Replies,Requester wait time in minutes", "%Y-%m-%d %H:%M"),
        ",",
        "",
    ),
    "jira": (
        tickets("Issue key,Summary,Status,Updated,Created,Votes,Time to resolution", "%d/%b/%y %I:%M %p"),
        ",",
        "",
    ),
    "servicenow": (
        tickets(
            "number,short_description,state,sys_updated_on,opened_at,reopen_count,calendar_duration",
            "%d-%m-%Y %H:%M:%S",
        ),
        ",",
        "",
    ),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
@pytest.mark.parametrize("name", FORMATS)
def test_known_calls_come_back(read, name, seed):
    write, separator, details = FORMATS[name]
    calls = known_calls(seed)
    rows = write(calls)
    for place, stray in zip(
        np.random.default_rng(seed).integers(9, len(rows) - 9, 2), ("-- system restart --", "Page 2 of 7"), strict=True
    ):
        # A stray line stands between two calls, and a continuation row opens none.
        place = next(i for i in range(place, len(rows)) if (rows[i] and rows[i][0] != "") or "master" in name)
        rows.insert(place, [stray])
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    counts = read(text.getvalue())

    arrivals = [call for call in calls if call.direction == "inbound"]
    table = counts.table.filter(counts.table["arrivals"] > 0)
    found = {(day, start): number for day, start, number in table.select("date", "start", "arrivals").rows()}
    assert found == Counter((call.at.date(), f"{call.at:%H}:{call.at.minute // 30 * 30:02d}") for call in arrivals)
    assert counts._account.rows - sum(counts._account.left_out.values()) == len(arrivals)
    assert len(counts.series) == 1
    log = counts._log
    talks = [sum(call.talks) for call in arrivals if call.talks] if "talk" in details else []
    assert sorted(log.service[~np.isnan(log.service)]) == sorted(talks)
    left = None if log.abandoned is None else log.abandoned.sum()
    assert left == (sum(not call.talks for call in arrivals) if "left" in details else None)
    assert sorted(log.wait[~np.isnan(log.wait)]) == (
        sorted(call.wait for call in arrivals) if "wait" in details else []
    )
