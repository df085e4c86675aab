import pandas as pd
import pytest

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import TariffSource, WeatherSource
from tests.support.reading import lines, read, read_with_context, utc


def weather(text, zone="UTC", **options):
    return read(text, zone, kind=WeatherSource, **options)


def hourly(header, cells):
    return lines(f"time,{header}", [f"2024-01-15 {hour:02d}:00,{cell}" for hour, cell in enumerate(cells)])


def test_units_in_the_header_are_converted_and_a_sum_is_of_the_hour_before():
    header = "Temp (°F),Dew point (°F),Wind speed (km/h),Rain (in),Radiation (J/cm²),Rel. humidity"
    frame = weather(hourly(header, ["50,40,36,1,36,0.5", "41s,40,18,T,0,0.75"]))
    assert frame.groupby("variable")["value"].agg(list).to_dict() == {
        "temperature": pytest.approx([10, 5]),
        "wind_speed": pytest.approx([10, 5]),
        "precipitation": [25.4, 0],
        "irradiance": [100, 0],
        "humidity": [50, 75],
    }
    first = frame.groupby("variable").first()
    assert tuple(first.loc["temperature", ["time", "interval_minutes"]]) == (utc("2024-01-15", 1)[0], 0)
    assert tuple(first.loc["precipitation", ["time", "interval_minutes"]]) == (utc("2024-01-14 23:00", 1)[0], 60)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("temp", [68, 86], {}),
        ("temp", [293.15, 303.15], {}),
        ("temp_c", [20, 30], {}),
        ("Temp (0.1 °C)", [200, 300], {}),
        ("x", [200, 300], {"columns": {"temperature": "x"}, "units": {"temperature": "0.1C"}}),
    ],
)
def test_temperatures_end_in_celsius(header, cells, options):
    assert list(weather(hourly(header, cells), **options)["value"]) == pytest.approx([20, 30])


def test_a_day_starts_at_local_midnight_also_when_the_clocks_change():
    frame = weather("date,tmax,tmin\n2024-03-31,9,1\n2024-04-01,8,2\n", "Europe/Berlin").query(
        "variable == 'temperature_min'"
    )
    assert list(frame["time"]) == [pd.Timestamp(at, tz="UTC") for at in ("2024-03-30 23:00", "2024-03-31 22:00")]
    assert (list(frame["interval_minutes"]), list(frame["value"])) == ([1440, 1440], [1, 2])


@pytest.mark.parametrize("options", [{}, {"time": "valid", "issued_at": "issued", "station_column": "station"}])
def test_each_issue_of_a_forecast_is_kept_for_each_station(options):
    rows = [
        f"{station},{issued},2024-01-16 0{hour}:00,{value + hour}"
        for station in "ab"
        for issued, value in (("2024-01-15 03:00", 1), ("2024-01-15 15:00", 5), ("", 9))
        for hour in range(2)
    ]
    frame = weather(lines("station,issued,valid,temperature", rows), "Europe/Berlin", **options).query("station == 'b'")
    assert list(frame["value"]) == [1, 2, 5, 6, 9, 10]
    assert list(frame["issued_at"].dt.hour.fillna(-1)) == [2, 2, 14, 14, -1, -1]
    assert list(frame["time"]) == list(utc("2024-01-15 23:00", 2)) * 3


def test_rows_that_nothing_tells_apart_stop():
    rows = [f"2024-01-16 0{hour}:00,{hour + run}" for run in range(2) for hour in range(9)]
    with pytest.raises(InputError, match="station_column or issued_at"):
        weather(lines("time,temp", rows))


def test_a_detected_variable_in_an_unknown_unit_is_left_out_but_a_named_one_stops():
    text = hourly("temp,radiation", ["5,900000", "6,800000"])
    frame, context = read_with_context(text, kind=WeatherSource)
    assert set(frame["variable"]) == {"temperature"}
    assert "irradiance: UNIT" in context.warnings[0]
    with pytest.raises(InputError, match="irradiance: UNIT"):
        weather(text, columns={"irradiance": "radiation"})


