"""Makes the account of each series of a shard: its readings repaired, what happened to it, and its history restated."""

import pandas as pd

from pipeline.steps.common.accounts import account_checks, account_or_repairs, by_series, site_records, stage_accounts
from pipeline.steps.common.checks import Check, check_frame
from pipeline.steps.common.shard import Shard

_WEATHER_FAULTS = {
    "unit_slip": "came in another scale than °C, and were converted",
    "stuck": "did not change, and were left out",
    "spike": "leapt, and were left out",
    "sentinel": "were impossible, and were left out",
}
# By judgement: fewer faulty values in a week are not worth a warning.
_FEWEST_WEATHER_FAULTS = 3


def clean(shard: Shard) -> None:
    checks: list[Check] = []
    readings, zone = by_series(shard.readings()), shard.site.settings.timezone
    records, accounts = site_records(shard.site, shard.snapshot, shard.events, checks, readings, shard.delay), {}
    weather = {shard.stations[name]: records.weather(name) for name in shard.series_ids}
    faults = {stations: _weather_faults(rows, shard) for stations, rows in weather.items()}
    for name in sorted(shard.series_ids, key=shard.stations.__getitem__):
        account = accounts[name] = account_or_repairs(records, name, shard.run.issue_date, checks)
        if len(account.cleaned):
            checks += [_repairs(name, account.cleaned, shard.span.start, zone), *account_checks(account)]
        if fault := faults[shard.stations[name]]:
            checks.append(Check(name, "weather_repaired", "warning", *fault))
    stage_accounts(shard, accounts)
    by_station = {station: rows[rows["station"] == station] for own, rows in weather.items() for station in own}
    shard.write(
        "weather",
        pd.concat(
            [records.weather(shard.series_ids[0])[:0], *map(by_station.get, sorted(by_station))], ignore_index=True
        ),
    )
    shard.write("clean-checks", check_frame(checks))


def _weather_faults(weather: pd.DataFrame, shard: Shard) -> tuple[int, str] | None:
    """The commonest fault in the week before the issue date and in the days to forecast."""
    span, flagged = shard.span, weather[weather["flag"].notna()]
    rows = flagged[flagged["time"].between(span.start, span.end) & ~(flagged["issued_at"] > span.issued_at)]
    counts = rows.groupby(["station", "variable", "flag"]).size()
    if counts.empty or counts.max() < _FEWEST_WEATHER_FAULTS:
        return None
    station, variable, flag = counts.idxmax()
    return len(rows), f"{counts.max()} values of {variable} at '{station}' {_WEATHER_FAULTS[flag]}. Check that feed."


def _repairs(series_id: str, cleaned: pd.DataFrame, since: pd.Timestamp, timezone: str) -> Check:
    repaired = cleaned[cleaned["flag"].notna() & (cleaned["interval_start"] >= since)]
    if repaired.empty:
        return Check(series_id, "readings_repaired", "pass", 0, None)
    last = repaired.iloc[-1]
    was = "no reading" if pd.isna(last["raw_mw"]) else f"{last['raw_mw']:.5g} MW"
    when = f"{last['interval_start'].tz_convert(timezone):%Y-%m-%d %H:%M} local time"
    example = f"{last['flag']} at {when}: {was} became {last['clean_mw']:.5g} MW"
    return Check(series_id, "readings_repaired", "warning", len(repaired), example)
