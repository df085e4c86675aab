"""Each publisher's layout, written from its description with invented values."""

import io
import json
import zipfile

import pandas as pd
import pytest

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import WeatherSource
from tests.support.reading import read, read_with_context

DWD = (
    "STATIONS_ID;MESS_DATUM;  QN;TT_10;RF_10;eor\n 44;202407011200; 3; 21.5;-999;eor\n 44;202407011210; 3; 22;60;eor\n"
)
ASOS = (
    "station,valid,tmpf,sknt,p01i,metar\nXYZ,2024-07-01 {0}:00,70.7,M,T,KXYZ 011200Z\nXYZ,2024-07-01 {1}:00,M,10,M,M\n"
)
BOM_CLOCK = "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local"
# The profile, the site's zone, the file, and its first values. The first temperature is 21.5 °C at noon UTC.
FILES = [
    ("knmi", "Europe/Amsterdam",
     "# T : Temperatuur (in 0.1 graden)\n# STN,YYYYMMDD,HH,FF,T,Q,RH,U\n260,20240701,12,35,215,180,-1,60\n"
     "260,20240701,13,40,220,90,12,55\n", {"wind_speed": 3.5, "irradiance": 500, "precipitation": 0, "humidity": 60}),
    ("dwd", "Europe/Berlin", DWD, {"humidity": 60}),
    ("eccc", "America/Winnipeg",
     "Station Name,Climate ID,Date/Time (LST),Temp (°C),Rel Hum (%),Wind Spd (km/h)\nA,1,2024-07-01 06:00,21.5,60,18\n"
     "A,1,2024-07-01 07:00,,61,18\n", {"humidity": 60, "wind_speed": 5}),
    ("noaa_isd", "America/Chicago",
     'STATION,DATE,REPORT_TYPE,WND,TMP,AA1\n7,2024-07-01T11:00:00,FM-15,"999,9,9,9999,9","+0500,3","06,0100,9,5"\n'
     '7,2024-07-01T12:00:00,FM-15,"270,5,N,0031,5","+0215,5","01,0008,9,5"\n7,2024-07-01T13:00:00,SOD,,"+9999,9",\n',
     {"wind_speed": 3.1, "precipitation": 0.8}),
    ("asos", "America/Denver", ASOS.format(12, 13), {"wind_speed": 5.1444, "precipitation": 0}),
    ("asos", "America/Denver", ASOS.format("06", "07"), {"wind_speed": 5.1444, "precipitation": 0}),
    ("meteostat", "Europe/Madrid", "2024-07-01,12,21.5,9.0,60,,,200,18.0,,1012.0,,2\n2024-07-01,13,22,9,58,,,,,,,,\n",
     {"humidity": 60, "wind_speed": 5}),
    ("midas", "Europe/London",
     "Conventions,G,BADC-CSV,1\ndata\nob_time,met_domain_name,version_num,src_id,wind_speed,air_temperature,"
     "air_temperature_q,meto_stmp_time\n2024-07-01 12:00:00,SYNOP,1,9,10,21.5,6,2024-07-01 11:53:00\n"
     "2024-07-01 12:00:00,SYNOP,0,9,10,35.0,6,NA\n2024-07-01 13:00:00,SYNOP,1,9,NA,22.0,6,NA\nend data\n",
     {"wind_speed": 5.1444}),
    ("jma", "Asia/Tokyo",
     ("ダウンロードした時刻：2024/08/01 10:00:00\n\n,甲,甲,甲,甲,甲,甲,乙,乙\n"
      "年月日時,気温(℃),気温(℃),風速(m/s),風速(m/s),風速(m/s),日射量(MJ/㎡),気温(℃),気温(℃)\n,,,,,風向,,,\n"
      ",,品質情報,,品質情報,,,,品質情報\n2024/7/1 21:00:00,21.5,8,2.5,8,北,0.36,30.0,8\n"
      "2024/7/1 22:00:00,21.0,8,2.0,8,南,0,29.0,8\n").encode("cp932"), {"wind_speed": 2.5, "irradiance": 100}),
    ("bom", "Australia/Sydney",
     f"hm,Station Number,{BOM_CLOCK} time,{BOM_CLOCK} standard time,Precipitation since 9am local time in mm,"
     "Air Temperature in degrees C,Quality of air temperature,Wind speed in km/h,#\n"
     "hm,66,2024,07,01,23,00,2024,07,01,22,00,4.0, 21.5,N,18,#\n"
     "hm,66,2024,07,01,23,30,2024,07,01,22,30,4.0, 21,N,9,#\n",
     {"wind_speed": 5}),
    ("bom", "Australia/Sydney",
     json.dumps({"observations": {"data": [{"wmo": 9, "aifstime_utc": f"2024070112{minute}00", "air_temp": 21.5,
                                            "rel_hum": 60} for minute in ("30", "00")]}}), {"humidity": 60}),
    ("noaa_lcd", "America/New_York",
     "STATION,DATE,HourlyDryBulbTemperature,HourlyWindSpeed\n7,2024-07-01T07:00:00,70.7,10\n7,2024-07-01T08:00:00,72,8\n",
     {"wind_speed": 4.4704}),
    ("meteo_france", "Europe/Paris", "NUM_POSTE;AAAAMMJJHH;T;QT;GLO\n7;2024070112;21.5;1;180\n7;2024070113;22.0;1;90\n",
     {"irradiance": 500}),
    ("meteoswiss", "Europe/Zurich",
     "station_abbr;reference_timestamp;tre200s0;fu3010z0\nXYZ;01.07.2024 12:00;21.5;18\nXYZ;01.07.2024 12:10;22;9\n",
     {"wind_speed": 5}),
    ("met_eireann", "Europe/Dublin",
     "Station: X\n\ndate,ind,temp,ind,wetb,wdsp\n01-jul-2024 12:00,0,21.5,0,15,10\n01-jul-2024 13:00,0,22,0,15,9\n",
     {"wind_speed": 5.1444}),
    ("era5", "Europe/Berlin", "valid_time,t2m,latitude,longitude\n2024-07-01 12:00:00,294.65,52.5,13.5\n", {}),
    ("pvgis", "Europe/Rome", "time,H_sun,T2m,WS10m\n20240701:1200,60,21.5,3\n20240701:1300,55,22,4\n",
     {"wind_speed": 3}),
    *(("nasa_power", "Europe/Berlin",
       f"Dates: 07/01/2024 through 07/01/2024 in {clock}\nALLSKY_SFC_SW_DWN  Irradiance (MJ/hr)\n-END HEADER-\n"
       f"YEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN\n2024,7,1,{hour},21.5,1.8\n2024,7,1,{hour + 1},-999,0.9\n",
       {"irradiance": 500}) for clock, hour in (("UTC", 12), ("LST", 13))),
]  # fmt: skip


