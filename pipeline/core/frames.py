"""The columns of the frames that pass between the parts of the pipeline.

Times are zone-aware UTC, days are `datetime.date` in the site's zone, load is average MW.
"""

READINGS = ("series_id", "interval_start", "interval_minutes", "load_mw")
# A further column of READINGS and CLEANED, there only if it holds a True: the meter's operator estimated the reading.
ESTIMATED = "estimated"

# `interval_minutes` is 0 for a value at an instant. A daily value starts at local midnight and has 1440,
# also on days of 23 and 25 hours. `issued_at` is null for an observation.
WEATHER = ("station", "variable", "time", "interval_minutes", "value", "issued_at")
WEATHER_UNITS = {
    "temperature": "°C",
    "temperature_max": "°C",
    "temperature_min": "°C",
    "humidity": "%",
    "precipitation": "mm",
    "irradiance": "W/m²",
    "cloud_cover": "%",
    "wind_speed": "m/s",
    "price": "the user's own",
}
TARIFF_STATION = "tariff"
INPUT_PREFIX = "input:"

# One row for each interval from the first reading to the last. `flag` is null for a sound reading.
CLEANED = ("series_id", "interval_start", "interval_minutes", "raw_mw", "clean_mw", "flag")
FLAGS = ("gap", "sentinel", "dropout", "stuck", "spike", "unit_slip", "spread", "catch_up", "ignored")
# In a restated history only: the expected load, in place of readings that are true but not the series' usual self.
STAND_IN = "stand_in"
# Repairs after which the energy is still the meter's.
ENERGY_KEPT = ("unit_slip", "spread", "catch_up", STAND_IN)
CLEANED_WEATHER = (*WEATHER, "raw_value", "flag")

QUANTILES = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)
QUANTILE_COLUMNS = tuple(f"p{round(100 * level):02d}_mw" for level in QUANTILES)

# `local_time` is the wall clock, without a zone. `temperature_c` is the one that the forecast assumed.
# `unadjusted_mw` is the forecast before what is declared for its day.
FORECAST = (
    *("series_id", "issue_date", "lead_day", "interval_start", "interval_minutes", "local_time", "forecast_mw"),
    *QUANTILE_COLUMNS,
    *("method", "weather_basis", "temperature_c", "unadjusted_mw"),
)
# `readings_until` is the end of the newest reading that an update used.
INTRADAY_FORECAST = (*FORECAST, "issued_at", "readings_until")
# Every member, and `blend` with weight 1. `seasonal_naive` is always there, as the baseline.
MODEL_FORECAST = ("series_id", "issue_date", "lead_day", "interval_start", "model", "forecast_mw", "weight")
# The four parts add up to `mean_mw`.
EXPLANATION = (
    *("series_id", "issue_date", "lead_day", "day", "day_kind", "mean_mw"),
    *("recent_level_mw", "calendar_mw", "temperature_mw", "inputs_mw"),
)
# For a past day: its lead-day-1 mean with the weather forecast of the time, less that with observed weather.
WEATHER_EFFECT = ("series_id", "day", "weather_effect_mw")
# `reason` says why a fallback stepped in. `drift_ratio` is the recent error over the series' norm, or null.
SERIES_STATUS = ("series_id", "issue_date", "method", "reason", "last_reading", "drift_ratio", "is_drifting")
# `status` is used, skipped (too little history) or failed.
MODEL_FIT = (
    *("series_id", "issue_date", "model", "status", "reason", "model_key"),
    *("trained_from", "trained_until", "validation_mae_mw"),
)
# The blend's out-of-sample errors (reading less forecast) over the weeks before the issue date.
PAST_ERRORS = ("series_id", "lead_day", "interval_start", "error_mw")
# What happened to a series, as a run knew it. `source` is declared or detected. `ends_at` is null while it lasts.
# The load became `factor` times what it was, plus `add_mw`; `size_mw` is the mean difference that this makes.
# `other_series` is the far end of a transfer or a replacement. `status` is one of EVENT_STATUSES.
# `evidence` says in words what was seen, `action` what was done, and `advice` what the user can do.
LOAD_EVENT = (
    *("series_id", "kind", "source", "starts_at", "ends_at", "factor", "add_mw", "size_mw", "other_series"),
    *("status", "evidence", "action", "advice", "note"),
)
# `open`: it may yet prove a fault or a change, and the band holds both. `new`: decided, and worth a look.
EVENT_STATUSES = ("open", "new", "settled")
# `outcome` is pass, warning or critical. `series_id` is empty for a check of a file or a source.
DATA_QUALITY = ("series_id", "check_name", "outcome", "count", "example")

METHODS = (
    "blend",
    "fallback_stale",
    "fallback_short_history",
    "fallback_failed_check",
    "fallback_failed_models",
)
# The reason of a group that has no trouble of its own.
TOTAL_OF_FALLBACKS = "Some of its series are on a fallback."
# From the best to the worst. `partial`: a temperature is at hand, but another variable is climatology.
WEATHER_BASES = ("forecast", "observed", "partial", "climatology", "none")
