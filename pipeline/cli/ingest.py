"""gridcast ingest"""

import typer

from pipeline.cli.options import Config, site_of
from pipeline.cli.output import console, warn
from pipeline.core.errors import InputError


def ingest(config: Config = None) -> None:
    """Read new and changed sources into the lake.

    A file that cannot be read is named with its line and the cause, and loads once it is mended. The other files
    still load, and the exit code is 2. No file is ever moved or changed.
    """
    from pipeline.steps.common import ingest as step

    result = step.ingest(site_of(config))
    console.print(
        f"Files read: {result.files_read:,}. New readings: {result.new_readings:,}. Corrected: {result.corrected:,}."
    )
    problems = result.problems[result.problems["outcome"] != "pass"]
    for row in problems.itertuples():
        warn(f"{row.check_name}: {row.example}")
    if (problems["outcome"] == "critical").any():
        raise typer.Exit(InputError.exit_code)
