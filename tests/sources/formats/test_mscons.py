import textwrap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import InputError
from tests.support.meter_formats import mscons, mscons_channel, mscons_message
from tests.support.reading import assert_readings, read, utc

STARTS = utc("2024-03-01", 3, 15)
PLAIN = mscons(mscons_message(*mscons_channel([1.5, 2, 3])))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.sampled_from(["2024-03-30 23:00", "2024-10-26 23:00"]), st.sampled_from(["CET", "UTC"]), st.integers(0, 2**32)
)
def test_import_less_export_keeps_its_times_through_both_clock_changes(start, zone, seed):
    drawn, fed, reactive = np.random.default_rng(seed).integers(0, 9000, (3, 16)) / 1000
    codes = {"1-1?:1.29.0": drawn, "1-1?:2.29.0": fed, "1-1?:5.29.0": reactive}
    messages = [mscons_message(*mscons_channel(own, start, code, zone=zone)) for code, own in codes.items()]
    assert_readings(read(mscons(*messages), "Asia/Tokyo"), utc(start, 16, 15), 15, (drawn - fed) / 250)


def test_substitutes_are_marked_and_unusable_values_left_out():
    frame = read(mscons(mscons_message(*mscons_channel([1, 2, 0], qualities={1: 67, 2: 20}))))
    assert_readings(frame, STARTS[:2], 15, [0.004, 0.008])
    assert list(frame["estimated"]) == [False, True]


def test_the_message_that_was_issued_later_counts_and_each_meter_is_a_series():
    newer = mscons_message(*mscons_channel([5]), issued="202404050600")
    others = [mscons_message(*mscons_channel([1, 2]), meter=meter) for meter in ("DE00TEST1", "DE00TEST2")]
    frame = read(mscons(newer, *others))
    assert frame.groupby("series_id")["load_mw"].agg(list).to_dict() == {
        "DE00TEST1": [0.02, 0.008],
        "DE00TEST2": [0.004, 0.008],
    }


def test_an_older_message_counts_on_from_one_start_and_may_be_in_kilowatts():
    segments = ["DTM+163:202403010100?+01:303", "DTM+672:15:806", "LIN+1", "PIA+5+1-1?:1.5.0"]
    frame = read(mscons(mscons_message(*segments, "QTY+46:10", "QTY+46:30", "QTY+46:20:KWT")))
    assert_readings(frame, STARTS, 15, [0.01, 0.03, 0.02])


def test_stamps_without_an_offset_pass_the_repeated_hour_in_order():
    segments = mscons_channel(range(12), "2024-10-26 23:30")
    local = [one.replace("?+01:303", ":203").replace("?+02:303", ":203") for one in segments]
    frame = read(mscons(mscons_message(*local)), "Europe/Berlin")
    assert_readings(frame, utc("2024-10-26 23:30", 12, 15), 15, np.arange(12) / 250)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.removeprefix("UNA:+.? '"),
        PLAIN.replace("'", "'\r\n"),
        PLAIN[:9] + "\n".join(textwrap.wrap(PLAIN[9:], 80)),
        PLAIN.replace("UNA:+.", "UNA:+,").replace("220:1.5", "220:1,5"),
        PLAIN.replace("'", "~"),
        PLAIN + "\n" + PLAIN,
    ],
    ids=["no UNA", "lines", "wrapped", "comma", "terminator", "twice"],
)
def test_the_syntax_may_vary(text):
    assert_readings(read(text), STARTS, 15, [0.006, 0.008, 0.012])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-70], "cut short"),
        (PLAIN[: PLAIN.index("UNT")], "no UNT"),
        (PLAIN.replace("220:2'", "220:2x'"), "segment 13: '2x' is not a number"),
        (PLAIN.replace("220:2'", "999:2'"), "'999' is not a known quality"),
        (PLAIN.replace("220:2'", "220:2:MTQ'"), "'MTQ' is no unit"),
        (PLAIN.replace("1.29.0", "1.8.0"), "no readings of active power"),
    ],
    ids=range(6),
)
def test_an_interchange_that_cannot_be_trusted_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
