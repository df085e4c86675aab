"""Events as the night that is shown knew them: in the list for attention, in a table, and on the charts."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.event_lines import leading_rows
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

EventRow = dict[str, Any]


def events_of_note(connection: Connection, night: Night) -> list[EventRow]:
    """Of every series: the events that are not settled, and those that ended a series."""
    if not night.has_events:
        return []
    sql = """SELECT * FROM known_event
             WHERE issue_date = :day AND (status <> 'settled' OR kind IN ('closed', 'replaces'))
             ORDER BY series_id, starts_at"""
    return records(select_frame(connection, sql, {"day": night.issue_date}))


def event_findings(events: list[EventRow]) -> Iterator[Finding]:
    """The two ends of a transfer or a replacement keep their own words, and share a line and a size."""
    events = [event for event in events if event["status"] != "settled"]
    leaders = leading_rows(events)
    for place in sorted(range(len(events)), key=lambda place: leaders[place] != place):
        event, size_mw = events[place], events[leaders[place]]["size_mw"]
        yield Finding(
            "Faulty readings" if event["kind"] in _FAULTS else "Load changed",
            event["series_id"],
            " ".join(filter(None, (event["evidence"], event["note"] and f"Note: {event['note']}"))),
            event["action"] or "",
            event["advice"] or "",
            None if size_mw is None else abs(size_mw),
            leaders[place],
        )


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

    def edges(first: pd.Timestamp, last: pd.Timestamp) -> dict[str, int | str]:
        if not is_daily:
            return {"x0": int(first.timestamp()) // 60, "x1": int(last.timestamp()) // 60}
        # Each day that is touched, whose point stands at its midnight with half a day to either side.
        days = first.tz_localize(None).floor("D"), last.tz_localize(None).ceil("D")
        return {edge: str(day - pd.Timedelta(hours=12)) for edge, day in zip(("x0", "x1"), days, strict=True)}

    shapes: list[dict] = []
    for event in events:
        first, last = event["starts_at"], event["ends_at"]
        if first < end and (last > start if last else first >= start or event["status"] == "open"):
            corner = "bottom left" if len(shapes) % 2 else "top left"
            label = {"text": event["name"], "textposition": corner, "font": {"size": 11, "color": "--muted"}}
            shapes.append(
                {"type": "rect", "label": label, **edges(max(first, start), min(last or end, end))}
                | {"yref": "y domain", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
                | {"fillcolor": f"--{event['source']}"}
            )
    return shapes
