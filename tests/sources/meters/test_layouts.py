"""Kinds of export, in invented lines. Each is read without more settings than it needs."""

import datetime as dt
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from pipeline.core.errors import InputError
from tests.support.reading import assert_readings, level, lines, read, read_with_context, utc


def test_tabs_in_a_code_page_with_a_reading_on_every_other_row_and_a_disclaimer():
    times = pd.date_range("2024-01-15", periods=192, freq="15min")
    rows = [
        f"Sud\tdéfinitives\t{at:%Y-%m-%d}\t{at:%H:%M}\t{'' if place % 2 else value}\t{value + 9}\t{value - 500}\t"
        for place, (at, value) in enumerate(zip(times, level(192), strict=True))
    ]
    text = lines("Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tGaz", [*rows, "Données sans garantie."])
    frame = read(text.encode("cp1252"), "Europe/Paris", unit="MW")
    assert_readings(frame, utc("2024-01-14 23:00", 96, 30), 30, level(192)[::2])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Etc/GMT-9"])
def test_shift_jis_with_a_dated_title_and_ten_thousands_of_kilowatts(zone):
    rows = [f"2024/1/5,{hour}:00,{value}" for hour, value in enumerate(level(24))]
    frame = read(lines("2024/1/6 5:40 UPDATE\r\n\r\nDATE,TIME,実績(万kW)", rows, "\r\n").encode("cp932"), zone)
    assert_readings(frame, utc("2024-01-04 15:00", 24), 60, [value * 10 for value in level(24)])
    assert set(frame["series_id"]) == {"実績(万kW)"}


def test_a_unit_in_a_title_counts_but_a_rating_does_not():
    rows = ["2024-01-05 00:00,5", "2024-01-05 00:30,4"]
    assert list(read(lines("単位[kW平均],\ntime,需要", rows))["load_mw"]) == [0.005, 0.004]
    with pytest.raises(InputError, match="unit"):
        read(lines("Connection: 9 kW\ntime,load", rows))


def test_rows_with_a_record_type_and_a_second_header_of_units():
    rows = [f'"D","01/25/2024","{hour:02d}",{value}' for hour, value in enumerate(level(24), 1)]
    header = '"C","Hourly demand"\n"C","Made 01/26/2024 08:00 EST"\n"H","Date","Hour Ending","Total Load"'
    text = lines(header + '\n"H","Date","HE","MWh"', [*rows, '"T","24 lines"'])
    assert_readings(read(text, "America/New_York"), utc("2024-01-25 05:00", 24), 60, level(24))


def test_a_portal_with_an_address_inclusive_ends_and_a_column_of_units():
    times = pd.date_range("2024-06-03", periods=96, freq="15min")
    rows = [
        f"Electric usage,{at:%Y-%m-%d},{at:%H:%M},{at + pd.Timedelta('14min'):%H:%M},{value / 100},kWh,$0.05,"
        for at, value in zip(times, level(96), strict=True)
    ]
    header = 'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN"\nAccount Number,1234567890\n\n'
    frame = read(lines(header + "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES", rows), "America/Los_Angeles")
    assert_readings(frame, utc("2024-06-03 07:00", 96, 15), 15, [value * 4e-5 for value in level(96)])


def test_a_table_of_facts_above_the_header_and_end_stamps_with_offsets():
    ends = pd.date_range("2024-02-20 00:30", periods=48, freq="30min", tz="Europe/Paris")
    header = "Identifiant;Type;Date de debut;Date de fin;Unite\n12345678901234;Courbe;20/02/2024;21/02/2024;W\n"
    text = lines(
        header + "Horodate;Valeur", [f"{at.isoformat()};{one}" for at, one in zip(ends, level(48), strict=True)]
    )
    assert_readings(read(text, "Europe/Paris"), utc("2024-02-19 23:00", 48, 30), 30, [one / 1e6 for one in level(48)])


