"""gridcast update"""

from typing import Annotated

import typer

from pipeline.cli.options import Chosen, Config, Workers, default_workers, site_of
from pipeline.cli.output import console, messages, warn
from pipeline.core.dates import parse_moment
from pipeline.core.errors import GridcastError


def update(
    at: Annotated[
        str | None, typer.Option(metavar="'YYYY-MM-DD HH:MM'", help="The issue time, local. Default: now.")
    ] = None,
    series: Chosen = None,
    workers: Workers = None,
    config: Config = None,
) -> None:
    """Ingest, and update the day's forecast with the readings, weather, inputs and events known by then.

    It goes to the views intraday_forecast and latest_forecast; load_forecast stays the night's.
    The night need not have run. The exit code is 0 when every series was updated.
    """
    site = site_of(config)
    moment = None if at is None else parse_moment(at, "--at", site.settings.timezone)
    from pipeline.cli.forecasts import print_update
    from pipeline.steps.update.run import run_update

    with messages.status("starting") as status:
        outcome = run_update(site, moment, series or (), workers or default_workers(), status.update)
    console.print(outcome.headline)
    for line in (*outcome.details, *outcome.notes):
        warn(line)
    print_update(site, outcome.issue_date, outcome.run_id)
    if outcome.warnings:
        console.print(f"\n{outcome.where_warnings_are}")
    if outcome.lost:
        raise typer.Exit(GridcastError.exit_code)
