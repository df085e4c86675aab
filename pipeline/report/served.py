"""The answers of the Forecasts page, whichever web server asks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from urllib.parse import quote

from sqlalchemy import Connection

from pipeline.core.dates import parse_date
from pipeline.core.errors import GridcastError, SettingsError
from pipeline.core.settings import load_settings
from pipeline.report import downloads
from pipeline.report.attention import find_attention
from pipeline.report.markup import link, notice_html, page_html, plotly_script, series_html
from pipeline.report.night import EmptyError, Night, NotFoundError, find_night, require_series
from pipeline.report.rows import SeriesRows
from pipeline.warehouse import Warehouse, select_frame

_PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


@dataclass(frozen=True)
class Answer:
    content: str
    status_code: int = 200
    media_type: str = "text/html"
    headers: dict[str, str] = field(default_factory=_PRIVATE.copy)


def page(series_id: str = "", day: str = "") -> Answer:
    """By default the newest issue date, and its largest series."""

    def draw(connection: Connection, night: Night) -> Answer:
        shown, findings = series_id or next(iter(night.peaks_mw)), find_attention(connection, night, datetime.now(UTC))

        def download(table: str, of: str = shown) -> str:
            return link(of, night.issue_date, f"{table}.csv")

        body = series_html(SeriesRows(connection, night, shown), findings, download, is_served=True)
        files = {"attention_csv": download("attention", ""), "forecasts_csv": download("forecast", "")}
        return Answer(page_html(night, findings, True, series_id=shown, body=body, is_newest=not day, **files))

    return _answer(draw, series_id, day)


def csv(table: str, series_id: str = "", day: str = "") -> Answer:
    def write(connection: Connection, night: Night) -> Answer:
        if table == "attention":
            text = downloads.attention_csv(find_attention(connection, night, datetime.now(UTC)))
        elif table in downloads.OF_A_SERIES and series_id:
            text = downloads.csv_text(SeriesRows(connection, night, series_id).read(downloads.OF_A_SERIES[table]))
        elif table == "forecast":
            text = downloads.csv_text(
                select_frame(connection, downloads.ALL_FORECASTS, {"issue_date": night.issue_date})
            )
        else:
            files = ", ".join(f"{name}.csv" for name in downloads.OF_A_SERIES)
            raise NotFoundError(f"The downloads are attention.csv, forecast.csv and, with ?series=NAME, {files}.")
        name = quote(downloads.file_name(table, night, series_id))
        return Answer(text, 200, "text/csv", _PRIVATE | {"Content-Disposition": f"attachment; filename*=utf-8''{name}"})

    return _answer(write, series_id, day)


def plotly() -> Answer:
    """Its address changes with its content, so a browser may keep it."""
    return Answer(plotly_script(), 200, "text/javascript", {"Cache-Control": "private, max-age=31536000, immutable"})


def refusal(status_code: int, login: str) -> Answer:
    text = "The forecasts are open to users of Airflow who may read the DAG gridcast_nightly."
    return Answer(notice_html("Log in to see the forecasts", text, True, login=login), status_code)


@contextmanager
def published(warehouse: Warehouse) -> Iterator[Connection]:
    """One view of the warehouse for a whole page, though a night may be publishing."""
    if not warehouse.exists():
        raise EmptyError
    with warehouse.reading() as connection:
        yield connection


def _answer(make: Callable[[Connection, Night], Answer], series_id: str, day: str) -> Answer:
    def notice(status_code: int, title: str, error: GridcastError, **links: object) -> Answer:
        return Answer(notice_html(title, str(error), True, **links), status_code)

    try:
        asked = parse_date(day, "date") if day else None
    except SettingsError as error:
        return notice(400, "That is not a date", error, series=[series_id] * bool(series_id))
    try:
        with published(Warehouse.of(load_settings())) as connection:
            night = find_night(connection, asked)
            if series_id:
                require_series(connection, night, series_id)
            return make(connection, night)
    except EmptyError as error:
        return notice(200, "No forecast yet", error)
    except NotFoundError as error:
        dates = [(other, series_id) for other in error.dates]
        return notice(404, "Not found", error, series=error.series, dates=dates, day=asked)
    except GridcastError as error:
        return notice(503, "The warehouse cannot be read", error)
