"""A first look at a file: its column names, and whether it holds load, weather or both."""

from dataclasses import dataclass

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import MeterSource
from pipeline.sources.connectors.files import File, bytes_of
from pipeline.sources.context import Context
from pipeline.sources.tables.containers import parts_of
from pipeline.sources.text import words
from pipeline.sources.text.slots import slot_columns
from pipeline.sources.weather.columns import variable_named


@dataclass(frozen=True)
class Survey:
    names: tuple[str, ...] = ()
    has_temperature: bool = False
    is_weather_only: bool = False


def survey(file: File, source: MeterSource, zone: str) -> Survey:
    """What the first table of a file shows. Whatever is wrong with the file is left for its reader to say."""
    for part in parts_of(bytes_of(file), file.origin, Context(source, zone)):
        try:
            table = part.read()
        except InputError:
            continue
        headers = [table.header(column) for column in range(len(table.names))]
        described = [file.origin.rpartition("/")[2]] if slot_columns(table.names) else headers
        has_temperature = any("temperature" in (variable_named(text) or "") for text in described)
        asked = {words.fold(name) for name in source.value or ()}
        has_load = any(words.LOAD.within(text) or words.load_units_in(text) for text in headers)
        has_load = has_load or bool(asked & set(map(words.fold, table.names)))
        return Survey(table.names, has_temperature, has_temperature and not has_load)
    return Survey()
