"""The accounts of a run's series: made from the lake, told of in data_quality, and handed from step to step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, lru_cache

import pandas as pd
from pydantic import TypeAdapter

from pipeline.account.adjustments import Adjustments
from pipeline.account.draft import event_rows
from pipeline.account.neighbours import LARGEST_GROUP
from pipeline.account.records import Account, Records
from pipeline.core.events import Event
from pipeline.core.grid import Ints
from pipeline.core.groups import groups_of
from pipeline.lake import Snapshot
from pipeline.learning.model_store import State
from pipeline.quality.load_repair import no_rows, repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series
from pipeline.sources.meters.content import joined
from pipeline.steps.common.checks import CHECK_OF_KIND, DOUBTFUL, Check, failure
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.site import Site

_PLANS = TypeAdapter(dict[str, tuple[Adjustments, tuple[str, ...]]])


def site_records(
    site: Site,
    snapshot: Snapshot,
    events: Sequence[Event],
    failures: list[Check],
    at_hand: Mapping[str, pd.DataFrame] | None = None,
    delay: timedelta = timedelta(0),
) -> Records:
    """`at_hand` are readings already fetched. Weather that cannot be read is left out, and added to `failures`."""
    settings = site.settings

    @lru_cache(maxsize=8)
    def readings(series_id: str) -> pd.DataFrame:
        return at_hand[series_id] if at_hand and series_id in at_hand else snapshot.readings([series_id])

    @cache
    def weather(stations: tuple[str, ...]) -> pd.DataFrame:
        try:
            return repair_weather(snapshot.weather(stations))
        except Exception as error:
            failures.append(failure("", "clean_weather", error))
            return repair_weather(snapshot.weather(()))

    groups = [group.series for group in groups_of(settings, snapshot.series) if group.has_at_most(LARGEST_GROUP)]
    firsts = {name: snapshot.series[name].first for group in groups for name in group}
    return Records(
        settings.calendar,
        readings,
        lambda name: weather(site.stations(name, snapshot)),
        settings.run_at,
        events,
        groups,
        firsts,
        settings.calendar_of,
        delay,
    )


def account_or_repairs(records: Records, series_id: str, issue_date: date, failures: list[Check]) -> Account:
    """An account that fails must not cost the forecast: the repaired readings then serve alone, and the run says so."""
    try:
        return records.account(series_id, issue_date)
    except Exception as error:
        failures.append(failure(series_id, "clean", error))
    rows = no_rows()
    with suppress(Exception):
        rows = repair_load(records.readings(series_id), records.calendar_of(series_id), issue_date)
    return Account(issue_date, rows, rows, event_rows([]))


def account_checks(account: Account) -> list[Check]:
    """A warning for each kind of thing that was found and is not yet settled."""
    news = account.news
    if news.empty:
        return []
    return [
        Check(rows["series_id"].iloc[0], check, "warning", len(rows), " ".join(rows.iloc[-1][["evidence", "action"]]))
        for check, rows in news.groupby(news["kind"].map(CHECK_OF_KIND).mask(news["status"] == "open", DOUBTFUL))
    ]


def all_events(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([event_rows([]), *filter(len, frames)], ignore_index=True)


def stage_accounts(shard: Shard, accounts: Mapping[str, Account]) -> None:
    """Most series have nothing to restate or adjust, and only their cleaned readings are staged."""
    eventful = {name: one for name, one in accounts.items() if one.restated is not one.cleaned}
    plans = {name: (one.adjustments, one.shutdown_names) for name, one in eventful.items()}
    shard.write("cleaned", joined([no_rows(), *(one.cleaned for one in accounts.values())]))
    shard.write("restated", joined([no_rows(), *(one.restated for one in eventful.values())]))
    shard.write("adjustments", pd.DataFrame({"json": [_PLANS.dump_json(plans).decode()]}))
    shard.write("events", all_events([one.events for one in eventful.values()]))


def staged_accounts(shard: Shard) -> dict[str, Account]:
    cleaned, restated, events = (by_series(shard.read(name)) for name in ("cleaned", "restated", "events"))
    nothing = Account(date.min, no_rows(), no_rows(), event_rows([]))
    accounts = {name: replace(nothing, cleaned=rows, restated=rows) for name, rows in cleaned.items()}
    for name, plan in _PLANS.validate_json(shard.read("adjustments")["json"].iloc[0]).items():
        own = (cleaned.get(name, no_rows()), restated.get(name, no_rows()), events.get(name, nothing.events))
        accounts[name] = Account(date.min, *own, *plan)
    return accounts


def staged_series(shard: Shard, shared: State | None = None) -> Iterator[Series]:
    """The series that have a history. Those with the same stations come in a row, and share their weather."""
    accounts, weather = staged_accounts(shard), shard.read("weather")
    by_stations = {own: weather[weather["station"].isin(own)] for own in set(shard.stations.values())}
    for stations, name in sorted((shard.stations[name], name) for name in accounts if len(accounts[name].restated)):
        series = Series.of(name, accounts[name], by_stations[stations], shard.site.settings.calendar_of(name))
        yield replace(series, shared=shared)


def by_series(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    def rows_at(at: Ints) -> pd.DataFrame:
        # A series' rows mostly lie together, and a slice copies nothing.
        is_together = at[-1] - at[0] + 1 == len(at)
        return (rows.iloc[at[0] : at[-1] + 1] if is_together else rows.take(at)).reset_index(drop=True)

    return {str(name): rows_at(at) for name, at in sorted(rows.groupby("series_id", observed=True).indices.items())}
