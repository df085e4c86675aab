"""Enters what the user has declared. The past of an event is restated, and its future becomes an adjustment.

So a change that the readings already show is not applied a second time. If they do not show it after all, the search
for changes finds the step back.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.account.adjustments import FOREVER, Adjustment
from pipeline.account.draft import Draft
from pipeline.account.effect import Effect
from pipeline.account.stand_ins import STOOD_IN
from pipeline.account.words import power
from pipeline.core.arrays import first_known, mean
from pipeline.core.events import Event
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Mask, hours_of_week, minute_of
from pipeline.quality.load_faults import NEAR_ZERO
from pipeline.quality.load_repair import SOUND

_WEEK_HOURS = 7 * 24
_RECENT = 28 * DAY_MINUTES
# The longest horizon: from this long before it starts, an event touches a forecast.
_REACH = 7 * DAY_MINUTES


def span_of(event: Event) -> tuple[int, int]:
    return minute_of(event.start), FOREVER if event.end is None else minute_of(event.end)


def effect_of(event: Event, series_id: str) -> Effect | None:
    """None where the size is to be learnt, or comes from another series' load."""
    sign = -1 if event.kind == "transfer" and series_id != event.to else 1
    if event.kind in ("closed", "replaces"):
        return Effect(0.0)
    if event.share is not None:
        return Effect(1 - event.share) if sign < 0 else None
    if event.set_mw is not None:
        return Effect(0.0, event.set_mw)
    if event.add_mw is not None:
        return Effect(1.0, sign * event.add_mw)
    return None if event.factor is None else Effect(event.factor)


def enter_event(draft: Draft, event: Event, load_of: Callable[[str], Floats]) -> None:
    """All but the level of a shutdown, and an override. `load_of` gives another series' load on the draft's grid."""
    start, end = span_of(event)
    # The account changes when an event becomes known, and as it draws near and begins.
    if event.known_at:
        draft.revise_after(minute_of(event.known_at))
    if event.kind not in ("override", "ignore") and start - _REACH < draft.now:
        draft.revise_after(start)

    if event.kind == "ignore":
        note(draft, event, None, "Its readings are kept from the models.")
    if event.kind in ("ignore", "shutdown"):
        draft.aside |= draft.between(start, end)
    elif event.previous and event.previous != draft.series_id:
        note(draft, event, None, f"The history of '{event.previous}' serves as its own.")
        if start > draft.now:
            draft.declared.append(Adjustment(0, start, Effect(0.0), 0.0))
    elif event.kind != "override":
        _enter_change(draft, event, load_of)


def _enter_change(draft: Draft, event: Event, load_of: Callable[[str], Floats]) -> None:
    """A change, a transfer or a closure."""
    start, end = span_of(event)
    effect = effect_of(event, draft.series_id)
    if effect is None:
        _take_over(draft, event, load_of(event.series[0]) * (event.share or 0))
    elif end == FOREVER and start < draft.now:
        action = "History before it is restated to the load after it." if effect.factor else "It is forecast at zero."
        note(draft, event, effect, action)
        draft.restate(start, effect)
        if not effect.factor:
            # A meter that is closed need not go on reporting.
            unread = (draft.grid.start >= start) & (draft.fault != SOUND)
            draft.load_mw[unread], draft.fault[unread] = effect.add_mw, STOOD_IN
            draft.declared.append(Adjustment(start, end, effect, 0.0))
    else:
        note(draft, event, effect, "It is applied to the forecast, and kept from what the models learn.")
        draft.take_out(start, end, effect)
        draft.declared.append(Adjustment(start, end, effect, effect.factor))


def enter_overrides(draft: Draft, events: Sequence[Event]) -> None:
    """They come last, and have the last word."""
    for event in events:
        if event.kind == "override" and (effect := effect_of(event, draft.series_id)):
            note(draft, event, effect, "It is applied to the forecast. unadjusted_mw keeps the model's own.")
            draft.declared.append(Adjustment(*span_of(event), effect, effect.factor or 1.0))