@pytest.mark.parametrize(("name", "zone", "text", "others"), FILES, ids=[one[0] for one in FILES])
def test_a_publishers_file_is_read_in_its_zone_and_units(name, zone, text, others):
    frame, context = read_with_context(text, zone, kind=WeatherSource)
    first = frame.groupby("variable").first()
    assert context.decisions["format"].value == name
    assert first["value"].to_dict() == pytest.approx({"temperature": 21.5, **others}, abs=1e-4)
    assert tuple(first.loc["temperature", ["time", "interval_minutes"]]) == (pd.Timestamp("2024-07-01 12:00Z"), 0)
    with pytest.raises(InputError, match="this is weather from"):
        read(text, zone)


@pytest.mark.parametrize(
    ("zone", "text"),
    [
        ("America/Toronto", "Date,Hour,Market Demand,Ontario Demand\n2024-07-01,8,9,5\n2024-07-01,9,8,4\n"),
        (
            "Australia/Sydney",
            "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP\nX1,2024/07/01 22:30,5,9\nX1,2024/07/01 23:00,4,9\n",
        ),
        (
            "Europe/Paris",
            "Identifiant PRM;Unite\n1;W\nHorodate;Valeur\n2024-07-01T14:30+02:00;5000000\n2024-07-01T15:00+02:00;7\n",
        ),
        (
            "Europe/Madrid",
            "cups;fecha;hora;consumo_kWh;energiaVertida_kWh;energiaAutoconsumida_kWh\n"
            "ES1;2024/07/01;15:00;6000;1000;9\nES1;2024/07/01;16:00;10;0;9\n",
        ),
    ],
    ids=["ieso", "aemo", "enedis", "datadis"],
)
def test_a_publishers_load_is_read_on_its_clock(zone, text):
    first = read(text, zone).iloc[0]
    assert (first["interval_start"], first["load_mw"]) == (pd.Timestamp("2024-07-01 12:00Z"), 5)


