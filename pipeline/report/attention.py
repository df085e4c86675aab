"""What needs a person on an issue date: failed runs and missing forecasts, and then the most load at stake first.

One cause often shows in several places: a check fails, the series falls back, and its error drifts. It is told once,
by the finding that says most. What was repaired and is over is not told at all.
"""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.frames import TOTAL_OF_FALLBACKS
from pipeline.core.grid import local_moment, midnight
from pipeline.core.months import add_months, month_name
from pipeline.report.check_words import in_words, words_of
from pipeline.report.events import event_findings, events_of_note
from pipeline.report.findings import Finding
from pipeline.report.formats import Unit, method_name
from pipeline.report.night import Night, records
from pipeline.warehouse import execute, select_frame

_LIKELY, _SUREST = 0.5, 0.99
_OVERDUE = timedelta(hours=25)
# By judgement: a meter is failing if this much of its last day was repaired, and an odd value is news for this long.
_FAILING_MINUTES = 180
_NEWS = timedelta(2)
_MONTH_HOURS = 730
_STALE_CHECKS = ("readings_fresh", "readings_alive")
# These are told as events, or by the last day's repairs. Months with gaps are history.
_TOLD_ELSEWHERE = (
    *("load_changed", "unit_slip", "readings_doubtful", "standstill", "meter_replaced", "readings_spread"),
    *("readings_repaired", "readings_complete", "readings_not_null", "months_complete"),
)
_UNEXPLAINED = ("forecast_unexplained", "volume_unexplained", "month_level")
_FAULTS = {"gap": "missing", "sentinel": "error codes", "dropout": "zero", "stuck": "stuck", "spike": "spikes"}
_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d) local time")
_SIMPLER = "A simpler forecast stands in."


class _Check(NamedTuple):
    series_id: str
    name: str
    outcome: str
    example: str | None


def find_attention(connection: Connection, night: Night, now: datetime) -> list[Finding]:
    events, checks = events_of_note(connection, night), _night_checks(connection, night)
    happened = list(event_findings(events))
    start = midnight(night.issue_date, night.timezone)
    # A meter that has closed or been replaced is silent for a reason.
    ended = {
        one["series_id"] for one in events if one["factor"] == 0 and not one["ends_at"] and one["starts_at"] < start
    }
    troubles = list(_troubles(connection, night, checks, ended))
    explained = {one.series_id for one in (*happened, *troubles)} | ended
    found = [
        *_runs(connection, night, now),
        *troubles,
        *happened,
        *_other_checks(connection, night, checks, troubles, explained),
        *(one for one in _failing_meters(connection, night) if one.series_id not in explained),
        *(one for one in _drifts(connection, night) if one.series_id not in explained),
        *_failed_members(connection, night, {one.series_id for one in troubles if one.topic != "Stale meters"}),
        *_month_troubles(connection, night),
        *_contracts(connection, night),
    ]
    places = {name: place for place, name in enumerate(night.peaks_mw)}

    def rank(one: Finding) -> tuple[int, float, int]:
        of_the_site = one.topic == "Failed checks" and not one.series_id
        tier = 0 if one.topic == "Runs" else 1 if one.topic == "No forecast" else 2 if of_the_site else 3
        return tier, -(one.size_mw or 0), 0 if one.size_mw else places.get(one.series_id, -1)

    return sorted(dict.fromkeys(found), key=rank)


