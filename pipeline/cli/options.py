"""Options that several commands take, and their checks."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.core.errors import SettingsError
from pipeline.core.threads import cap_threads, cores

if TYPE_CHECKING:
    from pipeline.steps.common.site import Site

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
Chosen = Annotated[
    list[str] | None, typer.Option("--series", metavar="NAME", help="Only this series or group. May be repeated.")
]


def default_workers() -> int:
    """Few, since each holds a shard in memory."""
    return min(cores(), 4)


def site_of(config: Path | None) -> "Site":
    """Imports late, so that --help answers at once and the numeric libraries load with their threads capped."""
    cap_threads()
    from pipeline.steps.common.site import open_site

    return open_site(config)


def check_order(first: date, last: date, typed_first: str, typed_last: str) -> None:
    if last < first:
        raise SettingsError(f"{typed_last} is before {typed_first}. Swap them.")


def check_out(out: Path | None) -> None:
    """Before the work, so that a long backtest does not end with nowhere to write."""
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise SettingsError(f"--out {out}: no file can be written there. Name a file in a folder that exists.")
