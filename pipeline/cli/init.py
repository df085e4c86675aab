"""gridcast init"""

import shlex
import sys
from typing import Annotated, Any

import typer

from pipeline.cli.options import Config
from pipeline.cli.output import console, printable, warn_of_first
from pipeline.cli.reading import ask, keys_by_file, print_preview, with_reading_flags

_SHOWN_FILES = 4


@with_reading_flags
def init(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Meter and weather files, folders or quoted patterns.")
    ],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="The local zone, such as Europe/Berlin.")],
    country: Annotated[str, typer.Option(metavar="CODE", help="For public holidays, such as DE.")],
    subdivision: Annotated[str | None, typer.Option(metavar="CODE", help="The state or province, such as BY.")] = None,
    weather: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A weather file, if it is not known as one.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="With --longitude: fetch weather from Open-Meteo.")] = None,
    longitude: Annotated[float | None, typer.Option(help="See --latitude.")] = None,
    for_file: Annotated[
        list[str] | None,
        typer.Option("--for", metavar="FILE:FLAG=VALUE", help="A reading flag for one file, as --for a.csv:unit=kW."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace settings that exist.")] = False,
    config: Config = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write settings for your files, with every decision on how to read them spelled out.

    What the files cannot settle is asked in a terminal. Elsewhere every open question is listed with its flag.
    The files are not changed.
    """
    from pipeline.core.public_days import regions_with_holidays
    from pipeline.sources.setup.flags import Flags
    from pipeline.steps.admin.init import write_settings

    site = {"timezone": timezone, "country": country} | ({"subdivision": subdivision} if subdivision else {})
    place = {key: value for key, value in (("latitude", latitude), ("longitude", longitude)) if value is not None}
    flags = Flags(reading, keys_by_file(for_file or []))
    can_ask = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    result = write_settings(files, weather or [], site, flags, place, config, force, ask if can_ask else None)
    for preview in result.previews[:_SHOWN_FILES]:
        print_preview(preview)
    warn_of_first(message for preview in result.previews[_SHOWN_FILES:] for message in preview.warnings)
    command = "gridcast run" + (f" --config {shlex.quote(str(config))}" if config else "")
    console.print(printable(f"\nWrote {result.path}. Check the decisions above against what you know of the files."))
    if not subdivision and (regions := regions_with_holidays(country)):
        console.print(f"Only national holidays are known. For your region's, set subdivision: {', '.join(regions)}.")
    if result.past_issue_date:
        console.print(
            f"The readings end in the past: the last date that they can forecast is {result.past_issue_date}."
        )
        command += f" --date {result.past_issue_date}"
    console.print(printable(f"Next: {command}"))
