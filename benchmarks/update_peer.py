"""mlforecast from an origin within the day. Runs in the peers' own environment, and imports nothing of gridcast.

Usage: update_peer.py IN.parquet OUT.parquet "FIRST_DAY HH:MM" DAYS, with the input of peer_models.py. It fits on up to
three years of standardised load before the first day, and forecasts from that time of each day to the end of the next.
"""

import sys
import warnings

import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean

DAY = pd.Timedelta(days=1)


def main(source, out, first_origin, days):
    frame, origins = pd.read_parquet(source), pd.date_range(first_origin, periods=int(days))
    step, first_day, times = frame["ds"].diff().iloc[1], origins[0].normalize(), frame["ds"].dt
    slots, ahead = DAY // step, first_day + 2 * DAY - origins[0]
    is_training = frame["ds"].between(first_day - 1096 * DAY, first_day, inclusive="left")
    level, spread = (frame[is_training].groupby("unique_id")["y"].agg(how) for how in ("mean", "std"))
    frame["y"] = (frame["y"] - frame["unique_id"].map(level)) / frame["unique_id"].map(spread)
    frame["minute"], frame["weekday"] = 60 * times.hour + times.minute, times.weekday
    frame["day_of_year"] = times.dayofyear
    if "temperature" in frame:
        for how in ("max", "min", "mean"):
            frame[how] = frame.groupby(["unique_id", times.normalize()])["temperature"].transform(how)
        frame["yesterday"] = frame.groupby("unique_id")["temperature"].shift(slots).fillna(frame["temperature"])

    def around_origins(begin, end):
        """Each series and origin becomes a series of its own, so that one call forecasts them all."""
        parts = {origin: frame[(frame["ds"] >= origin + begin) & (frame["ds"] < origin + end)] for origin in origins}
        return pd.concat(part.assign(unique_id=part["unique_id"] + f"|{at.date()}") for at, part in parts.items())

    past, future = around_origins(-15 * DAY, 0 * DAY), around_origins(0 * DAY, ahead).drop(columns="y")
    results = []
    for name, last_steps in (("mlforecast", []), ("mlforecast_last_steps", [1, 2, 3])):
        objective = "l1" if len(level) > 1 else "l2"
        trees = LGBMRegressor(
            objective=objective,
            n_estimators=600,
            learning_rate=0.04,
            num_leaves=63,
            n_jobs=1,
            verbose=-1,
            random_state=0,
        )
        lags = last_steps + [slots * ago for ago in (1, 2, 3, 7, 14)]
        means = {slots: [RollingMean(slots * count) for count in (1, 7)]}
        model = MLForecast({name: trees}, pd.tseries.frequencies.to_offset(step).freqstr, lags, means)
        model.fit(frame[is_training], static_features=[])
        results.append(model.predict(ahead // step, new_df=past, X_df=future).set_index(["unique_id", "ds"]))
    rows = pd.concat(results, axis=1).reset_index().rename(columns={"ds": "local_time"})
    rows[["series_id", "issue_date"]] = rows.pop("unique_id").str.rsplit("|", n=1, expand=True)
    for name in (result.columns[0] for result in results):
        rows[name] = rows[name] * rows["series_id"].map(spread) + rows["series_id"].map(level)
    rows.assign(issue_date=pd.to_datetime(rows["issue_date"]).dt.date).to_parquet(out)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
