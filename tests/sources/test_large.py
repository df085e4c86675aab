"""Files that are read in pieces, against the same bytes read whole."""

import random
import tempfile

import numpy as np
import pandas as pd
import pytest

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import MeterSource
from pipeline.sources import large
from pipeline.sources.connectors.files import frames_of, local_file, read_file
from pipeline.sources.context import Context
from pipeline.sources.meters.content import joined
from pipeline.sources.reading import read_bytes
from pipeline.sources.tables import blocks

ZONE = "Europe/Berlin"
METERS = [f"meter_{number}" for number in range(8)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 6000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 500)
    monkeypatch.setattr(large, "PIECE_CELLS", 2400)
    monkeypatch.setattr(large, "FRAME_ROWS", 1)


def table(start="2024-10-20", periods=500, minutes=30, form="%F %R", seed=0):
    times = pd.date_range(start, periods=periods, freq=f"{minutes}min", tz=ZONE).strftime(form)
    values = np.random.default_rng(seed).integers(100, 9000, len(METERS) * periods) / 100
    return pd.DataFrame({"meter": np.repeat(METERS, periods), "time": np.tile(times, len(METERS)), "kWh": values})


def by_time(rows):
    return rows.iloc[np.argsort(rows.groupby("meter").cumcount().to_numpy(), kind="stable")]


def wide(rows):
    columns = {name: own["kWh"].to_numpy() for name, own in rows.groupby("meter")}
    return pd.DataFrame({"time": rows["time"][rows["meter"] == METERS[0]], **columns})


def as_registers(rows):
    return rows.assign(kWh=rows.groupby("meter")["kWh"].cumsum().round(2))


def text(rows, **options):
    return rows.to_csv(index=False, **options).encode()


def outcome(read, options):
    context = Context(MeterSource(path="file", **options), ZONE)
    try:
        frames, edges = read(context)
    except InputError as error:
        return None, str(error), 0
    frame = joined(frames).sort_values(["series_id", "interval_start"], ignore_index=True)
    settings = {key: one.value for key, one in context.decisions.items() if one.is_setting}
    shown = {key: set(values) for key, values in context.precedents.shown.items()}
    return frame, (set(edges), settings, shown, bool(context.warnings)), len(frames)


def pieces_in(folder, data, **options):
    """How many frames the file came in, once they are known to be what the whole file gives."""
    (folder / "file").write_bytes(data)
    file = local_file(folder / "file", folder)

    def in_pieces(context):
        content = read_file(file, context)
        return list(frames_of(content, file)), content.edges

    def whole(context):
        content = read_bytes(data, "file", context)
        return [content.frame], content.edges

    (frame, rest, count), (expected, expected_rest, _) = outcome(in_pieces, options), outcome(whole, options)
    assert rest == expected_rest
    if expected is not None:
        pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    return count


def with_own(rows, meter, column, change):
    rows, is_own = rows.astype({column: object}), rows["meter"] == meter
    rows.loc[is_own, column] = change(rows.loc[is_own, column])
    return rows


STREAMED = {
    "by series": text(table()),
    "by time": text(by_time(table())),
    "newest first": text(by_time(table())[::-1]),
    "spring": text(table("2024-03-25")),
    "offsets": text(table(form="%FT%T%z")),
    "registers": text(by_time(as_registers(table()))),
    "month first, shown late": text(by_time(table("2024-02-05", form="%m/%d/%Y %R"))),
    "continental": text(table(form="%d.%m.%Y %R"), sep=";", decimal=",", lineterminator="\r\n"),
    "quoted, with titles and a mark": b"\xef\xbb\xbfExport\n\n" + text(table(), quoting=1) + b"\n\n",
    "cut short": text(table())[:-9],
    "two lengths": text(pd.concat([table()[:2000], table(minutes=15)[2000:]])),
    "copies far apart": text(pd.concat([table(), table()[:20]])),
    "statuses": text(table().assign(status=["actual", "estimated", "actual", "missing", "actual"] * 800)),
    "channels": text(pd.concat([table().assign(channel="import"), table(seed=1).assign(channel="export")])),
    "parquet": by_time(table()).to_parquet(index=False),
}


