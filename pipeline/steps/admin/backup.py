"""Copies the lake and the warehouse while runs go on, and restores them to stores of either kind.

Models and staged frames are left out, since they are made again.
"""

import hashlib
import io
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import pandas as pd

from pipeline import __version__
from pipeline.core.errors import InputError, SettingsError, StoreError
from pipeline.lake import log
from pipeline.lake.files import read_file
from pipeline.lake.objects import Objects
from pipeline.steps.common.site import Site
from pipeline.warehouse import dump, schema
from pipeline.warehouse.statements import now

_FORMAT = 1
_MANIFEST = "backup.json"
_ROLE = "the backup"


@dataclass(frozen=True)
class Backup:
    """`files` maps each name to its SHA-256, in the order in which they are restored."""

    format: int
    release: str
    made_at: str
    lake_version: int
    lake_format: int
    warehouse_revision: str | None
    files: dict[str, str]


def backup(site: Site, target_url: str) -> Backup:
    """The manifest is written last, so a backup that was cut short cannot be taken for a whole one."""
    target, files, revision = Objects(target_url, role=_ROLE), {}, None
    if target.names(""):
        raise SettingsError(f"{target.url}: this place is not empty. Name a new folder for each backup.")

    def keep(name: str, data: bytes) -> None:
        target.put(name, data)
        files[name] = hashlib.sha256(data).hexdigest()

    # The warehouse first, so that the lake holds all the data that it was made from.
    if site.warehouse.exists():
        with site.warehouse.reading() as connection:
            revision = schema.revision(connection, site.warehouse.place)
            for number, (table, frame) in enumerate(dump.dump(connection)):
                keep(f"warehouse/{table}/{number:06d}.parquet", frame.to_parquet(index=False, compression="zstd"))
    snapshot = site.lake.snapshot()
    if revision is None and snapshot.version == 0:
        raise InputError(f"{site.lake.url}: there is nothing to back up yet. Check data_dir and warehouse.")
    for file in snapshot.files:
        read_file(snapshot.objects, file)
        keep(file.path, snapshot.objects.get(file.path))
    for name in (log.numbered(log.LOG, version) for version in range(1, snapshot.version + 1)):
        log.read_entry(snapshot.objects, name)
        keep(name, snapshot.objects.get(name))
    made = Backup(_FORMAT, __version__, now().isoformat(), snapshot.version, log.FORMAT, revision, files)
    target.put(_MANIFEST, json.dumps(asdict(made), indent=1).encode())
    return made


def restore(site: Site, source_url: str) -> Backup:
    """Fill an empty lake and warehouse. A restore that was cut short can be run again."""
    source, lake = Objects(source_url, role=_ROLE), site.lake.objects
    made = _manifest(source)

    def checked(name: str) -> bytes:
        data = source.get(name) if source.exists(name) else b""
        if hashlib.sha256(data).hexdigest() != made.files[name]:
            raise StoreError(
                f"{source.place(name)}: this file of the backup is damaged or missing. Use another backup."
            )
        return data

    def parts() -> Iterator[tuple[str, pd.DataFrame]]:
        for name in made.files:
            if name.startswith("warehouse/"):
                yield name.split("/")[1], pd.read_parquet(io.BytesIO(checked(name)))

    dump.check_empty(site.warehouse)
    for name in (log.numbered(log.LOG, version) for version in log.versions(lake, log.LOG)[-1:]):
        if hashlib.sha256(lake.get(name)).hexdigest() != made.files.get(name):
            raise SettingsError(
                f"{lake.url}: this lake holds data that the backup lacks, and a restore overwrites nothing. "
                "Move it aside, or set data_dir to a new place."
            )
    for name in made.files:
        checked(name)
    for name in made.files:
        if name.startswith("lake/"):
            lake.put(name, checked(name))
    log.checkpoint(lake, log.read_state(lake))
    if made.warehouse_revision:
        dump.load(site.warehouse, made.warehouse_revision, parts())
    return made


def _manifest(source: Objects) -> Backup:
    try:
        values = json.loads(source.get(_MANIFEST))
        is_known = values["format"] <= _FORMAT and values["lake_format"] <= log.FORMAT
        if not is_known or values["warehouse_revision"] not in (None, *schema.revisions()):
            raise StoreError(f"{source.url}: this backup is from a newer release. Upgrade gridcast.")
        made = Backup(**values)
        if any(".." in name for name in made.files):
            raise ValueError("a name leads outside the backup")
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source.place(_MANIFEST)}: missing or damaged, so this is not a whole backup. "
            "Name a folder that `gridcast backup` finished."
        ) from error
    return made
