"""The flags that say how a file is read, which `preview` and `init` share, and the display of the result."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from pipeline.cli.output import console, print_table, printable, warn
from pipeline.core.errors import SettingsError

if TYPE_CHECKING:
    from pipeline.sources.context import Answer, Question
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
    "format": _flag(str, "NAME", "nem12, green_button, mscons, a publisher such as knmi, or table for none."),
    "time": _flag(list[str], "COLUMN", "The time. Repeat it for a date and an hour, or a start and an end."),
    "value": _flag(list[str], "COLUMN", "The load. Repeat it for one series a column; '*' takes all."),
    "series_column": _flag(list[str], "COLUMN", "The column that names each row's series."),
    "series": _flag(list[str], "NAME", "The series' name. '{file}' stands for the file's."),
    "export": _flag(list[str], "NAME", "A column or a channel of export, which is taken from the load."),
    "channel_column": _flag(list[str], "COLUMN", "The column that tells a meter's import, export and tariffs apart."),
    "channels": _flag(str, "net|separate|both", "One series for each meter, one for each channel, or both."),
    "status_column": _flag(str, "COLUMN", "The column that marks missing and estimated readings, or none."),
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
    "columns": _flag(list[str], "VARIABLE=COLUMN", "Weather: a variable's column, as temperature=T."),
    "units": _flag(list[str], "VARIABLE=UNIT", "Weather: a variable's unit, as temperature=F."),
    "station": _flag(str, "NAME", "Weather: the station's name."),
    "station_column": _flag(str, "COLUMN", "Weather: the column that names each row's station."),
    "issued_at": _flag(str, "COLUMN", "Weather: the column that says when a forecast was issued."),
    "variable": _flag(str, "NAME", "Weather: what a table of days by hours holds."),
}
_PAIRS = {"where": "COLUMN=TEXT", "columns": "VARIABLE=COLUMN", "units": "VARIABLE=UNIT"}
_FOR_FILE = re.compile(
    rf"(?s)(?P<file>.+?):(?:--)?(?P<flag>{'|'.join(key.replace('_', '[-_]') for key in _FLAGS)})=(?P<text>.*)"
)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags. Its argument `reading` gets those that were used, as a source's settings."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        used = {key: value for key in _FLAGS if (value := arguments.pop(key)) not in (None, [])}
        command(**arguments, reading=_as_keys(used))

    own = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = own + [inspect.Parameter(key, keyword, default=None, annotation=flag) for key, flag in _FLAGS.items()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_flags


def _as_keys(used: dict[str, Any]) -> dict[str, Any]:
    keys = {"timezone" if flag == "source_timezone" else flag: value for flag, value in used.items()}
    for key in _PAIRS.keys() & keys.keys():
        pairs: dict[str, list[str]] = {}
        for text in keys[key]:
            name, equals, wanted = text.partition("=")
            if not equals:
                raise SettingsError(f"--{key} {text}: write {_PAIRS[key]}.")
            pairs.setdefault(name, []).append(wanted)
        keys[key] = pairs if key == "where" else {name: own[-1] for name, own in pairs.items()}
    return keys


def keys_by_file(texts: list[str]) -> dict[str, dict[str, Any]]:
    """The values of --for, each FILE:FLAG=VALUE, as the settings of each file."""
    used: dict[str, dict[str, Any]] = {}
    for text in texts:
        if not (match := _FOR_FILE.fullmatch(text)):
            raise SettingsError(f"--for {text}: write FILE:FLAG=VALUE with a reading flag, as in --for a.csv:unit=kW.")
        own, flag = used.setdefault(match["file"], {}), match["flag"].replace("-", "_")
        kind = get_args(get_args(_FLAGS[flag])[0])[0]
        if kind is bool and match["text"].lower() not in ("true", "false"):
            raise SettingsError(f"--for {text}: write true or false.")
        if kind is bool:
            own[flag] = match["text"].lower() == "true"
        else:
            own[flag] = match["text"] if kind is str else [*own.get(flag, []), match["text"]]
    return {file: _as_keys(own) for file, own in used.items()}


def ask(question: "Question") -> "Answer":
    """Put a question in the terminal. Several columns of load may be chosen at once."""
    from dataclasses import replace

    answers = question.answers
    console.print(printable(f"\n{question}"))
    for number, answer in enumerate(answers, 1):
        console.print(printable(f"  {number:>2}. {answer.key}: {_plain(answer.value)}   {answer.shown}".rstrip()))
    takes_several = answers[0].key in ("value", "export")
    while True:
        written = typer.prompt("Which? Several are allowed, as 1 3" if takes_several else "Which?")
        numbers = [int(one) if re.fullmatch(r"[0-9]{1,5}", one) else 0 for one in written.replace(",", " ").split()]
        if numbers and all(1 <= number <= len(answers) for number in numbers):
            chosen = [answers[number - 1] for number in dict.fromkeys(numbers)]
            if len(chosen) == 1:
                return chosen[0]
            if takes_several and len({answer.key for answer in chosen}) == 1:
                return replace(chosen[0], value=[answer.value for answer in chosen])
        warn(f"Write a number from 1 to {len(answers)}.")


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
    if more := max(len(table) - _SHOWN_SERIES, 0) + preview.more_series:
        console.print(f"and {more:,} more")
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
