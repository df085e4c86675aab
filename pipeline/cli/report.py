"""gridcast report"""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Config
from pipeline.cli.output import console, messages, printable, warn
from pipeline.core.dates import parse_date
from pipeline.core.errors import SettingsError


def report(
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Where to write it.")] = Path("report.html"),
    day: Annotated[str | None, typer.Option("--date", metavar="D", help="The issue date. Default: the newest.")] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw only this series. May be repeated.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Draw every series, however many.")] = False,
    config: Config = None,
) -> None:
    """Write the Forecasts page as one HTML file that works offline.

    Every series is listed. Of a large fleet, those that need attention and the largest are drawn.
    """
    issue_date = None if day is None else parse_date(day, "--date")
    check_html(out, "--out")
    from pipeline.core.settings import load_settings
    from pipeline.report.offline import USUAL_SERIES, offline_report
    from pipeline.warehouse import Warehouse

    warehouse = Warehouse.of(load_settings(config))
    with messages.status("drawing"):
        made = offline_report(warehouse, issue_date, series or (), None if everything else USUAL_SERIES)
    write_page(out, made.html, "--out")
    if not made.series:
        warn("Nothing has been published yet, and the report says so. Start with `gridcast run`.")
    elif made.drawn < made.series and not series:
        warn(f"{made.drawn} of {made.series:,} series are drawn. Add --all for the rest, or --series NAME.")
    console.print(printable(f"Wrote the report: {out}"))


def check_html(path: Path, flag: str) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise SettingsError(f"{flag}: '{path}' is not an HTML file. Name one, such as report.html.")


def write_page(path: Path, text: str, flag: str) -> None:
    """Whoever opens the file meanwhile sees the old report or the new one."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Name a file that can be written with {flag}.") from error