def _runs(connection: Connection, night: Night, now: datetime) -> Iterator[Finding]:
    """Runs since this date's that gave nothing: the last of each date, up to the next date with a forecast."""
    runs = select_frame(
        connection,
        """SELECT * FROM pipeline_run WHERE (kind = 'nightly' AND issue_date >= :day AND issue_date < :later)
           OR (kind = 'monthly' AND issue_date IN :months) ORDER BY issue_date, started_at""",
        {
            "day": night.issue_date,
            "later": night.later or datetime.max.date(),
            "months": [add_months(night.issue_date, ahead) for ahead in (0, 1)],
        },
    )
    zone = ZoneInfo(night.timezone)
    for run in records(runs.drop_duplicates(["kind", "issue_date"], keep="last")):
        name = f"The {run['kind']} run for {run['issue_date']:{'%Y-%m-%d' if run['kind'] == 'nightly' else '%Y-%m'}}"
        if run["status"] == "failed":
            yield Finding("Runs", "", f"{name} failed. {run['error']}", advice="Mend the cause, and run it again.")
        elif run["status"] == "running":
            started = run["started_at"].astimezone(zone)
            yield Finding(
                "Runs",
                "",
                f"{name} started at {started:%Y-%m-%d %H:%M} and has not finished.",
                advice="If it was stopped, run it again.",
            )
    age = (now.astimezone(zone).date() - night.issue_date).days
    own = runs.loc[(runs["run_id"] == night.run_id) & (runs["kind"] == "nightly"), "started_at"]
    if not night.later and len(own) and (age > 1 or (age == 1 and now - own.iloc[0] > _OVERDUE)):
        ago = "yesterday" if age == 1 else f"{age:,} days ago"
        yield Finding("Runs", "", f"The newest issue date was {ago}.", advice="Check that gridcast_nightly is running.")


def _night_checks(connection: Connection, night: Night) -> list[_Check]:
    """A run over some series leaves the others with the forecast, and so the checks, of an earlier run."""
    rows = execute(
        connection,
        """SELECT q.series_id, q.check_name, q.outcome, q.example
           FROM data_quality q JOIN pipeline_run r ON r.run_id = q.run_id
           LEFT JOIN series_status s ON s.series_id = q.series_id AND s.issue_date = q.issue_date
           WHERE q.issue_date = :day AND q.outcome IN ('warning', 'critical') AND q.check_name NOT IN :elsewhere
             AND (q.run_id = s.run_id OR (q.series_id = '' AND q.run_id = :run_id)
                  OR (q.series_id <> '' AND s.run_id IS NULL AND r.kind = 'nightly'))
           ORDER BY q.outcome, q.check_name, q.series_id""",
        {"day": night.issue_date, "run_id": night.run_id, "elsewhere": _TOLD_ELSEWHERE},
    )
    return [_Check(*row) for row in rows]


def _peak_mw(night: Night, series_id: str) -> float | None:
    peak_mw = night.peaks_mw.get(series_id)
    return None if peak_mw is None else abs(peak_mw)


def _troubles(connection: Connection, night: Night, checks: list[_Check], ended: set[str]) -> Iterator[Finding]:
    """At most one for a series: it has no forecast, its readings end early, or it is on a fallback."""
    causes = {one.series_id: one for one in reversed(checks) if one.outcome == "critical" and one.name != "no_forecast"}
    params = {"day": night.issue_date, "earlier": night.earlier or night.issue_date}
    vanished = execute(
        connection,
        """SELECT series_id FROM series_status WHERE issue_date = :earlier
           EXCEPT SELECT series_id FROM series_status WHERE issue_date = :day""",
        params,
    )
    lost = {one.series_id for one in checks if one.name == "no_forecast"}
    for name in sorted(lost.union(vanished.scalars()) - ended):
        if cause := causes.get(name):
            yield Finding("No forecast", name, in_words(cause.name, cause.example), "", words_of(cause.name).advice)
        elif name in lost:
            yield Finding("No forecast", name, "None could be made.", advice="Look at its rows in data_quality.")
        else:
            advice = "Unless it was retired, run this date for every series."
            yield Finding("No forecast", name, f"It had one on {night.earlier}.", advice=advice)

    all_end_early = any(one.name == "readings_end_early" for one in checks)
    stale = {one.series_id for one in checks if one.name in _STALE_CHECKS and not all_end_early}
    sql = "SELECT series_id, method, reason, last_reading FROM series_status WHERE issue_date = :day"
    statuses = select_frame(connection, sql if stale else f"{sql} AND method <> 'blend'", params)
    for status in records(statuses[(statuses["method"] != "blend") | statuses["series_id"].isin(stale)]):
        name = status["series_id"]
        if status["reason"] == TOTAL_OF_FALLBACKS:
            continue
        if status["method"] not in ("blend", "fallback_stale"):
            yield _fallback(night, status, causes.get(name))
        elif name not in ended:
            yield _stale(night, status)


