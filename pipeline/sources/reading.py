"""Reads all that one file holds for a source."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import InputSource, MeterReading, TariffSource, WeatherSource
from pipeline.sources.context import Context, NoTable, Precedents, Unsettled, listed
from pipeline.sources.inputs.reader import read_inputs
from pipeline.sources.meters.reader import Content, read_meters
from pipeline.sources.tables.containers import parts_of
from pipeline.sources.tables.table import Table
from pipeline.sources.weather.reader import read_tariff, read_weather

Item = TypeVar("Item")
Result = TypeVar("Result")


def read_table(table: Table, context: Context) -> Content:
    options = context.options
    if isinstance(options, MeterReading):
        return read_meters(table, options, context)
    if isinstance(options, WeatherSource):
        return Content(read_weather(table, options, context))
    if isinstance(options, InputSource):
        return Content(read_inputs(table, options, context))
    assert isinstance(options, TariffSource)
    return Content(read_tariff(table, options, context))


def read_each(
    items: Sequence[Item], read: Callable[[Item], Result], precedents: Precedents
) -> Iterator[tuple[Item, Result | InputError]]:
    """Each item with its result or its error. If later items settle what earlier ones left open, those are reread."""

    def attempt(item: Item) -> Result | InputError:
        try:
            return read(item)
        except InputError as error:
            return error.with_traceback(None)

    results = []
    for item in items:
        asked = len(precedents.missed)
        results.append((attempt(item), set(precedents.missed[asked:])))
    for item, (result, missed) in zip(items, results, strict=True):
        yield item, attempt(item) if any(len(precedents.shown.get(key, [])) == 1 for key in missed) else result


def read_bytes(data: bytes, origin: str, context: Context) -> Content:
    """The content of a file, over all its sheets or members. Those without such a table are passed over."""
    parts = parts_of(data, origin, context)
    if not parts:
        raise NoTable(f"{origin}: there is nothing in it.")
    results = list(read_each(parts, lambda part: read_table(part.read(), context), context.precedents))
    contents = {at: result for at, (_, result) in enumerate(results) if isinstance(result, Content)}
    errors = [result for _, result in results if isinstance(result, InputError)]
    choose = f" To read only some of {listed([part.name for part in parts])}, set sheet (flag: --sheet)."
    for error in sorted(errors, key=lambda error: isinstance(error, NoTable)):
        if not contents or not isinstance(error, NoTable):
            raise error if len(parts) == 1 else type(error)(f"{error}{choose}")
    if len(parts) > 1 and not context.options.sheet:
        context.observe("sheet", [parts[at].name for at in contents], "these hold such a table")
    if errors:
        context.observe("passed over", len(errors), str(errors[0]))
    if len(contents) == 1:
        return next(iter(contents.values()))
    frame = pd.concat([content.frame for content in contents.values()], ignore_index=True).drop_duplicates()
    is_repeated = frame.duplicated(
        [name for name in frame if name not in ("load_mw", "value")], context.options.duplicates or "last"
    )
    if is_repeated.any() and not context.options.duplicates:
        raise Unsettled(f"{origin}: its parts give different values for the same times.{choose}")
    return Content(frame[~is_repeated], [edge for content in contents.values() for edge in content.edges])
