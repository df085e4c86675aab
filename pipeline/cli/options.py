"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.core.dates import parse_date
from pipeline.core.threads import cores

__all__ = ["Config", "Workers", "default_workers", "parse_date"]

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="The settings. Default: GRIDCAST_CONFIG, or gridcast.yaml in this folder.",
        show_default=False,
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Shards side by side. Default: the cores, at most 4.")
]


def default_workers() -> int:
    """Few, since each holds a shard in memory."""
    return min(cores(), 4)
