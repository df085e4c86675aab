"""Sizes and times as an event's evidence tells them."""

import pandas as pd

from pipeline.account.effect import Effect


def power(load_mw: float) -> str:
    size, unit = (1000 * load_mw, "kW") if 0 < abs(load_mw) < 1 else (load_mw, "MW")
    return f"{size:,.0f} {unit}" if abs(size) >= 100 else f"{size:.3g} {unit}"


def moved(effect: Effect, usual_mw: float) -> str:
    """Such as "rose by 40% (12 MW)"."""
    size_mw = effect.size_mw(usual_mw)
    share = f"{abs(size_mw) / usual_mw:.0%} " if usual_mw else ""
    return f"{'rose' if size_mw > 0 else 'fell'} by {share}({power(abs(size_mw))})"


def local(moment: int, timezone: str, with_time: bool = True) -> str:
    stamp = pd.Timestamp(60 * moment, unit="s", tz=timezone)
    return f"{stamp:%Y-%m-%d %H:%M}" if with_time and (stamp.hour or stamp.minute) else f"{stamp:%Y-%m-%d}"
