"""The flags that say how a file is read, which `preview` and `init` share, and the display of the result."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli.output import console, print_table, printable, warn
from pipeline.core.errors import SettingsError

if TYPE_CHECKING:
    from pipeline.steps.admin.preview import Preview

_BARS = "▁▂▃▄▅▆▇█"
_SHOWN_SERIES = 12
_CHARTED_SERIES = 3


def _flag(kind: Any, metavar: str | None, text: str, *names: str) -> Any:
    panel = "How to read the file (detected if left out)"
    option = typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)
    return Annotated[kind | None, option]


# By key of a source's settings, apart from source_timezone.
_FLAGS = {
    "time": _flag(list[str], "COLUMN", "The time. Repeat it for a date and an hour, or a start and an end."),
    "value": _flag(list[str], "COLUMN", "The load. Repeat it for one series a column; '*' takes all."),
    "series_column": _flag(list[str], "COLUMN", "The column that names each row's series."),
    "series": _flag(list[str], "NAME", "The series' name. '{file}' stands for the file's."),
    "unit": _flag(str, "UNIT", "W, kW, MW, GW or 万kW; Wh, kWh, MWh or GWh for each interval."),
    "stamp": _flag(str, "start|end", "Which end of its interval a stamp is."),
    "cumulative": _flag(bool, None, "The values are a register's running total.", "--cumulative/--no-cumulative"),
    "where": _flag(list[str], "COLUMN=TEXT", "Keep only these rows."),
    "source_timezone": _flag(str, "ZONE", "The zone of the stamps, if it is not that of --timezone."),
    "clock_changes": _flag(bool, None, "The stamps follow summer time.", "--clock-changes/--no-clock-changes"),
    "date_order": _flag(str, "dmy|mdy|ymd", "The order of day, month and year."),
    "time_format": _flag(str, "PATTERN", "A strptime pattern, for an unusual form of stamp."),
    "interval_minutes": _flag(str, "N", "The length of a reading."),
    "first_period": _flag(str, "0|1", "The number of a day's first hour or period."),
    "duplicates": _flag(str, "first|last", "Which of two different values for one time counts."),
    "decimal": _flag(str, ".|,", "The decimal mark."),
    "missing": _flag(list[str], "TEXT", "One more way to write a missing value."),
    "encoding": _flag(str, "NAME", "Such as utf-8, cp1252, gbk or shift_jis."),
    "separator": _flag(str, "CHARACTER", "Such as ';' or tab."),
    "header_line": _flag(str, "N", "The line that names the columns; 0 for none."),
    "sheet": _flag(list[str], "NAME", "The sheet of a workbook, or the file in a zip."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags. Its argument `reading` gets those that were used, as a source's settings."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        used = {key: value for key in _FLAGS if (value := arguments.pop(key)) not in (None, [])}
        if "source_timezone" in used:
            used["timezone"] = used.pop("source_timezone")
        if "where" in used:
            used["where"] = _conditions(used["where"])
        command(**arguments, reading=used)

    own = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = own + [inspect.Parameter(key, keyword, default=None, annotation=flag) for key, flag in _FLAGS.items()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_flags


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, wanted = text.partition("=")
        if not equals:
            raise SettingsError(f"--where {text}: write COLUMN=TEXT.")
        conditions.setdefault(column, []).append(wanted)
    return conditions


def print_preview(preview: "Preview") -> None:
    """What was decided and why, then each series with its span and gaps, and a chart of the first few."""
    import pandas as pd

    decisions = [(one.key, _plain(one.value), one.why) for one in preview.decisions]
    print_table(pd.DataFrame(decisions, columns=["what", "read as", "why"]), preview.origin)
    if preview.frame.empty:
        warn(f"{preview.origin}: it gives no interval on its own. A register needs two readings in a row for each.")
    else:
        _print_series(preview)
    for message in preview.warnings:
        warn(message)


def _print_series(preview: "Preview") -> None:
    import pandas as pd

    from pipeline.steps.admin.preview import outline, summary

    table = summary(preview)
    print_table(table.head(_SHOWN_SERIES), f"Times in {preview.timezone}")
    if len(table) > _SHOWN_SERIES:
        console.print(f"and {len(table) - _SHOWN_SERIES:,} more")
    can_draw = console.encoding.startswith("utf")
    for name in table.iloc[:_CHARTED_SERIES, 0]:
        console.print(f"\n{printable(name)}", style="bold")
        for label, values in outline(preview, name).items():
            low, high = values.min(), values.max()
            levels = ((values - low) / (high - low or 1) * (len(_BARS) - 1)).round()
            bars = "".join(" " if pd.isna(at) else (_BARS if can_draw else "_.-:=+*#")[int(at)] for at in levels)
            form = ".4g" if high < 1e4 else ",.0f"
            console.print(f"  {label:<17}{bars}  {low:{form}} to {high:{form}}")


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_plain(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value[:6])) + (f" and {len(value) - 6} more" if len(value) > 6 else "")
    if isinstance(value, bool):
        return str(value).lower()
    return {"\t": "tab", " ": "space"}.get(str(value), str(value))
