"""What needs attention on an issue date, the most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from pipeline.core.months import add_months
from pipeline.report.formats import Unit, method_name
from pipeline.report.night import Night, records
from pipeline.warehouse import execute, select_frame

# Each topic, and whether a published number may be missing or wrong because of it.
TOPICS = {
    "Runs": True,
    "No forecast": True,
    "Failed checks": True,
    "Fallbacks": True,
    "Stale meters": False,
    "Month outside its band": False,
    "Drift": False,
    "Failed members": False,
    "Warnings": False,
}
_TOPIC_OF_CHECK = {"no_forecast": "No forecast", "readings_fresh": "Stale meters", "readings_alive": "Stale meters"}
_LIKELY = 0.5
_OVERDUE = timedelta(hours=25)


class Finding(NamedTuple):
    """`series_id` is empty for a finding about a run, a file or a source."""

    topic: str
    series_id: str
    text: str


@dataclass(frozen=True)
class Topic:
    name: str
    is_urgent: bool
    findings: list[Finding]


def find_attention(connection: Connection, night: Night, now: datetime) -> list[Finding]:
    found = [
        *_runs(connection, night, now),
        *_checks(connection, night),
        *_statuses(connection, night),
        *_months(connection, night),
    ]
    # A stale meter fails a check and has a fallback, which are one finding.
    once = {
        one if not one.series_id or one.topic not in ("Stale meters", "No forecast") else one[:2]: one for one in found
    }
    topics, sizes = ({name: place for place, name in enumerate(names)} for names in (TOPICS, night.peaks_mw))
    return sorted(once.values(), key=lambda one: (topics[one.topic], sizes.get(one.series_id, -1), one.series_id))


def by_topic(findings: list[Finding]) -> list[Topic]:
    topics = (Topic(name, urgent, [one for one in findings if one.topic == name]) for name, urgent in TOPICS.items())
    return [topic for topic in topics if topic.findings]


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
            yield Finding("Runs", "", f"{name} failed. {run['error']}")
        elif run["status"] == "running":
            started = run["started_at"].astimezone(zone)
            yield Finding("Runs", "", f"{name} started at {started:%Y-%m-%d %H:%M} and has not finished.")
    age = (now.astimezone(zone).date() - night.issue_date).days
    own = runs.loc[(runs["run_id"] == night.run_id) & (runs["kind"] == "nightly"), "started_at"]
    if not night.later and len(own) and (age > 1 or (age == 1 and now - own.iloc[0] > _OVERDUE)):
        ago = "yesterday" if age == 1 else f"{age:,} days ago"
        yield Finding("Runs", "", f"The newest issue date was {ago}. Check that gridcast_nightly is running.")


def _checks(connection: Connection, night: Night) -> Iterator[Finding]:
    """A run over some series leaves the others with the forecast, and so the checks, of an earlier run."""
    rows = execute(
        connection,
        """SELECT q.series_id, q.check_name, q.outcome, q.example
           FROM data_quality q LEFT JOIN series_status s ON s.series_id = q.series_id AND s.issue_date = q.issue_date
           WHERE q.issue_date = :day AND q.outcome IN ('warning', 'critical') AND (q.run_id = s.run_id
              OR (q.run_id = :run_id AND s.run_id IS NULL) OR (q.series_id <> '' AND s.run_id IS NULL))
           ORDER BY q.check_name""",
        {"day": night.issue_date, "run_id": night.run_id},
    )
    lost = execute(
        connection,
        """SELECT series_id FROM series_status WHERE issue_date = :earlier
           EXCEPT SELECT series_id FROM series_status WHERE issue_date = :day""",
        {"day": night.issue_date, "earlier": night.earlier or night.issue_date},
    )
    for series_id in lost.scalars():
        yield Finding("No forecast", series_id, f"It had one on {night.earlier}.")
    for series_id, check, outcome, example in rows:
        topic = _TOPIC_OF_CHECK.get(check) or ("Failed checks" if outcome == "critical" else "Warnings")
        yield Finding(topic, series_id, f"{check}: {example}" if example else check)


def _statuses(connection: Connection, night: Night) -> Iterator[Finding]:
    def rows(sql: str) -> Any:
        return execute(connection, sql, {"day": night.issue_date, "months": night.months})

    for series_id, method, reason, ratio, is_drifting in rows(
        """SELECT series_id, method, reason, drift_ratio, is_drifting FROM series_status
           WHERE issue_date = :day AND (method <> 'blend' OR is_drifting)"""
    ):
        if method != "blend":
            topic = "Stale meters" if method == "fallback_stale" else "Fallbacks"
            yield Finding(topic, series_id, f"{method_name(method)}. {reason or ''}")
        if is_drifting:
            yield Finding("Drift", series_id, f"The last week's error is {ratio:.1f} times the usual one.")
    for series_id, model, reason in rows(
        "SELECT series_id, model, reason FROM model_fit WHERE issue_date = :day AND status = 'failed'"
    ):
        yield Finding("Failed members", series_id, f"{model}: {reason}")
    for series_id, month, method, reason in rows(
        """SELECT series_id, month, method, reason FROM monthly_forecast
           WHERE month IN :months AND method <> 'blend' AND is_published"""
    ):
        yield Finding("Fallbacks", series_id, f"Month {month}. {method_name(method)}. {reason or ''}")


def _months(connection: Connection, night: Night) -> Iterator[Finding]:
    """Each side alone: early in a month, a narrow band is likely to be missed though the outlook lies in its middle."""
    rows = execute(
        connection,
        """SELECT series_id, energy_mwh, band_low_mwh, band_high_mwh, chance_over, chance_under FROM monthly_outlook
           WHERE month IN :months AND issue_date = :day AND (chance_over > :likely OR chance_under > :likely)""",
        {"day": night.issue_date, "months": night.months, "likely": _LIKELY},
    )
    for series_id, energy, low, high, over, under in rows:
        unit = Unit.of(energy)
        side, chance = ("above", over) if over > under else ("below", under)
        band = f"its band, {unit(low)} to {unit(high)} {unit.energy}"
        text = f"Heading for {unit(energy)} {unit.energy}, with a {chance:.0%} chance of ending {side} {band}."
        yield Finding("Month outside its band", series_id, text)
