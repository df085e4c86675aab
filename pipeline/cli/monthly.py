"""gridcast monthly, and gridcast backtest-monthly"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Chosen, Config, Workers, check_order, check_out, default_workers, site_of
from pipeline.cli.output import console, messages, print_table, warn, warn_of_first, write_csv
from pipeline.core.errors import GridcastError
from pipeline.core.months import add_months, months_between, parse_month


def monthly(
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Default: the first month that has not begun before today.")
    ] = None,
    series: Chosen = None,
    workers: Workers = None,
    config: Config = None,
) -> None:
    """Forecast a month's energy and the volume to contract, ingest to publish, without a scheduler.

    The run sees the readings that ended by the month's first local midnight, or `monthly.issue_days_before` it.
    """
    asked = None if month is None else parse_month(month, "--month")
    site = site_of(config)
    from pipeline.cli.forecasts import print_contracts
    from pipeline.steps.common.plan import today
    from pipeline.steps.monthly.run import run_month

    now = today(site.settings)
    asked = asked or add_months(now, int(now.day > 1))
    with messages.status("starting") as status:
        outcome = run_month(site, asked, series or (), workers or default_workers(), status.update)
    console.print(outcome.headline + (" The data is synthetic." if site.settings.synthetic else ""))
    for line in outcome.details + outcome.notes:
        warn(line)
    print_contracts(site, asked)
    if outcome.lost:
        raise typer.Exit(GridcastError.exit_code)


def backtest_monthly(
    first: Annotated[str, typer.Option("--from", metavar="YYYY-MM", help="The first month.")],
    last: Annotated[str, typer.Option("--to", metavar="YYYY-MM", help="The last month.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write every model's forecasts here.")] = None,
    series: Chosen = None,
    config: Config = None,
) -> None:
    """Ingest, replay the monthly run for past months, and print its scores and penalties. Nothing is published."""
    begin, end = parse_month(first, "--from"), parse_month(last, "--to")
    check_order(begin, end, f"--from {first}", f"--to {last}")
    check_out(out)
    site = site_of(config)
    from pipeline.cli.forecasts import titled
    from pipeline.steps.common.ingest import ingest
    from pipeline.steps.monthly.backtest import backtest_site_months

    with messages.status("ingesting") as status:
        warn_of_first(ingest(site).problems["example"].dropna())
        backtest = backtest_site_months(site, months_between(begin, end), series or (), status.update)
    warn_of_first(backtest.skipped)
    if out:
        write_csv(backtest.forecast, out)
    unscored = backtest.forecast.loc[backtest.forecast["is_published"], "actual_mwh"].isna().sum()
    if unscored:
        warn(f"Not scored, as the month's readings are incomplete: {unscored} of the forecasts.")
    print_table(backtest.scores(), titled(site, f"Monthly energy, {first} to {last}"))
    print_table(backtest.penalties(), "Penalties on the recommended volume, and on last year's energy as the volume")
