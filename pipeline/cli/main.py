"""The commands, and the one place where an error becomes a message and an exit code."""

import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pipeline import __version__
from pipeline.cli import (
    airflow,
    backtest,
    demo,
    doctor,
    events,
    ingest,
    init,
    monthly,
    operations,
    preview,
    query,
    report,
    run,
    suites,
    update,
)
from pipeline.cli.output import console, messages, printable
from pipeline.core.errors import GridcastError
from pipeline.core.log import set_up_log


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Typer's help would show `<bool>` after each switch, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    help="Electricity load forecasts, every night. Start with `gridcast demo`, or `gridcast init` for your own files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (demo.demo, init.init, preview.preview, demo.sample),
    "Forecast": (run.run, update.update, monthly.monthly, ingest.ingest, airflow.airflow, airflow.add_to_airflow),
    "Look": (report.report, query.query, events.events, backtest.backtest, monthly.backtest_monthly, suites.data_docs),
    "Keep up": (
        doctor.doctor,
        suites.suites,
        operations.maintain,
        operations.backup,
        operations.restore,
        operations.analyst,
    ),
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)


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
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron the locale may be plain ASCII, and a series' name must still come out whole.
        sys.stdout.reconfigure(encoding="utf-8" if sys.stdout.encoding == "ascii" else None, errors="backslashreplace")
    try:
        app(prog_name="gridcast")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        messages.print(printable(f"{place}{error.strerror or error}. Mend that, and try again."), style="red")
        sys.exit(GridcastError.exit_code)
    except GridcastError as error:
        messages.print(printable(str(error)), style="red")
        sys.exit(error.exit_code)
