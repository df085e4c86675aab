"""gridcast monthly, and gridcast backtest-monthly"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import Config, Workers, default_workers
from pipeline.cli.output import console, messages, print_table, warn, write_csv
from pipeline.core.errors import GridcastError, SettingsError
from pipeline.core.months import add_months, month_name, months_between, parse_month
from pipeline.core.threads import cap_threads

if TYPE_CHECKING:
    from pipeline.steps.site import Site

_SHOWN = 40
Chosen = Annotated[list[str] | None, typer.Option("--series", metavar="NAME", help="Only this one. May be repeated.")]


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
    site = _open(config)
    from pipeline.steps.monthly import run_month
    from pipeline.steps.plan import today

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
    months = months_between(parse_month(first, "--from"), parse_month(last, "--to"))
    if not months:
        raise SettingsError(f"--to {last} is before --from {first}. Swap them.")
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise SettingsError(f"--out {out}: no file can be written there. Name a file in a folder that exists.")
    site = _open(config)
    from pipeline.steps.ingest import ingest
    from pipeline.steps.monthly_backtest import replay_months

    with messages.status("ingesting") as status:
        for example in ingest(site).problems["example"].dropna()[:_SHOWN]:
            warn(example)
        backtest = replay_months(site, months, series or (), status.update)
    for line in backtest.skipped[:_SHOWN]:
        warn(line)
    if out:
        write_csv(backtest.forecast, out)
    unscored = backtest.forecast.loc[backtest.forecast["is_published"], "actual_mwh"].isna().sum()
    if unscored:
        warn(f"Not scored, as the month's readings are incomplete: {unscored} of the forecasts.")
    synthetic = ", on synthetic data" if site.settings.synthetic else ""
    print_table(backtest.scores(), f"Monthly energy, {first} to {last}{synthetic}")
    print_table(backtest.penalties(), "Penalties on the recommended volume, and on last year's energy as the volume")


def print_contracts(site: "Site", month: date) -> None:
    from pipeline.cli.forecasts import titled

    rows = site.warehouse.query(
        """SELECT series_id, energy_mwh, p10_mwh, p90_mwh, volume_mwh, expected_penalty, chance_outside, method
           FROM contract_volume WHERE month = :month ORDER BY series_id""",
        {"month": month_name(month)},
    )
    rows["chance_outside"] = [f"{chance:.0%}" for chance in rows["chance_outside"]]
    print_table(rows[:_SHOWN], titled(site, f"Energy in {month_name(month)}, and the volume to contract"))
    if len(rows) > _SHOWN:
        console.print(f"{len(rows) - _SHOWN} more series are in the view contract_volume.")


def _open(config: Path | None) -> "Site":
    cap_threads()
    from pipeline.steps.site import open_site

    return open_site(config)
