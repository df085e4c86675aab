"""gridcast events"""

import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from pipeline.cli.options import Chosen, Config, site_of
from pipeline.cli.output import console, messages, print_table, printable, warn, write_csv
from pipeline.core.errors import SettingsError

if TYPE_CHECKING:
    from pipeline.core.events import Event

_NAMED = 3


def events(
    series: Chosen = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print them as CSV, with times in UTC.")] = False,
    config: Config = None,
) -> None:
    """List the declared events and the detected ones, each of these with the line that would declare it.

    The exit code is 2 if a declared event has a mistake.
    """
    site = site_of(config)
    from pipeline.cli.forecasts import titled
    from pipeline.steps.admin.events import list_events

    listing, zone = list_events(site, series or ()), ZoneInfo(site.settings.timezone)
    if csv:
        write_csv(listing.frame(), sys.stdout)
    elif not listing.declared and not listing.detected:
        console.print("No event is declared, and no run has detected one.")
    else:
        _print_declared(listing.declared, zone, titled(site, "Declared"))
        _print_detected(listing.detected, zone, titled(site, "Detected"))
    if listing.declared and not listing.has_readings:
        warn("The names of series are checked once there are readings. Start with `gridcast ingest`.")
    for mistake in listing.mistakes:
        messages.print(printable(mistake), style="red")
    if listing.mistakes:
        raise typer.Exit(SettingsError.exit_code)


def _print_declared(declared: list["Event"], zone: ZoneInfo, title: str) -> None:
    import pandas as pd

    rows = [
        (
            ", ".join(event.series[:_NAMED]) + (f" and {more:,} more" if (more := len(event.series[_NAMED:])) else ""),
            event.kind,
            _local(event.start, zone),
            _local(event.end, zone),
            _details(event),
            _local(event.known_at, zone),
            event.note,
        )
        for event in declared
    ]
    table = pd.DataFrame(rows, columns=["series", "kind", "starts", "ends", "details", "known_at", "note"])
    if rows:
        print_table(table.dropna(axis=1, how="all"), title)


def _details(event: "Event") -> str | None:
    sizes = [(key, getattr(event, key)) for key in ("factor", "add_mw", "set_mw", "share")]
    others = [(key, getattr(event, key)) for key in ("to", "previous")]
    told = [f"{key} {size:g}" for key, size in sizes if size is not None]
    return ", ".join([*told, *(f"{key} {name}" for key, name in others if name)]) or None


def _print_detected(detected: list[dict[str, Any]], zone: ZoneInfo, title: str) -> None:
    if detected:
        console.print(f"\n{title}", style="bold")
    declared_by: dict[str, str] = {}
    for row in detected:
        until = f" until {_local(row['ends_at'], zone)}" if row["ends_at"] else ""
        span = f"from {_local(row['starts_at'], zone)}{until}"
        console.print(printable(f"\n{row['series_id']}: {row['kind']} {span} ({row['status']})"), style="bold")
        console.print(printable("  " + " ".join(filter(None, (row["evidence"], row["action"], row["advice"])))))
        if first := declared_by.get(row["declaration"]):
            console.print(printable(f"  The line under {first} declares this too."))
        else:
            console.print(f"  {row['declaration']}")
            declared_by[row["declaration"]] = row["series_id"]
    if detected:
        console.print("\nTo declare one, put its line under `events:` in the settings.")


def _local(moment: datetime | None, zone: ZoneInfo) -> str | None:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}" if moment else None
