"""Removes from the lake what nothing needs any more. Raw readings are never among it."""

import re
from collections import defaultdict
from contextlib import suppress

from pipeline.core.errors import StoreError
from pipeline.lake import log, models, staging
from pipeline.lake.lake import Lake
from pipeline.lake.objects import Listed, Objects
from pipeline.lake.snapshot import Snapshot

DAY_SECONDS = 86_400
# Longer than any task or backup that may still be reading a file that compaction has replaced.
_GRACE_SECONDS = DAY_SECONDS
_STRAY_SECONDS = 30 * DAY_SECONDS
_CHECKPOINTS_KEPT = 2
# data_dir may be a folder in which the user keeps models of their own.
_MODEL = re.compile(rf"{models.FOLDER}/\.?[0-9a-f]{{16,}}\.(safetensors|partial)")


def prune_files(lake: Lake, now: float) -> int:
    """Remove replaced files after their grace, old checkpoints, and what killed writers left. Returns the count."""
    base = lake.snapshot()
    expired = [path for path, retired_at in base.state.retired.items() if retired_at < now - _GRACE_SECONDS]
    strays = [stray.name for stray in _strays(base) if stray.modified < now - _STRAY_SECONDS]
    names = [*expired, *_old_checkpoints(lake.objects, now - _GRACE_SECONDS), *strays]
    for name in names:
        lake.objects.remove(name)
    if expired:
        with suppress(log.Conflict):
            lake.append(base, log.Change(base.version + 1, base.state.revision, retired=dict.fromkeys(expired)))
    return len(names)


def _old_checkpoints(objects: Objects, before: float) -> list[str]:
    """The checkpoints that were outdated by a time, and then the pages that only they need."""
    settled = {one.name for one in objects.walk(log.CHECKPOINTS) if one.modified < before}
    names = {version: log.numbered(log.CHECKPOINTS, version) for version in log.versions(objects, log.CHECKPOINTS)}
    old = [version for version, name in names.items() if name in settled][:-_CHECKPOINTS_KEPT]
    pages = {name for name in settled if name.startswith(f"{log.PAGES}/")}
    for version in names.keys() - old if pages else ():
        with suppress(StoreError):
            maps = log.read_checkpoint(objects, version).maps
            pages -= {page.name for entries in maps.values() for page in entries.pages}
    return [*(names[version] for version in old), *sorted(pages)]


def _strays(snapshot: Snapshot) -> list[Listed]:
    """Files that no commit names. Those older than the log are spared: they may be all that is left of a lake."""
    found = snapshot.objects.walk("lake")
    began = next((one.modified for one in found if one.name == log.numbered(log.LOG, 1)), float("inf"))
    known = snapshot.state.files.keys() | snapshot.state.retired.keys()
    return [
        one
        for one in found
        if one.name.endswith(".partial")
        or (one.name.endswith(".parquet") and one.name not in known and one.modified > began)
    ]


def prune_models(lake: Lake, before: float) -> int:
    """Remove the models stored before a time. One that is still needed is fitted again, with the same result."""
    old = [one.name for one in lake.objects.walk(models.FOLDER) if one.modified < before and _MODEL.fullmatch(one.name)]
    for name in old:
        lake.objects.remove(name)
    return len(old)


def prune_staging(lake: Lake, before: float) -> int:
    """Remove what runs have staged, if they have written nothing since a time. Returns the number of runs."""
    last_written: dict[str, float] = defaultdict(float)
    for one in lake.objects.walk(staging.FOLDER):
        run = one.name.split("/")[1]
        last_written[run] = max(last_written[run], one.modified)
    old = [run for run, modified in last_written.items() if modified < before and staging.is_run_folder(run)]
    for run in old:
        lake.objects.remove_folder(f"{staging.FOLDER}/{run}")
    return len(old)
