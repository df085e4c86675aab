"""Reads a few lines as a source would."""

import pandas as pd

from pipeline.core.settings.sources import MeterSource
from pipeline.sources.context import Context
from pipeline.sources.reading import read_bytes


def read_with_context(content, zone="UTC", kind=MeterSource, name="file.csv", folder=None, **options):
    context = Context(kind(path=name, **options), zone, folder=folder)
    return read_bytes(content.encode() if isinstance(content, str) else content, name, context).frame, context


def read(content, zone="UTC", **options):
    return read_with_context(content, zone, **options)[0]


def lines(header, rows, end="\n"):
    return end.join([header, *rows]) + end


def utc(start, count, minutes=60):
    return pd.date_range(start, periods=count, freq=f"{minutes}min", tz="UTC", unit="us")


def level(count, base=1000):
    """Different whole numbers that rise and fall."""
    return [base + (place * 37) % 101 + 101 * (place // 101) for place in range(count)]


def assert_readings(frame, starts, minutes, load_mw):
    frame = frame.sort_values("interval_start")
    assert list(frame["interval_start"]) == list(starts)
    assert list(frame["interval_minutes"]) == (minutes if isinstance(minutes, list) else [minutes] * len(starts))
    pd.testing.assert_series_equal(
        frame["load_mw"], pd.Series(load_mw, frame.index, dtype=float), check_names=False, rtol=1e-9, atol=1e-12
    )
