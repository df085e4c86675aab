"""gridcast run"""

from datetime import date, timedelta
from typing import Annotated

import typer

from pipeline.cli.options import Chosen, Config, Workers, check_order, default_workers, site_of
from pipeline.cli.output import console, messages, warn
from pipeline.core.dates import parse_date
from pipeline.core.errors import GridcastError, SettingsError


def run(
    first: Annotated[
        str | None, typer.Option("--date", metavar="D", help="The issue date, YYYY-MM-DD. Default: today, local time.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="D", help="Run every date from --date to this one.")] = None,
    series: Chosen = None,
    workers: Workers = None,
    config: Config = None,
) -> None:
    """Run the whole night, ingest to publish, without a scheduler.

    A run for a date sees the readings that ended by its first local midnight, and forecasts from there on.
    The exit code is 0 when every series has a forecast, even a fallback; what went wrong is printed.
    """
    days = _issue_dates(first, until)
    site = site_of(config)
    from pipeline.cli.forecasts import print_days
    from pipeline.steps.nightly.run import run_night

    is_whole = True
    for day in days:
        with messages.status("starting") as status:
            outcome = run_night(site, day, series or (), workers or default_workers(), status.update)
        console.print(outcome.headline + (" The data is synthetic." if site.settings.synthetic else ""))
        for line in (*outcome.details, *outcome.notes):
            warn(line)
        is_whole &= not outcome.lost
    print_days(site, outcome.issue_date)
    if outcome.warnings:
        console.print(f"\n{outcome.where_warnings_are}")
    if not is_whole:
        raise typer.Exit(GridcastError.exit_code)


def _issue_dates(first: str | None, until: str | None) -> list[date | None]:
    if first is None:
        if until is not None:
            raise SettingsError("--until needs a first date. Add --date YYYY-MM-DD.")
        return [None]
    start = parse_date(first, "--date")
    end = start if until is None else parse_date(until, "--until")
    check_order(start, end, f"--date {start}", f"--until {end}")
    return [start + timedelta(offset) for offset in range((end - start).days + 1)]
