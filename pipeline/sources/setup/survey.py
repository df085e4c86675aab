"""A first look at a file: its column names, and whether it holds load, weather or both."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import MeterSource
from pipeline.sources.connectors.files import File, bytes_of
from pipeline.sources.context import Context
from pipeline.sources.formats.known_tables import known_table
from pipeline.sources.formats.signatures import format_of
from pipeline.sources.tables.containers import parts_of
from pipeline.sources.tables.table import Table
from pipeline.sources.text import words
from pipeline.sources.text.slots import day_columns, slot_columns
from pipeline.sources.weather.columns import variable_named

# A publisher's archive has a dozen notes on the station before its data.
_SURVEYED_PARTS = 20


@dataclass(frozen=True, eq=False)
class Survey:
    """`header` is the table without its rows. `format` names the format or the publisher's profile, if there is one."""

    header: Table | None = None
    format: str | None = None
    has_temperature: bool = False
    has_load: bool = False

    @property
    def is_weather_only(self) -> bool:
        return self.has_temperature and not self.has_load

    @property
    def kind(self) -> tuple[object, ...]:
        """What files of one source have in common. A column for each day has another name in each."""
        names = () if self.header is None else self.header.names
        days = day_columns(names)
        return (self.format, *(name for column, name in enumerate(names) if column not in days))

    def has_column(self, name: str) -> bool:
        return self.header is not None and ("*" in name or self.header.has(name))


def survey(file: File, source: MeterSource, zone: str, folder: Path) -> Survey:
    """What the tables of a file show. Whatever is wrong with the file is left for its reader to say."""
    context, first = Context(source, zone, folder=folder), None
    try:
        for part in parts_of(bytes_of(file), file.origin, context)[:_SURVEYED_PARTS]:
            if part.text is not None and (name := format_of(part.text, part.origin)):
                return Survey(format=name, has_load=True)
            try:
                table = part.read()
                known = known_table(table, context)
            except InputError:
                continue
            if known:
                is_weather = bool(known.profile.variables)
                return Survey(known.table.without_rows(), known.name, is_weather, not is_weather)
            first = first or _by_names(table, source)
    except InputError:
        pass
    return first or Survey()


def _by_names(table: Table, source: MeterSource) -> Survey:
    headers = [table.header(column) for column in range(len(table.names))]
    is_by_day = slot_columns(table.names) or day_columns(table.names)
    described = [table.origin.rpartition("/")[2]] if is_by_day else headers
    has_temperature = any("temperature" in (variable_named(text) or "") for text in described)
    # The unit of irradiance or of a sum of it is not that of load, nor is the "last" of "rain in the last hour".
    others = [text for text in headers if not variable_named(text)]
    has_load = any(words.LOAD.within(text) or words.load_units_in(text) for text in others)
    has_load = has_load or any("*" not in name and table.has(name) for name in source.value or ())
    return Survey(table.without_rows(), None, has_temperature, has_load)
