"""Reads all that one file holds for a source."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.frames import ESTIMATED
from pipeline.core.settings.sources import InputSource, MeterReading, TariffSource, WeatherSource
from pipeline.sources.clock_checks import check_clock
from pipeline.sources.context import Context, NoTable, Precedents, Unsettled, listed
from pipeline.sources.formats.known_tables import PLAIN, fitting_profile, is_spelled_out, known_table, read_known
from pipeline.sources.formats.signatures import FORMATS, document_of, format_of
from pipeline.sources.inputs.reader import read_inputs
from pipeline.sources.meters.content import Content, joined
from pipeline.sources.meters.reader import read_meters
from pipeline.sources.tables.containers import Part, parts_of
from pipeline.sources.tables.table import Table
from pipeline.sources.weather.reader import read_tariff, read_weather

Item = TypeVar("Item")
Result = TypeVar("Result")


def read_table(table: Table, context: Context) -> Content:
    known = known_table(table, context) if isinstance(context.options, MeterReading | WeatherSource) else None
    if known and not is_spelled_out(context.options):
        return read_known(known, _read_as_set, context)
    if known and isinstance(context.options, WeatherSource):
        context.warn(
            f"{table.origin}: this looks like a file of {known.profile.publisher}, but is read as time and columns "
            f"say. For the publisher's zone and units, set format: {known.name} in place of the other keys, and "
            f"start a new data_dir. To keep things as they are, set format: {PLAIN}."
        )
    return _read_as_set(table, context)


def _read_as_set(table: Table, context: Context) -> Content:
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
    """The content of a file, over all its sheets or members. Those without such content are passed over."""
    parts = parts_of(data, origin, context)
    if not parts:
        raise NoTable(f"{origin}: there is nothing in it.")
    content = _read_documents(parts, origin, context) or _read_tables(parts, origin, context)
    if isinstance(context.options, MeterReading | WeatherSource):
        check_clock(content.frame, origin, context)
    return content


def _read_documents(parts: list[Part], origin: str, context: Context) -> Content | None:
    """The content of a file in one of the industry's formats. The members of an archive are read as one."""
    asked = context.options.format
    found: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        if part.text is not None and (name := format_of(part.text, part.origin)):
            found[name].append(part)
    if asked in FORMATS and not found and len(parts) == 1 and parts[0].text is not None:
        found[asked] = parts
    if not found:
        return None
    name, *others = found
    titles = " and ".join(FORMATS[one].title for one in found)
    if others:
        raise InputError(f"{origin}: it holds both {titles}. To read one kind, set sheet (flag: --sheet).")
    if asked not in (None, name) or not isinstance(context.options, MeterReading):
        raise NoTable(f"{origin}: this is {titles}. List it under meters, with format: {name} or with none.")
    context.decide("format", name, "as set" if asked else f"its content is {titles}")
    if len(found[name]) < len(parts):
        context.observe("other files", len(parts) - len(found[name]), f"they are not {titles}, and are passed over")
    documents = [document_of(part.text or b"", part.origin, context) for part in found[name]]
    return FORMATS[name].read(documents, origin, context)


def _read_tables(parts: list[Part], origin: str, context: Context) -> Content:
    if len(parts) > 1 and isinstance(context.options, WeatherSource) and not is_spelled_out(context.options):
        # A publisher's archive holds notes on the station beside the data.
        parts = [part for part in parts if _is_known(part, context)] or parts
    results = list(read_each(parts, lambda part: read_table(part.read(), context), context.precedents))
    contents = {at: result for at, (_, result) in enumerate(results) if isinstance(result, Content)}
    errors = [result for _, result in results if isinstance(result, InputError)]
    choose = f" To read only some of {listed([part.name for part in parts])}, set sheet (flag: --sheet)."
    for error in sorted(errors, key=lambda error: isinstance(error, NoTable)):
        if not contents or not isinstance(error, NoTable):
            raise error if len(parts) == 1 else _with_advice(error, choose)
    if len(parts) > 1 and not context.options.sheet:
        context.observe("sheet", [parts[at].name for at in contents], "these hold such a table")
    if errors:
        context.observe("passed over", len(errors), str(errors[0]))
    if len(contents) == 1:
        return next(iter(contents.values()))
    frame = joined(content.frame for content in contents.values())
    frame = frame.drop_duplicates([name for name in frame if name != ESTIMATED])
    is_repeated = frame.duplicated(key_columns(frame), context.options.duplicates or "last")
    if is_repeated.any() and not context.options.duplicates:
        raise Unsettled(f"{origin}: its parts give different values for the same times.{choose}")
    return Content(frame[~is_repeated], [edge for content in contents.values() for edge in content.edges])


def key_columns(frame: pd.DataFrame) -> list[str]:
    """The columns of a READINGS or WEATHER frame that say what a row is of."""
    return [name for name in frame if name not in ("load_mw", "value", ESTIMATED)]


def _is_known(part: Part, context: Context) -> bool:
    try:
        return fitting_profile(part.read(), context) is not None
    except NoTable:
        return False


def _with_advice(error: InputError, advice: str) -> InputError:
    error.args = (f"{error}{advice}",)
    return error
