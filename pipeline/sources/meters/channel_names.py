"""Which columns or rows of a table are the channels of one meter: its import, its export and their tariffs."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.sources.meters.channels import EXPORT, IMPORT
from pipeline.sources.tables.table import Table, as_text, names_in
from pipeline.sources.text import words

# OBIS 1.x.x is import and 2.x.x export, as are A+ and A-, and in Spain AE and AS, and in Australia GC and GG.
_IMPORT_CODE = re.compile(
    r"(?<![\d.])1\.(?:[45789]|29)\.\d|(?<!\w)(?:a ?\+|\+ ?a)(?!\w)|from (?:the )?grid|^ae \(?k?wh|^gc$"
)
_EXPORT_CODE = re.compile(
    r"(?<![\d.])2\.(?:[45789]|29)\.\d|(?<![\w-])(?:a-|-a)(?![\w-])|to (?:the )?grid|feed.?in\b|^as \(?k?wh|^gg$"
)
_REACTIVE_CODE = re.compile(r"(?<![\d.])[3-8]\.(?:[45789]|29)\.\d|^[kq]\d$|\b[km]va(?:rh?|h)?\b")
# Australian suffixes.
_SUFFIXES = {"e": IMPORT, "b": EXPORT}
_SUFFIX = re.compile(r"^([eb])\d$|\(([eb])\d\)")
_TARIFF = re.compile(
    r"\b(?:(?:t|f|tarif+e?|tarief|rate|register|fascia) ?[1-6]|ht|nt|hp|hc|(?:hoch|nieder)tarif"
    r"|(?:(?:super )?(?:off|on|mid)[- ]?)?peak|shoulder|day|night|dag|nacht|tag|dal|normaal|piek|hoog|laag)\b"
    r"|(?<![\d.])[12]\.(?:[89]|29)\.[1-9]"
)
# A circuit that is metered beside the general supply, as for hot water.
_CIRCUIT = re.compile(r"\bcontrol+ed(?: load)?(?: ?\d)?\b|^cl$|^e[2-9]$|\(e[2-9]\)")
_BARE_CODE = re.compile(r"\b(?:[tfe] ?\d|ht|nt|hp|hc|register ?\d)\b")
_EXTREME_OR_PHASE = re.compile(r"\b(?:max\w*|min|minimum|l[1-3]|phase ?[1-3abc])\b")
_MOST_CHANNELS = 24
_SAMPLE_ROWS = 2000
# A judgement: tariffs share an interval only when one hands over to the next.
_SHARED_BY_TURNS = 0.15


def direction_of(name: str) -> int | None:
    """The direction of flow that a name states."""
    plain = words.plain(name)
    if suffix := _SUFFIX.search(plain):
        return _SUFFIXES[suffix[1] or suffix[2]]
    is_import = bool(words.IMPORT.within(name) or _IMPORT_CODE.search(plain))
    is_export = bool(words.EXPORT.within(name) or _EXPORT_CODE.search(plain))
    return None if is_import == is_export else IMPORT if is_import else EXPORT


def is_reactive(name: str) -> bool:
    return bool(words.REACTIVE.within(name) or _REACTIVE_CODE.search(words.plain(name)))


def is_tariff(name: str) -> bool:
    return bool(_TARIFF.search(words.plain(name)))


def _is_circuit(name: str) -> bool:
    return bool(_CIRCUIT.search(words.plain(name)))


def names_import(name: str) -> bool:
    """Whether a name that states no direction is still that of something drawn from the grid."""
    return (words.LOAD.within(name) or is_tariff(name) or _is_circuit(name)) and not words.SUPPLY.within(name)


def meter_in(name: str) -> str:
    """What a channel's name says beyond the channel: 'north' in 'North import T1 (kWh)'."""
    plain = re.sub(r"[(\[].*", "", words.plain(name))
    for pattern in (_TARIFF, _CIRCUIT, _IMPORT_CODE, _EXPORT_CODE, _SUFFIX):
        plain = pattern.sub(" ", plain)
    groups = (words.IMPORT, words.EXPORT, words.LOAD, words.FILLER, words.ACTIVE, words.GENERATION)
    own = [word for word in re.findall(r"[^\W_]+", plain) if not any(group.has(word) for group in groups)]
    return " ".join(word for word in own if not words.load_units_in(word))


def is_unknown_energy(name: str) -> bool:
    is_energy = any(unit.is_sum for unit in words.load_units_in(name))
    return is_energy and direction_of(name) is None and bool(meter_in(name)) and not words.SUPPLY.within(name)


def without_repeats(names: Sequence[str], directions: Sequence[int]) -> list[int]:
    """The places of the channels that add up. Energy outranks power, and a total outranks its tariffs."""
    places = [place for place, name in enumerate(names) if not is_reactive(name)]
    sums = {place: [unit.is_sum for unit in words.load_units_in(names[place])] for place in places}
    if [True] in sums.values():
        places = [place for place in places if sums[place] != [False]]
    flows = {place: (directions[place], meter_in(names[place])) for place in places}
    totals = {flows[place] for place in places if not is_tariff(names[place]) and not _is_circuit(names[place])}
    return [place for place in places if not (is_tariff(names[place]) and flows[place] in totals)]


