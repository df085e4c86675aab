"""Reads gridcast.yaml, and turns each mistake in it into one sentence."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from pipeline.core.errors import SettingsError
from pipeline.core.raw_settings import VARIABLE, expanded, settings_path
from pipeline.core.settings.site import Settings

_IMPLICIT_TEXT = {f"tag:yaml.org,2002:{kind}" for kind in ("bool", "int", "float", "timestamp", "value")}


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for pydantic to type: YAML reads Norway's NO as false, 4:30 as 270 and 007 as 7."""

    yaml_implicit_resolvers = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag not in _IMPLICIT_TEXT]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_document(self, node: yaml.Node) -> Any:
        """A key that is set twice in an event spoils only that event, as an unknown key."""
        for section, entries in node.value if isinstance(node, yaml.MappingNode) else ():
            for entry in entries.value if section.value == "events" and isinstance(entries, yaml.SequenceNode) else ():
                keys = [key for key, _ in entry.value] if isinstance(entry, yaml.MappingNode) else []
                for place, key in enumerate(keys):
                    while isinstance(key.value, str) and key.value in [earlier.value for earlier in keys[:place]]:
                        key.value += " (again)"
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is set twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def load_settings(given: Path | str | None = None) -> Settings:
    path = settings_path(given)
    try:
        values = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise SettingsError(
            f"{path}: {error.strerror}. Name the settings with --config or GRIDCAST_CONFIG, "
            "or write them with `gridcast init`."
        ) from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise SettingsError(
            f"{path}{line}: {error.problem}. Check the indentation, and quote values that hold ':' or '*'."
        ) from error
    except yaml.YAMLError as error:
        raise SettingsError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from error
    if not isinstance(values, dict):
        raise SettingsError(f"{path}: expected keys such as timezone, country and meters. See `gridcast init`.")
    # Only the path of the events takes variables. Their notes are text.
    events = values.pop("events", None)
    values = _with_environment(values, str(path)) | {"events": expanded(events) if isinstance(events, str) else events}
    return parse_settings(values, str(path)).at(path.parent)


def parse_settings(values: Mapping[str, Any], place: str = "settings") -> Settings:
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise SettingsError(describe(error, place)) from None


def describe(error: ValidationError, place: str) -> str:
    """One line for each mistake. Values are left out, since they may hold a password."""
    problems = error.errors()
    lines = []
    for problem in problems:
        where = problem["loc"]
        has_bad_item = any(other["loc"][: len(where)] == where and other is not problem for other in problems)
        if problem["type"] == "too_short" and has_bad_item:
            continue
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where).lstrip(".")
        cause = {
            "missing": "this key is required. Add it.",
            "tuple_type": "expected a list. Start each entry with '- '.",
            "too_short": "the list is empty. Add an entry.",
            "model_type": "expected keys and values, such as 'key: value'.",
        }.get(problem["type"], problem["msg"].removeprefix("Value error, "))
        lines.append(": ".join(filter(None, (place, key, cause))))
    return "\n".join(lines)


def _with_environment(value: Any, place: str) -> Any:
    """Replace ${NAME} and ${NAME:-default} after parsing, so that no character of a password can break the YAML."""
    if isinstance(value, dict):
        return {key: _with_environment(item, f"{place}: {key}") for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_with_environment(item, place) for item in value]
    if not isinstance(value, str):
        return value
    for match in VARIABLE.finditer(value):
        name, default = match.groups()
        if name not in os.environ and default is None:
            raise SettingsError(f"{place}: the environment variable {name} is not set. Export it, or write the value.")
    return expanded(value)
