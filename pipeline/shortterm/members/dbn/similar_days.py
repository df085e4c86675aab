"""Days like a holiday, by weighted grey relational projection (section 2, in the method's usual form)."""

import numpy as np

from pipeline.core.grid import Floats
from pipeline.learning.scaling import Scaler
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.daily_weather import daily_weather

RESOLUTION = 0.5  # the distinguishing coefficient of grey relational analysis, at its customary value


def day_factors(windows: Windows) -> Floats:
    """What makes two days alike, (rows, factors): the kind of day and of its neighbours, the season, the weather."""
    calendar = windows.calendar
    season = 2 * np.pi * calendar["day_of_year"][:, -1] / 365.25
    kind = [calendar[name][:, -1] for name in ("holiday", "break_days", "off_tomorrow")]
    before = [calendar["off"][:, -2], calendar["holiday"][:, -2]]
    weather = daily_weather({name: values[:, -1] for name, values in windows.weather.items()})
    return np.column_stack([*kind, *before, np.sin(season), np.cos(season), *weather.values()]).astype(np.float64)


def entropy_weights(scaled: Floats) -> Floats:
    """A factor weighs more the less evenly it is spread over the days, and nothing if it is constant."""
    totals = scaled.sum(axis=0)
    if len(scaled) < 2 or not totals.any():
        return np.full(scaled.shape[1], 1 / scaled.shape[1])
    shares = scaled / np.where(totals > 0, totals, 1)
    entropy = -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=0) / np.log(len(scaled))
    information = np.where(totals > 0, 1 - entropy, 0)
    return np.asarray(information / information.sum())


def projections(past: Floats, day: Floats) -> Floats:
    """How like `day` each row of `past` is: its grey relational coefficients, weighted and projected on `day`'s."""
    scaler = Scaler.min_max(past)
    scaled = scaler.apply(past)
    distance = np.abs(scaler.apply(day) - scaled)
    reach = RESOLUTION * distance.max() or 1.0
    coefficients = (distance.min() + reach) / (distance + reach)
    weights = entropy_weights(scaled)
    return np.asarray(coefficients @ weights**2 / np.linalg.norm(weights))


def most_similar(past: Floats, day: Floats, count: int) -> tuple[int, ...]:
    """The rows of the `count` days most like `day`, in order of time. Of two equals the later is taken."""
    return tuple(sorted(np.argsort(projections(past, day), kind="stable")[-count:].tolist()))