def channel_columns(table: Table, columns: list[int]) -> tuple[list[int], list[int]] | None:
    """Of the columns that may be load, those of import and those of export, if they are the channels of meters."""
    headers = {at: table.header(at) for at in columns if not _EXTREME_OR_PHASE.search(words.plain(table.header(at)))}
    imports, exports, others = (
        [at for at, header in headers.items() if direction_of(header) == way] for way in (IMPORT, EXPORT, None)
    )
    loads = [at for at in others if names_import(headers[at]) and "net" not in words.words_of(headers[at])]
    if imports and not all(_is_circuit(headers[at]) for at in loads):
        return None  # The load is given beside the exchange with the grid.
    if not imports and any(unit.factor >= 1 for at in loads + exports for unit in words.load_units_in(headers[at])):
        return None  # A grid's exports, in MW, are no part of its load.
    generation = [at for at in others if words.GENERATION.within(headers[at])]
    if not imports and exports and generation:
        return None  # Beside both generation and export, consumption is that of the house, and not the import.
    if not imports and any("net" in words.words_of(headers[at]) for at in others if at not in generation):
        exports = exports or [at for at in generation if not meter_in(headers[at])]
    is_stated = bool(imports)
    imports = sorted(imports + loads) or [at for at in others if not meter_in(headers[at]) and at not in generation]
    both = imports + exports
    kept = without_repeats([headers[at] for at in both], [IMPORT] * len(imports) + [EXPORT] * len(exports))
    imports, exports = ([both[place] for place in kept if both[place] in own] for own in (imports, exports))
    if not imports or len(imports) + len(exports) < 2:
        return None
    if len(imports) == len(exports) == 1 or len(meters_of(table, imports, exports)) > 1:
        return imports, exports
    for own in (imports, exports):
        unmarked = [at for at in own if not is_tariff(headers[at]) and not _is_circuit(headers[at])]
        if len(unmarked) > 1 or len({meter_in(headers[at]) for at in own}) > 1:
            return None
    # T1 and T2 may as well be two transformers.
    is_worded = not any(_BARE_CODE.search(words.plain(headers[at])) for at in imports)
    return (imports, exports) if exports or is_stated or is_worded or _take_turns(table, imports) else None


def meters_of(table: Table, imports: list[int], exports: list[int]) -> dict[str, list[int]]:
    """The columns by the meter that they name, if each has both import and export. Else all are one meter's."""
    meters: dict[str, list[int]] = {}
    for column in (*imports, *exports):
        meters.setdefault(meter_in(table.header(column)), []).append(column)
    are_whole = all(name and set(own) & set(imports) and set(own) & set(exports) for name, own in meters.items())
    return meters if len(meters) > 1 and are_whole else {"": [*imports, *exports]}


def _take_turns(table: Table, columns: list[int]) -> bool:
    moving = []
    for column in columns:
        cells = as_text(table.columns[column][:_SAMPLE_ROWS]).to_pandas()
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        is_register = values.dropna().is_monotonic_increasing or values.dropna().is_monotonic_decreasing
        moving.append((values.diff() if is_register and values.min() > 0 else values).abs() > 0)
    count = np.sum(moving, axis=0)
    return all(own.any() for own in moving) and bool((count > 1).sum() < _SHARED_BY_TURNS * (count > 0).sum())


def column_of_channels(table: Table, free: list[int], has_meter: bool) -> int | None:
    """The column whose cells name channels. With `has_meter` the table is a meter's, so generation is its export."""
    for column in free:
        sample = set(table.sample(column))
        if (
            not sample
            or len(sample) > _MOST_CHANNELS
            or not any(direction_of(one) or names_import(one) for one in sample)
        ):
            continue
        names = [name for name in names_in(table.columns[column])[1] if name and not is_reactive(name)]
        directions = [direction_in_rows(name, has_meter) for name in names]
        if not names or None in directions or len(names) > _MOST_CHANNELS:
            continue
        is_named = words.CHANNEL.within(table.header(column)) or words.KIND.within(table.header(column))
        is_worded = any(group.within(name) for name in names for group in (words.EXPORT, words.IMPORT, words.SUPPLY))
        if not is_named and not (is_worded and len(set(map(meter_in, names))) == 1 < len(set(directions))):
            continue
        if EXPORT in directions or all(direction_of(name) or is_tariff(name) or _is_circuit(name) for name in names):
            return column
    return None


def direction_in_rows(name: str, has_meter: bool) -> int | None:
    if has_meter and words.SUPPLY.within(name) and not words.LOAD.within(name):
        return direction_of(name) or EXPORT
    return direction_of(name) or (IMPORT if names_import(name) else None)
