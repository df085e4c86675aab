"""The page as one file that needs no server and no network."""

import base64
import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

from pipeline.report import downloads
from pipeline.report.attention import find_attention
from pipeline.report.findings import Finding
from pipeline.report.markup import notice_html, page_html, series_html
from pipeline.report.night import EmptyError, find_night, require_series
from pipeline.report.rows import SeriesRows
from pipeline.report.served import published
from pipeline.warehouse import Warehouse

USUAL_SERIES = 50


@dataclass(frozen=True)
class Report:
    """All of its `series` are listed, and `drawn` of them have their charts in the file."""

    html: str
    series: int = 0
    drawn: int = 0


def offline_report(
    warehouse: Warehouse, day: date | None = None, chosen: Sequence[str] = (), most: int | None = USUAL_SERIES
) -> Report:
    """Without `chosen`: the largest series, those that need attention, and then the others by size, up to `most`."""
    now = datetime.now(UTC)
    try:
        with published(warehouse) as connection:
            night = find_night(connection, day)
            for series_id in chosen:
                require_series(connection, night, series_id)
            findings, by_size = find_attention(connection, night, now), list(night.peaks_mw)
            names = list(dict.fromkeys([*by_size[:1], *(one.series_id for one in findings if one.series_id), *by_size]))
            first, *others = dict.fromkeys(chosen or names[:most])
            body = _series(SeriesRows(connection, night, first), findings)
            packed = {name: _packed(_series(SeriesRows(connection, night, name), findings)) for name in others}
    except EmptyError as error:
        return Report(notice_html("No forecast yet", str(error), is_served=False))
    html = page_html(
        night,
        findings,
        is_served=False,
        series_id=first,
        body=body,
        packed=list(packed.items()),
        attention_csv=_inline(downloads.attention_csv(findings)),
        written_at=now.astimezone(ZoneInfo(night.timezone)),
    )
    return Report(html, len(names), 1 + len(others))


def _series(rows: SeriesRows, findings: list[Finding]) -> str:
    def download(table: str) -> str:
        return _inline(downloads.csv_text(rows.read(downloads.OF_A_SERIES[table])))

    return series_html(rows, findings, download, is_served=False)


def _inline(csv: str) -> str:
    return f"data:text/csv;charset=utf-8,{quote(csv, safe=',:+')}"


def _packed(html: str) -> str:
    """The browser unpacks a series only when it is opened."""
    return base64.b64encode(gzip.compress(html.encode(), 6, mtime=0)).decode()
