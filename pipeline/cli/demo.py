"""gridcast demo, and gridcast sample"""

import shlex
import sys
from datetime import datetime, timedelta
from pathlib import Path
from shutil import which
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from pipeline.cli.airflow import home_of
from pipeline.cli.output import console, messages

Folder = Annotated[Path, typer.Option("--dir", metavar="DIR", help="A new folder, or that of an earlier sample.")]
_ONLY_WHAT_IS_TRIGGERED = {
    "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "False",
    "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
}


def sample(folder: Folder = Path("demo")) -> None:
    """Write a sample utility's files and settings, up to today, and run nothing. The data is synthetic."""
    from pipeline.sample import write_sample

    console.print(f"Wrote the synthetic sample: {write_sample(folder)}")


def demo(
    folder: Folder = Path("demo"),
    nights: Annotated[int, typer.Option(min=1, max=21, metavar="N", help="How many nights, up to today's.")] = 2,
) -> None:
    """Make a sample utility, run its DAGs through Airflow, and show the results. The data is synthetic."""
    from pipeline.cli import forecasts
    from pipeline.cli.dag_progress import Wanted, run_dags
    from pipeline.cli.report import report
    from pipeline.core.months import add_months
    from pipeline.local_airflow.server import running_airflow
    from pipeline.sample import write_sample
    from pipeline.steps.common.plan import today
    from pipeline.steps.common.site import open_site

    config = write_sample(folder)
    site = open_site(config)
    last = today(site.settings)
    days = [last - timedelta(ago) for ago in reversed(range(nights))]
    months = [add_months(last, ahead) for ahead in (0, 1)]
    each_night = [Wanted("gridcast_nightly", "issue_date", f"{day}") for day in days]
    each_month = [Wanted("gridcast_monthly", "month", f"{month:%Y-%m}") for month in months]
    # The first night fits the models that the others update.
    waves = [[*each_night[:-1][:1], *each_month], each_night[1:] or each_night]
    if site.settings.updates:
        now = datetime.now(ZoneInfo(site.settings.timezone)).isoformat(" ", "minutes")
        waves.append([Wanted("gridcast_update", "issued_at", now)])

    messages.print(f"A synthetic sample utility is in {folder}. Starting Airflow, which takes about half a minute.")
    with running_airflow(home_of(config), options=_ONLY_WHAT_IS_TRIGGERED) as airflow:
        run_dags(airflow, waves)

    forecasts.print_days(site, last)
    forecasts.print_shapes(site, last, last + timedelta(1))
    forecasts.print_accuracy(site, days[0])
    forecasts.print_repairs(site, last)
    forecasts.print_contracts(site, months[1])
    forecasts.print_attention(site)
    _print_next_steps(config)
    report(out=folder / "report.html", config=config)


def _print_next_steps(config: Path) -> None:
    script = Path(sys.executable).with_name("gridcast")
    is_below = script.is_relative_to(Path.cwd())
    command = (
        "gridcast" if which("gridcast") else shlex.quote(str(script.relative_to(Path.cwd()) if is_below else script))
    )
    settings = f"--config {shlex.quote(str(config))}"
    console.print("\nWhat to try next", style="bold")
    for purpose, arguments in {
        "See the runs and the Forecasts page in Airflow": f"airflow {settings}",
        "Query the warehouse": f'query "select * from forecast_peak" {settings}',
        "List what was declared and what was detected": f"events {settings}",
        "Use your own files": "init FILE --timezone Europe/Berlin --country DE",
    }.items():
        console.print(f"  {purpose}:\n    {command} {arguments}")
    console.print()
