"""Known readings, written in a random layout, form and zone, must come back as they were."""

import csv
import datetime as dt
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from tests.support.reading import assert_readings, read

# Each zone with a day shortly before each of its clock changes.
ZONES = {
    "Europe/Berlin": ("2024-03-29", "2024-10-25"),
    "Europe/London": ("2023-03-24", "2023-10-27"),
    "America/New_York": ("2021-03-13", "2020-10-30"),
    "Australia/Adelaide": ("2022-09-30", "2022-04-01"),
    "America/Santiago": ("2023-09-01", "2023-03-30"),
    "Asia/Kolkata": ("2024-02-27", "2023-12-30"),
}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d-%b-%y", "%b %d, %Y", "%Y%m%d")
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p")
EXCEL_ZERO = pd.Timestamp("1899-12-30")
UNITS = {"MW": 1, "kW": 1e3, "kWh": 1e3, "MWh": 1}


def wall_end(start, minutes):
    return start.tz_localize(None) + pd.Timedelta(minutes=minutes)


def time_columns(form, minutes, date, clock):
    """The headers, the cells for a local start, and the settings that the form needs."""
    stamp, step = f"{date} {clock}", pd.Timedelta(minutes=minutes)

    def until_24(start):
        end = wall_end(start, minutes)
        return [f"{start:{date}} {'24:00' if end.time() == dt.time() else format(end, '%H:%M')}"]

    def period(start):
        midnight = pd.Timestamp(start.date()).tz_localize(start.tz, nonexistent="shift_forward")
        return [f"{start:{date}}", (start - midnight) // step + 1]

    return {
        "start": (["Time"], lambda at: [f"{at:{stamp}}"], {"stamp": "start"}),
        "offset": (["Time"], lambda at: [at.isoformat()], {"stamp": "start"}),
        "utc": (["Time (UTC)"], lambda at: [f"{at.tz_convert('UTC'):{stamp}}"], {"stamp": "start"}),
        "epoch": (["ts"], lambda at: [int(at.timestamp())], {"stamp": "start"}),
        "serial": (["Date"], lambda at: [(at.tz_localize(None) - EXCEL_ZERO) / pd.Timedelta(days=1)], {}),
        "true end": (["Time"], lambda at: [f"{at + step:{stamp}}"], {"stamp": "end"}),
        "wall end": (["Interval ending"], lambda at: [f"{wall_end(at, minutes):{stamp}}"], {}),
        "24:00": (["Time"], until_24, {}),
        "from - to": (["Time"], lambda at: [f"{at:{stamp}} - {at + step:{stamp}}"], {}),
        "two stamps": (["Start", "End"], lambda at: [f"{at:{stamp}}", f"{at + step:{stamp}}"], {}),
        "date and time": (["Date", "Time"], lambda at: [f"{at:{date}}", f"{at:{clock}}"], {}),
        "period": (["Date", "Period"], period, {}),
        "parts": (["Year", "Month", "Day", "Hour", "Minute"], lambda at: list(at.timetuple()[:5]), {}),
    }[form]  # fmt: skip


FORMS = ("start", "offset", "utc", "epoch", "serial", "true end", "wall end", "24:00", "from - to", "two stamps",
         "date and time", "period", "parts")  # fmt: skip


def as_text(rng, header, rows):
    separator = rng.choice(",;\t|")
    decimal = "." if separator == "," else rng.choice(".,")
    marks = str.maketrans({".": decimal, ",": rng.choice(["", " ", "'", "," if decimal == "." else "."])})
    missing = rng.choice(["", "-", "N/A", "null", "n/e"])

    def cell(value, column):
        if isinstance(value, float):
            return (
                f"{value:.6f}".replace(".", decimal) if header[column] == "Date" else f"{value:,.2f}".translate(marks)
            )
        return missing if value is None else value

    tail = rng.choice([[], [], [""]])
    body = [[cell(value, column) for column, value in enumerate(row)] + tail for row in rows]
    for _ in range(rng.choice([0, 3])):
        body.insert(rng.randrange(len(body)), [])
    titles = rng.choice([[], [["Load report"], ["Created", "2025-01-31 10:00"], []]])
    notes = rng.choice([[], [[], ["Source: the operator, 2025"]]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n", "\r"]),
                        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))  # fmt: skip
    writer.writerows([*titles, [rng.choice([str, str.upper, str.lower])(name) for name in header], *body, *notes])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def as_file(rng, header, rows):
    kind, packed = rng.choice(["text", "text", "text", "gzip", "zip", "xlsx", "parquet"]), io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in (["Load report"], header, *rows):
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(packed)
    elif kind == "parquet":
        pd.DataFrame(rows, columns=header).to_parquet(packed)
    elif kind == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/load.csv", as_text(rng, header, rows))
    else:
        return (gzip.compress if kind == "gzip" else bytes)(as_text(rng, header, rows))
    return packed.getvalue()


def check_round_trip(seed):
    rng = random.Random(seed)
    zone, minutes, unit = rng.choice(list(ZONES)), rng.choice([15, 30, 60, 60]), rng.choice(list(UNITS))
    first = pd.Timestamp(rng.choice(ZONES[zone]))
    starts = pd.date_range(first, first + pd.Timedelta(days=4), freq=f"{minutes}min", tz=zone, inclusive="left")
    form = FORMS[seed % len(FORMS)]
    names, cells, options = time_columns(form, minutes, rng.choice(DATES), rng.choice(CLOCKS))
    meters = rng.choice([["Süd"], ["Süd", "=a/b.c"]])
    written = {meter: [rng.randrange(-5000, 900_000) / 100 for _ in starts] for meter in meters}
    for values in written.values():
        values[rng.randrange(5, 20)] = None

    is_long = rng.random() < 0.5
    if is_long:
        header = ["Meter", *names, f"Load [{unit}]"]
        pairs = [(meter, at) for meter in meters for at in range(len(starts))]
        pairs.sort(key=lambda pair: pair[seed % 2])
        rows = [[meter, *cells(starts[at]), written[meter][at]] for meter, at in pairs]
    else:
        header = [*names, *meters]
        rows = [[*cells(start), *(written[meter][at] for meter in meters)] for at, start in enumerate(starts)]
        options |= {"value": meters, "series": meters, "unit": unit}
    if form in ("offset", "utc", "epoch", "period") and rng.random() < 0.5:
        rng.shuffle(rows)
    elif rng.random() < 0.3:
        rows.reverse()

    frame = read(as_file(rng, header, rows), zone, **options)
    assert set(frame["series_id"]) == set(meters)
    scale = (60 / minutes if unit.endswith("h") else 1) / UNITS[unit]
    for meter, values in written.items():
        known = pd.Series(values, starts.tz_convert("UTC"), dtype=float).dropna()
        assert_readings(frame[frame["series_id"] == meter], known.index, minutes, known.to_numpy() * scale)


@pytest.mark.parametrize("seed", range(104))
def test_readings_come_back(seed):
    check_round_trip(seed)
