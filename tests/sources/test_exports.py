"""Real exports, against figures that were worked out apart from this reader."""

import pandas as pd
import pytest

from pipeline.core.settings.sources import WeatherSource
from tests.support.reading import read

# The file, its zone, what it cannot settle itself, and: minutes, readings, first and last start, first MW, total MWh.
EXPORTS = [
    ("aemo_DATA201501_NSW1.csv", "Australia/Brisbane", {"unit": "MW"},
     (30, 1488, "2014-12-31 14:00", "2015-01-31 13:30", 6920.94, 5931443.98)),
    ("cn_gbk_15min_long.csv", "Asia/Shanghai", {},
     (15, 10659, "2017-12-31 16:00", "2018-04-21 16:30", 244.0338, 636209.41)),
    ("entsoe_ES_2019.csv", "Europe/Madrid", {},
     (60, 5760, "2018-12-31 23:00", "2019-08-29 14:00", 23401, 165987651.00)),
    ("ercot_Native_Load_2020.xlsx", "America/Chicago", {"value": "ERCOT", "unit": "MW"},
     (60, 8784, "2020-01-01 06:00", "2021-01-01 05:00", 36824.1151, 381779599.60)),
    ("neso_demanddata_2024.csv", "Europe/London", {"value": "ND", "unit": "MW"},
     (30, 4749, "2024-01-01 00:00", "2024-04-08 22:00", 21783, 69690223.50)),
    ("pjm_hrl_load_metered_rto.csv", "America/New_York", {},
     (60, 8760, "2025-01-01 05:00", "2026-01-01 04:00", 79083.837, 828161768.60)),
    ("pjm_hrl_load_metered_rto.csv", "America/New_York", {"time": "datetime_beginning_ept"},
     (60, 8760, "2025-01-01 05:00", "2026-01-01 04:00", 79083.837, 828161768.60)),
    ("pjm_hrl_load_metered_all_zones.csv", "America/New_York", {"where": {"load_area": "CE"}},
     (60, 132, "2022-12-01 05:00", "2022-12-06 16:00", 10716.112, 1386309.56)),
    ("smard_Realisierter_Stromverbrauch_2025.csv", "Europe/Berlin", {"value": "Netzlast"},
     (15, 9015, "2024-12-31 23:00", "2025-04-04 20:30", 48412, 128749933.75)),
]  # fmt: skip


@pytest.mark.parametrize(("name", "zone", "options", "figures"), EXPORTS, ids=[one[0] for one in EXPORTS])
def test_an_export_gives_its_known_figures(data, name, zone, options, figures):
    minutes, count, first, last, first_mw, total_mwh = figures
    frame = read((data / "exports" / name).read_bytes(), zone, **options)
    assert set(frame["interval_minutes"]) == {minutes}
    assert len(frame) == frame["interval_start"].nunique() == count
    assert list(frame["interval_start"].iloc[[0, -1]]) == [pd.Timestamp(end, tz="UTC") for end in (first, last)]
    assert frame["load_mw"].iloc[0] == pytest.approx(first_mw, abs=1e-4)
    assert frame["load_mw"].sum() * minutes / 60 == pytest.approx(total_mwh, abs=0.011)


def test_the_column_that_tells_thirty_areas_apart_is_found(data):
    path = data / "exports/pjm_hrl_load_metered_all_zones.csv"
    totals = read(path.read_bytes(), "America/New_York").groupby("series_id")["load_mw"].sum()
    assert totals.to_dict() == pytest.approx(pd.read_csv(path).groupby("load_area")["mw"].sum().to_dict())


@pytest.mark.parametrize(
    ("name", "zone", "options", "columns", "first", "factor"),
    [
        ("china-2016-contest/Area2_Load.csv", "Asia/Shanghai", {"unit": "MW"}, "^T", "2008-12-31 16:00", 1),
        ("gefcom2012/load_hourly.csv", "Etc/GMT+5", {"unit": "kW"}, "^zone", "2004-01-01 05:00", 1e-3),
        ("victoria/vic_electricity.csv", "Australia/Melbourne", {"unit": "MW"}, "Demand", "2011-12-31 13:00", 1),
        ("pjm/COMED_hourly.csv", "America/New_York", {}, "MW", "2011-01-01 05:00", 1),
        ("pjm/DAYTON_hourly.csv", "America/New_York", {}, "MW", "2004-10-01 04:00", 1),
        ("tetouan/tetouan.csv", "UTC", {"unit": "kW"}, "^Zone", "2017-01-01 00:00", 1e-3),
        ("net-load/get_model_input_pid_307.csv", "Europe/Amsterdam", {"unit": "MW"}, "^load", "2020-10-02 09:45", 1),
    ],
)
def test_a_data_set_loses_no_reading(data, name, zone, options, columns, first, factor):
    frame = read((data / name).read_bytes(), zone, **options)
    cells = pd.read_csv(data / name).filter(regex=columns)
    assert len(frame) == cells.count().sum()
    assert frame["load_mw"].sum() == pytest.approx(cells.sum().sum() * factor)
    assert frame["interval_start"].min() == pd.Timestamp(first, tz="UTC")


@pytest.mark.parametrize(
    ("name", "zone", "first", "minutes", "mean_f"),
    [
        ("exports/noaa_lcd_v1_3876540.csv", "Etc/GMT+5", "2020-01-01 05:52", 0,
         lambda path: pd.read_csv(path, low_memory=False).groupby("DATE")["HourlyDryBulbTemperature"].last().mean()),
        ("exports/open-meteo_archive_berlin_daily.csv", "Europe/Berlin", "2014-10-27 23:00", 1440,
         lambda path: pd.read_csv(path, skiprows=3)["temperature_2m_mean (°F)"].mean()),
        ("exports/open-meteo_forecast.json", "America/Toronto", "2026-03-04 05:00", 0,
         lambda path: pd.Series(pd.read_json(path, typ="series")["hourly"]["temperature_2m"]).mean()),
        ("gefcom2012/temperature_history.csv", "Etc/GMT+5", "2004-01-01 05:00", 60,
         lambda path: pd.read_csv(path).filter(regex=r"^h\d").stack().mean()),
    ],
)  # fmt: skip
def test_weather_in_fahrenheit_is_found_and_converted(data, name, zone, first, minutes, mean_f):
    frame = read((data / name).read_bytes(), zone, kind=WeatherSource, name=name).query("variable == 'temperature'")
    assert frame["value"].mean() == pytest.approx((mean_f(data / name) - 32) / 1.8)
    assert frame["time"].min() == pd.Timestamp(first, tz="UTC")
    assert set(frame["interval_minutes"]) == {minutes}
