"""gridcast doctor"""

from typing import Annotated

import typer
from rich.text import Text

from pipeline.cli.options import Config, site_of
from pipeline.cli.output import console, printable
from pipeline.core.errors import GridcastError

_STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red"}


def doctor(
    deep: Annotated[bool, typer.Option("--deep", help="Read every stored page, to find silent damage.")] = False,
    config: Config = None,
) -> None:
    """Check the settings, sources, lake, warehouse and freshness, and change nothing.

    The exit code is 1 if a check failed; warnings leave it 0.
    """
    from pipeline.steps.admin.doctor import examine

    outcomes = set()
    for finding in examine(site_of(config), deep):
        outcomes.add(finding.outcome)
        label = (f"{finding.outcome:8}", _STYLES[finding.outcome])
        console.print(Text.assemble(label, f"{finding.part:10}", printable(finding.text)))
    if "failed" in outcomes:
        raise typer.Exit(GridcastError.exit_code)
