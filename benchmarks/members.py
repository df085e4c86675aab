"""What the networks' recurrent parts add, and what the pretrained model would."""

from datetime import timedelta
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks.cases import BOARD, Case, load_case
from benchmarks.field import SITES, mean_wape, site_scores
from benchmarks.protocol import WEEK_AHEAD, backtest, kept, kept_forecasts, quarters
from pipeline.shortterm.data.history import build_history
from pipeline.shortterm.fitting.training_set import TrainingSet
from pipeline.shortterm.members import cnn_gru, msd_lstm
from pipeline.shortterm.members.registry import Options, new_member
from pipeline.shortterm.predicting.recursive import Origins, forecast_recursively
from pipeline.shortterm.results.rows import Layout

# The pretrained model is slow, so it forecasts dates so far apart, which visits every weekday.
_DAYS_APART = 11
_PRETRAINED_SHARE = 0.25


class _Blind:
    """The network with nothing in its sequences, which leaves its head."""

    def _sequences(self, windows):
        sequences = super()._sequences(windows)
        return lambda days, slots: 0 * sequences(days, slots)


class HeadOfMsdLstm(_Blind, msd_lstm.MsdLstm):
    pass


class HeadOfCnnGru(_Blind, cnn_gru.CnnGru):
    pass


def networks() -> pd.DataFrame:
    """WAPE a day ahead over the last quarter, on two totals, the city, and three each of the other field series."""
    heads = {f"{__name__}:HeadOfMsdLstm": msd_lstm.NIGHTLY, f"{__name__}:HeadOfCnnGru": cnn_gru.NIGHTLY}
    options = Options(("msd_lstm", "cnn_gru", *heads), heads, horizon_days=1)
    groups = {name: ([case := load_case(name)], quarters(case.test_year)) for name in ("gefcom", "victoria")}
    groups |= {site.name: (site.cases[::4], site.quarters()) for site in SITES}
    return pd.DataFrame(
        {
            name: mean_wape(pd.concat(backtest("networks", case, options, periods[-1:]) for case in cases))
            for name, (cases, periods) in groups.items()
        }
    ).drop(["blend", "seasonal_naive"])


def pretrained() -> pd.DataFrame:
    """WAPE of Chronos-2 alone, of the blend on the same days, and of a fixed mix of the two."""
    if not find_spec("chronos"):
        print("This part needs the extra: pip install -e '.[chronos]'")
        return pd.DataFrame()
    table = {}
    for site in SITES:
        site_scores(site)
        wapes = [_beside_blend("field-full", case, site.quarters(), site.lead_day) for case in site.cases]
        table[site.name] = pd.concat(wapes, axis=1).mean(axis=1)
    for case in map(load_case, BOARD):
        backtest("board", case, WEEK_AHEAD, quarters(case.test_year))
        table[case.name] = _beside_blend("board", case, quarters(case.test_year), 1)
    return pd.DataFrame(table)


def _beside_blend(board: str, case: Case, periods: list[list], lead_day: int) -> pd.Series:
    dates = [day for period in periods for day in period][::_DAYS_APART]
    theirs = kept(f"chronos-{case.name}-{dates[0]}", lambda: _pretrained_forecast(case, dates, lead_day))
    ours = kept_forecasts(board, case, periods)
    both = theirs.query("lead_day == @lead_day").merge(ours).merge(case.readings, on="interval_start").dropna()
    mix = both["forecast_mw"] + _PRETRAINED_SHARE * (both["chronos_mw"] - both["forecast_mw"])
    forecasts = pd.DataFrame({"chronos": both["chronos_mw"], "blend": both["forecast_mw"], "mix": mix})
    return 100 * forecasts.sub(both["load_mw"], axis=0).abs().sum() / both["load_mw"].abs().sum()


def _pretrained_forecast(case: Case, dates: list, lead_day: int) -> pd.DataFrame:
    series = case.series()
    history = build_history(series, dates[-1] + timedelta(1), lead_day)
    issues = np.array([history.grid.row(day) for day in dates])
    training = TrainingSet.of(history, series.weather, issues[0], Options().run_at, lead_day)
    origins = Origins.of(history, issues, lead_day, training.weather.past, training.weather.ahead(issues, lead_day)[0])
    layout = Layout(case.name, history.grid, issues, lead_day)
    forecast = forecast_recursively(new_member("chronos", {}).predict, origins, training.make_windows)
    return layout.keys.assign(chronos_mw=layout.pick(forecast))
