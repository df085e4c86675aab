"""The events that a site declares: read once for a run, and staged so that all its shards see the same."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from pipeline.core.declared import declared_events
from pipeline.core.errors import InputError
from pipeline.core.events import Event
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.steps.common.checks import Check, cause_of
from pipeline.steps.common.site import Site

log = logging.getLogger(__name__)

_STAGED = "events"
_TIMES = ("start", "end", "known_at")


class _AnyName(frozenset[str]):
    """Before the first readings there are no names to check, and everything else about an event can be."""

    def __contains__(self, name: object) -> bool:
        return True


def site_events(site: Site, snapshot: Snapshot) -> tuple[tuple[Event, ...], tuple[str, ...]]:
    """The sound events, whenever they were known, and a sentence for each mistake. It never raises."""
    try:
        return declared_events(_rows(site.settings), site.settings, snapshot.series or _AnyName())
    except InputError as error:
        return (), (f"{error} No event counts until then.",)
    except Exception as error:
        log.exception("The events could not be read")
        return (), (f"events: they could not be read, and none counts. {cause_of(error)}",)


def _rows(settings: Settings) -> Sequence[object]:
    declared = settings.events
    if not declared or isinstance(declared, list | tuple):
        return declared or ()
    if not isinstance(declared, str | Path):
        raise InputError("events: expected a list or the path of a file. Start each entry with '- '.")
    from pipeline.sources.tables.event_table import event_rows

    origin = str(declared).partition("?")[0].rpartition("@")[2] if "://" in str(declared) else str(declared)
    return event_rows(_content(settings.resolve(str(declared)), origin), origin, settings.timezone)


def _content(path: str, origin: str) -> bytes:
    try:
        if "://" not in path:
            return Path(path).read_bytes()
        import fsspec

        with fsspec.open(path, use_listings_cache=False) as file:
            return bytes(file.read())
    except OSError as error:
        cause = error.strerror or type(error).__name__
        raise InputError(f"{origin}: the events cannot be read ({cause}). Correct the path under events.") from error


def event_checks(mistakes: Sequence[str]) -> list[Check]:
    return [Check("", "bad_event", "warning", 1, mistake) for mistake in mistakes]


def stage_events(site: Site, run_id: str, events: Sequence[Event]) -> None:
    rows = [asdict(event) for event in events]
    staged = [row | {key: row[key] and row[key].isoformat() for key in _TIMES} for row in rows]
    site.lake.staging(run_id).write_json(_STAGED, staged)


def staged_events(site: Site, run_id: str) -> tuple[Event, ...] | None:
    """None for a run that has staged no plan."""
    staging = site.lake.staging(run_id)
    if not staging.exists(_STAGED):
        return None
    return tuple(
        Event(
            **row
            | {key: row[key] and datetime.fromisoformat(row[key]) for key in _TIMES}
            | {"series": tuple(row["series"])}
        )
        for row in staging.read_json(_STAGED)
    )
