"""Enters declared shutdowns, whose level is given, or else learnt from this one so far or from earlier ones."""

from collections.abc import Collection, Sequence
from datetime import timedelta

import numpy as np

from pipeline.account.adjustments import Adjustment
from pipeline.account.declared import effect_of, note, span_of
from pipeline.account.draft import Draft
from pipeline.account.effect import Effect, fitted_effect
from pipeline.account.words import power
from pipeline.core.calendar import Calendar
from pipeline.core.events import Event
from pipeline.core.grid import DAY_MINUTES, Floats, midnight

# All by judgement.
_LEARNT_FROM = 3
_NEAR = 7 * DAY_MINUTES
# With nothing to learn from, a shutdown is put at the series' base load, and may be anything up to half its usual load.
_BASE_LOAD_LEVEL = 0.02
_UNLEARNT = (Effect(0.0), Effect(0.5))
# The band of a shutdown is this many times as wide as its share of the usual load would make it.
_SPREAD = 2.0


def works_holiday_events(series_id: str, calendar: Calendar, names: Collection[str]) -> list[Event]:
    """Each run of the site's own holidays of those names, as a shutdown."""
    events = []
    for name in sorted(names):
        days = {day for day, own in calendar.own_holidays if own == name}
        firsts = sorted(day for day in days if day - timedelta(1) not in days)
        lasts = sorted(day for day in days if day + timedelta(1) not in days)
        for first, last in zip(firsts, lasts, strict=True):
            start, end = (midnight(day, calendar.timezone) for day in (first, last + timedelta(1)))
            events.append(Event("shutdown", (series_id,), start, end, note=name))
    return events


def enter_shutdowns(draft: Draft, events: Sequence[Event], metered_mw: Floats) -> None:
    """The draft holds the expected load in place of their readings, which are `metered_mw`."""
    is_read = np.isfinite(metered_mw + draft.load_mw)
    read = {event: draft.between(*span_of(event)) & is_read for event in sorted(events, key=span_of)}
    telling = [during for during in read.values() if during.sum() * draft.grid.minutes >= DAY_MINUTES]
    for event, own in read.items():
        start, end = span_of(event)
        usual_mw = draft.usual_mw(min(start, draft.now))
        effect, source = effect_of(event, draft.series_id), "as declared"
        told: dict[str, str] = {}
        if effect is None and telling:
            has_own = any(own is during for during in telling)
            during = own if has_own else np.any(telling[-_LEARNT_FROM:], axis=0)
            effect = fitted_effect(draft.load_mw[during], metered_mw[during], 0.0)
            source = "as in its readings" if has_own else "as in other shutdowns"
        elif effect is None:
            recent = draft.load_mw[np.isfinite(draft.load_mw)][-28 * draft.grid.slots :]
            base_mw = float(np.quantile(np.abs(recent), _BASE_LOAD_LEVEL)) if len(recent) else 0.0
            effect, source = Effect(0.0, min(base_mw, 0.5 * usual_mw)), "a guess, as no earlier shutdown is known"
            draft.doubts += [Adjustment(start, end, Effect(0.0, one.factor * usual_mw)) for one in _UNLEARNT]
            if start - _NEAR < draft.now < end:
                told = {"status": "open", "advice": "Give its level with set_mw or factor, if you know it."}
        level_mw = usual_mw + effect.size_mw(usual_mw)
        note(draft, event, effect, f"The forecast for it is about {power(level_mw)}, {source}.", **told)
        draft.declared.append(Adjustment(start, end, effect, min(_SPREAD * abs(level_mw) / (usual_mw or 1), 1.0)))
        draft.resets.append(end)
        if start < draft.now:
            draft.revise_after(end)
