"""What `gridcast backtest` adds for --at, --against and --page."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from pipeline.cli.output import SHOWN, console, print_table, printable, warn
from pipeline.cli.report import write_page
from pipeline.report.backtest import backtest_html, errors_by
from pipeline.shortterm.intraday.scoring import beside_night, span_scores
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.comparison import TheirForecast, with_readings, with_theirs


def compare(
    site: Site,
    nights: pd.DataFrame,
    updates: pd.DataFrame | None,
    theirs: TheirForecast | None,
    page: Path | None,
    title: str,
    notes: list[str],
    delay: timedelta,
) -> None:
    """With `updates`, it is they that are compared and drawn, and the night is one more rival."""
    rows, rivals, zone = with_readings(site, nights), {}, site.settings.timezone
    if updates is not None:
        kinds = rows[["series_id", "day", "day_kind"]].drop_duplicates()
        rows, rivals["night_mw"] = beside_night(updates, rows, delay).merge(kinds), "The night"
        clock = f"{rows['issued_at'].iloc[0].tz_convert(zone):%H:%M}"
        notes = [f"These are the updates at {clock}, so lead day 1 is the rest of the day.", *notes]
        _print_updates(rows, clock)
    if rows["actual_mw"].isna().all():
        warn("Nothing could be compared: the intervals that were forecast have no readings.")
        return
    if theirs:
        rows, rivals["yours_mw"] = with_theirs(rows, theirs, zone), "Yours"
        notes = [*notes, f"Yours is {theirs.path.name}, read {theirs.how_read}."]
        _print_theirs(rows, notes[-1])
    if page:
        write_page(page, backtest_html(rows, rivals, title, notes, zone), "--page")
        console.print(printable(f"\nWrote the page: {page}"))


def _print_updates(rows: pd.DataFrame, clock: str) -> None:
    scores = span_scores(rows).rename(columns={"coverage_80": "p10_p90"})
    scores.insert(5, "over_night", scores["mae_mw"] / scores["night_mae_mw"].where(scores["night_mae_mw"] > 0))
    print_table(scores[:SHOWN], f"The update at {clock}, beside the night on the same intervals")
    console.print("\npersistence is the night's forecast, moved by its last error before the update.")


def _print_theirs(rows: pd.DataFrame, note: str) -> None:
    lead_day = rows.dropna(subset=["yours_mw", "actual_mw"])["lead_day"].min()
    tables = {"by lead day": (rows, "lead_day")}
    if rows["series_id"].nunique() > 1:
        tables[f"by series, lead day {lead_day}"] = (rows[rows["lead_day"] == lead_day], "series_id")
    for title, (own, key) in tables.items():
        errors = errors_by(own, key, ["yours_mw"]).drop(columns="coverage_80")
        errors = errors.rename(columns={"forecast_mw": "gridcast_wape", "yours_mw": "your_wape"})
        errors["ratio"] = errors["gridcast_wape"] / errors["your_wape"].where(errors["your_wape"] > 0)
        print_table(errors.reset_index()[:SHOWN], f"Beside your forecast on the same intervals, {title}")
    console.print(printable(f"\n{note} A ratio under 1 is in gridcast's favour."))
