"""mlforecast and NHITS. Runs in the peers' own environment, and imports nothing of gridcast.

Usage: peer_models.py PEER IN.parquet OUT.parquet FIRST_DAY DAYS LEAD_DAY SETTINGS. The input has one row for each
series and local time (`unique_id`, `ds`, `y`, `holiday`, and perhaps weather). It fits on up to three years before the
first day, forecasts that lead day from each midnight, and prints the CPU seconds and peak memory as JSON. SETTINGS is a
JSON object of the forecaster's arguments.
"""

import json
import logging
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd


def lightgbm_forecaster(train, step, slots, lead_day, last_steps=False, objective="l2", difference=False, leaves=63):
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences

    model = LGBMRegressor(
        objective=objective,
        n_estimators=600,
        learning_rate=0.04,
        num_leaves=leaves,
        n_jobs=1,
        verbose=-1,
        random_state=0,
    )
    forecaster = MLForecast(
        {"peer": model},
        freq=step,
        lags=[*((1, 2, 3) if last_steps else ()), *(days * slots for days in (1, 2, 3, 7, 14))],
        lag_transforms={slots: [RollingMean(slots), RollingMean(7 * slots)]},
        target_transforms=[Differences([slots])] if difference else None,
    )
    yield
    forecaster.fit(train, static_features=[])
    yield lambda past, future: forecaster.predict(lead_day * slots, new_df=past, X_df=future)


def nhits_forecaster(train, step, slots, lead_day, steps=1500, scaler="identity", from_midnight=False, days=7):
    import torch
    from neuralforecast import NeuralForecast
    from neuralforecast.models import NHITS

    torch.set_num_threads(1)
    known = [name for name in ("temperature", "irradiance", "holiday", "saturday", "sunday") if name in train]
    scaled = [name for name in ("y", "temperature", "irradiance") if name in train]
    mean, spread = train[scaled].mean(), train[scaled].std()

    def standardise(frame):
        names = [name for name in ("unique_id", "ds", "y", *known) if name in frame]
        return frame[names].assign(
            **{name: (frame[name] - mean[name]) / spread[name] for name in scaled if name in frame}
        )

    model = NHITS(
        h=lead_day * slots,
        input_size=days * slots,
        futr_exog_list=known,
        mlp_units=3 * [[256, 256]],
        max_steps=steps,
        scaler_type=scaler,
        step_size=slots if from_midnight else 1,
        num_lr_decays=3 if from_midnight else -1,
        windows_batch_size=128,
        alias="peer",
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        enable_checkpointing=False,
    )
    forecaster = NeuralForecast([model], freq=step)
    yield
    forecaster.fit(standardise(train))

    def predict(past, future):
        result = forecaster.predict(standardise(past), futr_df=standardise(future))
        return result.assign(peer=result["peer"] * spread["y"] + mean["y"])

    yield predict


def main(peer, source, out, first_day, days, lead_day, settings):
    lead_day, settings = int(lead_day), json.loads(settings)
    frame = pd.read_parquet(source)
    step = frame["ds"].iloc[1] - frame["ds"].iloc[0]
    day = pd.Timedelta(days=1)
    times = frame["ds"].dt
    frame = frame.assign(
        minute=times.hour * 60 + times.minute,
        weekday=times.weekday,
        day_of_year=times.dayofyear,
        saturday=1.0 * (times.weekday == 5),
        sunday=1.0 * (times.weekday == 6),
    )
    if "temperature" in frame:
        # Trees cannot work these out from the lags, as NHITS can from its window.
        by_day = frame.groupby(["unique_id", times.normalize()])["temperature"]
        frame = frame.assign(**{f"temperature_{name}": by_day.transform(name) for name in ("max", "min", "mean")})
        frame["temperature_yesterday"] = frame.groupby("unique_id")["temperature"].shift(day // step)
        frame["temperature_yesterday"] = frame["temperature_yesterday"].fillna(frame["temperature"])
    first = pd.Timestamp(first_day)
    train = frame[frame["ds"].between(first - 1096 * day, first, inclusive="left")]
    arguments = (train, pd.tseries.frequencies.to_offset(step).freqstr, day // step, lead_day)
    if peer.endswith("last_steps"):
        settings["last_steps"] = True
    stages = (nhits_forecaster if peer == "nhits" else lightgbm_forecaster)(*arguments, **settings)
    next(stages)  # imports and set-up are not timed
    started = time.process_time()
    predict = next(stages)
    fitted = time.process_time()

    # Each (series, day) becomes a series of its own, so that one call forecasts them all.
    def cut(begin, end):
        parts = [
            frame[frame["ds"].between(issue + begin * day, issue + end * day, inclusive="left")].assign(
                unique_id=lambda part, issue=issue: part["unique_id"] + f"|{issue.date()}"
            )
            for issue in pd.date_range(first, periods=int(days))
        ]
        return pd.concat(parts, ignore_index=True)

    result = predict(cut(-16, 0), cut(0, lead_day).drop(columns="y")).groupby("unique_id").tail(day // step)
    result["unique_id"] = np.char.rpartition(result["unique_id"].to_numpy(str), "|")[:, 0]
    result.to_parquet(out)
    memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"fit_s": fitted - started, "predict_s": time.process_time() - fitted, "memory_mb": memory_mb}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
