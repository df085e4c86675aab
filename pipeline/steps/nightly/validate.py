"""Checks a shard's readings and weather against the suites."""

from collections.abc import Iterator
from functools import cache

import pandas as pd

from pipeline.core.inputs import input_name, is_input, is_weather_station, with_categories
from pipeline.quality.input_coverage import missing_inputs, unlearnt_inputs
from pipeline.quality.validation import run_suite
from pipeline.quality.validation_tables import meter_tables, weather_tables
from pipeline.steps.common.checks import Check, check_frame
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.suites import SUITES, read_suites

_OF_LIVE_METERS = ("readings_complete", "readings_fresh", "readings_alive")


def validate(shard: Shard) -> None:
    """Stage the checks, the series that must fall back, and the readings that their fallback must not use."""
    suites, tables = read_suites(shard.site.settings), input_tables(shard)
    owners = {"series_id": shard.series_ids, "station": list(tables["weather_stations"]["station"])}
    found = {
        name: run_suite(suites[name], table, SUITES[name], owners[SUITES[name]], shard.site.settings.timezone)
        for name, table in tables.items()
        if owners[SUITES[name]]
    }
    findings = pd.concat(
        [part if SUITES[name] == "series_id" else _by_series(part, shard) for name, part in found.items()]
    )
    findings = findings[~(findings["series_id"].isin(_closed(shard)) & findings["check_name"].isin(_OF_LIVE_METERS))]
    critical = findings[findings["outcome"] == "critical"].drop_duplicates("series_id")
    refused = tables["meter_readings"].loc[sorted({row for rows in found["meter_readings"]["rows"] for row in rows})]
    shard.write("refused", refused[["series_id", "interval_start"]])
    shard.write("critical", critical[["series_id", "check_name", "fallback", "example"]].astype("str"))
    shard.write("validate-checks", check_frame(findings, _input_checks(shard)))


def _closed(shard: Shard) -> set[str]:
    """The series that are known to have ended, and need not report."""
    span = shard.span
    past = [
        one
        for one in shard.events
        if one.start <= span.midnight and not (one.known_at and one.known_at > span.issued_at)
    ]
    return {name for one in past if one.kind == "closed" for name in one.series} | {
        one.previous for one in past if one.previous
    }


def input_tables(shard: Shard) -> dict[str, pd.DataFrame]:
    stations = sorted({station for own in shard.stations.values() for station in own if is_weather_station(station)})
    meters = meter_tables(shard.readings(after=shard.span.usual_start), shard.series_ids, shard.span)
    read = {station for own in shard.stations.values() for station in own if not is_input(station)}
    return meters | weather_tables(shard.snapshot.weather(read), stations, shard.span)


def _input_checks(shard: Shard) -> Iterator[Check]:
    span, zone = shard.span, shard.site.settings.timezone

    @cache
    def sentences(stations: tuple[str, ...]) -> dict[str, list[str]]:
        rows = with_categories(shard.snapshot.weather(stations))
        return {
            "input_missing": missing_inputs(rows, map(input_name, stations), span, zone),
            "input_unlearnt": unlearnt_inputs(rows, span, zone),
        }

    for series_id, stations in shard.stations.items():
        own = tuple(filter(is_input, stations))
        for check, found in sentences(own).items() if own else ():
            yield Check(series_id, check, "warning" if found else "pass", len(found), " ".join(found) or None)


def _by_series(by_station: pd.DataFrame, shard: Shard) -> pd.DataFrame:
    """A series has the findings of its worst station."""
    pairs = [(series_id, station) for series_id, own in shard.stations.items() for station in own]
    findings = pd.DataFrame(pairs, columns=["series_id", "station"]).merge(
        by_station.rename(columns={"series_id": "station"})
    )
    return findings.sort_values("count", ascending=False, kind="stable").drop_duplicates(["series_id", "check_name"])