def test_utc_outranks_local_time_and_a_forecast_is_not_load():
    rows = [
        f"WEST,{at.tz_convert('US/Pacific'):%m/%d/%Y},{place + 1},{at.tz_convert('US/Pacific'):%m/%d/%Y %I:%M:%S %p},"
        f'{at:%m/%d/%Y %I:%M:%S %p},"{value + 5:,}","{value:,}",{900 + place}'
        for place, (at, value) in enumerate(zip(utc("2024-01-20 09:00", 24), level(24, 950), strict=True))
    ]
    header = (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Net Generation (MW)"
    )
    frame = read(lines(header, rows), "America/New_York")
    assert_readings(frame, utc("2024-01-20 08:00", 24), 60, level(24, 950))
    assert set(frame["series_id"]) == {"WEST"}


def test_newest_first_with_two_areas_and_the_unit_run_into_the_name():
    rows = [
        f"{at:%Y-%m-%d %H:%M};{at.tz_convert('CET'):%Y-%m-%d %H:%M};{area};{value},25"
        for at, value in zip(utc("2024-10-26 20:00", 9), level(9), strict=True)
        for area in ("A1", "A2")
    ]
    frame = read(lines("HourUTC;HourDK;PriceArea;GrossConsumptionMWh", rows[::-1]), "Europe/Copenhagen")
    assert_readings(frame.query("series_id == 'A2'"), utc("2024-10-26 20:00", 9), 60, [one + 0.25 for one in level(9)])


def test_a_zone_column_and_a_stamp_off_the_grid():
    rows = [
        f'"{at:%m/%d/%Y %H:%M:%S}","{at:%Z}","{name}",{code},{value}.5'
        for at, value in zip(utc("2023-11-05 04:00", 48, 5).tz_convert("US/Eastern"), level(48), strict=True)
        for name, code in (("NORTH", 61001), ("WEST", 61002))
    ]
    rows.append('"11/05/2023 00:07:34","EDT","WEST",61002,7.5')
    text = lines('"Time Stamp","Time Zone","Name","PTID","Load"', sorted(rows, reverse=True))
    frame, context = read_with_context(text, "America/New_York", unit="MW", date_order="mdy")
    assert_readings(frame.query("series_id == 'WEST'"), utc("2023-11-05 04:00", 48, 5), 5, [n + 0.5 for n in level(48)])
    assert "00:07:34" in context.warnings[0]


def test_hours_and_their_numbered_parts():
    rows = [f"2024-01-15,{place // 12 + 1},{place % 12 + 1},{value}" for place, value in enumerate(level(288))]
    assert_readings(read(lines("Date,Hour,Interval,MW", rows)), utc("2024-01-15", 288, 5), 5, level(288))


def test_a_market_that_moves_from_hours_to_quarters():
    rows = [f"2025-09-{day},{n + 1},{n % 7}" for day, count in ((27, 24), (28, 24), (29, 96)) for n in range(count)]
    frame = read(lines("date,period,MW", rows))
    assert list(frame["interval_start"]) == [*utc("2025-09-27", 48), *utc("2025-09-29", 96, 15)]


@pytest.mark.parametrize(
    "label",
    [
        lambda n: f"{n // 2:02d}:{n % 2 * 30:02d}",
        lambda n: f"{(n + 1) // 2:02d}:{(n + 1) % 2 * 30:02d}",
        lambda n: f"{(n + 1) // 2 % 24}:{(n + 1) % 2 * 30:02d}",
        lambda n: f"{n // 2:02d}:{n % 2 * 30:02d}-{(n + 1) // 2:02d}:{(n + 1) % 2 * 30:02d}",
        lambda n: f"{dt.time(n // 2, n % 2 * 30):%I:%M %p}",
        lambda n: f"{n // 2:02d}{n % 2 * 30:02d}",
        lambda n: f"{n + 1}",
        lambda n: f"HH{n + 1:02d}",
        lambda n: f"kWh_{n + 1}",
    ],
)
@pytest.mark.parametrize("days", [1, 2])
def test_one_row_a_day_for_several_meters(label, days):
    rows = [
        f"{meter},{20 + day}/01/2024,{','.join(map(str, level(96)[48 * day : 48 * day + 48]))},99999"
        for meter in ("0071", "0072")
        for day in range(days)
    ]
    frame = read(lines(f"MPAN,Date,{','.join(map(label, range(48)))},Total", rows), unit="kWh")
    expected = [value / 500 for value in level(48 * days)]
    assert_readings(frame.query("series_id == '0072'"), utc("2024-01-20", 48 * days, 30), 30, expected)


