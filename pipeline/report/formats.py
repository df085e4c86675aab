"""Numbers and labels as a reader wants them."""

import math
from dataclasses import dataclass
from typing import Self

_METHODS = {
    "blend": "Blend",
    "fallback_stale": "Fallback for stale readings",
    "fallback_short_history": "Fallback for a short history",
    "fallback_failed_check": "Fallback after a failed check",
    "fallback_failed_models": "Fallback after the members failed",
}
WEATHER_BASES = {
    "forecast": "forecast weather",
    "observed": "observed weather",
    "partial": "partly climatology",
    "climatology": "climatology",
    "none": "no weather",
}


def method_name(method: str) -> str:
    return _METHODS.get(method, method)


def number(value: float | None, decimals: int = 1, suffix: str = "", is_signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    sign = "+" if is_signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}{suffix}".replace("-", "−")


@dataclass(frozen=True)
class Unit:
    """Kilo or mega, and the decimals that give a series' largest value about four digits."""

    prefix: str
    factor: int
    decimals: int

    @classmethod
    def of(cls, largest: float | None) -> Self:
        """`largest` is in MW or MWh."""
        size = abs(largest) if largest and math.isfinite(largest) else 1.0
        prefix, factor = ("k", 1000) if size < 1 else ("M", 1)
        return cls(prefix, factor, min(max(3 - math.floor(math.log10(size * factor)), 0), 3))

    @property
    def power(self) -> str:
        return f"{self.prefix}W"

    @property
    def energy(self) -> str:
        return f"{self.prefix}Wh"

    def __call__(self, value: float | None, is_signed: bool = False, finer: int = 0) -> str:
        return number(None if value is None else value * self.factor, self.decimals + finer, is_signed=is_signed)


def power(value_mw: float | None) -> str:
    unit = Unit.of(value_mw)
    return "" if value_mw is None else f"{unit(value_mw)} {unit.power}"
