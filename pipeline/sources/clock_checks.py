"""Checks a file's clock against the world, and warns of a likely shift. Nothing is moved.

The sun: irradiance peaks at solar noon, and temperature some three hours later. The peak is the phase of the 24-hour
harmonic, and solar time is that of the city which names the site's zone.
People: they follow the clock, so the working day's load keeps its local hours across a change of the clocks.
"""

import datetime as dt
import re
from functools import lru_cache
from importlib import resources

import numpy as np
import pandas as pd

from pipeline.core.grid import Floats
from pipeline.sources.context import Context, quoted
from pipeline.sources.text.dates import DAY_SECONDS, HOUR_SECONDS
from pipeline.sources.times.zones import Zone, standard_offset

# By variable, in solar hours: the usual peak, how far from it is suspect, and how near counts as explained.
# A site may lie an hour from its zone's city, and the temperature's peak moves by an hour with the climate.
_PEAKS = {"irradiance": (12.0, 1.3, 0.7), "temperature": (14.9, 2.4, 1.0)}
_FEWEST_DAYS = 7
# The harmonic must carry this share of the variance within days, or weather fronts decide its phase.
_CLEAR_CYCLE = 0.4
# Load is compared over a week on each side of a change, with at least four working days in each.
_WINDOW_DAYS, _FEWEST_WORKDAYS = 7, 4
# Only the morning's rise, since the evening's peak follows the dusk.
_MORNING_HOURS = slice(3, 10)
# A shift counts if it leaves this share of the rise's squares unexplained at most, and this many times less than no
# shift does. Chosen on the real loads that docs/data.md gives the figures for.
_MOST_MISFIT, _BETTER_BY = 0.3, 5
_CHECKED_SERIES, _CHECKED_CHANGES = 3, 6
CHECKED_ROWS = 400_000


def check_clock(frame: pd.DataFrame, origin: str, context: Context) -> None:
    """`frame` is a READINGS or a WEATHER frame."""
    if len(frame) < _FEWEST_DAYS * 8:
        return
    if "load_mw" in frame:
        _check_against_clock_changes(frame, origin, context)
    else:
        _check_against_sun(frame, origin, context)


def _seconds(times: pd.Series) -> Floats:
    return np.asarray(times.dt.as_unit("s").astype("int64"), dtype=np.float64)


@lru_cache(maxsize=32)
def _longitude(zone: str) -> float | None:
    """Degrees east of the zone's city, or of its meridian. A site in plain UTC may be anywhere."""
    table = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    if match := re.search(rf"([-+]\d{{3}})(\d\d)(?:\d\d)?\t{re.escape(zone)}\s", table):
        return float(match[1]) + np.copysign(int(match[2]) / 60, float(match[1]))
    return standard_offset(zone) / HOUR_SECONDS * 15 or None


