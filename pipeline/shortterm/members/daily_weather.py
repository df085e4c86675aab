"""The five daily weather values that the MSD-LSTM and the DBN papers use."""

from collections.abc import Mapping

from pipeline.core.grid import Floats


def daily_weather(weather: Mapping[str, Floats]) -> dict[str, Floats]:
    """Maximum, minimum and mean temperature, humidity and rain over the last axis: those that the site has."""
    daily = {}
    if (high := weather.get("temperature_max", weather.get("temperature"))) is not None:
        daily["temperature_max"] = high.max(axis=-1)
    if (low := weather.get("temperature_min", weather.get("temperature"))) is not None:
        daily["temperature_min"] = low.min(axis=-1)
    means = {"temperature": "temperature_mean", "humidity": "humidity_mean", "precipitation": "precipitation_mean"}
    return daily | {name: weather[variable].mean(axis=-1) for variable, name in means.items() if variable in weather}
