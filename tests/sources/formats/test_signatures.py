"""What all three formats share: how they are known, their limits, and that damage gives an error and no crash."""

import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import WeatherSource
from tests.support import meter_formats as write
from tests.support.reading import read, read_with_context

FILES = {
    "nem12": write.nem12(write.nem12_channel(minutes=60), write.nem12_day(20240201, range(24), "V"), "400,1,24,A,,"),
    "green_button": write.green_button(write.espi_point(), *write.espi_channel([1, 2, 3])),
    "mscons": write.mscons(write.mscons_message(*write.mscons_channel([1, 2, 3]))),
}


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_known_by_its_content_and_its_meter_can_be_renamed(name):
    frame, context = read_with_context(FILES[name], name="depot.dat", series="{file}")
    assert (context.decisions["format"].value, set(frame["series_id"])) == (name, {"depot"})
    for options in ({"format": "knmi"}, {"kind": WeatherSource}):
        with pytest.raises(InputError, match=f"format: {name}"):
            read(FILES[name], **options)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("100,NEM13,202403010400,A,B\n250,NTEST00001,11,1,11,11,SERIAL,E,100,20240101000000\n900\n", "NEM13"),
        (write.mscons(write.mscons_message(kind="UTILMD")), "EDIFACT UTILMD"),
        ('<?xml version="1.0"?>\n<GL_MarketDocument><mRID>1</mRID></GL_MarketDocument>', "GL_MarketDocument"),
        (b"\x89HDF\r\n\x1a\n\0\0\0", "NetCDF"),
    ],
    ids=range(4),
)
def test_a_known_format_that_is_not_read_is_refused_by_its_name(text, name):
    with pytest.raises(InputError, match=f"{name}.* It is not read"):
        read(text)


@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.text("019,+:'?<>/-.eVN\n", max_size=5)), max_size=3))
def test_a_damaged_file_gives_sound_readings_or_an_error(name, edits):
    text = FILES[name]
    for share, removed, inserted in edits:
        at = int(share * len(text))
        text = text[:at] + inserted + text[at + removed :]
    with contextlib.suppress(InputError):
        frame = read(text, format=name)
        assert np.isfinite(frame["load_mw"]).all()
        assert frame["interval_minutes"].between(1, 60).all()
        assert not frame.duplicated(["series_id", "interval_start"]).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: write.nem12(write.nem12_channel(), "300,20240201" + ",1" * 3_000_000), "1,000,000 bytes"),
        (lambda: write.green_button("<a>" * 2_000_000), "32 deep"),
        (lambda: write.green_button('<link href="' + "x" * 6_000_000 + '"/>'), "one XML tag"),
        (lambda: write.mscons(write.mscons_message("QTY" + "+1" * 3_000_000)), "10,000 characters"),
    ],
    ids=["line", "depth", "tag", "segment"],
)
def test_a_file_beyond_a_limit_is_refused_in_a_few_times_its_size(make, message):
    data = make().encode()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 4 * len(data)
    finally:
        tracemalloc.stop()
