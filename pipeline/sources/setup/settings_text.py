"""Decisions as commented YAML."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pipeline.sources.context import Decision

# The decisions of one source.
Entry = list[Decision]

_ORDER = (
    *(
        "path",
        "open_meteo",
        "format",
        "sheet",
        "encoding",
        "separator",
        "decimal",
        "where",
        "time",
        "date_order",
        "timezone",
    ),
    *("clock_changes", "stamp", "first_period", "interval_minutes", "value", "export", "channel_column"),
    *("channels", "series", "series_column", "unit"),
)
_COMMENT_COLUMN = 40
_NO_WEATHER = """\
# Weather makes a forecast much better. Name files, or a place to fetch it for:
# weather:
#   - path: incoming/weather/*.csv
#   - open_meteo: {latitude: 52.52, longitude: 13.41}
"""
_MORE = """\
# horizon_days: 2
# profile: fleet                        # cheap members, for many series
# special_days:
#   - {date: 2030-12-24, name: works closed}
"""


def values_of(entry: Entry) -> dict[str, Any]:
    """The entry as a source's settings."""
    return {one.key: one.value for one in _in_order(entry) if one.is_setting}


def _in_order(entry: Entry) -> Entry:
    """With the keys units.x gathered into one."""
    units = [one for one in entry if one.key.startswith("units.")]
    rest = [one for one in entry if one not in units]
    if units:
        # A unit that a flag gives is in the settings, and one that a profile gives is not.
        for is_setting in {one.is_setting for one in units}:
            own = [one for one in units if one.is_setting == is_setting]
            by_variable = {one.key.removeprefix("units."): one.value for one in own}
            rest.append(Decision("units", by_variable, "; ".join(dict.fromkeys(one.why for one in own)), is_setting))
    return sorted(rest, key=lambda one: (not one.is_setting, _ORDER.index(one.key) if one.key in _ORDER else 99))


def settings_text(site: Mapping[str, str], sections: Mapping[str, list[Entry]]) -> str:
    lines = ["# gridcast settings. Paths start from this file's folder. `gridcast preview FILE` shows how one is read."]
    reasons = {"timezone": "of the calendar", "country": "for public holidays", "subdivision": "for its own holidays"}
    lines += [_commented(f"{key}: {_yaml(value)}", reasons[key]) for key, value in site.items()]
    lines.append(_commented("data_dir: var", "the lake, the models and the warehouse"))
    for section, entries in sections.items():
        lines += ["", f"{section}:" if entries else _NO_WEATHER.rstrip()]
        for entry in entries:
            for place, one in enumerate(_in_order(entry)):
                start = "  - " if place == 0 else "    " if one.is_setting else "    # Detected in each file: "
                lines.append(_commented(f"{start}{one.key}: {_yaml(one.value)}", one.why))
    return "\n".join([*lines, "", _MORE])


def _commented(line: str, comment: str) -> str:
    return f"{line:<{_COMMENT_COLUMN - 1}} # {''.join(filter(str.isprintable, comment))}"


def _yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list | tuple):
        return _yaml(value[0]) if len(value) == 1 else f"[{', '.join(map(_yaml, value))}]"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    is_plain = re.fullmatch(r"\w[\w./+-]*", text) and text.lower() not in ("null", "no", "yes", "on", "off")
    return text if is_plain else json.dumps(text, ensure_ascii=not text.replace("\t", "").isprintable())