def _stale(night: Night, status: dict[str, Any]) -> Finding:
    last = status["last_reading"]
    when = f": the last sound one is of {last.tz_convert(night.timezone):%Y-%m-%d %H:%M}" if last else ""
    action = "The forecast bridges the gap." if status["method"] == "blend" else "The forecast is a fallback."
    advice = "Check the meter's export. If the load is gone, declare it closed."
    name = status["series_id"]
    return Finding("Stale meters", name, f"The readings end early{when}.", action, advice, _peak_mw(night, name))


def _fallback(night: Night, status: dict[str, Any], cause: _Check | None) -> Finding:
    name = status["series_id"]
    if cause:
        text, advice = in_words(cause.name, cause.example), words_of(cause.name).advice
        return Finding("Failed checks", name, text, _SIMPLER, advice, _peak_mw(night, name))
    is_young = status["method"] == "fallback_short_history"
    advice = "Add older readings, or declare the meter that it replaces." if is_young else ""
    text = status["reason"] or f"{method_name(status['method'])}."
    return Finding("Fallbacks", name, text, _SIMPLER, advice, _peak_mw(night, name))


def _other_checks(
    connection: Connection, night: Night, checks: list[_Check], troubles: list[Finding], explained: set[str]
) -> Iterator[Finding]:
    troubled = {one.series_id for one in troubles}
    mended_weather = {one.series_id for one in checks if one.name == "weather_repaired"}
    for check in checks:
        name = check.series_id
        is_the_trouble = name in troubled and (check.outcome == "critical" or check.name == "group_total")
        if is_the_trouble or check.name in (*_STALE_CHECKS, "no_forecast"):
            continue
        if check.name == "readings_plausible" and (name in explained or not _still_stands(connection, night, check)):
            continue
        if re.fullmatch(r"weather_\w+_plausible", check.name) and (name in mended_weather or _is_old(night, check)):
            continue
        # The weather is one matter for all the series that share it, and marks none of them.
        yield _of_check(night, check._replace(series_id="") if check.name.startswith("weather_") else check)


def _of_check(night: Night, check: _Check, before: str = "") -> Finding:
    is_failed = check.outcome == "critical" or check.name == "bad_event"
    topic = "Unexplained" if check.name.startswith(_UNEXPLAINED) else "Failed checks" if is_failed else "Warnings"
    size_mw, words = None if topic == "Warnings" else _peak_mw(night, check.series_id), words_of(check.name)
    text = before + in_words(check.name, check.example)
    return Finding(topic, check.series_id, text, words.action, words.advice, size_mw)


def _time_of(night: Night, check: _Check) -> pd.Timestamp | None:
    """The time that a suite's example names."""
    if not (match := _TIME.search(check.example or "")):
        return None
    local = datetime.fromisoformat(match[1])
    return local_moment(local.date(), local.time(), night.timezone)


def _is_old(night: Night, check: _Check) -> bool:
    moment = _time_of(night, check)
    return moment is not None and moment < midnight(night.issue_date - _NEWS, night.timezone)


def _still_stands(connection: Connection, night: Night, check: _Check) -> bool:
    """Whether an odd reading is recent, and was taken for real."""
    sql = "SELECT flag FROM load_actual WHERE series_id = :id AND interval_start = :start"
    params = {"id": check.series_id, "start": _time_of(night, check)}
    return not _is_old(night, check) and not execute(connection, sql, params).scalar()


def _failing_meters(connection: Connection, night: Night) -> Iterator[Finding]:
    repaired = select_frame(
        connection,
        """SELECT series_id, flag, sum(interval_minutes) AS minutes, avg(abs(clean_mw)) AS mean_mw FROM load_actual
           WHERE flag IS NOT NULL AND day = :day AND flag IN :faults GROUP BY series_id, flag ORDER BY 1, 3 DESC, 2""",
        {"day": night.issue_date - timedelta(1), "faults": list(_FAULTS)},
    )
    is_failing = repaired.groupby("series_id")["minutes"].transform("sum") >= _FAILING_MINUTES
    for name, rows in repaired[is_failing].groupby("series_id"):
        faults = " or ".join(rows["flag"].map(_FAULTS))
        text = f"For {rows['minutes'].sum() / 60:.3g} hours of the last day, the readings were {faults}."
        size_mw = float(rows["mean_mw"].fillna(0).max()) or None
        advice = "Check the meter, and deliver the true readings if there are any."
        yield Finding("Faulty readings", str(name), text, "The usual load stands in for them.", advice, size_mw)


