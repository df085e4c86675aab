"""The rows of data_quality in a reader's words: what was found, what was done about it, and what a person can do."""

import re
from typing import NamedTuple


class Words(NamedTuple):
    """`found` stands before the check's own example."""

    action: str = ""
    advice: str = ""
    found: str = ""


_RERUN = "See the task's log, and run the date again."
_SET_ASIDE = "The run went on without it."
_WEATHER_FEED = "Check the weather feed."
_PUBLISHED = "It was published as it is."
_WORDS = {
    "bad_event": Words(
        "The run went on without it.",
        "Mend it, check it with `gridcast events`, and run the date again.",
        "A declared event is wrong.",
    ),
    "file_set_aside": Words(_SET_ASIDE),
    "source_set_aside": Words(_SET_ASIDE),
    "ingest_failed": Words(advice=_RERUN, found="New data could not be read."),
    "outlook_failed": Words(advice=_RERUN, found="The month's outlook could not be made."),
    "maintain_failed": Words(advice="Run `gridcast maintain`.", found="The upkeep after the run failed."),
    "monthly_failed": Words(advice=_RERUN, found="The month could not be forecast."),
    "clean_weather_failed": Words("The forecast goes without weather.", _RERUN, "The weather could not be checked."),
    "readings_level": Words(advice="Check the unit of the latest readings."),
    "readings_unique": Words(advice="Check the export for repeated rows."),
    "readings_interval": Words(advice="Deliver readings of an hour or less, if there are any."),
    "forecast_plausible": Words(advice="Check the latest readings, the weather and the declared events."),
    "last_look_failed": Words(_PUBLISHED, _RERUN, "The forecast could not be held against recent load."),
    "weather_complete": Words("Usual weather for the season fills the gaps.", _WEATHER_FEED),
    "weather_fresh": Words(advice=_WEATHER_FEED),
    "weather_covers_horizon": Words("Usual weather for the season stands in.", "Check the feed of weather forecasts."),
}
# How a suite's "load_ratio is 52.11" reads. None leaves it out, where the check's description says it all.
_TERMS = {
    "load_ratio": "{:.3g} times",
    "level_ratio": "{:,.0f} times",
    "forecast_ratio": "{:.3g} times",
    "completeness": "{:.0%} is there",
    "horizon_covered": "{:.0%} of them has one",
    "hours_behind": None,
    "missing_intervals": "{:.0f} of them",
    "quantile_step_mw": None,
    "quantile_step_mwh": None,
    "volume_mwh": None,
    "load_mw": "{:.4g} MW",
    "forecast_mw": "{:.4g} MW",
    "interval_minutes": "{:.0f} minutes",
}
_TERM = re.compile(rf": ({'|'.join(_TERMS)}) is (\S+)")


def words_of(check: str) -> Words:
    if check in _WORDS:
        return _WORDS[check]
    if check.startswith(("forecast_unexplained", "volume_unexplained")):
        return Words(_PUBLISHED)
    if check.startswith("weather_") and check.endswith("_plausible"):
        return Words(advice=_WEATHER_FEED)
    return Words(advice=_RERUN) if check.endswith("_failed") else Words()


def in_words(check: str, example: str | None) -> str:
    """What a check found, as whole sentences."""

    def plain(match: re.Match[str]) -> str:
        phrase = _TERMS[match[1]]
        try:
            return f": {phrase.format(float(match[2]))}" if phrase and match[2] not in ("nan", "inf") else ""
        except ValueError:
            return ""

    text = _TERM.sub(plain, example or f"The check {check} failed").replace(" local time", "").strip()
    return f"{words_of(check).found} {text}{'' if text.endswith(('.', '?', '!')) else '.'}".strip()
