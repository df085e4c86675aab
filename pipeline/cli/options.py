"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.core.dates import parse_date

__all__ = ["Config", "parse_date"]

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="The settings. Default: GRIDCAST_CONFIG, or gridcast.yaml in this folder.",
        show_default=False,
    ),
]
