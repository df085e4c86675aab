"""What a source hands to ingest."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from pipeline.core.settings.sources import Source


class Problem(NamedTuple):
    check_name: str
    outcome: str
    message: str


@dataclass(frozen=True, eq=False)
class Delivery:
    """Frames by origin, oldest first, and the marks to store with them so that the next run knows where to go on."""

    frames: list[tuple[str, pd.DataFrame]] = field(default_factory=list)
    marks: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    files_read: int = 0


def reading_digest(source: Source, site_zone: str) -> str:
    """Changes with any setting that bears on how a source is read, so that mended settings read it again."""
    settings = source.model_dump_json(exclude_defaults=True, exclude={"settle_seconds", "path"})
    return hashlib.sha256(f"{site_zone}{settings}".encode()).hexdigest()[:12]