def test_a_tariff_is_a_price_for_each_interval():
    frame = read(hourly("volume,Price (EUR/MWh)", ["7,-5.5", "8,80"]), kind=TariffSource)
    assert frame.drop(columns="issued_at").to_numpy().tolist() == [
        ["tariff", "price", start, 60, price] for start, price in zip(utc("2024-01-15", 2), [-5.5, 80], strict=True)
    ]


def test_a_forecast_with_only_a_date_counts_as_issued_when_that_day_ends():
    frame = weather("forecast_date,date,tmax\n2024-01-14,2024-01-15,3\n2024-01-14,2024-01-16,4\n")
    assert list(frame["issued_at"]) == [pd.Timestamp("2024-01-15", tz="UTC")] * 2


def test_lead_hours_are_not_taken_for_the_time_of_day():
    with pytest.raises(InputError, match="'lead_hours' counts from the issue time"):
        weather(lines("issue_time,lead_hours,temp", [f"2024-01-14 03:00,{lead},5" for lead in range(48)]))


@pytest.mark.parametrize(
    ("header", "cell", "value"),
    [("temp_f_avg", 50, 10), ("Temp F (avg)", 41, 5), ("wind_speed_km_h", 36, 10), ("Wind (mi/h)", 10, 4.4704)],
)
def test_a_unit_within_the_name_is_found(header, cell, value):
    assert list(weather(hourly(header, [cell] * 2))["value"]) == pytest.approx([value] * 2)


def test_fractions_of_a_millimetre_are_not_taken_for_millimetres():
    assert list(weather(hourly("Rain (0.1 mm)", [30, 0]))["value"]) == [3, 0]
    frame, context = read_with_context(hourly("temp,Rain (0.01 mm)", ["5,30", "6,0"]), kind=WeatherSource)
    assert set(frame["variable"]) == {"temperature"}
    assert "precipitation is left out" in context.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "warnings"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01"], 1),
        ([f"2024-01-{day} {hour:02d}:00" for day in (15, 16) for hour in (0, 7, 17, 21)], 1),
        (["2024-10-26", "2024-10-27", "2024-10-28"], 0),
    ],
)
def test_prices_that_are_listed_only_when_they_change_are_reported(stamps, warnings):
    text = lines("time,price", [f"{stamp},{n % 3}" for n, stamp in enumerate(stamps)])
    _, context = read_with_context(text, "Europe/Berlin", kind=TariffSource)
    assert sum("end before the next starts" in warning for warning in context.warnings) == warnings


@pytest.mark.parametrize(
    "text",
    [
        "Date/Time (LST),temp\n2024-07-01 05:30,20\n2024-07-01 06:30,21\n",
        "Source,Place,Time Zone\nModel,A,-7\nYear,Month,Day,Hour,Minute,temp\n2024,7,1,0,30,9\n2024,7,1,5,30,20\n",
    ],
)
def test_standard_time_in_a_header_and_an_offset_in_a_title_settle_the_clock(text):
    assert weather(text, "America/Denver").query("value == 20")["time"].item() == pd.Timestamp("2024-07-01 12:30Z")


@pytest.mark.parametrize(
    ("header", "cells"),
    [("cloud_cover (%)", [50, 100]), ("Total cloud", [4, 8]), ("cloudCover", [0.5, 1]), ("Bewölkung", [5, 10])],
)
def test_cloud_cover_is_read_in_any_of_its_units_and_low_cloud_is_not_taken_for_it(header, cells):
    frame = weather(hourly(f"temp,cloud_cover_low,Cloud base (m),{header}", [f"5,1,900,{cell}" for cell in cells]))
    assert list(frame.query("variable == 'cloud_cover'")["value"]) == [50, 100]
