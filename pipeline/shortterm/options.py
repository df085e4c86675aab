"""What the settings ask of one series' forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time
from typing import Any

from pipeline.core.settings import Settings
from pipeline.shortterm.registry import PROFILES


@dataclass(frozen=True)
class Options:
    members: tuple[str, ...] = PROFILES["full"]
    member_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    horizon_days: int = 2
    run_at: time = time(4, 30)

    @classmethod
    def of(cls, settings: Settings, series_id: str) -> "Options":
        own = settings.of_series(series_id)
        members = own.members or PROFILES[own.profile or settings.profile]
        return cls(tuple(members), settings.member_options, settings.horizon_days, settings.run_at)
