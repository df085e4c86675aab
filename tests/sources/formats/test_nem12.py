import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import InputError
from pipeline.core.settings import parse_settings
from pipeline.sources.formats import nem12 as reader
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site
from tests.support.meter_formats import nem12, nem12_channel, nem12_day
from tests.support.reading import assert_readings, level, read, read_with_context, utc

DAY = level(48, 10)
MIDNIGHT = "2024-01-31 14:00"


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def two_way(*more):
    channels = {"E1": DAY, "E2": [3] * 48, "B1": [20] * 48}
    records = [[nem12_channel(suffix, "E1E2B1Q1"), nem12_day(20240201, own)] for suffix, own in channels.items()]
    reactive = [nem12_channel("Q1", "E1E2B1Q1", unit="kVArh"), nem12_day(20240201, [999] * 48)]
    return nem12(*(record for own in records for record in own), *reactive, *more)


def test_a_meter_is_its_import_less_its_export_in_market_time():
    frame, context = read_with_context(two_way(), "Australia/Adelaide")
    assert_readings(frame, utc(MIDNIGHT, 48, 30), 30, [(value - 17) / 500 for value in DAY])
    assert (set(frame["series_id"]), context.warnings) == ({"NTEST00001"}, [])


def test_the_channels_are_there_for_those_who_ask():
    totals = read(two_way(), channels="both").groupby("series_id")["load_mw"].sum() * 500
    parts = {"NTEST00001/E1": sum(DAY), "NTEST00001/E2": 144, "NTEST00001/B1": 960}
    assert totals.to_dict() == pytest.approx(parts | {"NTEST00001": sum(DAY) - 816})


def test_quality_records_leave_out_nulls_and_mark_estimates():
    variable = [nem12_day(20240201, DAY, "V"), "400,1,2,N,,", "400,3,4,F14,76,", "400,5,48,A,,"]
    frame = read(nem12(nem12_channel(), *variable, nem12_day(20240202, DAY, "E52"), nem12_day(20240203, [0] * 48, "N")))
    assert_readings(frame, utc(MIDNIGHT, 96, 30)[2:], 30, [value / 500 for value in (DAY * 2)[2:]])
    assert list(frame["estimated"]) == [True] * 2 + [False] * 44 + [True] * 48


@pytest.mark.parametrize("step", [1, -1])
def test_the_latest_update_counts_wherever_it_stands_in_a_zip(step):
    days = [
        nem12_day(20240201, [1] * 48, "S14", "20240202010000"),
        nem12_day(20240201, [2] * 48, "A", "20240209010000"),
    ]
    first, second = (nem12(nem12_channel(), day) for day in days[::step])
    frame = read(zipped(a=first, b=zipped(inner=second), readme="See the notes."))
    assert (set(frame["load_mw"]), "estimated" in frame) == ({0.004}, False)


def test_a_day_without_a_listed_channel_is_a_gap_and_one_before_the_channel_was_added_is_not():
    records = [nem12_channel(), nem12_day(20240201, DAY), nem12_channel("E1", "E1B1")]
    records += [nem12_day(day, DAY) for day in (20240202, 20240203)]
    frame, context = read_with_context(nem12(*records, nem12_channel("B1", "E1B1"), nem12_day(20240202, [0, 5] * 24)))
    net = [*DAY, *(np.array(DAY) - [0, 5] * 24)]
    assert_readings(frame, utc(MIDNIGHT, 96, 30), 30, [value / 500 for value in net])
    assert "48 intervals" in context.warnings[0]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in text.splitlines()),
        lambda text: text.partition("\n")[2],
        lambda text: text.replace("\r\n", ",,,\r"),
    ],
)
def test_a_resaved_file_reads_the_same(resave):
    text = nem12(nem12_channel(), nem12_day(20240201, [value + 0.25 for value in DAY]))
    assert read(resave(text)).equals(read(text))


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([nem12_day(20240201, DAY[:47])], "line 3: .*48 values"),
        ([nem12_day(20240201, DAY * 2)], "line 3: .*48 values"),
        ([nem12_day(20240231, DAY)], "line 3: '20240231' is not a date"),
        ([nem12_day(20240201, DAY, "V"), "400,1,40,A,,"], "line 3: .*no 400 record"),
        ([nem12_day(20240201, DAY, "V"), "400,1,49,A,,"], "line 4: .*1 to 48"),
        ([nem12_day(20240201, DAY).replace("300", "3O0")], "line 3: .*no kind of NEM12 record"),
        ([nem12_channel(minutes=7)], "line 3: '7' is no interval"),
    ],
)
def test_a_damaged_record_stops_the_file_with_its_line(records, message):
    with pytest.raises(InputError, match=message):
        read(nem12(nem12_channel(), *records))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from([5, 15, 30]), st.sampled_from([("Wh", 1e-6), ("KWH", 1e-3), ("MWh", 1)]), st.integers(0, 2**32))
def test_no_energy_is_lost_or_made_up(minutes, unit, seed):
    random, records, expected = np.random.default_rng(seed), [], {}
    for meter in ("NTEST00002", "NTEST00001"):
        for suffix, sign in (("B1", -1), ("E1", 1)):
            values = random.integers(0, 9000, (3, 1440 // minutes)) / 1000
            records += [nem12_channel(suffix, "E1B1", meter, unit[0], minutes)]
            records += [nem12_day(20240406 + day, values[day]) for day in random.permutation(3)]
            expected[meter] = expected.get(meter, 0) + sign * values.ravel() * unit[1] * 60 / minutes
    for meter, own in read(nem12(*records), "Australia/Sydney").groupby("series_id"):
        assert_readings(own, utc("2024-04-05 14:00", len(expected[meter]), minutes), minutes, expected.pop(meter))
    assert not expected


def test_a_large_file_is_stored_in_pieces_and_is_done_only_with_the_last(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_PIECE_READINGS", 90)
    records = [one for n in range(7) for one in (nem12_channel(meter=f"NTEST0000{n}"), nem12_day(20240201, DAY))]
    meters = [{"path": "a.csv", "settle_seconds": 0}]
    site = Site(parse_settings({"timezone": "UTC", "country": "AU", "meters": meters}).at(tmp_path))
    (tmp_path / "a.csv").write_text(nem12(*records[:-1], nem12_day(20240201, DAY[1:])))
    for _ in range(2):
        assert list(ingest(site).problems["check_name"]) == ["file_set_aside"]
    (tmp_path / "a.csv").write_text(nem12(*records))
    assert [ingest(site).files_read for _ in range(2)] == [1, 0]
    lake = site.lake.snapshot()
    assert lake.readings(lake.series)["load_mw"].sum() == pytest.approx(7 * sum(DAY) / 500)
