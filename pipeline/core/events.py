"""What a user has declared about a series, checked and with its names resolved."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Kind = Literal["ignore", "shutdown", "change", "transfer", "replaces", "closed", "override"]


@dataclass(frozen=True)
class Event:
    """Times are UTC, and `end` is the first moment after the event, or None if it lasts.

    `series` are names in the lake. With `is_group`, they came as one group, which shares `add_mw` or `set_mw` by load.
    At most one of `factor`, `add_mw`, `set_mw` and `share` is set. A transfer moves load from `series` to `to`.
    """

    kind: Kind
    series: tuple[str, ...]
    start: datetime
    end: datetime | None = None
    factor: float | None = None
    add_mw: float | None = None
    set_mw: float | None = None
    share: float | None = None
    to: str | None = None
    previous: str | None = None
    is_group: bool = False
    known_at: datetime | None = None
    note: str | None = None
