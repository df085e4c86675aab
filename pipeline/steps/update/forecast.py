"""Updates each series of a shard: the forecast from midnight on what is known by now, corrected by today's readings."""

from dataclasses import dataclass, fields
from datetime import timedelta
from functools import cached_property

import pandas as pd

from pipeline.core.events import Event
from pipeline.shortterm.intraday.known import known_events, known_weather
from pipeline.shortterm.intraday.update import Update, uncorrected, update
from pipeline.steps.common.accounts import by_series, staged_series
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.shard import Shard
from pipeline.steps.nightly.clean import clean
from pipeline.steps.nightly.forecast import forecast
from pipeline.steps.nightly.kept import keep_forecast, restore_forecast
from pipeline.steps.nightly.retrain import retrain
from pipeline.steps.update.plan import issue_time

# Staged last: a shard that has it is whole.
DONE = "update-checks"


@dataclass(frozen=True, kw_only=True)
class _ShardAt(Shard):
    """A shard whose events are those known at the time of the update, in place of those known to the night."""

    issued_at: pd.Timestamp

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return known_events(super().events, self.issued_at)


def update_shard(shard: Shard) -> None:
    update_at(shard, issue_time(shard.site, shard.run.run_id))


def update_at(shard: Shard, issued_at: pd.Timestamp, delay: timedelta = timedelta(0)) -> None:
    """A series whose correction fails gets the forecast from midnight, and the run says so."""
    shard = _ShardAt(**{part.name: getattr(shard, part.name) for part in fields(Shard)}, issued_at=issued_at)
    _forecast_from_midnight(shard, issued_at)
    made, errors = by_series(shard.read("result-forecast")), shard.read("result-past_errors")
    since = shard.span.midnight - timedelta(1)
    readings = shard.snapshot.readings(shard.series_ids, before=issued_at, after=since)
    own_errors, own_readings = by_series(errors), by_series(readings)
    updates, checks = [], list[Check]()
    for series in staged_series(shard):
        if (name := series.series_id) in made:
            try:
                recent = own_errors.get(name, errors[:0]), own_readings.get(name, readings[:0])
                updates.append(update(series, made[name], *recent, shard.events, [issued_at], delay))
            except Exception as error:
                checks.append(failure(name, "update", error))
                updates.append(uncorrected(made[name], issued_at))
            checks += _unused(updates[-1].readings, shard.site.settings.timezone)
    whole = Update.concat(updates)
    shard.remove(DONE)
    for part in fields(Update):
        shard.write(f"update-{part.name}", getattr(whole, part.name))
    shard.write(DONE, check_frame(checks))


def _forecast_from_midnight(shard: Shard, issued_at: pd.Timestamp) -> None:
    """The night's own steps, unless they have been run on the same inputs. They take stored members where they can."""
    clean(shard)
    shard.write("weather", known_weather(shard.read("weather"), issued_at, shard.span.midnight, shard.span.issued_at))
    if not restore_forecast(shard):
        # Here, so that an update that needs no suite does not wait for Great Expectations to load.
        from pipeline.steps.nightly.validate import validate

        for step in (validate, retrain, forecast):
            step(shard)
        if not shard.site.settings.updates:
            keep_forecast(shard)


def _unused(readings: pd.DataFrame, timezone: str) -> list[Check]:
    unused = readings[readings["flag"].notna()]
    if unused.empty:
        return []
    last = unused.iloc[-1]
    when = f"{last['interval_start'].tz_convert(timezone):%H:%M} local time"
    example = f"{last['raw_mw']:.5g} MW at {when} was left out: it is partial or faulty, or an event covers it."
    return [Check(last["series_id"], "readings_unused", "warning", len(unused), example)]
