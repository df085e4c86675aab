"""What every section of the settings has in common."""

import os
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator

from pipeline.core.errors import nearest

# Listing them opens some 600 files.
_zones = cache(available_timezones)


def known_zone(name: str) -> str:
    zones = _zones()
    if name not in zones:
        hint = nearest(name, sorted(zones))
        raise ValueError(f"'{name}' is not a time zone.{hint} Use an IANA name such as Europe/Berlin.")
    return name


def with_home(path: str) -> Path:
    """The path with ~ expanded. One that names no user, such as Excel's ~$book.xlsx, stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Zone = Annotated[str, AfterValidator(known_zone)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                hint = nearest(str(key), known) or f" The keys here are: {', '.join(known)}."
                raise ValueError(f"unknown key '{key}'.{hint}")
        return values
