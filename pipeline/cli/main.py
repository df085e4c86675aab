"""The commands, and the one place where an error becomes a message and an exit code."""

import importlib.util
import sys
from typing import Annotated

import typer

from pipeline import __version__
from pipeline.cli.output import console, messages, printable
from pipeline.core.errors import GridcastError
from pipeline.core.log import set_up_log

app = typer.Typer(
    help="Electricity load forecasts, every night. Start with `gridcast demo`, or `gridcast init` for your own files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for target in [
    "demo.demo",
    "demo.sample",
    "airflow.add_to_airflow",
    "suites.suites",
    "suites.data_docs",
    "operations.maintain",
    "operations.backup",
    "operations.restore",
    "operations.analyst",
    "init.init",
    "preview.preview",
    "ingest.ingest",
    "run.run",
    "monthly.monthly",
    "backtest.backtest",
    "monthly.backtest_monthly",
    "query.query",
    "report.report",
    "doctor.doctor",
    "airflow.airflow",
]:
    module, function = target.split(".")
    if importlib.util.find_spec(f"pipeline.cli.{module}"):
        app.command()(getattr(importlib.import_module(f"pipeline.cli.{module}"), function))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        console.print(f"gridcast {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    set_up_log()
    try:
        app(prog_name="gridcast")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        messages.print(printable(f"{place}{error.strerror or error}. Mend that, and try again."), style="red")
        sys.exit(GridcastError.exit_code)
    except GridcastError as error:
        messages.print(printable(str(error)), style="red")
        sys.exit(error.exit_code)
