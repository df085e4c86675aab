"""What the terminal shows of the published forecasts."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd

from pipeline.cli.output import SHOWN, console, print_table, printable
from pipeline.core.months import month_name
from pipeline.steps.common.site import Site

_ROWS = 20
_BARS = "▁▂▃▄▅▆▇█"


def print_days(site: Site, issue_date: date) -> None:
    """Each forecast day's energy and peak, for the first few series."""
    days = site.warehouse.query(
        """SELECT series_id AS series, day, energy_mwh, peak_mw, peak_p10_mw AS p10, peak_p90_mw AS p90,
                  peak_local_time AS peak_at
           FROM forecast_peak WHERE issue_date = :day ORDER BY series_id, day LIMIT :rows""",
        {"day": issue_date, "rows": _ROWS + 1},
    )
    days["peak_at"] = pd.to_datetime(days["peak_at"]).dt.strftime("%H:%M")
    print_table(days.head(_ROWS), titled(site, f"Forecast issued {issue_date}"))
    if len(days) > _ROWS:
        console.print("The rest is in the view forecast_peak.")


def print_update(site: Site, issue_date: date, run_id: str) -> None:
    """What is left of each day by an update, beside the night's forecast of the same intervals."""
    days = site.warehouse.query(
        """SELECT u.series_id AS series, u.day, sum(u.forecast_mw * u.interval_minutes) / 60 AS energy_mwh,
                  sum(n.forecast_mw * n.interval_minutes) / 60 AS night_mwh, max(u.forecast_mw) AS peak_mw,
                  max(n.forecast_mw) AS night_peak_mw, max(u.readings_until) AS readings_until,
                  max(u.issued_at) AS issued_at
           FROM intraday_forecast u LEFT JOIN load_forecast n
             ON n.series_id = u.series_id AND n.issue_date = u.issue_date AND n.interval_start = u.interval_start
           WHERE u.issue_date = :day AND u.run_id = :run_id
           GROUP BY u.series_id, u.day ORDER BY u.series_id, u.day LIMIT :rows""",
        {"day": issue_date, "run_id": run_id, "rows": _ROWS + 1},
    )
    for name in ("readings_until", "issued_at"):
        days[name] = days[name].dt.tz_convert(site.settings.timezone).dt.strftime("%Y-%m-%d %H:%M")
    if len(days):
        title = f"Still ahead, by the update issued {days.pop('issued_at').iloc[0]}"
        print_table(days.head(_ROWS).dropna(axis=1, how="all"), titled(site, title))
    if len(days) > _ROWS:
        console.print("The rest is in the view intraday_forecast.")


def print_shapes(site: Site, issue_date: date, day: date) -> None:
    rows = site.warehouse.query(
        """SELECT series_id, forecast_mw FROM load_forecast WHERE issue_date = :issue_date AND day = :day
           ORDER BY series_id, interval_start""",
        {"issue_date": issue_date, "day": day},
    )
    shapes = [
        (name, load.min(), load.max(), "".join(pd.cut(load, len(_BARS), labels=list(_BARS))))
        for name, load in rows.groupby("series_id")["forecast_mw"]
    ]
    columns = ["series", "lowest_mw", "highest_mw", "midnight to midnight"]
    print_table(pd.DataFrame(shapes, columns=columns), titled(site, f"Tomorrow, {day:%A} {day}"))


def print_accuracy(site: Site, since: date) -> None:
    """MAE beside MAPE, which says little of a load that passes through zero."""
    scores = site.warehouse.query(
        """SELECT a.series_id AS series, count(*) AS days, avg(a.mape) AS mape, avg(n.mape) AS naive_mape,
                  avg(a.mae_mw) AS mae_mw, avg(n.mae_mw) AS naive_mae_mw
           FROM forecast_accuracy a JOIN forecast_accuracy n
             ON n.series_id = a.series_id AND n.day = a.day AND n.lead_day = a.lead_day AND n.model = 'seasonal_naive'
           WHERE a.model = 'blend' AND a.lead_day = 1 AND a.day >= :since GROUP BY a.series_id ORDER BY a.series_id""",
        {"since": since},
    )
    print_table(scores, titled(site, "Recent day-ahead error, beside repeating last week"))


def print_repairs(site: Site, issue_date: date) -> None:
    repairs = site.warehouse.query(
        """SELECT series_id AS series, min(day) AS day, flag, count(*) AS readings, avg(raw_mw) AS raw_mw,
                  avg(clean_mw) AS clean_mw
           FROM load_actual WHERE flag IS NOT NULL AND day >= :since AND series_id IN :series
           GROUP BY series_id, flag ORDER BY series_id, flag""",
        {"since": issue_date - timedelta(14), "series": list(site.lake.snapshot().series)},
    )
    print_table(repairs, titled(site, "Repaired in the last two weeks"))


def print_contracts(site: Site, month: date) -> None:
    rows = site.warehouse.query(
        """SELECT series_id AS series, energy_mwh AS energy, p10_mwh AS p10, p90_mwh AS p90, volume_mwh AS volume,
                  expected_penalty AS penalty, chance_outside AS outside, method
           FROM contract_volume WHERE month = :month ORDER BY series_id""",
        {"month": month_name(month)},
    )
    rows["outside"] = [f"{chance:.0%}" for chance in rows["outside"]]
    shown = rows.drop(columns="method") if rows["method"].eq("blend").all() else rows
    print_table(shown[:SHOWN], titled(site, f"MWh in {month_name(month)}, and the volume to contract"))
    console.print("penalty is the expected one; outside is the chance of leaving the band.")
    if len(rows) > SHOWN:
        console.print(f"{len(rows) - SHOWN} more series are in the view contract_volume.")


def print_attention(site: Site) -> None:
    """The lines at the top of the page, for the newest issue date."""
    from pipeline.report.attention import find_attention
    from pipeline.report.findings import lines_of
    from pipeline.report.night import find_night

    with site.warehouse.reading() as connection:
        lines = lines_of(find_attention(connection, find_night(connection), datetime.now(UTC)))
    console.print(f"\n{titled(site, 'Needs attention' if lines else 'Nothing needs attention')}", style="bold")
    for line in lines[:_ROWS]:
        one, names = line.finding, ", ".join(line.series_ids)
        told = " ".join(filter(None, (one.text, one.action, one.advice)))
        console.print(printable(f"- {names or one.topic}: {told}"), soft_wrap=False)


def titled(site: Site, title: str) -> str:
    return f"{title} (synthetic data)" if site.settings.synthetic else title
