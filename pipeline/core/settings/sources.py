"""Where readings and weather come from, and how they are read."""

from pipeline.core.settings.base import Names, Section


class MeterSource(Section):
    path: str
    station: Names | None = None


class WeatherSource(Section):
    path: str


class TariffSource(Section):
    path: str