def test_a_date_on_the_first_row_of_each_day_only():
    rows = [f"{'' if n % 24 else f'2024-01-{15 + n // 24}'},{n % 24}:00,{value}" for n, value in enumerate(level(48))]
    assert_readings(read(lines("Date,Time,MW", rows)), utc("2024-01-15", 48), 60, level(48))


def test_a_file_without_a_header_loses_no_row():
    text = "2024-01-15 00:00,5\n2024-01-15 01:00,4\n"
    assert_readings(read(text, unit="MW"), utc("2024-01-15", 2), 60, [5, 4])


def test_columns_that_are_lined_up_with_spaces():
    text = "date        time     MW\n2024-01-15  00:00   5.5\n2024-01-15  01:00  14.5\n"
    assert_readings(read(text), utc("2024-01-15", 2), 60, [5.5, 14.5])


def test_json_records():
    records = [{"period": f"2024-01-15T{hour:02d}", "value": hour % 5, "units": "megawatthours"} for hour in range(24)]
    frame = read(json.dumps({"response": {"total": 24, "data": records}}))
    assert_readings(frame, utc("2024-01-15", 24), 60, [hour % 5 for hour in range(24)])


def workbook(sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["These figures are provisional."])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def day_sheet(day, base=1000):
    ends = [dt.time(hour) for hour in range(1, 24)] + [dt.timedelta(hours=24)]
    return [
        ["Date", "Time", "MW"],
        *([dt.date(2024, 1, day), *pair] for pair in zip(ends, level(24, base), strict=True)),
    ]


def test_sheets_that_follow_one_another_are_joined_and_notes_passed_over():
    frame = read(workbook({"15": day_sheet(15), "16": day_sheet(16)}))
    assert_readings(frame, utc("2024-01-15", 48), 60, level(24) * 2)


def test_sheets_for_the_same_times_need_a_choice():
    content = workbook({"North": day_sheet(15), "South": day_sheet(15, 2000)})
    with pytest.raises(InputError, match=r"different values.*'North', 'South', set sheet"):
        read(content)
    assert list(read(content, sheet="south")["load_mw"]) == level(24, 2000)


def test_an_old_workbook_with_typed_numbers_beside_text_with_a_decimal_comma():
    book, packed = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("Daten"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    sheet.write(0, 0, "Zeit")
    sheet.write(0, 1, "MW")
    for hour, value in enumerate([1.234, "2,5", "-", 4]):
        sheet.write(hour + 1, 0, dt.datetime(2024, 1, 15, hour), style)
        sheet.write(hour + 1, 1, value)
    book.save(packed)
    assert_readings(read(packed.getvalue()), utc("2024-01-15", 4).delete(2), 60, [1.234, 2.5, 4])


def test_a_zip_of_days_in_which_a_later_one_settles_the_order_of_the_date():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("README.txt", "Hourly load.")
        for day in (12, 13):
            archive.writestr(
                f"{day}.csv", lines("time,MW", [f"{day}/01/2024 {hour}:00,{hour % 3}" for hour in range(24)])
            )
    assert list(read(packed.getvalue())["interval_start"]) == list(utc("2024-01-12", 48))


def test_repeated_headers_and_totals_are_passed_over_and_a_second_table_is_reported():
    rows = [f"2024-01-15 {hour:02d}:00,{value}" for hour, value in enumerate(level(24))]
    text = lines("time,MW", [*rows[:12], "Subtotal,99", "time,MW", *rows[12:], "", "date,peak", "2024-01-16,7"])
    frame, context = read_with_context(text)
    assert_readings(frame, utc("2024-01-15", 24), 60, level(24))
    assert "line 29: another table" in context.warnings[0]


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("Date;Hours", lambda at: f"{at:%F};{at:%H} - {(at.hour + 1) % 24:02d}", {}),
        ("Data;Ora", lambda at: f"{at:%d/%m/%Y;%H.%M}", {}),
        ("Time", lambda at: f"{at:%a, %d %b %Y %T} GMT", {}),
        ("Time", lambda at: f"{at:%Y%m%d%H}", {}),
        ("Time", lambda at: f"{at.timestamp() * 1000:.0f}", {}),
        ("Time", lambda at: f"{at:%Y年%m月%d日 %H:%M}", {}),
        ("Time", lambda at: f"{at:%H:%M %d/%m/%Y}", {"time": "Time", "time_format": "%H:%M %d/%m/%Y"}),
        ("Date;Hour;Minute", lambda at: f"{at:%F};{at.hour};0", {}),
        ("a;b", lambda at: f"{at.hour + 1};{at:%F}", {"time": ["a", "b"]}),
        ("15.01.2024;16.01.2024 23:00;48\nTime;Resolution code", lambda at: f"{at:%d.%m.%Y %R};PT60M", {}),
    ],
)
def test_more_ways_to_write_the_time(header, form, options):
    rows = [f"{form(at)};{value}" for at, value in zip(utc("2024-01-15", 48), level(48), strict=True)]
    frame = read(lines(f"{header};MW", rows), **options)
    assert_readings(frame, utc("2024-01-15", 48), 60, level(48))
    assert set(frame["series_id"]) == {"MW"}


