"""The sun over a place, for load with solar panels behind the meter or lights that follow the dusk.

`clear_sky` is the irradiance without clouds, by Haurwitz's model on pvlib's position of the sun. With cloud cover it
gives an irradiance where a feed has none, by the formula of Kasten and Czeplak 1980.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pipeline.core.grid import DayGrid, Floats, utc_times
from pipeline.shortterm.weather.tables import StationWeather

CLEAR_SKY = "clear_sky"
_OVERCAST_LOSS, _CLOUD_POWER = 0.75, 3.4


def with_sun(
    stations: dict[str, StationWeather], grid: DayGrid, place: tuple[float, float]
) -> dict[str, StationWeather]:
    """The stations with their clouds as irradiance, and one more that has the clear sky."""
    clear = clear_sky(grid, place)

    def with_irradiance(tables: dict[str, Floats]) -> dict[str, Floats]:
        if "irradiance" in tables or "cloud_cover" not in tables:
            return tables
        cover = np.clip(tables["cloud_cover"] / 100, 0, 1)
        return tables | {"irradiance": clear * (1 - _OVERCAST_LOSS * cover**_CLOUD_POWER)}

    lit = {
        name: replace(own, observed=with_irradiance(own.observed), forecast=with_irradiance(own.forecast))
        for name, own in stations.items()
    }
    return lit | {f"sun:{place}": StationWeather({CLEAR_SKY: clear}, {})}


@lru_cache(maxsize=8)
def clear_sky(grid: DayGrid, place: tuple[float, float]) -> Floats:
    """W/m² on level ground at the middle of each interval, (days, slots)."""
    from pvlib import clearsky, solarposition

    position = solarposition.ephemeris(utc_times(grid.start + grid.minutes // 2), *place)
    watts = clearsky.haurwitz(position["apparent_zenith"])["ghi"]
    return np.nan_to_num(grid.table(watts.to_numpy(np.float64)))
