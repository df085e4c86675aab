"""gridcast.yaml unchecked, for a DAG file: it imports neither pandas nor pydantic, and checks next to nothing.

A mistake in the settings must not make the DAGs vanish. They stay, and their first task fails with the message.
"""

import os
import re
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import yaml

VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


@dataclass(frozen=True)
class RawSettings:
    values: dict[str, Any]

    def get(self, *keys: str) -> Any:
        """The value under the nested keys, or None. Scalars are text, with ${NAME} replaced."""
        value: Any = self.values
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return expanded(value)

    def whole_number(self, *keys: str, default: int) -> int:
        text = str(self.get(*keys))
        return int(text) if re.fullmatch(r"[0-9]{1,6}", text) else default

    @property
    def timezone(self) -> str:
        try:
            return ZoneInfo(str(self.get("timezone"))).key
        except (KeyError, ValueError, OSError):
            return "UTC"

    @property
    def run_at(self) -> time:
        try:
            return time.fromisoformat(str(self.get("run_at")).zfill(5))
        except ValueError:
            return time(4, 30)

    @property
    def has_updates(self) -> bool:
        return self.get("updates") not in (None, "", "null", "~", [])

    @property
    def variables(self) -> list[str]:
        """Each NAME that the settings ask for as ${NAME}."""
        return sorted({match[1] for match in VARIABLE.finditer(repr(self.values))})


def settings_path(given: Path | str | None = None) -> Path:
    return Path(given or os.environ.get("GRIDCAST_CONFIG") or "gridcast.yaml")


def raw_settings(given: Path | None = None) -> RawSettings:
    """The settings, by default those that GRIDCAST_CONFIG names; empty if they cannot be read."""
    try:
        values = yaml.load(settings_path(given).read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except (OSError, yaml.YAMLError):
        values = None
    return RawSettings(values if isinstance(values, dict) else {})


def expanded(value: Any) -> Any:
    """With ${NAME} and ${NAME:-default} replaced. One that is not set stays as it is written."""
    if isinstance(value, dict):
        return {key: expanded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [expanded(item) for item in value]
    if isinstance(value, str):
        return VARIABLE.sub(lambda match: os.environ.get(match[1], match[0] if match[2] is None else match[2]), value)
    return value
