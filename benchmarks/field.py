"""The field board: a city with its utility's weather forecasts, substations and buildings. Scores are WAPE."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import pandas as pd

from benchmarks.cases import Case, Years, field_series, load_case
from benchmarks.protocol import KEPT, backtest, kept
from pipeline.account.records import Records
from pipeline.core.metrics import pooled_scores
from pipeline.lake import Lake
from pipeline.learning.model_store import MemoryStore, State
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.fitting.site_fit import site_fit
from pipeline.shortterm.forecast import forecast_period
from pipeline.shortterm.members.registry import PROFILES, Options
from pipeline.shortterm.results.scoring import score_days

NEW_METER_DAYS = (3, 14, 30)
# New meters are tried on dates so far apart, which visits every weekday; a third of a site is new at a time.
_DAYS_APART, _FOLDS = 13, 3


@dataclass(frozen=True)
class Site:
    """One file of the field data, with the first and last issue date that are reported."""

    name: str
    first: date
    last: date
    lead_day: int

    @property
    def cases(self) -> list[Case]:
        return [_case(name) for name in field_series() if name.startswith(f"{self.name}.")]

    def quarters(self, years_back: int = 0) -> list[list[date]]:
        back = pd.DateOffset(years=Years.back + years_back)
        days = pd.date_range(self.first - back, self.last - back)
        return [list(part.date) for part in days.groupby(days.quarter).values()]


SITES = (
    Site("post_covid", date(2020, 1, 1), date(2020, 12, 30), 2),
    Site("substations", date(2019, 10, 1), date(2019, 12, 31), 1),
    Site("buildings", date(2020, 1, 1), date(2020, 6, 30), 1),
)
_case = cache(load_case)


@cache
def shared_fit(cases: tuple[Case, ...], day: date) -> State | None:
    weather, readings = repair_weather(cases[0].weather), {case.name: case.readings for case in cases}
    records = Records(cases[0].calendar, readings.__getitem__, lambda name: weather)
    firsts = {name: rows["interval_start"].min() for name, rows in readings.items()}
    return site_fit(records, firsts, {}, day, Lake(str(KEPT / "lake")).models)


def site_scores(site: Site, profile: str = "full") -> pd.DataFrame:
    options, shared = Options(PROFILES[profile], horizon_days=site.lead_day), partial(shared_fit, tuple(site.cases))
    scores = pd.concat(
        backtest(f"field-{profile}", case, options, site.quarters(), shared=shared) for case in site.cases
    )
    return scores[scores["lead_day"] == site.lead_day]


def mean_wape(scores: pd.DataFrame, key: str = "model") -> pd.Series:
    return pooled_scores(scores, ["series_id", key]).groupby(key)["wape"].mean()


def board() -> pd.DataFrame:
    table = {}
    for site in SITES:
        scores = site_scores(site)
        blend, wape = scores[scores["model"] == "blend"], mean_wape(scores)
        inside = pooled_scores(blend, ["series_id"])["coverage_80"]
        month = (pd.to_datetime(blend["issue_date"]) + timedelta(site.lead_day - 1)).dt.month
        by_month = pooled_scores(blend.assign(month=month), ["month"])["coverage_80"]
        fleet = mean_wape(site_scores(site, "fleet"))["blend"]
        table[site.name] = wape.to_dict() | {
            "fleet profile": fleet,
            "fleet over full": fleet / wape["blend"],
            "inside p10 to p90, least series": inside.min(),
            "inside p10 to p90, most series": inside.max(),
            "inside p10 to p90, least month": by_month.min(),
            "inside p10 to p90, most month": by_month.max(),
            "inside p10 to p90, holidays": blend.loc[blend["day_kind"] == "holiday", "coverage_80"].mean(),
        }
    return pd.DataFrame(table)


def new_meters() -> pd.DataFrame:
    """Each series as if it had begun some days ago, in a site of others and alone. No fit has seen its earlier past."""
    table = {}
    for site in SITES[1:]:
        scores = pd.concat(
            kept(f"new-{site.name}-{site.quarters()[0][0]}-{fold}", partial(_as_new, site, fold))
            for fold in range(_FOLDS)
        )
        for days, own in scores.groupby("history_days"):
            wape, inside = mean_wape(own, "setting"), own.loc[own["setting"] == "in a site", "coverage_80"].mean()
            table[site.name, days] = wape.to_dict() | {"ratio": wape["in a site"] / wape["alone"], "inside": inside}
    return pd.DataFrame(table).T


def _as_new(site: Site, fold: int) -> pd.DataFrame:
    new = site.cases[fold::_FOLDS]
    others, options, parts = tuple(case for case in site.cases if case not in new), Options(horizon_days=1), []
    for case in new:
        records = case.records()
        for quarter in site.quarters():
            for day, days in ((day, days) for day in quarter[::_DAYS_APART] for days in NEW_METER_DAYS):
                readings = case.since(day - timedelta(days)).readings
                young = replace(records, readings=lambda name, rows=readings: rows)
                for setting, shared in (("alone", None), ("in a site", shared_fit(others, quarter[0]))):
                    result = forecast_period(young, case.name, options, [day], MemoryStore(), shared)
                    if len(result.forecast):
                        scores = score_days(result, readings, case.calendar).query("model == 'blend'")
                        parts.append(scores.assign(setting=setting, history_days=days))
    return pd.concat(parts, ignore_index=True)


def sun() -> pd.DataFrame:
    """The fleet profile without the shared member, with and without coordinates and a feed of irradiance."""
    places = {"substations": (-33.9, 151.0), "net_load": (52.2, 5.3)}
    net_load_days = [list(pd.date_range("2020-12-01", "2021-01-26").date)]
    groups = {
        "substations": (SITES[1].cases, SITES[1].quarters()),
        "net_load": ([load_case("net_load")], net_load_days),
    }
    table, options = {}, Options(PROFILES["fleet"], horizon_days=1)
    for name, (cases, periods) in groups.items():
        for has_place, has_feed in np.ndindex(2, 2):
            label = f"{'coordinates' if has_place else 'none'}, {'irradiance' if has_feed else 'no irradiance'}"
            varied = (
                replace(
                    case,
                    calendar=replace(case.calendar, place=places[name] if has_place else None),
                    weather=case.weather[(case.weather["variable"] != "irradiance") | bool(has_feed)],
                )
                for case in cases
            )
            scores = pd.concat(backtest(f"sun-{has_place}{has_feed}", case, options, periods) for case in varied)
            table[label, name] = mean_wape(scores)["blend"]
    return pd.Series(table).unstack()
