"""gridcast query"""

import sys
from typing import Annotated

import typer

from pipeline.cli.options import Config
from pipeline.cli.output import messages, print_table, write_csv

_TABLE_ROWS = 1000


def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help='One statement, such as "select * from latest_forecast".')],
    csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV, at full precision.")] = False,
    config: Config = None,
) -> None:
    """Run read-only SQL on the warehouse.

    The main views are load_forecast, intraday_forecast, latest_forecast, model_forecast, load_actual,
    forecast_accuracy, monthly_forecast, data_quality and pipeline_run.
    Times are UTC unless they are named local.
    """
    from pipeline.core.settings import load_settings
    from pipeline.warehouse import Warehouse

    settings = load_settings(config)
    rows = Warehouse.of(settings).query(sql)
    if csv:
        write_csv(rows, sys.stdout)
        return
    print_table(rows.head(_TABLE_ROWS), "Synthetic data" if settings.synthetic else "")
    if len(rows) > _TABLE_ROWS:
        messages.print(f"These are the first {_TABLE_ROWS:,} of {len(rows):,} rows. --csv prints them all.")