@pytest.mark.parametrize("name", STREAMED)
def test_a_long_file_is_read_in_pieces(tmp_path, name):
    assert pieces_in(tmp_path, STREAMED[name]) >= 4


@pytest.mark.parametrize("change", [lambda rows: rows, as_registers])
def test_a_wide_file_is_read_a_column_at_a_time(tmp_path, change):
    rows = wide(change(table(periods=900)))
    rows.loc[:700, METERS[0]] = rows.loc[300:340, METERS[3]] = np.nan
    assert pieces_in(tmp_path, text(rows) + b"Total,1,2,3,4,5,6,7,8\n", unit="kWh") == len(METERS)


def later(times, minutes):
    return (pd.to_datetime(times) + pd.Timedelta(minutes=minutes)).dt.strftime("%F %R")


DECIDED_TOGETHER = {
    "one meter rises": text(pd.concat([table()[:3000], as_registers(table())[3000:]])),
    "thousands shown late": text(
        pd.concat(
            [table()[:3000].assign(kWh=lambda rows: (rows["kWh"] + 0.001).round(3)), table()[3000:].assign(kWh="1,5")]
        )
    ),
    "one meter starts at midnight": text(
        with_own(table("2024-01-08 00:30", 480), METERS[7], "time", lambda times: later(times, -30))
    ),
    "a lone reading": text(pd.concat([table(minutes=15)[:1001], table()[1500:]])),
    "a second table": text(table()[:1700]) + b"meter,time,kvarh\n" + text(table()[1700:], header=False),
    "letters in one piece each": text(table().assign(remark=["a"] * 2000 + ["e"] * 2000)),
    "a code page, late": text(table()).replace(b"meter_7", b"z\xe4hler"),
    "cells over two lines": text(table().assign(note="one\ntwo")),
}


@pytest.mark.parametrize("name", DECIDED_TOGETHER)
def test_what_only_the_whole_file_shows_is_not_lost(tmp_path, name):
    assert pieces_in(tmp_path, DECIDED_TOGETHER[name]) >= 1


@pytest.mark.parametrize(
    "row", ["meter_0,2024-10-20 00:00,7.5", "meter_7,2024-12-01 00:00,oops", "meter_7,2024-13-45 00:00,1.5"]
)
def test_a_late_fault_sets_the_file_aside_and_is_named_by_its_line(tmp_path, row):
    assert pieces_in(tmp_path, text(table()) + f"{row}\n".encode()) == 0


def test_without_room_for_temporary_files_it_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert pieces_in(tmp_path, text(table())) == 1


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_gaps_lengths_copies_and_orders(tmp_path, seed):
    chance, parts = random.Random(seed), []
    start = pd.Timestamp(chance.choice(["2024-03-28", "2024-10-24", "2024-06-01"]))
    form, is_register = chance.choice(["%F %R", "%d/%m/%Y %R", "%FT%T%z"]), chance.random() < 0.3
    for meter in METERS:
        first = start + pd.Timedelta(hours=chance.choice([0, 0, 0, 1, 30]))
        rows = table(first, chance.choice([1, 3, 400, 600, 600]), chance.choice([15, 60, 60]), form, seed)
        rows = as_registers(rows) if is_register else rows
        rows = rows[rows["meter"] == meter]
        cut = chance.randrange(len(rows))
        changed = chance.choice([rows[cut:], rows[cut:], rows[cut + 9 :], rows[cut::2], rows[max(cut - 5, 0) :]])
        parts += [rows[:cut], changed]
    rows = pd.concat(chance.choice([parts, parts[::2] + parts[1::2]]))
    rows = chance.choice([rows, by_time(rows), rows[::-1]])
    options = chance.choice([{}, {}, {"stamp": "end"}, {"duplicates": "last"}, {"interval_minutes": 15}])
    pieces_in(tmp_path, text(rows), **options)
