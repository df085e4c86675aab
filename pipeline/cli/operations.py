"""Commands for whoever looks after the stores."""

import os
from typing import Annotated

import typer

from pipeline.cli.options import Config, site_of
from pipeline.cli.output import console, printable


def maintain(config: Config = None) -> None:
    """Merge the lake's small files, and remove what has outlived `keep`. Each night does this too."""
    from pipeline.steps.common import maintain as step

    for name, count in vars(step.maintain(site_of(config))).items():
        console.print(f"{name.replace('_', ' ').capitalize()}: {count:,}")


def backup(
    target: Annotated[str, typer.Argument(help="A new folder, or s3://bucket/prefix.")], config: Config = None
) -> None:
    """Copy the lake and the warehouse, with checksums. Runs may go on meanwhile."""
    from pipeline.steps.admin import backup as step

    made = step.backup(site_of(config), target)
    console.print(printable(f"Backed up lake version {made.lake_version} and the warehouse to {target}."))


def restore(
    source: Annotated[str, typer.Argument(help="What `gridcast backup` wrote.")], config: Config = None
) -> None:
    """Fill an empty lake and warehouse from a backup. They may be of another kind, such as S3 and PostgreSQL."""
    from pipeline.steps.admin import backup as step

    site = site_of(config)
    made = step.restore(site, source)
    console.print(printable(f"Restored the backup of {made.made_at} to {site.lake.url} and {site.warehouse.place}."))


def analyst(
    role: Annotated[str, typer.Argument(help="The PostgreSQL role. It is created if it does not exist.")] = "analyst",
    config: Config = None,
) -> None:
    """Give a role read-only access to a PostgreSQL warehouse, with the password in GRIDCAST_ANALYST_PASSWORD."""
    from pipeline.warehouse.analyst import grant_analyst

    warehouse = site_of(config).warehouse
    grant_analyst(warehouse, role, os.environ.get("GRIDCAST_ANALYST_PASSWORD"))
    console.print(printable(f"'{role}' may read {warehouse.place}."))
