"""What the account finds in untouched real load, and what it gains after the real steps of real_steps.csv."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.cases import BOARD, load_case
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_dates, forecast_period
from pipeline.shortterm.members.registry import PROFILES, Options

HEAT_WAVE_LEVEL = 0.97
FLEET = Options(PROFILES["fleet"], horizon_days=1)
# Settings were chosen on the steps before this day.
FIRST_REPORTED = "2019-01-01"


def alarms_of(name: str) -> pd.DataFrame:
    """Each thing that some night of the test year warned of, also if a later night took it back."""
    case = load_case(name)
    nights = pd.date_range(date(case.test_year, 1, 2), date(case.test_year + 1, 1, 1)).date
    events = pd.concat(account.events for account, _ in case.records().accounts(name, nights))
    events["day"] = events["starts_at"].dt.tz_convert(case.calendar.timezone).dt.date
    is_over_unheard = events["ends_at"] - events["starts_at"] < pd.Timedelta(days=1)
    events = events[(events["day"] >= date(case.test_year, 1, 1)) & ~is_over_unheard].drop_duplicates("day")

    # Without a temperature, a heat wave is known by the load.
    weather = case.weather[case.weather["variable"] == "temperature"]
    times, heat = (
        (weather["time"], weather["value"])
        if len(weather)
        else (case.readings["interval_start"], case.readings["load_mw"])
    )
    daily = heat.groupby(times.dt.tz_convert(case.calendar.timezone).dt.date.to_numpy()).mean()
    holidays = case.calendar.days(date(case.test_year, 1, 1), 367)["holiday"]
    return events.assign(
        in_heat_wave=(daily[events["day"]] > daily.quantile(HEAT_WAVE_LEVEL)).to_numpy(),
        on_holiday=holidays[events["day"]].to_numpy(),
    )


def false_alarms() -> pd.DataFrame:
    """Real outages in the data count as false alarms too."""
    names = [*BOARD, *(f"zone{number}" for number in range(1, 21))]
    alarms = pd.concat(map(alarms_of, names))
    print(alarms[["series_id", "kind", "evidence", "in_heat_wave", "on_holiday"]].to_string(index=False))
    table = alarms.assign(alarms=1).groupby("series_id")[["alarms", "in_heat_wave", "on_holiday"]].sum()
    table = table.reindex(names, fill_value=0).astype(float)
    table.loc["mean"] = table.mean()
    return table


def real_steps() -> pd.DataFrame:
    """WAPE over the seven days after each step's first, with the account and with repairs alone."""
    steps, rows = pd.read_csv(Path(__file__).with_name("real_steps.csv")), []
    for name, own in steps.groupby("series"):
        case = load_case(name)
        records, repaired = case.records(), case.series()
        for step in own.itertuples():
            dates = [date.fromisoformat(step.first_day) + timedelta(days) for days in range(8)]
            results = {
                "account": forecast_period(records, name, FLEET, dates, MemoryStore()),
                "repairs alone": forecast_dates(repaired, FLEET, dates, MemoryStore()),
            }
            for way, result in results.items():
                both = result.forecast[result.forecast["issue_date"] > dates[0]].merge(
                    case.readings, on="interval_start"
                )
                wape = 100 * (both["forecast_mw"] - both["load_mw"]).abs().sum() / both["load_mw"].abs().sum()
                rows.append(step._asdict() | {"way": way, "wape": wape})
    table = (
        pd.DataFrame(rows).pivot(index=["series", "first_day", "factor"], columns="way", values="wape").reset_index()
    )
    is_large = (table["factor"] >= 1.4) | (table["factor"] <= 1 / 1.4)
    parts = {"all": table, "reported": table[table["first_day"] >= FIRST_REPORTED], "40% or more": table[is_large]}
    means = pd.DataFrame({name: part[list(results)].mean() for name, part in parts.items()}).T
    return means.assign(steps=list(map(len, parts.values())), ratio=means["account"] / means["repairs alone"])