@pytest.mark.parametrize("corner", ["time", ""])
def test_meters_named_by_numbers_of_which_one_is_sparse_and_one_empty(corner):
    rows = [f"{at:%F %R},{at.hour % 3},{'' if at.hour % 12 else 7}," for at in utc("2024-01-15", 48)]
    frame, context = read_with_context(lines(f"{corner},30001,1234567890,2024", rows), value="*", unit="MWh")
    assert_readings(frame.query("series_id == '1234567890'"), utc("2024-01-15", 4, 720), 60, [7] * 4)
    assert context.warnings == ["file.csv: '2024' has no values."]


def test_names_that_look_the_same_are_one_series():
    names = ["Zürich Süd", "Zürich\u00a0Süd", "Zu\u0308rich  Süd\0"]
    frame = read(lines("meter,time,MW", [f"{name},2024-01-15 0{hour}:00,1" for hour, name in enumerate(names)]))
    assert list(frame["series_id"]) == ["Zürich Süd"] * 3


def test_a_blank_line_does_not_move_hours_that_count_from_zero():
    text = lines("year,month,day,hour,MW", [f"2024,1,15,{hour},{hour + 1}" for hour in range(24)])
    assert read(text + "\n\n", stamp="end").equals(read(text, stamp="end"))


@pytest.mark.parametrize("written", ["{}", "{}.0", "{:.9E}"])
def test_a_date_that_a_program_took_for_a_number_is_no_epoch(written):
    rows = [f"{written.format(2024011500 + hour)},{hour + 1}" for hour in range(3)]
    assert_readings(read(lines("time,MW", rows)), utc("2024-01-15", 3), 60, [1, 2, 3])


def test_a_first_row_that_looks_unlike_the_others_is_neither_lost_nor_the_header():
    rows = [f"{hour + 1}.317,2024-01-15 0{hour}:00" for hour in range(5)]
    assert len(read(lines("MW,time", ["１．３１７０００,2024-01-14 23:00", *rows]))) == 6
    with pytest.raises(InputError, match="line 2: 'soon'"):
        read(lines("MW,time", ["1.5,soon", *rows]))


def test_no_break_spaces_may_stand_around_the_dash_of_a_range():
    rows = [f"15.01.2024 0{hour}:00\u00a0-\u00a015.01.2024 0{hour + 1}:00,{hour + 1}" for hour in range(3)]
    assert_readings(read(lines("time,MW", rows)), utc("2024-01-15", 3), 60, [1, 2, 3])


@pytest.mark.parametrize(("name", "encoding"), [("北京朝阳", "gbk"), ("城东", "gbk"), ("서울 강남", "cp949")])
def test_chinese_and_korean_names_are_told_apart_anywhere(name, encoding):
    text = lines("meter,time,MW", [f"{name},2024-01-15 0{hour}:00,{hour + 1}" for hour in range(3)])
    assert set(read(text.encode(encoding))["series_id"]) == {name}


def test_a_decomposed_accent_does_not_change_which_column_names_the_series():
    rows = [f"2024-01-15 0{hour}:00,Ré,{area},{hour + 1}" for hour in range(4) for area in ("a", "b")]
    text = lines("time,region,zone,MW", rows)
    assert read(text.replace("é", "e\u0301", 1)).equals(read(text))