def life_of(series_id: str, events: Sequence[Event]) -> tuple[int, int]:
    """From when a meter took another's place, to when it was closed or replaced itself."""
    begins = [span_of(one)[0] for one in events if one.previous and one.previous != series_id]
    ends = [span_of(one)[0] for one in events if one.kind == "closed" or one.previous == series_id]
    return max(begins, default=0), min(ends, default=FOREVER)


def declared_low(raw_mw: Floats, grid: DayGrid, events: Sequence[Event], series_id: str) -> Mask:
    """The readings that would pass for dropouts, but that an event accounts for. A code below zero is none of them."""
    is_low = np.zeros(len(raw_mw), bool)
    for event in events:
        (start, end), effect = span_of(event), effect_of(event, series_id)
        is_successor = event.previous not in (None, series_id)
        falls = effect and not effect.is_invertible and event.kind != "override" and not is_successor
        if falls or event.kind == "shutdown":
            before = np.abs(raw_mw[(grid.start < start) & np.isfinite(raw_mw)][-_RECENT // grid.minutes :])
            usual_mw = float(before.mean()) if len(before) else np.inf
            is_low |= (
                (grid.start >= start) & (grid.start < end) & (raw_mw > -NEAR_ZERO * usual_mw) & (raw_mw < usual_mw)
            )
    return is_low


def note(draft: Draft, event: Event, effect: Effect | None, action: str, **columns: object) -> None:
    start, end = span_of(event)
    other = event.previous if event.kind == "replaces" else event.to
    other = event.series[0] if other == draft.series_id else other
    told = {"source": "declared", "status": "settled", "evidence": "Declared.", "note": event.note}
    told |= {"action": action, "other_series": other}
    draft.note(event.kind, start, None if end == FOREVER else end, effect, **told | columns)


def _take_over(draft: Draft, event: Event, moved_mw: Floats) -> None:
    """The receiving end of a transfer. Where the load that moves is not known, it follows this series' own."""
    start, end = span_of(event)
    estimate = replace(_estimate(draft, moved_mw, min(start, draft.now)), start=start, end=end)
    starts, zone = draft.grid.start, draft.grid.timezone
    size_mw = float(np.nan_to_num(mean(moved_mw[draft.between(min(start, draft.now) - _RECENT, start)])))
    note(draft, event, Effect(1.0, size_mw), f"About {power(size_mw)} of the other series' load is added to this one.")
    if end == FOREVER and start < draft.now:
        with_it = first_known(draft.load_mw + moved_mw, replace(estimate, start=0)(starts, draft.load_mw, zone))
        draft.load_mw[starts < start] = with_it[starts < start]
    else:
        # During the transfer the other series' readings hold only the share that stayed.
        during, kept = draft.between(start, end), 1 - (event.share or 0)
        draft.load_mw[during] -= moved_mw[during] / kept if kept else np.nan
        draft.aside |= during & np.isnan(draft.load_mw)
        draft.declared.append(estimate)


def _estimate(draft: Draft, moved_mw: Floats, before: int) -> Adjustment:
    """The load with what moves, from the weeks before: a multiple of the series' own, and a weekly profile."""
    recent = draft.between(before - _RECENT, before) & np.isfinite(moved_mw + draft.load_mw)
    hours = hours_of_week(draft.grid.start[recent], draft.grid.timezone)
    counts = np.bincount(hours, minlength=_WEEK_HOURS)

    def weekly(values: Floats) -> Floats:
        means = np.bincount(hours, values, _WEEK_HOURS) / np.where(counts, counts, np.nan)
        return np.nan_to_num(first_known(means, mean(values)))

    own, moved = draft.load_mw[recent], moved_mw[recent]
    own_swing, moved_swing = own - weekly(own)[hours], moved - weekly(moved)[hours]
    slope = max(float(own_swing @ moved_swing / max(float(own_swing @ own_swing), 1e-12)), 0.0)
    return Adjustment(0, FOREVER, Effect(1 + slope), 1 + slope, tuple(weekly(moved - slope * own).tolist()))
