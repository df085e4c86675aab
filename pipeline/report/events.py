"""Events as the night that is shown knew them: in the list for attention, in a table, and on the charts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.report.findings import Finding
from pipeline.report.night import Night, records
from pipeline.report.rows import SeriesRows
from pipeline.warehouse import select_frame

KINDS = {
    "change": "Change",
    "transfer": "Transfer",
    "replaces": "Meter replaced",
    "closed": "Closed",
    "shutdown": "Shutdown",
    "override": "Override",
    "ignore": "Ignored",
    "connected": "Not yet connected",
    "unit_slip": "Wrong unit",
    "spread": "Estimated readings",
    "doubtful": "Doubtful readings",
}
_FAULTS = ("unit_slip", "spread", "doubtful")
# The two ends of a transfer are each found in their own readings, and may differ by some hours.
_SAME_EVENT = pd.Timedelta(days=1)

EventRow = dict[str, Any]


def events_of_note(connection: Connection, night: Night) -> list[EventRow]:
    """Of every series: the events that are not settled, and those that ended a series. The load that fell is first."""
    if not night.has_events:
        return []
    sql = """SELECT * FROM known_event
             WHERE issue_date = :day AND (status <> 'settled' OR kind IN ('closed', 'replaces'))
             ORDER BY coalesce(size_mw, 0), series_id, starts_at"""
    return records(select_frame(connection, sql, {"day": night.issue_date}))


def event_findings(events: list[EventRow]) -> Iterator[Finding]:
    """The far end of a transfer or a replacement is told in the same words, which makes the two one line."""
    told: dict[tuple[str, str, str], tuple[pd.Timestamp, Finding]] = {}
    for event in (event for event in events if event["status"] != "settled"):
        name, other, start = event["series_id"], event["other_series"], event["starts_at"]
        far_start, far_end = told.get((event["kind"], other, name), (start, None))
        if far_end and abs(far_start - start) <= _SAME_EVENT:
            yield far_end._replace(series_id=name)
            continue
        text = " ".join(filter(None, (event["evidence"], event["note"] and f"Note: {event['note']}")))
        topic = "Faulty readings" if event["kind"] in _FAULTS else "Load changed"
        size_mw = None if event["size_mw"] is None else abs(event["size_mw"])
        finding = Finding(topic, name, text, event["action"] or "", event["advice"] or "", size_mw)
        told[event["kind"], name, other] = start, finding
        yield finding


def events_of(rows: SeriesRows) -> list[EventRow]:
    """A series' events, the newest first, with local times."""
    zone = rows.night.timezone
    return [
        event
        | {"name": KINDS.get(event["kind"], event["kind"]), "starts_at": event["starts_at"].tz_convert(zone)}
        | {"ends_at": event["ends_at"] and event["ends_at"].tz_convert(zone)}
        for event in records(rows.read("events"))
    ]


def shading(events: list[EventRow], start: pd.Timestamp, end: pd.Timestamp, is_daily: bool = False) -> list[dict]:
    """Plotly's shapes for the events on a chart of that span. What began before it and lasts is the new normal."""

    def x(moment: pd.Timestamp) -> int | str:
        # A day's point stands at its midnight, so the day reaches half a day to either side.
        return f"{moment - pd.Timedelta(hours=12):%Y-%m-%d %H:%M}" if is_daily else int(moment.timestamp()) // 60

    shapes: list[dict] = []
    for event in events:
        first, last = event["starts_at"], event["ends_at"]
        if first < end and (last > start if last else first >= start or event["status"] == "open"):
            corner = "bottom left" if len(shapes) % 2 else "top left"
            label = {"text": event["name"], "textposition": corner, "font": {"size": 11, "color": "--muted"}}
            shapes.append(
                {"type": "rect", "x0": x(max(first, start)), "x1": x(min(last or end, end)), "label": label}
                | {"yref": "y domain", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
                | {"fillcolor": f"--{event['source']}"}
            )
    return shapes