def _peak_hour(seconds: Floats, values: Floats) -> float | None:
    """The hour in UTC at which the daily cycle peaks, if there is a clear one."""
    hourly = pd.Series(values).groupby(seconds // HOUR_SECONDS).median()
    middles = pd.Series(seconds).groupby(seconds // HOUR_SECONDS).mean().to_numpy()
    days = hourly.groupby(middles // DAY_SECONDS)
    is_full = (days.transform("size") >= max(8, 0.8 * days.size().max())).to_numpy()
    anomaly, angle = (hourly - days.transform("mean")).to_numpy()[is_full], middles[is_full] / DAY_SECONDS * 2 * np.pi
    if len(np.unique(middles[is_full] // DAY_SECONDS)) < _FEWEST_DAYS or not anomaly.any():
        return None
    harmonic = np.column_stack([np.cos(angle), np.sin(angle)])
    weights = np.linalg.lstsq(harmonic, anomaly)[0]
    if (harmonic @ weights).var() < _CLEAR_CYCLE * anomaly.var():
        return None
    return float(np.arctan2(weights[1], weights[0]) / (2 * np.pi) * 24)


def _within_half_a_day(hours: float) -> float:
    return (hours + 12) % 24 - 12


def _check_against_sun(frame: pd.DataFrame, origin: str, context: Context) -> None:
    longitude = _longitude(context.site_zone)
    frame = frame[(frame["station"] == frame["station"].iloc[0]) & (frame["interval_minutes"] <= 180)]
    for variable, (usual, suspect, explained) in _PEAKS.items() if longitude is not None else ():
        own = frame[frame["variable"] == variable].head(CHECKED_ROWS)
        values = own["value"].to_numpy()
        seconds = _seconds(own["time"]) + own["interval_minutes"].to_numpy() * 30
        is_sound = np.abs(values) < (60 if variable == "temperature" else 1500)
        if not is_sound.any() or (peak := _peak_hour(seconds[is_sound], values[is_sound])) is None:
            continue
        assert longitude is not None
        late = _within_half_a_day(peak + longitude / 15 - usual)
        offset = float(np.mean(Zone(context.site_zone).wall(seconds) - seconds)) / HOUR_SECONDS
        # UTC that is read as local time comes `offset` hours early, and local time that is read as UTC as much late.
        causes = {"UTC": late + offset, context.site_zone: late - offset}
        zone = min(causes, key=lambda name: abs(causes[name]))
        is_explained = abs(causes[zone]) < explained and abs(late) > explained + 0.5
        if abs(late) > suspect or is_explained:
            when, side = ("later", "west") if late > 0 else ("earlier", "east")
            advice = f"timezone: {zone}" if abs(causes[zone]) < suspect else "its timezone"
            context.warn(
                f"{origin}: the {variable} peaks {abs(late):.1f} hours {when} than the sun in {context.site_zone} "
                f"explains, so the stamps may be shifted. Unless the station lies that far {side}, "
                f"set {advice} for this source (flag: --source-timezone)."
            )
        return


def _check_against_clock_changes(frame: pd.DataFrame, origin: str, context: Context) -> None:
    zone, head = Zone(context.site_zone), frame.head(CHECKED_ROWS)
    span = np.array([head["interval_start"].min().timestamp(), head["interval_start"].max().timestamp()])
    moments, offsets = zone.changes(span)
    changes = [(at, step) for at, step in zip(moments, np.diff(offsets), strict=True) if span[0] < at < span[1]]
    if not changes:
        return
    votes: list[tuple[int, str, float]] = []
    for name in head["series_id"].unique()[:_CHECKED_SERIES]:
        own = head[head["series_id"] == name]
        seconds, load_mw = _seconds(own["interval_start"]), own["load_mw"].to_numpy()
        # Load that goes below zero is shaped by the sun, which ignores the clocks.
        for moment, step in changes[-_CHECKED_CHANGES:] if (load_mw >= 0).all() else ():
            if abs(step) == HOUR_SECONDS and (shift := _shift(seconds, load_mw, moment, zone)) is not None:
                votes.append((int(shift * np.sign(step)), name, moment))
    # With the clocks: the stamps follow summer time, but were read without it. Against them: the other way round.
    for way, advice in (
        (1, f"timezone: {context.site_zone} and clock_changes: true"),
        (-1, "clock_changes: false, or timezone: UTC,"),
    ):
        agreeing = [vote for vote in votes if vote[0] == way]
        if len(agreeing) > len(votes) / 2:
            _, name, moment = agreeing[0]
            day = dt.datetime.fromtimestamp(moment, dt.UTC).date()
            context.warn(
                f"{origin}: the daily course of {quoted(name)} moves by an hour when the clocks change around {day}, "
                f"so the stamps may be shifted. Unless the load runs on timers, set {advice} for this source."
            )


def _shift(seconds: Floats, load_mw: Floats, moment: float, zone: Zone) -> int | None:
    """By how many hours, from -1 to 1, the morning's rise comes later on the local clock after a change than before."""
    before = _rises(seconds, load_mw, moment - _WINDOW_DAYS * DAY_SECONDS, zone)
    after = _rises(seconds, load_mw, moment + DAY_SECONDS / 2, zone)
    if before is None or after is None or not after[_MORNING_HOURS].any():
        return None
    squares = np.sum(after[_MORNING_HOURS] ** 2)
    misfits = {hours: np.sum((np.roll(before, hours) - after)[_MORNING_HOURS] ** 2) / squares for hours in (-1, 0, 1)}
    best = min(misfits, key=misfits.__getitem__)
    is_clear = best == 0 or misfits[0] > _BETTER_BY * misfits[best]
    return best if is_clear and misfits[best] <= _MOST_MISFIT else None


def _rises(seconds: Floats, load_mw: Floats, start: float, zone: Zone) -> Floats | None:
    """For each local hour, the median rise from the hour before on the working days of the week from `start`."""
    rows = (seconds >= start) & (seconds < start + _WINDOW_DAYS * DAY_SECONDS)
    days, within = np.divmod(zone.wall(seconds[rows]), DAY_SECONDS)
    is_workday = np.is_busday(days.astype("datetime64[D]"))
    hourly = pd.Series(load_mw[rows][is_workday]).groupby([within[is_workday] // HOUR_SECONDS, days[is_workday]]).mean()
    if len(hourly) < 24 * _FEWEST_WORKDAYS or len(by_hour := hourly.unstack()) < 24:
        return None
    return by_hour.diff().median(axis=1).fillna(0).to_numpy()
