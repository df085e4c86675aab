"""A warehouse with every view filled, from numbers that can be checked by eye. See made_nights.py for the loads."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from pipeline.core import frames
from pipeline.core.frames import DATA_QUALITY
from pipeline.warehouse import Run, finish_run
from pipeline.warehouse.monthly import (
    MonthFrames,
    publish_month,
    publish_outlooks,
    write_monthly_actuals,
    write_positions,
)
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import ZONE, night, run_of

# The last is the day before one of 23 hours.
DAYS = [date(2024, 3, 27) + timedelta(offset) for offset in range(4)]
DAY = DAYS[-1]
ODD = "=1+1 </script><img src=x onerror=\"alert(1)\"> {{7*7}} '北' &#%?"
SPIKE = pd.Timestamp("2024-03-26 10:00", tz=ZONE)


def whole_night(day, series, **options):
    """`night`, with a temperature, the member ridge (1 MW above the blend), drivers, and one spike a series."""
    shard = night(day, series, **options)
    blend = shard.members[shard.members["model"] == "blend"]
    ridge = blend.assign(model="ridge", forecast_mw=blend["forecast_mw"] + 1)
    days = shard.forecast.groupby(["series_id", "issue_date", "lead_day"], as_index=False).agg(
        mean_mw=("forecast_mw", "mean")
    )
    shard.cleaned.loc[shard.cleaned["interval_start"] == SPIKE, ["raw_mw", "flag"]] = 5500.0, "spike"
    own = pd.DataFrame({"series_id": list(series), "issue_date": day})
    return replace(
        shard,
        forecast=shard.forecast.assign(temperature_c=7.0, weather_basis="forecast"),
        members=pd.concat([shard.members, ridge], ignore_index=True),
        explanation=days.assign(
            day_kind="workday", recent_level_mw=days["mean_mw"] + 3, calendar_mw=-8.0, temperature_mw=5.0
        ),
        weather_effect=own.assign(day=day - timedelta(1), weather_effect_mw=0.5),
        fits=own.assign(model="ridge", status="used"),
    )


def checks(*rows):
    return pd.DataFrame(rows, columns=DATA_QUALITY)


def publish_months(warehouse, series):
    """February's forecast was 2% above its use of 50,000 MWh. March's is 83,000 MWh, with 82,500 to contract."""
    own = pd.DataFrame({"series_id": list(series)})
    for first_day, energy_mwh in ((date(2024, 2, 1), 51_000.0), (date(2024, 3, 1), 83_000.0)):
        run, rows = Run(f"month-{first_day}", "monthly", first_day, ZONE), own.assign(month=f"{first_day:%Y-%m}")
        publications = rows.assign(
            method="blend", issue_date=first_day, volume_mwh=energy_mwh - 500, chance_over=0.1, chance_under=0.15
        ).assign(band_low_mwh=energy_mwh - 2500, band_high_mwh=energy_mwh + 1500, price_over=60.0, price_under=25.0)
        values = rows.assign(energy_mwh=energy_mwh, p10_mwh=energy_mwh - 2000, p90_mwh=energy_mwh + 2000, weight=1.0)
        forecast = pd.concat(
            [values.assign(model=model, is_published=model == "blend") for model in ("blend", "compression_lstm")]
        )
        scales = pd.concat(
            [rows.assign(weekday=day, scale_hours=24 if day > 4 else 6, validation_mape=1.5) for day in range(7)]
        )
        with warehouse.writing() as connection:
            publish_month(connection, run, MonthFrames(publications, forecast, scales))
            write_monthly_actuals(connection, run, own.assign(month="2024-02", energy_mwh=50_000.0))
        finish_run(warehouse, run)


def publish_outlook(warehouse, day, series, chance_over=0.2):
    """2,676 MWh a day."""
    keys = pd.DataFrame({"series_id": list(series), "month": "2024-03", "issue_date": day})
    parts = {"used_mwh": 2676.0 * (day.day - 1), "short_term_mwh": 2 * 2676.0, "rest_mwh": 2676.0 * (30 - day.day)}
    outlooks = keys.assign(**parts, energy_mwh=82_956.0, p10_mwh=82_000.0, p90_mwh=84_000.0, unread_days=0)
    positions = keys.assign(contracted_mwh=82_500.0, contract_basis="recommended", expected_penalty=120.0).assign(
        band_low_mwh=80_500.0, band_high_mwh=84_500.0, chance_over=chance_over, chance_under=0.05
    )
    with warehouse.writing() as connection:
        publish_outlooks(connection, run_of(day), outlooks)
        write_positions(connection, outlooks, positions)


def fill(warehouse, series=("north",), days=DAYS, **options):
    publish_months(warehouse, series)
    for day in days:
        publish_night(warehouse, run_of(day), [whole_night(day, series, **options)])
        publish_outlook(warehouse, day, series)


def write_settings(folder, warehouse_url):
    """Their zone is not that of the runs, and their files do not exist: the page must need neither."""
    path = folder / "gridcast.yaml"
    path.write_text(f"timezone: Asia/Tokyo\ncountry: JP\nmeters: [{{path: none.csv}}]\nwarehouse: '{warehouse_url}'\n")
    return path


def made_events(*rows):
    """A LOAD_EVENT frame. Each row says how it differs from a new step up at north."""
    usual = {
        "series_id": "north",
        "kind": "change",
        "source": "detected",
        "starts_at": pd.Timestamp("2024-03-26 23:00Z"),
        "factor": 1.4,
        "size_mw": 40.0,
        "status": "new",
        "evidence": "Load rose by 40%.",
        "action": "The forecast follows it.",
        "advice": "Declare it.",
    }
    return pd.DataFrame([usual | row for row in rows]).reindex(columns=frames.LOAD_EVENT)
