"""gridcast backtest"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress

from pipeline.cli.options import Chosen, Config, Workers, check_order, check_out, default_workers, site_of
from pipeline.cli.output import SHOWN, console, messages, print_table, warn, warn_of_first, write_csv
from pipeline.cli.report import check_html
from pipeline.core.dates import Refit, parse_clock, parse_date, parse_delay
from pipeline.core.errors import GridcastError

if TYPE_CHECKING:
    from pipeline.steps.nightly.backtest import Backtest

_SHORT_NAMES = {
    "peak_error_mw": "peak_mw",
    "peak_time_error_minutes": "peak_min",
    "coverage_80": "p10_p90",
}


def backtest(
    first: Annotated[str, typer.Option("--from", metavar="YYYY-MM-DD", help="The first issue date.")],
    last: Annotated[str, typer.Option("--to", metavar="YYYY-MM-DD", help="The last issue date.")],
    refit: Annotated[
        Refit, typer.Option(help="How often members learn. Daily is exactly the nightly run.")
    ] = Refit.monthly,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the forecasts here.")] = None,
    reading_delay: Annotated[
        str | None, typer.Option(metavar="36h", help="Replay a site whose readings arrive this late.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Replay an update at this local time of each day.")
    ] = None,
    page: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the scores as a page.")] = None,
    against: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Score the forecast that you have today beside it.")
    ] = None,
    series: Chosen = None,
    workers: Workers = None,
    config: Config = None,
) -> None:
    """Ingest, replay the night for past issue dates, and print its scores. Nothing is published.

    A backtest that was stopped goes on where it was.
    """
    begin, end = parse_date(first, "--from"), parse_date(last, "--to")
    check_order(begin, end, f"--from {first}", f"--to {last}")
    delay = parse_delay(reading_delay or "0h", "--reading-delay")
    check_out(out)
    clock = None if at is None else parse_clock(at, "--at")
    if page:
        check_html(page, "--page")
    site = site_of(config)
    from pipeline.cli.comparison import compare
    from pipeline.steps.common.ingest import ingest
    from pipeline.steps.nightly.backtest import backtest_dates
    from pipeline.steps.nightly.comparison import read_their_forecast
    from pipeline.steps.update.backtest import backtest_updates

    theirs, updates = None if against is None else read_their_forecast(against, site.settings), None
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=messages, transient=True) as bar:
        task = bar.add_task("ingesting", total=None)
        warn_of_first(ingest(site).problems["example"].dropna())

        def progress(done: int, pieces: int) -> None:
            bar.update(task, description="replaying", completed=done, total=pieces)

        result = backtest_dates(site, begin, end, refit, series or (), workers or default_workers(), progress, delay)
        if clock is not None:
            updates, problems = backtest_updates(site, result, clock, workers or default_workers(), progress)
            result.problems.extend(problems)
    if out:
        write_csv(result.forecast if updates is None else updates, out)
    synthetic = ", on synthetic data" if site.settings.synthetic else ""
    late = f", readings {reading_delay} late" if delay else ""
    dates = result.forecast["issue_date"]
    title = f"Issue dates {dates.min()} to {dates.max()}, {refit} refit{late}{synthetic}."
    console.print(title)
    notes = _notes(result)
    _print_scores(result, notes)
    if len(result.scores) and (updates is not None or theirs or page):
        compare(site, result.forecast, updates, theirs, page, title, notes, delay)
    warn_of_first(result.problems)
    if result.problems:
        raise typer.Exit(GridcastError.exit_code)


def _print_scores(result: "Backtest", notes: list[str]) -> None:
    from pipeline.core.metrics import pooled_scores

    scores = result.scores
    if scores.empty:
        warn("No forecast could be scored: the forecast days have no readings.")
        return
    blend, ahead = scores[scores["model"] == "blend"], scores["lead_day"] == 1
    tables = {
        "By model, lead day 1": (scores[ahead], "model"),
        "The blend by lead day": (blend, "lead_day"),
        "The blend by kind of day, lead day 1": (blend[blend["lead_day"] == 1], "day_kind"),
    }
    if scores["series_id"].nunique() > 1:
        tables["The blend by series, lead day 1"] = (blend[blend["lead_day"] == 1], "series_id")
    for title, (rows, key) in tables.items():
        if len(rows):
            print_table(pooled_scores(rows, [key])[:SHOWN].rename(columns=_SHORT_NAMES), title)
    console.print(
        "\nmape, wape and p10_p90 (readings inside the band) are percentages; mape is empty where load nears zero. "
        "peak_mw and peak_min are the mean errors of the daily peak's size and time."
    )
    for note in notes:
        console.print(note)


def _notes(result: "Backtest") -> list[str]:
    notes = []
    if (observed := (result.forecast["weather_basis"] == "observed").mean()) > 0:
        notes.append(f"{observed:.0%} of the forecasts used observed weather, which flatters the scores.")
    methods = result.forecast["method"].value_counts(normalize=True).drop("blend", errors="ignore")
    return notes + [f"{share:.1%} of the forecasts are {method}." for method, share in methods.items()]
