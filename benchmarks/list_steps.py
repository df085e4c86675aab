"""Lists the real steps in the field data, by an offline method that sees the whole span and shares no code with ours.

Each series' log daily mean is regressed on weekday, holiday, temperature, season and the weeks around New Year. PELT
(Killick et al. 2012) cuts the residual into levels. A cut is a step if the medians of the fortnights on each side
differ by 15%. real_steps.csv was made by `python -m benchmarks.list_steps` and is frozen.
"""

import numpy as np
import pandas as pd
import ruptures

from benchmarks.cases import field_series, load_case

SMALLEST_STEP = 0.15
FORTNIGHT = 14
FEWEST_EARLIER_DAYS = 120
PENALTY = 0.1


def steps_of(name: str) -> list[tuple[str, object, float]]:
    case = load_case(name)

    def daily(times: pd.Series, values: pd.Series) -> pd.Series:
        return values.groupby(times.dt.tz_convert(case.calendar.timezone).dt.date).mean()

    weather = case.weather[case.weather["variable"] == "temperature"]
    load = daily(case.readings["interval_start"], case.readings["load_mw"])
    load = load[load > 0.1 * load.median()]
    celsius = daily(weather["time"], weather["value"]).reindex(load.index).interpolate(limit_direction="both")
    days = case.calendar.days(load.index[0], (load.index[-1] - load.index[0]).days + 1).loc[load.index]
    hinges = [np.maximum(celsius - knot, 0) for knot in (-20, 5, 10, 15, 20, 25)]
    season = [wave(2 * np.pi * cycles * days["day_of_year"] / 365.25) for cycles in (1, 2) for wave in (np.sin, np.cos)]
    year_end = [days["from_new_year"].between(first, first + 6) for first in (-15, -8, -1, 6)]
    terms = np.column_stack([np.eye(7)[days["weekday"]], days["holiday"], *hinges, *season, *year_end])
    residual = np.log(load) - terms @ np.linalg.lstsq(terms, np.log(load))[0]
    cuts = ruptures.KernelCPD("linear", min_size=FORTNIGHT).fit_predict(residual.to_numpy(), pen=PENALTY)[:-1]
    factors = {
        at: np.exp(residual.iloc[at : at + FORTNIGHT].median() - residual.iloc[at - FORTNIGHT : at].median())
        for at in cuts
        if at >= FEWEST_EARLIER_DAYS
    }
    return [(name, load.index[at], round(one, 2)) for at, one in factors.items() if abs(one - 1) >= SMALLEST_STEP]


if __name__ == "__main__":
    rows = [step for name in field_series() for step in steps_of(name)]
    print(pd.DataFrame(rows, columns=["series", "first_day", "factor"]).to_csv(index=False), end="")