def test_stations_side_by_side_are_told_apart():
    frame = read(FILES[8][2], "Asia/Tokyo", kind=WeatherSource).query("variable == 'temperature'")
    assert frame.groupby("station")["value"].agg(list).to_dict() == {"甲": [21.5, 21], "乙": [30, 29]}


def test_a_daily_sum_of_irradiance_is_a_mean_over_the_local_day():
    frame = read("# STN,YYYYMMDD,TG,Q\n260,20240701,215,864\n260,20240702,200,432\n", "CET", kind=WeatherSource)
    assert list(frame["value"]) == pytest.approx([21.5, 20, 100, 50])
    assert frame["time"][0] == pd.Timestamp("2024-07-01", tz="CET")


@pytest.mark.parametrize("options", [{}, {"format": "dwd"}])
def test_the_notes_in_a_publishers_zip_are_passed_over(options):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        notes = "Stations_id;von_datum;bis_datum;Geberhöhe Temperatur\n44;20070401;20200101;2\n44;20200102;20240101;2\n"
        archive.writestr("Metadaten_Geraete.txt", notes.encode("latin-1"))
        archive.writestr("produkt.txt", DWD)
    assert read(buffer.getvalue(), kind=WeatherSource, **options).equals(read(DWD, kind=WeatherSource))


def test_the_settings_outrank_the_profile():
    frame = read(DWD, kind=WeatherSource, timezone="Etc/GMT-1", station="roof", columns={"temperature": "TT_10"})
    assert frame.iloc[0].tolist()[:3] == ["roof", "temperature", pd.Timestamp("2024-07-01 11:00Z")]
    assert set(frame["variable"]) == {"temperature"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "dwdd"}, "Did you mean 'dwd'"),
        ({"format": "knmi"}, "lacks 'YYYYMMDD'"),
        ({"format": "table"}, "named"),
    ],
)
def test_format_forces_a_profile_or_none(options, message):
    with pytest.raises(InputError, match=message):
        read(DWD, kind=WeatherSource, **options)


def test_a_profile_may_be_of_load_and_a_mistake_in_it_is_named(tmp_path):
    (tmp_path / "publishers").mkdir()
    profile = "publisher: Grid\nrecognised_by: [[AT, X1]]\ntimes: [{time: AT, timezone: UTC}]\n"
    profile += "settings: {value: X1, unit: kW}"
    (tmp_path / "publishers/grid.yaml").write_text(profile)
    text = "AT,X1,X2\n2024-07-01 12:00,500,1\n2024-07-01 13:00,400,2\n"
    frame = read(text, "Asia/Tokyo", folder=tmp_path)
    assert frame.iloc[0].tolist() == ["X1", pd.Timestamp("2024-07-01 12:00Z"), 60, 0.5]
    (tmp_path / "publishers/grid.yaml").write_text(profile.replace("kW", "kVA"))
    with pytest.raises(InputError, match=r"(?s)grid\.yaml.*'kVA' is not a unit"):
        read(text, folder=tmp_path)
