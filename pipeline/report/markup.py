"""Fills the templates. Everything from the warehouse is escaped, and only the page's own scripts may run."""

import base64
import hashlib
from collections.abc import Callable
from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline import __version__
from pipeline.report.accuracy import accuracy_of, overrides_of
from pipeline.report.downloads import file_name
from pipeline.report.events import events_of
from pipeline.report.findings import Finding, lines_of
from pipeline.report.forecast import forecast_of
from pipeline.report.formats import Unit, method_name, number, power
from pipeline.report.month import months_of
from pipeline.report.night import Night, nearest_date, records
from pipeline.report.repairs import repairs_of
from pipeline.report.rows import REVIEW_DAYS, SeriesRows
from pipeline.report.today import today_of

_FOLDER = Path(__file__).parent
_SCRIPTS = ("theme.js", "charts.js", "page.js")


@cache
def plotly_script() -> str:
    """From the plotly package, without the second that its import takes."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text(encoding="utf-8")


@cache
def _static(name: str) -> str:
    return (_FOLDER / "static" / name).read_text(encoding="utf-8")


@cache
def digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def link(series_id: str = "", day: date | None = None, path: str = "./") -> str:
    query = urlencode({key: value for key, value in (("series", series_id), ("date", day)) if value}, quote_via=quote)
    return f"{path}?{query}" if query else path


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(_FOLDER / "templates")
    templates = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {"number": number, "method_name": method_name, "power": power}
    templates.globals |= {"static": _static, "link": link, "unit_of": Unit.of, "file_name": file_name}
    templates.globals |= {"version": __version__, "review_days": REVIEW_DAYS}
    return templates


def series_html(rows: SeriesRows, findings: list[Finding], download: Callable[[str], str], is_served: bool) -> str:
    """Everything about one series. `download` gives the address of one of its CSV files."""
    night, events = rows.night, events_of(rows)
    forecast = forecast_of(rows, events)
    unit = forecast.unit if forecast else Unit.of(None)
    sides = "" if forecast else "<>"
    return (
        _templates()
        .get_template("series.html")
        .render(
            night=night,
            series_id=rows.series_id,
            findings=[finding for finding in findings if finding.series_id == rows.series_id],
            forecast=forecast,
            unit=unit,
            other_dates=[nearest_date(rows.connection, side, night.issue_date, rows.series_id) for side in sides],
            today=today_of(rows),
            events=events,
            accuracy=accuracy_of(rows, unit, events),
            overrides=overrides_of(rows),
            repairs=repairs_of(rows, unit),
            months=months_of(rows),
            past_months=records(rows.read("past_months")),
            download=download,
            is_served=is_served,
        )
    )


def page_html(night: Night, findings: list[Finding], is_served: bool, **parts: Any) -> str:
    """The list of series has those that need attention first, in the order of `findings`, and then the largest."""
    flagged = dict.fromkeys(finding.series_id for finding in findings if finding.series_id)
    names = dict.fromkeys([*flagged, *night.peaks_mw])
    index = [[name, power(night.peaks_mw.get(name)), int(name in flagged)] for name in names]
    return document("page.html", is_served, night=night, lines=lines_of(findings), index=index, **parts)


def notice_html(title: str, text: str, is_served: bool, **links: Any) -> str:
    """A page that only says why there is nothing to show, and where to go instead."""
    links = {"series": (), "dates": (), "day": None, "login": None} | links
    return document("notice.html", is_served, title=title, text=text, **links)


def document(template: str, is_served: bool, **values: Any) -> str:
    scripts = [*map(_static, _SCRIPTS), plotly_script()]
    sources = " ".join(["'self'"] * is_served + [f"'sha256-{digest(script)}'" for script in scripts])
    policy = (
        f"default-src 'none'; script-src {sources}; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'"
    )
    plotly = f"plotly.js?{urlencode({'v': digest(scripts[-1])[:12]})}" if is_served else scripts[-1]
    return _templates().get_template(template).render(policy=policy, plotly=plotly, is_served=is_served, **values)