def _drifts(connection: Connection, night: Night) -> Iterator[Finding]:
    sql = "SELECT series_id, drift_ratio FROM series_status WHERE issue_date = :day AND is_drifting"
    for name, ratio in execute(connection, sql, {"day": night.issue_date}):
        text = f"The last week's error is {ratio:.1f} times the usual one."
        yield Finding("Drift", name, text, advice="If you know what has changed, declare it.")


def _failed_members(connection: Connection, night: Night, troubled: set[str]) -> Iterator[Finding]:
    sql = "SELECT series_id, model, reason FROM model_fit WHERE issue_date = :day AND status = 'failed'"
    for name, model, reason in execute(connection, sql, {"day": night.issue_date}):
        if name not in troubled:
            text, advice = f"The member {model} failed. {reason}", "If it keeps failing, take it out of `members`."
            yield Finding("Failed members", name, text, "The blend went without it.", advice)


def _month_troubles(connection: Connection, night: Night) -> Iterator[Finding]:
    """The fallbacks and checks of the monthly runs behind the volumes that are shown."""
    params = {"months": night.months, "elsewhere": _TOLD_ELSEWHERE}
    fallen = set()
    for name, month, method, reason in execute(
        connection,
        """SELECT series_id, month, method, reason FROM monthly_forecast
           WHERE month IN :months AND method <> 'blend' AND is_published""",
        params,
    ):
        fallen.add((name, month))
        text = f"Month {month}: {reason or method_name(method)}"
        yield Finding(
            "Fallbacks", name, text, _SIMPLER, "Look at the volume before you contract.", _peak_mw(night, name)
        )
    # A series that failed has no volume, so it goes by the runs of the others.
    checks = select_frame(
        connection,
        """SELECT q.series_id, q.check_name, q.outcome, q.example, q.issue_date, c.issue_date AS due_date
           FROM data_quality q LEFT JOIN contract_volume c ON c.series_id = q.series_id
             AND c.month = substr(CAST(q.issue_date AS text), 1, 7)
           WHERE q.issue_date IN :days AND q.outcome IN ('warning', 'critical') AND q.series_id <> ''
             AND q.check_name NOT IN :elsewhere AND (q.run_id = c.run_id OR (c.run_id IS NULL
                 AND q.run_id IN (SELECT run_id FROM contract_volume WHERE month IN :months)))""",
        params | {"days": [date.fromisoformat(f"{month}-01") for month in night.months]},
    )
    for row in records(checks):
        month, due_date = month_name(row.pop("issue_date")), row.pop("due_date")
        check = _Check(*row.values())
        # A month that is run ahead of its issue date is a preview, whose readings must end early.
        is_worth_telling = check.outcome == "critical" or (due_date and due_date <= night.issue_date)
        if check.name.startswith(_UNEXPLAINED) or (is_worth_telling and (check.series_id, month) not in fallen):
            yield _of_check(night, check, f"Month {month}: ")


def _contracts(connection: Connection, night: Night) -> Iterator[Finding]:
    """Each side alone: early in a month, a narrow band is likely to be missed though the outlook lies in its middle."""
    rows = execute(
        connection,
        """SELECT series_id, energy_mwh, band_low_mwh, band_high_mwh, chance_over, chance_under FROM monthly_outlook
           WHERE month IN :months AND issue_date = :day AND (chance_over > :likely OR chance_under > :likely)""",
        {"day": night.issue_date, "months": night.months, "likely": _LIKELY},
    )
    for series_id, energy, low, high, over, under in rows:
        unit = Unit.of(energy)
        side, chance, beyond_mwh = ("above", over, energy - high) if over > under else ("below", under, low - energy)
        band = f"its band, {unit(low)} to {unit(high)} {unit.energy}"
        chance = min(chance, _SUREST)
        text = f"Heading for {unit(energy)} {unit.energy}, with a {chance:.0%} chance of ending {side} {band}."
        advice = f"{'Buy' if side == 'above' else 'Sell'} the difference if the contract allows it."
        size_mw = max(beyond_mwh, 0) / _MONTH_HOURS or None
        yield Finding("Month outside its band", series_id, text, advice=advice, size_mw=size_mw)
