"""gridcast preview"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.options import Config
from pipeline.cli.output import warn, write_csv
from pipeline.cli.reading import print_preview, with_reading_flags

if TYPE_CHECKING:
    import pandas as pd


@with_reading_flags
def preview(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A file of meter readings or weather.", show_default=False)
    ],
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of stamps that carry none. Default: read as the settings say."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print only series_id,interval_start,load_mw.")] = False,
    weather: Annotated[
        bool, typer.Option("--weather", help="The file holds weather, if it is not known as such.")
    ] = False,
    config: Config = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Show how a file is read: each decision and its reason, the span, the interval, the gaps and a chart.

    Nothing is written. What the file cannot settle stops with the flag that does.
    """
    from pipeline.steps.admin.preview import preview_file

    if not csv:
        print_preview(preview_file(file, timezone, reading, weather, config))
        return
    is_first = True

    def write(frame: "pd.DataFrame") -> None:
        nonlocal is_first
        if "load_mw" in frame:
            frame = frame.sort_values(["series_id", "interval_start"])[["series_id", "interval_start", "load_mw"]]
        write_csv(frame, sys.stdout, with_header=is_first)
        is_first = False

    for message in preview_file(file, timezone, reading, weather, config, write).warnings:
        warn(message)
