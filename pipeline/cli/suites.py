"""gridcast suites, and gridcast data-docs"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Config, site_of
from pipeline.cli.output import console
from pipeline.core.dates import parse_date
from pipeline.core.errors import SettingsError
from pipeline.core.months import parse_month
from pipeline.core.shipped import shipped


def suites(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.", file_okay=False)],
) -> None:
    """Copy the validation suites to a folder, to edit them. A file that is already there stays."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in sorted(shipped("expectations").glob("*.json")):
        target = folder / file.name
        console.print(f"Kept {target}" if target.exists() else f"Wrote {shutil.copyfile(file, target)}")
    console.print(f"To use them, add to the settings: expectations: {folder.resolve()}")


def data_docs(
    day: Annotated[
        str | None, typer.Option("--date", metavar="D", help="The issue date. Default: the last one published.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.", file_okay=False)] = Path("data-docs"),
    series: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this series. May be repeated.")] = None,
    config: Config = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The monthly suites, for this month.")] = None,
) -> None:
    """Run the suites for one issue date or month, and build Great Expectations' Data Docs from the results."""
    issue_date = parse_date(day, "--date") if day else None

    if day and month:
        raise SettingsError("--date is for a night's suites, and --month for a month's. Keep one.")
    first = parse_month(month, "--month") if month else None

    site = site_of(config)
    from pipeline.steps.monthly.data_docs import build_month_docs
    from pipeline.steps.nightly.data_docs import build_data_docs

    chosen = series or ()
    page = build_month_docs(site, first, chosen, out) if first else build_data_docs(site, issue_date, chosen, out)
    console.print(f"Wrote {page}")
