"""A file that is damaged, too large or open to two readings stops with its place, the cause and the way out."""

import gzip
import io
import random
import zipfile

import openpyxl
import pytest

from pipeline.core.errors import InputError
from pipeline.sources.tables import limits
from tests.support.reading import level, lines, read, read_with_context, utc

ROWS = [f"2024-01-15 {hour:02d}:00,{value}.25" for hour, value in enumerate(level(24))]
GOOD = lines("time,MW", ROWS)


def with_line(number, text):
    return lines("time,MW", [*ROWS[: number - 2], text, *ROWS[number - 1 :]])


@pytest.mark.parametrize("number", [2, 3, 13, 25])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024-01-15 {hour}:00,12x4", "'12x4' in column 'MW' is not a number"),
        ("2024-01-15 {hour}:00,inf", "not a finite number"),
        ("2024-02-30 {hour}:00,5", "'2024-02-30 .*not a valid time"),
        ("2024-01-15 25:00,5", "not a valid time"),
        ("2024-01-1x {hour}:00,5", "not a valid time"),
        ("2024-01-15 {hour}:00,1,234.5", "more cells than the header"),
        ('2024-01-15 {hour}:00,"1,5"', "decimal mark"),
    ],
)
def test_a_damaged_line_is_named(number, text, cause):
    with pytest.raises(InputError, match=rf"file.csv, line {number}: .*{cause}"):
        read(with_line(number, text.format(hour=f"{number - 2:02d}")))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time,MW\n", {}, "header but no rows"),
        ("time,MW\n2024-01-15 00:00,\n2024-01-15 01:00,NaN\n", {}, "'MW' has no values"),
        ("time,MW\n2024-01-15 00:00,\n2024-01-15 01:00,NaN\n", {"value": "MW"}, "'MW' has no values"),
        (with_line(9, ",5"), {}, "line 9: there is a value but no time"),
        (with_line(9, '2024-01-15 07:00,"5'), {}, "line 9: a quote is opened"),
        (with_line(9, "2024-01-15 06:00,5"), {}, "line 9.*also the time of line 8.*duplicates"),
        (
            "time,MW\n03/04/2026 00:00,1\n03/04/2026 01:00,2\n",
            {},
            "3 April 2026 or 4 March 2026.*date_order: dmy or mdy",
        ),
        ("time,MW\n13/04/2026 00:00,1\n13/04/2026 01:00,1\n14/04/2026 00:00,1\n04/15/2026 01:00,2\n", {}, "line 5"),
        ("time,a,b\n2024-01-15 00:00,1,2\n", {}, "each of 'a', 'b' could be the load.*--value"),
        ("a,b,MW\n2024-01-15 00:00,2024-01-15 05:00,2\n2024-01-15 01:00,2024-01-15 06:00,2\n", {}, "--time"),
        (GOOD, {"value": "MWW"}, "no column is named 'MWW'. Did you mean 'MW'"),
        ("time,MW,MW\n2024-01-15 00:00,1,2\n", {"value": "MW"}, "'column 2', 'column 3'"),
        (GOOD, {"where": {"MW": "7"}}, "no row has '7'"),
        ("date,MWh\n" + "".join(f"2024-01-{day},{day % 3}\n" for day in range(10, 20)), {}, "1440 minutes apart"),
        ("time,MW\n2024-01-15 00:00,1\n", {}, "one row shows no interval.*interval_minutes"),
        ("<html>\n<body>Sign in</body></html>", {}, "web page"),
        (bytes(range(256)) * 9, {}, "not text"),
        ("Zähler,time,MW\n".encode("cp1252"), {"encoding": "utf-8"}, "line 1: this is not utf-8"),
        (("Zähler,Süd,Nürnberg,Köln,Görlitz\n" + GOOD).encode() + b"\xff\n", {}, "line 27: this is not utf-8"),
        (gzip.compress(GOOD.encode())[:-20], {}, "damaged or still being written"),
        (b"PK\x03\x04 cut short", {}, "damaged or still being written"),
        (b"PAR1 cut short", {}, "damaged or still being written"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "workbook is damaged"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_says_why(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(("choice", "value"), [("first", 1020.25), ("last", 5)])
def test_the_settings_choose_between_two_values_for_one_time(choice, value):
    assert read(lines("time,MW", [*ROWS, "2024-01-15 06:00,5"]), duplicates=choice)["load_mw"][6] == value


@pytest.mark.parametrize("cut", range(2, len(ROWS[-1])))
def test_a_last_line_that_is_cut_short_is_never_taken(cut):
    frame, _ = read_with_context(GOOD[:-cut])
    assert list(frame["load_mw"]) == [value + 0.25 for value in level(23)]


def test_a_whole_last_line_needs_no_line_end():
    assert len(read(GOOD[:-1])) == 24


def test_a_file_of_several_megabytes_is_read_whole_and_its_damaged_line_is_named():
    stamps = utc("2023-01-01", 30_000, 5).strftime("%F %R")
    rows = [f"{meter},{stamp},{n % 9}.5" for meter in ("north", "south", "west") for n, stamp in enumerate(stamps)]
    totals = read(lines("meter,time,MW", rows)).groupby("series_id")["load_mw"].sum()
    assert totals.to_dict() == dict.fromkeys(("north", "south", "west"), sum(n % 9 + 0.5 for n in range(30_000)))
    rows[20_000], rows[80_000] = "a note", rows[80_000] + "x"
    with pytest.raises(InputError, match="line 80002"):
        read(lines("meter,time,MW", rows))


def zipped(content, name="load.csv"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def test_input_past_a_limit_is_refused(monkeypatch):
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        read("time,MW\n" + "1" * (limits.LINE_BYTES + 1))
    with pytest.raises(InputError, match="20,000 columns"):
        read("time" + ",a" * limits.COLUMNS + "\n2024-01-15 00:00" + ",1" * limits.COLUMNS + "\n")
    with pytest.raises(InputError, match="nested"):
        read(zipped(zipped(zipped(zipped(GOOD)))))
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(packed)
    with pytest.raises(InputError, match="cells in a sheet"):
        read(packed.getvalue())
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    for pack in (gzip.compress, zipped):
        with pytest.raises(InputError, match="5,000 unpacked bytes"):
            read(pack(GOOD.encode() * 10))


@pytest.mark.parametrize("seed", range(60))
def test_random_damage_gives_an_error_or_leaves_the_other_lines_right(seed):
    rng = random.Random(seed)
    damaged = bytearray(GOOD.encode())
    at = rng.randrange(len("time,MW\n"), len(damaged))
    damaged[at : at + rng.choice([0, 1, 3])] = rng.choice([b"", b'"', b",", b"\n", b"\x00", b"\xff", b"-", b" ", b";"])
    try:
        frame = read(bytes(damaged))
    except InputError as error:
        assert str(error).startswith("file.csv")
    else:
        readings = set(zip(frame["interval_start"].dt.hour, frame["load_mw"] - 0.25, strict=True))
        assert len(readings & set(enumerate(level(24)))) >= 22
