"""Fits the shared member over a sample of the site's series, as they were known at the issue date's anchor.

The fit goes by the site's series and the anchor alone: not by shards, nor by the series that a run was asked for. So it
is made once a month, and has seen none of the weeks from which the blend learns its weight.
"""

import logging
import zlib
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from pipeline.account.neighbours import small_groups
from pipeline.account.records import Records
from pipeline.core.grid import Floats, midnight, scheduled_moment
from pipeline.learning.model_store import ModelStore, State, data_digest, key_of
from pipeline.shortterm.data.history import PAST_DAYS, Series, build_history
from pipeline.shortterm.features.across_series import common_features
from pipeline.shortterm.fitting.training_set import TrainingSet, usual_anchor
from pipeline.shortterm.members.shared import Shared

log = logging.getLogger(__name__)

# By judgement: so many series, each with so many days, are the least to learn from.
FEWEST_SERIES, FEWEST_DAYS = 3, 56
# By judgement: this share of the days is shown as if the meter were new, and each day at so many times.
_NEW_METER_SHARE = 0.35
_TIMES_A_DAY = 12
# By judgement: a change of so many times the level is a meter that starts from nothing.
_WILD_CHANGE = 5


def site_fit(
    records: Records,
    firsts: Mapping[str, pd.Timestamp],
    options: Mapping[str, Any],
    issue_date: date,
    store: ModelStore,
) -> State | None:
    """The member's state, from the store or fitted now. `firsts` has each series' first reading. None if too few."""
    member, anchor = Shared(**options), usual_anchor(issue_date)
    begun_by = midnight(anchor - timedelta(FEWEST_DAYS), records.calendar.timezone)
    # By a hash of the name, so that a new series seldom changes the sample.
    names = sorted((name for name, first in firsts.items() if first <= begun_by), key=_hash)[: member.series]
    if len(names) < FEWEST_SERIES:
        return None
    key = key_of("shared", options, anchor, records.run_at, records.delay, [*_sources(records, names, anchor)])
    if (state := store.get(key)) is None:
        with threadpool_limits(1):
            parts = [*_samples(records, names, anchor, member)]
            if len(parts) < FEWEST_SERIES:
                return None
            member.learn(*(np.concatenate(part) for part in zip(*parts, strict=True)))
        state = member.save()
        store.put(key, state, {"model": "shared", "options": dict(options), "trained_until": str(anchor)})
    return state


def _hash(name: str) -> tuple[int, str]:
    return zlib.crc32(name.encode()), name


def _sources(records: Records, names: list[str], anchor: date) -> Iterator[object]:
    """All that the accounts of those series at the anchor are made from."""
    zone = records.calendar.timezone
    scheduled = scheduled_moment(anchor, records.run_at, zone)
    events = [event for event in records.events if not (event.known_at and event.known_at > scheduled)]
    named = {other for event in events for other in (*event.series, event.to, event.previous) if other}
    # A group of all series gains one most nights, and that must not cost a fit.
    yield names, repr(events), [sorted(group) for group in small_groups(records.groups, {*names, *named})]
    for name in sorted({*names, *named}):
        yield name, _digest(records.readings(name), "interval_start", midnight(anchor, zone))
    digests: dict[int, tuple[pd.DataFrame, str]] = {}
    for name in names:
        weather = records.weather(name)
        if id(weather) not in digests:
            digests[id(weather)] = weather, _digest(weather, "time", midnight(anchor, zone))
        yield repr(records.calendar_of(name)), digests[id(weather)][1]


def _digest(rows: pd.DataFrame, time: str, before: pd.Timestamp) -> str:
    return data_digest(pd.util.hash_pandas_object(rows[rows[time] < before], index=False).to_numpy())


def _samples(
    records: Records, names: list[str], anchor: date, member: Shared
) -> Iterator[tuple[NDArray[np.float32], Floats]]:
    """Each series' features and changes. One that cannot be learnt from is left out: its own run says why."""
    for name in names:
        try:
            series = Series.of(name, records.account(name, anchor), records.weather(name), records.calendar_of(name))
            history = build_history(series, anchor, 1)
            training = TrainingSet.of(history, series.weather, history.grid.row(anchor), records.run_at, 1)
            if len(training.rows) >= FEWEST_DAYS // 2:
                random = np.random.default_rng([member.seed, _hash(name)[0]])
                yield _draw(training, member.samples // len(names), random)
        except Exception as error:
            log.warning("The shared member does not learn from %s: %s", name, error)


def _draw(training: TrainingSet, count: int, random: np.random.Generator) -> tuple[NDArray[np.float32], Floats]:
    rows = np.sort(random.permutation(training.rows)[: count // _TIMES_A_DAY + 1])
    load_mw, weather, calendar = training.tables_of(rows)
    # As many meters of one to two days as of ten to twenty.
    age = np.where(random.random(len(rows)) < _NEW_METER_SHARE, PAST_DAYS ** random.random(len(rows)), PAST_DAYS)
    has_begun = calendar["has_begun"] & (np.arange(PAST_DAYS, -1, -1) <= age[:, None].round())
    common = common_features(load_mw, weather, calendar | {"has_begun": has_begun})
    changes = common.encode(training.history.sound[rows])
    days, slots = np.nonzero(np.isfinite(changes) & (np.abs(changes) < _WILD_CHANGE))
    drawn = random.permutation(len(days))[:count]
    return common.values[days[drawn], slots[drawn]], changes[days[drawn], slots[drawn]]
